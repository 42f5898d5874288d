//! The hypercubic hash table's tree alone: arrivals and deletions, one after another.

use std::collections::VecDeque;

use peerloop_core::{Purpose, Stream};
use serde::Deserialize;

use super::Model;
use crate::interface::{About, Invalid, Unit};
use crate::overlays::hypercube_tree::SplitRule;

const DEEPEST: usize = 127;
const MOST_LEAVES: u64 = 1 << 25;

/// Which undecided leaf of a ragged tree is next. The paper does not say.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
enum Order {
    /// Any.
    #[default]
    Random,
    /// The oldest, and so a shallowest.
    BreadthFirst,
}

/// The model's parameters. The three phases come in this order.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tree {
    /// The depth of the complete tree that it starts from.
    depth: u8,
    /// Leaves added at random: a leaf that is not yet permanent becomes so, or is split, each
    /// with probability 1/2. It ends early if all are permanent.
    ragged: u32,
    /// Which leaf that is.
    order: Order,
    /// Arrivals.
    joins: u32,
    /// Which leaf an arrival splits.
    split: SplitRule,
    /// Deletions of random leaves.
    deletions: u32,
}

#[derive(Clone, Copy)]
struct Leaf {
    /// First bit highest.
    path: u128,
    depth: u8,
    node: u32,
}

/// A node is a leaf, with its place in the list of leaves, or has two children side by side.
#[derive(Clone, Copy)]
enum Node {
    Leaf(u32),
    Parent(u32),
}

struct Trie {
    nodes: Vec<Node>,
    leaves: Vec<Leaf>,
    /// Leaves at each depth.
    census: [u32; DEEPEST + 1],
}

impl Trie {
    /// The node that `path` leads to, stopping at `depth` or a leaf.
    fn descend(&self, path: u128, depth: u8) -> u32 {
        let mut node = 0;
        for bit in 0..depth {
            let Node::Parent(first) = self.nodes[node as usize] else { break };
            node = first + (path >> (127 - bit) & 1) as u32;
        }
        node
    }

    fn owner(&self, path: u128) -> Leaf {
        let Node::Leaf(place) = self.nodes[self.descend(path, DEEPEST as u8) as usize] else {
            unreachable!("no leaf is deeper")
        };
        self.leaves[place as usize]
    }

    fn pointers(&self, leaf: Leaf) -> Vec<Leaf> {
        (0..leaf.depth).map(|bit| self.owner(leaf.path ^ 1 << (127 - bit))).collect()
    }

    fn add(&mut self, leaf: Leaf) {
        self.nodes[leaf.node as usize] = Node::Leaf(self.leaves.len() as u32);
        self.census[usize::from(leaf.depth)] += 1;
        self.leaves.push(leaf);
    }

    fn remove(&mut self, leaf: Leaf) {
        let Node::Leaf(place) = self.nodes[leaf.node as usize] else {
            unreachable!("it is a leaf")
        };
        self.census[usize::from(leaf.depth)] -= 1;
        self.leaves.swap_remove(place as usize);
        if let Some(moved) = self.leaves.get(place as usize) {
            self.nodes[moved.node as usize] = Node::Leaf(place);
        }
    }

    fn split(&mut self, leaf: Leaf) -> [Leaf; 2] {
        self.remove(leaf);
        let first = self.nodes.len() as u32;
        self.nodes[leaf.node as usize] = Node::Parent(first);
        self.nodes.extend([Node::Leaf(0); 2]);
        let child = |bit: u32| Leaf {
            path: leaf.path | u128::from(bit) << (127 - leaf.depth),
            depth: leaf.depth + 1,
            node: first + bit,
        };
        [0, 1].map(child).map(|child| {
            self.add(child);
            child
        })
    }

    /// Deletes by the corrected rule; true if the paper's own would have failed. Which peer sits at
    /// which leaf does not matter here, so all that happens is that two siblings merge.
    fn delete(&mut self, leaving: Leaf, random: &mut Stream) -> bool {
        let (mut leaf, mut repeated) = (pick(self.pointers(leaving), u8::MAX, random), false);
        let sibling = loop {
            let last = self.owner(leaf.path ^ 1 << (128 - leaf.depth));
            if last.depth == leaf.depth {
                break last;
            }
            (leaf, repeated) = (pick(self.pointers(leaf), u8::MAX, random), true);
        };
        let (path, depth) = (leaf.path.min(sibling.path), leaf.depth - 1);
        self.remove(leaf);
        self.remove(sibling);
        self.add(Leaf { path, depth, node: self.descend(path, depth) });
        repeated
    }

    fn depths(&self) -> (usize, usize) {
        let occupied = |count: &u32| *count > 0;
        (
            self.census.iter().position(occupied).unwrap_or(0),
            self.census.iter().rposition(occupied).unwrap_or(0),
        )
    }

    fn spread(&self) -> usize {
        self.depths().1 - self.depths().0
    }
}

/// A random one of the leaves whose depth is nearest to `depth`.
fn pick(mut leaves: Vec<Leaf>, depth: u8, random: &mut Stream) -> Leaf {
    let best = leaves.iter().map(|leaf| leaf.depth.abs_diff(depth)).min();
    leaves.retain(|leaf| Some(leaf.depth.abs_diff(depth)) == best);
    *random.pick(&leaves).expect("there is a leaf")
}

impl Model for Tree {
    const ABOUT: About = About::new(
        "Tree",
        "the depths of the hypercubic hash table's leaves under arrivals and deletions",
    )
    .starter(include_str!("tree.ron"));

    const METRICS: &'static [(&'static str, &'static str)] = &[
        ("leaves", "leaves at the end"),
        ("depth_min", "the depth of the shallowest leaf"),
        ("depth_max", "the depth of the deepest leaf"),
        ("spread", "the greatest depth less the least"),
        ("spread_before", "the spread before the deletions"),
        ("spread_max", "the greatest spread during the deletions"),
        ("spread_rise", "the most by which the spread rose above an earlier value"),
        ("repeated", "the share of deletions in which the first sibling was no leaf"),
    ];

    fn unit(metric: &str) -> Unit {
        match metric {
            "repeated" => Unit::Share,
            _ => Unit::Count,
        }
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(self.depth <= 24, "depth", "must be at most 24")?;
        let leaves = (1u64 << self.depth) + u64::from(self.ragged) + u64::from(self.joins);
        Invalid::unless(
            leaves <= MOST_LEAVES,
            "joins",
            "and `ragged` make more than the limit of 33554432 leaves",
        )?;
        Invalid::unless(
            u64::from(self.deletions) < leaves,
            "deletions",
            "must leave at least one leaf",
        )
    }

    fn run(&self, seed: u64) -> Vec<Option<f64>> {
        let random = &mut Stream::new(seed, Purpose::named("tree"), 0);
        let mut trie =
            Trie { nodes: vec![Node::Leaf(0)], leaves: Vec::new(), census: [0; DEEPEST + 1] };
        trie.add(Leaf { path: 0, depth: 0, node: 0 });
        for _ in 0..self.depth {
            trie.leaves.clone().into_iter().for_each(|leaf| _ = trie.split(leaf));
        }
        let mut undecided = VecDeque::from(trie.leaves.clone());
        let goal = trie.leaves.len() + self.ragged as usize;
        while trie.leaves.len() < goal && !undecided.is_empty() {
            let leaf = match self.order {
                Order::Random => {
                    undecided.swap_remove_back(random.below(undecided.len() as u64) as usize)
                }
                Order::BreadthFirst => undecided.pop_front(),
            };
            let leaf = leaf.expect("there is one");
            if random.chance(0.5) && usize::from(leaf.depth) < DEEPEST - 1 {
                undecided.extend(trie.split(leaf));
            }
        }
        for _ in 0..self.joins {
            let mut leaf = trie.owner(u128::from(random.bits()) << 64);
            if self.split == SplitRule::Shallowest && leaf.depth > 0 {
                leaf = Some(pick(trie.pointers(leaf), 0, random))
                    .filter(|other| other.depth < leaf.depth)
                    .unwrap_or(leaf);
            }
            trie.split(leaf);
        }
        let (before, deletions) =
            (trie.spread(), (self.deletions as usize).min(trie.leaves.len() - 1));
        let (mut greatest, mut repeated) = (before, 0u32);
        let (mut least, mut rise) = (before, 0);
        for _ in 0..deletions {
            let leaving = *random.pick(&trie.leaves).expect("there is a leaf");
            repeated += u32::from(trie.delete(leaving, random));
            greatest = greatest.max(trie.spread());
            least = least.min(trie.spread());
            rise = rise.max(trie.spread() - least);
        }
        let counts = [
            trie.leaves.len(),
            trie.depths().0,
            trie.depths().1,
            trie.spread(),
            before,
            greatest,
            rise,
        ];
        let repeated = (deletions > 0).then(|| f64::from(repeated) / deletions as f64);
        counts.into_iter().map(|count| Some(count as f64)).chain([repeated]).collect()
    }
}
