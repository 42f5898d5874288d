//! Making run after run until one fails, or the budget is spent.

use std::collections::BTreeMap;
use std::sync::Mutex;

use peerloop_protocols::Stance;
use rayon::iter::{ParallelBridge, ParallelIterator};

use super::{Case, Failure, is_deserted, is_severed};
use crate::file::document::Value;
use crate::plan::Plan;
use crate::problem::{Kind, Problem};
use crate::run::{IsLate, Outcome};

/// Each sweep point's first run is made twice, and then that of every so many seeds.
pub(super) const REPEAT_EVERY: u64 = 64;

/// How much was searched.
#[derive(Default)]
pub(crate) struct Effort {
    pub runs: u64,
    pub events: u64,
    pub seconds: f64,
    /// Splits that random departures are proved to have made.
    pub excused: u64,
    /// Schedules that did not fit the file, such as one that would leave no node.
    pub unfit: u64,
    /// Runs that were under way when the budget was spent.
    pub cut_short: u64,
    /// One of those that took most of the budget, as a storm of messages would.
    pub stalled: Option<Case>,
    /// By the run's number: its first breach of a law that the protocol neither claims nor waives.
    pub warning: Option<(u64, String)>,
    pub warned: u64,
}

/// What came of one try.
pub(super) enum Finding {
    Unfit,
    CutShort(Case),
    Run { events: u64, is_excused: bool, warning: Option<String>, case: Option<Case> },
}

/// The real time of a search.
#[derive(Clone, Copy)]
pub(super) struct Budget<'a> {
    pub seconds: f64,
    pub elapsed: &'a (dyn Fn() -> f64 + Sync),
}

impl Budget<'_> {
    pub fn is_spent(self) -> bool {
        (self.elapsed)() >= self.seconds
    }
}

/// Makes the tries on all threads, and adds them to `effort`. The failure found is the first in
/// their order, whatever the number of threads.
pub(super) fn first_failure<T: Send>(
    tries: impl Iterator<Item = T> + Send,
    try_once: impl Fn(&T, IsLate<'_>) -> Result<Finding, Problem> + Sync,
    budget: Budget<'_>,
    effort: &mut Effort,
    progress: impl Fn(&T, &Effort) + Sync,
) -> Result<Option<Case>, Problem> {
    let before = effort.runs;
    let state = Mutex::new((BTreeMap::new(), effort));
    let lock = || state.lock().expect("no thread panics with it");
    let is_wanted =
        |(index, _): &(u64, T)| lock().0.is_empty() && (*index == 0 || !budget.is_spent());
    (before..).zip(tries).take_while(is_wanted).par_bridge().for_each(|(index, one)| {
        let is_late = || budget.is_spent() || lock().0.keys().any(|&first| first < index);
        let began = (budget.elapsed)();
        let finding = try_once(&one, &is_late);
        let (found, effort) = &mut *lock();
        match finding {
            Err(problem) => _ = found.insert(index, Err(problem)),
            Ok(Finding::Unfit) => effort.unfit += 1,
            Ok(Finding::CutShort(case)) => {
                effort.cut_short += 1;
                if began < budget.seconds / 2.0 {
                    effort.stalled.get_or_insert(case);
                }
            }
            Ok(Finding::Run { events, is_excused, warning, case }) => {
                (effort.runs, effort.events) = (effort.runs + 1, effort.events + events);
                effort.excused += u64::from(is_excused);
                effort.warned += u64::from(warning.is_some());
                let warning = warning.map(|text| (index, text));
                effort.warning = effort.warning.take().into_iter().chain(warning).min();
                found.extend(case.map(|case| (index, Ok(case))));
                progress(&one, effort);
            }
        }
    });
    let (mut found, effort) = state.into_inner().expect("no thread panics with it");
    effort.seconds = (budget.elapsed)();
    found.pop_first().map(|(_, case)| case).transpose()
}

/// One run of a search.
pub(super) struct Trial<'a> {
    pub plan: &'a Plan,
    pub seed: u64,
    /// Gives the experiment that makes this run.
    pub document: &'a dyn Fn() -> Value,
    /// The search has chosen its faults.
    pub is_drawn: bool,
    /// If it passes, it is made again.
    pub is_repeated: bool,
}

impl Trial<'_> {
    pub fn finding(
        self,
        result: Result<Outcome, Problem>,
        is_late: IsLate<'_>,
    ) -> Result<Finding, Problem> {
        let Self { plan, seed, document, is_drawn, is_repeated } = self;
        let failure = Failure::of(plan, &result, is_drawn);
        let (is_severed, is_deserted) = (is_severed(&result), is_deserted(&result));
        let case =
            |failure, document| Case { document, seed, failure, is_severed, is_drawn, is_deserted };
        let outcome = match result {
            Err(problem) if problem.kind == Kind::Late => {
                return Ok(Finding::CutShort(Case::runaway(document(), seed)));
            }
            Err(problem) if problem.kind == Kind::Input && is_drawn => return Ok(Finding::Unfit),
            _ if is_deserted && is_drawn => return Ok(Finding::Unfit),
            Err(problem) if failure.is_none() => {
                return Err(problem.during(format!("with seed {seed}")));
            }
            result => result.ok(),
        };
        if let Some(outcome) = outcome.as_ref().filter(|_| is_repeated && failure.is_none()) {
            plan.repeat(seed, outcome, true, Some(is_late))?;
        }
        let breach =
            outcome.as_ref().and_then(|outcome| plan.breaches(outcome, Stance::Unsaid).next());
        Ok(Finding::Run {
            events: outcome.as_ref().map_or(0, |outcome| outcome.events),
            is_excused: is_drawn && is_severed && failure.is_none(),
            warning: breach.map(|breach| format!("the law of {}: {breach}", breach.rule.law())),
            case: failure.map(|failure| case(failure, document())),
        })
    }
}
