//! The k-buckets. Bucket i has contacts that first differ from this node in bit i.

use serde::Serialize;

use super::rows::{Rows, insert, position};
use crate::protocol::*;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Peer {
    pub id: NodeId,
    pub position: Point,
}

impl Peer {
    pub fn distance(self, target: Point) -> u64 {
        self.position.0 ^ target.0
    }
}

/// It keeps ids alone, since a position is quicker to work out than to fetch.
#[derive(Debug, Serialize)]
pub struct Table {
    me: Peer,
    k: usize,
    hashes: Hashes,
    pub buckets: Watched<Rows>,
    /// For each of the buckets' places: when that contact will have been silent for too long.
    doubts: Vec<Time>,
    /// None of those is earlier.
    first_doubt: Time,
    /// The replacement caches: nodes for which there was no room, latest last.
    replacements: Rows,
    /// For each bucket, up to the last that has ever had a contact.
    pub refresh_at: Vec<Time>,
    /// With proximity: the contacts that have been measured.
    round_trips: Vec<(Duration, Peer)>,
}

impl Table {
    pub fn new(me: Peer, k: usize, hashes: Hashes) -> Self {
        let (buckets, doubts, replacements, refresh_at, round_trips) = Default::default();
        let first_doubt = Time::ZERO;
        Self { me, k, hashes, buckets, doubts, first_doubt, replacements, refresh_at, round_trips }
    }

    /// Fills an empty table, from bucket 0 on, with contacts that are in doubt at once.
    pub fn fill(&mut self, buckets: &[Vec<NodeId>]) {
        let in_use = buckets.iter().rposition(|bucket| !bucket.is_empty());
        *self.buckets = Rows::of(buckets);
        self.doubts = vec![Time::ZERO; self.ids().len()];
        self.refresh_at = vec![Time::ZERO; in_use.map_or(0, |last| last + 1)];
    }

    pub fn peer(&self, id: NodeId) -> Peer {
        Peer { id, position: self.hashes.position(id) }
    }

    pub fn bucket_of(&self, point: Point) -> usize {
        self.me.distance(point).leading_zeros() as usize
    }

    pub fn ids(&self) -> &[NodeId] {
        self.buckets.all()
    }

    pub fn peers(&self) -> impl Iterator<Item = Peer> {
        self.ids().iter().map(|&id| self.peer(id))
    }

    pub fn replacements(&self) -> impl Iterator<Item = NodeId> {
        self.replacements.all().iter().copied()
    }

    pub fn has(&self, peer: Peer) -> bool {
        self.buckets[self.bucket_of(peer.position)].contains(&peer.id)
    }

    pub fn set_doubts(&mut self, time: impl FnMut() -> Time) {
        self.doubts.fill_with(time);
        self.first_doubt = Time::ZERO;
    }

    /// Hands on the contacts that have been silent for too long.
    pub fn doubt(&mut self, now: Time, mut each: impl FnMut(NodeId)) {
        if self.first_doubt <= now {
            let contacts = self.ids().iter().zip(&self.doubts);
            contacts.filter(|(_, due)| **due <= now).for_each(|(&id, _)| each(id));
            self.first_doubt = self.doubts.iter().copied().min().unwrap_or(now);
        }
    }

    /// `peer` has been heard. A live contact is never evicted for it. True if it is a new contact.
    pub fn update(&mut self, peer: Peer, doubt_at: Time) -> bool {
        let index = self.bucket_of(peer.position);
        self.first_doubt = self.first_doubt.min(doubt_at);
        if let Some(place) = self.buckets.find(index, peer.id) {
            self.doubts[place] = doubt_at;
            return false;
        } else if self.buckets[index].len() >= self.k {
            self.keep_in_reserve(index, peer.id);
            return false;
        }
        self.refresh_at.resize(self.refresh_at.len().max(index + 1), doubt_at);
        if let Some(place) = self.replacements.find(index, peer.id) {
            self.replacements.remove(index, place);
        }
        insert(&mut self.doubts, self.buckets.push(index, peer.id), doubt_at);
        true
    }

    fn keep_in_reserve(&mut self, index: usize, id: NodeId) {
        let cache = &mut self.replacements[index];
        let oldest = (cache.len() == self.k).then_some(0);
        match position(cache, id).or(oldest) {
            Some(place) => {
                cache.copy_within(place + 1.., place);
                cache[cache.len() - 1] = id;
            }
            None => _ = self.replacements.push(index, id),
        }
    }

    /// `peer` is `round_trip` away. If that is a fifth less than the farthest contact of its full
    /// bucket, that one makes room, and this is true.
    pub fn prefer_near(&mut self, peer: Peer, round_trip: Duration) -> bool {
        let index = self.bucket_of(peer.position);
        if index >= self.refresh_at.len() {
            return false;
        }
        let mut trips = std::mem::take(&mut self.round_trips);
        let is_rival = |other: Peer| self.bucket_of(other.position) == index;
        trips.retain(|&(_, other)| !is_rival(other) || (other.id != peer.id && self.has(other)));
        let rivals = trips.iter().copied().filter(|&(_, other)| is_rival(other));
        let farthest = rivals.max_by_key(|&(time, other)| (time, other.id));
        trips.push((round_trip, peer));
        self.round_trips = trips;
        let needs_room = !self.has(peer) && self.buckets[index].len() >= self.k;
        farthest.is_some_and(|(longest, loser)| {
            needs_room && round_trip * 5 < longest * 4 && self.remove(loser)
        })
    }

    /// True if it was a contact.
    pub fn remove(&mut self, peer: Peer) -> bool {
        let index = self.bucket_of(peer.position);
        let Some(place) = self.buckets.find(index, peer.id) else { return false };
        self.buckets.remove(index, place);
        self.doubts.remove(place);
        true
    }

    /// Takes the latest replacement of each bucket that has room.
    pub fn take_replacements(&mut self) -> impl Iterator<Item = NodeId> {
        let Self { buckets, replacements, k, refresh_at, .. } = self;
        (0..refresh_at.len()).filter(|&index| buckets[index].len() < *k).filter_map(|index| {
            let latest = replacements.places(index).next_back()?;
            Some(replacements.remove(index, latest))
        })
    }

    /// The `count` closest to `target` among those that are `wanted`, in any order.
    pub fn closest(
        &self,
        target: Point,
        count: usize,
        mut wanted: impl FnMut(NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut found = Vec::with_capacity(count + self.k);
        for index in self.buckets_towards(target) {
            let bucket = self.buckets[index].iter().filter(|&&id| wanted(id));
            found.extend(bucket.map(|&id| (self.peer(id).distance(target), id)));
            if found.len() >= count {
                keep_nearest(&mut found, count);
                break;
            }
        }
        found.iter().map(|&(_, id)| id).collect()
    }

    /// Closest first. A bucket at a bit in which the target differs is closer than all later ones.
    fn buckets_towards(&self, target: Point) -> impl Iterator<Item = usize> {
        let in_use = !u64::MAX.checked_shr(self.refresh_at.len() as u32).unwrap_or(0);
        let differing = self.me.distance(target);
        let (mut inwards, mut outwards) = (in_use & differing, in_use & !differing);
        std::iter::from_fn(move || {
            let (index, bits) = match inwards.leading_zeros() {
                64 => (63u32.checked_sub(outwards.trailing_zeros())?, &mut outwards),
                index => (index, &mut inwards),
            };
            *bits ^= 1 << 63 >> index;
            Some(index as usize)
        })
    }

    /// The number of buckets that the paper's tree would have split off. The others, with fewer than
    /// k contacts together, are its one bucket around this node's own id.
    pub fn split_buckets(&self) -> usize {
        let is_full = |index| self.ids().len() - self.buckets.places(index).start >= self.k;
        (0..self.refresh_at.len()).rposition(is_full).map_or(0, |index| index + 1)
    }

    pub fn random_point_in(&self, index: usize, random: &mut Stream) -> Point {
        Point(self.me.position.0 ^ (random.bits() | 1 << 63) >> index)
    }

    /// What the periodic actions will need.
    #[inline]
    pub fn prefetch_upkeep(&self) {
        prefetch(&*self.refresh_at);
    }

    /// What a message from `sender` will need, which may ask for contacts near `target`.
    #[inline]
    pub fn prefetch(&self, sender: NodeId, target: Option<Point>) {
        let index = self.bucket_of(self.peer(sender).position);
        prefetch(&self.buckets[index]);
        prefetch(&self.replacements[index]);
        prefetch(&self.doubts[self.buckets.places(index)]);
        if let Some(target) = target {
            prefetch(&self.ids()[self.buckets.places(self.bucket_of(target)).start..]);
        }
    }
}

/// Keeps the `count` nearest in the order they have. What a selection leaves is Rust's to change.
fn keep_nearest(found: &mut Vec<(u64, NodeId)>, count: usize) {
    if found.len() > count {
        let mut distances = Vec::from_iter(found.iter().map(|&(distance, _)| distance));
        let too_far = *distances.select_nth_unstable(count).1;
        found.retain(|&(distance, _)| distance < too_far);
    }
}
