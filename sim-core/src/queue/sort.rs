//! Sorting a bucket stably by time, without comparisons that the processor would mispredict.

use super::bucket::{Chunk, Entry};
use crate::hardware::prefetch_at;

/// Up to this many entries, ranking by comparison beats clearing and summing counters.
const FEW: usize = 16;
/// Buckets of up to this many bits are sorted in one pass, and wider ones in two of `HALF` bits.
pub(super) const ONE_PASS: u32 = 8;
const HALF: u32 = 6;

#[derive(Default)]
pub(super) struct Sorter {
    /// (tick, place in the bucket) after the first of two passes.
    half_sorted: Vec<(u32, u32)>,
    ranks: Vec<u32>,
}

/// Turns counts into the places at which each class begins.
fn accumulate(counts: &mut [u32]) {
    let mut total = 0;
    for count in counts {
        total += std::mem::replace(count, total);
    }
}

#[inline(always)]
fn next(place: &mut u32) -> usize {
    *place += 1;
    *place as usize - 1
}

impl Sorter {
    /// Empties `chunks` into `sorted`, which has exactly enough room. A bucket spans `bits` bits.
    pub(super) fn sort<E>(
        &mut self,
        chunks: &mut [Chunk<E>],
        bits: u32,
        sorted: &mut [Option<Entry<E>>],
    ) {
        if let ([chunk], [place]) = (&mut *chunks, &mut *sorted) {
            // The usual case in a network of a few nodes.
            *place = chunk.pop();
        } else if sorted.len() <= FEW {
            by_ranking(chunks, bits, sorted);
        } else if bits <= ONE_PASS {
            in_one_pass(chunks, sorted);
        } else {
            self.in_two_passes(chunks, bits, sorted);
        }
    }

    fn in_two_passes<E>(
        &mut self,
        chunks: &mut [Chunk<E>],
        bits: u32,
        sorted: &mut [Option<Entry<E>>],
    ) {
        let digit = |tick: u32| tick as usize % (1 << HALF);
        let [mut low, mut high] = [[0u32; 1 << HALF]; 2];
        self.ranks.resize(sorted.len(), 0);
        self.half_sorted.resize(sorted.len(), (0, 0));
        let mut ticks = self.ranks.iter_mut();
        visit(chunks, |entry| {
            let tick = entry.offset & ((1 << bits) - 1);
            low[digit(tick)] += 1;
            high[digit(tick >> HALF)] += 1;
            ticks.next().into_iter().for_each(|place| *place = tick);
        });
        accumulate(&mut low);
        accumulate(&mut high);
        for (place, &tick) in (0..).zip(&self.ranks) {
            self.half_sorted[next(&mut low[digit(tick)])] = (tick, place);
        }
        for &(tick, place) in &self.half_sorted {
            self.ranks[place as usize] = next(&mut high[digit(tick >> HALF)]) as u32;
        }
        let mut ranks = &self.ranks[..];
        for chunk in chunks {
            let own = ranks.split_off(..chunk.len()).expect("each entry has a rank");
            for (&rank, entry) in own.iter().zip(chunk.drain(..)) {
                fill(&mut sorted[rank as usize], entry);
            }
        }
    }
}

/// The place is empty, so looking for something to drop in it would be wasted.
#[inline(always)]
fn fill<E>(place: &mut Option<Entry<E>>, entry: Entry<E>) {
    std::mem::forget(place.replace(entry));
}

#[inline(always)]
fn visit<E>(chunks: &[Chunk<E>], mut visit: impl FnMut(&Entry<E>)) {
    for (index, chunk) in chunks.iter().enumerate() {
        let next = chunks.get(index + 1).unwrap_or(chunk).as_ptr();
        for (place, entry) in chunk.iter().enumerate() {
            prefetch_at(next.wrapping_add(place));
            visit(entry);
        }
    }
}

fn by_ranking<E>(chunks: &mut [Chunk<E>], bits: u32, sorted: &mut [Option<Entry<E>>]) {
    let mut keys = [i32::MAX; FEW];
    for (place, (key, entry)) in (0..).zip(keys.iter_mut().zip(chunks.iter().flatten())) {
        *key = (entry.offset & ((1 << bits) - 1)) as i32 * FEW as i32 + place;
    }
    let mut rest = keys.iter();
    for chunk in chunks {
        for (entry, key) in chunk.drain(..).zip(&mut rest) {
            let rank: u32 = keys.iter().map(|other| u32::from(other < key)).sum();
            fill(&mut sorted[rank as usize], entry);
        }
    }
}

fn in_one_pass<E>(chunks: &mut [Chunk<E>], sorted: &mut [Option<Entry<E>>]) {
    let tick = |entry: &Entry<E>| entry.offset as usize % (1 << ONE_PASS);
    let mut places = [0u32; 1 << ONE_PASS];
    visit(chunks, |entry| places[tick(entry)] += 1);
    accumulate(&mut places);
    for chunk in chunks {
        for entry in chunk.drain(..) {
            fill(&mut sorted[next(&mut places[tick(&entry)])], entry);
        }
    }
}
