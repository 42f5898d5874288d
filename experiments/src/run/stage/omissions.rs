//! What a protocol's author may have left out, where that would give wrong numbers and no error.

use peerloop_core::{NodeId, Point};
use peerloop_protocols::protocol::Store;

use super::scene::Scene;
use crate::problem::{Kind, Problem};

impl Scene<'_> {
    /// Without a store no item would count as stored, or as lost.
    pub(super) fn require_stores(&self) -> Result<(), Problem> {
        let shows_one = |&id: &NodeId| self.sim().node(id).store().is_some();
        self.require(self.members.ids().iter().all(shows_one), "`Inspect::store` to store items")
    }

    /// In a legal state every point is somebody's.
    pub(super) fn require_owners(&self) -> Result<(), Problem> {
        let is_owned = self.members.ids().iter().any(|&id| self.driver.is_answer(id, Point(0)));
        self.require(
            is_owned || self.members.is_empty() || !self.judge().is_legal(),
            "`Legality::owner` to have its requests judged",
        )
    }

    /// An item that is out of sight on its way leaves the state legal too early.
    pub(super) fn require_cargo(&self) -> Result<(), Problem> {
        let moves = self.totals().items_moved;
        self.require(
            self.setup.shows_cargo() || moves == 0 || !self.judge().ledger().moves_are_hidden(),
            "`Inspect::cargo_of` or `Inspect::cargo`: its items left one store and came to another, \
             and were nowhere in between",
        )
    }

    /// Items that stay where they are would make the recovery from `Corrupt` look cheap.
    pub(super) fn require_uprooted(&self, id: NodeId) -> Result<(), Problem> {
        self.require(
            self.sim().node(id).store().is_none_or(Store::is_empty),
            "`Setup::uproot` to take all items out of a node for `Corrupt`",
        )
    }

    fn require(&self, holds: bool, what: &str) -> Result<(), Problem> {
        let problem = || Problem::new(format!("{} needs {what}", self.setup.about().name));
        if holds { Ok(()) } else { Err(problem().of_kind(Kind::Omission)) }
    }
}
