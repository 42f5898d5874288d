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
    all: Vec<Slot<P>>,
    /// Nodes that came before any had retired lie at their ids, which spares them a look-up.
    direct: usize,
    /// Where each of the others lies.
    places: Vec<u32>,
    /// One retired node, which stands for all.
    grave: Option<u32>,
    free: Vec<u32>,
    has_retirees: bool,
}

impl<P> Slots<P> {
    pub fn new() -> Self {
        let (all, places, free) = Default::default();
        Self { all, direct: 0, places, grave: None, free, has_retirees: false }
    }

    /// How many nodes there have ever been.
    pub fn ever(&self) -> usize {
        self.direct + self.places.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.all[..])
    }

    pub fn reserve(&mut self, count: usize) {
        self.all.reserve(count);
        prefer_huge_pages(&mut self.all);
    }

    pub fn push(&mut self, slot: Slot<P>) {
        let place = self.free.pop().unwrap_or(self.all.len() as u32);
        match self.all.get_mut(place as usize) {
            Some(old) => *old = slot,
            None => self.all.push(slot),
        }
        if self.has_retirees { self.places.push(place) } else { self.direct += 1 }
    }

    pub fn retire(&mut self, id: NodeId) {
        self.has_retirees = true;
        if let Some(place) =
            id.index().checked_sub(self.direct).map(|later| &mut self.places[later])
        {
            let grave = *self.grave.get_or_insert(*place);
            self.free.extend(Some(std::mem::replace(place, grave)).filter(|&old| old != grave));
        }
    }

    /// Beyond all slots for a node that never was.
    #[inline(always)]
    fn place(&self, id: NodeId) -> usize {
        match id.index().checked_sub(self.direct) {
            None => id.index(),
            Some(later) => self.places.get(later).map_or(usize::MAX, |&place| place as usize),
        }
    }

    #[inline(always)]
    pub fn get(&self, id: NodeId) -> Option<&Slot<P>> {
        self.all.get(self.place(id))
    }

    /// By id.
    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Slot<P>)> {
        (0..self.ever() as u32).map(NodeId).map(|id| (id, &self[id]))
    }

    /// By id, of the nodes that came before any had retired.
    pub fn first_mut(&mut self) -> &mut [Slot<P>] {
        &mut self.all[..self.direct]
    }
}

impl<P> Index<NodeId> for Slots<P> {
    type Output = Slot<P>;

    #[inline(always)]
    fn index(&self, id: NodeId) -> &Slot<P> {
        &self.all[self.place(id)]
    }
}

impl<P> IndexMut<NodeId> for Slots<P> {
    #[inline(always)]
    fn index_mut(&mut self, id: NodeId) -> &mut Slot<P> {
        let place = self.place(id);
        &mut self.all[place]
    }
}
