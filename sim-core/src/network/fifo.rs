//! First in, first out for each ordered pair, without a table of all pairs.
//!
//! A message may not arrive before the previous one on its channel. Only messages still in flight
//! matter, so each sender notes (destination, last arrival) in a few slots of its own, and senders
//! that have more destinations at once spill into one shared table. Messages that end up with the
//! same arrival time keep their order through the queue.

use hashbrown::HashTable;
use wide::i32x8;

use crate::{NodeId, Time, mix};

const SLOTS: usize = 8;
/// Slots count from `base` in 31 bits; it moves up when half of that range is used.
const RANGE: u64 = 1 << 31;

/// One sender's channels.
#[derive(Default)]
pub(crate) struct Fifo {
    destinations: [u32; SLOTS],
    /// Below 2^31, since vector instructions compare with a sign.
    arrivals: [u32; SLOTS],
    base: u64,
    /// The last arrival among this sender's spilled messages; `u32::MAX` is "for ever".
    spilled_until: u32,
    /// A bit for each class of destination that was spilled, which saves most look-ups.
    spilled_classes: u32,
}

impl Fifo {
    /// The arrival time of a message that is sent `now` and would arrive at `earliest`.
    #[inline(always)]
    pub(super) fn arrival(
        &mut self,
        (from, to): (NodeId, NodeId),
        now: Time,
        earliest: Time,
        spill: &mut Spill,
    ) -> Time {
        if now.0 - self.base >= RANGE / 2 {
            self.rebase(now.0);
        }
        let elapsed = (now.0 - self.base) as u32;
        // Masks instead of a search, whose branches the processor could not predict.
        let lanes = |numbers: [u32; SLOTS]| i32x8::from_array(numbers.map(u32::cast_signed));
        let same = lanes(self.destinations).simd_eq(lanes([to.0; SLOTS])).to_bitmask();
        let busy = lanes(self.arrivals).simd_gt(lanes([elapsed; SLOTS])).to_bitmask();
        let slot = if same != 0 { same } else { !busy }.trailing_zeros() as usize;
        let last = if same != 0 { self.arrivals[slot % SLOTS] } else { 0 };
        let mut offset = (earliest.0 - self.base).max(last.into());
        let channel = u64::from(from.0) << 32 | u64::from(to.0);
        let classes = if self.spilled_until > elapsed { self.spilled_classes } else { 0 };
        if classes & 1 << (to.0 % 32) != 0 {
            offset = offset.max(spill.last_arrival(channel).saturating_sub(self.base));
        }
        if slot < SLOTS && offset < RANGE {
            (self.destinations[slot], self.arrivals[slot]) = (to.0, offset as u32);
        } else {
            self.spilled_classes = classes | 1 << (to.0 % 32);
            self.spilled_until = self.spilled_until.max(offset.try_into().unwrap_or(u32::MAX));
            spill.note(channel, self.base + offset, now.0);
        }
        Time(self.base + offset)
    }

    #[cold]
    fn rebase(&mut self, now: u64) {
        let spilled = Some(&mut self.spilled_until).filter(|until| **until != u32::MAX);
        for arrival in self.arrivals.iter_mut().chain(spilled) {
            *arrival = (self.base + u64::from(*arrival)).saturating_sub(now) as u32;
        }
        self.base = now;
    }
}

/// (channel, last arrival) for what did not fit into senders' slots. It is only ever asked about
/// one channel, so the table's internal order cannot affect a run.
#[derive(Default)]
pub(super) struct Spill(HashTable<(u64, u64)>);

impl Spill {
    #[inline(never)]
    fn last_arrival(&self, channel: u64) -> u64 {
        self.0.find(mix(channel), |entry| entry.0 == channel).map_or(0, |entry| entry.1)
    }

    #[inline(never)]
    fn note(&mut self, channel: u64, arrival: u64, now: u64) {
        let hash = |entry: &(u64, u64)| mix(entry.0);
        if self.0.len() == self.0.capacity() {
            self.0.retain(|entry| entry.1 > now);
            // Room for more than what is left, so that sweeping costs O(1) a message.
            self.0.reserve(2 * self.0.len() + 64, hash);
        }
        self.0.entry(mix(channel), |entry| entry.0 == channel, hash).insert((channel, arrival));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::{Duration, Purpose, Stream};

    /// Not just in order: a message is held back exactly as long as a table of all pairs would.
    #[test]
    fn arrivals_equal_those_of_a_full_table() {
        for seed in 0..200 {
            let mut random = Stream::new(seed, Purpose::named("test"), 0);
            let destinations = 1 << random.below(9);
            let (longest_delay, longest_gap) = (random.below(36), random.below(36));
            let mut senders: [Fifo; 3] = Default::default();
            let (mut spill, mut table, mut now) = (Spill::default(), BTreeMap::new(), Time::ZERO);
            for _ in 0..3_000 {
                if random.chance(0.05) {
                    now = now + Duration(random.below(1 << longest_gap));
                }
                let pair =
                    (NodeId(random.below(3) as u32), NodeId(random.below(destinations) as u32));
                let earliest = now + Duration(random.below(1 << longest_delay));
                let last = table.entry(pair).or_insert(earliest);
                *last = earliest.max(*last);
                assert_eq!(senders[pair.0.index()].arrival(pair, now, earliest, &mut spill), *last);
            }
        }
    }
}
