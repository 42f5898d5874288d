//! The replication groups' messages.

use std::rc::Rc;

use peerloop_core::{Duty, Message, NodeId, Point, Request, Stream, added};
use serde::{Deserialize, Serialize};

use super::view::{Group, Stamp, View};
use crate::basics::Prefix;
use crate::parts::reliable::Payload;
use crate::parts::{Delivery, Entry};

/// Why views and items are sent, which is the kind that they are counted as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    Split,
    Coalesce,
    Join,
    Repair,
}

/// A message of the replication groups.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Body {
    /// For any peer of the group that owns a point.
    Routed(Box<Parcel>),
    /// For the node that asked.
    Answer(Box<Delivery>),
    /// A write for each peer of the group, and the number to confirm it by.
    Replicate(Entry, u64),
    /// That confirmation.
    Replicated(u64),
    /// From a peer to its coordinator.
    Heartbeat(Heartbeat),
    /// Its answer when all is well, or only the items differ: the digest of the coordinator's.
    Beat(u64),
    /// The sender's group, or what it is to become.
    View(Rc<View>, Cause),
    /// The sender belongs to no group.
    Outside,
    /// Items to merge, and whether the receiver should answer with its own.
    Entries(Rc<[Entry]>, Cause, bool),
    /// Answers `Confirm` with what the sender has in its part of the range.
    Verdict(Box<Offer>),
    /// The offered items, as the digests differ. The sender keeps them until it has a receipt.
    Handover(Rc<[Entry]>, Cause),
    /// Those of them that the sender now has.
    Receipt(Rc<[Entry]>, Cause),
    /// For the receiver's coordinator, with the number of peers it has passed.
    ToCoordinator(Box<Business>, u8),
    /// Answers an offer with the part of it that the sender's group owns, and the peers of that
    /// group that must have the items.
    Witnesses(Box<Offer>, Box<[NodeId]>),
    /// The offer again, for one of those.
    Confirm(Box<Offer>),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Heartbeat {
    pub(super) stamp: Stamp,
    pub(super) digest: u64,
    pub(super) leaving: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parcel {
    /// Random, and the same in all its duplicates.
    pub(super) id: u64,
    pub(super) point: Point,
    pub(super) hops: u8,
    pub(super) content: Content,
    /// The peers that the sender has tried on this hop. Only it reads them, so they count no bytes.
    #[serde(with = "added")]
    pub(super) tried: Vec<NodeId>,
}

impl Parcel {
    pub(super) fn new(point: Point, content: Content, random: &mut Stream) -> Self {
        Self { id: random.bits(), point, hops: 0, content, tried: Vec::new() }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Content {
    Request {
        origin: NodeId,
        request: Request,
    },
    Join(NodeId),
    /// This coordinator wants to hear from the point's owner.
    Query(NodeId),
    Offer(Offer),
}

/// `holder` would like to drop its items in `range`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Offer {
    pub(super) holder: NodeId,
    pub(super) range: Prefix,
    pub(super) digest: u64,
    pub(super) cause: Cause,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Business {
    /// Admit these peers, by a view above this epoch.
    Admit(Vec<NodeId>, u64, Cause),
    /// A query, to be answered and passed on.
    Query(NodeId, Parcel),
    /// A group and its epoch, and whether its coordinator would like a card back.
    Card(Group, u64, bool),
    /// This group has too few peers, or shares its prefix with the receiver's.
    Coalesce(Rc<View>),
    /// An offer to a sole group that is too small to name `min` witnesses.
    Offer(Offer),
    /// This group lies within the receiver's range.
    Overlap(Rc<View>),
}

/// The kind of [`Body::Answer`].
pub(super) const ANSWER: u8 = 5;

impl Body {
    /// The copies that it brings to a peer that may have them.
    pub(super) fn entries(&self) -> &[Entry] {
        if let Self::Entries(entries, ..) | Self::Handover(entries, _) = self {
            entries
        } else {
            &[]
        }
    }
}

impl Message for Body {
    fn kinds() -> Vec<&'static str> {
        vec![
            "split",
            "coalesce",
            "join",
            "repair",
            "forward",
            "answer",
            "replicate",
            "heartbeat",
            "refresh",
        ]
    }

    fn kind(&self) -> u8 {
        match self {
            Self::Routed(parcel) => match parcel.content {
                Content::Request { .. } => 4,
                Content::Join(_) => Cause::Join as u8,
                Content::Query(_) => 8,
                Content::Offer(offer) => offer.cause as u8,
            },
            Self::View(_, cause)
            | Self::Entries(_, cause, _)
            | Self::Handover(_, cause)
            | Self::Receipt(_, cause) => *cause as u8,
            Self::Verdict(offer) | Self::Witnesses(offer, _) | Self::Confirm(offer) => {
                offer.cause as u8
            }
            Self::Outside => Cause::Repair as u8,
            Self::Answer(_) => ANSWER,
            Self::Replicate(..) | Self::Replicated(_) => 6,
            Self::Heartbeat(_) | Self::Beat(_) => 7,
            Self::ToCoordinator(business, _) => match **business {
                Business::Admit(_, _, cause) => cause as u8,
                Business::Query(..) | Business::Card(..) | Business::Overlap(_) => 8,
                Business::Coalesce(_) => Cause::Coalesce as u8,
                Business::Offer(offer) => offer.cause as u8,
            },
        }
    }

    fn request(&self) -> Option<u64> {
        match self {
            Self::Routed(parcel) if let Content::Request { request, .. } = parcel.content => {
                Some(request.id)
            }
            Self::Answer(delivery) => Some(delivery.answer.id),
            _ => None,
        }
    }

    fn contents(&self) -> u64 {
        match self {
            Self::Routed(parcel) if let Content::Request { request, .. } = parcel.content => {
                request.operation.contents()
            }
            Self::Answer(delivery) => delivery.contents.into(),
            Self::Replicate(entry, _) => entry.contents(),
            _ => self.entries().iter().map(|entry| entry.contents()).sum(),
        }
    }

    fn duty(&self) -> Option<Duty> {
        match self.kind() {
            ..=3 => Some(Duty::Repair),
            4..=6 => Some(Duty::Request),
            _ => None,
        }
    }

    fn bytes(&self) -> u32 {
        match self {
            Self::Routed(parcel) => {
                17 + match &parcel.content {
                    Content::Request { .. } => 17 + Entry::BYTES,
                    Content::Join(_) | Content::Query(_) => 8,
                    Content::Offer(_) => 16 + Prefix::BYTES,
                }
            }
            Self::Answer(_) => 21,
            Self::Replicate(..) => Entry::BYTES + 8,
            Self::Replicated(_) | Self::Beat(_) => 8,
            Self::Heartbeat(_) => 25,
            Self::View(view, _) => 1 + view.bytes(),
            Self::Outside => 0,
            Self::Entries(entries, ..) | Self::Handover(entries, _) | Self::Receipt(entries, _) => {
                1 + entries.len() as u32 * Entry::BYTES
            }
            Self::Verdict(_) => 8 + Prefix::BYTES,
            Self::Witnesses(_, peers) => Prefix::BYTES + 8 * peers.len() as u32,
            Self::Confirm(_) => Prefix::BYTES,
            Self::ToCoordinator(business, _) => match &**business {
                Business::Admit(ids, ..) => 9 + 8 * ids.len() as u32,
                Business::Query(..) => 1 + 25,
                Business::Card(group, ..) => 10 + group.bytes(),
                Business::Coalesce(view) | Business::Overlap(view) => 1 + view.bytes(),
                Business::Offer(_) => 17 + Prefix::BYTES,
            },
        }
    }
}

impl Payload for Body {
    type Header = ();
    const HEADER_BYTES: u32 = 0;

    fn is_hop(&self) -> bool {
        matches!(self, Self::Routed(parcel) if matches!(parcel.content, Content::Request { .. }))
    }

    fn may_be_known(&self) -> bool {
        !self.entries().is_empty()
    }

    fn topic(&self) -> Option<u64> {
        if let [entry] = self.entries() { Some(entry.item.key) } else { None }
    }
}
