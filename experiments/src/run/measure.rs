//! Running totals, and the metrics that are differences of them.

use std::ops::Sub;

use peerloop_core::{Duration, Message, Protocol, Time, Traffic};
use peerloop_protocols::models::{load_quantiles, max_over_fair};
use peerloop_protocols::{Inspect, Setup};

use super::Sample;
use super::world::World;
use crate::metrics;

#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub time: Duration,
    /// The number of members, summed over time.
    pub member_micros: u128,
    pub illegal: Duration,
    pub messages: u64,
    pub bytes: u64,
    pub edge_changes: u64,
    pub items_moved: u64,
}

impl Sub for Totals {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            time: Duration(self.time.0 - earlier.time.0),
            member_micros: self.member_micros - earlier.member_micros,
            illegal: Duration(self.illegal.0 - earlier.illegal.0),
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
            edge_changes: self.edge_changes - earlier.edge_changes,
            items_moved: self.items_moved - earlier.items_moved,
        }
    }
}

#[derive(Default)]
pub(super) struct Meter {
    /// Transmissions of requests in the present step, and those that were acknowledged.
    pub attempts: u64,
    pub hops: u64,
    member_micros: u128,
    illegal: Duration,
    /// Edge changes and moves that the experimenter made, not the protocol.
    uncounted: (u64, u64),
    /// At the end of the last step that took time.
    mark: Totals,
    traffic_at_mark: Vec<Traffic>,
    pub by_step: Vec<(String, &'static str, Traffic)>,
}

impl Meter {
    pub fn pass(&mut self, time: Duration, members: usize, legal: bool) {
        self.member_micros += u128::from(time.0) * members as u128;
        if !legal {
            self.illegal = self.illegal + time;
        }
    }
}

impl<S: Setup> World<'_, S> {
    fn totals(&self) -> Totals {
        Totals {
            time: self.now() - Time::ZERO,
            member_micros: self.meter.member_micros,
            illegal: self.meter.illegal,
            messages: self.sim.traffic().iter().map(|kind| kind.messages).sum(),
            bytes: self.sim.traffic().iter().map(|kind| kind.bytes).sum(),
            edge_changes: self.judge.edges().changes() - self.meter.uncounted.0,
            items_moved: self.judge.ledger().moves() - self.meter.uncounted.1,
        }
    }

    /// What the present step, and the instant ones before it, have cost.
    pub fn spent(&self) -> Totals {
        self.totals() - self.meter.mark
    }

    /// Leaves the edge changes and moves that `action` brings to light out of all metrics.
    pub fn uncounted(&mut self, action: impl FnOnce(&mut Self)) {
        let before = self.totals();
        action(self);
        let made = self.totals() - before;
        self.meter.uncounted.0 += made.edge_changes;
        self.meter.uncounted.1 += made.items_moved;
    }

    pub fn close_step(&mut self) {
        self.series.push_extra(self.sample());
        self.meter.mark = self.totals();
        self.judge.take_net_edge_changes();
        let before =
            std::mem::replace(&mut self.meter.traffic_at_mark, self.sim.traffic().to_vec());
        for (index, kind) in <S::Node as Protocol>::Message::kinds().into_iter().enumerate() {
            let (now, then) =
                (self.sim.traffic()[index], before.get(index).copied().unwrap_or_default());
            if now.messages > then.messages {
                let (messages, bytes) = (now.messages - then.messages, now.bytes - then.bytes);
                let traffic = Traffic { messages, bytes, lost: now.lost - then.lost };
                self.meter.by_step.push((self.step_name.into(), kind, traffic));
            }
        }
    }

    pub fn sample(&self) -> Sample {
        let Totals { messages, bytes, edge_changes, items_moved, .. } = self.totals();
        let (nodes, illegal_nodes, misplaced) = (
            self.members.len() as u64,
            self.judge.illegal_nodes() as u64,
            self.judge.misplaced_items() as u64,
        );
        let values = [nodes, illegal_nodes, misplaced, messages, bytes, edge_changes, items_moved];
        Sample { time: self.now(), step: self.step_name.into(), values }
    }

    pub fn hold_metrics(&self) -> [Option<f64>; metrics::HOLD.len()] {
        let spent = self.spent();
        let rate = |total: u64| {
            (spent.member_micros > 0).then(|| total as f64 * 1e6 / spent.member_micros as f64)
        };
        [
            Some(spent.edge_changes as f64),
            Some(spent.items_moved as f64),
            Some(spent.illegal.as_secs_f64()),
            rate(spent.messages),
            rate(spent.bytes),
        ]
    }

    /// The protocol's own.
    pub fn protocol_metrics(&self) -> Vec<Option<f64>> {
        let members: Vec<_> = self.members.iter().map(|&id| self.sim.node(id)).collect();
        let kinds = <S::Node as Protocol>::Message::kinds();
        let traffic: Vec<_> = kinds.into_iter().zip(self.sim.traffic().iter().copied()).collect();
        self.setup.measure(
            &members,
            &peerloop_protocols::Totals { counts: &self.counts, traffic: &traffic },
        )
    }

    pub fn final_metrics(&self) -> [Option<f64>; metrics::FINAL.len()] {
        let (totals, items) = (self.totals(), self.judge.account(&self.sim));
        let links = || self.members.iter().map(|&id| self.judge.edges().of(id));
        let mut in_degrees = vec![0u64; self.hosts.len()];
        links().flatten().for_each(|link| in_degrees[link.index()] += 1);
        let edges: u64 = in_degrees.iter().sum();
        let load = |id| self.sim.node(id).store().map_or(0, |store| store.load());
        let [least, p1, p99, most] =
            load_quantiles(&mut self.members.iter().map(|&id| load(id)).collect::<Vec<_>>());
        let count = |number: u64| Some(number as f64);
        [
            count(self.members.len() as u64),
            count(self.judge.is_legal().into()),
            Some(totals.time.as_secs_f64()),
            count(self.sim.events()),
            count(totals.messages),
            count(self.sim.traffic().iter().map(|kind| kind.lost).sum()),
            count(totals.bytes),
            count(items.stored),
            count(items.in_transit),
            count(items.deleted),
            count(items.expired),
            count(items.lost_in_crash + items.lost_by_protocol),
            count(items.lost_in_crash),
            count(items.lost_by_protocol),
            count(self.judge.misplaced_items() as u64),
            least,
            p1,
            p99,
            most,
            max_over_fair(
                self.members.iter().map(|&id| (load(id), self.hosts[id.index()].capacity)),
            ),
            (!self.members.is_empty()).then(|| edges as f64 / self.members.len() as f64),
            links().map(|links| links.len() as u64).max().and_then(count),
            self.members.iter().map(|id| in_degrees[id.index()]).max().and_then(count),
        ]
    }
}
