//! Every placement of a few faults, fewest first.
//!
//! A run with k faults lists the openings that follow its last one, and each fault that fits one
//! gives a run with k + 1. So faults are placed at the events that earlier faults have caused, and
//! each schedule comes once. Nodes need not be `Clone`, so every run begins at time zero.

mod choices;
mod root;
mod starts;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use peerloop_core::{Duration, Time};

use super::search::{Budget, Effort, REPEAT_EVERY, first_failure};
use super::{Case, Lab};
use crate::file::document::Value;
use crate::plan::Plan;
use crate::problem::{Kind, Problem};
use crate::results::Shard;
use crate::run::{IsLate, stopwatch};
pub(crate) use choices::FaultKind;
use root::{Root, Schedule};
use starts::Starts;

/// What to search. What is empty or `None` follows from the experiment.
pub(crate) struct Bounds {
    pub most_faults: usize,
    pub kinds: Vec<FaultKind>,
    pub lasting: Vec<Duration>,
    pub from: Duration,
    pub until: Option<Duration>,
    pub any_node: bool,
    pub is_pruned: bool,
    pub all_starts: bool,
    pub shard: Option<Shard>,
}

/// What was searched.
#[derive(Default)]
pub(crate) struct Coverage {
    /// The schedules that were tried, by their number of faults.
    pub schedules: Vec<u64>,
    /// Whether the last of those were all that there are.
    pub is_complete: bool,
    /// The runs without faults: sweep points, seeds and starts.
    pub roots: u64,
    /// Each set of kinds that some of those had.
    pub kinds: BTreeSet<Vec<FaultKind>>,
    pub lasting: BTreeSet<Duration>,
    /// The earliest and the latest end of a window.
    pub until: Option<(Time, Time)>,
    pub effort: Effort,
}

/// Is told the number of faults, about how much of their schedules is done, and the runs so far.
type Progress<'a> = &'a (dyn Fn(usize, f64, u64) + Sync);

/// A sweep point.
struct Family<'a> {
    plan: &'a Plan,
    document: Value,
    starts: Option<Starts>,
}

impl<'a> Family<'a> {
    fn of(plan: &'a Plan, bounds: &Bounds) -> Result<Self, Problem> {
        let scenario = plan.scenario().expect("only networks get faults");
        let (abilities, name) = (scenario.protocol.abilities(), plan.about.name);
        let changes_members = |kind: &_| matches!(kind, FaultKind::Join | FaultKind::Leave);
        if !abilities.membership && bounds.kinds.iter().any(changes_members) {
            return Err(Problem::new(format!("{name} has no joins or leaves for --kinds")));
        } else if bounds.all_starts && !(abilities.self_stabilizing || abilities.graph_starts) {
            return Err(Problem::new(format!("{name} is not self-stabilizing, as --starts needs")));
        } else if bounds.all_starts && scenario.nodes > starts::MOST_NODES {
            return Err(Problem::new(format!(
                "--starts takes at most {} nodes",
                starts::MOST_NODES
            )));
        }
        let starts = bounds.all_starts.then(|| Starts::of(scenario.nodes));
        Ok(Self { plan, document: Value::of(&plan.text), starts })
    }

    fn starts(&self) -> u64 {
        self.starts.as_ref().map_or(1, Starts::count)
    }

    /// (document, seed)
    fn runs(&self) -> impl Iterator<Item = (Value, u64)> + Send {
        (0..self.starts()).flat_map(|number| {
            let start = self.starts.as_ref().map(|starts| starts.apply(&self.document, number));
            let document = start.unwrap_or_else(|| self.document.clone());
            self.plan.seeds().map(move |seed| (document.clone(), seed))
        })
    }
}

impl Coverage {
    fn note(&mut self, root: &Root) {
        let until = root.choices.until;
        self.until = Some(self.until.map_or((until, until), |(a, b)| (a.min(until), b.max(until))));
        self.kinds.insert(root.choices.kinds.clone());
        self.lasting.extend(&root.choices.lasting);
    }
}

impl Lab<'_> {
    /// Tries at most `runs` schedules, within `seconds`.
    pub fn exhaust(
        self,
        bounds: &Bounds,
        (runs, seconds): (u64, f64),
        progress: Progress<'_>,
    ) -> Result<(Option<Case>, Coverage), Problem> {
        let families = self.experiment.points().iter().map(|point| Family::of(&point.plan, bounds));
        let families = families.collect::<Result<Vec<_>, _>>()?;
        let roots = families.iter().map(|one| one.starts() * u64::from(one.plan.runs)).sum();
        let coverage = Mutex::new(Coverage { roots, ..Coverage::default() });
        let note = || coverage.lock().expect("no thread panics with it");
        let (budget, mut effort) = (Budget { seconds, elapsed: &stopwatch() }, Effort::default());
        let is_late: IsLate<'_> = &|| budget.is_spent();
        let mut found = None;
        for faults in 0..=bounds.most_faults {
            let (mut error, mut is_listed, before) = (None, false, effort.runs + effort.unfit);
            let plant = |(document, seed)| {
                let root = Root::new(self, &document, seed, bounds, is_late);
                root.map_err(|problem| error = Some(problem)).ok().inspect(|root| note().note(root))
            };
            let grow = |(number, root): (u64, Root)| {
                let bare = Schedule { root: Arc::new(root), faults: Vec::new(), share: 0.0 };
                bare.extended(faults, is_late).map(move |schedule| (number, schedule))
            };
            let all =
                (0..).zip(families.iter().flat_map(Family::runs).map_while(plant)).flat_map(grow);
            let is_ours = |&(place, _): &_| bounds.shard.is_none_or(|shard| shard.has(place));
            let end = std::iter::from_fn(|| {
                is_listed = !is_late();
                None
            });
            let ours = all.enumerate().filter(is_ours).map(|(_, one)| one).chain(end);
            let within_runs =
                (before..).zip(ours).map_while(|(run, one)| (run < runs).then_some(one));
            found = first_failure(
                within_runs,
                |(number, schedule), is_late| {
                    schedule.try_once(faults == 0 && number.is_multiple_of(REPEAT_EVERY), is_late)
                },
                budget,
                &mut effort,
                |(number, schedule), effort| {
                    progress(faults, (*number as f64 + schedule.share) / roots as f64, effort.runs)
                },
            )?;
            if let Some(problem) = error.take_if(|problem| problem.kind != Kind::Late) {
                return Err(problem);
            }
            let (mut coverage, tried) = (note(), effort.runs + effort.unfit - before);
            coverage.schedules.push(tried);
            coverage.is_complete = is_listed && error.is_none() && effort.cut_short == 0;
            // With no opening for one more fault there is none for two more.
            if found.is_some() || !coverage.is_complete || (tried == 0 && bounds.shard.is_none()) {
                break;
            }
        }
        Ok((found, Coverage { effort, ..coverage.into_inner().expect("no thread panics with it") }))
    }
}
