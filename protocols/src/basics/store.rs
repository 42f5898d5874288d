//! The items that a node stores.

use std::cell::RefCell;
use std::collections::BTreeSet;

use peerloop_core::{Item, mix};
use serde::Serialize;

use crate::basics::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    Added { by_insertion: bool },
    Rewritten,
    Removed,
    Expired,
}

/// A set of items that journals its own changes, so that the judge need neither trust the handlers
/// nor read the whole set after each event.
#[derive(Debug, Default, Serialize)]
pub struct Store {
    items: BTreeSet<Item>,
    load: u64,
    fingerprint: u64,
    /// What happened since the judge last looked.
    #[serde(skip)]
    journal: RefCell<Vec<(Item, Change)>>,
}

impl Store {
    /// Adds `item`; false if it was here already.
    pub fn insert(&mut self, item: Item) -> bool {
        self.add(item, false)
    }

    /// As [`Self::insert`], for one of the many copies that an insertion makes: it is no move.
    pub fn insert_copy(&mut self, item: Item) -> bool {
        self.add(item, true)
    }

    fn add(&mut self, item: Item, by_insertion: bool) -> bool {
        let added = self.items.insert(item);
        if added {
            self.load += u64::from(item.size);
            self.journal.get_mut().push((item, Change::Added { by_insertion }));
            self.fingerprint ^= mix(item.point.0);
        }
        added
    }

    /// The content of `item`, which is here, has changed.
    pub(crate) fn rewrite(&mut self, item: Item) {
        self.journal.get_mut().push((item, Change::Rewritten));
    }

    /// Removes `item`; false if it was not here.
    pub fn remove(&mut self, item: Item) -> bool {
        self.discard(item, Change::Removed)
    }

    /// As [`Self::remove`], for an item whose soft state has run out.
    pub fn expire(&mut self, item: Item) -> bool {
        self.discard(item, Change::Expired)
    }

    fn discard(&mut self, item: Item, why: Change) -> bool {
        let removed = self.items.remove(&item);
        if removed {
            self.load -= u64::from(item.size);
            self.fingerprint ^= mix(item.point.0);
            self.journal.get_mut().push((item, why));
        }
        removed
    }

    /// Equal for stores that hold the same items. For observers.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// The sum of the items' sizes.
    pub fn load(&self) -> u64 {
        self.load
    }

    /// Removes and returns the items within `span`.
    pub fn take(&mut self, span: Span) -> Vec<Item> {
        let mut items: Vec<Item> = self.within(span).collect();
        items.retain(|&item| self.remove(item));
        items
    }

    /// Whether `item` is here.
    pub fn contains(&self, item: Item) -> bool {
        self.items.contains(&item)
    }

    /// The items within `span`, by point.
    pub fn within(&self, span: Span) -> impl DoubleEndedIterator<Item = Item> {
        self.items.range(span.items()).copied()
    }

    /// The shortest span that holds all the items within `span`; `None` if there is none.
    pub(crate) fn hull(&self, span: Span) -> Option<Span> {
        let mut items = self.within(span);
        let first = items.next()?.point;
        Some(Span { first, last: items.next_back().map_or(first, |item| item.point) })
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether there is no item.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    #[inline]
    pub(crate) fn has_changes(&self) -> bool {
        !self.journal.borrow().is_empty()
    }

    pub(crate) fn take_changes(&self, mut visit: impl FnMut(Item, Change)) {
        self.journal.borrow_mut().drain(..).for_each(|(item, change)| visit(item, change));
    }
}
