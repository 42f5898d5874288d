//! Proximity neighbour selection: of several peers that would do as a shortcut, the nearest is taken.
//! All are pinged at once, and the first to answer wins, so nobody needs to know a latency.

use peerloop_core::{Context, NodeId};
use serde::Serialize;

use super::{Peer, RingNode, Shortcuts};

/// It is kept after its end, so that the same candidates do not race again.
#[derive(Debug, Serialize)]
pub(super) struct Race {
    /// The virtual peer that holds it.
    index: u8,
    runners: Vec<Peer>,
    winner: Option<Peer>,
}

/// More than a peer has shortcuts. Races for former ones make room.
const MOST_RACES: usize = 64;

impl<S: Shortcuts> RingNode<S> {
    pub(super) fn race(&mut self, index: u8, runners: Vec<Peer>, ctx: &mut impl Context<Self>) {
        let is_linked = |winner| self.member(index).shortcuts.peers().any(|peer| peer == winner);
        let is_same = |race: &&Race| race.index == index && race.runners == runners;
        let winner = self.races.iter().find(is_same).and_then(|race| race.winner);
        if runners.len() < 2 || winner.is_some_and(is_linked) {
            return;
        }
        let others = runners.iter().filter(|peer| peer.id != self.id());
        others.for_each(|peer| self.channel.ping(peer.id, ctx));
        self.races.retain(|race| {
            race.index != index || !race.runners.iter().any(|peer| runners.contains(peer))
        });
        self.races.drain(..usize::from(self.races.len() >= MOST_RACES * self.members.len()));
        self.races.push(Race { index, runners, winner: None });
    }

    /// `host` has answered a ping.
    pub(super) fn finish_races(&mut self, host: NodeId) {
        for race in self.races.iter_mut().filter(|race| race.winner.is_none()) {
            race.winner = race.runners.iter().copied().find(|peer| peer.id == host);
            if let Some(winner) = race.winner {
                self.members[usize::from(race.index)].shortcuts.prefer(winner, &race.runners);
            }
        }
    }
}
