//! Storage and placement over every overlay, and the model of it without a network.

use peerloop::Outcome;

use crate::cone::assert_closed;
use crate::support::{Desk, every, get, mean, pairs, run, run_all};

pub const OVERLAYS: [&str; 4] = ["Chord", "SkipNet", "Cone", "HypercubeTree"];

fn over_all(fields: &str) -> Vec<Outcome> {
    OVERLAYS
        .iter()
        .flat_map(|protocol| run_all(&format!("protocol: {protocol}, {fields}")))
        .collect()
}

#[test]
fn all_but_one_in_d_lookups_are_redirected_and_none_twice_even_after_changes() {
    let placements = [
        ("d: 2", 0.5),
        ("d: 4, ties: AlwaysLeft", 0.75),
        ("d: 4, copies: 2, ties: Random", 0.5),
        ("d: 3, search: Parallel", 0.0),
    ];
    for ((placement, share), protocol) in pairs(&placements, &OVERLAYS) {
        for outcome in run_all(&format!(
            r#"protocol: {protocol}, nodes: 150, placement: Choices({placement}), steps: [Insert(items: 1500), Join(count: 15), Leave(count: 15),
                Converge(within: "10m"), Hold(time: "70s"), Lookup(count: 3000)]"#
        )) {
            assert_closed(&outcome);
            assert_eq!(
                [get(&outcome, "lookup.success"), get(&outcome, "final.items")],
                [1.0, 1500.0]
            );
            assert!(
                (get(&outcome, "lookup.redirected") - share).abs() < 0.04,
                "{placement}: {outcome:?}"
            );
            assert!(get(&outcome, "lookup.redirections_max") <= 1.0);
        }
    }
}

#[test]
fn joins_and_leaves_under_loss_end_legal_with_every_item() {
    let placements = [
        "Single(replicas: 2)",
        "Choices(d: 2)",
        "Choices(d: 3, copies: 2, replicas: 1)",
        "Choices(d: 3, copies: 2, search: Parallel)",
    ];
    for (placement, protocol) in pairs(&placements, &OVERLAYS) {
        for outcome in run_all(&format!(
            r#"protocol: {protocol}, runs: 2, nodes: 40, placement: {placement}, capacity: Uniform(min: 1, max: 10), network: (loss: 0.05),
            steps: [Insert(items: 400, size: Uniform(min: 1, max: 9)), Join(count: 20), Leave(share: 0.5),
                SetCapacity(count: 5, factor: 3), Converge(within: "10m", stable_for: "10s"), Hold(time: "70s"),
                Delete(items: 100), Lookup(count: 300), Converge(name: "end", within: "1m")]"#
        )) {
            assert_eq!(outcome.failures, [], "{placement}");
            assert_closed(&outcome);
            let metrics =
                ["lookup.success", "delete.success", "final.items", "final.items_deleted"];
            assert_eq!(
                metrics.map(|name| get(&outcome, name)),
                [1.0, 1.0, 300.0, 100.0],
                "{placement}"
            );
        }
    }
}

#[test]
fn a_single_join_moves_only_the_items_that_the_joiner_ends_up_with() {
    let protocols = [&OVERLAYS[..], &["Chord(virtual_peers: 4)"]].concat();
    let placements =
        [(1, "Single"), (2, "Single"), (3, "Choices(d: 2)"), (4, "Choices(d: 3, copies: 2)")];
    for (protocol, (seed, placement)) in pairs(&protocols, &placements) {
        let desk = Desk::with(&format!(
            r#"seed: {seed}, nodes: 20, protocol: {protocol}, placement: {placement}, network: (loss: 0.05),
                steps: [Insert(items: 2000, per_second: 200), Join(count: 1), Converge(within: "5m", stable_for: "5s")]"#
        ));
        let gained = desk.snapshot()[20]["items"].as_array().unwrap().len();
        assert_eq!(
            desk.column("o/runs.csv", "converge.items_moved"),
            [gained.to_string()],
            "{protocol} {placement}"
        );
    }
}

#[test]
fn pointers_in_a_snapshot_lead_to_the_copies() {
    let desk = Desk::with(
        r#"nodes: 30, protocol: Chord, placement: Choices(d: 3),
        steps: [Insert(items: 200), Join(count: 30), Leave(count: 20), Converge(within: "5m")]"#,
    );
    let nodes = desk.snapshot();
    let all = |field: &'static str| {
        nodes.iter().flat_map(move |node| {
            node[field].as_array().into_iter().flatten().map(move |entry| (node, entry))
        })
    };
    for (_, pointer) in all("pointers") {
        let (holder, _) = all("items").find(|(_, item)| item["key"] == pointer["key"]).unwrap();
        assert_eq!(pointer["to"][0], holder["id"]);
    }
    assert_eq!((all("items").count(), all("pointers").count()), (200, 400));
}

#[test]
fn replicas_and_further_copies_each_survive_crashes_that_a_single_copy_does_not() {
    let crashes = r#"Crash(count: 1), Converge(within: "10m"), "#.repeat(3);
    for (placement, loses) in [
        ("Choices(d: 2)", true),
        ("Choices(d: 2, replicas: 1)", false),
        ("Single(replicas: 1)", false),
    ] {
        for outcome in over_all(&format!(
            r#"nodes: 30, placement: {placement}, steps: [Insert(items: 900), Hold(time: "3s"), {crashes}
                Restart(count: 1, time: "0s"), Converge(within: "10m"), Lookup(count: 500)]"#
        )) {
            assert_eq!(outcome.failures, [], "{placement}");
            assert_eq!(get(&outcome, "final.items_lost_in_crash") > 0.0, loses, "{placement}");
            assert_eq!(get(&outcome, "lookup.success") < 1.0, loses);
        }
    }
    for outcome in over_all(&format!(
        "nodes: 30, placement: Choices(d: 4, copies: 3), steps: [Insert(items: 300), {crashes}]"
    )) {
        assert_eq!((get(&outcome, "final.items"), outcome.failures), (300.0, vec![]));
    }
}

#[test]
fn soft_state_brings_items_back_while_their_provider_lives_and_expires_them_when_not() {
    let after = |steps: &str| {
        let placement = r#"Choices(d: 2, refresh: "20s")"#;
        over_all(&format!(
            r#"nodes: 1, placement: {placement}, steps: [Insert(items: 200, per_second: 50), Join(count: 20), Converge(within: "5m"), {steps}]"#
        ))
    };
    let account = |outcome: &Outcome| {
        ["items", "items_expired", "items_deleted"]
            .map(|name| get(outcome, &format!("final.{name}")))
    };
    // It ends in a legal state, since a refresh may be moving an item at any other moment.
    let steps =
        r#"Crash(ids: [3, 4, 5]), Hold(time: "3m"), Lookup(count: 200), Converge(within: "10s")"#;
    for outcome in after(steps) {
        assert_eq!((account(&outcome), get(&outcome, "lookup.success")), ([200.0, 0.0, 0.0], 1.0));
    }
    for outcome in after(r#"Leave(ids: [0]), Hold(time: "3m")"#) {
        assert_eq!(account(&outcome), [0.0, 200.0, 0.0]);
    }
    for outcome in after(r#"Delete(items: 50), Hold(time: "20m")"#) {
        assert_eq!(account(&outcome), [150.0, 0.0, 50.0]);
    }
}

#[test]
fn stealing_shedding_and_reinsertion_each_even_out_what_joins_have_upset() {
    let fullest = |option: &str| {
        let run = |protocol| {
            run(&format!(
                r#"protocol: {protocol}, nodes: 30, placement: Choices(d: 3{option}), steps: [Insert(items: 1800, per_second: 100), Join(count: 30),
                Hold(time: "3m"), Converge(within: "5m"), Lookup(count: 500)]"#
            ))
        };
        let outcomes = Vec::from_iter(every(4, OVERLAYS).map(run));
        assert!(outcomes.iter().all(|run| get(run, "lookup.success") == 1.0
            && get(run, "final.items") == 1800.0
            && run.failures.is_empty()));
        mean(&outcomes, "final.load_max")
    };
    let without = fullest("");
    for option in [", steal: true", ", shed_above: 36", r#", refresh: "30s""#] {
        assert!(
            fullest(option) < 0.75 * without,
            "{option}: {} against {without}",
            fullest(option)
        );
    }
}

#[test]
fn load_is_weighed_by_size_and_popular_items_load_their_holders() {
    let outcome = run(
        r#"nodes: 50, protocol: Chord(virtual_peers: 4), placement: Choices(d: 3), capacity: List([1, 2]),
        steps: [Insert(items: 5000, size: Constant(7)), Lookup(count: 5000), Lookup(name: "hot", count: 5000, popularity: Zipf(1.2))]"#,
    );
    assert!(get(&outcome, "final.load_max_over_fair") < 1.25);
    assert!((900.0..1150.0).contains(&get(&outcome, "final.load_max")));
    assert!(
        get(&outcome, "hot.requests_max_over_fair")
            > 3.0 * get(&outcome, "lookup.requests_max_over_fair")
    );
}

#[test]
fn corruption_beneath_a_placement_is_mended() {
    for outcome in run_all(
        r#"runs: 3, nodes: 30, protocol: Cone, placement: Choices(d: 2, replicas: 1), start: Arbitrary,
        steps: [Insert(items: 300), Corrupt(share: 1), Converge(within: "10m", stable_for: "5s"), Hold(time: "9s")]"#,
    ) {
        assert_closed(&outcome);
        assert_eq!(get(&outcome, "final.items"), 300.0);
    }
}

#[test]
fn the_model_is_within_five_percent_of_the_reference_figures() {
    for (scheme, p99, max) in every(
        3,
        [
            ("space: Ring", 48.0, 102.0),
            ("space: VirtualPeers(13)", 22.0, 32.0),
            ("space: EqualArcs", 18.0, 24.0),
            ("d: 2", 18.0, 19.0),
            ("d: 3", 14.0, 15.0),
        ],
    ) {
        let trials =
            run_all(&format!("runs: 100, model: Bins(peers: 10000, items: 100000, {scheme})"));
        for (metric, wanted) in [("final.load_p99", p99), ("final.load_max", max)] {
            assert!(
                (mean(&trials, metric) / wanted - 1.0).abs() <= 0.05,
                "{scheme}: {metric} {}",
                mean(&trials, metric)
            );
        }
    }
}

/// A seed gives both the same peers, so they differ only by the items' points.
#[test]
fn the_protocol_agrees_with_the_model() {
    for (protocol, space, d) in every(
        3,
        [
            ("Chord(period: \"1h\")", "Ring", 2),
            ("Chord(period: \"1h\", virtual_peers: 4)", "VirtualPeers(4)", 1),
            ("Cone(period: \"1m\")", "Cones", 2),
        ],
    ) {
        let model = run_all(&format!(
            "runs: 30, model: Bins(peers: 100, items: 2000, d: {d}, space: {space})"
        ));
        let network = run_all(&format!(
            "runs: 30, nodes: 100, protocol: {protocol}, placement: Choices(d: {d}), steps: [Insert(items: 2000, per_second: 5)]"
        ));
        for metric in ["final.load_max", "final.load_p99", "final.load_p1"] {
            let differences: Vec<f64> =
                model.iter().zip(&network).map(|(a, b)| get(a, metric) - get(b, metric)).collect();
            let bias = differences.iter().sum::<f64>() / 30.0;
            let error = (differences.iter().map(|d| (d - bias) * (d - bias)).sum::<f64>()
                / (29.0 * 30.0))
                .sqrt();
            assert!(
                bias.abs() <= 3.5 * error,
                "{protocol} {metric}: {bias} with standard error {error}"
            );
        }
    }
}

#[test]
fn the_observer_notices_missing_pointers_and_replicas() {
    for (placement, within, reason) in [
        (r#"Choices(d: 2, repair: "9000d")"#, "5m", "lacks a pointer"),
        (r#"Choices(d: 3, copies: 2, repair: "9000d")"#, "5m", "wrong number of copies"),
        ("Single(replicas: 2)", "0s", "replicas of"),
    ] {
        let outcome = run(&format!(
            r#"nodes: 5, protocol: HypercubeTree, placement: {placement},
            steps: [Insert(items: 100), Converge(within: "1m"), Crash(count: 1), Converge(within: "{within}")]"#
        ));
        assert!(
            outcome.failures.len() == 1 && outcome.failures[0].1.contains(reason),
            "{:?}",
            outcome.failures
        );
    }
}

#[test]
fn copies_made_for_popularity_are_legal_and_go_with_their_item() {
    let outcome = run(r#"nodes: 20, protocol: Chord,
        placement: Choices(d: 3, steal: true, balance: Requests, transfer: Replicate),
        steps: [Insert(items: 40), Lookup(count: 3000, per_second: 100, popularity: Zipf(1.5)),
            Converge(within: "5m"), Delete(items: 40), Converge(name: "empty", within: "5m")]"#);
    assert!(get(&outcome, "lookup.items_moved") > 0.0);
    let ones = ["lookup.success", "converge.ok", "delete.success", "empty.ok"];
    assert_eq!(ones.map(|metric| get(&outcome, metric)), [1.0; 4]);
    assert_eq!(get(&outcome, "final.load_max"), 0.0);
}

#[test]
fn options_that_need_another_say_so() {
    for (placement, words) in [
        ("replica_pointers: true", "needs `replicas`"),
        ("balance: Requests", "needs `steal` or `shed_above`"),
        ("steal: true, transfer: Replicate", "needs `balance: Requests`"),
    ] {
        let fields =
            format!("nodes: 5, protocol: Chord, placement: Choices({placement}), steps: []");
        let error = Desk::with(&fields).peerloop("check x.ron", 2).err;
        assert!(error.contains(words), "{error}");
    }
}
