//! The hypercubic hash table: peers are the leaves of a binary tree, and each points to the leaves
//! that differ from it in one bit.
//!
//! The paper gives no messages. Here a range of the key space is a token: it is held by a leaf or
//! travels in an acknowledged `Grant`, so splits and merges need no locks however they
//! interleave. Crashes destroy tokens and false suspicions duplicate them; `repair` mends both.

mod message;
mod node;
mod observer;
mod pointers;
mod ranges;
mod repair;

use peerloop_core::Duration;
use serde::{Deserialize, Serialize};

use crate::basics::{Hashes, Host, Prefix};
use crate::interface::{Abilities, About, Invalid, Picture, Setup, Totals, Unit};
use message::Leaf;
use node::TreeNode;
use observer::TreeShape;

/// What a node counts.
#[derive(Clone, Copy)]
enum Count {
    Split,
    Merge,
    Takeover,
}

/// Which leaf a join splits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum SplitRule {
    /// The leaf of a random point.
    Vanilla,
    /// The shallowest of that leaf and those it points to, itself preferred.
    #[default]
    Shallowest,
}

/// The hypercubic hash table's parameters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HypercubeTree {
    /// Each period a leaf checks its last pointer and one other.
    pub period: Duration,
    /// Which leaf a join splits.
    pub split: SplitRule,
    /// Unanswered transmissions in a row after which a node counts as gone.
    pub attempts: u16,
}

impl Default for HypercubeTree {
    fn default() -> Self {
        Self { period: Duration::from_secs(1), split: SplitRule::default(), attempts: 16 }
    }
}

impl Setup for HypercubeTree {
    type Node = TreeNode;
    type Legality = TreeShape;

    const ABOUT: About = About::new(
        "HypercubeTree",
        "the hypercubic hash table: peers as the leaves of a balanced binary tree",
    )
    .revision(3)
    .decodes_since(1)
    .starter(include_str!("starter.ron"));

    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] =
        &[("period", &[r#""300ms""#, r#""5s""#, r#""30s""#]), ("split", &["Vanilla"])];

    const METRICS: &'static [(&'static str, &'static str)] = &[
        ("depth_min", "the depth of the shallowest leaf"),
        ("depth_max", "the depth of the deepest leaf"),
        ("splits", "leaves split"),
        ("merges", "pairs of siblings merged"),
        ("takeovers", "ranges found to have no live holder"),
    ];

    fn unit(_: &str) -> Unit {
        Unit::Count
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::timing(self.period, self.attempts)
    }

    fn abilities(&self) -> Abilities {
        Abilities::NONE.membership().keeps_laws()
    }

    /// A hop for each bit, and `Vanilla` grows leaves nearly twice as deep as need be.
    fn most_hops(&self, nodes: u32) -> Option<u32> {
        Some(2 * nodes.ilog2() + 2)
    }

    fn period(&self) -> Option<Duration> {
        Some(self.period)
    }

    fn node(&self, _host: Host, _hashes: Hashes) -> TreeNode {
        TreeNode::new(*self)
    }

    /// As level a tree as there is, with the hosts in order of position.
    fn link_legally(&self, hosts: &[Host], _hashes: Hashes, nodes: &mut [&mut TreeNode]) {
        let mut hosts = hosts.to_vec();
        hosts.sort_unstable_by_key(|host| host.position);
        let leaf = |(place, host): (usize, &Host)| Leaf {
            id: host.id,
            prefix: Prefix::of_level_tree(place, hosts.len()),
        };
        let leaves: Vec<Leaf> = hosts.iter().enumerate().map(leaf).collect();
        let owner = |point| leaves[leaves.partition_point(|leaf| leaf.prefix.span().last < point)];
        for &Leaf { id, prefix } in &leaves {
            let pointers = (0..prefix.depth()).map(|bit| owner(prefix.flipped(bit)));
            nodes[id.index()].set_place(Some(prefix), pointers.collect());
        }
    }

    fn legality(&self, _hashes: Hashes) -> TreeShape {
        TreeShape::default()
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        vec![("hops_mean", "log2(final.nodes) / 2".into())]
    }

    fn picture(&self) -> Picture {
        Picture::Prefixes
    }

    fn measure(&self, members: &[&TreeNode], totals: &Totals<'_>) -> Vec<Option<f64>> {
        let depths = || members.iter().filter_map(|node| node.place.prefix).map(Prefix::depth);
        let counts = [Count::Split, Count::Merge, Count::Takeover]
            .map(|what| Some(totals.counts[what as usize] as f64));
        [depths().min(), depths().max()]
            .map(|depth| depth.map(f64::from))
            .into_iter()
            .chain(counts)
            .collect()
    }
}
