//! The messages of storage and placement.

use std::rc::Rc;

use peerloop_core::{Duration, Duty, Item, Message, NodeId, Point, added};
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
    /// From an owner to the supplier of a write.
    Fetch(Box<Order>),
    /// Answers that, with whether the supplier has the contents.
    Contents(Box<Order>, bool),
    /// From the owner of a pointer to the holder.
    AskKeepers,
    /// Answers that.
    Keepers(Box<[NodeId]>),
    /// A redirected search, for the holder or one of its keepers.
    Consult(Box<Consultation>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Consultation {
    pub(super) envelope: Envelope,
    pub(super) holder: NodeId,
    /// Whom its sender tries next, last first.
    #[serde(with = "added")]
    pub(super) untried: Vec<NodeId>,
}

/// Names the contents that an owner lacks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub(super) item: Item,
    /// For traces and pacing only.
    #[serde(with = "added")]
    pub(super) request: Option<u64>,
}

/// A message for whoever owns a point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Envelope {
    pub(super) point: Point,
    pub(super) leg: Leg,
    pub(super) path: Path,
    pub(super) errand: Errand,
    /// The leg by which it came to its sender, which keeps this for another try.
    #[serde(with = "added")]
    pub(super) came_by: Leg,
    /// The node that has the contents, if they do not come along.
    #[serde(with = "added")]
    pub(super) supplier: Option<NodeId>,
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
    /// None for a re-insertion.
    #[serde(with = "added")]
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
    /// The point's owner has a copy, or for a deletion had any record.
    pub(super) found: bool,
    pub(super) path: Path,
    pub(super) load: Option<Load>,
    /// The size of the item that a search has found.
    #[serde(with = "added")]
    pub(super) contents: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Load {
    /// Over the capacity: without the item asked about, or for a re-insertion with it.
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
    /// Where contents weigh, this begins an `All`: the receiver is to keep no other items.
    Roll(Vec<Item>),
    /// One of the records that follow it.
    Fill(Record),
}

impl Mirror {
    /// The one record that it brings.
    pub(super) fn record(&self) -> Option<&Record> {
        if let Self::Put(record) | Self::Fill(record) = self { Some(record) } else { None }
    }
}

impl Body {
    /// The record that it brings to a keeper.
    pub(super) fn mirrored(&self) -> Option<&Record> {
        if let Self::Mirror { change, .. } = self { change.record() } else { None }
    }

    /// The item whose contents the receiver may have got in another way. An owner that fetched them
    /// may have been sent them as a keeper meanwhile.
    pub(super) fn offered(&self) -> Option<Item> {
        match self {
            Self::Contents(order, true) if order.request.is_none() => Some(order.item),
            _ => self.mirrored().map(|record| record.item),
        }
    }
}

/// The kinds that bring contents to an owner, and to the node that searched.
pub(super) const WRITE: u8 = 3;
pub(super) const REPLY: u8 = 5;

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
                Errand::Write(_) | Errand::Repair(_) | Errand::Entrust(_) => WRITE,
                Errand::Offer(_) => 4,
            },
            Self::Fetch(_) | Self::Contents(..) => WRITE,
            Self::Consult(_) => 2,
            Self::Reply(_) => REPLY,
            Self::Steal(_) => 6,
            Self::Mirror { change, .. } if !matches!(**change, Mirror::Digest(_)) => 7,
            Self::Receipt(..) => 7,
            Self::Mirror { .. }
            | Self::Inquire
            | Self::Recruit
            | Self::Candidates(_)
            | Self::AskKeepers
            | Self::Keepers(_)
            | Self::Resign => 8,
        }
    }

    fn request(&self) -> Option<u64> {
        match self {
            Self::Routed(envelope) => envelope.request(),
            Self::Consult(search) => search.envelope.request(),
            Self::Reply(reply) => reply.ticket.request,
            Self::Fetch(order) | Self::Contents(order, _) => order.request,
            _ => None,
        }
    }

    fn duty(&self) -> Option<Duty> {
        match self {
            Self::Reply(_) => Some(Duty::Request),
            Self::Routed(envelope) if matches!(envelope.errand, Errand::Entrust(_)) => {
                Some(Duty::Repair)
            }
            Self::Mirror { change, .. } if matches!(**change, Mirror::Release(_)) => {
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
                12 + envelope.supplier.map_or(0, |_| 8)
                    + match &envelope.errand {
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
                    Mirror::Put(record) | Mirror::Fill(record) => record.bytes(),
                    Mirror::Roll(items) => 8 * items.len() as u32,
                    Mirror::All(records) => records.iter().map(Record::bytes).sum(),
                    Mirror::Remove(_)
                    | Mirror::Follow(_)
                    | Mirror::Digest(_)
                    | Mirror::Release(_) => 16,
                }
            }
            Self::Consult(_) => 12 + TICKET_BYTES + 8,
            Self::Inquire | Self::Recruit | Self::Resign | Self::AskKeepers => 0,
            Self::Receipt(..) => 8 + 9,
            Self::Candidates(ids) | Self::Keepers(ids) => 8 * ids.len() as u32,
            Self::Fetch(_) => 8,
            Self::Contents(..) => 9,
        }
    }

    fn contents(&self) -> u64 {
        let item = match self {
            Self::Routed(envelope) if envelope.supplier.is_none() => envelope.copy(),
            Self::Reply(reply) => return reply.contents.into(),
            Self::Contents(order, true) => Some(order.item),
            // There is no `All` where contents weigh.
            _ => self.mirrored().filter(|record| record.is_copy()).map(|record| record.item),
        };
        item.map_or(0, |item| item.size.into())
    }
}

impl Entrust {
    pub(super) fn replaces(&self, earlier: &Self) -> bool {
        (self.sender, self.tag.0) == (earlier.sender, earlier.tag.0)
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
            supplier: None,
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

    /// The item of which it writes a copy.
    pub(super) fn copy(&self) -> Option<Item> {
        let record = match &self.errand {
            Errand::Write(write) | Errand::Repair(write) => &write.record,
            Errand::Entrust(entrust) => &entrust.record,
            _ => return None,
        };
        record.is_copy().then_some(record.item)
    }

    /// Whether its sender has sent it in place of `earlier`.
    pub(super) fn repeats(&self, earlier: &Self) -> bool {
        match (&self.errand, &earlier.errand) {
            (Errand::Entrust(new), Errand::Entrust(old)) => new.replaces(old),
            (Errand::Repair(_), Errand::Repair(_)) => {
                (self.point, self.supplier) == (earlier.point, earlier.supplier)
            }
            _ => false,
        }
    }

    pub(super) fn cargo(&self) -> Option<Item> {
        match &self.errand {
            _ if self.supplier.is_some() => None,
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
        let Self::Routed(envelope) = self else { return matches!(self, Self::Consult(_)) };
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

    fn may_be_known(&self) -> bool {
        self.offered().is_some()
    }

    fn topic(&self) -> Option<u64> {
        match self {
            Self::Contents(order, _) => Some(order.item.key),
            Self::Mirror { change, .. }
                if let Mirror::Remove(item) | Mirror::Follow(item) = **change =>
            {
                Some(item.point.0)
            }
            _ => self.mirrored().map(|record| record.item.point.0),
        }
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
            Body::Reply(Box::new(Reply {
                ticket,
                owner,
                found: false,
                path,
                load: Some(load),
                contents: 0,
            }))
            .bytes()
        };
        assert_eq!([0, 1, 3].map(reply), [34, 47, 73]);
    }
}
