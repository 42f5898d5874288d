//! What all laws share: when the overlay counts as settled, and the record of breaches.

mod answers;
mod breaches;
mod cuts;
mod invariants;
mod omissions;
mod rest;
mod routes;

use peerloop_core::{NodeId, Point, Status, Time};
use peerloop_protocols::driver::Owners;

use super::world::World;
use breaches::Breaches;
pub(super) use breaches::EXAMPLES;
pub(crate) use breaches::{Breach, Rule};
use cuts::Sides;
use rest::Rest;
pub(crate) use rest::{References, time_to_rest};

/// Periods in a legal state after which what no definition covers, such as spares, is right too.
const SETTLED_AFTER: u64 = 10;

#[derive(Default)]
pub(super) struct Laws {
    breaches: Breaches,
    /// The judge's (upsets, lapses), and since when the state has been legal with those.
    spell: Option<((u64, u64), Time)>,
    era: u64,
    /// The owners in the last settled state, once they have been needed.
    settled: Option<Owners>,
    rest: Rest,
    sides: Sides,
    /// The `Converge` steps that failed because departures had cut the overlay.
    severed: Vec<String>,
    mistaken_give_ups: u64,
    /// The time, the events and the number of members when that was last done.
    invariants_checked: Option<(Time, u64, usize)>,
}

impl Laws {
    /// Rises whenever the judge's history is emptied.
    pub fn era(&self) -> u64 {
        self.era
    }

    pub fn next_look(&self) -> Option<Time> {
        self.rest.next_look
    }

    /// How often a running node was given up.
    pub fn mistaken_give_ups(&self) -> u64 {
        self.mistaken_give_ups
    }

    /// The breaches of each law.
    pub fn counts(&self) -> [u64; 5] {
        self.breaches.counts
    }

    /// The first few breaches of each sort, and the steps that failed by a cut.
    pub fn take_findings(&mut self) -> (Vec<Breach>, Vec<String>) {
        (std::mem::take(&mut self.breaches.examples), std::mem::take(&mut self.severed))
    }
}

impl World<'_> {
    fn breach(&mut self, rule: Rule, details: String) {
        let (time, step) = (self.now(), self.step_name.into());
        self.laws.breaches.add(Breach { rule, time, step, details });
    }

    /// The same for as long as the state stays legal, and nothing upsets it.
    pub fn spell(&self) -> Option<(u64, u64)> {
        let history = self.judge().history();
        self.judge().is_legal().then_some((history.upsets, history.lapses))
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

    /// A legal start is settled, and needs no rest.
    pub fn begin_at_rest(&mut self) {
        self.declare_settled();
        self.laws.rest.rested_at = Some(self.judge().history().upsets);
    }

    fn declare_settled(&mut self) {
        self.audit_copies();
        if self.judge().history().changes() > 0 || !self.judge().history().is_orderly {
            (self.laws.era, self.laws.settled) = (self.laws.era + 1, None);
        }
        self.judge_mut().settle();
        self.forget_cuts();
    }

    /// The owner of `point` when the overlay was last settled.
    fn settled_owner(&mut self, point: Point) -> Option<NodeId> {
        let owners = self.laws.settled.get_or_insert_with(|| {
            let (history, mut hosts) = (self.driver.judge().history(), self.members.hosts());
            hosts.retain(|host| !history.newcomers.contains(&host.id));
            hosts.extend(&history.departed);
            hosts.sort_unstable_by_key(|host| host.id);
            self.driver.owners_among(&hosts)
        });
        owners(point)
    }

    pub fn note_give_up(&mut self, peer: NodeId) {
        if self.sim().status(peer) != Status::Down {
            self.laws.mistaken_give_ups += 1;
            self.judge_mut().note_disorder();
        }
    }

    /// How many members a leaver must find, or none if it may have lost sight of them. It cannot
    /// wait for ever, so only those count that were there when the overlay was settled.
    fn members_in_reach(&self) -> Option<u32> {
        let history = self.judge().history();
        let is_orderly = history.is_within(self.setup.departures_borne());
        is_orderly.then(|| (self.members.len() - history.newcomers.len()) as u32)
    }

    /// Call it before `id`, which is no member any more, crashes.
    pub fn excuse_leavers(&mut self, id: NodeId) {
        if self.judge().history().has_leavers && self.members_in_reach().unwrap_or(0) == 0 {
            let (sim, judge) = self.driver.both_mut();
            judge.count_on_alone(id, sim.node(id));
        }
    }

    pub fn audit_copies(&mut self) {
        if !self.judge().doubts_copies() {
            return;
        }
        let enough = match self.judge().history().has_leavers {
            true => self.members_in_reach().unwrap_or(1),
            false => u32::MAX,
        };
        let (sim, judge) = self.driver.both_mut();
        for details in judge.audit_copies(enough, sim) {
            self.breach(Rule::TooFewCopies, details);
        }
    }
}
