//! Kademlia's calls and replies. PING is the channel's own.

use serde::{Deserialize, Serialize};

use crate::protocol::*;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rpc {
    FindNode(Ticket, Point),
    FindValue(Ticket, Item),
    /// With whether this copy is one of the insertion's, which only the accounts need.
    Store(Ticket, Entry, bool),
    /// The sender's k closest contacts to the target.
    Nodes(Ticket, Vec<NodeId>),
    Value(Ticket, Entry),
    /// With the sender's own entry, if that is later.
    Stored(Ticket, Option<Entry>),
    /// In place of a value that has a weight on the wire.
    HasValue(Ticket, Item),
    /// Asks for that.
    GetValue(Ticket, Item),
}

/// Names the lookup or the write that a message belongs to.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ticket {
    pub number: u64,
    /// For traces and accounts only.
    #[serde(with = "added")]
    pub request: Option<u64>,
}

impl Ticket {
    /// Random, so that replies to a former life find nothing.
    pub fn new(request: Option<u64>, random: &mut Stream) -> Self {
        Self { number: random.bits(), request }
    }
}

impl Rpc {
    pub fn ticket(&self) -> Ticket {
        match *self {
            Self::FindNode(ticket, _)
            | Self::FindValue(ticket, _)
            | Self::Store(ticket, ..)
            | Self::Nodes(ticket, _)
            | Self::Value(ticket, _)
            | Self::Stored(ticket, _)
            | Self::HasValue(ticket, _)
            | Self::GetValue(ticket, _) => ticket,
        }
    }
}

impl Message for Rpc {
    fn bytes(&self) -> u32 {
        8 + match self {
            Self::FindNode(..) | Self::FindValue(..) | Self::HasValue(..) | Self::GetValue(..) => 8,
            Self::Store(..) | Self::Value(..) | Self::Stored(_, Some(_)) => Entry::BYTES,
            Self::Nodes(_, ids) => 8 * ids.len() as u32,
            Self::Stored(_, None) => 0,
        }
    }

    fn contents(&self) -> u64 {
        match self {
            Self::Store(_, entry, _) | Self::Value(_, entry) | Self::Stored(_, Some(entry)) => {
                entry.contents()
            }
            _ => 0,
        }
    }

    fn request(&self) -> Option<u64> {
        self.ticket().request
    }
}

impl Payload for Rpc {
    /// False if the sender is leaving.
    type Header = bool;
    const HEADER_BYTES: u32 = 1;

    fn is_call(&self) -> bool {
        matches!(self, Self::FindNode(..) | Self::FindValue(..) | Self::Store(..))
    }

    fn is_hop(&self) -> bool {
        self.is_call() && self.request().is_some()
    }

    fn may_be_known(&self) -> bool {
        matches!(self, Self::Store(_, _, false))
    }

    fn topic(&self) -> Option<u64> {
        match self {
            Self::Store(_, entry, _) => Some(entry.item.key),
            Self::Value(ticket, _) => Some(ticket.number),
            _ => None,
        }
    }
}
