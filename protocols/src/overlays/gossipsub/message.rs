//! What routers send each other.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::protocol::{Duty, Message, NodeId, Payload, Publication};

/// The size of a publication's id, as of a short hash.
const ID_BYTES: u32 = 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Rpc {
    Subscribe,
    Unsubscribe,
    /// In the place of a discovery service.
    FindPeers,
    Peers(Box<[NodeId]>),
    Graft,
    Prune,
    Publish(Publication),
    IHave(Rc<[u64]>),
    IWant(Box<[u64]>),
    IDontWant(u64),
}

impl Message for Rpc {
    fn bytes(&self) -> u32 {
        match self {
            Self::Peers(ids) => 8 * ids.len() as u32,
            Self::Publish(publication) => ID_BYTES + publication.bytes,
            Self::IHave(ids) => ID_BYTES * ids.len() as u32,
            Self::IWant(ids) => ID_BYTES * ids.len() as u32,
            Self::IDontWant(_) => ID_BYTES,
            _ => 0,
        }
    }

    fn duty(&self) -> Option<Duty> {
        let spreads =
            matches!(self, Self::Publish(_) | Self::IHave(_) | Self::IWant(_) | Self::IDontWant(_));
        spreads.then_some(Duty::Request)
    }

    fn publication(&self) -> Option<u64> {
        if let Self::Publish(publication) = self { Some(publication.id) } else { None }
    }
}

impl Payload for Rpc {
    type Header = ();
    const HEADER_BYTES: u32 = 0;
}
