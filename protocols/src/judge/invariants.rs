//! The events after which a node broke a rule of its author's.

use peerloop_core::{NodeId, Time};

/// So many are kept until they are taken. All are counted.
const KEPT: usize = 3;

/// Breaches that the run has yet to take.
#[derive(Default)]
pub struct BrokenInvariants {
    /// When, and what was wrong, for the first few.
    pub first: Vec<(Time, String)>,
    /// How many came after those.
    pub more: u64,
}

impl BrokenInvariants {
    #[cold]
    pub(super) fn add(&mut self, now: Time, id: NodeId, fault: &str) {
        match self.first.len() < KEPT {
            true => self.first.push((now, format!("node {id} {fault}"))),
            false => self.more += 1,
        }
    }
}
