//! What acknowledge-and-retry puts on the wire.

use std::fmt::Debug;

use peerloop_core::{Duty, Item, Message};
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

    /// The item that this message moves between nodes.
    fn cargo(&self) -> Option<Item> {
        None
    }
}

/// Identifies one transmission. An acknowledgement echoes it, which makes every round-trip sample
/// unambiguous even after retries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    /// The message's number; 0 for a ping that nobody waits for.
    pub id: u64,
    /// The low bits of the sender's clock.
    pub sent_at: u32,
}

const STAMP_BYTES: u32 = 12;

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
    /// One that is not acknowledged, as for [`Setup::garbage_message`](crate::interface::Setup::garbage_message).
    #[inline]
    pub fn bare(header: P::Header, payload: P) -> Self {
        Self { header, frame: Frame::Bare(payload) }
    }

    /// The call to reply to, if this is one.
    #[inline]
    pub fn call(&self) -> Option<Call> {
        match &self.frame {
            Frame::Data(stamp, payload) if payload.is_call() => Some(Call(*stamp)),
            _ => None,
        }
    }

    /// The protocol's message, unless this is a ping or an acknowledgement.
    #[inline]
    pub fn payload(&self) -> Option<&P> {
        match &self.frame {
            Frame::Bare(payload) | Frame::Data(_, payload) | Frame::Reply(_, payload) => {
                Some(payload)
            }
            Frame::Ping(_) | Frame::Ack(_) => None,
        }
    }
}

impl<P: Payload> Message for Packet<P> {
    const IS_PACKET: bool = true;

    fn kinds() -> Vec<&'static str> {
        [vec!["ack", "ping"], P::kinds()].concat()
    }

    #[inline]
    fn kind(&self) -> u8 {
        match &self.frame {
            Frame::Ack(_) => 0,
            Frame::Ping(_) => 1,
            Frame::Bare(payload) | Frame::Data(_, payload) | Frame::Reply(_, payload) => {
                2 + payload.kind()
            }
        }
    }

    #[inline]
    fn bytes(&self) -> u32 {
        let stamp = if matches!(self.frame, Frame::Bare(_)) { 0 } else { STAMP_BYTES };
        1 + P::HEADER_BYTES + stamp + self.payload().map_or(0, P::bytes)
    }

    fn request(&self) -> Option<u64> {
        self.payload()?.request()
    }

    fn is_aside(&self) -> bool {
        !self.payload().is_some_and(P::is_hop)
    }

    #[inline]
    fn duty(&self) -> Option<Duty> {
        match self.payload()? {
            payload if payload.is_hop() => Some(Duty::Request),
            payload if payload.cargo().is_some() => Some(Duty::Repair),
            payload => payload.duty(),
        }
    }
}
