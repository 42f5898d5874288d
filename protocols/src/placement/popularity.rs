//! How often items are searched for. A search begins at a random one of an item's d points, so the
//! owner of each can tell that by itself, whether it has a copy or a pointer.

use std::collections::BTreeMap;

use peerloop_core::{Duration, Item, Stream};
use serde::Serialize;

/// Periods over which searches are averaged.
const MEMORY: f64 = 20.0;
/// An item is forgotten when this share of one search is left.
const FADED: f64 = 0.05;

/// For each item, the searches that began here, each fading with its age.
#[derive(Debug, Default, Serialize)]
pub(super) struct Popularity(BTreeMap<Item, f64>);

impl Popularity {
    pub fn note_search(&mut self, item: Item) {
        *self.0.entry(item).or_default() += 1.0;
    }

    /// Each period.
    pub fn fade(&mut self) {
        self.0.values_mut().for_each(|searches| *searches *= 1.0 - 1.0 / MEMORY);
        self.0.retain(|_, searches| *searches > FADED);
    }

    pub fn items(&self) -> impl Iterator<Item = Item> + Clone {
        self.0.keys().copied()
    }

    /// The searches a second that begin here.
    pub fn rate(&self, item: Item, period: Duration) -> f64 {
        self.0.get(&item).map_or(0.0, |searches| searches / (MEMORY * period.as_secs_f64()))
    }

    /// One of the `wanted` items, as likely as it is popular.
    pub fn pick(&self, wanted: impl Fn(Item) -> bool, random: &mut Stream) -> Option<Item> {
        let mut all = self.0.iter().filter(|(item, _)| wanted(**item));
        let total: f64 = all.clone().map(|(_, searches)| searches).sum();
        let mut rest = peerloop_core::Point(random.bits()).fraction() * total;
        let is_reached = |(_, searches): &(&Item, &f64)| {
            rest -= **searches;
            rest <= 0.0
        };
        all.find(is_reached).map(|(item, _)| *item)
    }
}
