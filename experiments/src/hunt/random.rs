//! The search over seeds, with or without random faults.

use super::dice::{Dice, LONGEST};
use super::faults::Fault;
use super::recovery::{BREACHES, Recovery, expectations, periods};
use super::search::{Budget, Effort, Finding, REPEAT_EVERY, Trial, first_failure};
use super::{Case, Lab, probe};
use crate::file::document::Value;
use crate::file::schema::Step;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::run::{IsLate, stopwatch, time_to_rest};
use crate::scenario::PlannedStep;

/// Bounds on `final`, and on formulas over it, were not written for further faults.
fn outlasts_faults(metric: &str, plan: &Plan) -> bool {
    match plan.derived.iter().find(|formula| formula.0 == metric) {
        Some((_, formula)) => !formula.uses(&|part| !outlasts_faults(part, plan)),
        None => !metric.starts_with("final.") || metric.starts_with(BREACHES),
    }
}

impl Lab<'_> {
    /// The first expected metric that a search with faults does not check.
    pub fn unchecked(&self) -> Option<&str> {
        self.experiment.points().iter().find_map(|point| {
            let mut metrics = point.plan.expect.iter().map(|one| &*one.metric);
            metrics.find(|metric| !outlasts_faults(metric, &point.plan))
        })
    }

    /// Takes the sweep points in turn, each with its seeds from the first on.
    pub fn search(
        self,
        is_drawn: bool,
        runs: u64,
        seconds: f64,
        progress: &(dyn Fn(&Effort) + Sync),
    ) -> Result<(Option<Case>, Effort), Problem> {
        let points = self.experiment.points();
        let (count, mut effort) = (points.len() as u64, Effort::default());
        let documents = Vec::from_iter(points.iter().map(|point| Value::of(&point.plan.text)));
        let try_once = |&index: &u64, is_late: IsLate<'_>| {
            let (round, point) = (index / count, (index % count) as usize);
            let (plain, document) = (&points[point].plan, &documents[point]);
            // Not by the run's seed, or all sweep points would meet the same faults.
            let draw = || self.draw(plain, document, plain.seed.wrapping_add(index));
            let Ok(drawn) = is_drawn.then(draw).transpose() else { return Ok(Finding::Unfit) };
            let (plan, document) =
                drawn.as_ref().map_or((plain, document), |both| (&both.0, &both.1));
            let (seed, is_repeated) = (plain.seed.wrapping_add(round), round % REPEAT_EVERY == 0);
            Trial { plan, seed, document: &|| document.clone(), is_drawn, is_repeated }
                .finding(probe(plan, seed, None, is_late), is_late)
        };
        let budget = Budget { seconds, elapsed: &stopwatch() };
        let found = first_failure(0..runs, try_once, budget, &mut effort, |_, all| progress(all))?;
        Ok((found, effort))
    }

    /// `document` with what `seed` gives: faults after its own steps, then calm, then the checks.
    fn draw(self, plain: &Plan, document: &Value, seed: u64) -> Result<(Plan, Value), Problem> {
        let document = &self.vary(document, plain.scenario().expect("it has a network"), seed);
        let varied = self.plan(document)?;
        let scenario = varied.scenario().expect("it has a network");
        let mut dice = Dice::new(scenario, seed);
        let faults = dice.schedule();
        // Waiting for rest takes longer than all else, so only some runs do.
        let rests = dice.random.chance(0.25);
        let loses = |one: &PlannedStep| match &one.step {
            Step::Restart(step) => !step.keep_state,
            step => matches!(step, Step::Crash(_) | Step::Churn(_) | Step::Own(_)),
        };
        let may_lose = scenario.steps.iter().any(loses) || faults.iter().any(Fault::may_lose_items);
        let recovery = Recovery {
            wait: periods(scenario, LONGEST + 3),
            closure: if rests { time_to_rest(dice.period) } else { periods(scenario, 40) },
            keeps_items: scenario.faults.is_empty() && !may_lose,
        };
        let expect = expectations(document, |metric| outlasts_faults(metric, plain));
        let steps = faults.iter().map(Fault::to_string).collect();
        let faulty = recovery.follow(document, scenario, steps, expect);
        Ok((self.plan(&faulty)?, faulty))
    }
}
