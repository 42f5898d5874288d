//! What all laws share: when the overlay counts as settled, and the record of breaches.

use peerloop_core::{Duration, NodeId, Status, Time};
use peerloop_protocols::{Legality, Setup};

use super::breaches::{Breach, Breaches, Rule};
use super::world::World;

/// Periods in a legal state after which what no definition covers, such as spares, is right too.
const SETTLED_AFTER: u64 = 10;

pub(super) struct Laws<L> {
    pub breaches: Breaches,
    /// The judge's (upsets, lapses), and since when the state has been legal with those.
    spell: Option<((u64, u64), Time)>,
    /// Rises whenever the judge's history is emptied.
    pub era: u64,
    /// The definition for the members of the last settled state, once it has been needed.
    settled: Option<L>,
}

impl<L> Default for Laws<L> {
    fn default() -> Self {
        Self { breaches: Breaches::default(), spell: None, era: 0, settled: None }
    }
}

impl<S: Setup> World<'_, S> {
    pub fn period(&self) -> Duration {
        self.setup.period().unwrap_or(Duration::from_secs(1))
    }

    pub fn breach(&mut self, rule: Rule, details: String) {
        let (time, step) = (self.now(), self.step_name.into());
        self.laws.breaches.add(Breach { rule, time, step, details });
    }

    /// The same for as long as the state stays legal, and nothing upsets it.
    pub fn spell(&self) -> Option<(u64, u64)> {
        let history = self.judge.history();
        self.judge.is_legal().then_some((history.upsets, history.lapses))
    }

    /// Call it before and after time passes.
    pub fn watch_settling(&mut self) {
        let known = self.laws.spell;
        self.laws.spell = self
            .spell()
            .map(|spell| known.filter(|known| known.0 == spell).unwrap_or((spell, self.now())));
        let lasted = self.laws.spell.map(|(_, since)| self.now() - since);
        if lasted.is_some_and(|lasted| lasted >= self.period() * SETTLED_AFTER) {
            self.declare_settled();
        }
    }

    pub fn declare_settled(&mut self) {
        self.audit_copies();
        if self.judge.history().changes() > 0 || !self.judge.history().is_orderly {
            (self.laws.era, self.laws.settled) = (self.laws.era + 1, None);
        }
        self.judge.settle();
        self.forget_cuts();
    }

    /// The definition as it stood when the overlay was last settled.
    pub fn settled_legality(&mut self) -> &S::Legality {
        self.laws.settled.get_or_insert_with(|| {
            let history = self.judge.history();
            let stayed = self.members.iter().filter(|id| !history.newcomers.contains(id));
            let mut hosts = Vec::from_iter(stayed.map(|id| self.hosts[id.index()]));
            hosts.extend(&history.departed);
            hosts.sort_unstable_by_key(|host| host.id);
            let mut legality = self.setup.legality(self.hashes);
            legality.set_members(&hosts);
            legality
        })
    }

    pub fn note_give_up(&mut self, peer: NodeId) {
        if self.sim.status(peer) != Status::Down {
            self.judge.note_disorder();
        }
    }

    /// How many members a leaver must find, or none if it may have lost sight of them. It cannot
    /// wait for ever, so only those count that were there when the overlay was settled.
    fn members_in_reach(&self) -> Option<u32> {
        let history = self.judge.history();
        let is_orderly = history.is_within(self.setup.departures_borne());
        is_orderly.then(|| (self.members.len() - history.newcomers.len()) as u32)
    }

    /// Call it before `id`, which is no member any more, crashes.
    pub fn excuse_leavers(&mut self, id: NodeId) {
        if self.judge.history().has_leavers && self.members_in_reach().unwrap_or(0) == 0 {
            self.judge.count_on_alone(id, self.sim.node(id));
        }
    }

    pub fn audit_copies(&mut self) {
        if !self.judge.doubts_copies() {
            return;
        }
        let enough = match self.judge.history().has_leavers {
            true => self.members_in_reach().unwrap_or(1),
            false => u32::MAX,
        };
        for details in self.judge.audit_copies(enough, &self.sim) {
            self.breach(Rule::TooFewCopies, details);
        }
    }
}
