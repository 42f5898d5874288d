//! Each node's class and link.

mod usage;

use std::cell::Cell;
use std::collections::BTreeMap;

use peerloop_core::{Access, Latency, NodeId, Time};

use super::world::World;
use crate::file::schema::{Capacity, Throttle};
pub(crate) use usage::HostRow;
use usage::{Mark, Sums};

/// 2^64 over the golden ratio. Its multiples fill the unit interval evenly.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy)]
struct Node {
    class: u8,
    /// Its place among those of its class.
    ordinal: u32,
    /// How long it has run, up to when it was last switched on, if it is on now.
    micros: u64,
    on_since: Option<Time>,
}

/// It is empty in a run without links.
#[derive(Default)]
pub(super) struct Links {
    /// By id.
    nodes: Vec<Node>,
    /// How many there have been of each class.
    counts: BTreeMap<u8, u32>,
    /// Those in force, by number, with their nodes in order.
    throttles: BTreeMap<u64, (Vec<NodeId>, Throttle)>,
    throttles_made: u64,
    /// Each node's usage at the end of the last step that took time.
    marks: Vec<Mark>,
    /// As of a time and a number of events. The end of a step asks for them many times.
    sums: Cell<Option<((Time, u64), Sums)>>,
}

impl Links {
    /// Packets may enter downlinks while neither the time nor the number of events changes.
    pub fn forget_sums(&mut self) {
        self.sums.set(None);
    }

    pub fn note_power(&mut self, id: NodeId, is_on: bool, now: Time) {
        if let Some(node) = self.nodes.get_mut(id.index()) {
            node.micros += node.on_since.map_or(0, |since| (now - since).0);
            node.on_since = is_on.then_some(now);
        }
    }
}

impl World<'_> {
    /// Gives the next node its class, and returns its capacity if the class has one. A random draw
    /// would miss the shares by far in a small network.
    pub fn classify(&mut self, id: NodeId, class: Option<&str>) -> Option<f64> {
        let hosts = self.plan.hosts.as_ref()?;
        let point = self.stream("classes", 0).bits().wrapping_add(GOLDEN.wrapping_mul(id.0.into()));
        let total: f64 = hosts.classes.iter().map(|class| class.share).sum();
        let mut left = total * (point >> 11) as f64 / (1u64 << 53) as f64;
        let drawn = hosts.classes.iter().position(|class| {
            left -= class.share;
            left < 0.0
        });
        let drawn = drawn.or_else(|| hosts.classes.iter().rposition(|class| class.share > 0.0));
        let class = class.and_then(|name| hosts.class_called(name)).or(drawn).unwrap_or(0) as u8;
        let count = self.links.counts.entry(class).or_default();
        let ordinal = std::mem::replace(count, *count + 1);
        self.links.nodes.push(Node { class, ordinal, micros: 0, on_since: None });
        let capacity: &Capacity = hosts.classes.get(usize::from(class))?.capacity.as_ref()?;
        Some(capacity.of(id, ordinal as usize, self.seed))
    }

    /// Brings a node's link and site up to date.
    pub fn connect(&mut self, id: NodeId) {
        let Some(&Node { class, ordinal, .. }) = self.links.nodes.get(id.index()) else { return };
        let access = self.access(id);
        self.sim_mut().set_access(id, access);
        let sites = self.faults.conditions().sites.get(usize::from(class));
        if let Some(sites) = sites.filter(|sites| !sites.is_empty()) {
            self.sim_mut().set_site(id, sites[ordinal as usize % sites.len()]);
        }
    }

    pub fn connect_all(&mut self) {
        (0..self.links.nodes.len() as u32).for_each(|id| self.connect(NodeId(id)));
    }

    fn access(&self, id: NodeId) -> Access {
        let common = self.faults.conditions().common;
        let usual = self.class_of(id).map_or(common, |class| class.over(common));
        let throttles = self.links.throttles.values();
        let own = throttles.filter(|(nodes, _)| nodes.binary_search(&id).is_ok());
        own.fold(usual, |access, (_, throttle)| throttle.over(access))
    }

    fn class_of(&self, id: NodeId) -> Option<&crate::file::schema::HostClass> {
        self.plan.hosts.as_ref()?.classes.get(usize::from(self.links.nodes[id.index()].class))
    }

    pub fn class_name(&self, id: NodeId) -> Option<String> {
        Some(self.class_of(id)?.name.clone())
    }

    pub fn site_name(&self, id: NodeId) -> Option<String> {
        let Latency::Matrix(matrix) = &self.faults.conditions().channels.latency else {
            return None;
        };
        Some(matrix.label(self.sim().site(id)?))
    }

    pub fn is_reachable(&self, id: NodeId) -> bool {
        self.class_of(id).is_none_or(|class| class.reachable != Some(false))
    }

    pub fn has_unreachable_hosts(&self) -> bool {
        let mut classes = self.plan.hosts.iter().flat_map(|hosts| &hosts.classes);
        classes.any(|class| class.reachable == Some(false))
    }

    /// `nodes` are in order. Returns the number to end it by.
    pub fn throttle(&mut self, nodes: Vec<NodeId>, throttle: &Throttle) -> u64 {
        self.links.throttles_made += 1;
        self.links.throttles.insert(self.links.throttles_made, (nodes.clone(), throttle.clone()));
        nodes.into_iter().for_each(|id| self.connect(id));
        self.links.throttles_made
    }

    pub fn end_throttle(&mut self, number: u64) {
        let nodes = self.links.throttles.remove(&number).into_iter().flat_map(|(nodes, _)| nodes);
        nodes.for_each(|id| self.connect(id));
    }
}
