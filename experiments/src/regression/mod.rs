//! Regression tests: an experiment's results against its expectations and its baseline.

mod against;
mod baseline;
mod chance;
mod compare;
mod junit;
mod verify;

use std::fmt;
use std::path::Path;

use peerloop_protocols::Stance;

use crate::problem::{Kind, Problem};
use crate::results::batch::Batch;
use crate::results::{PointResults, Results, Run, expect};
use crate::words::program;
use baseline::Baseline;
pub(crate) use junit::write_junit;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Grade {
    Same,
    Unpinned,
    Blessed,
    Changed,
    Inconclusive,
    Regressed,
    Failed,
    Invalid,
}

impl fmt::Display for Grade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Same => "same digest",
            Self::Unpinned => "passed, no baseline",
            Self::Blessed => "blessed",
            Self::Changed => "behaviour changed, within tolerance",
            Self::Inconclusive => "inconclusive",
            Self::Regressed => "regressed",
            Self::Failed => "failed",
            Self::Invalid => "cannot be run",
        })
    }
}

/// The verdict on one sweep point.
pub(crate) struct Case {
    /// The swept values; empty without a sweep.
    pub label: String,
    pub grade: Grade,
    pub lines: Vec<String>,
    /// Breaches of laws that the protocol neither claims nor waives.
    pub warnings: Vec<String>,
    pub seconds: f64,
}

/// One experiment file under test.
pub(crate) struct Subject<'a> {
    /// `None` in a Rust test.
    pub file: Option<&'a Path>,
    /// From `--set`.
    pub settings: &'a [String],
}

impl Case {
    /// Of a file whose runs ended in an error. Running away breaks the law of progress.
    pub fn stopped(problem: &Problem) -> Self {
        Self {
            label: String::new(),
            grade: if problem.kind == Kind::Runaway { Grade::Failed } else { Grade::Invalid },
            warnings: Vec::new(),
            lines: vec![problem.to_string()],
            seconds: 0.0,
        }
    }

    pub fn passes(&self) -> bool {
        self.grade < Grade::Inconclusive
    }
}

impl Subject<'_> {
    /// Runs the experiment, unless its baseline is unreadable, and judges it. A sweep point gets up
    /// to `more_runs` further seeds while a change is open.
    pub fn test(
        &self,
        experiment: &crate::plan::Experiment,
        bless: bool,
        batch: &Batch<'_>,
        more_runs: u32,
    ) -> Result<Vec<Case>, Problem> {
        let path = baseline::path_for(self.file.expect("baselines lie beside files"));
        let baseline =
            Baseline::read(&path).or_else(|problem| if bless { Ok(None) } else { Err(problem) })?;
        let results = Results { experiment, runs: &batch.run(experiment)? };
        let mut cases = self.check_all(&results);
        let is_sound = cases.iter().all(Case::passes);
        match baseline {
            Some(baseline) => {
                let more_runs = if bless { 0 } else { more_runs };
                self.compare(&results, &baseline, &mut cases, (batch, more_runs))?
            }
            None => cases.iter_mut().for_each(|case| case.grade = case.grade.max(Grade::Unpinned)),
        }
        if bless && is_sound {
            results.write_runs(&path)?;
            cases
                .iter_mut()
                .filter(|case| case.grade != Grade::Same)
                .for_each(|case| case.grade = Grade::Blessed);
        } else if let Some(case) =
            cases.iter_mut().find(|case| bless && case.grade == Grade::Failed)
        {
            case.lines.push("a file that fails is not blessed".into());
        }
        Ok(cases)
    }

    /// What needs no baseline.
    fn check_all(&self, results: &Results<'_>) -> Vec<Case> {
        let mut cases = Vec::from_iter(results.points().map(|point| self.check(results, &point)));
        for (index, problem) in results.unrepeatable(true) {
            cases[index].grade = Grade::Failed;
            cases[index].lines.push(problem.to_string());
        }
        cases
    }

    fn check(&self, results: &Results<'_>, point: &PointResults<'_>) -> Case {
        let (plan, mut lines) = (&point.point.plan, Vec::new());
        // A file may say itself how often a step must converge, even that it must not.
        let is_free = |metric: &&String| {
            metric.ends_with(".ok") && plan.expect.iter().all(|other| other.metric != **metric)
        };
        for metric in plan.metrics.iter().filter(is_free) {
            let failed: Vec<&Run> =
                point.runs.iter().filter(|run| run.outcome.metric(metric) == Some(0.0)).collect();
            if let Some(first) = failed.first() {
                let step = metric.trim_end_matches(".ok");
                lines.push(format!(
                    "`{step}` never converged in {} of {} runs",
                    failed.len(),
                    point.runs.len()
                ));
                let reasons = first.outcome.failures.iter().filter(|(name, _)| name == step);
                lines.extend(
                    reasons
                        .flat_map(|(_, why)| why.lines().take(4))
                        .map(|line| format!("  {line}")),
                );
                lines.push(self.command(point, first.seed));
            }
        }
        for (breach, seed) in point.breaches(Stance::Claimed) {
            lines.extend(breach.into_iter().chain([self.command(point, seed)]));
        }
        for verdict in plan.expect.iter().map(|expectation| expect::check(expectation, point)) {
            if !verdict.holds {
                lines.extend([
                    format!("expected {}", verdict.text),
                    self.command(point, verdict.worst),
                ]);
            }
        }
        Case {
            label: results.experiment.describe(point.point),
            grade: if lines.is_empty() { Grade::Same } else { Grade::Failed },
            lines,
            warnings: Vec::from_iter(
                point.breaches(Stance::Unsaid).iter().map(|(lines, _)| lines.join("\n")),
            ),
            seconds: point.runs.iter().map(|run| run.outcome.setup_s + run.outcome.wall_s).sum(),
        }
    }

    /// The line that says how to repeat one run.
    fn command(&self, point: &PointResults<'_>, seed: u64) -> String {
        let quote = |word: &str| match word
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "=._-/".contains(c))
        {
            true => word.to_owned(),
            false => shlex::try_quote(word).map_or(word.into(), String::from),
        };
        let is_kept = |setting: &&String| {
            !matches!(setting.split('=').next().map(str::trim), Some("seed" | "runs"))
        };
        let settings = self.settings.iter().chain(&point.point.settings).filter(is_kept);
        let settings: String =
            settings.map(|setting| format!(" --set {}", quote(setting))).collect();
        match self.file.map(|file| quote(&file.to_string_lossy())) {
            Some(file) => format!(
                "  worst seed: {} run {file}{settings} --set seed={seed} --set runs=1",
                program()
            ),
            None => format!("  worst seed: {seed}"),
        }
    }
}
