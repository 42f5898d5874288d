//! All runs of an experiment: making them, keeping them in a folder, and their tables and summary.

pub(crate) mod batch;
mod choice;
pub(crate) mod expect;
mod file;
mod fit;
mod folder;
mod journal;
mod json;
mod laws;
mod numbers;
mod overview;
mod summary;
mod tables;

use serde::{Deserialize, Serialize};

use crate::metrics::statistics::Distribution;
use crate::plan::{Experiment, SweepPoint};
use crate::run::Outcome;
pub(crate) use choice::{differs, stands_out};
pub(crate) use file::write_whole;
pub(crate) use folder::{Extras, Folder, Manifest, Shard};
pub(crate) use journal::{Entry, Journal, PROGRAM};
pub(crate) use numbers::{rounded, with_digits};
pub(crate) use overview::Overview;
pub(crate) use tables::{cell, plain};

/// A finished run.
#[derive(Serialize, Deserialize)]
pub(crate) struct Run {
    /// Its number in the experiment.
    pub index: usize,
    pub seed: u64,
    pub outcome: Outcome,
}

/// The runs of an experiment, or of one shard of it, by number.
pub(crate) struct Results<'a> {
    pub experiment: &'a Experiment,
    pub runs: &'a [Run],
}

pub(crate) struct PointResults<'a> {
    pub point: &'a SweepPoint,
    pub runs: &'a [Run],
}

impl<'a> Results<'a> {
    pub fn points(&self) -> impl Iterator<Item = PointResults<'a>> {
        let (mut rest, mut end) = (self.runs, 0);
        self.experiment.points().iter().map(move |point| {
            end += point.plan.runs as usize;
            let runs = rest
                .split_off(..rest.partition_point(|run| run.index < end))
                .expect("it is within them");
            PointResults { point, runs }
        })
    }
}

impl PointResults<'_> {
    pub fn distribution(&self, metric: &str) -> Distribution {
        self.runs.iter().map(|run| run.outcome.metric(metric)).collect()
    }

    /// The first run that lacks `metric`, or else the first whose `badness` is greatest.
    pub fn worst(&self, metric: &str, badness: impl Fn(f64) -> f64) -> &Run {
        let badness = |run: &Run| run.outcome.metric(metric).map_or(f64::INFINITY, &badness);
        self.runs
            .iter()
            .rev()
            .max_by(|a, b| badness(a).total_cmp(&badness(b)))
            .expect("a point has runs")
    }
}
