//! A message means the same after its encoding: with `network.encoded`, no run changes.

use peerloop::{Experiment, Registry};

use crate::support::Desk;

const FAULTS: &str = "loss: 0.05, duplicate: 0.05, reorder: 0.05,";
const LINKS: &str = r#"bandwidth: (up: "1Mbit/s", down: "2Mbit/s", queue: "32kB"), header: "28B","#;

const ITEMS: &str = r#"Insert(items: 12, size: Uniform(min: 1, max: 20)), Lookup(count: 12),
    Delete(items: 2), Join(count: 2), Hold(time: "5s"),"#;
const CHANGES: &str = r#"Leave(count: 1), Hold(time: "3s"), Crash(count: 1),
    Restart(count: 1, time: "2s"), Partition(count: 2, time: "2s"),"#;
const CHURN: &str = r#"Lookup(count: 12, timeout: "20s"),
    Churn(model: Poisson(per_second: 0.3), time: "10s", leaves: 0.5, lookups: 10, timeout: "20s")"#;

/// Compares digest and metrics on a sound and a faulty network, each with and without links.
fn require_the_same(protocol: &str, steps: &str, has_items: bool) {
    let links = format!("{LINKS} {}", if has_items { r#"item_unit: "1kB","# } else { "" });
    let networks = ["", FAULTS, &links, &format!("{FAULTS} {links}")]
        .map(|network| format!("({network} encoded: false), ({network} encoded: true)"));
    let desk = Desk::with(&format!(
        r#"nodes: 8, capacity: Uniform(min: 1, max: 4), protocol: {protocol}, steps: [{steps}],
        sweep: {{"network": [{}]}}"#,
        networks.join(", ")
    ));
    desk.peerloop("run x.ron --out o", 0);
    let mut table = csv::Reader::from_path(desk.path("o/runs.csv")).unwrap();
    let names = table.headers().unwrap().clone();
    let rows = Vec::from_iter(table.records().map(Result::unwrap));
    assert!(rows.len() == 8 && names.iter().any(|name| name == "digest"));
    for pair in rows.chunks(2) {
        for (name, (plain, encoded)) in names.iter().zip(pair[0].iter().zip(&pair[1])) {
            let may_differ = ["run", "network"].contains(&name);
            assert!(may_differ || plain == encoded, "{name} of {protocol} on {}", &pair[1][1]);
        }
    }
}

#[test]
fn no_overlay_changes() {
    let usual = format!("{ITEMS} {CHANGES} {CHURN}");
    for variant in ["Robust", "Paper", "PseudoCode"] {
        let cone = format!("Cone(variant: {variant}, attempts: 4), start: Arbitrary");
        let steps = format!(
            r#"Hold(time: "10s"), {ITEMS} Corrupt(count: 2),
            SetCapacity(count: 1, factor: 3), {CHANGES} {CHURN}"#
        );
        require_the_same(&cone, &steps, true);
    }
    for protocol in [
        "Chord(attempts: 4, virtual_peers: 2, per_capacity: true, proximity: 3)",
        "Chord(attempts: 4, maintenance: Original, linger: false)",
        "SkipNet(attempts: 4), start: Joins",
        "HypercubeTree(attempts: 4, split: Vanilla)",
    ] {
        require_the_same(protocol, &usual, true);
    }
    for protocol in [
        "Groups(min: 2, max: 4, attempts: 4, retry: WithReplacement)",
        "Groups(min: 2, max: 4, attempts: 4, retry: WithoutReplacement)",
        "Groups(min: 2, max: 4, attempts: 4, retry: Remembering)",
        r#"Kademlia(k: 3, attempts: 4, refresh: "10s", republish: "10s")"#,
        r#"Kademlia(k: 3, reply: 2, dial_timeout: "2s", proximity: true)"#,
    ] {
        require_the_same(protocol, &format!("{ITEMS} Update(items: 4), {CHANGES} {CHURN}"), true);
    }
    let broadcast = r#"Broadcast(count: 4, size: "10kB", timeout: "5s")"#;
    let gossip =
        "Gossipsub(d: 2, d_low: 2, d_high: 3, idontwant: true), start: RandomGraph(degree: 3)";
    require_the_same(gossip, &format!("Join(count: 2), {broadcast}, {CHANGES} {broadcast}"), false);
    require_the_same("Relay", r#"Hold(time: "1s"), Crash(count: 1), Hold(time: "1s")"#, false);
}

#[test]
fn no_placement_changes() {
    for overlay in ["Cone", "Chord", "SkipNet", "HypercubeTree"] {
        for placement in [
            r#"Single(replicas: 2, refresh: "8s")"#,
            r#"Choices(d: 3, copies: 2, search: Parallel, ties: AlwaysLeft, repair: "5s")"#,
            "Choices(replicas: 2, replica_pointers: true, steal: true, ties: Random)",
            "Choices(d: 3, balance: Requests, transfer: Replicate, steal: true, shed_above: 0.01)",
        ] {
            let protocol = format!("{overlay}(attempts: 4), placement: {placement}");
            require_the_same(&protocol, &format!("{ITEMS} {CHANGES} {CHURN}"), true);
        }
    }
}

#[test]
fn every_bundled_protocol_is_among_those() {
    let desk = Desk::with("");
    for name in desk.protocols() {
        let text = format!("Experiment(nodes: 8, protocol: {name}, steps: [])");
        let is_protocol = Experiment::parse(&text, &Registry::standard()).is_ok();
        assert!(
            !is_protocol || include_str!("encoded.rs").contains(&format!("\"{name}")),
            "{name}"
        );
    }
}
