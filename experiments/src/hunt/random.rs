//! The search over seeds, with or without random faults.

use super::faults::with_faults;
use super::search::{Budget, Effort, Finding, REPEAT_EVERY, Trial, first_failure};
use super::{Case, Lab, probe};
use crate::file::document::Value;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::run::{IsLate, stopwatch};

impl Lab<'_> {
    /// Takes the sweep points in turn, each with its seeds from the first on.
    pub fn search(
        self,
        draws_faults: bool,
        runs: u64,
        seconds: f64,
        progress: &(dyn Fn(&Effort) + Sync),
    ) -> Result<(Option<Case>, Effort), Problem> {
        let (points, mut effort) = (self.experiment.points(), Effort::default());
        let documents = Vec::from_iter(points.iter().map(|point| Value::of(&point.plan.text)));
        let try_once = |&index: &u64, is_late: IsLate<'_>| {
            let (round, point) =
                (index / points.len() as u64, (index % points.len() as u64) as usize);
            // Or all sweep points would meet the same faults.
            let draws = draws_faults.then_some(points[point].plan.seed.wrapping_add(index));
            self.try_once(&points[point].plan, &documents[point], round, draws, is_late)
        };
        let budget = Budget { seconds, elapsed: &stopwatch() };
        let found = first_failure(0..runs, try_once, budget, &mut effort, |_, all| progress(all))?;
        Ok((found, effort))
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
        let (is_drawn, is_repeated) = (drawn.is_some(), round.is_multiple_of(REPEAT_EVERY));
        Trial { plan, seed, document: &|| document.clone(), is_drawn, is_repeated }
            .finding(probe(plan, seed, None, is_late), is_late)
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
