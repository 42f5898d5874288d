//! Duplicate suppression in bounded memory.

use hashbrown::HashTable;
use peerloop_core::{Duration, Time, mix};
use serde::Serialize;

const GENERATION_SIZE: usize = 16_384;

/// The numbers of recent messages, in two generations. Forgetting one too early can only let a
/// duplicate through; it never loses a message.
#[derive(Debug, Default, Serialize)]
pub struct Seen {
    // Only ever asked about one number, so their internal order cannot affect a run.
    #[serde(skip)]
    young: HashTable<u64>,
    #[serde(skip)]
    old: HashTable<u64>,
    young_since: Time,
}

impl Seen {
    /// Notes `id` for at least `lifetime`, space permitting; false if it was noted already.
    pub fn is_new(&mut self, id: u64, now: Time, lifetime: Duration) -> bool {
        if [&self.young, &self.old]
            .iter()
            .any(|ids| ids.find(mix(id), |&seen| seen == id).is_some())
        {
            return false;
        }
        self.young.insert_unique(mix(id), id, |&id| mix(id));
        if self.young.len() >= GENERATION_SIZE || now - self.young_since > lifetime {
            self.old = std::mem::take(&mut self.young);
            self.young_since = now;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_is_bounded_and_the_latest_are_remembered() {
        let mut seen = Seen::default();
        let is_new = |seen: &mut Seen, id| seen.is_new(id, Time::ZERO, Duration(1));
        assert!((0..100_000).all(|id| is_new(&mut seen, id)));
        assert!(seen.young.len() + seen.old.len() <= 2 * GENERATION_SIZE);
        assert!((100_000 - GENERATION_SIZE as u64..100_000).all(|id| !is_new(&mut seen, id)));
    }
}
