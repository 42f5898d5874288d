//! CONE's messages.

use std::fmt;
use std::rc::Rc;

use peerloop_core::{Duty, Item, Message, NodeId, Request};
use serde::{Deserialize, Serialize};

use crate::basics::{Hashes, Host, Span};
use crate::parts::Delivery;
use crate::parts::reliable::Payload;

/// The capacity that a leaving node gives as its own.
pub(super) const LEAVING: f64 = 0.0;

/// A CONE message. The packet around it carries the sender's capacity.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    /// Store this node or delegate it.
    BuildTriangle(Mention),
    /// The sender, then its larger nodes on the side away from the receiver.
    ListUpdate(Rc<[Host]>),
    /// Is the sender responsible for this interval?
    CheckInterval(Span),
    /// The parts of a checked interval for which the answer is not yes.
    UpdateInterval(Box<[Correction]>),
    /// Route this item to its supervisor.
    ForwardData(Box<Item>),
    /// Store this item.
    StoreData(Box<(Item, Assignment)>),
    /// Route this request to the supervisor of its point.
    Route(Box<Errand>),
    /// Carry out this request. An insertion comes with the interval to file its item under.
    Execute(Box<(Errand, Option<Assignment>)>),
    /// The result, for the node that asked.
    Answer(Box<Delivery>),
    /// `Robust`: the sender has items in this interval that are said to be the receiver's.
    Offer(Span),
    /// `Robust`: answers an offer, and so gives the sender's own word on its capacity.
    Claim(Span),
    /// `Robust`: the sender is leaving; keep in touch with this node in its place.
    Goodbye(Mention),
    /// `Robust`: the nodes that follow the sender on the side away from the receiver.
    Spares(Box<[NodeId]>),
    /// `Robust`: the sender takes the receiver for its nearest neighbour, and asks for its lists.
    Survey,
    /// `Robust`: answers that.
    Horizon(Box<Horizon>),
}

/// A host without its position, which the receiver works out. That keeps every message small.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Mention {
    pub(super) id: NodeId,
    capacity: f64,
}

impl Mention {
    #[inline]
    pub(super) fn locate(self, hashes: Hashes) -> Host {
        hashes.host(self.id, self.capacity)
    }
}

impl From<Host> for Mention {
    #[inline]
    fn from(Host { id, capacity, .. }: Host) -> Self {
        Self { id, capacity }
    }
}

impl fmt::Debug for Mention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}(c={})", self.id, self.capacity)
    }
}

/// What a node tells a neighbour that is in doubt.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Horizon {
    /// The receiver is the sender's nearest neighbour too.
    pub(super) is_nearest: bool,
    /// The sender is in no doubt itself.
    pub(super) is_sure: bool,
    pub(super) hosts: Box<[Host]>,
    /// For a nearest neighbour, which would otherwise have none until the sender's next period.
    pub(super) spares: Box<[NodeId]>,
}

/// An interval and the node that supervises it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    pub(super) span: Span,
    pub(super) supervisor: Host,
}

/// What a supervisor says about a part of a checked interval.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Correction {
    /// The part, and its supervisor or a node closer to that.
    pub(super) part: Assignment,
    /// The responsible node, if the sender supervises the part.
    pub(super) owner: Option<NodeId>,
}

/// A request on its way.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Errand {
    pub(super) origin: NodeId,
    pub(super) request: Request,
    pub(super) hops: u32,
}

const ITEM_BYTES: u32 = 16;
const ASSIGNMENT_BYTES: u32 = Span::BYTES + Host::BYTES;
/// Origin, number, operation and item; hops are there for measurement only.
const ERRAND_BYTES: u32 = 8 + 8 + 1 + ITEM_BYTES;

impl Body {
    /// The nodes that the message names.
    pub(super) fn ids(&self) -> Vec<NodeId> {
        match self {
            Self::BuildTriangle(host) | Self::Goodbye(host) => vec![host.id],
            Self::ListUpdate(list) => list.iter().map(|host| host.id).collect(),
            Self::UpdateInterval(parts) => parts.iter().map(|c| c.part.supervisor.id).collect(),
            Self::StoreData(data) => vec![data.1.supervisor.id],
            _ => Vec::new(),
        }
    }

    /// The request that the message carries towards its owner.
    pub(super) fn errand(&mut self) -> Option<&mut Errand> {
        match self {
            Self::Route(errand) => Some(errand),
            Self::Execute(order) => Some(&mut order.0),
            _ => None,
        }
    }
}

impl Message for Body {
    fn request(&self) -> Option<u64> {
        match self {
            Self::Route(errand) => Some(errand.request.id),
            Self::Execute(order) => Some(order.0.request.id),
            Self::Answer(delivery) => Some(delivery.answer.id),
            _ => None,
        }
    }

    fn contents(&self) -> u64 {
        match self {
            Self::Route(errand) => errand.request.operation.contents(),
            Self::Execute(order) => order.0.request.operation.contents(),
            Self::Answer(delivery) => delivery.contents.into(),
            _ => self.cargo().map_or(0, |item| item.size.into()),
        }
    }

    #[inline]
    fn duty(&self) -> Option<Duty> {
        match self {
            Self::UpdateInterval(corrections) if !corrections.is_empty() => Some(Duty::Repair),
            Self::Offer(_) | Self::Claim(_) | Self::Goodbye(_) | Self::Survey => Some(Duty::Repair),
            _ => None,
        }
    }

    #[inline]
    fn bytes(&self) -> u32 {
        match self {
            Self::BuildTriangle(_) | Self::Goodbye(_) => Host::BYTES,
            Self::ListUpdate(list) => list.len() as u32 * Host::BYTES,
            Self::CheckInterval(_) | Self::Offer(_) | Self::Claim(_) => Span::BYTES,
            Self::UpdateInterval(parts) => parts.len() as u32 * (ASSIGNMENT_BYTES + 8),
            Self::Spares(ids) => ids.len() as u32 * 8,
            Self::Survey => 0,
            Self::Horizon(horizon) => {
                2 + horizon.hosts.len() as u32 * Host::BYTES + horizon.spares.len() as u32 * 8
            }
            Self::ForwardData(_) => ITEM_BYTES,
            Self::StoreData(_) => ITEM_BYTES + ASSIGNMENT_BYTES,
            Self::Route(_) => ERRAND_BYTES,
            Self::Execute(order) => ERRAND_BYTES + order.1.map_or(0, |_| ASSIGNMENT_BYTES),
            Self::Answer(_) => 8 + 8 + 1,
        }
    }
}

impl Payload for Body {
    /// The sender's capacity.
    type Header = f64;
    const HEADER_BYTES: u32 = 8;

    fn is_hop(&self) -> bool {
        matches!(self, Self::Route(_) | Self::Execute(_))
    }

    #[inline]
    fn cargo(&self) -> Option<Item> {
        match self {
            Self::ForwardData(item) => Some(**item),
            Self::StoreData(data) => Some(data.0),
            _ => None,
        }
    }
}
