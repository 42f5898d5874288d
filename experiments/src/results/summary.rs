//! The summary on standard output.

use std::fmt::Write;

use peerloop_protocols::Stance;

use super::{PointResults, Results, Run, outwards, rounded};
use crate::file::schema::Stat;
use crate::results::expect::{self, Verdict};
use crate::words::counted;

/// Failures explained for each sweep point; the output folder has them all.
const MOST_FAILURES: usize = 2;
/// Lines on what has failed, in the short summary.
const MOST_LINES: usize = 12;
/// Fewer take no time worth a word.
const MANY_VERDICTS: u64 = 1_000_000;

impl Run {
    /// A paragraph for each `Converge` that failed.
    pub fn failures(&self) -> impl Iterator<Item = String> {
        self.outcome.failures.iter().map(|(step, reasons)| {
            let reasons = reasons.replace('\n', "\n  ");
            format!(
                "run {} (seed {}) did not converge in `{step}`:\n  {reasons}\n",
                self.index, self.seed
            )
        })
    }
}

impl Results<'_> {
    /// Every expectation at every sweep point, with the point's values.
    pub fn verdicts(&self) -> impl Iterator<Item = (String, Verdict)> {
        self.points().flat_map(|point| {
            let (label, plan) = (self.experiment.describe(point.point), &point.point.plan);
            plan.expect.iter().map(move |one| (label.clone(), expect::check(one, &point)))
        })
    }

    pub fn meets_expectations(&self) -> bool {
        self.verdicts().all(|(_, verdict)| verdict.holds)
    }

    /// One table, of the metrics that are `asked` for or else of the chosen ones, and what has failed.
    pub fn summary(&self, asked: &[String]) -> String {
        let points = Vec::from_iter(self.points());
        let runs = match (self.runs, points.len()) {
            ([run], _) => format!("seed {}, digest {:016x}", run.seed, run.outcome.digest),
            (runs, 1) => format!("{} runs from seed {}", runs.len(), runs[0].seed),
            (runs, count) => format!("{} at {count} sweep points", counted(runs.len(), "run")),
        };
        let has_means = points.iter().any(|point| point.runs.len() > 1);
        let key = if has_means { "; means with 95% intervals" } else { "" };
        let (news, table) = (self.news(), self.overview(asked).text());
        let gap = if news.is_empty() { "" } else { "\n" };
        let mut text = format!("{}: {runs}{key}\n\n{news}{gap}{table}", self.experiment.name());
        let (troubles, mut lines) = (self.troubles(), 0);
        let shown = troubles.iter().take_while(|trouble| {
            lines += trouble.lines().count();
            lines <= MOST_LINES
        });
        let shown = Vec::from_iter(shown.map(String::as_str));
        text.extend((!shown.is_empty()).then(|| format!("\n{}", shown.concat())));
        if shown.len() < troubles.len() {
            let _ = writeln!(text, "  and {} more; --all shows them", troubles.len() - shown.len());
        }
        text + &self.closing()
    }

    fn news(&self) -> String {
        self.bad_news().iter().map(|line| format!("  {line}\n")).collect()
    }

    /// What has failed, the gravest first.
    fn troubles(&self) -> Vec<String> {
        let at =
            |label: &str| if label.is_empty() { String::new() } else { format!(" (at {label})") };
        let at_point = |point: &PointResults<'_>| at(&self.experiment.describe(point.point));
        let breaches = |stance, mark: &'static str| {
            self.points().flat_map(move |point| {
                let place = at_point(&point);
                let text = move |([line, example], _): ([String; 2], _)| {
                    format!("  {mark}: {line}{place}\n  {example}\n")
                };
                point.breaches(stance).into_iter().map(text)
            })
        };
        let broken = self.verdicts().filter(|(_, verdict)| !verdict.holds);
        let broken = broken.map(|(label, one)| format!("  FAILED {}{}\n", one.text, at(&label)));
        let unconverged = self.points().filter_map(|point| {
            let mut failed = point.runs.iter().filter(|run| !run.outcome.failures.is_empty());
            let first = failed.next()?;
            let (step, why) = &first.outcome.failures[0];
            let (count, why) = (1 + failed.count(), why.lines().next().unwrap_or_default());
            Some(format!(
                "  {count} of {} did not converge{}\n    with seed {}, in `{step}`: {why}\n",
                counted(point.runs.len(), "run"),
                at_point(&point),
                first.seed,
            ))
        });
        let faults = breaches(Stance::Claimed, "FAULT").chain(broken);
        faults.chain(unconverged).chain(breaches(Stance::Unsaid, "warning")).collect()
    }

    fn closing(&self) -> String {
        let holds = Vec::from_iter(self.verdicts().map(|(_, verdict)| verdict.holds));
        let met = holds.iter().filter(|&&holds| holds).count();
        let tally = (!holds.is_empty())
            .then(|| format!("\nexpectations: {met} met, {} not met\n", holds.len() - met));
        self.advice().into_iter().chain(tally).collect()
    }

    /// Every metric and every expectation, at each sweep point.
    pub fn full_summary(&self) -> String {
        let mut text = format!("{}\n", self.experiment.name());
        text += &self.news();
        for point in self.points() {
            let runs = match point.runs {
                [run] => format!("seed {}, digest {:016x}", run.seed, run.outcome.digest),
                runs => format!("{} runs from seed {}", runs.len(), runs[0].seed),
            };
            let label = self.experiment.describe(point.point);
            let _ = writeln!(text, "\n{label}{}{runs}", if label.is_empty() { "" } else { ": " });
            text += &table(&point);
            let failures: Vec<String> = point.runs.iter().flat_map(Run::failures).collect();
            text.extend(failures.iter().take(MOST_FAILURES).map(String::as_str));
            if failures.len() > MOST_FAILURES {
                let more = failures.len() - MOST_FAILURES;
                let _ = writeln!(text, "{more} more did not converge; failures.txt explains each");
            }
            for (stance, mark) in [(Stance::Claimed, "FAULT"), (Stance::Unsaid, "warning")] {
                for ([line, example], _) in point.breaches(stance) {
                    let _ = writeln!(text, "{mark}: {line}\n{example}");
                }
            }
            for expectation in &point.point.plan.expect {
                let verdict = expect::check(expectation, &point);
                let _ = writeln!(
                    text,
                    "  {:6} {}",
                    if verdict.holds { "ok" } else { "FAILED" },
                    verdict.text
                );
            }
        }
        text + &self.closing()
    }

    fn advice(&self) -> Option<String> {
        let is_slowed =
            |run: &Run| run.outcome.needless_verdicts > run.outcome.events.max(MANY_VERDICTS);
        let point = self.points().find(|point| point.runs.iter().any(is_slowed))?;
        Some(format!(
            "\nnote: {}'s observer judged every node again at each join and departure, which makes \
             churn slow. Write `Legality::update_member`, to name the nodes that a change affects.\n",
            point.point.plan.about.name
        ))
    }
}

fn table(point: &PointResults<'_>) -> String {
    let metrics = &point.point.plan.metrics;
    let width = metrics.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let line = |name: &str, cells: &[String], note: &str| {
        let cells: String = cells.iter().map(|cell| format!(" {cell:>11}")).collect();
        format!("  {name:width$}{cells}{note}\n")
    };
    if let [run] = point.runs {
        return metrics
            .iter()
            .map(|name| line(name, &[rounded(run.outcome.metric(name))], ""))
            .collect();
    }
    let mut text = line("", &["mean", "95% +/-", "min", "median", "max"].map(String::from), "");
    for name in metrics.iter() {
        let values = point.distribution(name);
        let [min, median, max] = [Stat::Min, Stat::Median, Stat::Max].map(|stat| values.stat(stat));
        let is_partial = values.missing > 0 && values.count() > 0;
        let note = if is_partial {
            format!("  (only {} of {} runs)", values.count(), point.runs.len())
        } else {
            String::new()
        };
        let reach = values.reach().map(|reach| outwards((0.0, reach), 4).1);
        text += &line(name, &[values.mean(), reach, min, median, max].map(rounded), &note);
    }
    text
}
