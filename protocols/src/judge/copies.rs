//! The law of copies: on which nodes each item is, and on how many it ought to be.
//!
//! An item's *margin* is the number of crashes that it may take to lose it. Each further node that
//! gets it adds one, up to the protocol's redundancy, and each holder that crashes takes one away.
//! Nothing that the protocol does may leave it on fewer nodes than that.
//!
//! No protocol notices a crash at once. Until the overlay has settled, it may take a new holder for
//! the replacement of a live one, so what the margin regains after a crash is only on credit.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use peerloop_core::{Item, NodeId};
use smallvec::SmallVec;

use super::{AnyJudge, AnyNetwork, AnyNode};
use crate::basics::Span;

#[derive(Clone, Default)]
struct Holding {
    /// Sorted, with a node once for each copy or replica that it has.
    holders: SmallVec<[NodeId; 2]>,
    /// Different ones among those.
    nodes: u32,
    margin: u32,
    /// The part of the margin that was regained since a crash at this clock.
    credit: u32,
    crashed_at: u64,
    changed_at: u64,
    /// The last to have had it, latest first, and whether they crashed.
    former: [Option<(NodeId, bool)>; 3],
    /// It was deleted, or its soft state has run out.
    is_exempt: bool,
}

impl Holding {
    fn note_former(&mut self, node: NodeId, crashed: bool) {
        let known = self.former.iter().position(|old| old.is_some_and(|old| old.0 == node));
        self.former[..=known.unwrap_or(2)].rotate_right(1);
        self.former[0] = Some((node, crashed));
    }
}

/// Follows copies and replicas by key.
#[derive(Default)]
pub struct Copies {
    items: Vec<Holding>,
    /// Keys with fewer holders than their margin. Most are being handed over.
    short: BTreeSet<u64>,
    clock: u64,
    /// (clock, key, node) for what went since the oldest open request.
    dropped: VecDeque<(u64, u64, NodeId)>,
    remembers: bool,
}

impl Copies {
    /// Counts the changes so far.
    pub fn clock(&self) -> u64 {
        self.clock
    }

    /// Whether `node` has had a copy or replica at some moment since `clock`.
    pub fn has_held(&self, node: NodeId, key: u64, clock: u64) -> bool {
        let mut since = self.dropped.iter().rev().take_while(|drop| drop.0 > clock);
        self.items.get(key as usize).is_some_and(|item| item.holders.binary_search(&node).is_ok())
            || since.any(|drop| (drop.1, drop.2) == (key, node))
    }

    /// Whether the item is there, and nothing has happened to it since `clock`.
    pub fn has_rested(&self, key: u64, clock: u64) -> bool {
        let item = self.items.get(key as usize);
        item.is_some_and(|item| item.nodes > 0 && item.changed_at <= clock && !item.is_exempt)
    }

    /// Whether a node has ever crashed with the item.
    pub fn has_seen_crash(&self, key: u64) -> bool {
        self.items.get(key as usize).is_some_and(|item| item.crashed_at > 0)
    }

    /// [`Self::has_held`] will be asked about no earlier moment than this, or not at all.
    pub(super) fn remember_since(&mut self, clock: Option<u64>) {
        self.remembers = clock.is_some();
        while self.dropped.pop_front_if(|drop| clock.is_none_or(|clock| drop.0 <= clock)).is_some()
        {
        }
    }

    pub(super) fn margin(&self, key: u64) -> u32 {
        self.items.get(key as usize).map_or(0, |item| item.margin)
    }

    /// How many nodes have it.
    pub(super) fn nodes(&self, key: u64) -> u32 {
        self.items.get(key as usize).map_or(0, |item| item.nodes)
    }

    pub(super) fn touch(&mut self, key: u64) {
        self.change(key, |_| ());
    }

    pub(super) fn exempt(&mut self, key: u64) {
        self.change(key, |item| (item.is_exempt, item.margin) = (true, 0));
    }

    pub(super) fn add(&mut self, key: u64, node: NodeId, redundancy: u32) {
        self.change(key, |item| {
            let place = item.holders.binary_search(&node);
            item.holders.insert(place.unwrap_or_else(|place| place), node);
            item.nodes += u32::from(place.is_err());
            if place.is_err() && item.margin < item.nodes.min(redundancy) && !item.is_exempt {
                item.margin += 1;
                item.credit += 1;
            }
        });
    }

    pub(super) fn remove(&mut self, key: u64, node: NodeId) {
        self.change(key, |item| {
            if let Ok(place) = item.holders.binary_search(&node) {
                item.holders.remove(place);
                item.nodes -= u32::from(item.holders.binary_search(&node).is_err());
            }
            item.note_former(node, false);
        });
        self.dropped.extend(self.remembers.then_some((self.clock, key, node)));
    }

    /// Call it once for each item that `node` had in any form, after removing them.
    /// `settled` is the clock when the overlay last was.
    pub(super) fn crash(&mut self, key: u64, node: NodeId, settled: u64) {
        let clock = self.clock + 1;
        self.change(key, |item| {
            item.margin = item.margin.saturating_sub(1);
            item.credit = if item.crashed_at > settled { item.credit.min(item.margin) } else { 0 };
            item.crashed_at = clock;
            item.note_former(node, true);
        });
    }

    fn change(&mut self, key: u64, change: impl FnOnce(&mut Holding)) {
        self.items.resize(self.items.len().max(key as usize + 1), Holding::default());
        self.clock += 1;
        let item = &mut self.items[key as usize];
        change(item);
        item.changed_at = self.clock;
        match item.nodes < item.margin {
            true => self.short.insert(key),
            false => self.short.remove(&key),
        };
    }

    fn explain(&self, key: u64, nodes: u32) -> String {
        let item = &self.items[key as usize];
        let former = item.former.iter().flatten().map(|&(node, crashed)| {
            format!("node {node} ({})", if crashed { "crashed" } else { "gave it up" })
        });
        let state = match nodes {
            0 => "is lost".into(),
            _ => format!("is on {nodes} of the {} nodes that no crash has taken", item.margin),
        };
        format!("item {key} {state}; its last holders: {}", Vec::from_iter(former).join(", "))
    }
}

/// The keys in pending handovers and in replicas.
pub(super) fn keys_aside(sim: &dyn AnyNetwork) -> BTreeSet<u64> {
    let nodes = sim.running().into_iter().map(|id| sim.node(id));
    let held = nodes.flat_map(|node| [node.cargo(), node.replicas()].concat());
    held.map(|item| item.key).collect()
}

impl AnyJudge {
    /// A line for each of the `first` items that the protocol has lost, and then for those of
    /// crashes.
    pub fn explain_losses(&self, first: usize, sim: &dyn AnyNetwork) -> Vec<String> {
        let mut keys = [Vec::new(), Vec::new()];
        let lost = |key, in_crash| keys[usize::from(in_crash)].push(key);
        self.ledger.account(&keys_aside(sim), &self.copies, lost);
        let keys = keys.iter().flat_map(|keys| keys.iter().take(first));
        keys.map(|&key| self.copies.explain(key, 0)).collect()
    }

    /// Leavers need find no holder but `id`, whose confirmation may be on its way. So of what only
    /// they have besides, its crash uses up the margin.
    pub fn count_on_alone(&mut self, id: NodeId, node: &dyn AnyNode) {
        let stored = node.store().into_iter().flat_map(|store| store.within(Span::ALL));
        for Item { key, .. } in stored.chain(node.replicas()) {
            self.copies.change(key, |item| {
                if item.holders.iter().all(|other| *other == id || self.leavers.contains(other)) {
                    item.margin = item.margin.min(1);
                }
            });
        }
    }

    /// Copies that crashes took of items that are still there, and that nothing has replaced.
    pub fn unrestored_copies(&self) -> u64 {
        let is_wanted = |item: &Holding| item.nodes > 0 && !item.is_exempt;
        let missing = self.restorations.missing();
        missing
            .filter(|&(key, _)| is_wanted(&self.copies.items[key as usize]))
            .map(|all| all.1)
            .sum()
    }

    /// Whether [`Self::audit_copies`] has anything to look at.
    pub fn doubts_copies(&self) -> bool {
        !self.copies.short.is_empty()
    }

    /// A line for each item that has come to be on fewer nodes than its margin, pending handovers
    /// included. No more than `enough` nodes are asked for, and the margin is lowered to match.
    pub fn audit_copies(&mut self, enough: u32, sim: &dyn AnyNetwork) -> Vec<String> {
        let mut aside: BTreeMap<u64, BTreeSet<NodeId>> =
            self.copies.short.iter().map(|&key| (key, BTreeSet::new())).collect();
        let carried = self.carriers.iter().map(|&id| (id, sim.node(id).cargo()));
        let unseen = if sim.journals_replicas() { Vec::new() } else { sim.running() };
        let unseen = unseen.into_iter().map(|id| (id, sim.node(id).replicas()));
        for (id, items) in carried.chain(unseen) {
            items
                .iter()
                .for_each(|item| _ = aside.get_mut(&item.key).map(|nodes| nodes.insert(id)));
        }
        let mut lines = Vec::new();
        for (key, mut nodes) in aside {
            let item = &mut self.copies.items[key as usize];
            nodes.extend(&item.holders);
            let nodes = (nodes.len() as u32).max(self.ledger.is_in_a_channel(key).into());
            if item.crashed_at > self.history.copies_clock {
                let forgiven = item.credit.min(item.margin.saturating_sub(nodes.max(1)));
                (item.margin, item.credit) = (item.margin - forgiven, item.credit - forgiven);
            }
            item.margin = item.margin.min(enough.max(nodes).max(1));
            if nodes < item.margin {
                self.copies.short.remove(&key);
                lines.push(self.copies.explain(key, nodes));
            } else if item.nodes >= item.margin {
                self.copies.short.remove(&key);
            }
        }
        lines
    }
}
