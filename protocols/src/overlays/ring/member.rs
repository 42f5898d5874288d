//! One point on the ring, and what its host knows there.

use std::fmt;

use peerloop_core::{NodeId, Point, added};
use serde::{Deserialize, Serialize};

use crate::basics::Hashes;

/// One of a host's virtual peers; usually its only one.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Peer {
    /// The host.
    pub id: NodeId,
    /// Which of its peers.
    pub index: u8,
    /// The hash of both, which anyone can compute, so [`Self::BYTES`] does not count it.
    #[serde(with = "added")]
    pub position: Point,
}

impl Peer {
    /// Bytes in a message.
    pub const BYTES: u32 = 9;

    pub(crate) fn new(hashes: Hashes, id: NodeId, index: u8) -> Self {
        Self { id, index, position: hashes.virtual_position(id, index) }
    }

    /// How far it is clockwise to `other`.
    #[inline]
    pub(crate) fn to(self, other: Self) -> u64 {
        self.position.clockwise_to(other.position)
    }

    /// Whether `point` lies after this peer, up to and including `end`.
    #[inline]
    pub(crate) fn arc_has(self, end: Self, point: Point) -> bool {
        (1..=self.to(end)).contains(&self.position.clockwise_to(point))
    }

    /// Whether this peer lies strictly between the two, going clockwise.
    #[inline]
    pub(crate) fn is_between(self, start: Self, end: Self) -> bool {
        (1..start.to(end)).contains(&start.to(self))
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.id)?;
        if self.index > 0 { write!(f, ".{}", self.index) } else { Ok(()) }
    }
}

/// A peer's variables.
#[derive(Clone, Debug, Serialize)]
pub struct Member<S> {
    pub(crate) me: Peer,
    pub(crate) predecessor: Option<Peer>,
    /// Nearest first, never past this peer. Empty while it is alone or joining.
    pub(crate) successors: Vec<Peer>,
    pub(crate) shortcuts: S,
}

impl<S> Member<S> {
    #[inline]
    pub(crate) fn successor(&self) -> Option<Peer> {
        self.successors.first().copied()
    }

    /// As much of `list` as goes on clockwise from this peer without passing it, up to `most`.
    pub(super) fn successor_list(&self, list: impl Iterator<Item = Peer>, most: u8) -> Vec<Peer> {
        let mut reached = 0;
        let goes_on = |peer: &Peer| std::mem::replace(&mut reached, self.me.to(*peer)) < reached;
        list.take_while(goes_on).take(most.into()).collect()
    }
}
