//! The bundled protocols' own metrics.

use peerloop::protocol::{Hashes, NodeId, mix};

use super::{Case, case};

/// Each of `steps`, with the time to converge after it.
fn calmly(fields: &str, steps: &[&str], values: &[(&'static str, f64)]) -> Case {
    let settle = r#"Converge(within: "10m", stable_for: "5s")"#;
    let steps = String::from_iter(steps.iter().map(|step| format!("{step}, {settle}, ")));
    case(&format!(r#"{fields}, network: (latency: Constant("10ms")), steps: [{steps}]"#), values)
}

pub fn cases() -> Vec<Case> {
    let [join, leave, crash] = ["Join(count: 1)", "Leave(count: 1)", "Crash(count: 1)"];
    // Two nodes are in one list up to the level of the bits that they share.
    let bits = |id| mix(!Hashes::new(1).position(NodeId(id)).0);
    let shared = (0..8).flat_map(|a| (0..a).map(move |b| (bits(a) ^ bits(b)).leading_zeros()));
    // A group is a prefix of 9 B and its peers. A view has a cause, an epoch, leavers and groups,
    // and its packet a tag, and a stamp if it is to be acknowledged.
    let group = |peers: f64| 9.0 + 8.0 * peers;
    let view = |leavers: f64, groups: f64| 1.0 + 8.0 + 8.0 * leavers + groups;
    let (bare, stamped) = (1.0, 1.0 + 12.0);
    let half = stamped + view(0.0, 2.0 * group(2.0));
    let (plea, whole) = (bare + view(1.0, 2.0 * group(2.0)), stamped + view(1.0, group(4.0)));
    vec![
        // With its spares, each node knows all others. Without items there are no intervals.
        calmly("nodes: 8, protocol: Cone", &[], &[("final.state_max", 7.0 / 3.0)]),
        calmly(
            "nodes: 8, protocol: SkipNet",
            &[],
            &[("final.level_max", shared.max().unwrap().into())],
        ),
        // The most level tree with 5 leaves.
        calmly(
            "nodes: 5, protocol: HypercubeTree",
            &[],
            &[("final.depth_min", 2.0), ("final.depth_max", 3.0)],
        ),
        calmly(
            "nodes: 4, protocol: HypercubeTree",
            &[join, join, join, leave, leave],
            &[("final.splits", 3.0), ("final.merges", 2.0), ("final.takeovers", 0.0)],
        ),
        calmly("nodes: 8, protocol: HypercubeTree", &[crash, crash], &[("final.takeovers", 2.0)]),
        // Each join splits four peers in two, and the coordinator tells the other three. After each
        // leave one half asks the other to coalesce, whose coordinator does the same.
        calmly(
            "nodes: 3, protocol: Groups(min: 2, max: 3)",
            &[join, leave, join, leave, join],
            &[
                ("final.groups", 4.0 / 2.0),
                ("final.splits", 3.0),
                ("final.coalesces", 2.0),
                ("final.split_messages", 3.0 * 3.0),
                ("final.split_bytes", 3.0 * 3.0 * half),
                ("final.coalesce_messages", 2.0 * (1.0 + 3.0)),
                ("final.coalesce_bytes", 2.0 * (plea + 3.0 * whole)),
            ],
        ),
        // One peer to a group, so that each crash leaves a range without any.
        calmly(
            "nodes: 4, protocol: Groups(min: 1, max: 1)",
            &[crash, crash],
            &[("final.takeovers", 2.0)],
        ),
        case(
            "nodes: 8, protocol: Groups(min: 1, max: 1), steps: [Crash(count: 3)]",
            &[("final.groups", 8.0 - 3.0), ("final.availability", 5.0 / 8.0)],
        ),
    ]
}
