//! One metric now against the baseline.

use super::Grade;
use crate::file::schema::{Better, Watch};
use crate::metrics::statistics::Distribution;
use crate::plan::Plan;
use crate::results::rounded;

/// Watched in every step that has them, unless the file has `watch`.
const USUAL: [&str; 6] =
    ["time_s", "messages_per_node", "success", "illegal_s", "messages_per_node_s", "items_lost"];
/// Metrics of which more is better. They are shares, and a tenth less would be far too much.
const SHARES: [&str; 5] = ["ok", "success", "legal", "legal_share", "availability"];

pub(super) struct Comparison {
    pub metric: String,
    better: Better,
    tolerance: f64,
    /// The file names it, so it must be comparable.
    is_required: bool,
    /// `None` if the baseline does not know the metric.
    before: Option<Distribution>,
    now: Distribution,
}

fn own_name(metric: &str) -> &str {
    metric.rsplit('.').next().unwrap_or(metric)
}

/// A protocol's own metric of that name is in `final`, and may mean anything.
fn is_of_broadcast(metric: &str, names: &[&str]) -> bool {
    let (step, name) = metric.split_once('.').unwrap_or_default();
    names.contains(&name) && !["final", "derived"].contains(&step)
}

/// The metrics to compare. All of a model's are results, which should not change either way.
pub(super) fn watched(plan: &Plan) -> Vec<Watch> {
    let is_model = plan.protocol().is_none();
    // Unless a file expects otherwise, one run that does not converge is a failure already.
    let is_usual = |metric: &&String| match own_name(metric) {
        "ok" => plan.expect.iter().any(|expectation| expectation.metric == **metric),
        _ if is_of_broadcast(metric, &["coverage", "delay_mean_s", "redundancy"]) => true,
        name => is_model || (USUAL.contains(&name) && *metric != "final.time_s"),
    };
    let watch = |metric: &String| Watch {
        metric: metric.clone(),
        tolerance: None,
        better: is_model.then_some(Better::Same),
    };
    plan.watch.clone().unwrap_or_else(|| plan.metrics.iter().filter(is_usual).map(watch).collect())
}

impl Comparison {
    pub fn new(
        watch: Watch,
        is_required: bool,
        before: Option<Distribution>,
        now: Distribution,
    ) -> Self {
        let is_share = SHARES.contains(&own_name(&watch.metric))
            || is_of_broadcast(&watch.metric, &["coverage", "complete", "largest_component"]);
        let (better, tolerance) =
            if is_share { (Better::Higher, 0.01) } else { (Better::Lower, 0.1) };
        let (better, tolerance) =
            (watch.better.unwrap_or(better), watch.tolerance.unwrap_or(tolerance));
        Self { metric: watch.metric, better, tolerance, is_required, before, now }
    }

    /// Whether chance plays a part in it.
    pub fn varies(&self) -> bool {
        self.before.iter().chain([&self.now]).any(|values| values.variance_of_mean() > Some(0.0))
    }

    /// Greater is worse.
    pub fn badness(&self, value: f64) -> f64 {
        let change = value - self.before.as_ref().and_then(Distribution::mean).unwrap_or(0.0);
        match self.better {
            Better::Lower => change,
            Better::Higher => -change,
            Better::Same => change.abs(),
        }
    }

    /// The grade and a line on it; `None` if there is nothing to say. `tail` is the probability with
    /// which chance alone may be taken for a change for the worse.
    pub fn judge(&self, tail: f64) -> Option<(Grade, String)> {
        let (metric, now) = (&self.metric, &self.now);
        let Some(before) = &self.before else {
            return Some((
                Grade::Failed,
                format!("the baseline lacks {metric}; renew it with --bless"),
            ));
        };
        // A mean over the other runs would hide the very runs that went wrong.
        if before.missing + now.missing > 0 {
            let [was, is] = [before, now]
                .map(|values| format!("{} of {}", values.missing, values.missing + values.count()));
            let text = format!("{metric} has no value in {is} runs (baseline: {was})");
            return match (before.missing, self.is_required) {
                (0, _) => Some((Grade::Regressed, text)),
                (_, true) => Some((Grade::Failed, format!("{text}, so it cannot be watched"))),
                (_, false) => (before.count() + now.count() > 0)
                    .then(|| (Grade::Same, format!("{text}, and is not compared"))),
            };
        }
        let (was, is) = (before.mean()?, now.mean()?);
        let margin =
            now.margin_against(before, if self.better == Better::Same { tail / 2.0 } else { tail });
        if was == is {
            return None;
        }
        let show = |change: f64| match was {
            0.0 => format!("{}{}", if change < 0.0 { "" } else { "+" }, rounded(Some(change))),
            _ => format!("{:+.1}%", 100.0 * change / was.abs()),
        };
        let interval = margin.map_or("one run gives no interval".into(), |margin| {
            format!("interval {} to {}", show(is - was - margin), show(is - was + margin))
        });
        let [from, to, tolerance] =
            [was, is, 100.0 * self.tolerance].map(|value| rounded(Some(value)));
        let text = format!("{metric} {from} -> {to}: {} ({interval})", show(is - was));
        let worsening = self.badness(is);
        Some(if worsening <= self.tolerance * was.abs() {
            (Grade::Changed, text)
        } else if margin.is_some_and(|margin| worsening <= margin) {
            (
                Grade::Changed,
                format!(
                    "{text}; above the {tolerance}% allowed, but chance can explain it: add runs"
                ),
            )
        } else {
            (Grade::Regressed, format!("{text}; at most {tolerance}% is allowed"))
        })
    }
}
