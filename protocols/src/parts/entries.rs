//! Items with versions, for protocols that keep several copies.

use std::collections::BTreeMap;

use peerloop_core::{Item, Operation, mix};
use serde::{Deserialize, Serialize};

use crate::basics::{Span, Store};

/// One version of an item. Of two for one item, the greater stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Entry {
    /// The item.
    pub item: Item,
    /// 0 until it is updated.
    pub version: u32,
}

impl Entry {
    /// The version of a deleted item. It is kept, so that no late copy revives the item.
    pub const DELETED: u32 = u32::MAX;
    /// Bytes in a message.
    pub const BYTES: u32 = 20;

    /// What `operation` writes, if it writes.
    pub fn written_by(operation: Operation) -> Option<Self> {
        match operation {
            Operation::Insert(item) => Some(Self { item, version: 0 }),
            Operation::Update(item, version) => Some(Self { item, version }),
            Operation::Delete(item) => Some(Self { item, version: Self::DELETED }),
            _ => None,
        }
    }

    /// The item's size, or 0 for a deleted one.
    pub fn contents(self) -> u64 {
        if self.version == Self::DELETED { 0 } else { self.item.size.into() }
    }

    pub(crate) fn fingerprint(self) -> u64 {
        mix(self.item.point.0 ^ mix(self.version.into()))
    }
}

/// A [`Store`] with the version of each item, and markers for deleted ones. Entries may be merged
/// in any order, and any number of times.
#[derive(Debug, Default, Serialize)]
pub struct Entries {
    store: Store,
    versions: BTreeMap<Item, u32>,
    digest: u64,
    fingerprint: u64,
}

impl Entries {
    /// The items that are not deleted, for [`Inspect::store`](crate::interface::Inspect::store).
    #[inline]
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Equal for nodes that have the same entries.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// As [`Self::digest`], but blind to markers, as the store's journal is. For observers.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// Whether there is no entry, not even a marker.
    pub fn is_empty(&self) -> bool {
        self.versions.is_empty()
    }

    /// The entry of `item`.
    pub fn get(&self, item: Item) -> Option<Entry> {
        self.versions.get(&item).map(|&version| Entry { item, version })
    }

    /// Whether `entry` or a later one is here.
    pub fn has(&self, entry: Entry) -> bool {
        self.get(entry.item) >= Some(entry)
    }

    /// The entries within `span`, by point.
    pub fn within(&self, span: Span) -> impl Iterator<Item = Entry> {
        self.versions.range(span.items()).map(|(&item, &version)| Entry { item, version })
    }

    /// Takes `entry`, unless a later one is here. A copy that comes `by_insertion` is no move.
    pub fn merge(&mut self, entry: Entry, by_insertion: bool) {
        let old = self.get(entry.item);
        if old >= Some(entry) {
            return;
        }
        self.versions.insert(entry.item, entry.version);
        old.into_iter().chain([entry]).for_each(|entry| self.toggle(entry));
        match entry.version {
            Entry::DELETED => _ = self.store.remove(entry.item),
            _ if old.is_some() => self.store.rewrite(entry.item),
            _ if by_insertion => _ = self.store.insert_copy(entry.item),
            _ => _ = self.store.insert(entry.item),
        }
    }

    /// Drops the entries within `span`, and leaves no markers.
    pub fn forget(&mut self, span: Span) {
        for entry in Vec::from_iter(self.within(span)) {
            self.versions.remove(&entry.item);
            self.toggle(entry);
            self.store.remove(entry.item);
        }
    }

    fn toggle(&mut self, entry: Entry) {
        self.digest ^= entry.fingerprint();
        if entry.version != Entry::DELETED {
            self.fingerprint ^= entry.fingerprint();
        }
    }
}
