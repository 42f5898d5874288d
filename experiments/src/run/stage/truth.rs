//! Whether an answer is right, and how things have stood since its question.

use peerloop_core::{Answer, Item, NodeId, Operation};

use super::scene::Scene;
use crate::run::fact::Request;

impl Scene<'_> {
    pub(super) fn is_yes(&self, answer: Answer) -> bool {
        answer.found && answer.owner < self.sim().next_id()
    }

    /// A node's claim of success counts only if the judge has seen it come true.
    pub(super) fn is_right(&self, request: &Request, answer: Answer) -> bool {
        let (ledger, copies) = (self.judge().ledger(), self.judge().copies());
        match request.operation {
            _ if !self.is_yes(answer) => false,
            // A deletion may overtake it.
            Operation::Insert(item) => ledger.was_stored(item.key) || ledger.is_doomed(item.key),
            Operation::Search(item) => {
                let was_there = copies.has_held(answer.owner, item.key, request.clock);
                (was_there || self.keeps_aside(answer.owner, item)) && !request.is_stale(answer)
            }
            Operation::Update(item, _) => self.has_existed_since(item, request.mark),
            Operation::Delete(item) => !ledger.is_stored(item.key),
            Operation::Locate(point) => self.driver.is_answer(answer.owner, point),
            _ => unreachable!("no step asks for anything else"),
        }
    }

    /// In any form.
    pub(super) fn exists(&self, item: Item) -> bool {
        self.has_existed_since(item, self.judge().ledger().mark())
    }

    fn has_existed_since(&self, item: Item, mark: u64) -> bool {
        self.judge().ledger().has_existed_since(item.key, mark)
            || self.sim().running().into_iter().any(|id| self.keeps_aside(id, item))
    }

    /// By key, since a placement keeps an item under other points.
    fn keeps_aside(&self, id: NodeId, item: Item) -> bool {
        let node = self.sim().node(id);
        node.replicas().iter().chain(&node.cargo()).any(|held| held.key == item.key)
    }

    /// Whether the state has been legal ever since the question, and no live node given up.
    pub fn was_legal_throughout(&self, request: &Request) -> bool {
        request.spell.is_some() && request.spell == self.spell()
    }

    /// Whether nothing that would mislead any protocol has happened since the overlay was settled.
    pub fn is_orderly(&self) -> bool {
        self.judge().history().is_within(self.setup.departures_borne())
    }
}
