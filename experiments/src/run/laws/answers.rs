//! The law of answers: whether an answer is right, and whether a wrong one is the protocol's fault.

use peerloop_core::{Answer, Item, NodeId, Operation, Point};

use super::breaches::Rule;
use crate::run::workload::Open;
use crate::run::world::World;

impl World<'_> {
    /// A node's claim of success counts only if the judge has seen it come true.
    pub fn is_right(&mut self, request: &Open, answer: Answer) -> bool {
        let ledger = self.driver.judge().ledger();
        match request.operation {
            _ if !answer.found || answer.owner >= self.sim().next_id() => false,
            Operation::Insert(item) => ledger.was_stored(item.key),
            Operation::Search(item) => {
                let was_there =
                    self.judge().copies().has_held(answer.owner, item.key, request.clock);
                (was_there || self.keeps_aside(answer.owner, item)) && !self.is_stale(item, answer)
            }
            Operation::Update(item, version) => {
                self.workload.confirm_version(item.key, version);
                ledger.has_existed_since(item.key, request.mark)
                    || self.sim().running().into_iter().any(|id| self.keeps_aside(id, item))
            }
            Operation::Delete(item) => !ledger.is_stored(item.key),
            Operation::Locate(point) => self.driver.is_answer(answer.owner, point),
            _ => unreachable!("no step asks for anything else"),
        }
    }

    fn is_stale(&self, item: Item, answer: Answer) -> bool {
        answer.found && answer.version < self.workload.version(item.key)
    }

    /// By key, since a placement keeps an item under other points.
    fn keeps_aside(&self, id: NodeId, item: Item) -> bool {
        let node = self.sim().node(id);
        node.replicas().iter().chain(&node.cargo()).any(|held| held.key == item.key)
    }

    /// Whether the state has been legal ever since the question, and no live node given up.
    pub fn was_legal_throughout(&self, request: &Open) -> bool {
        request.spell.is_some() && request.spell == self.spell()
    }

    /// Whether the judge's history covers the request, with nothing that would mislead any protocol.
    pub fn was_orderly(&self, request: &Open) -> bool {
        request.era == self.laws.era
            && self.judge().history().is_within(self.setup.departures_borne())
    }

    /// Notes a wrong answer as a breach, unless the protocol could not have known better.
    pub fn blame_answer(&mut self, request: &Open, answer: Answer) {
        let (copies, history) = (self.judge().copies(), self.judge().history());
        // A true "no" is a failure, but no fault.
        let (is_due, is_steady) = match request.operation {
            // The confirmed version may be gone, and an older one left.
            Operation::Search(item)
                if self.is_stale(item, answer) && copies.has_seen_crash(item.key) =>
            {
                return;
            }
            Operation::Search(item) | Operation::Update(item, _) => (
                copies.has_rested(item.key, request.clock),
                copies.has_rested(item.key, history.copies_clock)
                    && history.newcomers.is_empty()
                    && history.moved.is_empty(),
            ),
            Operation::Delete(item) => (self.judge().ledger().is_stored(item.key), false),
            Operation::Locate(point) => {
                (true, self.was_orderly(request) && self.has_steady_owner(point, answer.owner))
            }
            _ => (true, false),
        };
        let is_steady =
            is_steady && self.was_orderly(request) && self.judge().history().visitors == 0;
        let rule = match (is_due && self.was_legal_throughout(request), is_due && is_steady) {
            (true, _) => Rule::WrongWhenSettled,
            (_, true) => Rule::WrongOfSteadyOwner,
            _ => return,
        };
        let Answer { id, owner, found, version, .. } = answer;
        let truth = match request.operation {
            Operation::Locate(point) => match self.driver.owner(point) {
                Some(right) => format!("names node {owner}, but {point} is node {right}'s"),
                None => format!("names node {owner}, but {point} is nobody's"),
            },
            asked => {
                format!("{asked:?}, has `found: {found}, version: {version}` from node {owner}")
            }
        };
        self.breach(rule, format!("request {id} of node {}, {truth}", request.origin));
    }

    /// Whether `point` has the owner that it had in the last settled state.
    fn has_steady_owner(&mut self, point: Point, named: NodeId) -> bool {
        let (driver, history) = (&self.driver, self.judge().history());
        let is_sole = |&owner: &NodeId| driver.is_answer(owner, point) && history.is_steady(owner);
        let Some(owner) = driver.owner(point).filter(is_sole) else { return false };
        match driver.claims_range(owner) {
            // The node that answered may have had a claim then.
            true => history.is_steady(named) && self.members.contains(named),
            false => self.settled_owner(point) == Some(owner),
        }
    }
}
