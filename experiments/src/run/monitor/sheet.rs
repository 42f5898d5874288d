//! What a monitor is, and all that it may write on.

use peerloop_core::Time;

use crate::file::schema::{Probe, Step};
use crate::metrics::{Authored, Catalogue, Metric};
use crate::run::fact::Fact;
use crate::run::hooks::{Hooks, IsLate, References};
use crate::run::outcome::{Breach, Outcome, Rule};
use crate::run::stage::Scene;
use crate::scenario::Scenario;

/// Of each rule, so many breaches are described. All are counted.
pub(super) const EXAMPLES: usize = 3;

/// The steps that have some metrics.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Of {
    Converge,
    Hold,
    Requests,
    Batch,
    Churn,
    Broadcast,
    Timed,
    /// The run's end, as `final`.
    Run,
}

/// What else it takes. With the last two, there is a set for each, after its name.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum When {
    Always,
    Links,
    Faults,
    Probe(Probe),
    EachClass,
    EachValue,
}

impl Of {
    pub fn has(self, step: &Step) -> bool {
        match (self, step) {
            (Self::Converge, Step::Converge(_)) | (Self::Broadcast, Step::Broadcast(_)) => true,
            (Self::Churn, Step::Churn(_)) => true,
            (Self::Requests, _) => step.makes_requests(),
            (Self::Batch, _) => step.awaits_answers(),
            (Self::Hold, Step::Converge(_)) => false,
            (Self::Hold | Self::Timed, _) => step.takes_time(),
            _ => false,
        }
    }
}

impl When {
    /// What comes before the names in each set that `plan` has.
    pub fn prefixes(self, plan: &Scenario) -> Vec<String> {
        let once = |holds: bool| Vec::from_iter(holds.then(String::new));
        let classes = plan.hosts.iter().flat_map(|hosts| &hosts.classes);
        match self {
            Self::Always => once(true),
            Self::Links => once(plan.hosts.is_some()),
            Self::Faults => once(!plan.faults.is_empty()),
            Self::Probe(probe) => once(plan.probes.contains(&probe)),
            Self::EachClass => classes.map(|class| format!("{}_", class.name)).collect(),
            Self::EachValue => plan.protocol.values().iter().map(|v| format!("{}_", v.0)).collect(),
        }
    }
}

pub(super) type Tables = &'static [(Of, When, &'static [Metric])];

pub(in crate::run) trait Monitor: Default + 'static {
    const METRICS: Tables = &[];
    /// The ways to break its law, if it has one.
    const RULES: &[Rule] = &[];

    fn is_wanted(_plan: &Scenario, _hooks: &Hooks<'_>) -> bool {
        true
    }

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>);

    /// When it next wants a [`Fact::Look`].
    fn next_look(&self) -> Option<Time> {
        None
    }
}

/// A [`Monitor`] with its type hidden.
pub(in crate::run) trait AnyMonitor {
    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) -> Option<Time>;
}

impl<M: Monitor> AnyMonitor for M {
    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) -> Option<Time> {
        Monitor::hear(self, fact, scene, sheet);
        self.next_look()
    }
}

/// What is known of a monitor before any run.
pub(in crate::run) struct Entry {
    pub metrics: Tables,
    pub rules: &'static [Rule],
    pub new: fn(&Scenario, &Hooks<'_>) -> Option<Box<dyn AnyMonitor>>,
}

impl Entry {
    pub const fn of<M: Monitor>() -> Self {
        let new = |plan: &_, hooks: &Hooks<'_>| {
            M::is_wanted(plan, hooks).then(|| Box::new(M::default()) as _)
        };
        Self { metrics: M::METRICS, rules: M::RULES, new }
    }
}

/// A list of metrics, and the value for each name.
pub(super) type Values<F> = (&'static [Metric], F);

/// Only the values are asked for that the plan has a name for.
pub(in crate::run) struct Sheet<'a> {
    pub outcome: Outcome,
    pub catalogue: &'a Catalogue,
    /// As the hooks have them.
    pub hunting: bool,
    pub references: Option<&'a References>,
    pub is_late: Option<IsLate<'a>>,
}

impl Sheet<'_> {
    pub fn set(&mut self, step: &str, values: Values<impl Fn(&str) -> Option<f64>>) {
        self.set_all(format!("{step}."), false, values.0, &values.1);
    }

    /// For the class or the recorded value of this name.
    pub fn set_of(&mut self, step: &str, name: &str, values: Values<impl Fn(&str) -> Option<f64>>) {
        self.set_all(format!("{step}.{name}_"), true, values.0, &values.1);
    }

    fn set_all(
        &mut self,
        prefix: String,
        is_authors: bool,
        all: &[Metric],
        value: &dyn Fn(&str) -> Option<f64>,
    ) {
        let (length, mut full) = (prefix.len(), prefix);
        for Metric { name, .. } in all {
            full.truncate(length);
            full.push_str(name);
            self.catalogue.set(&mut self.outcome.metrics, (&full, is_authors), |_| value(name));
        }
    }

    pub fn set_authors(&mut self, step: &str, metrics: &[Authored], values: &[Option<f64>]) {
        for ((name, _), &value) in metrics.iter().zip(values) {
            let full = format!("{step}.{name}");
            self.catalogue.set(&mut self.outcome.metrics, (&full, true), |_| value);
        }
    }

    pub fn breach(&mut self, rule: &'static Rule, scene: &Scene<'_>, details: String) {
        self.breach_at(rule, scene.now(), scene.step, details);
    }

    pub fn breach_at(&mut self, rule: &'static Rule, time: Time, step: &str, details: String) {
        self.count_breaches(rule, 1.0);
        let examples = &mut self.outcome.breaches;
        if examples.iter().filter(|other| other.rule == rule).count() < EXAMPLES {
            examples.push(Breach { rule, time, step: step.into(), details });
        }
    }

    pub fn count_breaches(&mut self, rule: &Rule, more: f64) {
        let name = rule.metric();
        self.catalogue.set(&mut self.outcome.metrics, (&name, false), |known| {
            Some(known.get(&*name).unwrap_or(&0.0) + more)
        });
    }
}
