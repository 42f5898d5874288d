//! Nodes that others cannot reach first.

use std::collections::BTreeMap;

use crate::{Duration, NodeId, Time};

/// When one such node last sent to each peer.
#[derive(Clone, Default)]
pub(super) struct Nat {
    sent: BTreeMap<NodeId, Time>,
    swept: Time,
}

impl Nat {
    #[inline(never)]
    pub fn open(&mut self, peer: NodeId, now: Time, timeout: Duration) {
        self.sent.insert(peer, now);
        if now - self.swept > timeout {
            self.sent.retain(|_, sent| now - *sent <= timeout);
            self.swept = now;
        }
    }

    #[inline(never)]
    pub fn lets_in(&self, peer: NodeId, now: Time, timeout: Duration) -> bool {
        self.sent.get(&peer).is_some_and(|&sent| now - sent <= timeout)
    }
}
