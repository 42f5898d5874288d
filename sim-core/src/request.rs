//! What the user of a node asks of it, and what the node tells its user.

use serde::{Deserialize, Serialize};

use crate::{NodeId, Point};

/// A datum in the hash table. Items order by point, so an interval's items are a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Item {
    /// Where the key hashes to.
    pub point: Point,
    /// The item's name.
    pub key: u64,
    /// Its weight in a node's load.
    pub size: u32,
}

/// An operation on the hash table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Operation {
    /// Store the item.
    Insert(Item),
    /// Find the item.
    Search(Item),
    /// Remove the item.
    Delete(Item),
    /// Find the node that owns the point.
    Locate(Point),
    /// Replace the item's content by this version, unless a later one is there.
    Update(Item, u32),
}

impl Operation {
    /// The point that the operation is routed to.
    pub fn point(self) -> Point {
        match self {
            Self::Insert(item)
            | Self::Search(item)
            | Self::Delete(item)
            | Self::Update(item, _) => item.point,
            Self::Locate(point) => point,
        }
    }

    /// The size of the item that it brings along, for [`Message::contents`](crate::Message::contents).
    pub fn contents(self) -> u64 {
        if let Self::Insert(item) | Self::Update(item, _) = self { item.size.into() } else { 0 }
    }
}

/// An operation with the number that its answer must carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// Unique within a run.
    pub id: u64,
    /// What to do.
    pub operation: Operation,
}

/// The result of a [`Request`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// The request's id.
    pub id: u64,
    /// The node that carried it out.
    pub owner: NodeId,
    /// Whether the item was stored, found or removed. Always true for [`Operation::Locate`].
    pub found: bool,
    /// Forwardings from the node that asked to `owner`; the way back is not counted.
    pub hops: u32,
    /// For a search, the version of the item that was found; 0 until it is updated.
    pub version: u32,
    /// Redirection pointers followed.
    pub redirections: u32,
}

impl Answer {
    /// An answer of version 0 that followed no pointer.
    pub fn new(id: u64, owner: NodeId, found: bool, hops: u32) -> Self {
        Self { id, owner, found, hops, version: 0, redirections: 0 }
    }

    /// The same with this version.
    pub fn with_version(self, version: u32) -> Self {
        Self { version, ..self }
    }
}

/// Something that is to reach every member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Publication {
    /// Unique within a run.
    pub id: u64,
    /// The size of its contents, which a message that carries it adds to its own.
    pub bytes: u32,
}

impl Publication {
    #[doc(hidden)]
    pub fn new(id: u64, bytes: u32) -> Self {
        Self { id, bytes }
    }
}

/// An order from a node's user.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    /// Enter the overlay through this node. Comes right after the start of a node that joins, and
    /// again after each [`Report::JoinFailed`].
    Join(NodeId),
    /// There is no overlay to enter; begin one. Comes in place of a [`Command::Join`].
    Found,
    /// Hand everything over, then send [`Report::Left`].
    Leave,
    /// The node's capacity is now this.
    SetCapacity(f64),
    /// Carry out the request, then send [`Report::Answer`].
    Request(Request),
    /// Spread this to all members, in messages that [name](crate::Message::publication) it.
    Publish(Publication),
    /// From a step of the author's own: a number that says what to do, and a value for that.
    Own(u8, u64),
}

/// A node's word to its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Report {
    /// The answer to a request has reached the node that asked.
    Answer(Answer),
    /// The node has finished with one hop of a request.
    Forwarded {
        /// The request, if its message [names](crate::Message::request) it.
        request: Option<u64>,
        /// Transmissions until it was acknowledged or given up.
        attempts: u16,
        /// Which of the two.
        acknowledged: bool,
    },
    /// Something that the protocol counts has happened once more. The number is the protocol's own,
    /// and the totals are there for its metrics.
    Count(u8),
    /// The node needs a gateway: the one given in [`Command::Join`] never let it in, or it has
    /// nobody left.
    JoinFailed,
    /// The node has finished leaving and may be switched off.
    Left,
    /// The node goes on without this peer, which it takes to be gone. If the peer lives, that
    /// excuses wrong answers.
    GaveUp(NodeId),
    /// The node has dropped this request, and will not take it further.
    Dropped(u64),
    /// The node that asked tries this request anew. The hops so far are added to its answer's.
    Restarted(u64),
    /// The node has put this many bytes on its link for a second time. If it sees no link, the
    /// packet's header is added to them.
    Resent(u64),
    /// What [`Context::record`](crate::Context::record) sends: a name, and the bits of a value.
    #[doc(hidden)]
    Value(&'static str, u64),
}
