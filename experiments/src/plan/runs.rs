//! A plan's runs: making one, what its breaches mean, and whether it repeats.

use peerloop_core::mix;
use peerloop_protocols::{Law, Stance};

use super::{Plan, Subject};
use crate::problem::{Kind, Problem};
use crate::run::{Breach, Hooks, IsLate, Outcome, Rule, stopwatch};

impl Plan {
    /// Runs the plan once, on this thread.
    pub fn run(&self, seed: u64) -> Result<Outcome, Problem> {
        self.run_with(seed, Hooks::default())
    }

    pub(crate) fn run_with(&self, seed: u64, hooks: Hooks<'_>) -> Result<Outcome, Problem> {
        let mut outcome = match &self.subject {
            Subject::Network(scenario) => scenario.run(seed, &self.metrics, hooks, &self.text)?,
            Subject::Model(model) => {
                let (elapsed, values) = (stopwatch(), model.run(seed));
                let bits = values.iter().map(|value| value.map_or(u64::MAX, f64::to_bits));
                let digest = bits.take(model.digested()).fold(0, |sum, bits| mix(sum ^ bits));
                let mut outcome = Outcome { digest, wall_s: elapsed(), ..Outcome::default() };
                for (name, value) in self.metrics.iter().zip(values) {
                    self.metrics.set(&mut outcome.metrics, (name, true), |_| value);
                }
                outcome
            }
        };
        for (name, formula) in &self.derived {
            self.metrics.set(&mut outcome.metrics, (name, true), |known| formula.value(known));
        }
        Ok(outcome)
    }

    /// A file whose own expectation allows breaches of a law is held to that instead. A law that
    /// protocols have no name for yet gives warnings.
    fn stance(&self, rule: &Rule) -> Stance {
        let is_expected = self.expect.iter().any(|other| {
            other.metric == rule.metric() && (other.at_most != Some(0.0) || other.fails.is_some())
        });
        let Some(protocol) = self.protocol().filter(|_| !is_expected) else {
            return Stance::Waived;
        };
        let law = Law::ALL.into_iter().find(|law| law.to_string() == rule.law());
        let nameless = if rule.is_peerloops() { Stance::Claimed } else { Stance::Unsaid };
        law.map_or(nameless, |law| protocol.abilities().stance(law))
    }

    /// The run's breaches of the laws on which the protocol takes this stance.
    pub(crate) fn breaches<'a>(
        &self,
        outcome: &'a Outcome,
        stance: Stance,
    ) -> impl Iterator<Item = &'a Breach> {
        outcome.breaches.iter().filter(move |breach| self.stance(breach.rule) == stance)
    }

    /// Makes the run that gave `first` again, `whole` or only its beginning. The error says that it
    /// came out otherwise.
    pub(crate) fn repeat(
        &self,
        seed: u64,
        first: &Outcome,
        whole: bool,
        is_late: Option<IsLate<'_>>,
    ) -> Result<(), Problem> {
        let hooks = Hooks { only_beginning: !whole, is_late, ..Hooks::default() };
        let is_alike = match self.run_with(seed, hooks) {
            Ok(second) => (second.digest, &second.metrics) == (first.digest, &first.metrics),
            Err(Problem { kind: Kind::Begun(digest), .. }) => first.beginning == Some(digest),
            Err(problem) => problem.kind == Kind::Late,
        };
        if is_alike { Ok(()) } else { Err(self.not_deterministic(seed)) }
    }

    pub(crate) fn not_deterministic(&self, seed: u64) -> Problem {
        Problem::new(format!(
            "{} is not deterministic: the run with seed {seed} does not repeat. A protocol must not \
             iterate over a `HashMap`, or take time or chance from outside its `Context`",
            self.about.name
        ))
    }
}
