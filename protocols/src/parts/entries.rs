//! Items with versions, for protocols that keep several copies.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use peerloop_core::{Item, Operation, mix};
use serde::{Deserialize, Serialize};

use crate::basics::{Span, Store};

/// One version of an item. Of two for one item, the greater stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// The item.
    pub item: Item,
    /// 0 until it is updated.
    pub version: u32,
}

/// An update may change the size, so the version counts before it.
impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |&Self { item, version }: &Self| (item.point, item.key, version, item.size);
        rank(self).cmp(&rank(other))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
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

    /// The entry of `item`, whatever its size is by now.
    pub fn get(&self, item: Item) -> Option<Entry> {
        let mut from = self.versions.range(Item { size: 0, ..item }..);
        let (&found, &version) = from.next().filter(|(found, _)| found.key == item.key)?;
        (found.point == item.point).then_some(Entry { item: found, version })
    }

    /// Whether `item` is here in any size, and not deleted.
    pub fn holds(&self, item: Item) -> bool {
        self.get(item).is_some_and(|entry| entry.version != Entry::DELETED)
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
        let before = old.map_or(entry.item, |old| old.item);
        let is_resized = before != entry.item && self.versions.remove(&before).is_some();
        self.versions.insert(entry.item, entry.version);
        old.into_iter().chain([entry]).for_each(|entry| self.toggle(entry));
        match entry.version {
            Entry::DELETED => _ = self.store.remove(before),
            // In this order the node is never without it.
            _ if is_resized && self.store.contains(before) => {
                self.store.insert_copy(entry.item);
                self.store.remove(before);
            }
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
