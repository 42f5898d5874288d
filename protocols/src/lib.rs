//! The overlays that peerloop simulates, the parts they share, and the judge that watches them.
//!
//! A protocol is three things: a node ([`Protocol`](peerloop_core::Protocol) and [`Inspect`]), a
//! definition of its legal state ([`Legality`]), and a [`Setup`] that builds both.

pub mod cone;
mod garbage;
mod host;
pub mod judge;
pub mod relay;
pub mod reliable;
mod setup;
mod span;
mod store;

pub use garbage::Garbage;
pub use host::{Hashes, Host};
pub use setup::{Abilities, About, Inspect, Invalid, Legality, Setup};
pub use span::Span;
pub use store::Store;
