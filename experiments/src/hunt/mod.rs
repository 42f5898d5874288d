//! Searching for a run that fails, and making it small.

mod dice;
mod exhaustive;
mod explicit;
mod failure;
mod faults;
mod random;
mod recovery;
#[cfg(test)]
mod relations;
mod search;
mod shrink;
#[cfg(test)]
mod tests;
mod variation;

use crate::file::document::Value;
use crate::file::schema::Expectation;
use crate::plan::{Experiment, Plan};
use crate::problem::Problem;
use crate::registry::Registry;
use crate::run::{Draws, Hooks, IsLate, Outcome};
use crate::scenario::PlacedFault;
pub(crate) use exhaustive::{Bounds, Coverage, FaultKind};
pub(crate) use failure::Failure;
pub(crate) use search::Effort;
pub(crate) use shrink::{shrink, tidy};

/// The order in which a written case has them.
const FIELDS: [&str; 13] = [
    "name",
    "seed",
    "nodes",
    "protocol",
    "model",
    "placement",
    "capacity",
    "clocks",
    "start",
    "network",
    "hosts",
    "steps",
    "faults",
];

/// A run that fails.
#[derive(Clone)]
pub(crate) struct Case {
    /// An experiment of that one run.
    pub document: Value,
    pub seed: u64,
    pub failure: Failure,
    /// Departures cut the overlay.
    pub is_severed: bool,
    /// Its faults were drawn, so such a cut is no failure.
    pub is_drawn: bool,
    /// No member is left at the end.
    pub is_deserted: bool,
}

/// Where the runs of a hunt are made.
#[derive(Clone, Copy)]
pub(crate) struct Lab<'a> {
    pub experiment: &'a Experiment,
    pub registry: &'a Registry,
}

fn probe<'a>(
    plan: &Plan,
    seed: u64,
    draws: Option<&'a mut Draws>,
    is_late: IsLate<'a>,
) -> Result<Outcome, Problem> {
    plan.run_with(seed, Hooks { hunting: true, draws, is_late: Some(is_late), ..Hooks::default() })
}

fn is_severed(result: &Result<Outcome, Problem>) -> bool {
    result.as_ref().is_ok_and(|outcome| !outcome.severed.is_empty())
}

fn is_deserted(result: &Result<Outcome, Problem>) -> bool {
    result.as_ref().is_ok_and(|outcome| outcome.metric("final.nodes") == Some(0.0))
}

/// The elements of a list that `document` may lack.
fn list<'a>(document: &'a Value, field: &str) -> &'a [Value] {
    document.get(field).map_or(&[], Value::items)
}

fn ron_list(items: impl IntoIterator<Item = impl ToString>) -> String {
    format!("[{}]", Vec::from_iter(items.into_iter().map(|item| item.to_string())).join(", "))
}

/// `document`, whose plan is `plan`, with `faults` after its own.
pub(crate) fn with_placed(document: &Value, plan: &Plan, faults: &[PlacedFault]) -> Value {
    let kinds = plan.protocol().map(|protocol| protocol.kinds()).unwrap_or_default();
    let own = list(document, "faults").iter().map(Value::to_string);
    let all = ron_list(own.chain(faults.iter().map(|fault| fault.to_ron(&kinds))));
    if faults.is_empty() { document.clone() } else { document.with("faults", all) }
}

impl Lab<'_> {
    pub fn plan(self, document: &Value) -> Result<Plan, Problem> {
        Plan::of(document, &self.experiment.data_files, self.registry).map(|(plan, _)| plan)
    }

    /// Requires that two more runs of the case are alike, and fail as it did. Shrinking relies on that.
    pub fn require_repetition(self, case: &Case, is_late: IsLate<'_>) -> Result<(), Problem> {
        let plan = self.plan(&case.document)?;
        let [first, second] = [(); 2].map(|()| {
            let result = probe(&plan, case.seed, None, is_late);
            (Failure::of(&plan, &result, case.is_drawn), result.ok().map(|outcome| outcome.digest))
        });
        let repeats = first == second && first.0.as_ref() == Some(&case.failure);
        if repeats || is_late() { Ok(()) } else { Err(plan.not_deterministic(case.seed)) }
    }

    /// Expectations on a statistic such as the mean, which no single run can break.
    pub fn unhunted(self) -> usize {
        let is_whole = |one: &Expectation| failure::bounds(one) == (one.at_least, one.at_most);
        self.experiment.points()[0].plan.expect.iter().filter(|one| !is_whole(one)).count()
    }
}

impl Case {
    /// A run that does not end.
    pub fn runaway(document: Value, seed: u64) -> Self {
        let failure = Failure::Runaway;
        Self { document, seed, failure, is_severed: false, is_drawn: false, is_deserted: false }
    }

    /// The experiment that runs this case alone, and fails by it.
    pub fn experiment(&self) -> Value {
        let bare = self.document.without("runs").without("watch").without("source");
        let document = bare.with("seed", self.seed).in_order(&FIELDS);
        if self.failure.step().is_some() {
            document.with("expect", self.failure.expectation())
        } else {
            document.without("expect")
        }
    }
}
