//! A set and a map in one block of memory each. A router's have a few dozen entries, for which a
//! B-tree costs several cache misses.

use std::ops::Deref;

use serde::Serialize;

const RECENT: usize = 16;

#[derive(Debug, Default, Serialize)]
#[serde(transparent)]
pub(super) struct Set<T>(Vec<T>);

impl<T: Ord> Set<T> {
    pub fn contains(&self, value: &T) -> bool {
        self.0.binary_search(value).is_ok()
    }

    /// True if it is new.
    pub fn insert(&mut self, value: T) -> bool {
        self.0.binary_search(&value).map_err(|place| self.0.insert(place, value)).is_err()
    }

    pub fn remove(&mut self, value: &T) {
        if let Ok(place) = self.0.binary_search(value) {
            self.0.remove(place);
        }
    }
}

impl<T> Deref for Set<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

#[derive(Debug, Serialize)]
#[serde(transparent)]
pub(super) struct Map<K, V>(Vec<(K, V)>);

impl<K: Ord, V> Map<K, V> {
    /// Keys mostly rise, so most are sought among these.
    pub fn recent(&self) -> &[(K, V)] {
        &self.0[self.0.len().saturating_sub(RECENT)..]
    }

    fn place(&self, key: &K) -> Result<usize, usize> {
        let recent = self.0.len() - self.recent().len();
        let start = if self.0.get(recent).is_some_and(|entry| entry.0 < *key) { recent } else { 0 };
        let place = self.0[start..].binary_search_by(|entry| entry.0.cmp(key));
        place.map(|place| start + place).map_err(|place| start + place)
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.place(key).ok().map(|place| &self.0[place].1)
    }

    pub fn insert(&mut self, key: K, value: V) {
        match self.place(&key) {
            Ok(place) => self.0[place].1 = value,
            Err(place) => self.0.insert(place, (key, value)),
        }
    }

    pub fn retain(&mut self, mut keeps: impl FnMut(&mut V) -> bool) {
        self.0.retain_mut(|(_, value)| keeps(value));
    }
}

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K, V> Deref for Map<K, V> {
    type Target = [(K, V)];

    fn deref(&self) -> &[(K, V)] {
        &self.0
    }
}
