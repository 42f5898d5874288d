//! Quickselect for the contacts of a reply.
//!
//! Traces hold the order that it leaves. That is the order of `select_nth_unstable` in Rust 1.95,
//! which a later Rust is free to change, so neither the pivots nor the moves here may change.

use crate::protocol::NodeId;

/// A contact's distance from the target, and its id.
type Found = (u64, NodeId);

/// This many are simply sorted.
const FEW: usize = 16;

/// Keeps the `count` nearest, with the farthest of them last. There must be that many.
pub fn keep_nearest(found: &mut Vec<Found>, count: usize) {
    let by_distance = |&place: &usize| found[place].0;
    let extreme = match count {
        _ if count == found.len() => (0..count).max_by_key(by_distance),
        1 => (0..found.len()).min_by_key(by_distance),
        _ => None,
    };
    match extreme {
        Some(place) => found.swap(place, count - 1),
        None => select(found, count - 1),
    }
    found.truncate(count);
}

fn select(found: &mut [Found], rank: usize) {
    if found.len() <= FEW {
        return found.sort_unstable_by_key(|&(distance, _)| distance);
    }
    found.swap(0, pivot(found, 0, found.len()));
    let nearer = partition(found[0].0, &mut found[1..]);
    found.swap(0, nearer);
    if rank < nearer {
        select(&mut found[..nearer], rank);
    } else if rank > nearer {
        select(&mut found[nearer + 1..], rank - nearer - 1);
    }
}

/// The median of three samples of a stretch. In a long one, each sample is such a median itself.
fn pivot(found: &[Found], start: usize, length: usize) -> usize {
    let eighth = length / 8;
    let sample = |place| if eighth < 8 { place } else { pivot(found, place, eighth) };
    let [a, b, c] = [0, 4, 7].map(|eighths| sample(start + eighths * eighth));
    let is_nearer = |one: usize, other: usize| found[one].0 < found[other].0;
    match (is_nearer(a, b), is_nearer(a, c), is_nearer(b, c)) {
        (true, false, _) | (false, true, _) => a,
        (true, true, true) | (false, false, false) => b,
        _ => c,
    }
}

/// Lomuto's scheme, which takes the first contact last. Gives the number that are nearer than `bound`.
fn partition(bound: u64, found: &mut [Found]) -> usize {
    let (first, mut nearer) = (found[0], 0);
    for hole in 0..found.len() {
        let next = found.get(hole + 1).copied().unwrap_or(first);
        found[hole] = found[nearer];
        found[nearer] = next;
        nearer += usize::from(next.0 < bound);
    }
    nearer
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::mix;

    fn contacts(length: u32, salt: u64) -> Vec<Found> {
        (0..length).map(|id| (mix(salt << 32 | u64::from(id)), NodeId(id))).collect()
    }

    #[test]
    fn it_keeps_the_nearest_in_the_order_that_recorded_traces_have() {
        let mut orders = 0;
        for length in (1..=80).chain([300, 510]) {
            for count in 1..=length as usize {
                let mut found = contacts(length, count as u64);
                let mut sorted = found.clone();
                sorted.sort();
                keep_nearest(&mut found, count);
                orders = found.iter().fold(orders, |sum, (distance, _)| mix(sum ^ distance));
                found.sort();
                assert_eq!(found, sorted[..count]);
            }
        }
        assert_eq!(orders, 13885899315793350727);
    }
}
