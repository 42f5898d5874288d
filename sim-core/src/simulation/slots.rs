//! Where the nodes lie. Those that have gone for good make room, so that memory follows the live ones.

use std::ops::{Index, IndexMut};

use super::engine::Port;
use crate::NodeId;
use crate::hardware::prefer_huge_pages;

/// Aligned so that a node and its port take as few cache lines as they can.
#[repr(C, align(64))]
pub(super) struct Slot<P> {
    pub port: Port,
    pub node: P,
}

pub(super) struct Slots<P> {
    /// Those for which room was reserved. They lie at their ids, which spares them a look-up, and
    /// are never moved, which would take twice their memory.
    first: Vec<Slot<P>>,
    later: Vec<Slot<P>>,
    /// Where each of the later ones lies.
    places: Vec<u32>,
    /// One retired node, which stands for all.
    grave: Option<u32>,
    free: Vec<u32>,
}

impl<P> Slots<P> {
    pub fn new() -> Self {
        let (first, later, places, free) = Default::default();
        Self { first, later, places, grave: None, free }
    }

    /// How many nodes there have ever been.
    pub fn ever(&self) -> usize {
        self.first.len() + self.places.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.first[..]) + size_of_val(&self.later[..])
    }

    pub fn reserve(&mut self, count: usize) {
        let slots = if self.ever() == 0 { &mut self.first } else { &mut self.later };
        slots.reserve_exact(count);
        prefer_huge_pages(slots);
    }

    pub fn push(&mut self, slot: Slot<P>) {
        if self.first.len() < self.first.capacity() {
            return self.first.push(slot);
        }
        let place = self.free.pop().unwrap_or(self.later.len() as u32);
        match self.later.get_mut(place as usize) {
            Some(old) => *old = slot,
            None => self.later.push(slot),
        }
        self.places.push(place);
    }

    pub fn retire(&mut self, id: NodeId) {
        if let Some(later) = id.index().checked_sub(self.first.len()) {
            let place = &mut self.places[later];
            let grave = *self.grave.get_or_insert(*place);
            self.free.extend(Some(std::mem::replace(place, grave)).filter(|&old| old != grave));
        }
    }

    #[inline(always)]
    pub fn get(&self, id: NodeId) -> Option<&Slot<P>> {
        match id.index().checked_sub(self.first.len()) {
            None => self.first.get(id.index()),
            Some(later) => self.later.get(*self.places.get(later)? as usize),
        }
    }

    /// By id.
    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Slot<P>)> {
        (0..self.ever() as u32).map(NodeId).map(|id| (id, &self[id]))
    }

    /// By id, as long as none has retired.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Slot<P>> {
        self.first.iter_mut().chain(&mut self.later)
    }
}

impl<P> Index<NodeId> for Slots<P> {
    type Output = Slot<P>;

    #[inline(always)]
    fn index(&self, id: NodeId) -> &Slot<P> {
        self.get(id).expect("the node was added")
    }
}

impl<P> IndexMut<NodeId> for Slots<P> {
    #[inline(always)]
    fn index_mut(&mut self, id: NodeId) -> &mut Slot<P> {
        match id.index().checked_sub(self.first.len()) {
            None => &mut self.first[id.index()],
            Some(later) => &mut self.later[self.places[later] as usize],
        }
    }
}
