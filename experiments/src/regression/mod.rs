//! Regression tests: an experiment's results against its expectations and its baseline.

mod baseline;
mod compare;
mod junit;
mod verify;

use std::fmt;
use std::path::Path;

use peerloop_protocols::Stance;

use crate::problem::{Kind, Problem};
use crate::results::{PointResults, Results, Run, expect};
use crate::words::program;
use baseline::{Baseline, Pinned};
use compare::Comparison;
pub(crate) use junit::write_junit;

/// How often chance alone may make one file regress.
const FALSE_ALARMS: f64 = 0.01;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Grade {
    Same,
    Unpinned,
    Blessed,
    Changed,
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
        self.grade < Grade::Regressed
    }
}

impl Subject<'_> {
    /// Runs the experiment through `run`, unless its baseline is unreadable, and judges it.
    pub fn test(
        &self,
        experiment: &crate::plan::Experiment,
        bless: bool,
        run: impl FnOnce() -> Result<Vec<Run>, Problem>,
    ) -> Result<Vec<Case>, Problem> {
        let path = baseline::path_for(self.file.expect("baselines lie beside files"));
        let baseline =
            Baseline::read(&path).or_else(|problem| if bless { Ok(None) } else { Err(problem) })?;
        let results = Results { experiment, runs: &run()? };
        let mut cases = self.check_all(&results);
        let is_sound = cases.iter().all(Case::passes);
        match baseline {
            Some(baseline) => self.compare(&results, &baseline, &mut cases),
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

    fn compare(&self, results: &Results<'_>, baseline: &Baseline, cases: &mut [Case]) {
        let mut pending = Vec::new();
        for (point, case) in results.points().zip(cases) {
            let mut pinned: Vec<&Pinned> =
                baseline.runs_at(results.experiment, point.point).iter().collect();
            if pinned.is_empty() {
                case.grade = Grade::Failed;
                case.lines
                    .push("the baseline lacks this sweep point; renew it with --bless".into());
                continue;
            }
            pinned.sort_by_key(|run| run.seed);
            let twin = |run: &Run| {
                pinned
                    .binary_search_by_key(&run.seed, |old| old.seed)
                    .ok()
                    .map(|index| pinned[index])
            };
            let twins: Vec<&Pinned> = point.runs.iter().filter_map(twin).collect();
            let differing = point
                .runs
                .iter()
                .filter(|run| twin(run).is_some_and(|old| old.digest != run.outcome.digest))
                .count();
            let (runs, new) = (point.runs.len(), point.runs.len() - twins.len());
            if differing + new == 0 {
                pinned = twins;
            } else {
                case.grade = case.grade.max(Grade::Changed);
                let counts = [
                    (differing, "have another digest"),
                    (new, "have a seed that the baseline lacks"),
                ];
                case.lines.extend(
                    counts
                        .iter()
                        .filter(|(count, _)| *count > 0)
                        .map(|(count, what)| format!("{count} of {runs} runs {what}")),
                );
            }
            let plan = &point.point.plan;
            let comparisons = compare::watched(plan).into_iter().map(|watch| {
                let (before, now) =
                    (baseline.values(&pinned, &watch.metric), point.distribution(&watch.metric));
                Comparison::new(watch, plan.watch.is_some(), before, now)
            });
            let comparisons: Vec<Comparison> = comparisons.collect();
            pending.push((point, case, comparisons));
        }
        let draws = pending
            .iter()
            .flat_map(|entry| &entry.2)
            .filter(|comparison| comparison.varies())
            .count();
        for (point, case, comparisons) in pending {
            for comparison in comparisons {
                let Some((grade, line)) = comparison.judge(FALSE_ALARMS / draws.max(1) as f64)
                else {
                    continue;
                };
                case.grade = case.grade.max(grade);
                case.lines.push(line);
                if grade == Grade::Regressed {
                    let worst = point.worst(&comparison.metric, |value| comparison.badness(value));
                    let command = self.command(&point, worst.seed);
                    case.lines.extend((!case.lines.contains(&command)).then_some(command));
                }
            }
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
