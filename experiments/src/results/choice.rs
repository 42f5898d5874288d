//! The few metrics that answer a file's question.

use super::{PointResults, Results};
use crate::file::schema::Step;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::registry::Registry;
use crate::scenario::Scenario;

/// What is usually wanted of a step.
fn headlines_of(step: &Step, scenario: &Scenario) -> &'static [&'static str] {
    match step {
        Step::Converge(_) if scenario.protocol.period().is_some() => {
            &["ok", "periods", "messages_per_node"]
        }
        Step::Converge(_) => &["ok", "time_s", "messages_per_node"],
        Step::Insert(_) | Step::Update(_) | Step::Delete(_) => &["success"],
        Step::Lookup(_) | Step::Workload(_) => &["success", "hops_mean", "latency_p50_s"],
        Step::Churn(churn) if churn.lookups > 0 => {
            &["success", "latency_p50_s", "legal_share", "messages_per_node_s"]
        }
        Step::Churn(_) => &["legal_share", "messages_per_node_s"],
        Step::Broadcast(_) => &["coverage", "delay_mean_s", "redundancy"],
        _ => &["illegal_s", "messages_per_node_s"],
    }
}

fn headlines(plan: &Plan) -> Vec<String> {
    let Some(scenario) = plan.scenario() else { return plan.metrics.to_vec() };
    let of_steps = scenario.steps.iter().flat_map(|planned| {
        headlines_of(&planned.step, scenario).iter().map(|name| format!("{}.{name}", planned.name))
    });
    let has_items = scenario.steps.iter().any(|planned| matches!(planned.step, Step::Insert(_)));
    let at_end: &[_] = match has_items {
        true => &["final.items_lost", "final.load_max_over_fair"],
        false if scenario.steps.is_empty() => &["final.degree_out_mean"],
        false => &[],
    };
    let of_start = ["start.ok", "start.periods"].map(String::from).into_iter();
    of_start.chain(of_steps).chain(at_end.iter().map(|&name| name.into())).collect()
}

/// Those of the user's own protocol, steps and probes.
fn own(plan: &Plan, bundled: &Registry) -> Vec<String> {
    let Some(scenario) = plan.scenario() else { return Vec::new() };
    let mut all = Vec::new();
    for planned in &scenario.steps {
        let prefix = format!("{}.", planned.name);
        if let Step::Own(metrics) = planned.step {
            all.extend(metrics.iter().map(|(name, _)| format!("{prefix}{name}")));
        }
        all.extend(scenario.probe_names().iter().map(|probe| format!("{prefix}{probe}")));
    }
    if bundled.all().all(|(about, _)| about.name != plan.about.name) {
        all.extend(scenario.protocol.metrics().iter().map(|(name, _)| format!("final.{name}")));
        all.extend(scenario.protocol.values().iter().map(|(name, _)| format!("final.{name}_mean")));
    }
    all
}

/// With `*` for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, later)) = pattern.split_once('*') else { return pattern == name };
    name.strip_prefix(start).is_some_and(|rest| {
        (0..=rest.len()).filter_map(|skip| rest.get(skip..)).any(|rest| matches(later, rest))
    })
}

impl crate::plan::Experiment {
    /// Those of all sweep points.
    pub(crate) fn metrics(&self) -> Vec<String> {
        self.gather(|plan| plan.metrics.to_vec())
    }

    /// What `names` gives and its plan has, each once.
    fn gather(&self, names: impl Fn(&Plan) -> Vec<String>) -> Vec<String> {
        let mut seen = std::collections::BTreeSet::new();
        let of_plan = |plan: &Plan| {
            Vec::from_iter(names(plan).into_iter().filter(|name| plan.metrics.get(name).is_some()))
        };
        let all = self.points().iter().flat_map(|point| of_plan(&point.plan));
        all.filter(|name| seen.insert(name.clone())).collect()
    }

    /// The metrics that `patterns` name, in their order.
    pub(crate) fn metrics_like(&self, patterns: &[String]) -> Result<Vec<String>, Problem> {
        let (all, mut found) = (self.metrics(), Vec::new());
        for pattern in patterns {
            let mut like = all.iter().filter(|name| matches(pattern, name)).peekable();
            like.peek().ok_or_else(|| Problem::unknown("metric", pattern, &all))?;
            like.for_each(|name| found.extend((!found.contains(name)).then(|| name.clone())));
        }
        Ok(found)
    }

    /// Those in which the file shows interest.
    pub(crate) fn named_metrics(&self) -> Vec<String> {
        let bundled = Registry::standard();
        self.gather(|plan| {
            let drawn = self.figures.iter().flat_map(|one| one.y.all().iter().chain([&one.x]));
            let derived = plan.metrics.iter().filter(|name| name.starts_with("derived."));
            let expected = plan.expect.iter().map(|expectation| &expectation.metric);
            let watched = plan.watch.iter().flatten().map(|watch| &watch.metric);
            let own = own(plan, &bundled);
            drawn.chain(derived).chain(&own).chain(expected).chain(watched).cloned().collect()
        })
    }

    pub(crate) fn headline_metrics(&self) -> Vec<String> {
        self.gather(headlines)
    }
}

/// Whether the mean of `metric` is not the same at every point.
pub(crate) fn differs(points: &[PointResults<'_>], metric: &str) -> bool {
    let mut means = points.iter().map(|point| point.distribution(metric).mean());
    means.next().is_some_and(|first| means.any(|mean| mean != first))
}

/// Whether it differs by more than chance explains: two of the 95% intervals lie apart, or one
/// point has values and another has none.
pub(crate) fn stands_out(points: &[PointResults<'_>], metric: &str) -> bool {
    let ends = |point: &PointResults<'_>| {
        let values = point.distribution(metric);
        values.interval().or(values.mean().map(|mean| (mean, mean)))
    };
    let all = Vec::from_iter(points.iter().filter_map(ends));
    let highest_low = all.iter().map(|ends| ends.0).fold(f64::NEG_INFINITY, f64::max);
    all.iter().any(|ends| ends.1 < highest_low) || (1..points.len()).contains(&all.len())
}

impl Results<'_> {
    /// What the file names. If that is nothing, or does not tell a sweep's points apart, the
    /// steps' headlines follow. A step that did not always converge comes first, since its other
    /// means are over the remaining runs.
    pub fn chosen_metrics(&self) -> Vec<String> {
        let (points, named) = (Vec::from_iter(self.points()), self.experiment.named_metrics());
        let mut headlines = self.experiment.headline_metrics();
        let has_failed = |metric: &&String| {
            metric.ends_with(".ok")
                && self.runs.iter().any(|run| run.outcome.metric(metric) == Some(0.0))
        };
        let failed = Vec::from_iter(headlines.iter().filter(has_failed).cloned());
        let tells = |metric: &String| match &points[..] {
            [point] => point.distribution(metric).mean().is_some_and(|mean| mean.fract() != 0.0),
            _ => differs(&points, metric),
        };
        if named.iter().any(tells) {
            headlines.clear();
        } else if points.len() > 1 {
            headlines.sort_by_key(|metric| !stands_out(&points, metric));
        }
        let mut seen = std::collections::BTreeSet::new();
        let all = failed.into_iter().chain(named).chain(headlines);
        all.filter(|name| seen.insert(name.clone())).collect()
    }
}
