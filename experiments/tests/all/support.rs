//! Running experiments from tests.

use peerloop::{Experiment, Hooks, Outcome, Registry};

/// All runs of the experiment with these fields, in order.
pub fn run_all(fields: &str) -> Vec<Outcome> {
    let experiment = Experiment::parse(&format!("Experiment({fields})"), &Registry::standard());
    let experiment = experiment.unwrap_or_else(|problem| panic!("{}", problem.render()));
    let plans = experiment.points().iter().map(|point| &point.plan);
    let runs = plans.flat_map(|plan| plan.seeds().map(|seed| plan.run(seed, Hooks::default())));
    runs.map(|outcome| outcome.unwrap_or_else(|problem| panic!("{problem}"))).collect()
}

pub fn run(fields: &str) -> Outcome {
    run_all(fields).remove(0)
}

/// A metric that must have a value.
#[track_caller]
pub fn get(outcome: &Outcome, metric: &str) -> f64 {
    outcome.metric(metric).unwrap_or_else(|| panic!("no {metric}: {:#?}", outcome.failures))
}
