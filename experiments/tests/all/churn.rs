//! Churn, and the accounts of its overhead.

use crate::support::{Desk, every, get, mean, quick_or, run, run_all};

const OVERLAYS: &str =
    r#""protocol": [Cone, Chord, SkipNet, HypercubeTree, Groups(min: 3, max: 8)]"#;
/// It sends next to nothing, so a test of the models alone costs little.
const IDLE: &str = r#"protocol: Groups(maintenance: false)"#;

#[track_caller]
fn assert_near(found: f64, wanted: f64, share: f64) {
    assert!((found - wanted).abs() <= share * wanted, "{found} for {wanted}");
}

/// With whole sessions for the first members, heavy tails would begin with a wave of departures.
#[test]
fn steady_churn_has_its_rate_and_size_from_the_first_moment() {
    for up in every(
        2,
        [
            r#"Exponential(mean: "1h")"#,
            r#"Weibull(shape: 0.5, mean: "1h")"#,
            r#"Pareto(shape: 1.5, min: "20m")"#,
            r#"LogNormal(sigma: 1.5, mean: "1h")"#,
        ],
    ) {
        for model in [
            format!("Poisson(up: {up})"),
            format!(r#"UpDown(up: {up}, down: Weibull(shape: 0.5, scale: "1h"))"#),
        ] {
            let runs = run_all(&format!(
                r#"runs: 60, nodes: 60, {IDLE}, steps: [Churn(model: {model}, time: "20m")]"#
            ));
            assert_near(mean(&runs, "churn.joins"), 20.0, 0.12);
            assert_near(mean(&runs, "churn.departures"), 20.0, 0.12);
            assert_near(mean(&runs, "churn.nodes_mean"), 60.0, 0.04);
        }
    }
}

#[test]
fn every_protocol_meets_the_same_churn_whatever_the_share_of_leaves() {
    let runs = run_all(&format!(
        r#"nodes: 30, steps: [Churn(model: UpDown(up: Exponential(mean: "3m"), down: Exponential(mean: "10s")), time: "4m", lookups: 100),
        Converge(within: "20m")], sweep: {{{OVERLAYS}, "steps.churn.leaves": [0, 0.5, 1]}}"#
    ));
    for (outcome, leaves) in runs.iter().zip([0.0, 0.5, 1.0].into_iter().cycle()) {
        for metric in ["churn.joins", "churn.departures", "churn.nodes_mean"] {
            assert_eq!(get(outcome, metric), get(&runs[0], metric));
        }
        assert_near(
            get(outcome, "churn.leaves"),
            leaves * get(outcome, "churn.departures"),
            if leaves == 0.5 { 0.5 } else { 0.0 },
        );
        assert_eq!(get(outcome, "converge.ok"), 1.0, "{:?}", outcome.failures);
        assert!(get(outcome, "churn.success") > 0.8);
    }
}

#[test]
fn waves_come_when_and_as_large_as_asked() {
    let desk = Desk::with(
        r#"nodes: 20, protocol: Chord, sample_every: "10s", steps: [Churn(time: "1m", model: Mix([
            FlashCrowd(share: 2, at: "11s", over: "8s"), MassFailure(share: 0.25, at: "31s", down: Constant("15s"))]))]"#,
    );
    desk.peerloop("run x.ron --out o", 0);
    assert_eq!(desk.numbers("o/series.csv", "nodes"), [20.0, 20.0, 60.0, 60.0, 45.0, 60.0, 60.0]);
    assert_eq!(desk.numbers("o/series.csv", "joins"), [0.0, 0.0, 40.0, 40.0, 40.0, 55.0, 55.0]);
    assert_eq!(desk.column("o/series.csv", "legal_share")[..2], ["", "1"]);
    assert_eq!(desk.numbers("o/runs.csv", "churn.departures"), [15.0]);
}

#[test]
fn an_overlay_that_dies_out_is_founded_anew() {
    let runs = run_all(&format!(
        r#"nodes: 6, sweep: {{{OVERLAYS}}}, steps: [Converge(within: "1s"),
        Churn(model: MassFailure(share: 1, down: Constant("10s")), time: "20s", lookups: 2), Converge(name: "anew", within: "5m")]"#
    ));
    for outcome in &runs {
        assert_eq!(
            ["anew.ok", "final.nodes", "churn.success"].map(|metric| get(outcome, metric)),
            [1.0, 6.0, 0.5]
        );
    }
}

#[test]
fn a_quiet_overlay_repairs_nothing_and_requests_cost_no_maintenance() {
    let runs = run_all(&format!(
        r#"nodes: 40, steps: [Insert(items: 100), Converge(within: "5m", stable_for: "20s"),
        Churn(model: FlashCrowd(count: 0), time: "5m")], sweep: {{{OVERLAYS}, "steps.churn.lookups": [0, 3000]}}"#
    ));
    for pair in runs.chunks(2) {
        let [idle, busy] = [0, 1].map(|i| {
            ["maintenance", "repair", "request"]
                .map(|duty| get(&pair[i], &format!("churn.{duty}_messages_per_node_s")))
        });
        assert_eq!([idle[1], idle[2], busy[1]], [0.0; 3]);
        assert_near(busy[0], idle[0], 0.02);
        assert_near(busy.iter().sum(), get(&pair[1], "churn.messages_per_node_s"), 1e-12);
        // A hop and the answer each take a message and its acknowledgement.
        assert_near(
            busy[2],
            3000.0 * 2.0 * (get(&pair[1], "churn.hops_mean") + 1.0) / (40.0 * 300.0),
            0.1,
        );
        assert_eq!(get(&pair[1], "churn.legal_share"), 1.0);
    }
}

#[test]
fn churn_adds_repair_and_leaves_maintenance_about_as_it_was() {
    let runs = run_all(&format!(
        r#"nodes: 50, runs: 3, steps: [Insert(items: 100), Churn(time: "5m", leaves: 0.5)],
        sweep: {{{OVERLAYS}, "steps.churn.model": [FlashCrowd(count: 0), Poisson(up: Exponential(mean: "15m"))]}}"#
    ));
    for (quiet, busy) in runs.chunks(6).map(|runs| runs.split_at(3)) {
        let metric = "churn.maintenance_messages_per_node_s";
        assert_near(mean(busy, metric), mean(quiet, metric), 0.15);
        assert!(mean(busy, "churn.repair_messages_per_event") > 10.0);
        let events = get(&busy[0], "churn.joins") + get(&busy[0], "churn.departures");
        let total =
            get(&busy[0], "churn.bytes_per_node_s") * get(&busy[0], "churn.nodes_mean") * 300.0;
        assert_near(get(&busy[0], "churn.bytes_per_event") * events, total, 1e-9);
    }
}

/// Snapshots before and after tell by themselves which moves were needed.
#[test]
fn the_least_moves_are_those_to_a_joiner_or_from_a_leaver() {
    let mut more_than_needed = 0;
    for protocol in ["Cone", "Chord", "SkipNet", "HypercubeTree", "Groups(min:3,max:8)"] {
        for (seed, change) in
            (1..=quick_or(2, 6)).zip(["Join(count: 1)", "Leave(count: 1)"].into_iter().cycle())
        {
            let desk = |rest: &str| {
                Desk::with(&format!(
                    r#"seed: {seed}, nodes: 21, protocol: {protocol}, steps: [Insert(items: 400), Converge(within: "1m"), {rest}]"#
                ))
            };
            let after =
                desk(&format!(r#"{change}, Churn(model: FlashCrowd(count: 0), time: "1m")"#));
            let (old, new) = (desk("").snapshot(), after.snapshot());
            let (longer, shorter) = if new.len() > old.len() { (&new, &old) } else { (&old, &new) };
            let node = longer
                .iter()
                .find(|node| shorter.iter().all(|other| other["id"] != node["id"]))
                .unwrap();
            let has_other_copies = protocol.starts_with("Groups") && change.starts_with("Leave");
            let wanted = if has_other_copies { 0 } else { node["items"].as_array().unwrap().len() };
            let [least, moved] = ["churn.items_moved_least", "churn.items_moved"]
                .map(|metric| after.numbers("o/runs.csv", metric)[0]);
            assert_eq!(least, wanted as f64, "{protocol} {change} {seed}");
            assert!(moved == least || (moved > least && !["Chord", "SkipNet"].contains(&protocol)));
            more_than_needed += u32::from(moved > least);
        }
    }
    assert!(more_than_needed > 0, "the tree's deletion rule moves a third node");
}

#[test]
fn a_lookup_may_outlast_its_step_without_stretching_it() {
    let outcome = run(r#"nodes: 30, protocol: Chord, network: (latency: Constant("400ms")),
        steps: [Churn(model: FlashCrowd(count: 0), time: "1s", lookups: 50)]"#);
    assert_eq!(get(&outcome, "churn.success"), 1.0);
    assert!(get(&outcome, "final.time_s") > 1.5);
    assert_eq!(get(&outcome, "churn.nodes_mean"), 30.0);
}

const AVT: &str = "a 1 0 1000\nb 2 0 150 250 1000\nc 1 120 300\nd 2 0 50 400 500\ne 1 0 1000\n";

fn traced(steps: &str) -> Desk {
    let desk = Desk::with(&format!("protocol: Chord, steps: [{steps}]"));
    desk.write("t.avt", AVT);
    desk
}

#[test]
fn a_trace_gives_the_start_the_window_and_the_pace() {
    let counts = |fields: &str, time: &str| {
        let desk =
            traced(&format!(r#"Churn(model: Trace(path: "t.avt", {fields}), time: "{time}")"#));
        let warned = desk.peerloop("run x.ron --out o", 0).err.contains("the trace ends");
        let metrics = ["churn.joins", "churn.departures", "final.nodes"]
            .map(|metric| desk.numbers("o/runs.csv", metric)[0]);
        (desk.numbers("o/series.csv", "nodes")[0], metrics, warned)
    };
    assert_eq!(counts(r#"from: "100s""#, "250s"), (3.0, [2.0, 2.0, 3.0], false));
    assert_eq!(counts(r#"from: "100s", speed: 10"#, "25s"), (3.0, [2.0, 2.0, 3.0], false));
    assert_eq!(counts(r#"from: "120s", to: "250s""#, "1h"), (4.0, [1.0, 1.0, 4.0], false));
    // The end of the recording is no departure.
    assert_eq!(counts("speed: 100", "20s"), (4.0, [3.0, 4.0, 3.0], true));
}

#[test]
fn a_node_of_a_trace_comes_back_as_itself_across_steps() {
    let desk = traced(
        r#"Churn(model: Trace(path: "t.avt"), time: "200s"), Churn(model: Trace(path: "t.avt", from: "260s"), time: "200s")"#,
    );
    let ids: Vec<_> = desk.snapshot().iter().map(|node| node["id"].as_u64().unwrap()).collect();
    assert_eq!(ids, [0, 1, 2, 3]);
    assert_eq!(desk.numbers("o/runs.csv", "churn_2.joins"), [2.0]);
    assert!(desk.peerloop("check x.ron --set nodes=9", 2).err.contains("begins with 4 nodes"));
    assert!(
        desk.peerloop("check x.ron --set steps.0.model.from=1h", 2)
            .err
            .contains("lasts only 1000s")
    );
}

#[test]
fn a_sample_has_one_size_and_other_nodes_for_each_seed() {
    let desk = Desk::with(
        r#"runs: 8, protocol: Groups, steps: [Churn(model: Trace(path: "t", sample: 0.25), time: "50s")]"#,
    );
    desk.write(
        "t",
        String::from_iter(
            (0..80).map(|node| format!("{node} 1 {} {}\n", node / 40 * node, 21 + 2 * node)),
        ),
    );
    desk.peerloop("run x.ron --out o", 0);
    let [joins, departures, last] = ["churn.joins", "churn.departures", "final.nodes"]
        .map(|metric| desk.numbers("o/runs.csv", metric));
    assert!((0..8).all(|run| last[run] - joins[run] + departures[run] == 10.0));
    assert!(joins.iter().any(|&count| count != joins[0]));
}

#[test]
fn the_same_trace_in_other_forms_gives_the_same_run() {
    let digest = |fields: &str, text: &str| {
        let desk = traced(&format!(
            r#"Churn(model: Trace(path: "t.avt", {fields}), time: "450s", lookups: 20)"#
        ));
        desk.write("t.avt", text);
        desk.peerloop("run x.ron --out o --record", 0);
        desk.peerloop("replay o/traces/0.trace", 0);
        desk.column("o/runs.csv", "digest")
    };
    let events = [
        ("a", 0, 1),
        ("b", 0, 1),
        ("d", 0, 1),
        ("e", 0, 1),
        ("d", 50, 0),
        ("c", 120, 1),
        ("b", 150, 0),
        ("b", 250, 1),
        ("c", 300, 0),
        ("d", 400, 1),
        ("d", 500, 0),
    ];
    let json = events.iter().rev().map(|(node, time, up)| {
        format!(
            r#"{{"who": {{"name": "{node}"}}, "at": "2024-03-01T12:{:02}:{:02}Z", "what": "{}"}}"#,
            time / 60,
            time % 60,
            ["bye", "hi"][*up]
        )
    });
    let mapped = r#"from: "2024-03-01T13:00:10+01:00", columns: (node: "who.name", time: "at", state: "what"), up: "hi", down: ["bye"]"#;
    let csv = events.map(|(node, time, up)| format!("{up};{},0;{node}\r\n", time * 1000)).concat();
    let wanted = digest(r#"from: "10s""#, AVT);
    assert_eq!(digest(mapped, &format!("[{}]", json.collect::<Vec<_>>().join(","))), wanted);
    assert_eq!(
        digest(r#"from: "10s", unit: "ms", columns: (node: 3, time: 2, state: 1)"#, &csv),
        wanted
    );
}

#[test]
fn capacities_come_from_distributions_files_and_traces() {
    let capacities = |fields: &str| {
        let desk = Desk::with(&format!("protocol: Chord, {fields}"));
        desk.write("c", "node,start,end,Mbit\nx,0,9,2.5\ny,0,9,7\nz,1,9,1\nw,0,9,40\n");
        let nodes = desk.snapshot();
        nodes.iter().map(|node| node["capacity"].as_f64().unwrap()).collect::<Vec<_>>()
    };
    let share_above = |capacity: &str, bound: f64| {
        let all = capacities(&format!("nodes: 4000, steps: [], capacity: {capacity}"));
        all.iter().filter(|&&capacity| capacity > bound).count() as f64 / 4000.0
    };
    assert_near(share_above("Pareto(shape: 2, min: 3)", 6.0), 0.25, 0.1);
    assert_near(share_above("Zipf(exponent: 1, max: 4)", 2.0), 7.0 / 25.0, 0.1);
    assert_near(
        share_above("Classes([(share: 0.8, value: 1), (share: 0.2, value: 9)])", 1.0),
        0.2,
        0.1,
    );
    assert_eq!(share_above(r#"Column(path: "c", column: "mbit")"#, 2.0), 0.75);
    assert_eq!(share_above(r#"Column(path: "c", column: 4)"#, 7.0), 0.25);
    let traced = r#"steps: [Churn(model: Trace(path: "c", unit: "s", columns: (capacity: "mbit")), time: "5s")]"#;
    assert_eq!(capacities(traced), [2.5, 7.0, 40.0, 1.0]);
}
