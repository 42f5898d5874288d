//! The summary on standard output.

use std::fmt::Write;

use peerloop_protocols::Stance;

use super::{PointResults, Results, Run};
use crate::file::schema::Stat;
use crate::results::expect;

/// Failures explained for each sweep point; the output folder has them all.
const MOST_FAILURES: usize = 2;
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
    /// The text, and whether every expectation holds.
    pub fn summary(&self) -> (String, bool) {
        let mut text = format!("{}\n", self.experiment.name());
        let (mut checked, mut failed) = (0, 0);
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
                let _ = writeln!(
                    text,
                    "{more} more did not converge; --out explains each in failures.txt"
                );
            }
            for (stance, mark) in [(Stance::Claimed, "FAULT"), (Stance::Unsaid, "warning")] {
                for ([line, example], _) in point.breaches(stance) {
                    let _ = writeln!(text, "{mark}: {line}\n{example}");
                }
            }
            for expectation in &point.point.plan.expect {
                let verdict = expect::check(expectation, &point);
                (checked, failed) = (checked + 1, failed + usize::from(!verdict.holds));
                let _ = writeln!(
                    text,
                    "  {:6} {}",
                    if verdict.holds { "ok" } else { "FAILED" },
                    verdict.text
                );
            }
        }
        text += &self.overview();
        text.extend(self.advice());
        if checked > 0 {
            let _ = writeln!(text, "\nexpectations: {} met, {failed} not met", checked - failed);
        }
        (text, failed == 0)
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
        text +=
            &line(name, &[values.mean(), values.margin(), min, median, max].map(rounded), &note);
    }
    text
}

/// Four digits, or more where fewer would make a near miss such as 0.99998 look whole.
pub(crate) fn rounded(value: Option<f64>) -> String {
    let Some(value) = value else { return "-".into() };
    if value.fract() == 0.0 || value.abs() >= 1000.0 {
        return format!("{value:.0}");
    }
    let decimals = (3.0 - libm::log10(value.abs()).floor()) as usize;
    let texts = (decimals..decimals + 6).map(|decimals| format!("{value:.decimals$}"));
    let mut texts = texts.map(|text| text.trim_end_matches('0').to_owned());
    texts.find(|text| !text.ends_with('.')).unwrap_or_else(|| format!("{value:.0}"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn rounding_never_hides_a_near_miss() {
        let shown =
            [12.0, 0.5, 3.04159, 0.99998, 12345.6, 0.00012344].map(|v| super::rounded(Some(v)));
        assert_eq!(shown, ["12", "0.5", "3.042", "0.99998", "12346", "0.0001234"]);
    }
}
