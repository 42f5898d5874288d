//! The peers from which acknowledgements are due.

use std::num::NonZeroU64;

use peerloop_core::{NodeId, Time, prefetch};
use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub(super) struct Debtor {
    peer: NodeId,
    messages: u32,
    /// Those of them that are retried.
    pub persistent: u32,
    /// The number of the last probe.
    pub probe: Option<NonZeroU64>,
    pub heard: Option<Time>,
    pub suspect: bool,
}

/// Sorted by peer. An idle node keeps no memory for them.
#[derive(Debug, Default, Serialize)]
#[serde(transparent)]
pub(super) struct Debtors(Vec<Debtor>);

impl Debtors {
    #[inline]
    pub fn get(&self, peer: NodeId) -> Option<&Debtor> {
        self.find(peer).ok().map(|place| &self.0[place])
    }

    #[inline]
    pub fn get_mut(&mut self, peer: NodeId) -> Option<&mut Debtor> {
        self.find(peer).ok().map(|place| &mut self.0[place])
    }

    /// A packet has gone to `peer`.
    pub fn add(&mut self, peer: NodeId, once: bool) {
        let place = self.find(peer).unwrap_or_else(|place| {
            self.0.insert(place, Debtor { peer, ..Debtor::default() });
            place
        });
        let debtor = &mut self.0[place];
        debtor.messages += 1;
        debtor.persistent += u32::from(!once);
    }

    /// Such a packet is no longer waited for.
    pub fn settle(&mut self, peer: NodeId, once: bool) {
        let place = self.find(peer).expect("a message has its debtor");
        let debtor = &mut self.0[place];
        debtor.persistent -= u32::from(!once);
        debtor.messages -= 1;
        match (debtor.messages, self.0.len()) {
            (0, 1) => self.0 = Vec::new(),
            (0, peers) => {
                self.0.remove(place);
                if 4 * peers < self.0.capacity() {
                    self.0.shrink_to(2 * peers);
                }
            }
            _ => {}
        }
    }

    pub fn has_suspects(&self) -> bool {
        self.0.iter().any(|debtor| debtor.suspect)
    }

    #[inline]
    pub fn prefetch(&self) {
        prefetch(&self.0[..self.0.len().min(12)]);
    }

    #[inline]
    fn find(&self, peer: NodeId) -> Result<usize, usize> {
        self.0.binary_search_by_key(&peer, |debtor| debtor.peer)
    }
}
