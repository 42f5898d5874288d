//! What a plan makes of its runs' breaches, and whether its runs repeat.

use peerloop_protocols::{Law, Stance};

use super::{Breach, Hooks, IsLate, Outcome};
use crate::plan::Plan;
use crate::problem::{Kind, Problem};

impl Plan {
    /// The metric that counts the breaches of `law`.
    pub(crate) fn breaches_metric(law: Law) -> String {
        format!("final.breaches_of_{law}")
    }

    /// A file whose own expectation allows breaches of a law is held to that instead.
    fn stance(&self, law: Law) -> Stance {
        let is_expected = self.expect.iter().any(|other| {
            other.metric == Self::breaches_metric(law)
                && (other.at_most != Some(0.0) || other.fails.is_some())
        });
        let protocol = self.protocol().filter(|_| !is_expected);
        protocol.map_or(Stance::Waived, |protocol| protocol.abilities().stance(law))
    }

    /// The run's breaches of the laws on which the protocol takes this stance.
    pub(crate) fn breaches<'a>(
        &self,
        outcome: &'a Outcome,
        stance: Stance,
    ) -> impl Iterator<Item = &'a Breach> {
        outcome.breaches.iter().filter(move |breach| self.stance(breach.rule.law()) == stance)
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
            Ok(second) => (second.digest, &second.values) == (first.digest, &first.values),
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

    /// One run as a hunt makes it: its outcome, its breaches of the laws that the protocol claims,
    /// and whether departures are proved to have cut it. For peerloop's own tests.
    #[doc(hidden)]
    pub fn examine(&self, seed: u64) -> Result<(Outcome, Vec<String>, bool), Problem> {
        let outcome = self.run_with(seed, Hooks { hunting: true, ..Hooks::default() })?;
        let breaches = self.breaches(&outcome, Stance::Claimed).map(Breach::to_string).collect();
        let is_severed = !outcome.severed.is_empty();
        Ok((outcome, breaches, is_severed))
    }
}
