//! The proof that a split is no fault of the protocol's: departures took the last ids that joined
//! its parts. It costs a look at all nodes for each departure, so only hunts keep it.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Duration, NodeId, Status, Time};
use peerloop_protocols::{Law, Stance};

use super::sheet::{Monitor, Sheet};
use crate::run::fact::Fact;
use crate::run::hooks::Hooks;
use crate::run::stage::Scene;
use crate::scenario::Scenario;

/// Nodes are on different sides if a departure has parted them, and no id has joined them since.
#[derive(Default)]
pub(super) struct Cuts {
    /// Side 0 for any that is not listed.
    of: BTreeMap<NodeId, u32>,
    latest: u32,
    /// Nodes of the start that a cut has left alone before they knew of anybody.
    unaware: BTreeSet<NodeId>,
    /// The parts before the present change of members.
    before: Vec<Vec<NodeId>>,
    wake: Option<Wake>,
}

/// Messages of departed nodes are on their way. One may be the acknowledgement on which its receiver
/// drops the last copy of an id, which has then gone with the sender.
struct Wake {
    since: Time,
    next_look: Time,
    /// At the last look.
    messages: usize,
    parts: Vec<Vec<NodeId>>,
}

fn last_words(scene: &Scene<'_>) -> usize {
    let all = scene.sim().in_flight().into_iter();
    all.filter(|&(from, ..)| scene.sim().status(from) == Status::Down).count()
}

impl Cuts {
    /// Makes one side of those that meet in one of `parts`, and gives each part's side.
    fn unite(&mut self, parts: &[Vec<NodeId>]) -> Vec<u32> {
        for part in parts {
            let met = BTreeSet::from_iter(part.iter().filter_map(|id| self.of.get(id).copied()));
            let side = met.first().copied().unwrap_or(0);
            self.of.values_mut().filter(|old| met.contains(old)).for_each(|old| *old = side);
            self.of.extend(part.iter().map(|&id| (id, side)));
        }
        self.keep_only(parts);
        parts.iter().map(|part| self.of[&part[0]]).collect()
    }

    /// A node that comes back without its state is on the side of its gateway, and of no other.
    fn keep_only(&mut self, parts: &[Vec<NodeId>]) {
        let present = BTreeSet::from_iter(parts.iter().flatten());
        self.of.retain(|id, _| present.contains(id));
    }

    fn set_apart(&mut self, part: &[NodeId]) {
        self.latest += 1;
        self.of.extend(part.iter().map(|&id| (id, self.latest)));
    }

    /// Each piece that has broken off one of `before`, or has come from nowhere, is a new side.
    fn cut(&mut self, before: &[Vec<NodeId>], after: &[Vec<NodeId>]) {
        let places =
            before.iter().enumerate().flat_map(|(i, part)| part.iter().map(move |id| (id, i)));
        let (places, mut taken) = (BTreeMap::from_iter(places), BTreeSet::new());
        for piece in after {
            if !piece.iter().find_map(|id| places.get(id)).is_some_and(|&place| taken.insert(place))
            {
                self.set_apart(piece);
            }
        }
        self.keep_only(after);
    }

    fn follow_wake(&mut self, since: Time, parts: Vec<Vec<NodeId>>, scene: &Scene<'_>) {
        let (messages, now) = (last_words(scene), scene.now());
        let next_look = now + Duration((now - since).0 / 4).max(Duration::from_millis(10));
        self.wake = (messages > 0).then_some(Wake { since, next_look, messages, parts });
    }

    /// A split is the departure's if one of those messages has landed since the last look.
    fn look_at_wake(&mut self, parts: &[Vec<NodeId>], scene: &Scene<'_>) {
        let Some(wake) = self.wake.take() else { return };
        if last_words(scene) < wake.messages {
            self.unite(&wake.parts);
            self.cut(&wake.parts, parts);
        }
        self.follow_wake(wake.since, parts.into(), scene);
    }

    fn explain(&mut self, parts: &[Vec<NodeId>]) -> bool {
        parts.len() > 1 && BTreeSet::from_iter(self.unite(parts)).len() == parts.len()
    }
}

impl Monitor for Cuts {
    fn is_wanted(_: &Scenario, hooks: &Hooks<'_>) -> bool {
        hooks.hunting
    }

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let parts = || scene.judge().components(scene.sim());
        match *fact {
            // Leavers belong to no part, so those who joined through them must have a side by now.
            Fact::MembersWillChange => {
                let before = parts();
                self.look_at_wake(&before, scene);
                self.unite(&before);
                self.before = before;
            }
            Fact::MembersChanged => {
                let (before, after) = (std::mem::take(&mut self.before), parts());
                self.cut(&before, &after);
                for part in after.iter().filter(|part| !before.contains(part)) {
                    if let [id] = part[..]
                        && scene.members.is_of_start(id)
                        && scene.sim().node(id).acquaintances().iter().all(|&other| other == id)
                    {
                        self.unaware.insert(id);
                    }
                }
                self.follow_wake(scene.now(), after, scene);
            }
            Fact::Look if self.next_look() == Some(scene.now()) => {
                self.look_at_wake(&parts(), scene)
            }
            // What is left of the old overlay need not learn of the new one.
            Fact::WillFound(id) if scene.totals().departures > 0 => {
                let parts = parts();
                self.unite(&parts);
                parts
                    .iter()
                    .filter(|part| part.contains(&id))
                    .for_each(|part| self.set_apart(part));
            }
            // The overlay is whole, so no earlier cut explains a later split. Gossipsub's settles in parts too.
            Fact::WillSettle if parts().len() <= 1 => *self = Self::default(),
            // A node that has lost all others can tell, and can ask for a gateway. That is expected
            // of protocols which claim to come to rest.
            Fact::Unconverged => {
                let (parts, abilities) = (parts(), scene.setup.abilities());
                let asks = abilities.membership && abilities.stance(Law::Rest) == Stance::Claimed;
                let can_tell =
                    |part: &Vec<_>| matches!(&part[..], [id] if !self.unaware.contains(id));
                if !(asks && parts.iter().any(can_tell)) && self.explain(&parts) {
                    sheet.outcome.severed.push(scene.step.into());
                }
            }
            _ => {}
        }
    }

    fn next_look(&self) -> Option<Time> {
        self.wake.as_ref().map(|wake| wake.next_look)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(parts: &[&[u32]]) -> Vec<Vec<NodeId>> {
        parts.iter().map(|part| part.iter().copied().map(NodeId).collect()).collect()
    }

    fn after_a_cut() -> Cuts {
        let (mut sides, whole) = (Cuts::default(), parts(&[&[0, 1, 2, 3, 4]]));
        sides.unite(&whole);
        sides.cut(&whole, &parts(&[&[0, 1], &[3, 4]]));
        sides
    }

    #[test]
    fn a_cut_explains_its_own_split_and_no_other() {
        assert!(after_a_cut().explain(&parts(&[&[0, 1, 7], &[3, 4]])));
        assert!(after_a_cut().explain(&parts(&[&[0, 1], &[2, 3, 4]])));
        assert!(!after_a_cut().explain(&parts(&[&[0, 1], &[3], &[4]])));
        assert!(!after_a_cut().explain(&parts(&[&[0, 3], &[1, 4]])));
        assert!(!after_a_cut().explain(&parts(&[&[0, 1], &[3, 4], &[7, 8]])));
    }

    #[test]
    fn a_cut_that_was_bridged_explains_nothing() {
        let mut sides = after_a_cut();
        sides.unite(&parts(&[&[0, 1, 3, 4]]));
        assert!(!sides.explain(&parts(&[&[0, 1], &[3, 4]])));
    }
}
