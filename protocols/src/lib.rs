//! The overlays that peerloop simulates, the parts they share, and the judge that watches them.
//!
//! A protocol is three things: a node ([`Protocol`](peerloop_core::Protocol) and [`Inspect`]), a
//! definition of its legal state ([`Legality`]), and a [`Setup`] that builds both.

mod capacity;
pub mod chord;
pub mod cone;
mod garbage;
pub mod groups;
mod host;
pub mod hypercube_tree;
pub mod judge;
pub mod models;
mod overlay;
pub mod placement;
pub mod prefix;
pub mod relay;
pub mod reliable;
pub mod ring;
mod setup;
pub mod skipnet;
mod span;
mod store;

pub use capacity::{Capacity, Class, Positive};
pub use garbage::Garbage;
pub use host::{Hashes, Host};
pub use overlay::{Disowned, Hop, Leg, Overlay};
pub use setup::{Abilities, About, Inspect, Invalid, Legality, Look, Picture, Setup, Totals};
pub use span::Span;
pub use store::Store;
