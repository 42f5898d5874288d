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
    old: Option<Box<Numbers>>,
    young_since: Time,
}

impl Seen {
    /// Notes `id` for at least `lifetime`, space permitting; false if it was noted already.
    #[inline]
    pub fn is_new(&mut self, id: u64, now: Time, lifetime: Duration) -> bool {
        if self.old.as_ref().is_some_and(|old| old.contains(id)) || !self.young.insert(id) {
            return false;
        }
        if self.young.count >= GENERATION_SIZE || now - self.young_since > lifetime {
            self.old = Some(Box::new(std::mem::take(&mut self.young)));
            self.young_since = now;
        }
        true
    }

    /// Before [`Self::is_new`] is asked about `id`.
    #[inline]
    pub fn prefetch(&self, id: u64) {
        for numbers in std::iter::once(&self.young).chain(self.old.as_deref()) {
            numbers.latest.get(numbers.home(id)).into_iter().for_each(prefetch);
        }
    }
}

/// A sender numbers its messages in a row, so those with the same high bits form a series.
#[inline]
fn series(id: u64) -> u64 {
    id >> 16
}

/// Rising numbers of one series.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
struct Run {
    last: u64,
    /// The gaps between them in Elias's gamma code, from the last backwards, and then a set bit.
    /// 0 where there is no run.
    gaps: u64,
}

impl Run {
    #[inline]
    fn of(id: u64) -> Self {
        Self { last: id, gaps: 1 }
    }

    /// Appends a later number of the series, if there is room.
    #[inline]
    fn extend(&mut self, id: u64) -> bool {
        let gap = id - self.last;
        let width = gap.ilog2();
        let fits = self.gaps.leading_zeros() > 2 * width;
        if fits {
            let code = ((gap - (1 << width)) << 1 | 1) << width;
            *self = Self { last: id, gaps: self.gaps << (2 * width + 1) | code };
        }
        fits
    }

    fn contains(self, id: u64) -> bool {
        let Self { mut last, mut gaps } = self;
        while last > id && gaps > 1 && series(last) == series(id) {
            let width = gaps.trailing_zeros();
            last -= 1 << width | (gaps >> (width + 1)) & ((1 << width) - 1);
            gaps >>= 2 * width + 1;
        }
        last == id
    }
}

/// A set of numbers. Nearly every new one is the highest of its series, which one look shows.
#[derive(Debug, Default)]
struct Numbers {
    /// For each series, the run with its highest number. The hash table is our own so that a
    /// place in it can be prefetched.
    latest: Box<[Run]>,
    earlier: Vec<Run>,
    series: u32,
    count: u32,
}

impl Numbers {
    #[inline]
    fn home(&self, id: u64) -> usize {
        let hash = series(id).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((hash * self.latest.len() as u64) >> 32) as usize
    }

    /// Where the series of `id` is, or would go. There must be a free place.
    #[inline]
    fn place(&self, id: u64) -> usize {
        let mut place = self.home(id);
        while self.latest[place].gaps != 0 && series(self.latest[place].last) != series(id) {
            place = if place + 1 == self.latest.len() { 0 } else { place + 1 };
        }
        place
    }

    fn contains(&self, id: u64) -> bool {
        let run = if self.series > 0 { self.latest[self.place(id)] } else { Run::default() };
        let mut runs = std::iter::once(&run).chain(self.earlier.iter().rev());
        run.gaps != 0 && id <= run.last && runs.any(|run| run.contains(id))
    }

    #[inline]
    fn insert(&mut self, id: u64) -> bool {
        if self.series as usize * 4 >= self.latest.len() * 3 {
            self.grow();
        }
        let place = self.place(id);
        let run = &mut self.latest[place];
        if run.gaps == 0 {
            (*run, self.series) = (Run::of(id), self.series + 1);
        } else if id <= run.last {
            if self.contains(id) {
                return false;
            }
            self.file(Run::of(id));
        } else if !run.extend(id) {
            let full = std::mem::replace(run, Run::of(id));
            self.file(full);
        }
        self.count += 1;
        true
    }

    #[inline(never)]
    fn file(&mut self, run: Run) {
        if self.earlier.len() == self.earlier.capacity() {
            self.earlier.reserve_exact((self.earlier.len() / 3).max(4));
        }
        self.earlier.push(run);
    }

    #[cold]
    fn grow(&mut self) {
        let room = vec![Run::default(); (self.latest.len() * 3 / 2).max(8)];
        for run in std::mem::replace(&mut self.latest, room.into()) {
            if run.gaps != 0 {
                self.latest[self.place(run.last)] = run;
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
        let mut senders = Vec::from_iter((0..40).map(|_| random.bits() / 2));
        for _ in 0..30_000 {
            // Mostly onwards, by small or large steps; now and then a late one or a duplicate.
            let (last, reach) = (&mut senders[random.below(40) as usize], 1 << random.below(18));
            let is_late = random.chance(0.2);
            *last += if is_late { 0 } else { random.below(reach) };
            let id = *last - if is_late { random.below(reach) } else { 0 };
            assert_eq!(numbers.contains(id), plain.contains(&id));
            assert_eq!(numbers.insert(id), plain.insert(id));
        }
        assert!(plain.iter().step_by(7).all(|&id| numbers.contains(id)));
        assert_eq!(numbers.count as usize, plain.len());
    }

    #[test]
    fn memory_is_bounded_and_the_latest_are_remembered() {
        let mut seen = Seen::default();
        let is_new = |seen: &mut Seen, id| seen.is_new(id, Time::ZERO, Duration(1));
        assert!((0..100_000).all(|id| is_new(&mut seen, id)));
        assert!(seen.young.count + seen.old.as_ref().unwrap().count <= 2 * GENERATION_SIZE);
        assert!((100_000 - u64::from(GENERATION_SIZE)..100_000).all(|id| !is_new(&mut seen, id)));
    }
}
