//! CONE-DHT: a self-stabilizing overlay for hosts of unequal capacity.
//!
//! | Module | In the paper |
//! |---|---|
//! | `lists`, `topology` | P+, P-, S+, S-; BuildTriangle, ListUpdate |
//! | `routing` | greedy routing; Search, Insert, Delete |
//! | `cones`, `intervals`, `data` | capacity functions; DS; CheckInterval and its kin |
//! | `leave` | Leave |
//! | `overlay` | nothing: CONE beneath a placement |
//! | `contacts`, `spares` | nothing: how `Robust` learns who is alive, and gets past the dead |
//! | `doubt` | nothing: how `Robust` knows that its lists are fit to answer by |

mod cones;
mod contacts;
mod data;
mod doubt;
mod intervals;
mod leave;
mod lists;
mod message;
mod node;
mod observer;
mod overlay;
mod routing;
mod spares;
mod start;
mod topology;

use peerloop_core::Duration;
use serde::{Deserialize, Serialize};

use crate::basics::{Hashes, Host, Span};
use crate::interface::{
    Abilities, About, Garbage, Inspect, Invalid, Law, Picture, Setup, Totals, Unit,
};
use crate::parts::reliable::Packet;
use message::Body;
use node::ConeNode;
pub(crate) use observer::ConeGraph;

/// Which rules a node follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Variant {
    /// As published, with its slips corrected. It assumes no loss, departure or capacity change.
    Paper,
    /// Keeps ids and items until their handover is acknowledged, and believes only what a node
    /// says of itself.
    #[default]
    Robust,
    /// `Paper`, but with ListUpdate as its pseudo-code has it. It can get stuck for good.
    PseudoCode,
}

/// The height of a cone of capacity c at distance d.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Height {
    /// -ln(1 - d) / c
    #[default]
    Logarithmic,
    /// d / c
    Linear,
}

/// CONE's parameters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cone {
    /// The time between a node's periodic actions.
    pub period: Duration,
    /// Which rules nodes follow.
    pub variant: Variant,
    /// The cones' shape.
    pub height: Height,
    /// `Robust`: unanswered transmissions in a row after which a node counts as gone.
    pub attempts: u16,
    /// `Robust`: nodes remembered beyond the nearest neighbour on each side. No crash of up to this
    /// many nodes can split a settled overlay.
    pub spares: u8,
}

impl Default for Cone {
    fn default() -> Self {
        let (variant, height) = Default::default();
        Self { period: Duration::from_secs(1), variant, height, attempts: 16, spares: 8 }
    }
}

impl Setup for Cone {
    type Node = ConeNode;
    type Legality = ConeGraph;

    const ABOUT: About =
        About::new("Cone", "CONE-DHT, a self-stabilizing overlay for hosts of unequal capacity")
            .revision(3)
            .decodes_since(1)
            .starter(include_str!("starter.ron"));

    const METRICS: &'static [(&'static str, &'static str)] = &[(
        "state_max",
        "the greatest ratio of the ids and intervals that a node keeps to log2 n, at least 1, plus its items",
    )];

    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] =
        &[("period", &[r#""300ms""#, r#""5s""#, r#""30s""#]), ("height", &["Linear"])];

    fn unit(_: &str) -> Unit {
        Unit::Number
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::timing(self.period, self.attempts)
    }

    fn idle_parameters(&self) -> Vec<(&'static str, &'static str)> {
        let idle = [("spares", "only `Robust` has spares")];
        if self.variant == Variant::Robust { Vec::new() } else { idle.into() }
    }

    fn abilities(&self) -> Abilities {
        let abilities = Abilities::NONE.self_stabilizing().storage().contents().membership();
        if self.variant == Variant::Robust {
            return abilities.keeps_laws();
        }
        // As published it hands items and requests to channels that it takes to be sound.
        let published = abilities.assumes_no_change().keeps_laws();
        published.waives(Law::Answers).waives(Law::Copies).waives(Law::Routes)
    }

    fn most_hops(&self, nodes: u32) -> Option<u32> {
        Some(3 * nodes.ilog2() + 4)
    }

    /// Spares spread by one node each period, so a settled overlay is sure of only so many.
    fn departures_borne(&self) -> Option<u32> {
        Some(self.spares.min(8).into())
    }

    fn measure(&self, members: &[&ConeNode], _totals: &Totals<'_>) -> Vec<Option<f64>> {
        let logarithm = libm::log2(members.len() as f64).max(1.0);
        let ratio = |node: &&ConeNode| {
            let ids = std::collections::BTreeSet::from_iter(node.acquaintances()).len();
            (ids + node.intervals.iter().count()) as f64 / (logarithm + node.store.len() as f64)
        };
        vec![members.iter().map(ratio).reduce(f64::max)]
    }

    fn period(&self) -> Option<Duration> {
        Some(self.period)
    }

    fn node(&self, host: Host, hashes: Hashes) -> ConeNode {
        ConeNode::new(*self, host, hashes)
    }

    fn link_legally(&self, hosts: &[Host], _hashes: Hashes, nodes: &mut [&mut ConeNode]) {
        start::link_legally(hosts, nodes);
    }

    fn legality(&self, _hashes: Hashes) -> ConeGraph {
        ConeGraph::new(self.height, self.variant)
    }

    /// The k-th node on a side is a running maximum with probability 1/k.
    fn theory(&self) -> Vec<(&'static str, String)> {
        vec![("degree_out_mean", "2 * (harmonic(final.nodes) - 1)".into())]
    }

    fn picture(&self) -> Picture {
        Picture::Line { is_straight: self.height == Height::Linear }
    }

    fn acquaint(&self, node: &mut ConeNode, others: &[Host]) {
        node.acquaint(others);
    }

    fn scramble(&self, node: &mut ConeNode, keep: &[Host], garbage: &mut Garbage<'_>) {
        node.scramble(keep, garbage);
    }

    fn uproot(&self, node: &mut ConeNode) -> Vec<Packet<Body>> {
        let parcel = |item| Packet::bare(0.0, Body::ForwardData(Box::new(item)));
        node.store.take(Span::ALL).into_iter().map(parcel).collect()
    }

    fn plant(&self, node: &mut ConeNode, item: Packet<Body>) {
        node.store.insert(ConeNode::cargo_of(&item).expect("it was uprooted"));
    }

    fn garbage_message(&self, from: Host, garbage: &mut Garbage<'_>) -> Option<Packet<Body>> {
        Some(start::garbage_message(self.variant, from, garbage))
    }
}
