//! Making run after run until one fails, or the budget is spent.

use std::collections::BTreeMap;
use std::sync::Mutex;

use peerloop_protocols::Stance;
use rayon::iter::{ParallelBridge, ParallelIterator};

use super::faults::with_faults;
use super::{Case, Failure, Lab, is_deserted, is_severed, probe};
use crate::file::document::Value;
use crate::plan::Plan;
use crate::problem::{Kind, Problem};
use crate::run::{IsLate, stopwatch};

/// Each sweep point's first run is made twice, and then that of every so many seeds.
const REPEAT_EVERY: u64 = 64;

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
enum Finding {
    Unfit,
    CutShort(Case),
    Run { events: u64, is_excused: bool, warning: Option<String>, case: Option<Case> },
}

impl Lab<'_> {
    /// Takes the sweep points in turn, each with its seeds from the first on. The failure found is
    /// the first in that order, whatever the number of threads.
    pub fn search(
        self,
        draws_faults: bool,
        runs: u64,
        seconds: f64,
        progress: &(dyn Fn(&Effort) + Sync),
    ) -> Result<(Option<Case>, Effort), Problem> {
        let (points, elapsed) = (self.experiment.points(), stopwatch());
        let documents = Vec::from_iter(points.iter().map(|point| Value::of(&point.plan.text)));
        let state = Mutex::new((BTreeMap::new(), Effort::default()));
        let lock = || state.lock().expect("no thread panics with it");
        let is_wanted = |&index: &u64| lock().0.is_empty() && (index == 0 || elapsed() < seconds);
        (0..runs).take_while(is_wanted).par_bridge().for_each(|index| {
            let (round, point) =
                (index / points.len() as u64, (index % points.len() as u64) as usize);
            let is_late = || elapsed() >= seconds || lock().0.keys().any(|&first| first < index);
            // Or all sweep points would meet the same faults.
            let draws = draws_faults.then_some(points[point].plan.seed.wrapping_add(index));
            let began = elapsed();
            let finding =
                self.try_once(&points[point].plan, &documents[point], round, draws, &is_late);
            let (found, effort) = &mut *lock();
            match finding {
                Err(problem) => _ = found.insert(index, Err(problem)),
                Ok(Finding::Unfit) => effort.unfit += 1,
                Ok(Finding::CutShort(case)) => {
                    effort.cut_short += 1;
                    if began < seconds / 2.0 {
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
                    progress(effort);
                }
            }
        });
        let (mut found, effort) = state.into_inner().expect("no thread panics with it");
        let first = found.pop_first().map(|(_, case)| case).transpose()?;
        Ok((first, Effort { seconds: elapsed(), ..effort }))
    }

    /// The run of `plain` with its seed number `round`, and with what `draws` gives.
    fn try_once(
        self,
        plain: &Plan,
        document: &Value,
        round: u64,
        draws: Option<u64>,
        is_late: IsLate<'_>,
    ) -> Result<Finding, Problem> {
        let seed = plain.seed.wrapping_add(round);
        let Ok(drawn) = draws.map(|draws| self.draw(plain, document, draws)).transpose() else {
            return Ok(Finding::Unfit);
        };
        let (plan, document) =
            drawn.as_ref().map_or((plain, document), |(plan, text)| (plan, text));
        let (result, is_drawn) = (probe(plan, seed, None, is_late), drawn.is_some());
        let failure = Failure::of(plan, &result, is_drawn);
        let (is_severed, is_deserted) = (is_severed(&result), is_deserted(&result));
        let outcome = match result {
            Err(problem) if problem.kind == Kind::Late => {
                return Ok(Finding::CutShort(Case::runaway(document.clone(), seed)));
            }
            Err(problem) if problem.kind == Kind::Input && is_drawn => return Ok(Finding::Unfit),
            _ if is_deserted && is_drawn => return Ok(Finding::Unfit),
            Err(problem) if failure.is_none() => {
                return Err(problem.during(format!("with seed {seed}")));
            }
            result => result.ok(),
        };
        let is_checked = round.is_multiple_of(REPEAT_EVERY) && failure.is_none();
        if let Some(outcome) = outcome.as_ref().filter(|_| is_checked) {
            plan.repeat(seed, outcome, true, Some(is_late))?;
        }
        let breach =
            outcome.as_ref().and_then(|outcome| plan.breaches(outcome, Stance::Unsaid).next());
        Ok(Finding::Run {
            events: outcome.as_ref().map_or(0, |outcome| outcome.events),
            is_excused: is_drawn && is_severed && failure.is_none(),
            warning: breach.map(|breach| format!("the law of {}: {breach}", breach.rule.law())),
            case: failure.map(|failure| Case {
                document: document.clone(),
                seed,
                failure,
                is_severed,
                is_drawn,
                is_deserted,
            }),
        })
    }

    fn draw(self, plain: &Plan, document: &Value, seed: u64) -> Result<(Plan, Value), Problem> {
        let scenario = plain.scenario().expect("only networks get faults");
        let faulty = match self.vary(document, scenario, seed) {
            Some(varied) => {
                with_faults(&varied, self.plan(&varied)?.scenario().unwrap_or(scenario), seed)
            }
            None => with_faults(document, scenario, seed),
        };
        Ok((self.plan(&faulty)?, faulty))
    }
}
