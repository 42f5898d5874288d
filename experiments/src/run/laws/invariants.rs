//! The rules that a protocol's author has added.

use super::{Breach, Rule};
use crate::run::world::World;

impl World<'_> {
    /// Takes what the judge has seen after single events, and looks at all members together.
    pub fn check_invariants(&mut self) {
        let broken = std::mem::take(&mut self.judge_mut().broken_invariants);
        for (time, details) in broken.first {
            let step = self.step_name.into();
            self.laws.breaches.add(Breach { rule: Rule::NodesInvariant, time, step, details });
        }
        self.laws.breaches.counts[Rule::NodesInvariant.law() as usize] += broken.more;
        // A sample, a step and the run may all end on one state.
        let state = Some((self.now(), self.sim().events(), self.members.len()));
        if std::mem::replace(&mut self.laws.invariants_checked, state) != state
            && let Some(details) = self.driver.broken_invariant(self.members.ids())
        {
            self.breach(Rule::MembersInvariant, details);
        }
    }
}
