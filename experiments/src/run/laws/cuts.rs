//! The proof that a split is no fault of the protocol's: departures took the last ids that joined
//! its parts. It costs a look at all nodes for each departure, so only hunts keep it.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::NodeId;
use peerloop_protocols::{Law, Stance};

use crate::run::world::World;

/// Nodes are on different sides if a departure has parted them, and no id has joined them since.
#[derive(Default)]
pub(super) struct Sides {
    /// Side 0 for any that is not listed.
    of: BTreeMap<NodeId, u32>,
    latest: u32,
    /// Nodes of the start that a cut has left alone before they knew of anybody.
    unaware: BTreeSet<NodeId>,
}

impl Sides {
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

    fn explain(&mut self, parts: &[Vec<NodeId>]) -> bool {
        parts.len() > 1 && BTreeSet::from_iter(self.unite(parts)).len() == parts.len()
    }
}

impl World<'_> {
    fn parts(&mut self) -> Vec<Vec<NodeId>> {
        self.review();
        self.judge().components(self.sim())
    }

    /// Switches nodes off or on by `change`, and notes what that cuts.
    pub fn watch_for_cut(&mut self, change: impl FnOnce(&mut Self)) {
        if !self.hunting {
            return change(self);
        }
        let before = self.parts();
        self.laws.sides.unite(&before);
        change(self);
        let after = self.parts();
        self.laws.sides.cut(&before, &after);
        for part in after.iter().filter(|part| !before.contains(part)) {
            if let [id] = part[..]
                && self.members.is_of_start(id)
                && self.sim().node(id).acquaintances().iter().all(|&other| other == id)
            {
                self.laws.sides.unaware.insert(id);
            }
        }
    }

    /// The bootstrap service has no member to name to `id`. What is left of the old overlay need
    /// not learn of the new one.
    pub fn watch_founding(&mut self, id: NodeId) {
        if self.hunting && self.members.totals().departures > 0 {
            let parts = self.parts();
            self.laws.sides.unite(&parts);
            parts
                .iter()
                .filter(|part| part.contains(&id))
                .for_each(|part| self.laws.sides.set_apart(part));
        }
    }

    /// The overlay is whole, so no earlier cut explains a later split.
    pub(super) fn forget_cuts(&mut self) {
        self.laws.sides = Sides::default();
    }

    /// Call it when a `Converge` has failed.
    pub fn excuse_split(&mut self) {
        if self.hunting && self.is_severed() {
            self.laws.severed.push(self.step_name.into());
        }
    }

    /// Whether the overlay is split along cuts alone. A node that has lost all others can tell,
    /// and can ask for a gateway; that is expected of protocols which claim to come to rest.
    fn is_severed(&mut self) -> bool {
        let parts = self.parts();
        let asks = self.setup.abilities();
        let asks = asks.membership && asks.stance(Law::Rest) == Stance::Claimed;
        let can_tell =
            |part: &Vec<_>| matches!(&part[..], [id] if !self.laws.sides.unaware.contains(id));
        !(asks && parts.iter().any(can_tell)) && self.laws.sides.explain(&parts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(parts: &[&[u32]]) -> Vec<Vec<NodeId>> {
        parts.iter().map(|part| part.iter().copied().map(NodeId).collect()).collect()
    }

    fn after_a_cut() -> Sides {
        let (mut sides, whole) = (Sides::default(), parts(&[&[0, 1, 2, 3, 4]]));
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
