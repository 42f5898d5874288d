//! All runs of an experiment: making them, keeping them in a folder, and their tables and summary.

mod bad_news;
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
mod release;
mod summary;
mod tables;

use serde::{Deserialize, Serialize};

use crate::file::schema::Expectation;
use crate::metrics::Unit;
use crate::metrics::statistics::Distribution;
use crate::plan::{Experiment, SweepPoint};
use crate::run::Outcome;
pub(crate) use choice::{differs, stands_out};
pub(crate) use file::write_whole;
pub(crate) use folder::{Extras, Folder, Manifest, Shard};
pub(crate) use journal::{Entry, Journal, PROGRAM};
pub(crate) use numbers::{estimate, outwards, rounded, with_digits};
pub(crate) use overview::Overview;
pub(crate) use release::Release;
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
#[derive(Clone, Copy)]
pub(crate) struct Results<'a> {
    pub experiment: &'a Experiment,
    pub runs: &'a [Run],
}

pub(crate) struct PointResults<'a> {
    pub point: &'a SweepPoint,
    pub runs: &'a [Run],
    all: Results<'a>,
}

impl<'a> Results<'a> {
    pub fn points(&self) -> impl Iterator<Item = PointResults<'a>> {
        let (all, mut rest, mut end) = (*self, self.runs, 0);
        self.experiment.points().iter().map(move |point| {
            end += point.plan.runs as usize;
            let runs = rest
                .split_off(..rest.partition_point(|run| run.index < end))
                .expect("it is within them");
            PointResults { point, runs, all }
        })
    }
}

impl PointResults<'_> {
    pub fn distribution(&self, metric: &str) -> Distribution {
        let values =
            Distribution::from_iter(self.runs.iter().map(|run| run.outcome.metric(metric)));
        values.of(self.point.plan.metrics.get(metric).map_or(Unit::Unknown, |metric| metric.unit))
    }

    /// The sweep point with which `expectation` compares this one.
    fn reference(&self, expectation: &Expectation) -> Option<usize> {
        self.point.plan.expect.iter().find(|own| own.index == expectation.index)?.reference
    }

    /// What `expectation` is about, in one of the runs.
    pub fn value(&self, expectation: &Expectation, run: &Run) -> Option<f64> {
        let own = run.outcome.metric(&expectation.metric)?;
        let Some(reference) = self.reference(expectation) else { return Some(own) };
        let twin =
            self.all.points().nth(reference)?.runs.iter().find(|other| other.seed == run.seed)?;
        let other = twin.outcome.metric(&expectation.metric)?;
        Some(if expectation.over.is_some() { own / other } else { own - other })
            .filter(|value| value.is_finite())
    }

    pub fn values(&self, expectation: &Expectation) -> Distribution {
        match expectation.is_relative() {
            true => self.runs.iter().map(|run| self.value(expectation, run)).collect(),
            false => self.distribution(&expectation.metric),
        }
    }

    /// As in " over that at nodes = 100", for an expectation that compares sweep points.
    pub fn comparison(&self, expectation: &Expectation) -> Option<String> {
        let experiment = self.all.experiment;
        let other = experiment.describe(&experiment.points()[self.reference(expectation)?]);
        Some(format!(
            " {} that at {other},",
            if expectation.over.is_some() { "over" } else { "minus" }
        ))
    }

    /// The first run that lacks a value, or else the first whose `badness` is greatest.
    pub fn worst(&self, value: impl Fn(&Run) -> Option<f64>, badness: impl Fn(f64) -> f64) -> &Run {
        let badness = |run: &Run| value(run).map_or(f64::INFINITY, &badness);
        self.runs
            .iter()
            .rev()
            .max_by(|a, b| badness(a).total_cmp(&badness(b)))
            .expect("a point has runs")
    }
}
