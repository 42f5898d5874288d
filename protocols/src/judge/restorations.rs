//! How long an item that has lost a copy in a crash stays on too few nodes.

use std::collections::{BTreeMap, VecDeque};

use peerloop_core::{Duration, Time};

/// The copies that were made good so far.
#[derive(Default)]
pub struct Restorations {
    /// How many.
    pub count: u64,
    /// The sum of their times.
    pub micros: u128,
    /// The longest of those since the last mark.
    pub longest: Duration,
    /// By key: when each copy that is still missing was lost.
    missing: BTreeMap<u64, VecDeque<Time>>,
}

impl Restorations {
    /// A crash has left the item on `nodes` of the `wanted`. Spare copies need no replacement.
    pub(super) fn lose(&mut self, key: u64, nodes: u32, wanted: u32, now: Time) {
        let short = wanted.saturating_sub(nodes.max(1)) as usize;
        if short > self.missing.get(&key).map_or(0, VecDeque::len) {
            self.missing.entry(key).or_default().push_back(now);
        }
    }

    /// The item has come to be on `nodes`. One that only passes between nodes restores nothing.
    #[inline]
    pub(super) fn gain(&mut self, key: u64, nodes: u32, wanted: u32, now: Time) {
        let Some(missing) = self.missing.get_mut(&key) else { return };
        let is_better = missing.len() > wanted.saturating_sub(nodes) as usize;
        if let Some(lost) = missing.pop_front_if(|_| is_better) {
            self.count += 1;
            self.micros += u128::from((now - lost).0);
            self.longest = self.longest.max(now - lost);
        }
        if missing.is_empty() {
            self.missing.remove(&key);
        }
    }

    /// (key, copies) that are still missing.
    pub(super) fn missing(&self) -> impl Iterator<Item = (u64, u64)> {
        self.missing.iter().map(|(&key, times)| (key, times.len() as u64))
    }
}
