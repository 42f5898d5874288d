//! The nodes that one lookup has heard of, and which of them to ask next.

use std::num::NonZeroU32;

use serde::Serialize;

use super::table::Peer;
use crate::protocol::*;

/// Places in a shortlist's memory of the ids that it was given last.
const RECENT: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
enum State {
    Unasked,
    Asked,
    /// So many queries have timed out. It no longer holds up the others.
    Slow(u16),
    Answered,
    Failed,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Candidate {
    pub distance: u64,
    pub id: NodeId,
    /// The length of the chain of referrals that led to it.
    pub hops: u32,
    state: State,
}

#[derive(Debug, Serialize)]
pub struct Shortlist {
    pub target: Point,
    width: usize,
    alpha: usize,
    /// Closest first.
    candidates: Vec<Candidate>,
    /// Replies in a row that named no node closer than all before.
    fruitless: usize,
    /// How many candidates are [`State::Asked`].
    asked: usize,
    /// Candidates, each at its id modulo their number. Most replies name the same nodes again, and
    /// this spares those the search.
    #[serde(skip)]
    recent: [Option<NonZeroU32>; RECENT],
}

impl Shortlist {
    pub fn new(target: Point, width: usize, alpha: usize) -> Self {
        Self {
            target,
            width,
            alpha,
            candidates: Vec::with_capacity(4 * width),
            fruitless: 0,
            asked: 0,
            recent: [None; RECENT],
        }
    }

    fn place(&self, peer: Peer) -> Result<usize, usize> {
        self.candidates.binary_search_by_key(&peer.distance(self.target), |other| other.distance)
    }

    /// If so, it need not be added again.
    pub fn was_just_added(&self, id: NodeId) -> bool {
        self.recent[id.index() % RECENT].is_some_and(|recent| recent.get() == id.0)
    }

    pub fn add(&mut self, peer: Peer, hops: u32) {
        self.recent[peer.id.index() % RECENT] = NonZeroU32::new(peer.id.0);
        if let Err(place) = self.place(peer) {
            let distance = peer.distance(self.target);
            if self.candidates.len() == self.candidates.capacity() {
                self.candidates.reserve_exact(self.candidates.len() / 4 + 1);
            }
            self.candidates
                .insert(place, Candidate { distance, id: peer.id, hops, state: State::Unasked });
            self.fruitless *= usize::from(place > 0);
        }
    }

    /// `peer` has replied, and is to count among the closest if it `stays`. Returns its hops.
    pub fn answered(&mut self, peer: Peer, stays: bool) -> Option<u32> {
        let place = self.place(peer).ok()?;
        self.asked -= usize::from(self.candidates[place].state == State::Asked);
        self.candidates[place].state = if stays { State::Answered } else { State::Failed };
        self.fruitless += 1;
        Some(self.candidates[place].hops)
    }

    /// A query to `peer` has timed out. True if that leaves it another of its `tries`.
    pub fn timed_out(&mut self, peer: Peer, tries: u16) -> bool {
        let Ok(place) = self.place(peer) else { return false };
        let state = &mut self.candidates[place].state;
        let misses = match *state {
            State::Asked => 1,
            State::Slow(misses) => misses + 1,
            _ => return false,
        };
        self.asked -= usize::from(*state == State::Asked);
        *state = if misses < tries { State::Slow(misses) } else { State::Failed };
        misses < tries
    }

    pub fn has(&self, peer: Peer) -> bool {
        self.place(peer).is_ok()
    }

    /// The greatest distance at which a node would be among the closest.
    pub fn reach(&self) -> u64 {
        self.closest().nth(self.width - 1).map_or(u64::MAX, |last| last.distance)
    }

    #[inline]
    pub fn prefetch(&self) {
        prefetch(&self.recent);
        prefetch(&*self.candidates);
    }

    pub fn awaits(&self, peer: Peer) -> bool {
        self.place(peer).is_ok_and(|place| self.candidates[place].state == State::Asked)
    }

    pub fn has_failed(&self, peer: Peer) -> bool {
        self.place(peer).is_ok_and(|place| self.candidates[place].state == State::Failed)
    }

    /// The next to ask: alpha at a time, or all of the closest once a round has found no closer.
    pub fn next(&mut self) -> Option<NodeId> {
        if self.asked >= self.alpha && self.fruitless < self.alpha {
            return None;
        }
        let prompt = self
            .candidates
            .iter_mut()
            .filter(|other| !matches!(other.state, State::Slow(_) | State::Failed));
        let next = prompt.take(self.width).find(|other| other.state == State::Unasked)?;
        next.state = State::Asked;
        self.asked += 1;
        Some(next.id)
    }

    /// The `width` closest that have not failed.
    pub fn closest(&self) -> impl Iterator<Item = Candidate> {
        self.candidates
            .iter()
            .copied()
            .filter(|other| other.state != State::Failed)
            .take(self.width)
    }

    pub fn is_finished(&self) -> bool {
        self.closest().all(|other| other.state == State::Answered)
    }

    /// Those that it has yet to hear from.
    pub fn ids(&self) -> impl Iterator<Item = NodeId> {
        let open = self
            .candidates
            .iter()
            .filter(|other| !matches!(other.state, State::Answered | State::Failed));
        open.map(|other| other.id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn peer(id: u32) -> Peer {
        Peer { id: NodeId(id), position: Point(id.into()) }
    }

    fn ask(list: &mut Shortlist) -> Vec<u32> {
        std::iter::from_fn(|| list.next()).map(|id| id.0).collect()
    }

    #[test]
    fn alpha_are_asked_at_a_time_until_a_round_finds_no_closer_node() {
        let mut list = Shortlist::new(Point(0), 8, 2);
        (10..30).for_each(|id| list.add(peer(id), 1));
        assert_eq!(ask(&mut list), [10, 11]);
        list.answered(peer(10), true);
        list.add(peer(5), 2);
        assert_eq!(ask(&mut list), [5]);
        assert_eq!(list.answered(peer(5), true), Some(2));
        assert_eq!(ask(&mut list), [12]);
        list.answered(peer(11), true);
        assert_eq!(ask(&mut list), [13, 14, 15, 16]);
    }

    #[test]
    fn a_silent_node_holds_up_only_the_end_and_counts_again_if_it_answers() {
        let mut list = Shortlist::new(Point(0), 1, 1);
        (1..4).for_each(|id| list.add(peer(id), 1));
        assert_eq!(ask(&mut list), [1]);
        assert!(list.timed_out(peer(1), 2));
        assert_eq!(ask(&mut list), [2]);
        list.answered(peer(2), true);
        assert!(!list.is_finished());
        assert!(!list.timed_out(peer(1), 2) && list.is_finished());
        list.answered(peer(1), true);
        assert!(list.closest().map(|other| other.id).eq([NodeId(1)]));
    }
}
