//! CONE without faults other than loss: both variants, from every start.

use peerloop::Outcome;

use crate::support::{Desk, get, hex, mean, quick_or, run, run_all};

const UNEQUAL: &str = "capacity: Uniform(min: 1, max: 10)";

#[track_caller]
pub fn assert_closed(outcome: &Outcome) {
    assert_eq!(get(outcome, "converge.ok"), 1.0, "{:#?}", outcome.failures);
    for metric in ["hold.edge_changes", "hold.items_moved", "hold.illegal_s"] {
        assert_eq!(get(outcome, metric), 0.0, "{metric}");
    }
}

#[test]
fn every_start_converges_stays_and_serves_its_items() {
    for outcome in run_all(
        r#"runs: 2, nodes: 1, protocol: Cone, clocks: (offset: "1h", drift_ppm: 500),
        steps: [Converge(within: "5m"), Insert(items: 100, per_second: 100), Hold(time: "5s"),
            Delete(items: 40, per_second: 100), Lookup(count: 50, per_second: 100)],
        sweep: {"start": [Legal, Joins, RandomTree, Line, Star, Arbitrary], "nodes": [1, 2, 60],
            "protocol.variant": [Paper, Robust], "protocol.height": [Logarithmic, Linear],
            "capacity": [Equal, Uniform(min: 1, max: 10)]}"#,
    ) {
        assert_closed(&outcome);
        let values = [
            "insert.success",
            "delete.success",
            "lookup.success",
            "final.items",
            "final.items_deleted",
            "final.items_lost",
        ];
        assert_eq!(values.map(|metric| get(&outcome, metric)), [1.0, 1.0, 1.0, 60.0, 40.0, 0.0]);
    }
}

fn permutations(count: usize) -> Vec<Vec<usize>> {
    let insert = |shorter: Vec<usize>| {
        (0..count).map(move |at| [&shorter[..at], &[count], &shorter[at..]].concat())
    };
    if count == 0 {
        vec![vec![]]
    } else {
        permutations(count - 1).into_iter().flat_map(insert).collect()
    }
}

/// Positions are fixed by the seed, so the permutations give every order of capacities on the line.
fn every_small_start(variant: &str) {
    for (nodes, connected_graphs) in [(1, 1), (2, 3), (3, 54), (4, 3834)] {
        let pairs: Vec<_> = (0..nodes)
            .flat_map(|a| (0..nodes).map(move |b| (a, b)))
            .filter(|(a, b)| a != b)
            .collect();
        let capacities: Vec<String> =
            permutations(nodes).iter().map(|order| format!("List({order:?})")).collect();
        let mut checked = 0;
        for mask in 0..1 << pairs.len() {
            let edges: Vec<_> =
                (0..pairs.len()).filter(|i| mask >> i & 1 == 1).map(|i| pairs[i]).collect();
            let grow = |reached: u32, &(a, b): &(usize, usize)| match 1 << a | 1 << b {
                ends if reached & ends != 0 => reached | ends,
                _ => reached,
            };
            if edges.iter().cycle().take(nodes * edges.len()).fold(1, grow) + 1 != 1 << nodes {
                continue;
            }
            checked += 1;
            if nodes == 4 && checked % quick_or(53, 1) != 0 {
                continue;
            }
            let outcomes = run_all(&format!(
                r#"nodes: {nodes}, protocol: Cone(variant: {variant}), start: Edges(list: {edges:?}),
                steps: [Converge(within: "1m"), Hold(time: "3s")], sweep: {{"capacity": [{}]}}"#,
                capacities.join(", ")
            ));
            assert_eq!(outcomes.len(), (1..=nodes).product::<usize>());
            outcomes.iter().for_each(assert_closed);
        }
        assert_eq!(checked, connected_graphs);
    }
}

#[test]
fn paper_converges_from_every_weakly_connected_start_on_up_to_four_nodes() {
    every_small_start("Paper");
}

#[test]
fn robust_converges_from_every_weakly_connected_start_on_up_to_four_nodes() {
    every_small_start("Robust");
}

#[test]
fn without_loss_robust_costs_little_more_than_paper() {
    let [paper, robust] = ["Paper", "Robust"].map(|variant| {
        run_all(&format!(
            r#"runs: 30, nodes: 100, protocol: Cone(variant: {variant}), {UNEQUAL}, start: RandomTree,
            steps: [Converge(within: "5m"), Insert(items: 500), Hold(time: "10s")]"#
        ))
    });
    // An independent model needs about 7 periods and 100 messages a node here.
    assert!((6.0..8.0).contains(&mean(&paper, "converge.periods")));
    assert!((80.0..120.0).contains(&mean(&paper, "converge.messages_per_node")));
    let ratio = |metric| mean(&robust, metric) / mean(&paper, metric);
    assert!(ratio("converge.periods") <= 1.25 && ratio("hold.messages_per_node_s") <= 1.5);
}

#[test]
fn under_loss_paper_splits_and_says_so_while_robust_converges() {
    let [paper, robust] = ["Paper", "Robust"].map(|variant| {
        run_all(&format!(
            r#"runs: 5, nodes: 200, protocol: Cone(variant: {variant}), {UNEQUAL}, start: Line,
            network: (loss: 0.1), steps: [Converge(within: "1m"), Hold(time: "10s")]"#
        ))
    });
    robust.iter().for_each(assert_closed);
    for outcome in &paper {
        let (components, reasons) = (get(outcome, "converge.components"), &outcome.failures[0].1);
        assert!(
            components > 1.0 && reasons.contains(&format!("split into {components} components"))
        );
        assert!(reasons.contains("lacks links to"));
        assert_eq!(
            [outcome.metric("converge.ok"), outcome.metric("converge.periods")],
            [Some(0.0), None]
        );
    }
}

#[test]
fn convergence_time_is_exact_to_the_microsecond() {
    let after =
        |steps: String| run(&format!("nodes: 50, protocol: Cone, start: Line, steps: [{steps}]"));
    let time = get(&after(r#"Converge(within: "5m")"#.into()), "converge.time_s");
    let micros = (time * 1e6).round();
    for (limit, legal) in [(micros - 1.0, 0.0), (micros, 1.0)] {
        assert_eq!(get(&after(format!(r#"Hold(time: "{limit}us")"#)), "final.legal"), legal);
        assert_eq!(get(&after(format!(r#"Converge(within: "{limit}us")"#)), "converge.ok"), legal);
    }
    assert_eq!(get(&after(r#"Hold(time: "1m")"#.into()), "hold.illegal_s"), time);
    let stable = after(r#"Converge(within: "5m", stable_for: "1h")"#.into());
    assert_eq!(get(&stable, "converge.time_s"), time);
    assert_eq!((get(&stable, "final.time_s") * 1e6).round(), micros + 3.6e9);
}

#[test]
fn lookups_of_points_find_their_owners_in_few_hops() {
    let outcome =
        run(&format!("nodes: 2000, protocol: Cone, {UNEQUAL}, steps: [Lookup(count: 2000)]"));
    assert_eq!(get(&outcome, "lookup.success"), 1.0);
    // A time-out from a single short sample can be too early.
    assert!((1.0..1.01).contains(&get(&outcome, "lookup.attempts_per_hop")));
    assert!((5.0..22.0).contains(&get(&outcome, "lookup.hops_mean")));
    assert_eq!(get(&outcome, "final.degree_in_max"), 1999.0);
}

#[test]
fn joins_and_corruption_end_with_every_item_at_its_owner_in_both_variants() {
    for outcome in run_all(&format!(
        r#"runs: 10, nodes: 40, protocol: Cone, {UNEQUAL}, steps: [Insert(items: 400), Join(count: 10),
            Converge(name: "joined", within: "5m", stable_for: "2s"), Corrupt(share: 1, false_capacities: false),
            Converge(within: "5m", stable_for: "2s"), Hold(time: "10s"), Lookup(count: 200)],
        sweep: {{"protocol.variant": [Paper, Robust]}}"#
    )) {
        assert_closed(&outcome);
        assert!(
            get(&outcome, "joined.items_moved") > 0.0
                && get(&outcome, "converge.items_moved") > 300.0
        );
        assert_eq!([get(&outcome, "final.items"), get(&outcome, "lookup.success")], [400.0, 1.0]);
    }
}

/// Checks a snapshot against the definitions alone, with none of peerloop's code.
#[test]
fn the_snapshot_shows_the_cone_graph_and_each_item_under_the_lowest_cone() {
    let desk = Desk::with(&format!(
        r#"nodes: 80, protocol: Cone, {UNEQUAL}, start: Arbitrary, network: (loss: 0.1),
        steps: [Insert(items: 800), Leave(count: 20), SetCapacity(count: 9, factor: 4), Converge(within: "9m")]"#
    ));
    let nodes = desk.snapshot();
    let point = |digits| hex(digits) as f64 / u64::MAX as f64;
    let cones: Vec<(f64, f64)> =
        nodes.iter().map(|n| (point(&n["position"]), n["capacity"].as_f64().unwrap())).collect();
    let mut items = 0;
    for (node, u) in nodes.iter().zip(&cones) {
        let visible = |v: &(f64, f64)| {
            v != u && !cones.iter().any(|w| (w.0 - u.0) * (w.0 - v.0) < 0.0 && w.1 > v.1)
        };
        let links: Vec<_> = nodes
            .iter()
            .zip(&cones)
            .filter(|(_, v)| visible(v))
            .map(|(n, _)| n["id"].clone())
            .collect();
        assert_eq!(node["links"].as_array(), Some(&links));
        for item in node["items"].as_array().unwrap() {
            let height =
                |v: &(f64, f64)| -libm::log(1.0 - (point(&item["point"]) - v.0).abs()) / v.1;
            assert!(cones.iter().all(|v| height(v) >= height(u)));
            items += 1;
        }
    }
    assert_eq!((nodes.len(), items), (60, 800));
}
