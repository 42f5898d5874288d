//! Reading the totals, and the metrics at the end of a run.

use peerloop_core::{Duration, Message, NodeId, Protocol, Traffic};
use peerloop_protocols::models::{load_quantiles, max_over_fair};
use peerloop_protocols::{Inspect, Setup};

use super::world::World;
use super::{Histogram, Sample, StepTraffic, Totals};
use crate::metrics;

#[derive(Default)]
pub(super) struct Meter {
    /// The totals that nothing else keeps.
    pub own: Totals,
    /// Edge changes and moves that the experimenter made, not the protocol.
    uncounted: Totals,
    /// At the end of the last step that took time.
    mark: Totals,
    traffic_at_mark: Vec<[Traffic; 3]>,
    pub by_step: Vec<StepTraffic>,
}

impl Meter {
    pub fn pass(&mut self, time: Duration, members: usize, legal: bool) {
        self.own.member_micros += u128::from(time.0) * members as u128;
        self.own.illegal_micros += if legal { 0 } else { time.0 };
    }
}

impl<S: Setup> World<'_, S> {
    pub fn totals(&self) -> Totals {
        let [maintenance, repair, requests] =
            [0, 1, 2].map(|duty| self.sim.traffic().iter().map(|kind| kind[duty]).sum());
        let all = Totals {
            micros: self.now().0,
            maintenance,
            repair,
            requests,
            edge_changes: self.judge.edges().changes(),
            items_moved: self.judge.ledger().moves(),
            items_moved_least: self.judge.necessary_moves(),
            succeeded: self.requests.succeeded,
            failed: self.requests.failed,
            latency_micros: self.requests.latency_micros,
            ..self.meter.own
        };
        all - self.meter.uncounted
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
        self.meter.uncounted.edge_changes += made.edge_changes;
        self.meter.uncounted.items_moved += made.items_moved;
        self.meter.uncounted.items_moved_least += made.items_moved_least;
    }

    pub fn close_step(&mut self) {
        self.audit_copies();
        self.series.push_extra(self.sample());
        self.take_frame(true);
        self.meter.mark = self.totals();
        self.judge.mark_edges();
        let before =
            std::mem::replace(&mut self.meter.traffic_at_mark, self.sim.traffic().to_vec());
        for (index, kind) in <S::Node as Protocol>::Message::kinds().into_iter().enumerate() {
            let (now, then) =
                (self.sim.traffic()[index], before.get(index).copied().unwrap_or_default());
            if now != then {
                let by_duty = [0, 1, 2].map(|duty| now[duty] - then[duty]);
                self.meter.by_step.push(StepTraffic {
                    step: self.step_name.into(),
                    kind: kind.into(),
                    by_duty,
                });
            }
        }
    }

    pub fn sample(&self) -> Sample {
        Sample {
            step: self.step_name.into(),
            nodes: self.members.len() as u64,
            illegal_nodes: self.judge.illegal_nodes() as u64,
            items_misplaced: self.judge.misplaced_items() as u64,
            totals: self.totals(),
        }
    }

    /// The protocol's own.
    pub fn protocol_metrics(&self) -> Vec<Option<f64>> {
        let members: Vec<_> = self.members.iter().map(|&id| self.sim.node(id)).collect();
        let kinds = <S::Node as Protocol>::Message::kinds();
        let traffic: Vec<_> = kinds
            .into_iter()
            .zip(self.sim.traffic().iter().map(|kind| kind.iter().copied().sum()))
            .collect();
        let values =
            self.setup.measure(&members, &peerloop_protocols::Totals::new(&self.counts, &traffic));
        assert!(
            values.len() == S::METRICS.len(),
            "`Setup::measure` must give a value for each of `METRICS`, {} and not {}",
            S::METRICS.len(),
            values.len()
        );
        values.into_iter().map(|value| value.filter(|value| value.is_finite())).collect()
    }

    fn load(&self, id: NodeId) -> u64 {
        self.sim.node(id).store().map_or(0, |store| store.load())
    }

    pub fn histograms(&self) -> Vec<Histogram> {
        let loads = Histogram::new(
            "final.load".into(),
            self.members.iter().map(|&id| (self.load(id), 1)),
            3,
            1.0,
        );
        let of_steps = self.requests.tallies.iter().flat_map(|tally| tally.histograms());
        of_steps
            .chain(loads.filter(|loads| loads.counts.iter().any(|(load, _)| *load > 0.0)))
            .collect()
    }

    pub fn final_metrics(&self) -> [Option<f64>; metrics::FINAL.len()] {
        let (totals, items) = (self.totals(), self.judge.account(&self.sim));
        let links = || self.members.iter().map(|&id| self.judge.edges().of(id));
        let mut in_degrees = vec![0u64; self.hosts.len()];
        links().flatten().for_each(|link| in_degrees[link.index()] += 1);
        let edges: u64 = in_degrees.iter().sum();
        let load = |id| self.load(id);
        let [least, p1, p99, most] =
            load_quantiles(&mut self.members.iter().map(|&id| load(id)).collect::<Vec<_>>());
        let count = |number: u64| Some(number as f64);
        let [answers, copies, rest, routes] = self.laws.breaches.counts.map(count);
        [
            count(self.members.len() as u64),
            count(self.judge.leavers().len() as u64),
            count(self.judge.is_legal().into()),
            Some(totals.time_s()),
            count(self.sim.events()),
            count(totals.traffic().messages),
            count(totals.traffic().lost),
            count(totals.traffic().bytes),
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
            self.members
                .iter()
                .map(|&id| self.judge.edges().degree(id) as u64)
                .max()
                .and_then(count),
            self.members.iter().map(|id| in_degrees[id.index()]).max().and_then(count),
            answers,
            copies,
            rest,
            routes,
        ]
    }
}
