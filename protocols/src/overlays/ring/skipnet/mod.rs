//! SkipNet: the [ring](crate::overlays::ring) is its list of level 0, and each prefix of the nodes' random
//! bits has a circular, doubly linked list of its own. A node's name is its position.

mod levels;
mod observer;

use peerloop_core::{Duration, mix};
use serde::Deserialize;

use crate::interface::About;
use crate::overlays::ring::{Maintenance, Peer, Ring, RingDesign, RingNode, RingSetup};
use levels::Levels;
use observer::ListShape;

/// A node's random bits, first bit highest. They are a hash of its name, so they need not be sent.
/// 64 are the paper's 3 log2 n for 2.6 million nodes; lists simply end where a node is alone.
fn random_bits(peer: Peer) -> u64 {
    mix(!peer.position.0)
}

/// SkipNet's parameters.
pub type SkipNet = RingSetup<Parameters>;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Parameters {
    /// Each period a node stabilizes level 0 and refreshes one higher level.
    pub period: Duration,
    /// Successors remembered at level 0, to get past crashed ones.
    pub successors: u8,
    /// Unanswered transmissions in a row after which a node counts as gone.
    pub attempts: u16,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { period: Duration::from_secs(1), successors: 8, attempts: 16 }
    }
}

impl RingDesign for Parameters {
    type Shape = ListShape;

    const ABOUT: About =
        About::new("SkipNet", "linked lists by prefixes of random bits, with consistent hashing")
            .revision(3)
            .decodes_since(1)
            .starter(include_str!("starter.ron"));

    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] =
        &[("period", &[r#""300ms""#, r#""5s""#, r#""30s""#]), ("successors", &["3", "20"])];

    const METRICS: &'static [(&'static str, &'static str)] =
        &[("level_max", "the highest level at which a list has more than one node")];

    fn ring(&self) -> Ring {
        let Self { period, successors, attempts } = *self;
        let maintenance = Maintenance::Corrected;
        Ring {
            period,
            successors,
            virtual_peers: 1,
            attempts,
            per_capacity: false,
            maintenance,
            linger: true,
            proximity: 1,
        }
    }

    /// The notes prove 24 log2 n, which even a walk along level 0 seldom exceeds.
    fn most_hops(peers: u64) -> u32 {
        2 * peers.ilog2() + 4
    }

    fn measure(members: &[&RingNode<Levels>]) -> Vec<Option<f64>> {
        vec![members.iter().map(|node| node.member(0).shortcuts.0.len() as f64).reduce(f64::max)]
    }
}
