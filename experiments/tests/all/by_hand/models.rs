//! The models. Where chance matters, a case either takes the same dice, or has enough runs to meet
//! the greatest value that can be.

use std::collections::BTreeSet;

use peerloop::protocol::{Hashes, NodeId, Purpose, Stream};

use super::{Case, case};

pub fn cases() -> Vec<Case> {
    [bins(), covering(), trees()].into_iter().flatten().collect()
}

fn bins() -> Vec<Case> {
    let mut points = [0, 1, 2].map(|id| Hashes::new(1).position(NodeId(id)).fraction());
    points.sort_by(f64::total_cmp);
    let [a, b, c] = points;
    vec![
        // Each peer is one of the choices, so an item goes to the first of the emptiest. Nine items
        // fill all to their capacities, and the other three go to the first three: 2, 3, 4 and 3.
        case(
            "model: Bins(peers: 4, items: 12, space: EqualArcs, d: 4, ties: AlwaysLeft,
                capacity: List([1, 2, 3, 3]))",
            &[
                ("final.load_min", 1.0 + 1.0),
                ("final.load_p1", 1.0 + 1.0),
                ("final.load_p99", 3.0 + 1.0),
                ("final.load_max", 3.0 + 1.0),
                ("final.load_max_over_fair", (2.0 / 12.0) / (1.0 / 9.0)),
                ("final.largest_share", (4.0 + 3.0) / 12.0),
            ],
        ),
        case(
            "model: Bins(peers: 3, items: 1)",
            &[("final.arc_max", (b - a).max(c - b).max(1.0 - c + a) * 3.0)],
        ),
        // Two tiny cones cut the line of a huge one into three.
        case(
            "model: Bins(peers: 3, items: 1, space: Cones, capacity: List([1000000, 1, 1]))",
            &[("final.intervals_mean", (3.0 + 1.0 + 1.0) / 3.0), ("final.intervals_max", 3.0)],
        ),
    ]
}

fn covering() -> Vec<Case> {
    let mut dice = Stream::new(1, Purpose::named("covering"), 0);
    let draws = Vec::from_iter((0..200).map(|_| dice.below(8)));
    let covered = |steps: usize| BTreeSet::from_iter(&draws[..steps]).len();
    let steps = (1..).find(|&steps| covered(steps) == 8).unwrap() as f64;
    let wasted = (1..).find(|&steps| covered(steps) < steps).unwrap() as f64;
    vec![
        case(
            "model: Covering(graph: Hypercube(3), process: CouponCollector)",
            &[
                ("final.nodes", 2.0 * 2.0 * 2.0),
                ("final.steps", steps),
                ("final.steps_per_node", steps / 8.0),
                ("final.first_wasted_step", wasted),
                ("final.first_wasted_per_node", wasted / 8.0),
            ],
        ),
        // The worst is a square with two opposite corners left. Two probes find one of them with 3/4,
        // and so a given one with 3/8, which is to be 6.4 times slower. Process Two takes it with 1/4.
        case(
            "runs: 40, model: Covering(graph: Hypercube(2), process: Rejection)",
            &[("final.acceptance_max", 3.0 / 8.0 / 6.4 / (1.0 / 4.0))],
        ),
    ]
}

fn trees() -> Vec<Case> {
    vec![
        // At worst the second join splits a half of the first.
        case(
            "runs: 60, model: Tree(depth: 3, joins: 2, split: Vanilla)",
            &[
                ("final.leaves", 8.0 + 2.0),
                ("final.depth_min", 3.0),
                ("final.depth_max", 3.0 + 2.0),
                ("final.spread", 5.0 - 3.0),
            ],
        ),
        // Of the trees with four leaves, {00, 010, 011, 1} has the greatest spread, and the only leaf
        // whose deletion is repeated. Only in the level one does the spread rise, as a leaf goes.
        case(
            "runs: 100, model: Tree(depth: 1, joins: 2, split: Vanilla, deletions: 3)",
            &[
                ("final.spread", 0.0),
                ("final.spread_before", 3.0 - 1.0),
                ("final.spread_max", 3.0 - 1.0),
                ("final.spread_rise", 2.0 - 1.0),
                ("final.repeated", 1.0 / 3.0),
            ],
        ),
        // From a level tree down to two leaves, by way of three.
        case(
            "model: Tree(depth: 2, deletions: 2)",
            &[("final.spread_before", 0.0), ("final.spread_max", 2.0 - 1.0), ("final.spread", 0.0)],
        ),
    ]
}
