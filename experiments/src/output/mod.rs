//! From finished runs to what the user reads.

mod summary;
mod tables;

use crate::statistics::Distribution;
use crate::{Experiment, Outcome, SweepPoint};

/// A finished run.
pub(crate) struct Run {
    /// Its number in the experiment.
    pub index: usize,
    pub seed: u64,
    pub outcome: Outcome,
}

/// All runs of an experiment, by number.
pub(crate) struct Results<'a> {
    pub experiment: &'a Experiment,
    pub runs: &'a [Run],
}

pub(crate) struct PointResults<'a> {
    pub point: &'a SweepPoint,
    pub runs: &'a [Run],
}

impl<'a> Results<'a> {
    fn points(&self) -> impl Iterator<Item = PointResults<'a>> {
        let mut rest = self.runs;
        self.experiment.points().iter().map(move |point| {
            let runs = rest.split_off(..point.plan.runs as usize).expect("every run has finished");
            PointResults { point, runs }
        })
    }
}

impl PointResults<'_> {
    pub fn distribution(&self, metric: &str) -> Distribution {
        self.runs.iter().map(|run| run.outcome.metric(metric)).collect()
    }
}
