//! The one [`Setup`] of all rings.

use peerloop_core::Duration;
use serde::Deserialize;

use super::{Maintenance, Ring, RingNode, RingShape, ShortcutShape};
use crate::basics::{Hashes, Host};
use crate::interface::{Abilities, About, Invalid, Law, Setup, Totals, Unit};

pub type NodeOf<D> = RingNode<<<D as RingDesign>::Shape as ShortcutShape>::Shortcuts>;

/// The parameters of one overlay on the ring. The names are those of [`Setup`].
pub trait RingDesign: Send + Sync + Sized + 'static {
    type Shape: ShortcutShape;

    const ABOUT: About;
    const METRICS: &'static [(&'static str, &'static str)] = &[];
    const VARIATIONS: &'static [(&'static str, &'static [&'static str])];

    fn ring(&self) -> Ring;

    fn most_hops(peers: u64) -> u32;

    fn measure(_members: &[&NodeOf<Self>]) -> Vec<Option<f64>> {
        Vec::new()
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }
}

#[derive(Default, Deserialize)]
#[serde(transparent)]
pub struct RingSetup<D>(D);

impl<D: RingDesign> Setup for RingSetup<D> {
    type Node = NodeOf<D>;
    type Legality = RingShape<D::Shape>;

    const ABOUT: About = D::ABOUT;
    const METRICS: &'static [(&'static str, &'static str)] = D::METRICS;
    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] = D::VARIATIONS;

    fn unit(_: &str) -> Unit {
        Unit::Count
    }

    fn validate(&self) -> Result<(), Invalid> {
        let ring = self.0.ring();
        Invalid::unless(ring.successors > 0, "successors", "must be at least 1")?;
        Invalid::unless(ring.virtual_peers > 0, "virtual_peers", "must be at least 1")?;
        let is_known = (1..=ring.successors.saturating_add(1)).contains(&ring.proximity);
        Invalid::unless(is_known, "proximity", "must be from 1 to one more than `successors`")?;
        let is_plain = ring.maintenance == Maintenance::Corrected || ring.most_peers() == 1;
        Invalid::unless(is_plain, "maintenance", "cannot be `Original` with virtual peers")?;
        Invalid::timing(ring.period, ring.attempts)
    }

    fn abilities(&self) -> Abilities {
        let mut abilities = Abilities::NONE.membership().keeps_laws();
        if self.0.ring().maintenance == Maintenance::Original {
            let laws = [Law::Answers, Law::Copies, Law::Rest, Law::Routes];
            abilities = laws.into_iter().fold(abilities, Abilities::waives);
        }
        if self.0.ring().per_capacity { abilities.fixed_capacities() } else { abilities }
    }

    fn most_hops(&self, nodes: u32) -> Option<u32> {
        Some(D::most_hops(u64::from(nodes) * u64::from(self.0.ring().most_peers())))
    }

    /// One successor must be left, and a host may be several of them.
    fn departures_borne(&self) -> Option<u32> {
        let ring = self.0.ring();
        Some(((ring.successors - 1) / ring.most_peers()).into())
    }

    fn period(&self) -> Option<Duration> {
        Some(self.0.ring().period)
    }

    fn node(&self, host: Host, hashes: Hashes) -> Self::Node {
        RingNode::new(self.0.ring().of_host(host.capacity), host.id, hashes)
    }

    fn link_legally(&self, hosts: &[Host], hashes: Hashes, nodes: &mut [&mut Self::Node]) {
        self.legality(hashes).build(hosts, nodes);
    }

    fn legality(&self, hashes: Hashes) -> Self::Legality {
        RingShape::new(self.0.ring(), hashes)
    }

    fn measure(&self, members: &[&Self::Node], _totals: &Totals<'_>) -> Vec<Option<f64>> {
        D::measure(members)
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        self.0.theory()
    }
}
