//! What went wrong for the overlay's users. It is shown first, whatever metrics a file names.

use super::numbers::with_digits;
use super::{Results, Run};
use crate::words::counted;

/// How bad it is in one run, and that in words.
type Worst = Option<(f64, String)>;

type Kind = fn(&Run) -> Worst;

fn percent(share: f64) -> String {
    // 99.96% are not all.
    let digits = if share > 0.995 && share < 1.0 { 6 } else { 2 };
    format!("{}%", with_digits(100.0 * share, digits))
}

/// Those that count in `final.items{ending}`, out of all.
fn items(run: &Run, ending: &str) -> Worst {
    let of = |ending: &str| run.outcome.metric(&format!("final.items{ending}"));
    let endings = ["", "_in_transit", "_deleted", "_expired", "_lost", "_never_stored"];
    let (some, all) = (of(ending)?, endings.into_iter().filter_map(of).sum::<f64>());
    Some((some / all, format!("{some} of {all}")))
}

fn unrestored_copies(run: &Run) -> Worst {
    run.outcome.metric("final.copies_unrestored").map(|missing| (missing, missing.to_string()))
}

/// In the step where the share with this name falls shortest of 1.
fn shortfall(run: &Run, share: &str) -> Worst {
    let steps = run.outcome.metrics.iter().filter_map(|(name, value)| {
        let (step, own) = name.split_once('.')?;
        (own == share && step != "derived").then_some((1.0 - value, step))
    });
    let (short, step) = steps.max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((short, format!("{} in `{step}`", percent(short))))
}

impl Results<'_> {
    /// A line for each kind that some run has.
    pub fn bad_news(&self) -> Vec<String> {
        let kinds: [(&str, Kind); 7] = [
            ("Lost items", |run| items(run, "_lost")),
            ("Expired items", |run| items(run, "_expired")),
            ("Items never stored", |run| items(run, "_never_stored")),
            ("Deleted items that came back", |run| items(run, "_revived")),
            ("Failed requests", |run| shortfall(run, "success")),
            ("Unreached members", |run| shortfall(run, "coverage")),
            ("Unrestored copies", unrestored_copies),
        ];
        let line = |(kind, of): (&str, Kind)| {
            let points = self.points().filter(|point| point.point.plan.protocol().is_some());
            let runs = points.flat_map(|all| all.runs.iter().map(move |run| (all.point, run)));
            let bad = runs.filter_map(|(point, run)| Some((of(run)?, point, run.seed)));
            let bad = Vec::from_iter(bad.filter(|one| one.0.0 > 0.0));
            let ((_, text), point, seed) =
                bad.iter().rev().max_by(|a, b| a.0.0.total_cmp(&b.0.0))?;
            if self.runs.len() == 1 {
                return Some(format!("{kind}: {text}"));
            }
            let place = format!("{}, seed {seed}", self.experiment.describe(point));
            let (count, runs) = (bad.len(), counted(self.runs.len(), "run"));
            let place = place.trim_start_matches(", ");
            Some(format!("{kind} in {count} of {runs}, at worst {text} ({place})"))
        };
        kinds.into_iter().filter_map(line).collect()
    }
}
