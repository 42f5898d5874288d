//! The messages of storage and placement.

use std::rc::Rc;

use peerloop_core::{Duration, Duty, Item, Message, NodeId, Point};
use serde::{Deserialize, Serialize};

use super::record::{Location, Record};
use crate::Leg;
use crate::reliable::Payload;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Body {
    Routed(Box<Envelope>),
    Reply(Box<Reply>),
    Steal(Box<Steal>),
    /// From an owner to a neighbour that keeps its replicas. `life` changes when it loses its state.
    Mirror {
        life: u64,
        change: Box<Mirror>,
    },
    /// From that neighbour, when it is in doubt.
    Inquire,
}

/// A message for whoever owns a point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Envelope {
    pub(super) point: Point,
    pub(super) leg: Leg,
    pub(super) path: Path,
    pub(super) errand: Errand,
}

/// What a request's way has cost so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Path {
    pub hops: u32,
    pub redirections: u32,
}

/// Says who waits for the reply, and for what.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Ticket {
    pub origin: NodeId,
    pub round: u64,
    pub choice: u8,
    /// For traces only.
    #[serde(skip)]
    pub request: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Errand {
    Locate(Ticket),
    AskLoad(Ticket, Item),
    Search(Ticket, Item),
    Write(Write),
    /// A holder's periodic rewrite of another of its item's records.
    Repair(Write),
    /// An overloaded holder invites the owner of this item's pointer to steal it.
    Offer(Item),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Write {
    pub record: Record,
    /// How long the record is to last.
    pub lifetime: Option<Duration>,
    /// It carries a copy that has left another node.
    pub moves: bool,
    pub confirm: Option<Ticket>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reply {
    pub(super) ticket: Ticket,
    pub(super) owner: NodeId,
    /// The point's owner has, or for a deletion had, a copy.
    pub(super) found: bool,
    pub(super) path: Path,
    pub(super) load: Option<Load>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Load {
    /// Without the item asked about, over the capacity.
    pub level: f64,
    pub arc: f64,
    /// The copies that this owner knows of.
    pub copies: Option<Rc<[Location]>>,
}

/// Asks a holder for its copy.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Steal {
    /// At the holder's point.
    pub(super) item: Item,
    /// The thief's choice.
    pub(super) choice: u8,
    /// The thief's load with the item, over its capacity.
    pub(super) level: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Mirror {
    Put(Record),
    Remove(Item),
    /// It is on its way to a new owner. The receiver sends its replica after it, in case the
    /// sender crashes first.
    Follow(Item),
    /// These in place of all.
    All(Vec<Record>),
    /// The receiver need keep nothing any more. It comes with the digest.
    Release(u64),
    /// The sum of all records' fingerprints.
    Digest(u64),
}

const TICKET_BYTES: u32 = 17;

impl Message for Body {
    fn kinds() -> Vec<&'static str> {
        vec![
            "locate",
            "ask_load",
            "search",
            "write",
            "shed",
            "reply",
            "steal",
            "replicate",
            "check_replicas",
        ]
    }

    fn kind(&self) -> u8 {
        match self {
            Self::Routed(envelope) => match envelope.errand {
                Errand::Locate(_) => 0,
                Errand::AskLoad(..) => 1,
                Errand::Search(..) => 2,
                Errand::Write(_) | Errand::Repair(_) => 3,
                Errand::Offer(_) => 4,
            },
            Self::Reply(_) => 5,
            Self::Steal(_) => 6,
            Self::Mirror { change, .. } if !matches!(**change, Mirror::Digest(_)) => 7,
            Self::Mirror { .. } | Self::Inquire => 8,
        }
    }

    fn request(&self) -> Option<u64> {
        match self {
            Self::Routed(envelope) => match &envelope.errand {
                Errand::Locate(ticket) | Errand::AskLoad(ticket, _) | Errand::Search(ticket, _) => {
                    ticket.request
                }
                Errand::Write(write) => write.confirm?.request,
                Errand::Repair(_) | Errand::Offer(_) => None,
            },
            Self::Reply(reply) => reply.ticket.request,
            _ => None,
        }
    }

    fn duty(&self) -> Option<Duty> {
        match self {
            Self::Reply(_) => Some(Duty::Request),
            Self::Mirror { change, .. }
                if matches!(**change, Mirror::All(_) | Mirror::Release(_)) =>
            {
                Some(Duty::Repair)
            }
            Self::Inquire => Some(Duty::Repair),
            _ => None,
        }
    }

    fn bytes(&self) -> u32 {
        match self {
            Self::Routed(envelope) => {
                10 + match &envelope.errand {
                    Errand::Locate(_) => TICKET_BYTES,
                    Errand::AskLoad(..) | Errand::Search(..) => TICKET_BYTES + 8,
                    Errand::Write(write) | Errand::Repair(write) => {
                        write.record.bytes() + 8 + write.confirm.map_or(0, |_| TICKET_BYTES)
                    }
                    Errand::Offer(_) => 8,
                }
            }
            Self::Reply(reply) => 18 + reply.load.as_ref().map_or(0, |_| 16),
            Self::Steal(_) => 25,
            Self::Mirror { change, .. } => {
                8 + match &**change {
                    Mirror::Put(record) => record.bytes(),
                    Mirror::All(records) => records.iter().map(Record::bytes).sum(),
                    Mirror::Remove(_)
                    | Mirror::Follow(_)
                    | Mirror::Digest(_)
                    | Mirror::Release(_) => 16,
                }
            }
            Self::Inquire => 0,
        }
    }
}

impl Envelope {
    pub(super) fn new(point: Point, errand: Errand) -> Box<Self> {
        Box::new(Self { point, leg: Leg::START, path: Path::default(), errand })
    }

    pub(super) fn write(
        record: Record,
        lifetime: Option<Duration>,
        moves: bool,
        confirm: Option<Ticket>,
    ) -> Box<Self> {
        Self::new(record.item.point, Errand::Write(Write { record, lifetime, moves, confirm }))
    }

    pub(super) fn cargo(&self) -> Option<Item> {
        match &self.errand {
            Errand::Write(write) if write.moves => Some(write.record.item),
            _ => None,
        }
    }
}

impl Payload for Body {
    type Header = ();
    const HEADER_BYTES: u32 = 0;

    fn is_hop(&self) -> bool {
        let Self::Routed(envelope) = self else { return false };
        !matches!(
            envelope.errand,
            Errand::Offer(_) | Errand::Repair(_) | Errand::Write(Write { confirm: None, .. })
        )
    }

    fn cargo(&self) -> Option<Item> {
        if let Self::Routed(envelope) = self { envelope.cargo() } else { None }
    }
}
