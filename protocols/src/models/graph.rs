//! The graphs that covering processes run on.

use std::collections::BTreeSet;

use peerloop_core::Stream;
use serde::Deserialize;

/// An undirected graph.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Graph {
    /// 2^`dimension` nodes.
    Hypercube { dimension: u8 },
    /// A circle on which each node is joined to its `degree` nearest.
    Regular { nodes: u32, degree: u32 },
    /// A random one, drawn anew in each trial.
    RandomRegular { nodes: u32, degree: u32 },
    /// An edge list, with directions ignored.
    Edges { path: String },
}

/// Each node's neighbours.
pub(super) type Lists = Vec<Vec<u32>>;

pub(super) fn from_edges(nodes: u32, edges: impl Iterator<Item = (u32, u32)>) -> Lists {
    let mut lists = vec![Vec::new(); nodes as usize];
    for (a, b) in edges {
        lists[a as usize].push(b);
        lists[b as usize].push(a);
    }
    for list in &mut lists {
        list.sort_unstable();
        list.dedup();
    }
    lists
}

/// An odd degree adds the opposite node.
pub(super) fn circle(nodes: u32, degree: u32) -> Lists {
    let steps = (1..=degree / 2).chain((degree % 2 == 1).then_some(nodes / 2));
    from_edges(
        nodes,
        steps.flat_map(|step| (0..nodes).map(move |node| (node, (node + step) % nodes))),
    )
}

/// Pairs free ends at random, refusing loops and repeats, and starts over in a dead end (Steger and
/// Wormald). The result is close to uniform for degrees that are small beside the number of nodes.
pub(super) fn random_regular(nodes: u32, degree: u32, random: &mut Stream) -> Lists {
    loop {
        let mut ends: Vec<u32> =
            (0..nodes).flat_map(|node| std::iter::repeat_n(node, degree as usize)).collect();
        let (mut edges, mut refusals) = (BTreeSet::new(), 0);
        while !ends.is_empty() && refusals < 1_000 {
            let [i, j] = [(); 2].map(|()| random.below(ends.len() as u64) as usize);
            if ends[i] != ends[j] && edges.insert((ends[i].min(ends[j]), ends[i].max(ends[j]))) {
                ends.swap_remove(i.max(j));
                ends.swap_remove(i.min(j));
                refusals = 0;
            } else {
                refusals += 1;
            }
        }
        if ends.is_empty() {
            return from_edges(nodes, edges.into_iter());
        }
    }
}

#[cfg(test)]
mod tests {
    use peerloop_core::Purpose;

    use super::*;

    #[test]
    fn regular_graphs_are_regular_and_simple() {
        let random = &mut Stream::new(1, Purpose::named("test"), 0);
        for (nodes, degree) in [(2, 1), (10, 5), (11, 4), (200, 17)] {
            for lists in [circle(nodes, degree), random_regular(nodes, degree, random)] {
                assert!(
                    (0..)
                        .zip(&lists)
                        .all(|(node, list)| list.len() == degree as usize && !list.contains(&node))
                );
            }
        }
    }
}
