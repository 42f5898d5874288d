//! An overlay's setup with a placement on top.

use peerloop_core::{Duration, Item, Point, Protocol, Time};

use super::message::{Body, Envelope, Errand};
use super::record::Record;
use super::{Choices, Dht, DhtMessage, PlacementRules, Search};
use crate::basics::{Hashes, Host, Span};
use crate::interface::{Abilities, About, Garbage, Overlay, Picture, Setup, Totals, Unit};
use crate::parts::reliable::{Frame, Packet};

/// The overlay that `S` builds, storing items by [`Choices`].
pub struct Placed<S> {
    /// The overlay's parameters.
    pub overlay: S,
    /// Where items go.
    pub placement: Choices,
}

type MessageOf<S> = <Dht<<S as Setup>::Node> as Protocol>::Message;

impl<S: Setup<Node: Overlay>> Setup for Placed<S> {
    type Node = Dht<S::Node>;
    type Legality = PlacementRules<S::Legality>;

    const ABOUT: About = S::ABOUT;
    const METRICS: &'static [(&'static str, &'static str)] = S::METRICS;
    const VALUES: &'static [(&'static str, &'static str)] = S::VALUES;
    const PROBES: &'static [(&'static str, &'static str)] = S::PROBES;
    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] = S::VARIATIONS;

    fn unit(metric: &str) -> Unit {
        S::unit(metric)
    }

    fn abilities(&self) -> Abilities {
        let mut abilities = self.overlay.abilities().storage().contents();
        abilities.updates = false;
        abilities
    }

    /// A stale pointer can send a search on another route for each of the item's points.
    fn most_hops(&self, nodes: u32) -> Option<u32> {
        Some(self.overlay.most_hops(nodes)? * u32::from(self.placement.d))
    }

    fn departures_borne(&self) -> Option<u32> {
        self.overlay.departures_borne()
    }

    fn points_of(&self, item: Item, hashes: Hashes) -> Vec<Point> {
        (0..self.placement.d).map(|c| self.placement.at_choice(item, c, hashes).point).collect()
    }

    fn idle_parameters(&self) -> Vec<(&'static str, &'static str)> {
        self.overlay.idle_parameters()
    }

    fn period(&self) -> Option<Duration> {
        self.overlay.period()
    }

    fn node(&self, host: Host, hashes: Hashes) -> Self::Node {
        let period = self.period().unwrap_or(Duration::from_secs(1));
        Dht::new(self.overlay.node(host, hashes), host, hashes, self.placement, period)
    }

    fn link_legally(&self, hosts: &[Host], hashes: Hashes, nodes: &mut [&mut Self::Node]) {
        let mut overlays: Vec<_> = nodes.iter_mut().map(|node| &mut node.overlay).collect();
        self.overlay.link_legally(hosts, hashes, &mut overlays);
    }

    fn legality(&self, hashes: Hashes) -> Self::Legality {
        PlacementRules::new(self.overlay.legality(hashes), self.placement)
    }

    fn measure(&self, members: &[&Self::Node], totals: &Totals<'_>) -> Vec<Option<f64>> {
        self.overlay.measure(&members.iter().map(|node| &node.overlay).collect::<Vec<_>>(), totals)
    }

    fn probe(&self, members: &[&Self::Node]) -> Vec<Option<f64>> {
        self.overlay.probe(&Vec::from_iter(members.iter().map(|node| &node.overlay)))
    }

    fn broken_invariant<'a>(
        &self,
        members: impl Iterator<Item = &'a Self::Node> + Clone,
    ) -> Option<String> {
        self.overlay.broken_invariant(members.map(|node| &node.overlay))
    }

    fn authored(node: &Self::Node) -> &dyn std::any::Any {
        &node.overlay
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        let Choices { d, copies, search, .. } = self.placement;
        let mut theory = self.overlay.theory();
        if d > 1 {
            // The overlay's count is for one route.
            theory.retain(|(metric, _)| *metric != "hops_mean");
            theory.extend(
                (search == Search::Redirect).then(|| ("redirected", format!("{}/{d}", d - copies))),
            );
        }
        theory
    }

    fn picture(&self) -> Picture {
        self.overlay.picture()
    }

    fn acquaint(&self, node: &mut Self::Node, others: &[Host]) {
        self.overlay.acquaint(&mut node.overlay, others);
    }

    fn scramble(&self, node: &mut Self::Node, keep: &[Host], garbage: &mut Garbage<'_>) {
        self.overlay.scramble(&mut node.overlay, keep, garbage);
    }

    /// Pointers go along. Expiry times do, too, though they are readings of another node's clock.
    fn uproot(&self, node: &mut Self::Node) -> Vec<MessageOf<S>> {
        let parcel = |(record, lifetime): (Record, _)| {
            DhtMessage::Storage(Packet::bare(
                (),
                Body::Routed(Envelope::write(record, lifetime, false, None)),
            ))
        };
        node.has_acted.set(true);
        node.take_records(Span::ALL, Time::ZERO).into_iter().map(parcel).collect()
    }

    fn plant(&self, node: &mut Self::Node, item: MessageOf<S>) {
        if let DhtMessage::Storage(Packet { frame: Frame::Bare(Body::Routed(envelope)), .. }) = item
            && let Errand::Write(write) = envelope.errand
            && node.records.get(&write.record.item).is_none_or(|record| !record.is_copy())
        {
            let item = write.record.item;
            node.expiries.extend(write.lifetime.map(|expiry| (item, Time::ZERO + expiry)));
            node.put(item, Some(write.record));
            node.has_acted.set(true);
        }
    }

    fn garbage_message(&self, from: Host, garbage: &mut Garbage<'_>) -> Option<MessageOf<S>> {
        self.overlay.garbage_message(from, garbage).map(DhtMessage::Overlay)
    }
}
