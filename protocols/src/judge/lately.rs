//! What has lately happened at each node. Under churn the whole overlay is never settled, so the
//! laws of answers and routes look only at the nodes that a request concerns.

use std::collections::VecDeque;

use peerloop_core::{Duration, NodeId, Time};

use super::grown;

/// A node remembers no more of the peers that it has lost.
pub const MOST_LOSSES: usize = 64;

const NEVER: Time = Time(u64::MAX);

/// Of one node. A *spell* begins when it ceases to be sound, and ends when it is settled again.
#[derive(Clone, Default)]
pub struct Past {
    /// The beginning and the end of its last spell.
    spell: (Time, Time),
    /// The end of the one before.
    earlier: Time,
    /// When it last came, or changed its claim to a range.
    pub claimed: Option<Time>,
    /// When it last gave up a node that ran, or lost one that had come and not yet settled. Such a
    /// visitor may have taken the place of a peer, and never told whom it hides.
    pub misled: Option<Time>,
    /// When it was last given up though it ran, and by whom.
    pub given_up: Option<(Time, NodeId)>,
    /// Oldest first: peers that it has given up, and members that knew it and have departed.
    pub losses: VecDeque<Loss>,
}

/// A peer that a node has lost.
#[derive(Clone, Copy)]
pub struct Loss {
    /// When.
    pub time: Time,
    /// Whom.
    pub peer: NodeId,
    /// The node linked to it, or has given it up. It may never miss any other.
    pub is_felt: bool,
}

impl Past {
    /// If it has not been settled ever since `time`: a moment before which it was.
    pub fn unsettled_since(&self, time: Time) -> Option<Time> {
        let since = if self.earlier > time { Time::ZERO } else { self.spell.0 };
        (self.spell.1 > time).then_some(since)
    }

    fn judge(&mut self, is_sound: bool, now: Time, settling: Duration) {
        match (is_sound, self.spell.1) {
            (true, NEVER) => self.spell.1 = now + settling,
            (true, _) => {}
            (false, end) if end > now => self.spell.1 = NEVER,
            (false, end) => (self.earlier, self.spell) = (end, (now, NEVER)),
        }
    }
}

/// It notes nothing until it is told how long settling takes.
#[derive(Default)]
pub struct Lately {
    /// How long a node must be sound to count as settled.
    pub settling: Option<Duration>,
    /// When states or capacities were last changed from outside, or an overlay was founded.
    pub shaken: Option<Time>,
    /// For flaws that are no single node's.
    pub whole: Past,
    /// By id. There is none for a node to which nothing has happened.
    nodes: Vec<Option<Box<Past>>>,
}

impl Lately {
    /// `None` if nothing has happened to it.
    pub fn of(&self, id: NodeId) -> Option<&Past> {
        self.nodes.get(id.index())?.as_deref()
    }

    /// For a node that will never run again.
    pub fn forget(&mut self, id: NodeId) {
        self.nodes.get_mut(id.index()).map(Option::take);
    }

    /// `id` has given up `peer`.
    pub fn gives_up(&mut self, id: NodeId, peer: NodeId, is_running: bool, now: Time) {
        self.loses(id, Loss { time: now, peer, is_felt: true });
        if is_running {
            self.change(id, |past| past.misled = Some(now));
            self.change(peer, |past| past.given_up = Some((now, id)));
        }
    }

    /// `id` is no member any more, and knew the members `known`. With each, whether that links to it.
    pub(super) fn departs(
        &mut self,
        id: NodeId,
        known: impl Iterator<Item = (NodeId, bool)>,
        now: Time,
    ) {
        let is_visitor = self
            .of(id)
            .is_some_and(|past| past.spell.1 > now && past.claimed >= Some(past.spell.0));
        self.judge(id, false, now);
        for (other, is_felt) in known {
            self.loses(other, Loss { time: now, peer: id, is_felt });
            self.change(other, |past| past.misled = past.misled.max(is_visitor.then_some(now)));
        }
    }

    fn loses(&mut self, id: NodeId, loss: Loss) {
        self.change(id, |Past { losses, .. }| {
            losses.retain(|old| old.peer != loss.peer);
            losses.drain(..(losses.len() + 1).saturating_sub(MOST_LOSSES));
            losses.push_back(loss);
        });
    }

    /// One that comes back may know no more than it did when its last spell began.
    pub(super) fn arrives(&mut self, id: NodeId, now: Time) {
        self.change(id, |past| {
            past.spell = (if past.spell.1 == Time::ZERO { now } else { past.spell.0 }, NEVER);
            past.claimed = Some(now);
        });
    }

    pub(super) fn claims(&mut self, id: NodeId, now: Time) {
        self.change(id, |past| past.claimed = Some(now));
    }

    pub(super) fn judge(&mut self, id: NodeId, is_sound: bool, now: Time) {
        if let Some(settling) = self.settling.filter(|_| !is_sound || self.of(id).is_some()) {
            self.change(id, |past| past.judge(is_sound, now, settling));
        }
    }

    pub(super) fn judge_whole(&mut self, is_sound: bool, now: Time) {
        self.settling.inspect(|&settling| self.whole.judge(is_sound, now, settling));
    }

    fn change(&mut self, id: NodeId, change: impl FnOnce(&mut Past)) {
        if self.settling.is_some() {
            change(grown(&mut self.nodes, id.index()).get_or_insert_default());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spell_lasts_until_the_node_has_been_sound_for_long_enough() {
        let mut past = Past::default();
        let mut judge = |is_sound, now| past.judge(is_sound, Time(now), Duration(10));
        [(false, 5), (true, 7), (false, 16), (true, 20)].iter().for_each(|at| judge(at.0, at.1));
        assert_eq!([29, 30].map(|time| past.unsettled_since(Time(time))), [Some(Time(5)), None]);
        past.judge(false, Time(50), Duration(10));
        let since = [29, 30].map(|time| past.unsettled_since(Time(time)));
        assert_eq!(since, [Some(Time::ZERO), Some(Time(50))]);
    }
}
