//! The account of every item that was ever stored.

use std::collections::BTreeSet;

use peerloop_core::NodeId;

use super::{AnyNetwork, grown};
use crate::basics::Change;

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Running nodes that store it.
    copies: u32,
    /// Messages that carry it.
    in_channels: u32,
    /// Copies that its insertion has made.
    made: u32,
    /// The last node to have given up a copy. If that takes it back, nothing has moved.
    last_holder: Option<NodeId>,
    /// The ledger's mark when that happened.
    removed_at: u64,
    /// A handler did it, and no expiry or departure.
    let_go: bool,
    was_stored: bool,
    /// The last copy to go went because its soft state ran out.
    expired: bool,
    /// Its deletion was asked for, so its absence is no loss.
    doomed: bool,
    /// Unless it had gone before that, and has not come back.
    went_before: bool,
    /// A node crashed with it, and since then none has stored it and no owner has dropped it.
    crashed: bool,
}

/// Where an item is that was once stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Whereabouts {
    /// At some running node.
    Stored,
    /// Only in a message, a pending handover or a replica.
    InTransit,
    /// Gone, as the user asked.
    Deleted,
    /// Gone because nobody inserted it again in time.
    Expired,
    /// Gone, and a node that had it has crashed since it was last stored.
    LostAfterCrash,
    /// Gone in any other way.
    Lost,
}

/// Follows items by key. Keys are numbered from 0.
#[derive(Default)]
pub struct Ledger {
    entries: Vec<Entry>,
    moves: u64,
    removals: u64,
    /// Some item was seen on its way: as cargo, or at both ends at once.
    saw_a_move: bool,
    missed_a_move: bool,
}

impl Ledger {
    /// How often an item was stored by another node than the last one to store it.
    pub fn moves(&self) -> u64 {
        self.moves
    }

    /// Whether the state was called legal while an item was out of sight between two nodes, and no
    /// item was ever seen on its way.
    pub fn moves_are_hidden(&self) -> bool {
        self.missed_a_move && !self.saw_a_move
    }

    /// The present moment, for [`Self::has_existed_since`].
    pub fn mark(&self) -> u64 {
        self.removals
    }

    /// Whether the item is in a message, or was in a store at some moment since `mark`.
    pub fn has_existed_since(&self, key: u64, mark: u64) -> bool {
        let entry = self.entries.get(key as usize);
        entry.is_some_and(|entry| entry.copies + entry.in_channels > 0 || entry.removed_at > mark)
    }

    /// Whether some running node stores the item.
    pub fn is_stored(&self, key: u64) -> bool {
        self.entries.get(key as usize).is_some_and(|entry| entry.copies > 0)
    }

    /// Whether any item that was stored is in no store now.
    pub fn has_unstored(&self) -> bool {
        self.entries.iter().any(|entry| entry.was_stored && entry.copies == 0)
    }

    pub(super) fn is_in_a_channel(&self, key: u64) -> bool {
        self.entries.get(key as usize).is_some_and(|entry| entry.in_channels > 0)
    }

    /// Whether the item was ever stored.
    pub fn was_stored(&self, key: u64) -> bool {
        self.entries.get(key as usize).is_some_and(|entry| entry.was_stored)
    }

    /// Whether its deletion was asked for.
    pub fn is_doomed(&self, key: u64) -> bool {
        self.entries.get(key as usize).is_some_and(|entry| entry.doomed)
    }

    /// The keys that a user would expect to find: once stored, and never asked to be deleted.
    pub fn expected_keys(&self) -> Vec<u64> {
        let keys = (0..).zip(&self.entries);
        keys.filter(|(_, entry)| entry.was_stored && !entry.doomed).map(|e| e.0).collect()
    }

    /// The user has asked to delete the item.
    pub fn doom(&mut self, key: u64, exists: bool) {
        let entry = self.entry(key);
        (entry.went_before, entry.doomed) = (entry.went_before || !(exists || entry.doomed), true);
    }

    /// The first `wanted` copies are the insertion's; without a number, this one says that it is,
    /// and no later one is unless it says so too. Returns whether that is a move, and how many
    /// copies there are now. `was_legal` is the verdict before this event.
    pub(super) fn add(
        &mut self,
        key: u64,
        node: NodeId,
        wanted: Option<u32>,
        was_legal: bool,
    ) -> (bool, u32) {
        self.restore(key);
        let entry = self.entry(key);
        let is_new = wanted.is_none_or(|wanted| entry.made < wanted);
        entry.made = wanted.map_or(u32::MAX, |_| entry.made + u32::from(is_new));
        let (is_move, copies) = (!is_new && entry.last_holder.take() != Some(node), entry.copies);
        let let_go = entry.let_go;
        self.missed_a_move |= let_go && is_move && copies == 1 && was_legal;
        self.saw_a_move |= is_move && copies > 1;
        self.moves += u64::from(is_move);
        (is_move, copies)
    }

    /// A copy is back with the node that had it.
    pub(super) fn restore(&mut self, key: u64) {
        let entry = self.entry(key);
        entry.copies += 1;
        (entry.was_stored, entry.crashed, entry.went_before) = (true, false, false);
    }

    /// `how` is the store's word for it, or none if the node was switched off.
    pub(super) fn remove(
        &mut self,
        key: u64,
        node: NodeId,
        how: Option<Change>,
        handed_over: bool,
    ) {
        self.removals += 1;
        let (mark, entry) = (self.removals, self.entry(key));
        entry.crashed &= handed_over;
        entry.copies -= 1;
        (entry.last_holder, entry.removed_at) = (Some(node), mark);
        (entry.expired, entry.let_go) =
            (how == Some(Change::Expired), how == Some(Change::Removed));
    }

    pub(super) fn see_cargo(&mut self) {
        self.saw_a_move = true;
    }

    /// A copy that another node is handing over is no reason to blame the protocol for a later
    /// loss: the crashed node may have acknowledged it already.
    pub(super) fn blame_crash(&mut self, key: u64, held_elsewhere: bool) {
        let entry = self.entry(key);
        entry.crashed = true;
        // If it turns up again, a repeated insertion or a replica made it anew; that is no move.
        if entry.copies == 0 && entry.in_channels == 0 && !held_elsewhere {
            entry.made = 0;
        }
    }

    pub(super) fn in_channels(&mut self, key: u64) -> &mut u32 {
        &mut self.entry(key).in_channels
    }

    /// Each item that was ever stored, by key.
    pub fn account(&self, sim: &dyn AnyNetwork) -> impl Iterator<Item = (u64, Whereabouts)> {
        let nodes = sim.running().into_iter().map(|id| sim.node(id));
        let aside = nodes.flat_map(|node| [node.cargo(), node.replicas()].concat());
        let aside = BTreeSet::from_iter(aside.map(|item| item.key));
        let place = move |key, entry: &Entry| match entry {
            Entry { copies: 1.., .. } => Whereabouts::Stored,
            _ if entry.in_channels > 0 || aside.contains(&key) => Whereabouts::InTransit,
            Entry { doomed: true, went_before: false, .. } => Whereabouts::Deleted,
            Entry { expired: true, .. } => Whereabouts::Expired,
            Entry { crashed: true, .. } => Whereabouts::LostAfterCrash,
            _ => Whereabouts::Lost,
        };
        let stored = (0..).zip(&self.entries).filter(|(_, entry)| entry.was_stored);
        stored.map(move |(key, entry)| (key, place(key, entry)))
    }

    fn entry(&mut self, key: u64) -> &mut Entry {
        grown(&mut self.entries, key as usize)
    }
}
