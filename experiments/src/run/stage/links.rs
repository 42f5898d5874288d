//! The network's settings, and each node's class and link.

use std::cell::Cell;
use std::collections::BTreeMap;

use peerloop_core::{Latency, NodeId, Time, Usage};
use peerloop_protocols::driver::Engine;

use crate::file::schema::{HostClass, Throttle};
use crate::metrics::Totals;
use crate::scenario::{Conditions, Hosts, Scenario};

#[derive(Clone, Copy)]
pub(in crate::run) struct Node {
    class: u8,
    /// Its place among those of its class.
    ordinal: u32,
    /// How long it has run, up to when it was last switched on, if it is on now.
    micros: u64,
    pub on_since: Option<Time>,
    /// The highest rates that it has had, up and down.
    pub fastest: [u64; 2],
}

impl Node {
    pub fn running_micros(&self, now: Time) -> u64 {
        self.micros + self.on_since.map_or(0, |since| (now - since).0)
    }
}

pub(in crate::run) struct Links<'a> {
    /// As it is now.
    pub network: &'a Conditions,
    hosts: Option<&'a Hosts>,
    /// By id. There are none in a run without links.
    pub nodes: Vec<Node>,
    /// In bytes, of all that any node has had.
    pub shortest_queue: f64,
    /// How many there have been of each class.
    counts: BTreeMap<u8, u32>,
    /// Those of them that their shares have given them, by class.
    dealt: Vec<f64>,
    /// Of nodes that have been off: what their links had done by then if they still are, and
    /// otherwise what those did meanwhile. Only a running node's link counts.
    held: BTreeMap<NodeId, [Usage; 2]>,
    /// Those in force, by number, with their nodes in order.
    pub(super) throttles: BTreeMap<u64, (Vec<NodeId>, Throttle)>,
    /// Over all nodes, as of a time and a number of events. The end of a step asks many times.
    sums: Cell<Option<((Time, u64), Totals)>>,
}

fn less(both: [Usage; 2], part: Option<&[Usage; 2]>) -> [Usage; 2] {
    part.map_or(both, |part| [0, 1].map(|way| both[way] - part[way]))
}

impl<'a> Links<'a> {
    pub(super) fn new(plan: &'a Scenario) -> Self {
        let (nodes, counts, dealt, held, throttles, sums) = Default::default();
        let (network, hosts) = (&plan.network, plan.hosts.as_ref());
        Self {
            network,
            hosts,
            nodes,
            shortest_queue: f64::INFINITY,
            counts,
            dealt,
            held,
            throttles,
            sums,
        }
    }

    /// Packets may enter downlinks while neither the time nor the number of events changes.
    pub(super) fn forget_sums(&mut self) {
        self.sums.set(None);
    }

    pub(super) fn note_power(&mut self, id: NodeId, is_on: bool, sim: &dyn Engine) {
        let (Some(node), now) = (self.nodes.get_mut(id.index()), sim.now()) else { return };
        if node.on_since.is_some() != is_on {
            let usage = less(sim.usage(id).unwrap_or_default(), self.held.remove(&id).as_ref());
            self.held.extend((usage != <[Usage; 2]>::default()).then_some((id, usage)));
        }
        (node.micros, node.on_since) = (node.running_micros(now), is_on.then_some(now));
    }

    /// Balinski and Young's quota method: each class always has its share, rounded up or down.
    fn deal(&mut self, classes: &[HostClass]) -> Option<usize> {
        self.dealt.resize(classes.len(), 0.0);
        let total: f64 = classes.iter().map(|class| class.share).sum();
        let each = (self.dealt.iter().sum::<f64>() + 1.0) / total;
        let lacks = |&class: &usize| self.dealt[class] + 1e-9 < classes[class].share * each;
        let due = |&class: &usize| (self.dealt[class] + 1.0) / classes[class].share;
        let class = (0..classes.len()).filter(lacks).min_by(|a, b| due(a).total_cmp(&due(b)))?;
        self.dealt[class] += 1.0;
        Some(class)
    }

    /// Gives the next node its class, and returns its capacity if the class has one.
    pub(super) fn classify(&mut self, id: NodeId, class: Option<&str>, seed: u64) -> Option<f64> {
        let hosts = self.hosts?;
        let named = class.and_then(|name| hosts.class_called(name));
        let class = named.or_else(|| self.deal(&hosts.classes)).unwrap_or(0) as u8;
        let count = self.counts.entry(class).or_default();
        let ordinal = std::mem::replace(count, *count + 1);
        self.nodes.push(Node { class, ordinal, micros: 0, on_since: None, fastest: [0; 2] });
        Some(self.class_of(id)?.capacity.as_ref()?.of(id, ordinal as usize, seed))
    }

    /// Brings a node's link and site up to date.
    pub(super) fn connect(&mut self, id: NodeId, sim: &mut dyn Engine) {
        let Some(&Node { class, ordinal, .. }) = self.nodes.get(id.index()) else { return };
        let common = self.network.common;
        let usual = self.class_of(id).map_or(common, |class| class.over(common));
        let own = self.throttles.values().filter(|(nodes, _)| nodes.binary_search(&id).is_ok());
        let access = own.fold(usual, |access, (_, throttle)| throttle.over(access));
        sim.set_access(id, access);
        for (fastest, rate) in
            self.nodes[id.index()].fastest.iter_mut().zip([access.up, access.down])
        {
            *fastest = rate.unwrap_or(u64::MAX).max(*fastest);
        }
        self.shortest_queue =
            self.shortest_queue.min(access.queue.map_or(f64::INFINITY, f64::from));
        let sites = self.network.sites.get(usize::from(class));
        if let Some(sites) = sites.filter(|sites| !sites.is_empty()) {
            sim.set_site(id, sites[ordinal as usize % sites.len()]);
        }
    }

    pub fn class_of(&self, id: NodeId) -> Option<&'a HostClass> {
        self.hosts?.classes.get(usize::from(self.nodes[id.index()].class))
    }

    pub fn site_of(&self, id: NodeId, sim: &dyn Engine) -> Option<String> {
        let Latency::Matrix(matrix) = &self.network.channels.latency else { return None };
        Some(matrix.label(sim.site(id)?))
    }

    pub(super) fn is_reachable(&self, id: NodeId) -> bool {
        self.class_of(id).is_none_or(|class| class.reachable != Some(false))
    }

    /// Each node, with what its uplink and its downlink have done so far.
    pub fn usages(&self, sim: &dyn Engine) -> impl Iterator<Item = (NodeId, Node, [Usage; 2])> {
        let nodes = (0..).map(NodeId).zip(&self.nodes);
        nodes.map(|(id, &node)| match (node.on_since, self.held.get(&id)) {
            (None, held) => (id, node, held.copied().unwrap_or_default()),
            (Some(_), held) => (id, node, less(sim.usage(id).unwrap_or_default(), held)),
        })
    }

    /// What links have counted, and nothing else.
    pub(super) fn totals(&self, sim: &dyn Engine) -> Totals {
        let moment = (sim.now(), sim.events());
        let add = |mut sums: Totals, (_, node, [up, down]): (_, Node, [Usage; 2])| {
            sums.running_micros += u128::from(node.running_micros(moment.0));
            sums.uplink_micros += i128::from(up.busy.round() as i64);
            sums.downlink_micros += i128::from(down.busy.round() as i64);
            sums.waited_micros += u128::from((up.waited + down.waited).round() as u64);
            (sums.packets, sums.arrivals) =
                (sums.packets + up.packets, sums.arrivals + down.packets);
            sums
        };
        let known = self.sums.get().filter(|known| known.0 == moment).map(|known| known.1);
        let mut totals = known.unwrap_or_else(|| self.usages(sim).fold(Totals::default(), add));
        self.sums.set(Some((moment, totals)));
        for [maintenance, repair, requests] in sim.wire_traffic() {
            totals.more_maintenance += maintenance.more_bytes;
            totals.more_repair += repair.more_bytes;
            totals.more_requests += requests.more_bytes;
            totals.overflowed += maintenance.overflowed + repair.overflowed + requests.overflowed;
            totals.blocked += maintenance.blocked + repair.blocked + requests.blocked;
        }
        [totals.resent_bytes, totals.contents_moved] = sim.resent_and_moved();
        totals
    }
}
