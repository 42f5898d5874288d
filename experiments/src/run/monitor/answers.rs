//! The law of answers: whether a wrong one is the protocol's fault.

use peerloop_core::{Answer, Item, NodeId, Operation, Point};
use peerloop_protocols::Span;
use peerloop_protocols::judge::MOST_LOSSES;

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{metrics, ratio};
use crate::run::fact::{Fact, Request};
use crate::run::outcome::{Rule, law};
use crate::run::stage::{Scene, Vicinity};

law! {
    /// wrong answers for which the protocol has no excuse
    breaches_of_answers:
    WHEN_SETTLED = "WrongWhenSettled", "a wrong answer in a legal state";
    OF_STEADY_OWNER = "WrongOfSteadyOwner", "a wrong answer about a point whose owner did not change";
}

metrics! {
    JUDGED = judged(all: &Answers) {}
    /// share of the answers that the law of answers would have blamed, had they been wrong
    answers_judged: Share.success().words("share of answers judged") = ratio(all.judged, all.count);
}

#[derive(Default)]
pub(super) struct Answers {
    count: u64,
    judged: u64,
}

/// An answer. A right one is judged as if its node had said no, or named another steady member.
#[derive(Clone, Copy)]
struct Case<'s, 'a> {
    request: &'s Request,
    answer: Answer,
    is_right: bool,
    scene: &'s Scene<'a>,
}

impl Case<'_, '_> {
    /// None if the protocol could not have known better.
    fn blame(&self) -> Option<&'static Rule> {
        let (Self { request, answer, is_right, scene }, judge) = (*self, self.scene.judge());
        // A true "no" is a failure, but no fault.
        let is_due = match request.operation {
            // The confirmed version may be gone, and an older one left.
            Operation::Search(item) if request.is_stale(answer) => {
                judge.copies().has_rested(item.key, request.clock)
                    && !judge.copies().has_seen_crash(item.key)
            }
            // Its own success has changed the item.
            Operation::Update(..) if is_right => true,
            Operation::Search(item) | Operation::Update(item, _) => {
                judge.copies().has_rested(item.key, request.clock)
            }
            // It may have overtaken the insertion.
            Operation::Delete(item) => {
                request.had_target && (is_right || judge.ledger().is_stored(item.key))
            }
            _ => true,
        };
        match scene.was_legal_throughout(request) {
            true => is_due.then_some(WHEN_SETTLED),
            false => (is_due && self.is_plain() == Some(true)).then_some(OF_STEADY_OWNER),
        }
    }

    /// Whether nothing has lately happened that concerns the question.
    fn is_plain(&self) -> Option<bool> {
        let Self { request, answer, is_right, scene } = *self;
        let (driver, judge) = (&scene.driver, scene.judge());
        let (trail, item) = (judge.trail(request.id)?, item_of(request.operation));
        let points = item.map(|item| scene.setup.points_of(item, scene.hashes));
        let points = points.unwrap_or_else(|| vec![request.operation.point()]);
        let sole_owner =
            |&point: &Point| driver.owner(point).filter(|&id| driver.is_answer(id, point));
        let owners = points.iter().map(sole_owner).collect::<Option<Vec<_>>>()?;
        let concerned = [&owners[..], &[request.origin, trail.last(), answer.owner]].concat();
        let near = scene.vicinity(request, concerned);
        if !owners.iter().all(|&owner| near.is_steady(owner)) || !near.is_orderly(trail) {
            return None;
        }
        let is_in_place = || {
            let holds = |(&owner, &point): (&NodeId, &Point)| {
                // Of several owners, the one that was asked may still wait for its copy.
                let owner =
                    if driver.is_answer(answer.owner, point) { answer.owner } else { owner };
                let store = scene.sim().node(owner).store().into_iter();
                let mut there = store.flat_map(|store| store.within(Span::at(point)));
                there.any(|held| Some(held.key) == item.map(|item| item.key))
            };
            owners.iter().zip(&points).any(holds)
        };
        let is_quiet = || near.unsettled().next().is_none() && near.is_steady(answer.owner);
        Some(match request.operation {
            // The node that is named may have had a claim.
            Operation::Locate(_) if driver.claims_range(owners[0]) => near.is_steady(answer.owner),
            Operation::Locate(point) => self.has_kept(owners[0], point, &near),
            // Only the legal state says that all copies have the last version.
            Operation::Search(item) if request.is_stale(answer) => {
                let history = judge.history();
                judge.copies().has_rested(item.key, history.copies_clock)
                    && scene.is_orderly()
                    && history.newcomers.is_empty()
            }
            Operation::Search(_) | Operation::Update(..) => {
                near.is_steady(answer.owner) && is_in_place()
            }
            Operation::Delete(_) => is_quiet() && (is_right || is_in_place()),
            _ => is_quiet(),
        })
    }

    /// Whether `point` was not lately that of a peer which `owner` has lost. In consistent hashing
    /// only those can have had it. Before any blame, all steady members get their turn too.
    fn has_kept(&self, owner: NodeId, point: Point, near: &Vicinity<'_, '_>) -> bool {
        let members = &self.scene.members;
        let mut rivals = Vec::from_iter(near.losses(owner).map(|loss| loss.peer).chain([owner]));
        if rivals.len() > MOST_LOSSES {
            return false;
        }
        if !self.is_right {
            rivals.extend(members.ids().iter().filter(|&&id| !near.has_claimed(id)));
        }
        rivals.retain(|id| id.index() < members.ever());
        rivals.sort_unstable();
        rivals.dedup();
        let hosts = Vec::from_iter(rivals.into_iter().map(|id| members.host(id)));
        hosts.len() == 1 || self.scene.driver.owner_among(&hosts, point) == Some(owner)
    }
}

fn item_of(operation: Operation) -> Option<Item> {
    use Operation::{Delete, Insert, Search, Update};
    match operation {
        Insert(item) | Search(item) | Update(item, _) | Delete(item) => Some(item),
        _ => None,
    }
}

impl Monitor for Answers {
    const METRICS: Tables = &[(Of::Run, When::Always, JUDGED)];
    const RULES: &[Rule] = RULES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        if let Fact::Ended = fact {
            sheet.set("final", judged(self));
        }
        let Fact::Answered { request, answer, is_right } = *fact else { return };
        let rule = Case { request, answer, is_right, scene }.blame();
        (self.count, self.judged) = (self.count + 1, self.judged + u64::from(rule.is_some()));
        let Some(rule) = rule.filter(|_| !is_right) else { return };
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
