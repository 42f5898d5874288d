//! One run: a plan and a seed in, metrics out. Nothing here knows which protocol it drives.

mod cast;
mod churn;
mod disturb;
mod measure;
mod membership;
mod operations;
mod requests;
mod series;
mod snapshot;
mod start;
mod steps;
mod totals;
mod world;

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use peerloop_core::{Halt, LogFilter, Tap, Time, Traffic, mix};
use peerloop_protocols::Setup;

use crate::Problem;
use crate::plan::Scenario;
pub(crate) use series::Sample;
pub(crate) use totals::Totals;
use world::World;

/// Ways to look into a run. None of them changes it.
#[derive(Default)]
pub struct Hooks<'a> {
    /// Gets every event.
    pub tap: Option<&'a mut dyn Tap>,
    /// Gets the nodes' final state as JSON.
    pub snapshot: Option<&'a mut dyn Write>,
    /// The nodes whose events are logged.
    pub log: LogFilter,
    /// Is told the step and the virtual time now and then.
    pub progress: Option<Progress<'a>>,
}

type Progress<'a> = &'a dyn Fn(&str, Time);

/// What a run gave.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// A fingerprint of every event and of the final state.
    pub digest: u64,
    /// (step, why the state was not legal) for each `Converge` that failed.
    pub failures: Vec<(String, String)>,
    pub(crate) names: Arc<[String]>,
    pub(crate) values: Vec<Option<f64>>,
    pub(crate) series: Vec<Sample>,
    pub(crate) traffic: Vec<StepTraffic>,
    pub(crate) events: u64,
    pub(crate) setup_s: f64,
    pub(crate) wall_s: f64,
}

/// One kind of message in one step.
#[derive(Clone, Debug)]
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
    hooks: Hooks<'_>,
) -> Result<Outcome, Problem> {
    catch_unwind(AssertUnwindSafe(|| play(setup, plan, seed, hooks))).unwrap_or_else(|cause| {
        match cause.downcast() {
            Ok(halt) => Err(halted::<S>(*halt)),
            Err(cause) => resume_unwind(cause),
        }
    })
}

fn halted<S: Setup>(halt: Halt) -> Problem {
    Problem::new(format!("{} was stopped: {halt}", S::ABOUT.name))
}

fn play<S: Setup>(
    setup: &S,
    plan: &Scenario,
    seed: u64,
    hooks: Hooks<'_>,
) -> Result<Outcome, Problem> {
    let elapsed = stopwatch();
    let mut world = World::new(setup, plan, seed, hooks.progress);
    world.sim.set_log_filter(hooks.log);
    if let Some(tap) = hooks.tap {
        world.sim.set_tap(tap);
    }
    let mut values = world.start()?;
    let setup_s = elapsed();
    let mut by_step = Vec::new();
    for (index, planned) in plan.steps.iter().enumerate() {
        by_step.push(world.step(index, planned).map_err(|problem| problem.or_at(&planned.origin))?);
    }
    if world.requests.next_deadline().is_some() {
        world.step_name = "final";
        world.await_answers()?;
        world.close_step();
    }
    for &(step, tally) in &world.unfinished {
        let lookups = world.requests.tallies[tally].metrics();
        by_step[step][..lookups.len()].copy_from_slice(&lookups);
    }
    values.extend(by_step.concat());
    let wall_s = elapsed() - setup_s;
    values.extend(world.final_metrics());
    values.extend(world.protocol_metrics());
    if let Some(out) = hooks.snapshot {
        world
            .write_snapshot(out)
            .map_err(|e| Problem::new(format!("cannot write the snapshot: {e}")))?;
    }
    Ok(Outcome {
        digest: world.sim.digest(),
        names: Arc::default(),
        values,
        events: world.sim.events(),
        failures: world.failures,
        series: world.series.into_samples(),
        traffic: world.meter.by_step,
        setup_s,
        wall_s,
    })
}

pub(crate) fn run_model(trial: impl FnOnce() -> Vec<Option<f64>>) -> Outcome {
    let elapsed = stopwatch();
    let values = trial();
    let digest =
        values.iter().fold(0, |digest, value| mix(digest ^ value.map_or(u64::MAX, f64::to_bits)));
    Outcome { digest, values, wall_s: elapsed(), ..Outcome::default() }
}

#[expect(clippy::disallowed_types, reason = "it is only reported, in timing.csv")]
fn stopwatch() -> impl Fn() -> f64 {
    let began = std::time::Instant::now();
    move || began.elapsed().as_secs_f64()
}
