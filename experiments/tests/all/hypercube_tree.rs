//! The hypercubic hash table by messages.

use serde_json::Value;

use crate::support::{Desk, cases, get, hex, mean, run, run_all};

/// When most nodes go at once, the rest may not know of each other. No protocol can mend that.
pub fn is_split(outcome: &peerloop::Outcome) -> bool {
    get(outcome, "converge.components") > 1.0
}

/// The prefixes of a snapshot, which must cover the key space exactly once.
#[track_caller]
pub fn assert_cover(nodes: &[Value]) -> Vec<&str> {
    let mut prefixes: Vec<&str> =
        nodes.iter().map(|node| node["prefix"].as_str().unwrap()).collect();
    prefixes.sort_unstable();
    prefixes.dedup();
    assert!(prefixes.windows(2).all(|pair| !pair[1].starts_with(pair[0])));
    assert_eq!(prefixes.iter().map(|prefix| 1u128 << (64 - prefix.len())).sum::<u128>(), 1 << 64);
    prefixes
}

/// The ids of the nodes that `node`'s bits, flipped in turn and padded with zeros, lead to.
pub fn across(nodes: &[Value], node: &Value) -> Vec<u64> {
    let own = node["prefix"].as_str().unwrap();
    let flipped = |bit: usize| {
        format!(
            "{}{}{:0<64}",
            &own[..bit],
            if &own[bit..=bit] == "0" { 1 } else { 0 },
            &own[bit + 1..]
        )
    };
    let leads_to = |other: &&Value| {
        (0..own.len()).any(|bit| flipped(bit).starts_with(other["prefix"].as_str().unwrap()))
    };
    nodes.iter().filter(leads_to).map(|other| other["id"].as_u64().unwrap()).collect()
}

#[test]
fn after_simultaneous_joins_and_leaves_the_snapshot_is_a_tree_by_the_definition() {
    let desk = Desk::with(
        r#"nodes: 40, protocol: HypercubeTree, network: (loss: 0.05),
        steps: [Insert(items: 300), Join(count: 60), Leave(count: 30), Converge(within: "10m")]"#,
    );
    let nodes = desk.snapshot();
    assert_eq!(assert_cover(&nodes).len(), 70);
    for node in &nodes {
        assert_eq!(node["links"], Value::from(across(&nodes, node)));
        let is_inside = |item: &Value| {
            format!("{:064b}", hex(&item["point"])).starts_with(node["prefix"].as_str().unwrap())
        };
        assert!(node["items"].as_array().unwrap().iter().all(is_inside));
    }
    assert_eq!(desk.column("o/runs.csv", "final.items"), ["300"]);
}

#[test]
fn joins_by_messages_give_the_depths_of_the_model() {
    for rule in ["Vanilla", "Shallowest"] {
        let network = run_all(&format!(
            r#"runs: 8, nodes: 300, protocol: HypercubeTree(split: {rule}, period: "10s"), start: Joins, steps: [Lookup(count: 300)]"#
        ));
        let model = run_all(&format!("runs: 100, model: Tree(joins: 299, split: {rule})"));
        for metric in ["final.depth_min", "final.depth_max"] {
            assert!((mean(&network, metric) - mean(&model, metric)).abs() < 0.7, "{rule} {metric}");
        }
        assert!(network.iter().all(|run| get(run, "lookup.success") == 1.0
            && get(run, "lookup.hops_max") <= get(run, "final.depth_max")));
    }
}

/// A join, a leave or both, and crashes at any moment of what follows. Whatever still has a copy or
/// a replica once the pending handovers have landed must be there in the end.
#[test]
fn crashes_at_any_stage_of_splits_and_deletions_end_with_the_key_space_covered_once() {
    let (mut all, mut lossy, mut split) = (0, 0, 0);
    for (seed, mut random) in cases(150) {
        let change = *random
            .pick(&[
                "Join(count: 1)",
                "Join(count: 8)",
                "Leave(count: 1)",
                "Leave(count: 4)",
                "Join(count: 4), Leave(count: 4)",
            ])
            .unwrap();
        let crash = format!(
            r#"seed: {seed}, nodes: {}, protocol: HypercubeTree, placement: Single(replicas: 2), network: (loss: {}),
            steps: [Insert(items: 60, per_second: 60), Converge(name: "ready", within: "1m"), {change},
                Hold(time: "{}ms"), Crash(count: {})"#,
            8 + random.below(12),
            random.pick(&[0.0, 0.1]).unwrap(),
            random.below(1500),
            1 + random.below(2),
        );
        let text = format!(r#"{crash}, Converge(within: "20m", stable_for: "40s")]"#);
        let at_once = run(&format!(
            r#"{crash}, SetNetwork(loss: 1, lossless: ["ack", "write", "replicate"]), Hold(time: "2s")]"#
        ));
        let in_the_end = run(&text);
        if is_split(&in_the_end) {
            split += 1;
            continue;
        }
        assert_eq!(in_the_end.failures, [], "{text}");
        assert!(
            get(&in_the_end, "final.items_lost") <= get(&at_once, "final.items_lost"),
            "{text}"
        );
        (all, lossy) = (all + 1, lossy + u32::from(get(&in_the_end, "final.items") < 60.0));
    }
    // All copies of an item can be passing through one node as it crashes, but rarely are.
    println!("{lossy} of {all} cases lost items; {split} more were split");
    assert!(lossy * 33 < all && split * 100 < all);
}
