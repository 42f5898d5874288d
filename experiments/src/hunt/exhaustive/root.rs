//! One run without faults, and the schedules that grow from it.

use std::sync::Arc;

use peerloop_core::{Duration, Time};

use super::Bounds;
use super::choices::{Choices, FaultKind};
use crate::file::document::Value;
use crate::file::schema::Step;
use crate::hunt::recovery::{Recovery, expectations, period_of, stable_for};
use crate::hunt::search::{Finding, Trial};
use crate::hunt::{Lab, probe, with_placed};
use crate::plan::Plan;
use crate::problem::{Kind, Problem};
use crate::run::{Hooks, IsLate, Outcome, References, time_to_rest};
use crate::scenario::{PlacedFault, Scenario};

/// The least length of a window whose end is not given, in periods.
const SHORTEST_WINDOW: u64 = 2;

pub(super) struct Root {
    /// With the steps of the recovery.
    document: Value,
    plan: Plan,
    seed: u64,
    pub choices: Choices,
    references: References,
}

pub(super) struct Schedule {
    pub root: Arc<Root>,
    pub faults: Vec<PlacedFault>,
    /// About how much of its root's schedules with so many faults comes before it.
    pub share: f64,
}

impl Root {
    pub fn new(
        lab: Lab<'_>,
        document: &Value,
        seed: u64,
        bounds: &Bounds,
        is_late: IsLate<'_>,
    ) -> Result<Self, Problem> {
        let plain = lab.plan(document)?;
        let scenario = plain.scenario().expect("only networks get faults");
        let period = period_of(scenario);
        // Whatever else goes wrong here is found in the search's first run.
        let busy = match probe(&plain, seed, None, is_late) {
            Err(problem) if matches!(problem.kind, Kind::Input | Kind::Late) => {
                return Err(problem);
            }
            result => result.map_or(Time::ZERO, |outcome| busy_until(scenario, &outcome)),
        };
        let from = Time::ZERO + bounds.from;
        let usual_end = || busy.max(from + period * SHORTEST_WINDOW);
        let choices = Choices {
            kinds: match &bounds.kinds[..] {
                [] => FaultKind::usual(scenario.protocol.abilities()),
                given => given.into(),
            },
            lasting: if bounds.lasting.is_empty() { vec![period] } else { bounds.lasting.clone() },
            from,
            until: bounds.until.map_or_else(usual_end, |until| Time::ZERO + until),
            any_node: bounds.any_node,
            // A step's metrics can tell crashes apart that no node can, by the clock.
            is_pruned: bounds.is_pruned
                && plain.expect.iter().all(|one| one.metric.starts_with("final.")),
        };
        // A fault may end the file's steps early, though not before it strikes.
        let rest_of_window = choices.until - from.min(busy);
        let lasting = choices.lasting.iter().copied().chain(scenario.longest_fault()).max();
        let document =
            with_recovery(document, scenario, rest_of_window + lasting.unwrap_or(period));
        let plan = lab.plan(&document)?;
        Ok(Self { document, plan, seed, choices, references: References::default() })
    }

    fn hooks<'a>(&'a self, faults: &'a [PlacedFault], is_late: IsLate<'a>) -> Hooks<'a> {
        let (is_late, references) = (Some(is_late), Some(&self.references));
        Hooks { hunting: true, is_late, faults, references, ..Hooks::default() }
    }

    /// Makes the run with `placed` up to the window's end. If it ends before, as it may by a
    /// failure, the openings so far are still right.
    fn next_faults(&self, placed: &[PlacedFault], is_late: IsLate<'_>) -> Vec<PlacedFault> {
        let (mut openings, until) = (Vec::new(), Some(self.choices.until));
        let hooks = Hooks {
            openings: Some((self.choices.from, &mut openings)),
            until,
            ..self.hooks(placed, is_late)
        };
        let _ = self.plan.run_with(self.seed, hooks);
        let own = self.plan.scenario().map_or(&[][..], |scenario| &scenario.faults);
        self.choices.next(&openings, own, placed)
    }
}

/// When the file's steps have ended, without the time in which the last only watches a legal state.
fn busy_until(scenario: &Scenario, outcome: &Outcome) -> Time {
    let end = Duration((outcome.metric("final.time_s").unwrap_or(0.0) * 1e6).round() as u64);
    let watched = match scenario.steps.last().map(|last| &last.step) {
        Some(Step::Converge(step)) => step.stable_for.min(end),
        _ => Duration::ZERO,
    };
    Time(end.0 - watched.0)
}

fn with_recovery(document: &Value, scenario: &Scenario, wait: Duration) -> Value {
    let period = period_of(scenario);
    // The calm that the law of rest needs has begun while the state was proving stable.
    let calm = time_to_rest(period) + period;
    let closure = Duration(calm.0.saturating_sub(stable_for(document, scenario).0));
    let mut expect = expectations(document, |_| true);
    // The file's deadlines were not written for these faults, unless it expects them to be met.
    for planned in scenario.steps.iter().filter(|one| matches!(one.step, Step::Converge(_))) {
        let ok = format!("{}.ok", planned.name);
        if expectations(document, |metric| metric == ok).is_empty() {
            expect.push(format!(r#"(metric: "{ok}", at_least: 0)"#));
        }
    }
    let recovery = Recovery { wait, closure: closure.max(period), keeps_items: false };
    recovery.follow(document, scenario, Vec::new(), expect)
}

impl Schedule {
    /// All that have `more` faults after this one's, in order. Each is made when it is asked for.
    pub fn extended<'a>(
        self,
        more: usize,
        is_late: IsLate<'a>,
    ) -> Box<dyn Iterator<Item = Self> + Send + 'a> {
        if more == 0 {
            return Box::new(std::iter::once(self));
        }
        let next = self.root.next_faults(&self.faults, is_late);
        let count = next.len() as f64;
        let with = move |(place, fault): (usize, PlacedFault)| {
            // The later the first fault, the fewer places are left for the others.
            let share = match self.faults.is_empty() {
                true => 1.0 - libm::pow(1.0 - place as f64 / count, more as f64),
                false => self.share,
            };
            let faults = [&self.faults[..], &[fault]].concat();
            Self { root: self.root.clone(), faults, share }.extended(more - 1, is_late)
        };
        Box::new(next.into_iter().enumerate().take_while(|_| !is_late()).flat_map(with))
    }

    pub fn try_once(&self, is_repeated: bool, is_late: IsLate<'_>) -> Result<Finding, Problem> {
        let Root { ref document, ref plan, seed, .. } = *self.root;
        let document = &|| with_placed(document, plan, &self.faults);
        let result = plan.run_with(seed, self.root.hooks(&self.faults, is_late));
        Trial { plan, seed, document, is_drawn: true, is_repeated }.finding(result, is_late)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::ops::ControlFlow;

    use peerloop_core::{Class, NodeId, Record, Tap, mix};

    use super::*;
    use crate::plan::Experiment;
    use crate::registry::Registry;
    use crate::scenario::{Action, Moment};

    /// A fingerprint of all that the nodes have handled, with its contents.
    #[derive(Default)]
    struct Handled(u64);

    impl Tap for Handled {
        fn record(&mut self, record: Record<'_>) -> ControlFlow<()> {
            if matches!(record.class, Class::Message | Class::Timer | Class::Command | Class::Start)
            {
                let words = [record.time.0, record.from.0.into(), record.to.0.into()].into_iter();
                let all = words.chain(record.payload.iter().map(|&byte| byte.into()));
                self.0 = all.fold(self.0, |sum, word| mix(sum ^ word));
            }
            ControlFlow::Continue(())
        }
    }

    fn root(fields: &str, kinds: &[FaultKind], is_pruned: bool) -> Arc<Root> {
        let (text, registry) = (format!("Experiment({fields})"), &Registry::standard());
        let lab = Lab { experiment: &Experiment::parse(&text, registry).unwrap(), registry };
        let bounds = Bounds {
            most_faults: 2,
            kinds: kinds.into(),
            lasting: Vec::new(),
            from: Duration::ZERO,
            until: Some(Duration::from_millis(900)),
            any_node: false,
            is_pruned,
            all_starts: false,
            shard: None,
        };
        Arc::new(Root::new(lab, &Value::of(&text), 1, &bounds, &|| false).unwrap())
    }

    fn execution(root: &Root, faults: &[PlacedFault]) -> u64 {
        let (mut handled, until) = (Handled::default(), Some(Time(3_000_000)));
        let hooks = root.hooks(faults, &|| false);
        let _ = root.plan.run_with(1, Hooks { tap: Some(&mut handled), until, ..hooks });
        handled.0
    }

    /// The number of schedules of up to `most` faults, and the different ways in which they go.
    fn executions(root: &Arc<Root>, most: usize) -> (usize, BTreeSet<u64>) {
        let bare = || Schedule { root: root.clone(), faults: Vec::new(), share: 0.0 };
        let all = Vec::from_iter((0..=most).flat_map(|faults| bare().extended(faults, &|| false)));
        let distinct = BTreeSet::from_iter(all.iter().map(|one| format!("{:?}", one.faults)));
        assert_eq!(distinct.len(), all.len());
        (all.len(), all.iter().map(|one| execution(root, &one.faults)).collect())
    }

    const SLOW: &str = r#"nodes: 3, protocol: Groups(period: "10s"), steps: [Insert(items: 1)],
        network: (bandwidth: (up: "32kbit/s", down: "64kbit/s"), header: "100B")"#;

    #[test]
    fn pruning_loses_no_execution() {
        use FaultKind::*;
        for (fields, kinds) in [
            ("nodes: 3, protocol: Chord, steps: []", &[Lose, Duplicate, Crash][..]),
            ("nodes: 3, protocol: Cone, start: Line, steps: []", &[Delay, Reorder, Crash, Restart]),
            ("nodes: 2, protocol: Kademlia, steps: [Join(count: 1)]", &[Lose, Crash]),
            (SLOW, &[Lose, Crash]),
            (
                r#"nodes: 3, protocol: Chord, network: (bandwidth: (up: "8kbit/s")), steps: []"#,
                &[Crash],
            ),
        ] {
            let [(few, pruned), (many, all)] =
                [true, false].map(|one| executions(&root(fields, kinds, one), 2));
            assert!(few < many && pruned.len() > 20, "{fields}: {few} of {many}");
            assert!(pruned == all, "{fields}: {} of {}", pruned.len(), all.len());
        }
    }

    #[test]
    fn on_links_a_crash_at_any_millisecond_goes_like_one_that_is_tried() {
        let root = root(SLOW, &[FaultKind::Crash], true);
        let crash = |at: u64| {
            let (time, node) = (Time(at / 3 * 1000), NodeId(at as u32 % 3));
            execution(&root, &[PlacedFault::Node(Moment::At(time), Action::Crash(node))])
        };
        let (tried, all) = (executions(&root, 1).1, BTreeSet::from_iter((0..2700).map(crash)));
        assert!(all.len() > 10 && all.is_subset(&tried), "{} of {}", tried.len(), all.len());
    }
}
