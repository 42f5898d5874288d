//! The law of answers: whether a wrong one is the protocol's fault.

use peerloop_core::{Answer, NodeId, Operation, Point};
use peerloop_protocols::driver::Owners;

use super::sheet::{Monitor, Sheet};
use crate::run::fact::{Fact, Request};
use crate::run::outcome::{Rule, law};
use crate::run::stage::Scene;

law! {
    /// wrong answers for which the protocol has no excuse
    breaches_of_answers:
    WHEN_SETTLED = "WrongWhenSettled", "a wrong answer in a legal state";
    OF_STEADY_OWNER = "WrongOfSteadyOwner", "a wrong answer about a point whose owner did not change";
}

/// The owners in the last settled state once they have been needed, with the scene's era.
#[derive(Default)]
pub(super) struct Answers(Option<(u64, Owners)>);

impl Answers {
    /// None if the protocol could not have known better.
    fn blame(
        &mut self,
        request: &Request,
        answer: Answer,
        scene: &Scene<'_>,
    ) -> Option<&'static Rule> {
        let (copies, history) = (scene.judge().copies(), scene.judge().history());
        // A true "no" is a failure, but no fault.
        let (is_due, is_steady) = match request.operation {
            // The confirmed version may be gone, and an older one left.
            Operation::Search(item)
                if request.is_stale(answer) && copies.has_seen_crash(item.key) =>
            {
                return None;
            }
            Operation::Search(item) | Operation::Update(item, _) => (
                copies.has_rested(item.key, request.clock),
                copies.has_rested(item.key, history.copies_clock)
                    && history.newcomers.is_empty()
                    && history.moved.is_empty(),
            ),
            Operation::Delete(item) => (scene.judge().ledger().is_stored(item.key), false),
            Operation::Locate(point) => (
                true,
                scene.was_orderly(request) && self.has_steady_owner(point, answer.owner, scene),
            ),
            _ => (true, false),
        };
        let is_steady = is_steady && scene.was_orderly(request) && history.visitors == 0;
        match scene.was_legal_throughout(request) {
            true => is_due.then_some(WHEN_SETTLED),
            false => (is_due && is_steady).then_some(OF_STEADY_OWNER),
        }
    }

    /// Whether `point` has the owner that it had in the last settled state.
    fn has_steady_owner(&mut self, point: Point, named: NodeId, scene: &Scene<'_>) -> bool {
        let (driver, history) = (&scene.driver, scene.judge().history());
        let is_sole = |&owner: &NodeId| driver.is_answer(owner, point) && history.is_steady(owner);
        let Some(owner) = driver.owner(point).filter(is_sole) else { return false };
        if driver.claims_range(owner) {
            // The node that answered may have had a claim then.
            return history.is_steady(named) && scene.members.contains(named);
        }
        self.0.take_if(|(era, _)| *era != scene.era);
        let (_, owners) = self.0.get_or_insert_with(|| {
            let mut hosts = scene.members.hosts();
            hosts.retain(|host| !history.newcomers.contains(&host.id));
            hosts.extend(&history.departed);
            hosts.sort_unstable_by_key(|host| host.id);
            (scene.era, driver.owners_among(&hosts))
        });
        owners(point) == Some(owner)
    }
}

impl Monitor for Answers {
    const RULES: &[Rule] = RULES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let Fact::Answered { request, answer, is_right: false } = *fact else { return };
        let Some(rule) = self.blame(request, answer, scene) else { return };
        let Answer { id, owner, found, version, .. } = answer;
        let truth = match request.operation {
            Operation::Locate(point) => match scene.driver.owner(point) {
                Some(right) => format!("names node {owner}, but {point} is node {right}'s"),
                None => format!("names node {owner}, but {point} is nobody's"),
            },
            asked => {
                format!("{asked:?}, has `found: {found}, version: {version}` from node {owner}")
            }
        };
        sheet.breach(rule, scene, format!("request {id} of node {}, {truth}", request.origin));
    }
}
