//! Each bundled protocol behind a function that is not generic. So its event loop is compiled once,
//! in this crate and beside its handlers, and the crates above need no optimizing for its sake.

use std::sync::Arc;

use super::{AnySetup, erase, erase_overlay};
use crate::overlays::{Chord, Cone, Gossipsub, Groups, HypercubeTree, Kademlia, Relay, SkipNet};
use crate::placement::Choices;

pub fn cone(setup: Cone, placement: Choices) -> Arc<dyn AnySetup> {
    erase_overlay(setup, placement)
}

pub fn chord(setup: Chord, placement: Choices) -> Arc<dyn AnySetup> {
    erase_overlay(setup, placement)
}

pub fn skip_net(setup: SkipNet, placement: Choices) -> Arc<dyn AnySetup> {
    erase_overlay(setup, placement)
}

pub fn hypercube_tree(setup: HypercubeTree, placement: Choices) -> Arc<dyn AnySetup> {
    erase_overlay(setup, placement)
}

pub fn groups(setup: Groups) -> Arc<dyn AnySetup> {
    erase(setup)
}

pub fn kademlia(setup: Kademlia) -> Arc<dyn AnySetup> {
    erase(setup)
}

pub fn gossipsub(setup: Gossipsub) -> Arc<dyn AnySetup> {
    erase(setup)
}

pub fn relay(setup: Relay) -> Arc<dyn AnySetup> {
    erase(setup)
}
