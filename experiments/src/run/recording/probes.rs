//! What is measured on request: the overlay's graph, a protocol's probes, and the values that its
//! handlers record.

use crate::file::schema::Probe;
use crate::metrics::{Graph, Histogram, Values};
use crate::run::world::World;

#[derive(Default)]
pub(super) struct Probes {
    /// For each of the protocol's values: in the present step, and in the whole run.
    values: Vec<[Values; 2]>,
    /// Of the steps so far.
    pub histograms: Vec<Histogram>,
}

impl World<'_> {
    /// A handler has recorded `value`.
    pub fn record(&mut self, name: &str, value: f64) {
        let place = self.setup.values().iter().position(|known| known.0 == name);
        let place =
            place.unwrap_or_else(|| panic!("`{name}` is recorded, but is not in `Setup::VALUES`"));
        assert!(value.is_finite(), "{value} is recorded as `{name}`, but a value must be finite");
        self.values()[place].iter_mut().for_each(|values| values.add(value));
    }

    fn values(&mut self) -> &mut [[Values; 2]] {
        let values = &mut self.recording.probes.values;
        values.resize_with(self.setup.values().len(), Default::default);
        values
    }

    /// The statistics of what was recorded since the last call, or else in the `whole` run.
    pub fn take_values(&mut self, whole: bool) -> Vec<Option<f64>> {
        let mut metrics = Vec::new();
        for (place, (name, _)) in self.setup.values().iter().enumerate() {
            let values = std::mem::take(&mut self.values()[place][usize::from(whole)]);
            metrics.extend(values.metrics());
            // What is left after the last step belongs to the whole run alone.
            if whole || self.step_name != "final" {
                let step = if whole { "final" } else { self.step_name };
                self.recording.probes.histograms.extend(values.histogram(format!("{step}.{name}")));
            }
        }
        metrics
    }

    fn graph(&self) -> Graph {
        let members = self.members.ids();
        let place = |id| members.binary_search(&id).ok().map(|place| place as u32);
        let edges = (0..)
            .zip(members)
            .flat_map(|(from, &id)| self.judge().edges().of(id).map(move |to| (from, place(to))));
        Graph::new(members.len(), edges)
    }

    /// The values of the plan's probes.
    pub(super) fn probe(&self) -> Vec<Option<f64>> {
        let mut values = Vec::new();
        if !self.plan.probes.is_empty() {
            let graph = self.graph();
            for &probe in &self.plan.probes {
                values.extend(graph.measure(probe, &mut self.stream("probe", self.now().0)));
            }
        }
        let wanted = self.setup.probes().len();
        if wanted > 0 {
            let own = self.driver.probe(self.members.ids());
            assert!(
                own.len() == wanted,
                "`Setup::probe` must give a value for each of `PROBES`, {wanted} and not {}",
                own.len()
            );
            values.extend(own.into_iter().map(|value| value.filter(|value| value.is_finite())));
        }
        values
    }

    /// At the end of a step.
    pub(super) fn note_degrees(&mut self) {
        if !self.plan.probes.contains(&Probe::Degrees) {
            return;
        }
        let graph = self.graph();
        for (way, degrees) in [("out", graph.out_degrees), ("in", graph.in_degrees)] {
            let name = format!("{}.degree_{way}", self.step_name);
            let counts = degrees.into_iter().map(|degree| (degree.into(), 1));
            self.recording.probes.histograms.extend(Histogram::new(name, counts, 3, 1.0));
        }
    }
}
