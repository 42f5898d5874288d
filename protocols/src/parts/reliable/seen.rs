//! Duplicate suppression in bounded memory.

use peerloop_core::{Duration, Time, prefetch};
use serde::Serialize;

const GENERATION_SIZE: u32 = 16_384;

/// The numbers of recent messages, in two generations. Forgetting one too early can only let a
/// duplicate through; it never loses a message.
#[derive(Debug, Default, Serialize)]
pub struct Seen {
    #[serde(skip)]
    young: Numbers,
    #[serde(skip)]
    old: Numbers,
    young_since: Time,
}

impl Seen {
    /// Notes `id` for at least `lifetime`, space permitting; false if it was noted already.
    #[inline]
    pub fn is_new(&mut self, id: u64, now: Time, lifetime: Duration) -> bool {
        if self.old.contains(id) || !self.young.insert(id) {
            return false;
        }
        if self.young.count >= GENERATION_SIZE || now - self.young_since > lifetime {
            self.old = std::mem::take(&mut self.young);
            self.young_since = now;
        }
        true
    }

    /// Before [`Self::is_new`] is asked about `id`.
    #[inline]
    pub fn prefetch(&self, id: u64) {
        for numbers in [&self.young, &self.old] {
            numbers.blocks.get(numbers.home(id / 64)).into_iter().for_each(prefetch);
        }
    }
}

/// A sender numbers its messages in a row, so one block of 64 numbers often holds several.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
struct Block {
    number: u64,
    /// 0 where the place is free.
    bits: u64,
}

/// A hash set. It is our own so that a number's place can be prefetched.
#[derive(Debug, Default)]
struct Numbers {
    blocks: Box<[Block]>,
    used: u32,
    count: u32,
}

impl Numbers {
    #[inline]
    fn home(&self, block: u64) -> usize {
        (((block.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) * self.blocks.len() as u64) >> 32)
            as usize
    }

    /// Where `block` is, or would go. There must be a free place.
    #[inline]
    fn place(&self, block: u64) -> usize {
        let mut place = self.home(block);
        while self.blocks[place].bits != 0 && self.blocks[place].number != block {
            place = if place + 1 == self.blocks.len() { 0 } else { place + 1 };
        }
        place
    }

    #[inline]
    fn contains(&self, id: u64) -> bool {
        self.used > 0 && self.blocks[self.place(id / 64)].bits & 1 << (id % 64) != 0
    }

    #[inline]
    fn insert(&mut self, id: u64) -> bool {
        if self.used as usize * 4 >= self.blocks.len() * 3 {
            self.grow();
        }
        let place = self.place(id / 64);
        let before = self.blocks[place].bits;
        self.blocks[place] = Block { number: id / 64, bits: before | 1 << (id % 64) };
        let is_new = self.blocks[place].bits != before;
        self.used += u32::from(before == 0);
        self.count += u32::from(is_new);
        is_new
    }

    #[cold]
    fn grow(&mut self) {
        let room = vec![Block::default(); (self.blocks.len() * 3 / 2).max(8)];
        for block in std::mem::replace(&mut self.blocks, room.into()) {
            if block.bits != 0 {
                self.blocks[self.place(block.number)] = block;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_an_exact_set() {
        let random = &mut peerloop_core::Stream::new(1, peerloop_core::Purpose::named("test"), 0);
        let (mut numbers, mut plain) = (Numbers::default(), std::collections::BTreeSet::new());
        for _ in 0..50_000 {
            let id = peerloop_core::mix(random.below(40)) / 2 + random.below(2_000);
            assert_eq!(numbers.contains(id), plain.contains(&id));
            assert_eq!(numbers.insert(id), plain.insert(id));
        }
        assert_eq!(numbers.count as usize, plain.len());
    }

    #[test]
    fn memory_is_bounded_and_the_latest_are_remembered() {
        let mut seen = Seen::default();
        let is_new = |seen: &mut Seen, id| seen.is_new(id, Time::ZERO, Duration(1));
        assert!((0..100_000).all(|id| is_new(&mut seen, id)));
        assert!(seen.young.count + seen.old.count <= 2 * GENERATION_SIZE);
        assert!((100_000 - u64::from(GENERATION_SIZE)..100_000).all(|id| !is_new(&mut seen, id)));
    }
}
