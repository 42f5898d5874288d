//! The ways that requests take, as their messages show them.

use std::collections::VecDeque;

use hashbrown::HashTable;
use peerloop_core::{NodeId, Time, mix};

/// One request's way.
#[derive(Debug)]
pub struct Trail {
    /// The node that asked.
    pub origin: NodeId,
    /// [`Copies::clock`](super::Copies::clock) when it did.
    pub copies_clock: u64,
    /// When a message that names it was last sent.
    pub last_sent: Time,
    /// Such messages that are in a channel, or wait for a paused node.
    pub in_channels: u32,
    /// A node has said that it dropped it.
    pub was_dropped: bool,
    /// The hops of its earlier tries, if there were any.
    pub earlier_hops: Option<u32>,
    /// (sender, receiver) for each hop of the present try, as they arrived.
    hops: Vec<(NodeId, NodeId)>,
}

/// How many hops it took a request to get to one node.
#[derive(Clone, Copy, Default)]
struct Depth {
    first: u32,
    least: u32,
    most: u32,
}

/// It is only asked about single nodes, so the table's order cannot affect a run.
struct Depths(HashTable<(NodeId, Option<Depth>)>);

impl Depths {
    fn new(origin: NodeId, hops: usize) -> Self {
        let mut depths = Self(HashTable::with_capacity(hops + 2));
        *depths.of(origin) = Some(Depth::default());
        depths
    }

    fn of(&mut self, id: NodeId) -> &mut Option<Depth> {
        let hash = |id: NodeId| mix(id.0.into());
        let entry = self.0.entry(hash(id), |entry| entry.0 == id, |entry| hash(entry.0));
        &mut entry.or_insert((id, None)).into_mut().1
    }
}

/// What a trail shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Route {
    /// The longest chain of hops that each led to a new node.
    pub reach: u32,
    /// The longest chain of any hops.
    pub length: u32,
    /// The shortest chain to the node that answered, if one was seen.
    pub shortest: Option<u32>,
    /// It left the node that answered, and came back by way of others over the same link as before.
    pub is_lap: bool,
}

impl Trail {
    /// The nodes that it has been at.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.hops.iter().map(|hop| hop.1).chain([self.origin])
    }

    /// The one that it came to last.
    pub fn last(&self) -> NodeId {
        self.hops.last().map_or(self.origin, |hop| hop.1)
    }

    /// The present try's way to `answerer`.
    pub fn route(&self, answerer: NodeId) -> Route {
        let mut depths = Depths::new(self.origin, self.hops.len());
        let (mut route, mut arrival, mut has_left) = (Route::default(), None, false);
        for &(from, to) in &self.hops {
            let Some(Depth { first, least, most }) = *depths.of(from) else { continue };
            let new = Depth { first: first + 1, least: least + 1, most: most + 1 };
            let depth = depths.of(to).get_or_insert(new);
            (depth.least, depth.most) = (depth.least.min(new.least), depth.most.max(new.most));
            (route.reach, route.length) =
                (route.reach.max(depth.first), route.length.max(new.most));
            has_left |= from == answerer && arrival.is_some();
            if to == answerer {
                let (link, last) = *arrival.get_or_insert((from, new.most));
                route.is_lap |= has_left && link == from && new.most >= last + 3;
                arrival = Some((link, new.most));
            }
        }
        Route { shortest: depths.of(answerer).map(|depth| depth.least), ..route }
    }

    /// The node that asked begins another try.
    pub fn restart(&mut self) {
        self.earlier_hops = Some(self.earlier_hops.unwrap_or(0) + self.route(self.origin).length);
        (self.hops, self.was_dropped) = Default::default();
    }

    pub(super) fn land(&mut self, hop: Option<(NodeId, NodeId)>) {
        self.in_channels = self.in_channels.saturating_sub(1);
        self.hops.extend(hop);
    }
}

/// The trails of the open requests, which are numbered in a row.
#[derive(Default)]
pub(super) struct Trails {
    first: u64,
    window: VecDeque<Option<Trail>>,
}

impl Trails {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.window.is_empty()
    }

    pub fn oldest(&self) -> Option<&Trail> {
        self.window.front()?.as_ref()
    }

    pub fn open(&mut self, origin: NodeId, now: Time, copies_clock: u64) -> u64 {
        let (in_channels, was_dropped, earlier_hops, hops) = Default::default();
        let last_sent = now;
        let trail =
            Trail { origin, copies_clock, last_sent, in_channels, was_dropped, earlier_hops, hops };
        self.window.push_back(Some(trail));
        self.first + self.window.len() as u64 - 1
    }

    pub fn get(&self, id: u64) -> Option<&Trail> {
        self.window.get(usize::try_from(id.checked_sub(self.first)?).ok()?)?.as_ref()
    }

    pub fn slot(&mut self, id: u64) -> Option<&mut Option<Trail>> {
        self.window.get_mut(usize::try_from(id.checked_sub(self.first)?).ok()?)
    }

    pub fn close(&mut self, id: u64) {
        self.slot(id).map(Option::take);
        while self.window.pop_front_if(|trail| trail.is_none()).is_some() {
            self.first += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(path: &[u32]) -> Route {
        let mut trails = Trails::default();
        let id = trails.open(NodeId(path[0]), Time::ZERO, 0);
        let trail = trails.slot(id).unwrap().as_mut().unwrap();
        path.windows(2).for_each(|hop| trail.land(Some((NodeId(hop[0]), NodeId(hop[1])))));
        trail.route(NodeId(path[path.len() - 1]))
    }

    #[test]
    fn a_lap_is_told_from_a_bounce_and_from_passing_the_owner_on_the_way() {
        let lap = Route { reach: 4, length: 6, shortest: Some(2), is_lap: true };
        assert_eq!(route(&[0, 1, 2, 3, 4, 1, 2]), lap);
        assert!(!route(&[0, 1, 2, 1, 2, 1, 2]).is_lap);
        assert!(!route(&[0, 1, 2, 3, 4, 5, 2]).is_lap);
    }
}
