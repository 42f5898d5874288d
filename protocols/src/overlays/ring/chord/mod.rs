//! Chord: the [ring](crate::overlays::ring) with fingers, and optionally virtual peers.

mod fingers;
mod observer;

use peerloop_core::Duration;
use serde::Deserialize;

use crate::interface::About;
use crate::overlays::ring::{Maintenance, Ring, RingDesign, RingSetup};
use fingers::Fingers;
use observer::FingerShape;

/// Chord's parameters.
pub type Chord = RingSetup<Parameters>;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Parameters {
    /// Each period a peer stabilizes and refreshes one finger.
    pub period: Duration,
    /// The length of a successor list.
    pub successors: u8,
    /// Points on the ring for each host.
    pub virtual_peers: u8,
    /// Whether that is for each unit of a host's capacity, as in CFS.
    pub per_capacity: bool,
    /// Unanswered transmissions in a row after which a host counts as gone.
    pub attempts: u16,
    /// The rules that keep the ring.
    pub maintenance: Maintenance,
    /// Whether a leaver stays until all that link to it have stepped over it.
    pub linger: bool,
    /// A finger is the nearest of so many peers, from the usual one on.
    pub proximity: u8,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            period: Duration::from_secs(1),
            successors: 8,
            virtual_peers: 1,
            per_capacity: false,
            attempts: 16,
            maintenance: Maintenance::Corrected,
            linger: true,
            proximity: 1,
        }
    }
}

impl RingDesign for Parameters {
    type Shape = FingerShape;

    const ABOUT: About = About::new(
        "Chord",
        "consistent hashing on a ring, with fingers, successor lists and virtual peers",
    )
    .revision(3)
    .decodes_since(1)
    .starter(include_str!("starter.ron"));

    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] = &[
        ("period", &[r#""300ms""#, r#""5s""#, r#""30s""#]),
        ("virtual_peers", &["2", "3", "10"]),
        ("successors", &["3", "20"]),
    ];

    fn ring(&self) -> Ring {
        Ring {
            period: self.period,
            successors: self.successors,
            virtual_peers: self.virtual_peers,
            per_capacity: self.per_capacity,
            attempts: self.attempts,
            maintenance: self.maintenance,
            linger: self.linger,
            proximity: self.proximity,
        }
    }

    fn most_hops(peers: u64) -> u32 {
        peers.ilog2() + 3
    }

    /// Fingers halve the distance until the successor list reaches the predecessor. That takes a
    /// hop unless it is there already, and the owner one more.
    fn theory(&self) -> Vec<(&'static str, String)> {
        let r = self.successors;
        let hops = format!("log2(max(final.nodes / {r}, 1)) / 2 + 2 - 1/{r}");
        Vec::from_iter(
            (self.virtual_peers == 1 && !self.per_capacity).then_some(("hops_mean", hops)),
        )
    }
}
