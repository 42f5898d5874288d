//! The items that have been asked for, and the requests that are under way.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Duration, Time};

use crate::run::fact::Request;

#[derive(Default)]
pub(in crate::run) struct Workload {
    /// How many requests there have been.
    pub issued: u64,
    /// Of each item, by key.
    pub sizes: Vec<u32>,
    /// For each batch of requests.
    pub(super) timeouts: Vec<Duration>,
    open: BTreeMap<u64, Request>,
    deadlines: BTreeSet<(Time, u64)>,
    /// The version of each item that a lookup must find at least, where that is not 0.
    versions: BTreeMap<u64, u32>,
}

impl Workload {
    pub fn version(&self, key: u64) -> u32 {
        self.versions.get(&key).copied().unwrap_or(0)
    }

    pub(super) fn confirm_version(&mut self, key: u64, version: u32) {
        // Two updates of a script may be answered in the other order.
        self.versions.insert(key, version.max(self.version(key)));
    }

    /// With its request's id.
    pub fn next_deadline(&self) -> Option<(Time, u64)> {
        self.deadlines.first().copied()
    }

    pub fn oldest_open(&self) -> Option<u64> {
        self.open.keys().next().copied()
    }

    pub(super) fn open(&mut self, request: Request) {
        self.issued = request.id + 1;
        self.deadlines.insert((request.deadline, request.id));
        self.open.insert(request.id, request);
    }

    pub(super) fn close(&mut self, id: u64) -> Option<Request> {
        let request = self.open.remove(&id)?;
        self.deadlines.remove(&(request.deadline, id));
        Some(request)
    }
}
