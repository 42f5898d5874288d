//! Making a case smaller while the same failure remains.
//!
//! Nearly any change to a run changes all its later draws, so a candidate that passes with the
//! case's seed is tried with others too, for as many as a fixed number of events allows.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};

use peerloop_core::Duration;
use rayon::iter::{IntoParallelIterator, ParallelIterator};

use super::recovery::{AFTER, expectations};
use super::{Case, Failure, Lab, is_deserted, is_severed, list, probe, ron_list};
use crate::file::document::Value;
use crate::plan::Plan;
use crate::run::stopwatch;

/// Events to spend on other seeds for one candidate: for fewer nodes, and for anything else.
const FOR_NODES: u64 = 4_000_000;
const FOR_DETAILS: u64 = 500_000;
const MOST_SEEDS: u64 = 400;

/// Fields that a case may do without. Deadlines are not among them: a shorter one fails by itself.
const DISPENSABLE: [&str; 23] = [
    "clocks",
    "capacity",
    "placement",
    "start",
    "sample_every",
    "duplicate",
    "reorder",
    "burst",
    "latency",
    "lossless",
    "loss",
    "one_way",
    "background",
    "keep_state",
    "size",
    "popularity",
    "leaves",
    "hosts",
    "item_unit",
    "bandwidth",
    "header",
    "queue",
    "delay",
];

pub(super) struct Shrinker<'a> {
    pub lab: Lab<'a>,
    pub best: Case,
    runs: AtomicU64,
    /// Whether time is up.
    pub is_late: Box<dyn Fn() -> bool + Sync + 'a>,
}

/// The smallest case found within about `seconds`, the runs that took, and whether it is finished.
pub(crate) fn shrink(lab: Lab<'_>, case: &Case, seconds: f64) -> (Case, u64, bool) {
    let elapsed = &stopwatch();
    if case.document.get("steps").is_none() {
        return (case.clone(), 0, true);
    }
    let mut shrinker = Shrinker::new(lab, case, move || elapsed() > 0.7 * seconds);
    shrinker.drop_what_follows();
    while shrinker.fewer_nodes()
        | shrinker.fewer_steps(FOR_DETAILS)
        | shrinker.smaller_values(FOR_DETAILS)
    {}
    let is_finished = !(shrinker.is_late)();
    shrinker.is_late = Box::new(move || elapsed() > seconds);
    shrinker.make_explicit();
    let is_finished = is_finished && !(shrinker.is_late)();
    (shrinker.best, shrinker.runs.into_inner(), is_finished)
}

/// For a case whose faults are few already, and are named by its very events: it loses only the
/// steps that it does not need.
pub(crate) fn tidy(lab: Lab<'_>, case: &Case, seconds: f64) -> Case {
    let elapsed = stopwatch();
    let mut shrinker = Shrinker::new(lab, case, move || elapsed() > seconds);
    shrinker.time_faults();
    shrinker.fewer_steps(0);
    shrinker.drop_what_follows();
    while shrinker.fewer_steps(0) {}
    shrinker.make_explicit();
    shrinker.best
}

impl<'a> Shrinker<'a> {
    fn new(lab: Lab<'a>, case: &Case, is_late: impl Fn() -> bool + Sync + 'a) -> Self {
        Self { lab, best: case.clone(), runs: AtomicU64::new(0), is_late: Box::new(is_late) }
    }

    pub fn steps(&self) -> &[Value] {
        list(&self.best.document, "steps")
    }

    pub fn names(&self) -> Vec<String> {
        self.best.document.get("steps").map(Value::element_names).unwrap_or_default()
    }

    pub fn plan(&self) -> Plan {
        self.lab.plan(&self.best.document).expect("the case has been run")
    }

    /// Takes `document` if it fails in the same way, with the case's seed or within `effort` events.
    pub fn attempt(&mut self, document: Value, effort: u64) -> bool {
        // A warning would mean a start that is split already, or a step that cannot be survived.
        let warnings = |document| {
            let (plan, all) =
                Plan::of(document, &self.lab.experiment.data_files, self.lab.registry).ok()?;
            Some((plan, all.iter().filter(|text| !text.contains("is capped")).count()))
        };
        let Some((plan, count)) = warnings(&document).filter(|_| !(self.is_late)()) else {
            return false;
        };
        if count > 0 && warnings(&self.best.document).is_some_and(|(_, before)| count > before) {
            return false;
        }
        let Case { seed, ref failure, is_drawn, .. } = self.best;
        let run = |seed| {
            self.runs.fetch_add(1, Ordering::Relaxed);
            let result = probe(&plan, seed, None, &*self.is_late);
            let events = result.as_ref().map_or(effort / 10, |outcome| outcome.events);
            let fails = Failure::of(&plan, &result, is_drawn).as_ref() == Some(failure)
                && (self.best.is_severed || !is_severed(&result))
                && (self.best.is_deserted || !is_deserted(&result));
            (fails.then_some(seed), events)
        };
        let (own, events) = run(seed);
        let others = (1..=(effort / events.max(1)).min(MOST_SEEDS)).into_par_iter();
        let other = || others.find_first(|&seed| !(self.is_late)() && run(seed).0.is_some());
        let Some(seed) = own.or_else(other) else { return false };
        (self.best.document, self.best.seed) = (document, seed);
        true
    }

    /// Keeps the failure's own expectation and step, by name, and nothing that comes later.
    fn drop_what_follows(&mut self) {
        let (mut document, names) = (self.best.experiment(), self.names());
        if let Some(index) = names.iter().position(|name| self.best.failure.step() == Some(name)) {
            let name = &names[index];
            if self.steps()[index].name().map(str::to_lowercase).as_ref() != Some(name) {
                document = document.with(&format!("steps.{index}.name"), format!("\"{name}\""));
            }
            let shorter = (index + 1..names.len())
                .rev()
                .fold(document.clone(), |all, later| all.without(&format!("steps.{later}")));
            if self.attempt(shorter, 0) {
                return;
            }
        }
        self.attempt(document, 0);
    }

    /// From the smallest up, since small runs are cheap to try often.
    fn fewer_nodes(&mut self) -> bool {
        let plan = self.plan();
        let Some(scenario) = plan.scenario() else { return false };
        let mut sizes = std::iter::successors(Some(1), |size| Some(size + 1 + size / 8 * 3))
            .take_while(|&size| size < scenario.nodes);
        sizes.any(|size| {
            let mut document = self.best.document.with("nodes", size);
            if let Some(graph) = &scenario.graph {
                let edges = part_of(&graph.edges, size as usize);
                document = document.with("start", format!("Edges(list: {edges:?})"));
            }
            for (index, step) in self.steps().iter().enumerate() {
                let count = step.get("count").filter(|_| step.name() != Some("Lookup"));
                if let Some(Ok(count)) = count.map(Value::read::<u64>) {
                    let fewer = (count * u64::from(size)).div_ceil(scenario.nodes.into());
                    document = document.with(&format!("steps.{index}.count"), fewer);
                }
            }
            self.attempt(document, FOR_NODES)
        })
    }

    /// Whether the step may go or change. Without the steps that let the overlay recover, it would
    /// fail for another reason.
    fn is_loose(&self, index: usize) -> bool {
        let (steps, name, failure) = (self.steps(), &self.names()[index], &self.best.failure);
        // A law knows for itself whether the overlay has had time to recover.
        let is_sure = matches!(failure, Failure::Panic(_) | Failure::Runaway | Failure::Breach(_));
        let sets_network = |step: &Value| step.name() == Some("SetNetwork");
        let recovers = match steps[index].name() {
            Some("Converge") => !matches!(failure, Failure::Split(_) | Failure::Timeout(_)),
            Some("SetNetwork") => steps.iter().rposition(sets_network) == Some(index),
            _ => false,
        };
        (is_sure || !(recovers || name.starts_with(AFTER))) && failure.step() != Some(name)
    }

    /// The expectations on a step go with it.
    pub fn fewer_steps(&mut self, effort: u64) -> bool {
        let count = self.steps().len();
        for index in (0..count).rev() {
            if self.is_loose(index) {
                let (document, own) = (&self.best.document, format!("{}.", self.names()[index]));
                let others = ron_list(expectations(document, |metric| !metric.starts_with(&own)));
                let rest = document.without(&format!("steps.{index}")).with("expect", others);
                self.attempt(rest, effort);
            }
        }
        self.steps().len() < count
    }

    /// Drops fields and lowers numbers, outside the protocol's own parameters.
    pub fn smaller_values(&mut self, effort: u64) -> bool {
        let (mut paths, mut changed) = (Vec::new(), false);
        self.best.document.clone().visit(&mut |path, _| paths.push(path.to_owned()));
        paths.retain(|path| match path.split('.').collect::<Vec<_>>()[..] {
            [_] | ["network", _] => true,
            ["steps", index, _] | ["steps", index, "model", "count" | "share" | "sample"] => {
                index.parse().is_ok_and(|index| self.is_loose(index))
            }
            _ => false,
        });
        for path in paths {
            let field = path.rsplit('.').next().unwrap_or_default();
            if DISPENSABLE.contains(&field) && self.best.document.at(&path).is_some() {
                changed |= self.attempt(self.best.document.without(&path), effort);
            }
            while let Some(value) = self.best.document.at(&path)
                && smaller(field, value)
                    .iter()
                    .any(|text| self.attempt(self.best.document.with(&path, text), effort))
            {
                changed = true;
            }
        }
        changed
    }
}

/// Candidates for a field, smallest first.
fn smaller(field: &str, value: &Value) -> Vec<String> {
    let time = value.read().map_or(0, |time: Duration| time.0 / 1_000);
    match (field, value.read::<u32>(), value.read::<f64>()) {
        ("count" | "items" | "lookups", Ok(2 | 3), _) => vec!["1".into()],
        ("count" | "items" | "lookups", Ok(n @ 4..), _) => vec!["1".into(), (n / 2).to_string()],
        ("share" | "sample", _, Ok(share)) if share > 0.01 => vec![(share / 2.0).to_string()],
        ("time", ..) if time >= 100 => vec![format!("\"{}\"", Duration::from_millis(time / 2))],
        _ => Vec::new(),
    }
}

/// The edges among the first `size` nodes that a search from the first edge finds, numbered anew.
fn part_of(edges: &[(u32, u32)], size: usize) -> Vec<(u32, u32)> {
    let mut neighbours = BTreeMap::<u32, Vec<u32>>::new();
    for (a, b) in edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
        neighbours.entry(a).or_default().push(b);
    }
    let (mut numbers, mut waiting) =
        (BTreeMap::new(), VecDeque::from_iter(edges.first().map(|edge| edge.0)));
    while let Some(node) = waiting.pop_front().filter(|_| numbers.len() < size) {
        let next = numbers.len() as u32;
        if *numbers.entry(node).or_insert(next) == next {
            waiting.extend(&neighbours[&node]);
        }
    }
    edges.iter().filter_map(|(a, b)| Some((*numbers.get(a)?, *numbers.get(b)?))).collect()
}
