//! Two protocols in one node: the overlay below, and storage above.

use peerloop_core::{Context, Duration, Duty, Link, Message, NodeId, Report, Stream, Time};
use serde::{Deserialize, Serialize};

use super::Dht;
use super::message::Body;
use crate::interface::Overlay;
use crate::parts::reliable::Packet;

/// A message of either layer. `M` is the overlay's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum DhtMessage<M> {
    /// The overlay's.
    Overlay(M),
    /// Storage's.
    Storage(Packet<Body>),
}

const STORAGE_KINDS: u8 = 11;

impl<M: Message> DhtMessage<M> {
    /// Kinds that both layers have, and that are counted together: `ack` and `ping`.
    const SHARED_KINDS: u8 = if M::IS_PACKET { 2 } else { 0 };
}

impl<M: Message> Message for DhtMessage<M> {
    fn kinds() -> Vec<&'static str> {
        let (storage, overlay) = (Packet::<Body>::kinds(), M::kinds());
        assert_eq!(storage.len(), usize::from(STORAGE_KINDS));
        [&storage, &overlay[Self::SHARED_KINDS.into()..]].concat()
    }

    #[inline(always)]
    fn kind(&self) -> u8 {
        match self {
            Self::Storage(packet) => packet.kind(),
            Self::Overlay(message) => match message.kind() {
                shared if shared < Self::SHARED_KINDS => shared,
                own => own - Self::SHARED_KINDS + STORAGE_KINDS,
            },
        }
    }

    #[inline]
    fn bytes(&self) -> u32 {
        match self {
            Self::Storage(packet) => packet.bytes(),
            Self::Overlay(message) => message.bytes(),
        }
    }

    #[inline]
    fn wire_bytes(&self, item_unit: u64) -> u64 {
        match self {
            Self::Storage(packet) => packet.wire_bytes(item_unit),
            Self::Overlay(message) => message.wire_bytes(item_unit),
        }
    }

    fn request(&self) -> Option<u64> {
        if let Self::Storage(packet) = self { packet.request() } else { None }
    }

    #[inline]
    fn publication(&self) -> Option<u64> {
        if let Self::Overlay(message) = self { message.publication() } else { None }
    }

    fn is_aside(&self) -> bool {
        matches!(self, Self::Storage(packet) if packet.is_aside())
    }

    #[inline]
    fn duty(&self) -> Option<Duty> {
        match self {
            Self::Storage(packet) => packet.duty(),
            Self::Overlay(message) => message.duty(),
        }
    }
}

/// A timer of either layer. `T` is the overlay's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum DhtTimer<T> {
    /// The overlay's.
    Overlay(T),
    /// Storage's periodic actions.
    Period,
    /// An acknowledgement may be overdue.
    Retry,
}

/// The overlay's context.
pub(super) struct Below<'a, C> {
    pub ctx: &'a mut C,
    /// The overlay has finished leaving. The node stays until storage has too.
    pub has_left: &'a mut bool,
}

impl<O: Overlay, C: Context<Dht<O>>> Context<O> for Below<'_, C> {
    #[inline]
    fn id(&self) -> NodeId {
        self.ctx.id()
    }

    #[inline]
    fn now(&self) -> Time {
        self.ctx.now()
    }

    #[inline]
    fn random(&mut self) -> &mut Stream {
        self.ctx.random()
    }

    #[inline]
    fn send(&mut self, to: NodeId, message: O::Message) {
        self.ctx.send(to, DhtMessage::Overlay(message));
    }

    #[inline]
    fn link(&self) -> Option<Link> {
        self.ctx.link()
    }

    fn set_timer(&mut self, timer: O::Timer, delay: Duration) {
        self.ctx.set_timer(DhtTimer::Overlay(timer), delay);
    }

    fn cancel_timer(&mut self, timer: O::Timer) {
        self.ctx.cancel_timer(DhtTimer::Overlay(timer));
    }

    #[inline]
    fn duty(&mut self) -> &mut Duty {
        self.ctx.duty()
    }

    fn count_local_message(&mut self) {
        self.ctx.count_local_message();
    }

    fn report(&mut self, report: Report) {
        match report {
            Report::Left => *self.has_left = true,
            other => self.ctx.report(other),
        }
    }
}
