//! On which nodes each item is, as a copy or a replica.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use peerloop_core::{Item, NodeId, Time};
use smallvec::SmallVec;

use super::{AnyJudge, AnyNetwork};

/// Something has happened to an item.
#[derive(Clone, Copy)]
pub struct CopyChange {
    /// The item's.
    pub key: u64,
    /// How many have it afterwards.
    pub nodes: u32,
    /// What it was.
    pub fate: Fate,
}

/// What can happen to an item.
#[derive(Clone, Copy)]
pub enum Fate {
    /// It has come to a node that had it in no form. With the protocol's redundancy.
    Gained(Time, u32),
    /// The node has ceased to keep it in one form.
    Dropped(NodeId, Time),
    /// After those: the node has crashed, and had it in some form. With the nodes that should.
    Crashed(NodeId, Time, u32),
    /// Its deletion was asked for, or its soft state has run out.
    Ended,
    /// Anything else, such as an update.
    Touched,
}

#[derive(Clone, Default)]
struct Holding {
    /// Sorted, with a node once for each copy or replica that it has.
    holders: SmallVec<[NodeId; 2]>,
    /// Different ones among those.
    nodes: u32,
    changed_at: u64,
    has_crashed: bool,
    has_ended: bool,
}

/// Follows copies and replicas by key.
#[derive(Default)]
pub struct Copies {
    items: Vec<Holding>,
    clock: u64,
    /// (clock, key, node) for what went since the oldest open request.
    dropped: VecDeque<(u64, u64, NodeId)>,
    remembers: bool,
    /// As they were last seen, where a protocol keeps no journal of them.
    replicas: BTreeMap<NodeId, BTreeSet<Item>>,
    /// Until the run takes them.
    pub(super) changes: Vec<CopyChange>,
}

impl Copies {
    /// Counts the changes so far.
    pub fn clock(&self) -> u64 {
        self.clock
    }

    /// Sorted, and perhaps repeated.
    pub fn holders(&self, key: u64) -> &[NodeId] {
        self.items.get(key as usize).map_or(&[], |item| &item.holders)
    }

    /// Whether `node` has had a copy or replica at some moment since `clock`.
    pub fn has_held(&self, node: NodeId, key: u64, clock: u64) -> bool {
        let mut since = self.dropped.iter().rev().take_while(|drop| drop.0 > clock);
        self.holders(key).binary_search(&node).is_ok()
            || since.any(|drop| (drop.1, drop.2) == (key, node))
    }

    /// Whether the item is there and has not ended, and nothing has happened to it since `clock`.
    pub fn has_rested(&self, key: u64, clock: u64) -> bool {
        let item = self.items.get(key as usize);
        item.is_some_and(|item| item.nodes > 0 && item.changed_at <= clock && !item.has_ended)
    }

    /// Whether a node has ever crashed with the item.
    pub fn has_seen_crash(&self, key: u64) -> bool {
        self.items.get(key as usize).is_some_and(|item| item.has_crashed)
    }

    /// [`Self::has_held`] will be asked about no earlier moment than this, or not at all.
    pub(super) fn remember_since(&mut self, clock: Option<u64>) {
        self.remembers = clock.is_some();
        while self.dropped.pop_front_if(|drop| clock.is_none_or(|clock| drop.0 <= clock)).is_some()
        {
        }
    }

    #[inline]
    pub(super) fn may_differ(&self, node: NodeId, replicas: &[Item]) -> bool {
        self.replicas.get(&node).map_or(!replicas.is_empty(), |old| !old.iter().eq(replicas))
    }

    /// Those of a node's replicas that have come, or gone, since the last call.
    pub(super) fn compare(&mut self, node: NodeId, replicas: Vec<Item>) -> Vec<(Item, bool)> {
        let (old, new) =
            (self.replicas.remove(&node).unwrap_or_default(), BTreeSet::from_iter(replicas));
        let came = new.difference(&old).map(|&item| (item, true));
        let changes = came.chain(old.difference(&new).map(|&item| (item, false))).collect();
        self.replicas.extend((!new.is_empty()).then_some((node, new)));
        changes
    }

    /// Returns whether `node` had it in no form before.
    pub(super) fn add(&mut self, key: u64, node: NodeId, now: Time, redundancy: u32) -> bool {
        let item = self.holding(key);
        let place = item.holders.binary_search(&node);
        item.holders.insert(place.unwrap_or_else(|place| place), node);
        item.nodes += u32::from(place.is_err());
        self.note(key, if place.is_err() { Fate::Gained(now, redundancy) } else { Fate::Touched });
        place.is_err()
    }

    pub(super) fn remove(&mut self, key: u64, node: NodeId, now: Time) {
        let item = self.holding(key);
        if let Ok(place) = item.holders.binary_search(&node) {
            item.holders.remove(place);
            item.nodes -= u32::from(item.holders.binary_search(&node).is_err());
        }
        self.note(key, Fate::Dropped(node, now));
        self.dropped.extend(self.remembers.then_some((self.clock, key, node)));
    }

    pub(super) fn note(&mut self, key: u64, fate: Fate) {
        self.clock += 1;
        let (clock, item) = (self.clock, self.holding(key));
        item.changed_at = clock;
        item.has_crashed |= matches!(fate, Fate::Crashed(..));
        item.has_ended |= matches!(fate, Fate::Ended);
        let nodes = item.nodes;
        self.changes.push(CopyChange { key, nodes, fate });
    }

    fn holding(&mut self, key: u64) -> &mut Holding {
        super::grown(&mut self.items, key as usize)
    }
}

impl AnyJudge {
    /// On how many nodes each of `keys` is, pending handovers included. A message counts if
    /// nothing else has it.
    pub fn count_holders(&self, keys: &BTreeSet<u64>, sim: &dyn AnyNetwork) -> Vec<(u64, u32)> {
        let of = |&key: &u64| (key, BTreeSet::from_iter(self.copies.holders(key).iter().copied()));
        let mut all = BTreeMap::from_iter(keys.iter().map(of));
        for (id, items) in self.carriers.iter().map(|&id| (id, sim.node(id).cargo())) {
            items.iter().for_each(|item| _ = all.get_mut(&item.key).map(|nodes| nodes.insert(id)));
        }
        let least = |key| u32::from(self.ledger.is_in_a_channel(key));
        all.into_iter().map(|(key, nodes)| (key, least(key).max(nodes.len() as u32))).collect()
    }
}
