//! What the judge and snapshots see of a node.

use peerloop_core::{Item, NodeId, Point};

use super::message::Envelope;
use super::{Dht, DhtMessage};
use crate::basics::Store;
use crate::interface::{Inspect, Overlay};
use crate::parts::reliable::Payload;

impl<O> Dht<O> {
    #[inline(never)]
    fn take_storage_change(&self) -> bool {
        self.parked.take_change()
            | self.channel.cargo_count().take_change()
            | self.custody.take_change()
            | self.records.has_changes()
            | self.replication.replicas.has_changes()
    }
}

impl<O: Overlay> Inspect for Dht<O> {
    // A second try of an insertion can replace the copy of the first without any cargo.
    const SHOWS_CARGO: bool = true;
    const JOURNALS_REPLICAS: bool = true;

    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.overlay.links()
    }

    #[inline]
    fn broken_invariant(&self) -> Option<String> {
        self.overlay.broken_invariant()
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        self.overlay.acquaintances()
    }

    #[inline]
    fn take_change(&self) -> bool {
        let has_acted = self.has_acted.take();
        debug_assert!(has_acted || !self.take_storage_change(), "storage has changed unseen");
        self.overlay.take_change() | (has_acted && self.take_storage_change())
    }

    #[inline]
    fn store(&self) -> Option<&Store> {
        Some(&self.store)
    }

    fn pointers(&self) -> Vec<(Item, Vec<NodeId>)> {
        let pointers = self.records.values().filter(|record| record.is_pointer());
        pointers
            .map(|record| (record.item, record.copies.iter().map(|copy| copy.node).collect()))
            .collect()
    }

    fn replicas(&self) -> Vec<Item> {
        self.replication
            .replicas
            .values()
            .filter(|record| record.is_copy())
            .map(|record| record.item)
            .collect()
    }

    fn take_replica_changes(&self, mut visit: impl FnMut(Item, bool)) {
        self.replication.journal.borrow_mut().drain(..).for_each(|(item, came)| visit(item, came));
    }

    fn requests(&self) -> Vec<u64> {
        self.client.requests().collect()
    }

    fn positions(&self) -> Vec<Point> {
        self.overlay.positions()
    }

    fn bits(&self) -> Option<(&'static str, String)> {
        self.overlay.bits()
    }

    fn cargo(&self) -> Vec<Item> {
        self.channel
            .cargo()
            .into_iter()
            .chain(self.parked.iter().filter_map(Envelope::cargo))
            .chain(self.custody.items())
            .collect()
    }

    fn has_cargo(&self) -> bool {
        **self.channel.cargo_count() > 0
            || !self.custody.is_empty()
            || self.parked.iter().any(|envelope| envelope.cargo().is_some())
    }

    #[inline]
    fn cargo_of(message: &Self::Message) -> Option<Item> {
        if let DhtMessage::Storage(packet) = message { packet.payload()?.cargo() } else { None }
    }

    fn ids_in(from: NodeId, message: &Self::Message) -> Vec<NodeId> {
        if let DhtMessage::Overlay(message) = message {
            O::ids_in(from, message)
        } else {
            Vec::new()
        }
    }
}
