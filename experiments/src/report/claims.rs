//! A Markdown page of claims: what was claimed, what was measured, and whether it holds.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use super::Sheet;
use crate::file::schema::{Because, Expectation, Stat};
use crate::results::{PointResults, Results, estimate, expect, rounded};

/// Sweep points whose values are shown for one claim.
const MOST_SHOWN: usize = 4;

#[derive(Default)]
pub(crate) struct Claims {
    /// (source, its part of the page)
    sources: Vec<(String, String)>,
    held: usize,
    failed: usize,
    /// Those of them that say why.
    reasons: BTreeMap<Because, usize>,
    /// Expectations, with or without a claim, that are not met.
    surprises: Vec<String>,
}

fn cell(text: &str) -> String {
    let plain = text.split_whitespace().collect::<Vec<_>>().join(" ");
    plain.replace('|', "\\|").replace('<', "&lt;").replace('*', "\\*")
}

fn in_words(reason: Because) -> &'static str {
    match reason {
        Because::Error => "an error in the paper",
        Because::Reading => "a reading of ours",
        Because::Outside => "a case outside its model",
        Because::Chance => "chance",
        Because::Departure => "a rule in which peerloop differs",
        Because::Omission => "something that peerloop leaves out",
    }
}

impl Claims {
    pub fn add(&mut self, file: &Path, results: &Results<'_>) {
        let sheet = Sheet::of(results);
        let mut by_index = BTreeMap::<usize, (&Expectation, Vec<&PointResults<'_>>)>::new();
        for point in &sheet.points {
            point.point.plan.expect.iter().for_each(|claim| {
                by_index.entry(claim.index).or_insert((claim, Vec::new())).1.push(point)
            });
        }
        let (mut rows, mut notes) = (String::new(), String::new());
        for (expectation, points) in by_index.into_values() {
            let verdicts: Vec<_> =
                points.iter().map(|point| expect::check(expectation, point)).collect();
            let unmet = verdicts.iter().zip(&points).filter(|(verdict, _)| !verdict.holds);
            self.surprises.extend(unmet.map(|(verdict, point)| {
                format!(
                    "{}, {}: expected {}",
                    file.display(),
                    sheet.label(point, None),
                    verdict.text
                )
            }));
            let Some(claim) = &expectation.claim else { continue };
            let broken = verdicts.iter().position(|verdict| !verdict.within);
            *(if broken.is_some() { &mut self.failed } else { &mut self.held }) += 1;
            let (count, most) = (points.len(), MOST_SHOWN.min(points.len()));
            let mut shown: Vec<usize> =
                (0..most).map(|i| i * (count - 1) / (most - 1).max(1)).chain(broken).collect();
            shown.sort_unstable();
            shown.dedup();
            let mut ours: Vec<String> = shown
                .iter()
                .map(|&i| cell(&measured(expectation, points[i], &sheet.label(points[i], None))))
                .collect();
            ours.extend((shown.len() < count).then(|| format!("and {} more", count - shown.len())));
            let paper = expectation.paper.as_deref().unwrap_or_default();
            let is_narrow = |i: usize| is_within_chance(expectation, points[i]);
            let verdict = match broken {
                Some(_) if (0..count).all(|i| verdicts[i].within || is_narrow(i)) => {
                    "**no**, narrowly"
                }
                Some(_) => "**no**",
                None if (0..count).any(is_narrow) => "yes, narrowly",
                None => "yes",
            };
            let reason = broken.and(expectation.because);
            reason.iter().for_each(|&reason| *self.reasons.entry(reason).or_default() += 1);
            let reason = reason.map_or(String::new(), |reason| format!(": {}", in_words(reason)));
            notes.extend(expectation.note.iter().map(|note| format!("\n{}\n", cell(note))));
            let _ = writeln!(
                rows,
                "| {} | {} | {} | {} | {verdict}{reason} |",
                cell(claim),
                cell(paper),
                ours.join("<br>"),
                cell(&criterion(expectation))
            );
            if let Some((i, why)) =
                broken.zip(expectation.fails.as_ref().filter(|why| !why.is_empty()))
            {
                let place = [sheet.label(points[i], None), format!("seed {}", verdicts[i].worst)]
                    .join(", ");
                let _ = writeln!(
                    notes,
                    "\n**Counterexample** ({}): {}",
                    cell(place.trim_start_matches([',', ' '])),
                    cell(why)
                );
            }
        }
        let plan = &sheet.points[0].point.plan;
        let source = plan.source.clone().unwrap_or("Other claims".into());
        if self.sources.iter().all(|known| known.0 != source) {
            self.sources.push((source.clone(), String::new()));
        }
        for (_, text) in
            self.sources.iter_mut().filter(|known| known.0 == source && !rows.is_empty())
        {
            let (name, runs) =
                (cell(results.experiment.name()), crate::words::counted(plan.runs as usize, "run"));
            let _ = write!(
                text,
                "\n### {name}\n\n`{}`, {runs} at each sweep point.\n\n| Claim | Paper | Ours | Test | Holds |\n|---|---|---|---|---|\n{rows}{notes}",
                file.display()
            );
        }
    }

    /// The page, and whether all is as the files expect.
    pub fn finish(self, title: &str, command: &str) -> (String, bool) {
        let mut page = format!(
            "# {title}\n\nMade by `{command}`. Of {} claims, {} hold and {} do not.\n\n\
             *Ours* is the mean over the runs with its 95% interval, or the statistic that the test names. A claim of the\n\
             form O(f) cannot be proved by simulation: it holds here if the ratio to f stays under a fixed bound at every size.\n\
             *Narrowly* means that an interval reaches across a bound of the test.\n",
            self.held + self.failed,
            self.held,
            self.failed
        );
        page.extend(
            (!self.reasons.is_empty())
                .then_some("\n| Why a claim does not hold | Claims |\n|---|---|\n"),
        );
        page.extend(
            self.reasons
                .iter()
                .map(|(&reason, count)| format!("| Because of {} | {count} |\n", in_words(reason))),
        );
        page.extend((!self.surprises.is_empty()).then_some("\n## Not as expected\n\n"));
        page.extend(self.surprises.iter().map(|surprise| format!("- {}\n", cell(surprise))));
        page.extend(
            self.sources
                .iter()
                .filter(|(_, text)| !text.is_empty())
                .map(|(source, text)| format!("\n## {}\n{text}", cell(source))),
        );
        (page, self.surprises.is_empty())
    }
}

/// Whether the test is of a mean whose interval reaches across a bound.
fn is_within_chance(expectation: &Expectation, point: &PointResults<'_>) -> bool {
    let values = point.values(expectation);
    let interval = values.interval().filter(|_| matches!(expectation.stat, Some(Stat::Mean)));
    let mut bounds = expectation.at_least.iter().chain(&expectation.at_most);
    interval.is_some_and(|(low, high)| bounds.any(|&bound| low < bound && bound < high))
}

fn criterion(Expectation { stat, at_least, at_most, .. }: &Expectation) -> String {
    let subject = stat.map_or("every run".into(), |stat| format!("{stat:?}").to_lowercase());
    match (at_least, at_most) {
        (Some(least), Some(most)) if least == most => format!("{subject} = {least}"),
        (Some(least), Some(most)) => format!("{subject} from {least} to {most}"),
        (Some(least), None) => format!("{subject} ≥ {least}"),
        (None, most) => format!("{subject} ≤ {}", most.unwrap_or(f64::INFINITY)),
    }
}

fn measured(expectation: &Expectation, point: &PointResults<'_>, label: &str) -> String {
    let values = point.values(expectation);
    let mut text =
        format!("{label}: {}", estimate(&values)).trim_start_matches([':', ' ']).to_owned();
    let extreme = if expectation.at_most.is_some() { Stat::Max } else { Stat::Min };
    let stat = Some(expectation.stat.unwrap_or(extreme))
        .filter(|stat| values.margin() > Some(0.0) && !matches!(stat, Stat::Mean));
    text.extend(stat.map(|stat| {
        format!(" ({} {})", format!("{stat:?}").to_lowercase(), rounded(values.stat(stat)))
    }));
    text
}
