//! The specification's message cache and seen cache.

use std::collections::VecDeque;
use std::rc::Rc;

use serde::Serialize;

use super::sorted::{Map, Set};
use crate::protocol::{Duration, Publication, Time, prefetch};

#[derive(Debug, Default, Serialize)]
pub(super) struct Cache {
    /// By id, with the heartbeats since each came.
    kept: Map<u64, (Publication, u16)>,
    seen: Set<u64>,
    /// The same, oldest first.
    seen_since: VecDeque<(Time, u64)>,
}

impl Cache {
    /// True if it is new.
    pub fn see(&mut self, id: u64, now: Time) -> bool {
        let is_new = self.seen.insert(id);
        self.seen_since.extend(is_new.then_some((now, id)));
        is_new
    }

    pub fn has_seen(&self, id: u64) -> bool {
        self.seen.contains(&id)
    }

    pub fn put(&mut self, publication: Publication) {
        self.kept.insert(publication.id, (publication, 0));
    }

    pub fn get(&self, id: u64) -> Option<Publication> {
        Some(self.kept.get(&id)?.0)
    }

    /// Those of the last so many heartbeats.
    pub fn gossip_ids(&self, heartbeats: u16) -> Rc<[u64]> {
        self.kept.iter().filter(|(_, (_, age))| *age < heartbeats).map(|&(id, _)| id).collect()
    }

    /// Ids mostly rise, so the latest are asked about.
    #[inline]
    pub fn prefetch(&self) {
        prefetch(&self.seen[self.seen.len().saturating_sub(64)..]);
    }

    /// Each heartbeat.
    pub fn shift(&mut self, heartbeats: u16, seen_ttl: Duration, now: Time) {
        self.kept.retain(|(_, age)| {
            *age += 1;
            *age < heartbeats
        });
        while let Some((_, id)) = self.seen_since.pop_front_if(|(since, _)| now - *since > seen_ttl)
        {
            self.seen.remove(&id);
        }
    }
}
