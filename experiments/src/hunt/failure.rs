//! What counts as a failure of one run, and when two are the same.

use std::fmt;

use peerloop_protocols::Stance;

use crate::file::schema::{Expectation, Stat};
use crate::plan::Plan;
use crate::problem::{Kind, Problem};
use crate::run::{Outcome, Rule};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Failure {
    /// With its place in the source.
    Panic(Box<str>),
    Runaway,
    Breach(&'static Rule),
    /// In this step.
    Split(String),
    Timeout(String),
    /// A metric is above or below this bound, or has no value.
    Above(String, f64),
    Below(String, f64),
    Missing(String),
}

const ITEMS_LOST: &str = "final.items_lost_by_protocol";

/// The bounds that hold for each run by itself.
pub(super) fn bounds(expectation: &Expectation) -> (Option<f64>, Option<f64>) {
    let is_plain = expectation.fails.is_none() && !expectation.is_relative();
    let applies = |bound: Option<f64>, fits: bool| {
        bound.filter(|_| (expectation.stat.is_none() || fits) && is_plain)
    };
    (
        applies(expectation.at_least, matches!(expectation.stat, Some(Stat::Min))),
        applies(expectation.at_most, matches!(expectation.stat, Some(Stat::Max))),
    )
}

impl Failure {
    /// The run's first failure, since any later one may merely follow from it.
    ///
    /// With `excusing`, a split that departures are proved to have made is none, nor is what follows
    /// from it. The laws and the items are checked all the same.
    pub fn of(plan: &Plan, result: &Result<Outcome, Problem>, excusing: bool) -> Option<Self> {
        let outcome = match result {
            Ok(outcome) => outcome,
            Err(Problem { kind: Kind::Panic(place), .. }) => {
                return Some(Self::Panic(place.clone()));
            }
            Err(problem) => return (problem.kind == Kind::Runaway).then_some(Self::Runaway),
        };
        let cut = outcome.severed.first().filter(|_| excusing).map(|step| format!("{step}.ok"));
        let cut = plan.metrics.iter().position(|metric| Some(metric) == cut.as_ref());
        let (checked, excused) = plan.metrics.split_at(cut.unwrap_or(plan.metrics.len()));
        let mut metrics =
            checked.iter().chain(excused.iter().filter(|metric| *metric == ITEMS_LOST));
        let breach = plan.breaches(outcome, Stance::Claimed).next();
        breach.map(|breach| Self::Breach(breach.rule)).or(metrics.find_map(|metric| {
            let expectations =
                || plan.expect.iter().filter(|expectation| expectation.metric == *metric);
            let Some(value) = outcome.metric(metric) else {
                return expectations().next().map(|_| Self::Missing(metric.clone()));
            };
            let mut broken = expectations().map(bounds).filter_map(|(least, most)| {
                let below = least
                    .filter(|&least| value < least)
                    .map(|least| Self::Below(metric.clone(), least));
                below.or(most
                    .filter(|&most| value > most)
                    .map(|most| Self::Above(metric.clone(), most)))
            });
            // An invariant holds unless the file says something of its own about that metric.
            let (broken, is_free) = (broken.next(), expectations().next().is_none());
            match metric.strip_suffix(".ok") {
                Some(step) if value == 0.0 && (is_free || broken.is_some()) => {
                    let is_split = outcome.metric(&format!("{step}.components")) > Some(1.0);
                    Some(if is_split {
                        Self::Split(step.into())
                    } else {
                        Self::Timeout(step.into())
                    })
                }
                _ if metric == ITEMS_LOST && value > 0.0 && is_free => {
                    Some(Self::Above(metric.clone(), 0.0))
                }
                _ => broken,
            }
        }))
    }

    pub fn metric(&self) -> Option<&str> {
        match self {
            Self::Above(metric, _) | Self::Below(metric, _) | Self::Missing(metric) => Some(metric),
            _ => None,
        }
    }

    /// The step in which it shows, if that is known.
    pub fn step(&self) -> Option<&str> {
        match self {
            Self::Split(step) | Self::Timeout(step) => Some(step),
            Self::Breach(_) => Some("final"),
            _ => self.metric()?.split('.').next(),
        }
    }

    /// An `expect` that this breaks.
    pub fn expectation(&self) -> String {
        match self {
            Self::Panic(_) | Self::Runaway => "[]".into(),
            Self::Breach(rule) => {
                format!(r#"[(metric: "{}", at_most: 0)]"#, rule.metric())
            }
            Self::Split(step) => format!(r#"[(metric: "{step}.components", at_most: 1)]"#),
            Self::Timeout(step) => format!(r#"[(metric: "{step}.ok", at_least: 1)]"#),
            Self::Above(metric, most) => format!(r#"[(metric: "{metric}", at_most: {most:?})]"#),
            Self::Below(metric, least) => format!(r#"[(metric: "{metric}", at_least: {least:?})]"#),
            Self::Missing(metric) => format!(r#"[(metric: "{metric}", at_least: -1e300)]"#),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Panic(place) => write!(f, "the protocol panics at {place}"),
            Self::Runaway => f.write_str("the protocol runs away"),
            Self::Breach(rule) => write!(f, "{}: {}", rule.headline(), rule.text),
            Self::Split(step) => write!(f, "the overlay has split in `{step}`"),
            Self::Timeout(step) => {
                write!(f, "`{step}` does not converge in time, though the overlay is whole")
            }
            Self::Above(metric, most) => write!(f, "{metric} is above {most}"),
            Self::Below(metric, least) => write!(f, "{metric} is below {least}"),
            Self::Missing(metric) => write!(f, "{metric} has no value"),
        }
    }
}
