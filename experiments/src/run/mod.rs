//! One run: a plan and a seed in, metrics out. Nothing here knows which protocol it drives.

mod answers;
mod breaches;
mod cast;
mod churn;
mod cuts;
mod disturb;
mod frames;
mod guard;
mod histogram;
mod hooks;
mod laws;
mod measure;
mod membership;
mod omissions;
mod operations;
mod requests;
mod rest;
mod routes;
mod series;
mod snapshot;
mod start;
mod steps;
mod tally;
mod totals;
mod watchdog;
mod world;

use std::sync::Arc;

use peerloop_core::{Handling, LogFilter, Traffic, mix};
use peerloop_protocols::Setup;
use serde::{Deserialize, Serialize};

use crate::Problem;
use crate::plan::Scenario;
use crate::problem::Kind;
pub(crate) use breaches::{Breach, Rule};
pub(crate) use frames::{Figurine, Frame, MOST_PICTURED, View};
pub(crate) use histogram::Histogram;
pub(crate) use hooks::{Draws, Hooks, IsLate};
pub(crate) use rest::time_to_rest;
pub(crate) use series::Sample;
pub(crate) use start::start_edges;
pub(crate) use totals::Totals;
pub(crate) use watchdog::{Spin, supervised};
use world::World;

/// What a run gave.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    /// A fingerprint of every event and of the final state.
    pub digest: u64,
    /// (step, why the state was not legal) for each `Converge` that failed.
    pub failures: Vec<(String, String)>,
    #[serde(skip)]
    pub(crate) names: Arc<[String]>,
    pub(crate) values: Vec<Option<f64>>,
    pub(crate) series: Vec<Sample>,
    pub(crate) traffic: Vec<StepTraffic>,
    pub(crate) histograms: Vec<Histogram>,
    pub(crate) frames: Vec<Frame>,
    pub(crate) events: u64,
    pub(crate) setup_s: f64,
    pub(crate) wall_s: f64,
    /// The first few of each sort.
    pub(crate) breaches: Vec<Breach>,
    /// The first few lost items, each with its last holders.
    pub(crate) losses: Vec<String>,
    /// The `Converge` steps that failed because departures took the last ids that joined the
    /// overlay's parts. Known only in a hunt.
    #[serde(skip)]
    pub(crate) severed: Vec<String>,
    /// The digest of the run's beginning, if it went on beyond that.
    pub(crate) beginning: Option<u64>,
}

/// One kind of message in one step.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StepTraffic {
    pub step: String,
    pub kind: String,
    pub by_duty: [Traffic; 3],
}

impl Outcome {
    /// A metric such as `converge.periods`; `None` if it is unknown or has no value in this run.
    pub fn metric(&self, name: &str) -> Option<f64> {
        self.values[self.names.iter().position(|other| other == name)?]
    }
}

pub(crate) fn run<S: Setup>(
    setup: &S,
    plan: &Scenario,
    seed: u64,
    mut hooks: Hooks<'_>,
    text: &str,
) -> Result<Outcome, Problem> {
    let (snapshot, internals, elapsed) = (hooks.snapshot.take(), hooks.internals, stopwatch());
    let (quiet, draws) = (hooks.hunting, hooks.draws.take());
    let (text, is_logged) = (text.to_owned(), hooks.log != LogFilter::Nobody);
    let mut world = World::new(setup, plan, seed, hooks);
    let (pulse, describe) = (world.sim.pulse().clone(), Handling::describe::<S::Node>);
    // A handler that logs may rightly wait for whoever reads that.
    let ward = watchdog::Ward { pulse, describe, protocol: S::ABOUT.name, text, seed };
    let watch = (!is_logged).then(|| watchdog::watch(ward));
    if draws.is_some() {
        world.sim.list_losses();
    }
    let outcome = guard::guarded(S::ABOUT.name, quiet, || world.play(elapsed));
    drop(watch);
    let outcome = outcome.map_err(|problem| match problem.kind {
        Kind::Panic(_) | Kind::Runaway if let Some(call) = world.sim.pulse().read() => {
            problem.during(format!("while {}, in `{}`", describe(call), world.step_name))
        }
        Kind::Panic(_) => problem.during(format!("at {}, in `{}`", world.now(), world.step_name)),
        _ => problem,
    });
    if let Some(draws) = draws {
        *draws =
            Draws { losses: world.sim.losses().into(), nodes: std::mem::take(&mut world.chosen) };
    }
    if let Some(out) = snapshot
        .filter(|_| outcome.as_ref().err().is_none_or(|problem| problem.kind == Kind::Until))
    {
        world
            .write_snapshot(out, internals)
            .map_err(|e| Problem::new(format!("cannot write the snapshot: {e}")))?;
    }
    outcome
}

impl<S: Setup> World<'_, S> {
    fn play(&mut self, elapsed: impl Fn() -> f64) -> Result<Outcome, Problem> {
        let mut values = self.start()?;
        let setup_s = elapsed();
        self.take_frame(true);
        let mut by_step = Vec::new();
        for (index, planned) in self.plan.steps.iter().enumerate() {
            by_step
                .push(self.step(index, planned).map_err(|problem| problem.or_at(&planned.origin))?);
        }
        if self.requests.next_deadline().is_some() {
            self.step_name = "final";
            self.await_answers()?;
            self.close_step();
        }
        self.audit_copies();
        self.require_cargo(self.totals().items_moved)?;
        for &(step, tally) in &self.unfinished {
            let lookups = self.requests.tallies[tally].metrics();
            by_step[step][..lookups.len()].copy_from_slice(&lookups);
        }
        let wall_s = elapsed() - setup_s;
        values.extend(
            by_step.concat().into_iter().chain(self.final_metrics()).chain(self.protocol_metrics()),
        );
        Ok(Outcome {
            digest: self.sim.digest(),
            names: Arc::default(),
            values,
            events: self.sim.events(),
            failures: std::mem::take(&mut self.failures),
            series: self.series.take_samples(),
            traffic: std::mem::take(&mut self.meter.by_step),
            histograms: self.histograms(),
            frames: self.film.take().unwrap_or_default().into_frames(),
            setup_s,
            wall_s,
            breaches: std::mem::take(&mut self.laws.breaches.examples),
            losses: self.judge.explain_losses(breaches::EXAMPLES, &self.sim),
            severed: std::mem::take(&mut self.severed),
            beginning: self.beginning,
        })
    }
}

pub(crate) fn run_model(trial: impl FnOnce() -> Vec<Option<f64>>) -> Outcome {
    let elapsed = stopwatch();
    let values = trial();
    let digest =
        values.iter().fold(0, |digest, value| mix(digest ^ value.map_or(u64::MAX, f64::to_bits)));
    Outcome { digest, values, wall_s: elapsed(), ..Outcome::default() }
}

#[expect(clippy::disallowed_types, reason = "no run depends on it")]
pub(crate) fn stopwatch() -> impl Fn() -> f64 {
    let began = std::time::Instant::now();
    move || began.elapsed().as_secs_f64()
}
