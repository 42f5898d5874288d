//! Following what the experiment does to the network from outside.

use std::collections::BTreeSet;

use peerloop_core::{Item, NodeId, Simulation, Status, Time};

use super::{AnyJudge, AnyNetwork, AnyNode, Fate, Judge, Standing, stored};
use crate::basics::Host;
use crate::interface::{Inspect, Legality, Look};

/// What has happened since the last review.
pub(super) enum Unreviewed {
    /// There has been none, and the judge does not look at events yet.
    Start,
    Anything,
    /// These hosts became members, or ceased to be.
    Members(Vec<(Host, bool)>),
}

impl AnyJudge {
    fn note_arrival(&mut self, id: NodeId, node: &dyn AnyNode, redundancy: u32) {
        self.necessity.arrives(id);
        self.history.arrives(id);
        stored(node.store()).for_each(|item| self.ledger.restore(item.key));
        for item in node.kept() {
            self.copies.add(item.key, id, self.now, redundancy);
            self.necessity.data_is_not_owed(item.key);
        }
    }

    fn note_departure(
        &mut self,
        host: Host,
        crash: bool,
        node: &dyn AnyNode,
        (copies, holders): (u32, u32),
    ) {
        let kept = node.kept().into_iter();
        kept.for_each(|item| self.necessity.data_departs(item, holders));
        stored(node.store()).for_each(|item| self.necessity.holder_departs(item, copies));
        stored(node.store()).for_each(|item| self.copies.note(item.key, Fate::Touched));
        self.history.departs(host.id);
        if self.lately.settling.is_some() {
            let is_member =
                |id: &NodeId| self.standings.get(id.index()) > Some(&Standing::Outsider);
            let known = BTreeSet::from_iter(node.acquaintances()).into_iter().filter(is_member);
            let known = known.map(|id| (id, self.edges.has(id, host.id)));
            self.lately.departs(host.id, known, self.now);
        }
        self.publications.departs(host.id);
        self.history.has_leavers |= !crash;
        self.leavers.insert(host.id);
        self.edges.update(host.id, std::iter::empty());
        if let Unreviewed::Members(changes) = &mut self.unreviewed {
            changes.push((host, false));
        }
    }

    fn note_stop(&mut self, id: NodeId, crash: bool, wanted: u32, sim: &dyn AnyNetwork) {
        let node = sim.node(id);
        self.leavers.remove(&id);
        self.lately.judge(id, true, self.now);
        self.carriers.remove(&id);
        self.necessity.carries_nothing(id);
        for item in stored(node.store()) {
            self.ledger.remove(item.key, id, None, false);
            self.misplaced.remove(&(id, item));
        }
        let kept = node.kept();
        kept.iter().for_each(|item| self.copies.remove(item.key, id, self.now));
        if crash {
            let keys = BTreeSet::from_iter(kept.iter().chain(&node.cargo()).map(|item| item.key));
            for key in keys {
                self.copies.note(key, Fate::Crashed(id, self.now, wanted));
                if self.copies.holders(key).is_empty() {
                    self.necessity.data_is_not_owed(key);
                }
            }
            let carried = self.carriers.iter().flat_map(|&other| sim.node(other).cargo());
            let elsewhere: BTreeSet<Item> = carried.collect();
            for item in stored(node.store()).chain(node.cargo()) {
                self.ledger.blame_crash(item.key, elsewhere.contains(&item));
            }
            node.replicas().iter().for_each(|item| self.ledger.blame_crash(item.key, true));
        }
        self.count_flaws();
    }

    /// Call it after capacities or states were changed from outside.
    pub fn doubt_everything(&mut self) {
        if let Unreviewed::Members(_) = self.unreviewed {
            self.unreviewed = Unreviewed::Anything;
        }
    }
}

impl<L: 'static> Judge<L> {
    /// Call it before a node is switched on as a member.
    pub fn switching_on<N: Inspect>(&mut self, host: Host, node: &N, now: Time)
    where
        L: Legality<N>,
    {
        if !N::JOURNALS_REPLICAS {
            self.copies.compare(host.id, node.replicas());
        }
        let redundancy = self.legality.redundancy();
        self.now = now;
        AnyJudge::note_arrival(self, host.id, node, redundancy);
        if !matches!(self.unreviewed, Unreviewed::Start) {
            self.lately.arrives(host.id, now);
        }
        if let Unreviewed::Members(changes) = &mut self.unreviewed {
            changes.push((host, true));
            self.legality.observe(host.id, node, Look::Afresh);
        }
    }

    /// Call it before a member leaves or crashes.
    pub fn departing<N: Inspect>(&mut self, host: Host, crash: bool, node: &N, now: Time)
    where
        L: Legality<N>,
    {
        let copies = (self.legality.copies(), self.legality.most_holders());
        self.now = now;
        AnyJudge::note_departure(self, host, crash, node, copies);
    }

    /// Call it before a running node is switched off.
    pub fn switching_off<N: Inspect>(&mut self, id: NodeId, crash: bool, sim: &Simulation<'_, N>)
    where
        L: Legality<N>,
    {
        self.now = sim.now();
        self.recheck(id, sim.node(id));
        self.legality.observe(id, sim.node(id), Look::Gone);
        self.ask_for_flaws::<N>();
        let wanted = self.legality.most_holders();
        AnyJudge::note_stop(self, id, crash, wanted, sim);
    }

    /// Call it after any of the above, and before the next event. `members` gives them by id.
    pub fn review<N: Inspect>(
        &mut self,
        members: impl FnOnce() -> Vec<Host>,
        sim: &Simulation<'_, N>,
    ) where
        L: Legality<N>,
    {
        let affected = match std::mem::replace(&mut self.unreviewed, Unreviewed::Members(vec![])) {
            Unreviewed::Members(changes) if changes.is_empty() => return,
            Unreviewed::Members(changes) => self.update_members(&changes, sim.next_id()),
            _ => None,
        };
        self.now = sim.now();
        if let Some(affected) = affected {
            for id in affected.into_iter().filter(|&id| sim.status(id) != Status::Down) {
                self.judge_again(id, sim.node(id), Look::Affected);
            }
        } else {
            self.set_members(&members(), sim.next_id());
            sim.running().for_each(|(id, node)| self.judge_again(id, node, Look::Afresh));
        }
        self.ask_for_flaws::<N>();
        self.count_flaws();
    }

    fn set_members<N>(&mut self, members: &[Host], next_id: NodeId)
    where
        L: Legality<N>,
    {
        self.legality.set_members(members);
        self.standings = vec![Standing::Outsider; next_id.index()];
        members.iter().for_each(|host| self.standings[host.id.index()] = Standing::Legal);
        self.illegal_nodes = 0;
        self.misplaced.clear();
    }

    /// The nodes to judge again; `None` for all.
    fn update_members<N>(&mut self, changes: &[(Host, bool)], next: NodeId) -> Option<Vec<NodeId>>
    where
        L: Legality<N>,
    {
        // One change costs about as much as judging a few dozen nodes.
        if changes.len() > 8 + next.index() / 32 {
            return None;
        }
        self.standings.resize(next.index(), Standing::Outsider);
        let mut affected = Vec::new();
        for &(host, is_member) in changes {
            let Some(others) = self.legality.update_member(host, is_member) else {
                self.needless_verdicts += self.standings.len() as u64;
                return None;
            };
            affected.extend(others);
            affected.push(host.id);
            let standing = &mut self.standings[host.id.index()];
            self.illegal_nodes -= usize::from(*standing == Standing::Illegal);
            *standing = if is_member { Standing::Legal } else { Standing::Outsider };
        }
        affected.sort_unstable();
        affected.dedup();
        Some(affected)
    }

    fn judge_again<N: Inspect>(&mut self, id: NodeId, node: &N, look: Look)
    where
        L: Legality<N>,
    {
        node.take_change();
        self.legality.observe(id, node, look);
        self.place_items(id, node);
        self.judge_variables(id, node);
    }
}
