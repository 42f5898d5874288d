//! The overlays that peerloop simulates, the parts they share, and the judge that watches them.
//!
//! This is a part of `peerloop`. Depend on that: only what it re-exports, which is [`protocol`],
//! is kept across releases.

// The floors, lowest first. Each imports only those before it.
mod basics;

mod interface;

mod parts;

pub mod protocol;

pub mod judge;

pub mod placement;

mod overlays;

pub mod driver;
pub mod models;

pub use basics::{Capacity, Hashes, Host, Positive, Size, Span};
pub use interface::{
    Abilities, About, Garbage, Inspect, Invalid, Law, Legality, Overlay, Picture, Setup, Stance,
    Totals, Unit,
};
pub use overlays::{Chord, Cone, Gossipsub, Groups, HypercubeTree, Kademlia, Relay, SkipNet};
