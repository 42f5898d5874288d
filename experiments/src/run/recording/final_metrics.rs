//! The metrics at the end of a run.

use peerloop_core::NodeId;
use peerloop_protocols::Totals;
use peerloop_protocols::models::{load_quantiles, max_over_fair};

use crate::metrics::{self, Histogram};
use crate::run::world::World;

impl World<'_> {
    /// The protocol's own.
    pub fn protocol_metrics(&self) -> Vec<Option<f64>> {
        let (kinds, metrics) = (self.setup.kinds(), self.setup.metrics());
        let traffic: Vec<_> = kinds
            .into_iter()
            .zip(self.sim().traffic().iter().map(|kind| kind.iter().copied().sum()))
            .collect();
        let totals = Totals::new(&self.recording.counts, &traffic);
        let values = self.driver.measure(self.members.ids(), &totals);
        assert!(
            values.len() == metrics.len(),
            "`Setup::measure` must give a value for each of `METRICS`, {} and not {}",
            metrics.len(),
            values.len()
        );
        values.into_iter().map(|value| value.filter(|value| value.is_finite())).collect()
    }

    pub fn load(&self, id: NodeId) -> u64 {
        self.sim().node(id).store().map_or(0, |store| store.load())
    }

    pub fn histograms(&self) -> Vec<Histogram> {
        let loads = Histogram::new(
            "final.load".into(),
            self.members.ids().iter().map(|&id| (self.load(id), 1)),
            3,
            1.0,
        );
        self.workload
            .histograms()
            .chain(loads.filter(|loads| loads.counts.iter().any(|(load, _)| *load > 0.0)))
            .chain(self.broadcasts.histograms())
            .chain(self.recording.probes.histograms.iter().cloned())
            .collect()
    }

    pub fn final_metrics(&self) -> [Option<f64>; metrics::FINAL.len()] {
        let (totals, items) = (self.totals(), self.judge().account(self.sim()));
        let links = || self.members.ids().iter().map(|&id| self.judge().edges().of(id));
        let mut in_degrees = vec![0u64; self.members.ever()];
        links().flatten().for_each(|link| in_degrees[link.index()] += 1);
        let edges: u64 = in_degrees.iter().sum();
        let load = |id| self.load(id);
        let [least, p1, p99, most] =
            load_quantiles(&mut self.members.ids().iter().map(|&id| load(id)).collect::<Vec<_>>());
        let count = |number: u64| Some(number as f64);
        let [answers, copies, rest, routes, invariants] = self.laws.counts().map(count);
        [
            count(self.members.len() as u64),
            count(self.judge().leavers().len() as u64),
            count(self.judge().is_legal().into()),
            Some(totals.time_s()),
            count(self.sim().events()),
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
            count(self.judge().misplaced_items() as u64),
            least,
            p1,
            p99,
            most,
            max_over_fair(
                self.members.ids().iter().map(|&id| (load(id), self.members.host(id).capacity)),
            ),
            (!self.members.is_empty()).then(|| edges as f64 / self.members.len() as f64),
            self.members
                .ids()
                .iter()
                .map(|&id| self.judge().edges().degree(id) as u64)
                .max()
                .and_then(count),
            self.members.ids().iter().map(|id| in_degrees[id.index()]).max().and_then(count),
            answers,
            copies,
            rest,
            routes,
            Some(totals.wire_bytes()),
            invariants,
        ]
    }
}
