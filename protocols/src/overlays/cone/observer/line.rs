//! The members by position, each with its first larger one on either side.

use std::collections::BTreeMap;
use std::iter::successors;
use std::ops::Bound::{Excluded, Unbounded};

use peerloop_core::{NodeId, Point};

use crate::basics::Host;

/// Left, then right.
pub const DIRECTIONS: [usize; 2] = [0, 1];

pub fn rank(host: &Host) -> (f64, u64) {
    (host.capacity, host.tie_break())
}

#[derive(Clone, Copy)]
struct Member {
    host: Host,
    beside: [Option<NodeId>; 2],
    /// pred+1 and succ+1.
    first_larger: [Option<NodeId>; 2],
}

#[derive(Default)]
pub struct Line {
    by_position: BTreeMap<Point, NodeId>,
    by_id: Vec<Option<Member>>,
}

impl Line {
    pub fn new(members: &[Host]) -> Self {
        let (mut line, mut hosts) = (Self::default(), members.to_vec());
        hosts.sort_unstable_by_key(|host| host.position);
        hosts.iter().fold(None, |left, &host| {
            line.link(host, [left, None]);
            Some(host.id)
        });
        line.by_position = hosts.iter().map(|host| (host.position, host.id)).collect();
        line
    }

    fn member(&self, id: NodeId) -> Option<&Member> {
        self.by_id.get(id.index())?.as_ref()
    }

    fn member_mut(&mut self, id: NodeId) -> &mut Member {
        self.by_id[id.index()].as_mut().expect("members name only members")
    }

    pub fn host(&self, id: NodeId) -> Option<&Host> {
        self.member(id).map(|member| &member.host)
    }

    pub fn beside(&self, id: NodeId, direction: usize) -> Option<NodeId> {
        self.member(id)?.beside[direction]
    }

    /// The last member at or before `point`, and the first after it.
    pub fn around(&self, point: Point) -> [Option<NodeId>; 2] {
        let left = self.by_position.range(..=point).next_back().map(|(_, &id)| id);
        let first =
            || self.by_position.range((Excluded(point), Unbounded)).next().map(|(_, &id)| id);
        [left, left.map_or_else(first, |left| self.beside(left, 1))]
    }

    /// The running maxima of capacity, from `start` outward.
    pub fn maxima(&self, start: Option<NodeId>, direction: usize) -> impl Iterator<Item = &Host> {
        let next = move |member: &&Member| self.member(member.first_larger[direction]?);
        successors(start.and_then(|id| self.member(id)), next).map(|member| &member.host)
    }

    /// Whether `list` is the running maxima from beside `id`. Looking its members up, rather than
    /// following the chain, lets their cache misses overlap.
    pub fn are_maxima(&self, list: &[Host], id: NodeId, direction: usize) -> bool {
        let step = |wanted: Option<NodeId>, link: &Host| {
            let member = self.member(link.id)?;
            (wanted == Some(link.id) && member.host == *link)
                .then_some(member.first_larger[direction])
        };
        list.iter().try_fold(self.beside(id, direction), step) == Some(None)
    }

    /// All between `id` and its first larger one.
    pub fn smaller_run(&self, id: NodeId, direction: usize) -> impl Iterator<Item = &Host> {
        let end = self.member(id).and_then(|member| member.first_larger[direction]);
        let run = successors(self.beside(id, direction), move |&id| self.beside(id, direction));
        run.take_while(move |&id| Some(id) != end).filter_map(|id| self.host(id))
    }

    pub fn insert(&mut self, host: Host) {
        self.link(host, self.around(host.position));
        self.by_position.insert(host.position, host.id);
    }

    fn link(&mut self, host: Host, beside: [Option<NodeId>; 2]) {
        let mut first_larger = beside;
        for (direction, other) in first_larger.iter_mut().enumerate() {
            other.iter().for_each(|&id| self.member_mut(id).beside[1 - direction] = Some(host.id));
            while let Some(id) = *other
                && let smaller = self.member_mut(id)
                && rank(&smaller.host) < rank(&host)
            {
                smaller.first_larger[1 - direction] = Some(host.id);
                *other = smaller.first_larger[direction];
            }
        }
        self.by_id.resize(self.by_id.len().max(host.id.index() + 1), None);
        self.by_id[host.id.index()] = Some(Member { host, beside, first_larger });
    }

    pub fn remove(&mut self, id: NodeId) {
        let Member { host, beside, first_larger } = *self.member_mut(id);
        for (direction, back) in [(0, 1), (1, 0)] {
            let mut other = beside[direction];
            other.iter().for_each(|&id| self.member_mut(id).beside[back] = beside[back]);
            while let Some(smaller) = other.filter(|_| other != first_larger[direction]) {
                let own = rank(&self.member_mut(smaller).host);
                let larger = self.maxima(beside[back], back).find(|host| rank(host) > own);
                self.member_mut(smaller).first_larger[back] = larger.map(|host| host.id);
                other = self.member_mut(smaller).first_larger[direction];
            }
        }
        self.by_position.remove(&host.position);
        self.by_id[id.index()] = None;
    }
}
