//! A node's neighbourhood: the paper's P+, P-, S+ and S-.
//!
//! Each side is one list, nearest first, in which every node is larger than all before it. Those
//! smaller than the owner are P- or S-, the rest P+ or S+.

use peerloop_core::{NodeId, Point};
use serde::Serialize;

use crate::basics::Host;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    /// Predecessors.
    Left,
    /// Successors.
    Right,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Left, Self::Right];

    pub(super) fn opposite(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }
}

/// The order of capacities, in which no two hosts are equal.
#[inline]
pub(super) fn is_larger(a: &Host, b: &Host) -> bool {
    a.capacity > b.capacity || (a.capacity == b.capacity && a.tie_break() > b.tie_break())
}

/// How a host relates to the lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fit {
    /// It is stored, with this capacity.
    Stored(f64),
    /// It is not stored but belongs there.
    Belongs,
    /// A larger node stands before it.
    Hidden,
}

#[derive(Debug, Serialize)]
pub(super) struct Lists {
    pub(super) me: Host,
    pub(super) sides: [Vec<Host>; 2],
}

impl Lists {
    #[inline]
    pub(super) fn side_of(&self, point: Point) -> Side {
        if point < self.me.position { Side::Left } else { Side::Right }
    }

    #[inline]
    pub(super) fn side(&self, side: Side) -> &[Host] {
        &self.sides[side as usize]
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Host> {
        self.sides.iter().flatten()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sides.iter().all(Vec::is_empty)
    }

    /// P- or S-.
    #[inline]
    pub(super) fn minus(&self, side: Side) -> &[Host] {
        let list = self.side(side);
        &list[..list.iter().take_while(|host| !is_larger(host, &self.me)).count()]
    }

    /// P+ or S+. Its first is pred+1 or succ+1.
    #[inline]
    pub(super) fn plus(&self, side: Side) -> &[Host] {
        &self.side(side)[self.minus(side).len()..]
    }

    /// P* or S*: the nodes that this one talks to, and that talk to it.
    #[inline]
    pub(super) fn star(&self, side: Side) -> &[Host] {
        let list = self.side(side);
        &list[..list.len().min(self.minus(side).len() + 1)]
    }

    /// The farthest node of P* or S* that is strictly nearer than `point`.
    pub(super) fn last_before(&self, point: Point) -> Option<Host> {
        let star = self.star(self.side_of(point));
        star[..self.nearer_than(star, point)].last().copied()
    }

    #[inline]
    pub(super) fn fit(&self, host: &Host) -> Fit {
        let list = self.side(self.side_of(host.position));
        let (before, rest) = list.split_at(self.nearer_than(list, host.position));
        match rest.first() {
            Some(stored) if stored.id == host.id => Fit::Stored(stored.capacity),
            _ if before.last().is_some_and(|nearer| is_larger(nearer, host)) => Fit::Hidden,
            _ => Fit::Belongs,
        }
    }

    /// Stores a host that [`Fit::Belongs`], and returns those that it hides.
    pub(super) fn insert(&mut self, host: Host) -> Vec<Host> {
        let side = self.side_of(host.position);
        let start = self.nearer_than(self.side(side), host.position);
        let list = &mut self.sides[side as usize];
        let hidden = list[start..].iter().take_while(|other| is_larger(&host, other)).count();
        // Doubling would leave a third of all lists' room unused.
        list.reserve_exact(if list.len() == list.capacity() && hidden == 0 { 2 } else { 0 });
        list.splice(start..start + hidden, [host]).collect()
    }

    pub(super) fn remove(&mut self, id: NodeId) {
        self.sides.iter_mut().for_each(|list| list.retain(|host| host.id != id));
    }

    /// Whether the lists are what their definition allows (Definition 3.1).
    pub(super) fn are_valid(&self) -> bool {
        Side::BOTH.into_iter().all(|side| {
            let list = self.side(side);
            let in_order = |a: &Host, b: &Host| {
                self.distance(a.position) < self.distance(b.position) && is_larger(b, a)
            };
            list.iter().all(|host| host.id != self.me.id && self.side_of(host.position) == side)
                && list.is_sorted_by(in_order)
        })
    }

    #[inline]
    pub(super) fn distance(&self, point: Point) -> u64 {
        self.me.position.0.abs_diff(point.0)
    }

    #[inline]
    fn nearer_than(&self, list: &[Host], point: Point) -> usize {
        let distance = self.distance(point);
        list.iter().take_while(|host| self.distance(host.position) < distance).count()
    }
}
