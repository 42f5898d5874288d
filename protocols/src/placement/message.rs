//! The messages of storage and placement.

use std::rc::Rc;

use peerloop_core::{Duration, Duty, Item, Message, NodeId, Point};
use serde::{Deserialize, Serialize};

use super::record::{Location, Record};
use crate::interface::Leg;
use crate::parts::reliable::Payload;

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
    /// From the owner of a point: what was entrusted to it under this number is safe.
    Receipt(Item, u64),
    /// From an owner that has too few keepers, to one of them.
    Recruit,
    /// Answers that, with the sender's neighbours.
    Candidates(Box<[NodeId]>),
    /// From a keeper that is leaving.
    Resign,
}

/// A message for whoever owns a point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Envelope {
    pub(super) point: Point,
    pub(super) leg: Leg,
    pub(super) path: Path,
    pub(super) errand: Errand,
    /// The leg by which it came to its sender, which keeps this for another try.
    #[serde(skip)]
    pub(super) came_by: Leg,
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
    /// A copy whose sender keeps it until it has a receipt.
    Entrust(Entrust),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entrust {
    pub record: Record,
    pub lifetime: Option<Duration>,
    pub sender: NodeId,
    pub is_leaving: bool,
    /// What the sender keeps it under. The item may be at another of its points by now.
    pub tag: (Item, u64),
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
    /// sender crashes first, and keeps that until it has a receipt.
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
                Errand::Write(_) | Errand::Repair(_) | Errand::Entrust(_) => 3,
                Errand::Offer(_) => 4,
            },
            Self::Reply(_) => 5,
            Self::Steal(_) => 6,
            Self::Mirror { change, .. } if !matches!(**change, Mirror::Digest(_)) => 7,
            Self::Receipt(..) => 7,
            Self::Mirror { .. }
            | Self::Inquire
            | Self::Recruit
            | Self::Candidates(_)
            | Self::Resign => 8,
        }
    }

    fn request(&self) -> Option<u64> {
        match self {
            Self::Routed(envelope) => envelope.request(),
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
            Self::Inquire | Self::Receipt(..) | Self::Resign => Some(Duty::Repair),
            _ => None,
        }
    }

    fn bytes(&self) -> u32 {
        match self {
            Self::Routed(envelope) => {
                // The point, the leg, and the path, which decides when to stop.
                12 + match &envelope.errand {
                    Errand::Locate(_) => TICKET_BYTES,
                    Errand::AskLoad(..) | Errand::Search(..) => TICKET_BYTES + 8,
                    Errand::Write(write) | Errand::Repair(write) => {
                        write.record.bytes() + 8 + write.confirm.map_or(0, |_| TICKET_BYTES)
                    }
                    Errand::Offer(_) => 8,
                    Errand::Entrust(entrust) => entrust.record.bytes() + 8 + 8 + 1 + 9,
                }
            }
            Self::Reply(reply) => 18 + reply.load.as_ref().map_or(0, Load::bytes),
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
            Self::Inquire | Self::Recruit | Self::Resign => 0,
            Self::Receipt(..) => 8 + 9,
            Self::Candidates(ids) => 8 * ids.len() as u32,
        }
    }
}

impl Load {
    fn bytes(&self) -> u32 {
        16 + Location::BYTES * self.copies.as_ref().map_or(0, |copies| copies.len() as u32)
    }
}

impl Envelope {
    pub(super) fn new(point: Point, errand: Errand) -> Box<Self> {
        Box::new(Self {
            point,
            leg: Leg::START,
            path: Path::default(),
            errand,
            came_by: Leg::START,
        })
    }

    pub(super) fn write(
        record: Record,
        lifetime: Option<Duration>,
        moves: bool,
        confirm: Option<Ticket>,
    ) -> Box<Self> {
        Self::new(record.item.point, Errand::Write(Write { record, lifetime, moves, confirm }))
    }

    pub(super) fn request(&self) -> Option<u64> {
        match &self.errand {
            Errand::Locate(ticket) | Errand::AskLoad(ticket, _) | Errand::Search(ticket, _) => {
                ticket.request
            }
            Errand::Write(write) => write.confirm?.request,
            Errand::Repair(_) | Errand::Offer(_) | Errand::Entrust(_) => None,
        }
    }

    pub(super) fn cargo(&self) -> Option<Item> {
        match &self.errand {
            Errand::Write(write) if write.moves => Some(write.record.item),
            Errand::Entrust(entrust) => Some(entrust.record.item),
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
            Errand::Offer(_)
                | Errand::Repair(_)
                | Errand::Entrust(_)
                | Errand::Write(Write { confirm: None, .. })
        )
    }

    fn cargo(&self) -> Option<Item> {
        if let Self::Routed(envelope) = self { envelope.cargo() } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_pays_for_each_location_that_it_names() {
        let reply = |count| {
            let load =
                Load { level: 0.0, arc: 0.0, copies: Some(vec![Location::NOWHERE; count].into()) };
            let ticket = Ticket { origin: NodeId(0), round: 0, choice: 0, request: None };
            let (owner, path) = (NodeId(0), Path::default());
            Body::Reply(Box::new(Reply { ticket, owner, found: false, path, load: Some(load) }))
                .bytes()
        };
        assert_eq!([0, 1, 3].map(reply), [34, 47, 73]);
    }
}
