//! The counts of breaches. That of copies is with the fates of items.

use super::{Case, case, play};

pub fn cases() -> Vec<Case> {
    vec![
        // Of 12 lookups, 4 get the right answer, 3 a wrong one, 2 are dropped in silence and 3 openly.
        play(
            "trips: [(times: 4), (times: 3, via: [1]), (times: 2, end: Ignored), (times: 3, end: Dropped)]",
            "",
            "nodes: 3, steps: [Lookup(count: 12, of: Points)]",
            &[
                ("final.breaches_of_answers", 3.0),
                ("final.breaches_of_routes", 2.0),
                ("final.breaches_of_accounts", 0.0),
            ],
        ),
        // The only node has crashed with the item. It answers 1 insertion and 4 lookups of points
        // with no excuse, but its "no" to 3 searches is true.
        case(
            r#"nodes: 1, protocol: Chord, steps: [Insert(items: 1), Restart(count: 1, time: "1s"),
            Hold(time: "1m"), Lookup(count: 3), Lookup(count: 4, of: Points)]"#,
            &[("final.answers_judged", (1.0 + 4.0) / (1.0 + 3.0 + 4.0))],
        ),
        // Three leavers stay through two calms, each longer than 220 periods and 3 minutes.
        play(
            "",
            "",
            r#"nodes: 5, sample_every: "1h",
            steps: [Leave(ids: [3, 4]), Hold(time: "11m"), Leave(ids: [2]), Hold(time: "30m")]"#,
            &[("final.breaches_of_rest", 2.0)],
        ),
        // Node 0 falls ill, gets three messages, and stays ill for the samples at 2 s and 4 s.
        play(
            r#"strict: true,
            cues: [("1s", [0], Ail), ("3s", [1, 2, 3], Send(to: 0, bytes: 1)), ("5s", [0], Heal)]"#,
            "",
            r#"nodes: 4, steps: [Hold(time: "7s")]"#,
            &[("final.breaches_of_invariants", 1.0 + 3.0 + 2.0)],
        ),
        // In each of two steps, a node says that it has sent more again than it has sent at all.
        play(
            r#"cues: [("1s", [0], Send(to: 1, bytes: 10)), ("1s", [0], Resent(bytes: 50)),
                ("3s", [0], Send(to: 1, bytes: 10)), ("3s", [0], Resent(bytes: 50))]"#,
            r#"header: "10B""#,
            r#"nodes: 2, steps: [Hold(time: "2s"), Hold(time: "2s")]"#,
            &[("final.breaches_of_accounts", 2.0)],
        ),
    ]
}
