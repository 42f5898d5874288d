//! One metric now against the baseline.

use std::collections::BTreeMap;

use super::{Grade, chance};
use crate::file::schema::{Better, Watch};
use crate::metrics::Metric;
use crate::metrics::statistics::Distribution;
use crate::plan::{Plan, Subject};
use crate::results::{outwards, rounded};
use crate::words::counted;

/// Watched in every step that has them, unless the file has `watch`.
const USUAL: [&str; 6] =
    ["time_s", "messages_per_node", "success", "illegal_s", "messages_per_node_s", "items_lost"];

/// Pairs whose chance is below this keep a change open, whatever further seeds show.
const SUSPICIOUS: f64 = 0.05;

/// A metric's values, by seed.
pub(super) type BySeed = BTreeMap<u64, Option<f64>>;

pub(super) struct Comparison {
    pub metric: String,
    is_share: bool,
    better: Better,
    tolerance: f64,
    /// The file names it, so it must be comparable.
    is_required: bool,
    /// `None` if the baseline does not know the metric.
    before: Option<BySeed>,
    now: BySeed,
    /// The runs beyond the file's own.
    pub added: BySeed,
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

/// Whether a model has gained `metric` since its release, so that a sound baseline may lack it.
pub(super) fn is_later(plan: &Plan, metric: &str) -> bool {
    let Subject::Model(model) = &plan.subject else { return false };
    metric.starts_with("final.")
        && plan.metrics.iter().skip(model.digested()).any(|own| own == metric)
}

fn spread<'a>(values: impl IntoIterator<Item = &'a Option<f64>>) -> Distribution {
    values.into_iter().copied().collect()
}

impl Comparison {
    pub fn new(
        watch: Watch,
        declared: Metric,
        is_required: bool,
        before: Option<BySeed>,
        now: BySeed,
    ) -> Self {
        // Of a share of successes, a tenth less would be far too much.
        let (better, tolerance) =
            if declared.is_success { (Better::Higher, 0.01) } else { (Better::Lower, 0.1) };
        let (better, tolerance) =
            (watch.better.unwrap_or(better), watch.tolerance.unwrap_or(tolerance));
        let (metric, is_share, added) = (watch.metric, declared.unit.is_share(), BySeed::new());
        Self { metric, is_share, better, tolerance, is_required, before, now, added }
    }

    /// Whether chance could make it regress.
    pub fn varies(&self) -> bool {
        let mut values = self.before.iter().chain([&self.now]).flat_map(BySeed::values);
        values.next().is_some_and(|first| values.any(|value| value != first))
    }

    /// Greater is worse.
    pub fn badness(&self, value: f64) -> f64 {
        let was = self.before.as_ref().and_then(|before| spread(before.values()).mean());
        self.worsening(value - was.unwrap_or(0.0))
    }

    fn worsening(&self, change: f64) -> f64 {
        match self.better {
            Better::Lower => change,
            Better::Higher => -change,
            Better::Same => change.abs(),
        }
    }

    /// The grade and a line on it; `None` if there is nothing to say. `tail` is the probability with
    /// which chance alone may be taken for a change for the worse.
    pub fn judge(&self, tail: f64) -> Option<(Grade, String)> {
        let metric = &self.metric;
        let Some(pinned) = &self.before else {
            let text = format!("the baseline lacks {metric}; renew it with --bless");
            return Some((Grade::Failed, text));
        };
        let (before, now) = (spread(pinned.values()), spread(self.now.values()));
        // A mean over the other runs would hide the very runs that went wrong.
        if before.missing + now.missing > 0 {
            let [was, is] = [&before, &now]
                .map(|values| format!("{} of {}", values.missing, values.missing + values.count()));
            let text = format!("{metric} has no value in {is} runs (baseline: {was})");
            return match (before.missing, self.is_required) {
                (0, _) => Some((Grade::Regressed, text)),
                (_, true) => Some((Grade::Failed, format!("{text}, so it cannot be watched"))),
                (_, false) => (before.count() + now.count() > 0)
                    .then(|| (Grade::Same, format!("{text}, and is not compared"))),
            };
        }
        let change = Change::of(pinned, self.now.iter().chain(&self.added));
        (change.was != change.is).then(|| self.weigh(&change, tail))
    }

    fn weigh(&self, change: &Change, tail: f64) -> (Grade, String) {
        let is_beyond = |was: f64, is: f64| self.worsening(is - was) > self.tolerance * was.abs();
        let (text, tolerance) =
            (change.describe(&self.metric), rounded(Some(100.0 * self.tolerance)));
        let missing = self.added.values().filter(|value| value.is_none()).count();
        let sides = if self.better == Better::Same { 2.0 } else { 1.0 };
        let (pairs_were, pairs_are) = change.means_of_pairs().unwrap_or_default();
        let by_pairs = is_beyond(pairs_were, pairs_are).then(|| {
            let sign = (pairs_are - pairs_were).signum();
            sides * chance::paired(&change.pairs, sign, self.is_share)
        });
        let by_all = is_beyond(change.was, change.is).then(|| {
            sides * chance::unpaired(&change.before, &change.now, (change.is - change.was).signum())
        });
        let is_open = by_all.is_some() || by_pairs.is_some_and(|p| p < SUSPICIOUS) || missing > 0;
        let p = by_all.into_iter().chain(by_pairs).fold(1.0, f64::min);
        if !is_open {
            (Grade::Changed, text)
        } else if p <= tail / 2.0 {
            (Grade::Regressed, format!("{text}; at most {tolerance}% is allowed (p = {p:.0e})"))
        } else if missing > 0 {
            (Grade::Inconclusive, format!("{text}; it has no value in {missing} of the added runs"))
        } else {
            let pinned = counted(change.before.len(), "pinned run");
            let seeds = if by_all.is_some() { "" } else { " with the same seeds" };
            let doubt = format!("but {pinned} cannot rule out chance (p = {p:.2e})");
            (Grade::Inconclusive, format!("{text}; above the {tolerance}% allowed{seeds}, {doubt}"))
        }
    }
}

/// The values that there are.
struct Change {
    before: Vec<f64>,
    now: Vec<f64>,
    /// (before, now) for each seed that both have.
    pairs: Vec<(f64, f64)>,
    /// The means. While every run has its pinned twin, other pinned runs would only blur them.
    was: f64,
    is: f64,
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    Distribution::from_iter(values.map(Some)).mean()
}

impl Change {
    fn of<'a>(pinned: &BySeed, runs: impl Iterator<Item = (&'a u64, &'a Option<f64>)>) -> Self {
        let runs = Vec::from_iter(runs.filter_map(|(seed, value)| Some((seed, (*value)?))));
        let twin = |&(seed, now): &(&u64, f64)| Some(((*pinned.get(seed)?)?, now));
        let pairs = Vec::from_iter(runs.iter().filter_map(twin));
        let now = Vec::from_iter(runs.iter().map(|run| run.1));
        let before = match pairs.len() == now.len() {
            true => Vec::from_iter(pairs.iter().map(|pair| pair.0)),
            false => pinned.values().flatten().copied().collect(),
        };
        let [was, is] = [&before, &now].map(|all| mean(all.iter().copied()).unwrap_or(0.0));
        Self { before, now, pairs, was, is }
    }

    fn means_of_pairs(&self) -> Option<(f64, f64)> {
        mean(self.pairs.iter().map(|pair| pair.0)).zip(mean(self.pairs.iter().map(|pair| pair.1)))
    }

    fn describe(&self, metric: &str) -> String {
        let Self { was, is, .. } = *self;
        let show = |change: f64| match was {
            0.0 => format!("{}{}", if change < 0.0 { "" } else { "+" }, rounded(Some(change))),
            _ => format!("{:+.1}%", 100.0 * change / was.abs()),
        };
        let [before, now] = [&self.before, &self.now]
            .map(|all| Distribution::from_iter(all.iter().copied().map(Some)));
        let margin = match self.pairs.len() == self.now.len() {
            true => Distribution::from_iter(self.pairs.iter().map(|(a, b)| Some(b - a))).margin(),
            false => now.margin_against(&before, 0.025),
        };
        let interval = margin.map_or("one run gives no interval".into(), |margin| {
            let (low, high) = (is - was - margin, is - was + margin);
            // Outwards, to the tenth of a percent that is shown.
            let unit = was.abs() / 1000.0;
            let (low, high) = match was {
                0.0 => outwards((low, high), 4),
                _ => ((low / unit + 1e-9).floor() * unit, (high / unit - 1e-9).ceil() * unit),
            };
            format!("interval {} to {}", show(low), show(high))
        });
        let [from, to] = [was, is].map(|value| rounded(Some(value)));
        format!("{metric} {from} -> {to}: {} ({interval})", show(is - was))
    }
}
