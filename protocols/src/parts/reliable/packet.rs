//! What acknowledge-and-retry puts on the wire.

use std::fmt::Debug;

use peerloop_core::{Duty, Item, Message, Time};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// A protocol's own messages, carried in [`Packet`]s.
pub trait Payload: Message {
    /// What a node says about itself in every packet. It is filled in anew for each transmission,
    /// so unlike a retransmitted payload it is never out of date.
    type Header: Copy + Debug + Serialize + DeserializeOwned + 'static;

    /// The header's size.
    const HEADER_BYTES: u32;

    /// Whether this is one hop of a user's request, whose transmissions are then reported.
    fn is_hop(&self) -> bool {
        false
    }

    /// Whether its receiver [replies](super::Reliable::reply) at once, which saves the
    /// acknowledgement. Duplicates of calls and of replies are not suppressed.
    fn is_call(&self) -> bool {
        false
    }

    /// The item that this message moves between nodes. Its contents go on the wire.
    fn cargo(&self) -> Option<Item> {
        None
    }

    /// Whether the receiver may have its [contents](Message::contents) already. Then they are only
    /// sent if it [lacks them](super::Reliable::receive_knowing). It may be handled twice.
    fn may_be_known(&self) -> bool {
        false
    }

    /// On rated links, small messages pass large ones. Those with one topic and receiver do not,
    /// and a node takes the offered contents of one topic from one sender at a time.
    fn topic(&self) -> Option<u64> {
        None
    }
}

/// A payload's bytes on the wire.
#[inline]
pub(super) fn weight_of(payload: &impl Payload, item_unit: u64) -> u64 {
    let cargo = payload.cargo().map_or(0, |item| item_unit.saturating_mul(item.size.into()));
    payload.wire_bytes(item_unit).max(cargo.saturating_add(payload.bytes().into()))
}

#[inline]
pub(super) fn duty_of(payload: &impl Payload) -> Option<Duty> {
    match payload {
        _ if payload.is_hop() => Some(Duty::Request),
        _ if payload.cargo().is_some() => Some(Duty::Repair),
        _ => payload.duty(),
    }
}

/// Identifies one transmission. An acknowledgement echoes it, which makes every round-trip sample
/// unambiguous even after retries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[repr(C, packed(4))] // So it shares 16 bytes with the tag of its frame.
pub struct Stamp {
    /// The message's number; 0 for a ping that nobody waits for.
    pub id: u64,
    /// The low bits of the sender's clock.
    pub sent_at: u32,
}

/// On links, the lowest bit of the time is a mark that the receiver sets, as in TCP's ECN.
impl Stamp {
    pub(super) fn unmarked(id: u64, now: Time) -> Self {
        Self { id, sent_at: now.0 as u32 & !1 }
    }

    pub(super) fn marked(self) -> Self {
        Self { sent_at: self.sent_at | 1, ..self }
    }

    pub(super) fn is_marked(self) -> bool {
        self.sent_at & 1 == 1
    }
}

const STAMP_BYTES: u32 = 12;

/// Some bytes of a large message.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Piece {
    /// The message's kind.
    pub(super) kind: u8,
    pub(super) bytes: u32,
    /// Those of them that are contents, and so would not be there if those weighed nothing.
    #[serde(with = "peerloop_core::added")]
    pub(super) contents: u32,
}

/// A packet's content.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Frame<P> {
    /// A message that is sent once.
    Bare(P),
    /// A message that is sent until it is acknowledged.
    Data(Stamp, P),
    /// Asks for an acknowledgement and nothing else.
    Ping(Stamp),
    /// Acknowledges data or a ping.
    Ack(Stamp),
    /// Answers a call, and so acknowledges it.
    Reply(Stamp, P),
    /// A message without its contents, which the receiver may have.
    Offer(Stamp, P),
    /// Acknowledges an offer, and asks for the contents.
    Want(Stamp),
    /// Acknowledges an offer whose contents another node is sending just now.
    Later(Stamp),
    /// A part of a large message.
    Part(Stamp, Piece),
    /// The message, once all its parts have arrived.
    Last(Stamp, P),
}

/// A [call](Payload::is_call) that has arrived, for the reply to refer to.
#[derive(Clone, Copy, Debug)]
pub struct Call(pub(super) Stamp);

/// The message type of a protocol that uses [`Reliable`](super::Reliable).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Packet<P: Payload> {
    /// The sender's word on itself.
    pub header: P::Header,
    pub(crate) frame: Frame<P>,
}

impl<P: Payload> Packet<P> {
    /// Whether it is the answer to a [`ping`](super::Reliable::ping).
    pub(crate) fn answers_ping(&self) -> bool {
        matches!(self.frame, Frame::Ack(stamp) if stamp.id == 0)
    }

    /// One that is not acknowledged, as for [`Setup::garbage_message`](crate::interface::Setup::garbage_message).
    #[inline]
    pub fn bare(header: P::Header, payload: P) -> Self {
        Self { header, frame: Frame::Bare(payload) }
    }

    /// The call to reply to, if this is one.
    #[inline]
    pub fn call(&self) -> Option<Call> {
        match &self.frame {
            Frame::Data(stamp, payload)
            | Frame::Offer(stamp, payload)
            | Frame::Last(stamp, payload)
                if payload.is_call() =>
            {
                Some(Call(*stamp))
            }
            _ => None,
        }
    }

    /// The message, if it [comes without its contents](Payload::may_be_known).
    #[inline]
    pub fn offer(&self) -> Option<&P> {
        if let Frame::Offer(_, payload) = &self.frame { Some(payload) } else { None }
    }

    /// The protocol's message, unless this is a ping, an acknowledgement or a mere part.
    #[inline]
    pub fn payload(&self) -> Option<&P> {
        match &self.frame {
            Frame::Bare(payload)
            | Frame::Data(_, payload)
            | Frame::Reply(_, payload)
            | Frame::Offer(_, payload)
            | Frame::Last(_, payload) => Some(payload),
            Frame::Ping(_) | Frame::Ack(_) | Frame::Want(_) | Frame::Later(_) | Frame::Part(..) => {
                None
            }
        }
    }
}

impl<P: Payload> Message for Packet<P> {
    const IS_PACKET: bool = true;

    fn kinds() -> Vec<&'static str> {
        [vec!["ack", "ping"], P::kinds()].concat()
    }

    #[inline(always)]
    fn kind(&self) -> u8 {
        match &self.frame {
            Frame::Ack(_) | Frame::Want(_) | Frame::Later(_) => 0,
            Frame::Part(_, piece) => piece.kind.saturating_add(2),
            Frame::Ping(_) => 1,
            Frame::Bare(payload)
            | Frame::Data(_, payload)
            | Frame::Reply(_, payload)
            | Frame::Offer(_, payload)
            | Frame::Last(_, payload) => 2 + payload.kind(),
        }
    }

    #[inline]
    fn bytes(&self) -> u32 {
        let stamp = if matches!(self.frame, Frame::Bare(_)) { 0 } else { STAMP_BYTES };
        1 + P::HEADER_BYTES + stamp + self.payload().map_or(0, P::bytes)
    }

    #[inline]
    fn wire_bytes(&self, item_unit: u64) -> u64 {
        let framing = u64::from(self.bytes() - self.payload().map_or(0, P::bytes));
        framing.saturating_add(match &self.frame {
            Frame::Part(_, piece) if item_unit == 0 => (piece.bytes - piece.contents).into(),
            Frame::Part(_, piece) => piece.bytes.into(),
            Frame::Last(..) => 0,
            Frame::Offer(_, payload) => payload.bytes().into(),
            _ => self.payload().map_or(0, |payload| weight_of(payload, item_unit)),
        })
    }

    fn request(&self) -> Option<u64> {
        self.payload()?.request()
    }

    #[inline]
    fn publication(&self) -> Option<u64> {
        self.payload().filter(|_| self.offer().is_none())?.publication()
    }

    fn is_aside(&self) -> bool {
        !self.payload().is_some_and(P::is_hop)
    }

    #[inline]
    fn duty(&self) -> Option<Duty> {
        duty_of(self.payload()?)
    }
}
