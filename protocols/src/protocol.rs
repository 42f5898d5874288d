//! All that it takes to write a protocol.
//!
//! | To write | Implement | With |
//! |---|---|---|
//! | A node | [`Protocol`], [`Message`], [`Inspect`] | [`Context`], [`Command`], [`Report`] |
//! | Its observer | [`Legality`] | [`Host`], [`Prefix`] |
//! | Its parameters, and the builder of both | [`Setup`] | [`About`], [`Abilities`], [`Law`], [`Garbage`] |
//! | Messages that survive loss | [`Payload`] | [`Reliable`], [`Packet`], [`Tick`], [`LostContacts`] |
//! | Storage by peerloop's placements | [`Overlay`] | [`Hop`], [`Disowned`], [`Span`] |
//! | Storage of its own | | [`Request`], [`Answer`], and a [`Store`] or [`Entries`] |

pub use peerloop_core::{
    Answer, Command, Context, Duration, Duty, Item, Message, NodeId, Operation, Point, Protocol,
    Purpose, Report, Request, Soon, Stream, Time, Timer, Traffic, Watched, mix, prefetch,
};

pub use crate::about::{Abilities, About, Invalid};
pub use crate::entries::{Entries, Entry};
pub use crate::garbage::Garbage;
pub use crate::host::{Hashes, Host};
pub use crate::inspect::Inspect;
pub use crate::law::Law;
pub use crate::legality::{Legality, Look};
pub use crate::overlay::{Disowned, Hop, Leg, Overlay};
pub use crate::prefix::Prefix;
pub use crate::reliable::{Call, Gone, LostContacts, Packet, Payload, Reliable, Retrying, Tick};
pub use crate::setup::{Picture, Setup, Totals};
pub use crate::span::Span;
pub use crate::store::Store;
