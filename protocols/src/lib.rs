//! The overlays that peerloop simulates, the parts they share, and the judge that watches them.
//!
//! This is a part of `peerloop`. Depend on that: only what it re-exports, which is [`protocol`],
//! is kept across releases.

mod about;
mod capacity;
mod chord;
mod cone;
mod entries;
mod garbage;
mod groups;
mod host;
mod hypercube_tree;
mod inspect;
pub mod judge;
mod kademlia;
mod law;
mod legality;
pub mod models;
mod overlay;
pub mod placement;
mod prefix;
pub mod protocol;
mod relay;
mod reliable;
mod ring;
mod setup;
mod skipnet;
mod span;
mod store;

pub use capacity::{Capacity, Positive};
pub use chord::Chord;
pub use cone::{Cone, Height};
pub use groups::Groups;
pub use hypercube_tree::HypercubeTree;
pub use kademlia::Kademlia;
pub use law::Stance;
pub use protocol::{
    Abilities, About, Garbage, Hashes, Host, Inspect, Invalid, Law, Legality, Overlay, Picture,
    Setup, Span, Totals,
};
use protocol::{Disowned, Hop, Leg, Look, Store};
pub use relay::Relay;
pub use skipnet::SkipNet;
