//! Checking expectations.

use crate::output::{PointResults, Run};
use crate::schema::Expectation;

/// One expectation at one sweep point.
pub(crate) struct Verdict {
    pub holds: bool,
    /// What was expected and what was found.
    pub text: String,
}

pub(crate) fn check(expectation: &Expectation, point: &PointResults<'_>) -> Verdict {
    let Expectation { metric, stat, at_least, at_most } = expectation;
    let within = |value: f64| {
        at_least.is_none_or(|least| value >= least) && at_most.is_none_or(|most| value <= most)
    };
    let bounds = [("at least", at_least), ("at most", at_most)];
    let bounds: Vec<String> =
        bounds.iter().filter_map(|(word, bound)| Some(format!("{word} {}", (**bound)?))).collect();
    let value = |run: &Run| run.outcome.metric(metric);
    let runs_where = |test: &dyn Fn(Option<f64>) -> bool| {
        let found: Vec<&Run> = point.runs.iter().filter(|run| test(value(run))).collect();
        let first = *found.first()?;
        Some((
            format!(
                "in {} of {} runs, first with seed {}",
                found.len(),
                point.runs.len(),
                first.seed
            ),
            value(first),
        ))
    };
    let (holds, found) = if let Some((runs, _)) = runs_where(&|value| value.is_none()) {
        (false, format!(": it has no value {runs}"))
    } else if let Some(value) = stat.and_then(|stat| point.distribution(metric).stat(stat)) {
        (within(value), format!(": it is {value}"))
    } else if let Some((runs, Some(value))) = runs_where(&|value| !value.is_some_and(within)) {
        (false, format!(": it is not {runs}, where it is {value}"))
    } else {
        (true, String::new())
    };
    let stat = stat.map_or(String::new(), |stat| format!("{stat:?} of "));
    Verdict { holds, text: format!("{stat}{metric} {}{found}", bounds.join(" and ")) }
}
