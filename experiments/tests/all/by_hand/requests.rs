//! Requests, publications and recorded values. It takes over 100 to tell a 99th percentile from the
//! greatest value.

use super::{Case, play};

pub fn cases() -> Vec<Case> {
    vec![lookups(), late_hops(), spread_of_answers(), broadcasts(), values()]
}

/// Of 213 lookups, 200 succeed, 6 end at a wrong node and 7 get no answer. Nodes 3 and 4 leave, so
/// that neither asks. The successes:
///
/// | Ranks   | Hops  | Transmissions | Latency |
/// |---------|-------|---------------|---------|
/// | 1-90    | 1     | 1             | 0.2 s   |
/// | 91-150  | 2     | 2             | 0.3 s   |
/// | 151-190 | 3     | 6             | 0.4 s   |
/// | 191-199 | 2 + 1 | 9             | 0.5 s   |
/// | 200     | 6     | 12            | 0.7 s   |
fn lookups() -> Case {
    let hops = 90.0 + 60.0 * 2.0 + 40.0 * 3.0 + 9.0 * 3.0 + 6.0;
    let sent = 90.0 + 60.0 * 2.0 + 40.0 * 6.0 + 9.0 * 9.0 + 12.0;
    // Failures count here too, and the hops of the dropped ones were never acknowledged.
    let per_hop = (sent + 6.0 + 3.0 + 4.0 * 5.0) / (hops + 6.0 + 3.0);
    play(
        "trips: [(times: 90), (times: 60, via: [1, 0], pointers: 1), (times: 40, via: [1, 2, 0], tries: 2),
            (times: 9, first: [3, 4], tries: 3), (via: [1, 2, 1, 2, 1, 0], tries: 2, pointers: 3),
            (times: 6, via: [1], pointers: 4), (times: 3, end: Ignored), (times: 4, tries: 5, end: Dropped)]",
        "",
        "nodes: 5, steps: [Leave(ids: [3, 4]), Lookup(count: 213, of: Points)]",
        &[
            ("lookup.success", 200.0 / 213.0),
            ("lookup.wrong", 6.0 / 213.0),
            ("lookup.unanswered", (3.0 + 4.0) / 213.0),
            ("lookup.dropped", 4.0 / 213.0),
            ("lookup.restarted", 9.0 / 213.0),
            ("lookup.hops_mean", hops / 200.0),
            ("lookup.hops_max", 6.0),
            ("lookup.attempts_per_hop", per_hop),
            ("lookup.attempts_mean", hops / 200.0 * per_hop),
            // Ranks 100, 180 and 200.
            ("lookup.attempts_p50", 2.0 * 1.0),
            ("lookup.attempts_p90", 3.0 * 2.0),
            ("lookup.attempts_max", 6.0 * 2.0),
            ("lookup.redirected", (60.0 + 1.0) / 200.0),
            ("lookup.redirections_max", 3.0),
            // Ranks 100 and 198, with the ways back.
            ("lookup.latency_p50_s", (2.0 + 1.0) * 0.1),
            ("lookup.latency_p99_s", (2.0 + 1.0 + 1.0 + 1.0) * 0.1),
        ],
    )
}

/// A hop counts for the step that asked. The churn's lookup begins at 0.5 s, and makes its last two
/// hops during the next step. The hop of that step's lookup is acknowledged only in the third.
fn late_hops() -> Case {
    play(
        r#"trips: [(via: [1, 2, 1, 2, 1, 2, 1, 0], tries: 3), (tries: 0), (tries: 5), (tries: 5)],
        cues: [("2s", [0], Acknowledged(request: 1, tries: 2))]"#,
        "",
        r#"nodes: 3, steps: [Churn(model: FlashCrowd(count: 1), time: "1s", lookups: 1, of: Points),
            Lookup(count: 1, of: Points), Lookup(name: "last", count: 2, of: Points, per_second: 1)]"#,
        &[
            ("churn.attempts_mean", 8.0 * 3.0),
            ("lookup.attempts_per_hop", 2.0),
            ("lookup.attempts_max", 2.0),
            ("last.attempts_per_hop", 5.0),
        ],
    )
}

/// Node 0 gives the most answers, and node 1 the most for its capacity.
fn spread_of_answers() -> Case {
    play(
        "homes: [0, 0, 0, 1, 1], trips: [(times: 5), (times: 3), (via: [1])]",
        "",
        "nodes: 3, capacity: List([4, 1, 2]), steps: [Insert(items: 5), Lookup(count: 4, of: Points)]",
        &[
            ("insert.requests_max_over_fair", (2.0 / 5.0) / (1.0 / 7.0)),
            // The one answer of node 1 is wrong, so node 0 gives all that count.
            ("lookup.requests_max_over_fair", 1.0 / (4.0 / 7.0)),
        ],
    )
}

/// Three publications for 100 others: one reaches all, one goes on past its publisher and reaches 30
/// again, and one stops half way. So of 250 delays, three each are 0.1 s to 5 s, and two each 5.1 s to 10 s.
fn broadcasts() -> Case {
    let sum_to = |n: f64| n * (n + 1.0) / 2.0;
    play(
        "reaches: [100, 131, 50]",
        "",
        r#"nodes: 101, steps: [Broadcast(count: 3, timeout: "20s")]"#,
        &[
            ("broadcast.coverage", (1.0 + 1.0 + 0.5) / 3.0),
            ("broadcast.complete", 2.0 / 3.0),
            ("broadcast.delay_mean_s", (2.0 * sum_to(100.0) + sum_to(50.0)) * 0.1 / 250.0),
            // Ranks 125, 238 and 248.
            ("broadcast.delay_p50_s", f64::ceil(125.0 / 3.0) * 0.1),
            ("broadcast.delay_p95_s", (50.0 + (238.0 - 150.0) / 2.0) * 0.1),
            ("broadcast.delay_p99_s", (50.0 + (248.0 - 150.0) / 2.0) * 0.1),
            ("broadcast.delay_max_s", 100.0 * 0.1),
            ("broadcast.redundancy", (250.0 + 30.0) / 250.0),
        ],
    )
}

/// The second step has -3, 1 to 198, and 1000.
fn values() -> Case {
    let (many, sum) = (Vec::from_iter(1..=198), -3.0 + 198.0 * 199.0 / 2.0 + 1000.0);
    play(
        &format!(
            r#"cues: [("500ms", [0, 1], Record(ages: [-8])),
            ("2s", [0], Record(ages: [1000, -3])), ("2s", [1], Record(ages: {many:?}))]"#
        ),
        "",
        r#"nodes: 2, steps: [Hold(name: "before", time: "1s"), Hold(time: "2s")]"#,
        &[
            ("hold.age_count", 1.0 + 198.0 + 1.0),
            ("hold.age_mean", sum / 200.0),
            ("hold.age_min", -3.0),
            // Ranks 100 and 198, of which -3 is the first.
            ("hold.age_p50", 100.0 - 1.0),
            ("hold.age_p99", 198.0 - 1.0),
            ("hold.age_max", 1000.0),
            ("final.age_mean", (sum - 2.0 * 8.0) / 202.0),
        ],
    )
}
