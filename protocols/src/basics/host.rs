//! Hosts, and the hash functions that place hosts and items in [0, 1).

use std::fmt;

use peerloop_core::{Item, NodeId, Point, Purpose, Stream, added, mix};
use serde::{Deserialize, Serialize};

/// A node as others know it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Host {
    /// Its address.
    pub id: NodeId,
    /// The hash of its id. Anyone can compute it, so [`Self::BYTES`] does not count it.
    #[serde(default, with = "added")]
    pub position: Point,
    /// Its capacity, in any unit.
    pub capacity: f64,
}

impl Host {
    /// Bytes in a message: a 64-bit address and the capacity.
    pub const BYTES: u32 = 16;

    /// Decides which of two hosts of equal capacity counts as larger. It is a further hash, since
    /// ordering equal hosts by position would link all of them to each other.
    #[doc(hidden)]
    pub fn tie_break(&self) -> u64 {
        mix(self.position.0)
    }

    /// By capacity, and then by that.
    #[doc(hidden)]
    pub fn cmp_size(&self, other: &Self) -> std::cmp::Ordering {
        self.capacity.total_cmp(&other.capacity).then(self.tie_break().cmp(&other.tie_break()))
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}(at {}, c={})", self.id, self.position, self.capacity)
    }
}

/// The hash functions that all nodes of a run agree on. Each is one to one, so nothing collides.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Hashes {
    salt: u64,
}

impl Hashes {
    /// The functions of the run with this seed.
    pub fn new(seed: u64) -> Self {
        Self { salt: Stream::new(seed, Purpose::named("hashes"), 0).bits() }
    }

    /// The host with this id and capacity.
    #[inline]
    pub fn host(self, id: NodeId, capacity: f64) -> Host {
        Host { id, position: self.position(id), capacity }
    }

    /// Where the host with this id lies.
    #[inline]
    pub fn position(self, id: NodeId) -> Point {
        self.virtual_position(id, 0)
    }

    /// The position of a host's virtual peer number `index`. The first is the host's own.
    #[inline]
    pub fn virtual_position(self, id: NodeId, index: u8) -> Point {
        Point(mix(self.salt ^ mix(u64::from(index) << 32 | u64::from(id.0))))
    }

    /// The item with this key, of size 1.
    pub fn item(self, key: u64) -> Item {
        Item { point: Point(mix(mix(self.salt) ^ mix(key))), key, size: 1 }
    }
}
