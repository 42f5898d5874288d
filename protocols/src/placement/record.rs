//! What the owner of one of an item's points keeps.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Deref;
use std::rc::Rc;

use peerloop_core::{Item, NodeId};
use serde::{Deserialize, Serialize};

use crate::interface::Look;

/// Where one copy of an item is. The greater of two is the newer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Location {
    pub version: u32,
    pub choice: u8,
    /// The owner of that choice's point.
    pub node: NodeId,
}

impl Location {
    pub const BYTES: u32 = 13;
    /// The location of a deleted item. It outranks all others, so no late write revives it.
    pub const NOWHERE: Self = Self { version: u32::MAX, choice: u8::MAX, node: NodeId(0) };
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    /// With the point of `choice`.
    pub(super) item: Item,
    pub(super) choice: u8,
    pub(super) copies: Rc<[Location]>,
}

impl Record {
    /// Whether the item's content is here, rather than a pointer to it.
    pub(super) fn is_copy(&self) -> bool {
        self.copies.iter().any(|copy| copy.choice == self.choice)
    }

    pub(super) fn is_deleted(&self) -> bool {
        self.copies[0] == Location::NOWHERE
    }

    pub(super) fn is_pointer(&self) -> bool {
        !self.is_copy() && !self.is_deleted()
    }

    pub(super) fn bytes(&self) -> u32 {
        17 + Location::BYTES * self.copies.len() as u32
    }
}

/// Records that journal their changes for the observer, as [`Store`](crate::basics::Store) does.
#[derive(Debug, Serialize)]
pub(super) struct Records<K: Ord> {
    records: BTreeMap<K, Record>,
    /// (key, record, whether it came or went)
    #[serde(skip)]
    journal: RefCell<Vec<(K, Record, bool)>>,
}

impl<K: Ord + Copy> Records<K> {
    pub fn new() -> Self {
        Self { records: BTreeMap::new(), journal: RefCell::default() }
    }

    /// Sets or removes a record, and returns the one before.
    pub fn put(&mut self, key: K, new: Option<Record>) -> Option<Record> {
        let old = match &new {
            Some(record) => self.records.insert(key, record.clone()),
            None => self.records.remove(&key),
        };
        let changes =
            old.iter().map(|old| (key, old.clone(), false)).chain(new.map(|new| (key, new, true)));
        self.journal.get_mut().extend(changes);
        old
    }

    #[inline]
    pub fn has_changes(&self) -> bool {
        !self.journal.borrow().is_empty()
    }

    /// The changes since the last call. All records come if `look` is afresh, go if the node does,
    /// and go and come again if it is affected.
    pub fn take_changes(&self, look: Look, mut visit: impl FnMut(K, &Record, bool)) {
        let mut journal = self.journal.borrow_mut();
        let changes = journal.drain(..).filter(|_| look != Look::Afresh);
        changes.for_each(|(key, record, came)| visit(key, &record, came));
        let passes: &[bool] = match look {
            Look::Changed => &[],
            Look::Afresh => &[true],
            Look::Affected => &[false, true],
            Look::Gone => &[false],
        };
        for &came in passes {
            self.records.iter().for_each(|(&key, record)| visit(key, record, came));
        }
    }
}

impl<K: Ord> Deref for Records<K> {
    type Target = BTreeMap<K, Record>;

    fn deref(&self) -> &Self::Target {
        &self.records
    }
}
