//! The ring's messages.

use peerloop_core::{Duty, Message, Point, added};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Peer;
use crate::interface::Leg;
use crate::parts::reliable::Payload;

/// A ring message; `M` is that of its shortcuts. The packet says whether its sender is in the ring.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Body<M> {
    /// From one virtual peer to another.
    Direct {
        /// The sending peer's index.
        from: u8,
        /// The receiving peer's index.
        to: u8,
        /// The message.
        content: Direct<M>,
    },
    /// Routed to the owner of a point.
    Find(Find),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Direct<M> {
    /// Asks for the receiver's neighbours, and tells it that the sender may be its predecessor.
    Stabilize,
    Neighbours(Box<Neighbours>),
    /// The receiver's successor has changed.
    Hint,
    Shortcut(M),
    /// That, with the sender's first successors.
    Candidates(Box<(M, Vec<Peer>)>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Neighbours {
    /// False if the sender is leaving or has not joined, and should be passed over.
    pub(super) in_ring: bool,
    /// This answers a [`Find`], so the sender has not heard from the receiver.
    pub(super) sought: bool,
    pub(super) predecessor: Option<Peer>,
    pub(super) successors: SmallVec<[Peer; 8]>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Find {
    pub(super) origin: Peer,
    pub(super) point: Point,
    /// The shortcuts' tag; `None` if the origin seeks its own successor.
    pub(super) tag: Option<u8>,
    pub(super) leg: Leg,
    pub(super) hops: u8,
    /// The leg by which it came to its sender, which keeps this for another try.
    #[serde(with = "added")]
    pub(super) came_by: Leg,
}

impl Find {
    pub(super) fn new(origin: Peer, point: Point, tag: Option<u8>) -> Self {
        Self { origin, point, tag, leg: Leg::START, hops: 0, came_by: Leg::START }
    }
}

impl<M: Message> Message for Body<M> {
    fn kinds() -> Vec<&'static str> {
        [vec!["find_successor", "stabilize", "neighbours", "hint"], M::kinds()].concat()
    }

    #[inline]
    fn kind(&self) -> u8 {
        match self {
            Self::Find(_) => 0,
            Self::Direct { content: Direct::Stabilize, .. } => 1,
            Self::Direct { content: Direct::Neighbours(_), .. } => 2,
            Self::Direct { content: Direct::Hint, .. } => 3,
            Self::Direct { content: Direct::Shortcut(message), .. } => 4 + message.kind(),
            Self::Direct { content: Direct::Candidates(found), .. } => 4 + found.0.kind(),
        }
    }

    #[inline]
    fn duty(&self) -> Option<Duty> {
        match self {
            Self::Direct { content: Direct::Hint, .. } => Some(Duty::Repair),
            Self::Direct { content: Direct::Shortcut(message), .. } => message.duty(),
            _ => None,
        }
    }

    #[inline]
    fn bytes(&self) -> u32 {
        match self {
            Self::Find(_) => Peer::BYTES + 8 + 3,
            Self::Direct { content: Direct::Stabilize | Direct::Hint, .. } => 2,
            Self::Direct { content: Direct::Neighbours(list), .. } => {
                3 + (1 + list.successors.len() as u32) * Peer::BYTES
            }
            Self::Direct { content: Direct::Shortcut(message), .. } => 2 + message.bytes(),
            Self::Direct { content: Direct::Candidates(found), .. } => {
                2 + found.0.bytes() + found.1.len() as u32 * Peer::BYTES
            }
        }
    }
}

impl<M: Message> Payload for Body<M> {
    /// Whether the sender has joined and is not leaving.
    type Header = bool;
    const HEADER_BYTES: u32 = 1;
}
