//! The law of invariants: the rules that a protocol's author has added.

use peerloop_core::Time;

use super::sheet::{Monitor, Sheet};
use crate::run::fact::Fact;
use crate::run::outcome::{Rule, law};
use crate::run::stage::Scene;

law! {
    /// events and samples after which a rule of the author's was broken
    breaches_of_invariants:
    OF_A_NODE = "NodesInvariant", "a node breaks its invariant";
    OF_ALL = "MembersInvariant", "the members break their invariant";
}

/// The time, the events and the number of members when all were last looked at together.
#[derive(Default)]
pub(super) struct Invariants(Option<(Time, u64, usize)>);

impl Monitor for Invariants {
    const RULES: &[Rule] = RULES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::InvariantBroken(time, id, fault) => {
                sheet.breach_at(OF_A_NODE, time, scene.step, format!("node {id} {fault}"))
            }
            Fact::Sample(_) | Fact::StepEnded | Fact::Ended => {
                // A sample, a step and the run may all end on one state.
                let state = (scene.now(), scene.sim().events(), scene.members.len());
                if self.0.replace(state) != Some(state)
                    && let Some(details) = scene.driver.broken_invariant(scene.members.ids())
                {
                    sheet.breach(OF_ALL, scene, details);
                }
            }
            _ => {}
        }
    }
}
