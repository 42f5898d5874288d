//! The manual, and the library from outside. One program, since each takes long to link.

#[path = "../../blocks.rs"]
mod blocks;
mod examples;
mod floors;
#[path = "../../../protocols/src/overlays/gossipsub/mod.rs"]
mod gossipsub;
#[path = "../../../protocols/src/overlays/kademlia/mod.rs"]
mod kademlia;
mod library;
mod metrics;
mod questions;
mod reader;
mod released;
mod storage;
mod tutorial;
mod whole;

// All that Kademlia and Gossipsub may use.
use peerloop::protocol;
