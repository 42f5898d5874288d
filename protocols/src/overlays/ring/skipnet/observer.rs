//! SkipNet's lists, from their definition.

use std::collections::BTreeMap;

use peerloop_core::Point;

use super::levels::Level;
use super::{Levels, random_bits};
use crate::overlays::ring::{Peer, RingOrder, ShortcutShape};

/// Each peer's left and right neighbours from level 1 up, by its position.
#[derive(Default)]
pub struct ListShape(BTreeMap<Point, Vec<[Peer; 2]>>);

impl ListShape {
    fn levels(&mut self, peer: Peer) -> &mut Vec<[Peer; 2]> {
        self.0.entry(peer.position).or_default()
    }

    /// At each level, the nearest peer to the left that shares that many bits is the neighbour.
    fn insert(&mut self, order: &RingOrder, place: usize) -> Vec<[Peer; 2]> {
        let (me, mut own) = (order.0[place], Vec::new());
        let shared = |peer: Peer| (random_bits(peer) ^ random_bits(me)).leading_zeros() as usize;
        let mut nearest = order.before(place).find(|&peer| shared(peer) > 0);
        while let Some(left) = nearest {
            let level = own.len();
            if self.levels(left).len() == level {
                self.levels(left).push([left; 2]);
            }
            let right = std::mem::replace(&mut self.levels(left)[level][1], me);
            self.levels(right)[level][0] = me;
            own.push([left, right]);
            let next = |peer: &Peer| Some(self.0[&peer.position][level][0]).filter(|&p| p != me);
            nearest =
                std::iter::successors(Some(left), next).find(|&peer| shared(peer) > level + 1);
        }
        self.levels(me).clone_from(&own);
        own
    }

    fn remove(&mut self, me: Peer) -> Vec<[Peer; 2]> {
        let own = self.0.remove(&me.position).unwrap_or_default();
        for (level, &[left, right]) in own.iter().enumerate().rev() {
            self.levels(left)[level][1] = right;
            self.levels(right)[level][0] = left;
            if left == right {
                self.levels(left).truncate(level);
            }
        }
        own
    }
}

impl ShortcutShape for ListShape {
    type Shortcuts = Levels;

    /// Each list splits by the next bit into two of the level above.
    fn rebuild(&mut self, order: &RingOrder) {
        let mut levels = vec![Vec::new(); order.0.len()];
        let mut lists: Vec<(Vec<usize>, u32)> = vec![((0..order.0.len()).collect(), 0)];
        while let Some((list, level)) = lists.pop() {
            let next_bit = |place: &usize| (random_bits(order.0[*place]) << level) >> 63 == 1;
            let (ones, zeros): (Vec<usize>, Vec<usize>) = list.into_iter().partition(next_bit);
            for list in [ones, zeros].into_iter().filter(|list| list.len() > 1) {
                for (i, &place) in list.iter().enumerate() {
                    let sides = [i + list.len() - 1, i + 1];
                    levels[place].push(sides.map(|i| order.0[list[i % list.len()]]));
                }
                lists.push((list, level + 1));
            }
        }
        levels.iter_mut().for_each(Vec::shrink_to_fit);
        self.0 = order.0.iter().map(|peer| peer.position).zip(levels).collect();
    }

    fn update(&mut self, order: &RingOrder, place: usize, came: bool) -> Vec<Peer> {
        if came { self.insert(order, place) } else { self.remove(order.0[place]) }.concat()
    }

    fn of(&self, order: &RingOrder, place: usize) -> Levels {
        let level = |&[left, right]: &[Peer; 2]| Level { left: Some(left), right: Some(right) };
        Levels(self.0[&order.0[place].position].iter().map(level).collect())
    }
}
