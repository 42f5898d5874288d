//! When each entry is republished next.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::protocol::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
enum Turn {
    At(Time),
    /// By the lookup with this number.
    Running(u64),
}

#[derive(Debug, Default, Serialize)]
pub struct Agenda {
    turns: BTreeMap<Item, Turn>,
    by_time: BTreeSet<(Time, Item)>,
}

impl Agenda {
    pub fn remove(&mut self, item: Item) {
        if let Some(Turn::At(time)) = self.turns.remove(&item) {
            self.by_time.remove(&(time, item));
        }
    }

    pub fn schedule(&mut self, item: Item, time: Time) {
        self.remove(item);
        self.turns.insert(item, Turn::At(time));
        self.by_time.insert((time, item));
    }

    pub fn begin(&mut self, item: Item, number: u64) {
        self.remove(item);
        self.turns.insert(item, Turn::Running(number));
    }

    /// Whether nothing has happened to `item` since lookup `number` began.
    pub fn is_running(&self, item: Item, number: u64) -> bool {
        self.turns.get(&item) == Some(&Turn::Running(number))
    }

    pub fn due(&self, now: Time) -> Vec<Item> {
        self.by_time.iter().take_while(|(time, _)| *time <= now).map(|&(_, item)| item).collect()
    }
}
