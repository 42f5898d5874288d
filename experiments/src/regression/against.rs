//! All sweep points against the baseline, with further seeds where a change is open.

use super::baseline::{Baseline, Pinned};
use super::compare::{Comparison, is_later, watched};
use super::{Case, Grade, Subject};
use crate::problem::Problem;
use crate::results::batch::Batch;
use crate::results::{PointResults, Results};
use crate::words::counted;

/// How often chance alone may make one file regress.
const FALSE_ALARMS: f64 = 0.01;

/// Says how the runs differ from the pinned ones, if they do.
fn differences(point: &PointResults<'_>, pinned: &[Pinned]) -> Vec<String> {
    let digests =
        std::collections::BTreeMap::from_iter(pinned.iter().map(|run| (run.seed, run.digest)));
    let twins = point.runs.iter().map(|run| (digests.get(&run.seed), run.outcome.digest));
    let differing = twins.clone().filter(|(old, new)| old.is_some_and(|old| old != new)).count();
    let new = twins.filter(|(old, _)| old.is_none()).count();
    let counts = [(differing, "have another digest"), (new, "have a seed that the baseline lacks")];
    let line = |(count, what)| format!("{count} of {} runs {what}", point.runs.len());
    counts.into_iter().filter(|(count, _)| *count > 0).map(line).collect()
}

impl Subject<'_> {
    pub(super) fn compare(
        &self,
        results: &Results<'_>,
        baseline: &Baseline,
        cases: &mut [Case],
        (batch, more_runs): (&Batch<'_>, u32),
    ) -> Result<(), Problem> {
        let mut pending = Vec::new();
        for (point, case) in results.points().zip(cases) {
            let (pinned, plan) =
                (baseline.runs_at(results.experiment, point.point), &point.point.plan);
            if pinned.is_empty() {
                case.grade = Grade::Failed;
                case.lines
                    .push("the baseline lacks this sweep point; renew it with --bless".into());
                continue;
            }
            for line in differences(&point, pinned) {
                case.grade = case.grade.max(Grade::Changed);
                case.lines.push(line);
            }
            let comparisons = Vec::from_iter(watched(plan).into_iter().filter_map(|watch| {
                let now =
                    point.runs.iter().map(|run| (run.seed, run.outcome.metric(&watch.metric)));
                let (before, now) = (baseline.values(pinned, &watch.metric), now.collect());
                let (is_required, declared) =
                    (plan.watch.is_some(), plan.metrics.get(&watch.metric)?);
                (before.is_some() || is_required || !is_later(plan, &watch.metric))
                    .then(|| Comparison::new(watch, declared, is_required, before, now))
            }));
            pending.push((point, case, comparisons));
        }
        let draws = pending.iter().flat_map(|entry| &entry.2).filter(|one| one.varies()).count();
        let tail = FALSE_ALARMS / draws.max(1) as f64;
        for (point, case, mut comparisons) in pending {
            let more_runs = if case.passes() { more_runs } else { 0 };
            let (verdicts, added) = settle(&point, &mut comparisons, tail, (batch, more_runs))?;
            case.lines.extend((added > 0).then(|| format!("added {}", counted(added, "run"))));
            for (comparison, (grade, line)) in
                comparisons.iter().zip(verdicts).filter_map(|(one, verdict)| Some((one, verdict?)))
            {
                case.grade = case.grade.max(grade);
                case.lines.push(line);
                if matches!(grade, Grade::Inconclusive | Grade::Regressed) {
                    let worst = point.worst(
                        |run| run.outcome.metric(&comparison.metric),
                        |value| comparison.badness(value),
                    );
                    let command = self.command(&point, worst.seed);
                    case.lines.extend((!case.lines.contains(&command)).then_some(command));
                }
            }
            case.lines.extend((case.grade == Grade::Inconclusive).then(|| {
                "to settle such a change, raise `runs` and bless the version before it".into()
            }));
        }
        Ok(())
    }
}

type Verdict = Option<(Grade, String)>;

/// Adds runs to the open comparisons, and gives the verdicts and the number of those runs. A
/// quarter of them may prove a regression, but only all of them can clear a change: a mean that
/// wanders would pass at its first dip.
fn settle(
    point: &PointResults<'_>,
    comparisons: &mut [Comparison],
    tail: f64,
    (batch, more_runs): (&Batch<'_>, u32),
) -> Result<(Vec<Verdict>, usize), Problem> {
    let has =
        |verdict: &Verdict, wanted| verdict.as_ref().is_some_and(|(grade, _)| *grade == wanted);
    let mut verdicts = Vec::from_iter(comparisons.iter().map(|one| one.judge(tail)));
    let open =
        Vec::from_iter((0..verdicts.len()).filter(|&i| has(&verdicts[i], Grade::Inconclusive)));
    let (plan, mut added) = (&point.point.plan, 0);
    for total in [more_runs / 4, more_runs].map(u64::from) {
        if open.is_empty() || verdicts.iter().any(|verdict| has(verdict, Grade::Regressed)) {
            break;
        }
        let first = plan.seed.wrapping_add(plan.runs.into());
        let seeds = Vec::from_iter((added..total).map(|number| first.wrapping_add(number)));
        let outcomes = batch.with_seeds(plan, &seeds)?;
        for &index in &open {
            let comparison = &mut comparisons[index];
            let values = Vec::from_iter(outcomes.iter().map(|one| one.metric(&comparison.metric)));
            comparison.added.extend(seeds.iter().copied().zip(values));
            verdicts[index] = comparison.judge(tail);
        }
        added = total;
    }
    Ok((verdicts, added as usize))
}
