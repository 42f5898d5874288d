//! The summary for programs.

use peerloop_protocols::Stance;
use serde_json::{Map, Value, json};

use super::{PointResults, Results, Run, expect};

impl Results<'_> {
    /// With the metrics that are `asked` for, or else with all.
    pub fn json(&self, asked: &[String]) -> String {
        let points = Vec::from_iter(self.points().map(|point| self.json_of(&point, asked)));
        let (name, passed) = (self.experiment.name(), self.meets_expectations());
        format!("{:#}\n", json!({"name": name, "expectations_met": passed, "points": points}))
    }

    fn json_of(&self, point: &PointResults<'_>, asked: &[String]) -> Value {
        let (plan, paths) = (&point.point.plan, self.experiment.swept_paths());
        let value = |text: &String| text.parse().map_or_else(|_| json!(text), Value::Number);
        let swept = paths.iter().cloned().zip(point.point.values.iter().map(value));
        let numbers = self.numeric_columns().into_iter();
        let numbers = numbers.map(|(axis, name)| (name, json!(point.point.numbers[axis])));
        let statistics = |metric: &String| {
            let values = point.distribution(metric);
            let (low, high) = values.interval().unzip();
            let [min, median, max] = [0.0, 0.5, 1.0].map(|q| values.quantile(q));
            let all = json!({
                "count": values.count(), "missing": values.missing, "mean": values.mean(),
                "ci95_low": low, "ci95_high": high, "min": min, "median": median, "max": max,
            });
            (metric.clone(), all)
        };
        let metrics = plan.metrics.iter().filter(|name| asked.is_empty() || asked.contains(name));
        let expectations = plan.expect.iter().map(|expectation| {
            let verdict = expect::check(expectation, point);
            json!({"metric": expectation.metric, "met": verdict.holds, "text": verdict.text})
        });
        let seeds = |has: &dyn Fn(&Run) -> bool| {
            Vec::from_iter(point.runs.iter().filter(|run| has(run)).map(|run| run.seed))
        };
        json!({
            "sweep": Map::from_iter(swept.chain(numbers)),
            "runs": point.runs.len(),
            "metrics": Map::from_iter(metrics.map(statistics)),
            "expectations": Vec::from_iter(expectations),
            "seeds_not_converged": seeds(&|run| !run.outcome.failures.is_empty()),
            "seeds_breaking_a_law":
                seeds(&|run| plan.breaches(&run.outcome, Stance::Claimed).next().is_some()),
        })
    }
}
