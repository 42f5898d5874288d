//! Which moves of items no protocol could have avoided: those that fill a newcomer's own range, and
//! those that replace a copy whose holder has departed. Data counts replicas too, and only what
//! comes to a node that had the item in no form.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Item, NodeId};

use super::grown;
use crate::basics::Prefix;

#[derive(Clone, Copy, Default)]
struct Arrival {
    /// The number of this arrival among all.
    number: u32,
    /// The first range that the node claimed afterwards, where nodes claim ranges.
    range: Option<Prefix>,
}

#[derive(Clone, Copy, Default)]
struct History {
    /// The arrivals so far when the item last came to rest at its owner.
    settled: u32,
    /// Copies whose holders have departed since.
    orphans: u32,
}

#[derive(Default)]
pub(super) struct Necessity {
    arrivals: u32,
    /// By id.
    nodes: Vec<Arrival>,
    /// By key.
    items: Vec<History>,
    pub moves: u64,
    /// By key, from an item's first copy on.
    contents: Vec<Option<History>>,
    /// The keys that each node has ceased to keep since it last had no cargo. They may be its cargo.
    let_go: BTreeMap<NodeId, BTreeSet<u64>>,
    /// In units of size.
    pub data: u128,
}

impl Necessity {
    pub fn arrives(&mut self, id: NodeId) {
        self.arrivals += 1;
        *grown(&mut self.nodes, id.index()) = Arrival { number: self.arrivals, range: None };
    }

    /// Before it joins, a node takes itself for the owner of everything, which says nothing.
    pub fn claims(&mut self, id: NodeId, range: Option<Prefix>) {
        let first = &mut grown(&mut self.nodes, id.index()).range;
        *first = first.filter(|&first| first != Prefix::ROOT).or(range);
    }

    pub fn holder_departs(&mut self, item: Item, wanted: u32) {
        let history = grown(&mut self.items, item.key as usize);
        history.orphans = wanted.min(history.orphans + 1);
    }

    pub fn data_departs(&mut self, item: Item, wanted: u32) {
        let history = grown(&mut self.contents, item.key as usize).iter_mut();
        history.for_each(|history| history.orphans = wanted.min(history.orphans + 1));
    }

    /// A holder is back with the item, or the last one has crashed.
    pub fn data_is_not_owed(&mut self, key: u64) {
        let history = grown(&mut self.contents, key as usize).iter_mut();
        history.for_each(|history| history.orphans = history.orphans.saturating_sub(1));
    }

    pub fn may_carry(&mut self, node: NodeId, key: u64) {
        self.let_go.entry(node).or_default().insert(key);
    }

    pub fn carries_nothing(&mut self, node: NodeId) {
        self.let_go.remove(&node);
    }

    /// `node` had neither a copy nor a replica of `item` before.
    pub fn data_arrives(&mut self, item: Item, node: NodeId) {
        if self.let_go.get_mut(&node).is_some_and(|keys| keys.remove(&item.key)) {
            return;
        }
        let first = History { settled: self.arrivals, orphans: 0 };
        let history = grown(&mut self.contents, item.key as usize).get_or_insert(first);
        if self.nodes[node.index()].number > history.settled || history.orphans > 0 {
            self.data += u128::from(item.size);
        }
        *history = History { orphans: history.orphans.saturating_sub(1), ..first };
    }

    /// `item` has been stored by `owner`. It is `surplus` if it was stored often enough without.
    pub fn stored(&mut self, item: Item, owner: NodeId, is_move: bool, surplus: bool) {
        let (arrival, history) =
            (self.nodes[owner.index()], grown(&mut self.items, item.key as usize));
        let fills = arrival.number > history.settled
            && arrival.range.is_none_or(|range| range.contains(item.point));
        self.moves += u64::from(is_move && (fills || (history.orphans > 0 && !surplus)));
        if !surplus {
            *history =
                History { settled: self.arrivals, orphans: history.orphans.saturating_sub(1) };
        }
    }
}
