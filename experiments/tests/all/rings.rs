//! Chord and SkipNet, and the faults that the hypercubes must mend just as they do.

use serde_json::Value;

use crate::cone::assert_closed;
use crate::support::{Desk, PLANE, get, hex, pairs, run, run_all};

const RINGS: [&str; 3] = ["Chord", "Chord(virtual_peers: 3)", "SkipNet"];

#[test]
fn a_ring_is_built_directly_or_by_joins_and_then_stays() {
    for outcome in run_all(&format!(
        r#"runs: 2, nodes: 1, protocol: Chord, steps: [Converge(within: "0s"), Insert(items: 100, per_second: 99),
            Hold(time: "30s"), Delete(items: 40), Lookup(count: 50), Lookup(count: 50, of: Names), Lookup(count: 50, of: Points)],
        sweep: {{"protocol": [{}], "start": [Legal, Joins], "nodes": [1, 2, 3, 9, 70]}}"#,
        RINGS.join(", ")
    )) {
        assert_closed(&outcome);
        for step in ["insert", "delete", "lookup", "lookup_2", "lookup_3"] {
            assert_eq!(get(&outcome, &format!("{step}.success")), 1.0);
        }
        assert_eq!(
            [get(&outcome, "final.items"), get(&outcome, "final.items_deleted")],
            [60.0, 40.0]
        );
    }
}

#[test]
fn rings_and_hypercubes_recover_from_each_fault_under_loss() {
    let faults = [
        "Join(count: 200)",
        "Leave(share: 0.9)",
        "Leave(count: 49)",
        "Join(count: 25), Leave(share: 0.5)",
        "Crash(share: 0.3)",
        r#"Restart(share: 0.2, time: "0s")"#,
        r#"Restart(share: 0.5, time: "2m", keep_state: true)"#,
        r#"Partition(share: 0.5, time: "5m")"#,
        r#"Partition(share: 0.2, time: "2m", one_way: true)"#,
        r#"Pause(share: 0.3, time: "2m")"#,
    ];
    let others = ["HypercubeTree", "Groups(min: 3, max: 7)", "Kademlia(k: 8, tries: 16)"];
    for (fault, protocol) in pairs(&faults, &[RINGS, others].concat()) {
        for outcome in run_all(&format!(
            r#"runs: 2, nodes: 50, protocol: {protocol}, network: (loss: 0.05), steps: [Insert(items: 200), {fault},
                    Converge(within: "15m", stable_for: "10s"), Hold(time: "30s"), Lookup(count: 50, of: Points)]"#
        )) {
            assert_eq!(outcome.failures, [], "{protocol}: {fault}");
            assert_closed(&outcome);
            assert_eq!(
                [get(&outcome, "lookup.success"), get(&outcome, "final.items_lost_by_protocol")],
                [1.0, 0.0]
            );
        }
    }
}

#[test]
fn routes_are_as_short_as_the_papers_say() {
    let hops = |protocol| {
        let outcome = run(&format!(
            "nodes: 1024, protocol: {protocol}, steps: [Lookup(count: 3000, of: Names)]"
        ));
        assert_eq!(get(&outcome, "lookup.success"), 1.0);
        (get(&outcome, "lookup.hops_mean"), get(&outcome, "lookup.hops_max"))
    };
    let ((chord, _), (skipnet, longest)) = (hops("Chord(successors: 1)"), hops("SkipNet"));
    // Half of log2 n for Chord, and about one hop a level for SkipNet.
    assert!((4.5..6.0).contains(&chord), "{chord}");
    assert!((7.0..11.0).contains(&skipnet) && longest <= 8.0 * 3.0 * 10.0, "{skipnet} {longest}");
}

/// The nodes after joins and leaves, by position.
fn settled(protocol: &str) -> Vec<Value> {
    let desk = Desk::with(&format!(
        r#"nodes: 30, protocol: {protocol}, network: (loss: 0.05),
        steps: [Insert(items: 500), Join(count: 40), Leave(count: 10), Converge(within: "10m")]"#
    ));
    let mut nodes = desk.snapshot();
    nodes.sort_by_key(|node| hex(&node["position"]));
    for node in &nodes {
        assert!(
            node["items"]
                .as_array()
                .unwrap()
                .iter()
                .all(|item| successor(&nodes, hex(&item["point"])) == node)
        );
    }
    assert_eq!(
        nodes.iter().map(|node| node["items"].as_array().unwrap().len()).sum::<usize>(),
        500
    );
    nodes
}

fn successor(nodes: &[Value], point: u64) -> &Value {
    nodes.iter().min_by_key(|node| hex(&node["position"]).wrapping_sub(point)).unwrap()
}

#[track_caller]
fn assert_links<'a>(node: &Value, wanted: impl Iterator<Item = &'a Value>) {
    let mut ids: Vec<u64> =
        wanted.filter(|&other| other != node).map(|other| other["id"].as_u64().unwrap()).collect();
    ids.sort_unstable();
    ids.dedup();
    assert_eq!(node["links"], Value::from(ids));
}

#[test]
fn chords_links_are_those_of_the_definition() {
    let nodes = settled("Chord(successors: 3)");
    for (place, node) in nodes.iter().enumerate() {
        let near = [nodes.len() - 1, 1, 2, 3].map(|step| &nodes[(place + step) % nodes.len()]);
        let fingers =
            (0..64).map(|i| successor(&nodes, hex(&node["position"]).wrapping_add(1 << i)));
        assert_links(node, fingers.chain(near));
    }
}

#[test]
fn skipnets_links_are_those_of_the_definition() {
    let nodes = settled("SkipNet");
    for node in &nodes {
        let neighbours = (0..=64).flat_map(|level| {
            let prefix = &node["bits"].as_str().unwrap()[..level];
            let list: Vec<&Value> = nodes
                .iter()
                .filter(|other| other["bits"].as_str().unwrap().starts_with(prefix))
                .collect();
            let place = list.iter().position(|&other| other == node).unwrap();
            [1, list.len() - 1].map(|step| list[(place + step) % list.len()])
        });
        assert_links(node, neighbours);
    }
}

#[test]
fn a_ring_that_is_not_legal_says_what_is_wrong() {
    for protocol in RINGS {
        let outcome = run(&format!(
            r#"nodes: 20, protocol: {protocol}, steps: [Crash(ids: [3]), Converge(within: "1s")]"#
        ));
        assert!(
            outcome.failures[0].1.contains("#3") && outcome.failures[0].1.contains("instead of")
        );
    }
}

#[test]
fn an_overlay_goes_on_when_all_who_were_in_it_go_while_others_join() {
    for protocol in
        RINGS.into_iter().chain(["HypercubeTree", "Groups(min: 2, max: 4)", "Cone", "Kademlia"])
    {
        for (steps, items) in [
            ("Join(count: 4), Leave(ids: [0, 1])", 10.0),
            ("Join(count: 4), Crash(ids: [0, 1])", 0.0),
            (r#"Restart(ids: [0], time: "50ms"), Restart(ids: [1], time: "50ms")"#, 0.0),
        ] {
            for outcome in run_all(&format!(
                r#"runs: 20, nodes: 2, protocol: {protocol}, steps: [Insert(items: 10), {steps}, Converge(within: "10m", stable_for: "1m")]"#
            )) {
                assert_eq!(outcome.failures, [], "{protocol}: {steps}");
                assert!(get(&outcome, "final.items") >= items, "{protocol}: {steps}");
            }
        }
    }
}

#[test]
fn near_fingers_are_legal_and_shorten_lookups() {
    let outcomes = run_all(&format!(
        r#"nodes: 300, protocol: Chord, network: (latency: {PLANE}),
        steps: [Hold(name: "race", time: "1m"), Hold(time: "30s"), Lookup(count: 1000, of: Points)],
        sweep: {{"protocol.proximity": [1, 9]}}"#
    ));
    let latency = |point: usize| get(&outcomes[point], "lookup.latency_p50_s");
    assert!(latency(1) < 0.85 * latency(0), "{} {}", latency(0), latency(1));
    let quiet = ["race.illegal_s", "hold.edge_changes", "lookup.wrong"];
    assert_eq!(quiet.map(|metric| get(&outcomes[1], metric)), [0.0; 3]);
}

#[test]
fn the_observer_of_near_fingers_is_exact_under_churn() {
    let text = r#"Experiment(nodes: 30, protocol: Chord(proximity: 4), steps: [
        Churn(model: Poisson(up: Exponential(mean: "2m")), time: "2m", leaves: 0.5), Converge(within: "10m")])"#;
    let experiment = peerloop::Experiment::parse(text, &peerloop::Registry::standard()).unwrap();
    (1..4).for_each(|seed| experiment.points()[0].plan.verify_observer(seed).unwrap());
}

#[test]
fn a_leaver_that_does_not_linger_is_gone_at_once_and_its_items_are_not() {
    let outcomes = run_all(
        r#"nodes: 50, protocol: Chord, steps: [Insert(items: 500), Leave(count: 1), Hold(time: "2s")],
        sweep: {"protocol.linger": [true, false]}"#,
    );
    assert_eq!([0, 1].map(|point| get(&outcomes[point], "final.nodes_leaving")), [1.0, 0.0]);
    assert_eq!([0, 1].map(|point| get(&outcomes[point], "final.items")), [500.0; 2]);
}
