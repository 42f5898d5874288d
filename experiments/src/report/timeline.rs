//! Where a figure over time has its steps and faults.

use super::chart::Shade;
use crate::file::schema::Step;
use crate::results::PointResults;
use crate::run::Outcome;
use crate::scenario::{Action, Moment, PlacedFault, Scenario};

/// Runs agree on a time if they differ by no more than this share of the figure's width.
const LEEWAY: f64 = 0.04;

fn is_fault(step: &Step) -> bool {
    let is_calm = matches!(step, Step::Hold(_) | Step::Converge(_) | Step::Own(_));
    let is_work = matches!(
        step,
        Step::Insert(_)
            | Step::Update(_)
            | Step::Delete(_)
            | Step::Lookup(_)
            | Step::Broadcast(_)
            | Step::Workload(_)
    );
    !is_calm && !is_work
}

/// Of one run, in order. A step that takes time has a sample at its end.
fn of_run(scenario: &Scenario, outcome: &Outcome) -> Vec<Shade> {
    let end_of = |name: &str| {
        outcome.series.iter().rfind(|sample| &*sample.step == name).map(|last| last.totals.time_s())
    };
    let mut now = end_of("start").unwrap_or(0.0);
    let start =
        (now > 0.0).then(|| Shade { label: "start".into(), ends: (0.0, now), is_fault: false });
    let steps = scenario.steps.iter().map(|planned| {
        let from = now;
        now = end_of(&planned.name).unwrap_or(now);
        let to = planned.step.lasts_in_background().map_or(now, |time| from + time.as_secs_f64());
        Shade { label: planned.name.clone(), ends: (from, to), is_fault: is_fault(&planned.step) }
    });
    let single = scenario.faults.iter().filter_map(|fault| {
        let PlacedFault::Node(Moment::At(time), action) = *fault else { return None };
        let (label, lasts) = match action {
            Action::Crash(node) => (format!("crash of {node}"), 0.0),
            Action::Restart { node, time, .. } => {
                (format!("restart of {node}"), time.as_secs_f64())
            }
            Action::Leave(node) => (format!("leave of {node}"), 0.0),
            Action::Join => ("join".into(), 0.0),
        };
        Some(Shade {
            label,
            ends: (time.as_secs_f64(), time.as_secs_f64() + lasts),
            is_fault: true,
        })
    });
    single.chain(start).chain(steps).collect()
}

/// The steps as far as all runs agree on when they begin, and a sentence if that is not all.
pub(super) fn shades(points: &[&PointResults<'_>], width: f64) -> (Vec<Shade>, &'static str) {
    let runs = points.iter().flat_map(|point| {
        point.runs.iter().filter_map(|run| Some(of_run(point.point.plan.scenario()?, &run.outcome)))
    });
    let runs = Vec::from_iter(runs);
    let (mut agreed, Some(first)) = (Vec::new(), runs.first()) else { return (Vec::new(), "") };
    for (place, shade) in first.iter().enumerate() {
        let ends = runs.iter().map(|run| run.get(place).filter(|other| other.label == shade.label));
        let ends =
            ends.map(|other| Some(other?.ends)).collect::<Option<Vec<_>>>().unwrap_or_default();
        let common = |end: fn(&(f64, f64)) -> f64| {
            let least = ends.iter().map(end).reduce(f64::min)?;
            let most = ends.iter().map(end).reduce(f64::max)?;
            (most - least <= LEEWAY * width).then_some((least + most) / 2.0)
        };
        match common(|ends| ends.0).zip(common(|ends| ends.1)) {
            Some(ends) => agreed.push(Shade { label: shade.label.clone(), ends, ..*shade }),
            None if first.len() == 1 => break,
            None => {
                return (
                    agreed,
                    " Further steps are not marked, since their times differ from run to run.",
                );
            }
        }
    }
    // The only step needs no mark.
    agreed.retain(|shade| first.len() > 1 || shade.is_fault);
    (agreed, "")
}
