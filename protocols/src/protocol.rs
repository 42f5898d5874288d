//! All that it takes to write a protocol.
//!
//! | To write | Implement | With |
//! |---|---|---|
//! | A node | [`Protocol`], [`Message`], [`Inspect`] | [`Context`], [`Command`], [`Report`] |
//! | Its observer | [`Legality`], or name [`NoObserver`] | [`Host`], [`Prefix`] |
//! | Its parameters, and the builder of both | [`Setup`] | [`About`], [`Abilities`], [`Law`], [`Garbage`] |
//! | Messages that survive loss | [`Payload`] | [`Reliable`], [`Packet`], [`Tick`], [`LostContacts`] |
//! | Storage by peerloop's placements | [`Overlay`] | [`Hop`], [`Disowned`], [`Span`] |
//! | Broadcast | [`Message::publication`] | [`Publication`] |
//! | Storage of its own | | [`Request`], [`Answer`], and a [`Store`] or [`Entries`] |

#[doc(hidden)]
pub use peerloop_core::added;
pub use peerloop_core::{
    Answer, Command, Context, Duration, Duty, Item, Line, Link, Message, NodeId, Operation, Point,
    Protocol, Publication, Purpose, Report, Request, Soon, Stream, Time, Timer, Traffic, Watched,
    mix, prefetch,
};

pub use crate::basics::{Hashes, Host, Prefix, Span, Store};
pub use crate::interface::{
    Abilities, About, Disowned, Garbage, Hop, Inspect, Invalid, Law, Leg, Legality, Look,
    NoObserver, Overlay, Picture, Setup, Totals, Unit,
};
pub use crate::parts::reliable::{
    Call, Gone, LostContacts, Packet, Payload, Reliable, Retrying, Tick,
};
pub use crate::parts::{Entries, Entry};
