//! Chord: the [ring](crate::ring) with fingers, and optionally virtual peers.

mod fingers;
mod observer;

use peerloop_core::Duration;
use serde::Deserialize;

use crate::ring::{Ring, RingNode, RingShape};
use crate::{Abilities, About, Hashes, Host, Invalid, Setup};
pub use fingers::Fingers;
pub use observer::FingerShape;

/// Chord's parameters.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Chord {
    /// Each period a peer stabilizes and refreshes one finger.
    pub period: Duration,
    /// The length of a successor list.
    pub successors: u8,
    /// Points on the ring for each host.
    pub virtual_peers: u8,
    /// Unanswered transmissions in a row after which a host counts as gone.
    pub attempts: u16,
}

impl Default for Chord {
    fn default() -> Self {
        Self { period: Duration::from_secs(1), successors: 8, virtual_peers: 1, attempts: 16 }
    }
}

impl Chord {
    fn ring(self) -> Ring {
        let Self { period, successors, virtual_peers, attempts } = self;
        Ring { period, successors, virtual_peers, attempts }
    }
}

impl Setup for Chord {
    type Node = RingNode<Fingers>;
    type Legality = RingShape<FingerShape>;

    const ABOUT: About = About {
        name: "Chord",
        revision: 1,
        summary: "consistent hashing on a ring, with fingers, successor lists and virtual peers",
        starter: include_str!("starter.ron"),
    };

    fn validate(&self) -> Result<(), Invalid> {
        self.ring().validate()
    }

    fn abilities(&self) -> Abilities {
        Abilities { membership: true, ..Abilities::default() }
    }

    fn period(&self) -> Option<Duration> {
        Some(self.period)
    }

    fn node(&self, host: Host, hashes: Hashes, _nodes: u32) -> Self::Node {
        RingNode::new(self.ring(), host.id, hashes)
    }

    fn link_legally(&self, hosts: &[Host], hashes: Hashes, nodes: &mut [&mut Self::Node]) {
        self.legality(hashes).build(hosts, nodes);
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        vec![("hops_mean", "log2(final.nodes) / 2".into())]
    }

    fn legality(&self, hashes: Hashes) -> Self::Legality {
        RingShape::new(self.ring(), hashes)
    }
}
