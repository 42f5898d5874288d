//! The hypercubic hash table's messages.

use peerloop_core::{Duty, Message, NodeId, Point};
use serde::{Deserialize, Serialize};

use crate::basics::Prefix;
use crate::interface::Leg;
use crate::parts::reliable::Payload;

/// A node, and the range that it held when last heard of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leaf {
    pub(super) id: NodeId,
    pub(super) prefix: Prefix,
}

/// A message of the tree. The packet around it carries the sender's prefix.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    /// Routed to the owner of a point.
    Find(Find),
    /// Answers that, from the owner or a leaf that cannot reach it. The packet's prefix says all.
    Found,
    /// Split for this joiner, if still no deeper than `depth`.
    Split {
        /// Gets the new half.
        joiner: NodeId,
        /// The receiver's depth as the sender knows it.
        depth: u8,
    },
    /// A range that needs a holder.
    Grant(Box<Grant>),
    /// The receiver should know this node: their ranges may overlap, or nobody else connect them.
    Meet(NodeId),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Find {
    pub(super) origin: NodeId,
    pub(super) point: Point,
    /// The origin wants a leaf split for it, not an answer.
    pub(super) joins: bool,
    pub(super) leg: Leg,
    pub(super) hops: u8,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grant {
    pub(super) range: Prefix,
    /// Pointers for the new holder to start from.
    pub(super) leaves: Vec<Leaf>,
    pub(super) hops: u8,
}

impl Message for Body {
    fn duty(&self) -> Option<Duty> {
        (!matches!(self, Self::Find(Find { joins: false, .. }) | Self::Found))
            .then_some(Duty::Repair)
    }

    fn bytes(&self) -> u32 {
        match self {
            Self::Find(_) => 19,
            Self::Found => 0,
            Self::Split { .. } => 9,
            Self::Grant(grant) => {
                1 + Prefix::BYTES + grant.leaves.len() as u32 * (8 + Prefix::BYTES)
            }
            Self::Meet(_) => 8,
        }
    }
}

impl Payload for Body {
    /// The sender's range, if it holds one.
    type Header = Option<Prefix>;
    const HEADER_BYTES: u32 = Prefix::BYTES;
}
