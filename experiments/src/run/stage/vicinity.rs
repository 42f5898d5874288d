//! What has lately happened near one request. Nothing else excuses a protocol.

use peerloop_core::{NodeId, Time};
use peerloop_protocols::judge::{Loss, MOST_LOSSES, Past, Trail};

use super::scene::Scene;
use crate::run::fact::Request;

/// The nodes that a request depends on, and the time in which something may have misled them.
pub(in crate::run) struct Vicinity<'s, 'a> {
    scene: &'s Scene<'a>,
    issued: Time,
    nodes: Vec<NodeId>,
    /// What happened before this is over: those nodes have been settled since.
    pub since: Time,
}

impl<'a> Scene<'a> {
    pub fn vicinity(&self, request: &Request, mut nodes: Vec<NodeId>) -> Vicinity<'_, 'a> {
        let (lately, issued) = (&self.judge().lately, request.issued);
        nodes.sort_unstable();
        nodes.dedup();
        let pasts = || nodes.iter().filter_map(|&id| lately.of(id));
        // Whoever has given one of them up may spread that for as long as it is not settled.
        let doubters = pasts().filter_map(|past| Some(past.given_up?.1));
        let doubters = doubters.filter(|&id| self.members.contains(id));
        let all = pasts().chain(doubters.filter_map(|id| lately.of(id))).chain([&lately.whole]);
        let since = all.filter_map(|past| past.unsettled_since(issued)).fold(issued, Time::min);
        let since = Time(since.0.saturating_sub(lately.settling.unwrap_or_default().0));
        Vicinity { scene: self, issued, nodes, since }
    }
}

impl Vicinity<'_, '_> {
    fn past(&self, id: NodeId) -> Option<&Past> {
        self.scene.judge().lately.of(id)
    }

    fn is_recent(&self, time: Option<Time>) -> bool {
        time >= Some(self.since)
    }

    /// Whether it is a member that has lately neither come nor changed its claim.
    pub fn is_steady(&self, id: NodeId) -> bool {
        self.scene.members.contains(id) && !self.has_claimed(id)
    }

    pub fn has_claimed(&self, id: NodeId) -> bool {
        self.past(id).is_some_and(|past| self.is_recent(past.claimed))
    }

    /// The peers that it has lately lost.
    pub fn losses(&self, id: NodeId) -> impl Iterator<Item = &Loss> {
        let past = self.past(id);
        let own = past.and_then(|past| past.unsettled_since(self.issued));
        let since = own.map_or(self.since, |own| own.min(self.since));
        let all = past.into_iter().flat_map(|past| past.losses.iter().rev());
        all.take_while(move |loss| loss.time >= since)
    }

    /// Whether it has been a settled member ever since the question.
    fn is_settled(&self, id: NodeId) -> bool {
        self.past(id).is_none_or(|past| past.unsettled_since(self.issued).is_none())
            && self.scene.members.contains(id)
    }

    pub fn unsettled(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.iter().copied().filter(|&id| !self.is_settled(id))
    }

    /// Whether nothing has happened that would mislead any protocol. A node that is not settled
    /// may have been misled by those that it links to.
    pub fn is_orderly(&self, trail: &Trail) -> bool {
        let doubts = |past: &Past| self.is_recent(past.misled.max(past.given_up.map(|by| by.0)));
        let borne = self.scene.setup.departures_borne().map_or(usize::MAX, |most| most as usize);
        let informants = self.unsettled().flat_map(|id| self.scene.judge().edges().of(id));
        let near = self.nodes.iter().copied().chain(trail.nodes()).chain(informants);
        let is_whole = self.scene.judge().lately.whole.unsettled_since(self.issued).is_none();
        let mut shaky = near.filter(|&id| !is_whole || !self.is_settled(id));
        !self.is_recent(self.scene.judge().lately.shaken)
            && !self.nodes.iter().filter_map(|&id| self.past(id)).any(doubts)
            && shaky.all(|id| {
                self.losses(id).filter(|loss| loss.is_felt).count() <= borne.min(MOST_LOSSES - 1)
            })
    }
}
