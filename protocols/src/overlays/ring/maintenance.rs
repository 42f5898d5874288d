//! Join, stabilize, rectify and leave.

use peerloop_core::{Context, NodeId, Report};

use super::message::{Body, Direct, Neighbours};
use super::{Peer, RingNode, Shortcuts};
use crate::basics::Span;
use crate::interface::{Disowned, Inspect};
use crate::parts::reliable::Gone;

/// Periods between a peer's searches for its own successor from afar. Stabilization alone would be
/// content with a ring that winds twice round the circle, as a healed partition can leave.
const SELF_CHECK_EVERY: u32 = 8;
/// Periods that a leaving host stays at least, so that its predecessors can step over it.
const LINGER: u64 = 3;

impl<S: Shortcuts> RingNode<S> {
    fn indices(&self) -> std::ops::Range<u8> {
        0..self.config.virtual_peers
    }

    pub(super) fn periodic_actions(&mut self, ctx: &mut impl Context<Self>) {
        self.periods = self.periods.wrapping_add(1);
        self.channel.ping_lost(&mut self.lost, ctx);
        if self.is_original() {
            self.check_predecessor(ctx);
        }
        for index in self.indices() {
            self.stabilize(index, ctx);
            if self.is_in_ring() {
                S::maintain(self, index, false, ctx);
                if self.periods.is_multiple_of(SELF_CHECK_EVERY) && !self.is_original() {
                    let far: Vec<Peer> = self.member(index).shortcuts.peers().collect();
                    if let Some(via) = ctx.random().pick(&far) {
                        self.seek_own_successor(index, via.id, ctx);
                    }
                }
            }
        }
        ctx.repairing(|ctx| self.continue_joining(ctx));
        let linger = (self.config.period * LINGER).max(self.channel.patience());
        if self.leaving_since.is_some_and(|since| ctx.now() - since >= linger) {
            ctx.report(Report::Left);
        }
    }

    pub(super) fn join(&mut self, gateway: NodeId, ctx: &mut impl Context<Self>) {
        if self.lost.is_alone() && self.is_in_ring() {
            // It goes on as a ring of its own, which merges with the other when that answers.
            return self.lost.add(gateway);
        }
        if self.gateway.replace(gateway).is_none() {
            for member in self.members.iter_mut() {
                (member.predecessor, member.successors, member.shortcuts) = Default::default();
            }
            self.channel.header = false;
        }
        // A gateway that is outside refuses each peer's search, and may be named again for each
        // refusal. Searching anew every time would multiply them without bound.
        let is_search =
            |(to, body): (NodeId, &Body<_>)| to == gateway && matches!(body, Body::Find(_));
        if !self.channel.unacknowledged().any(is_search) {
            self.continue_joining(ctx);
        }
    }

    pub(super) fn found(&mut self, ctx: &mut impl Context<Self>) {
        if self.gateway.take().is_some() {
            self.channel.header = self.leaving_since.is_none();
            self.indices().for_each(|index| self.ask_any_peer(index, ctx));
        }
    }

    fn continue_joining(&mut self, ctx: &mut impl Context<Self>) {
        // A peer that has lost all its successors joins again through whoever still writes to it.
        let gateway = self.gateway.or(self.last_heard.take().filter(|_| !self.is_original()));
        let is_stranded =
            self.members.iter().all(|m| m.successors.iter().all(|peer| peer.id == ctx.id()));
        if gateway.is_none() && is_stranded && self.leaving_since.is_some() {
            // All that it knew have left with it, and it may still have records to hand over.
            ctx.report(Report::JoinFailed);
        }
        self.lost.ask_if_alone(is_stranded && self.is_in_ring() && !self.is_original(), ctx);
        let Some(gateway) = gateway.filter(|&gateway| !self.channel.suspects(gateway)) else {
            return;
        };
        for index in self.indices() {
            if self.member(index).successors.is_empty() {
                self.seek_own_successor(index, gateway, ctx);
            }
        }
    }

    /// A leaving host goes on stabilizing, unseen by its successors, so that it always knows a
    /// staying one to hand over to, however many neighbours leave with it.
    pub(super) fn leave(&mut self, ctx: &mut impl Context<Self>) {
        self.channel.header = false;
        if !self.config.linger {
            return self.leave_at_once(ctx);
        }
        self.links().for_each(|id| self.channel.ping(id, ctx));
        self.leaving_since.get_or_insert(ctx.now());
        for index in self.indices() {
            self.stabilize(index, ctx);
            if let Some(predecessor) = self.member(index).predecessor {
                self.send_direct(index, predecessor, Direct::Hint, ctx);
            }
        }
    }

    /// As in the Chord paper, only the predecessor and the successor are told.
    fn leave_at_once(&mut self, ctx: &mut impl Context<Self>) {
        self.leaving_since.get_or_insert(ctx.now());
        for index in self.indices() {
            if let Some(predecessor) = self.member(index).predecessor {
                self.send_neighbours(index, predecessor, false, ctx);
            }
            if let Some(successor) =
                self.member(index).successor().filter(|peer| peer.id != self.id())
            {
                self.channel.ping(successor.id, ctx);
            }
        }
        ctx.report(Report::Left);
    }

    pub(super) fn stabilize(&mut self, index: u8, ctx: &mut impl Context<Self>) {
        if let Some(successor) =
            self.member(index).successor().filter(|s| !self.channel.suspects(s.id))
        {
            self.send_direct(index, successor, Direct::Stabilize, ctx);
        }
    }

    pub(super) fn send_neighbours(
        &mut self,
        index: u8,
        to: Peer,
        sought: bool,
        ctx: &mut impl Context<Self>,
    ) {
        let (member, in_ring) = (self.member(index), self.is_in_ring());
        let list = Neighbours {
            in_ring,
            sought,
            predecessor: member.predecessor,
            successors: member.successors[..].into(),
        };
        let body =
            Body::Direct { from: index, to: to.index, content: Direct::Neighbours(Box::new(list)) };
        // The usual answer is repeated next period anyway.
        self.send(to.id, body, sought || !in_ring, ctx);
    }

    /// `candidate` thinks that it is the predecessor.
    pub(super) fn rectify(&mut self, index: u8, candidate: Peer, ctx: &mut impl Context<Self>) {
        let (me, former) = (self.member(index).me, self.member(index).predecessor);
        if !self.is_in_ring() || former == Some(candidate) {
            return;
        }
        match former {
            Some(former) if !candidate.is_between(former, me) => {
                if former.id != me.id {
                    ctx.repairing(|ctx| self.channel.probe(former.id, ctx));
                }
                return;
            }
            Some(former) if !self.is_original() => {
                self.send_direct(index, former, Direct::Hint, ctx)
            }
            _ => {}
        }
        tracing::debug!(?me, predecessor = ?candidate, "has a new predecessor");
        self.member_mut(index).predecessor = Some(candidate);
        // All from this host's previous peer on is someone else's.
        let own = self.members.iter().map(|member| member.me).filter(|&peer| peer != me);
        let previous = own.min_by_key(|peer| peer.to(me)).unwrap_or(me);
        if previous == me || candidate.is_between(previous, me) {
            let spans = Span::arc(previous.position, candidate.position);
            self.disowned.extend(spans.map(|span| Disowned { span, heir: Some(candidate.id) }));
        }
        if self.member(index).successors.is_empty() && !self.is_original() {
            ctx.repairing(|ctx| self.send_direct(index, candidate, Direct::Stabilize, ctx));
        }
    }

    /// The second half of stabilize: `sender` has answered.
    pub(super) fn reconcile(
        &mut self,
        index: u8,
        sender: Peer,
        theirs: &Neighbours,
        ctx: &mut impl Context<Self>,
    ) {
        let (member, most) = (self.member(index), self.config.successors);
        let (me, successor) = (member.me, member.successor());
        if !theirs.in_ring {
            if successor == Some(sender) {
                // Only onwards, or peers that leave together would step over each other for ever.
                let onwards = theirs.successors.iter().copied();
                let beyond = member
                    .successor_list(onwards.take_while(|peer| peer.is_between(sender, me)), most);
                let list = if beyond.is_empty() { member.successors[1..].to_vec() } else { beyond };
                self.set_successors(index, list, ctx);
            }
            return;
        }
        let is_closer = successor.is_none_or(|successor| sender.is_between(me, successor));
        if sender != me && (is_closer || successor == Some(sender)) {
            let is_known = successor == Some(sender)
                && member.successors.len() == usize::from(most)
                && theirs.successors.starts_with(&member.successors[1..]);
            if !is_known {
                let list = [sender].into_iter().chain(theirs.successors.iter().copied());
                self.set_successors(index, member.successor_list(list, most), ctx);
            }
            if let Some(closer) = theirs.predecessor.filter(|peer| peer.is_between(me, sender)) {
                ctx.repairing(|ctx| self.send_direct(index, closer, Direct::Stabilize, ctx));
            }
        } else if theirs.sought && sender != me {
            // It must be on another ring, which this starts to merge with ours.
            ctx.repairing(|ctx| self.send_direct(index, sender, Direct::Stabilize, ctx));
        }
    }

    pub(super) fn set_successors(
        &mut self,
        index: u8,
        list: Vec<Peer>,
        ctx: &mut impl Context<Self>,
    ) {
        if list == self.member(index).successors {
            return;
        }
        let former = self.member(index).successor();
        self.member_mut(index).successors = list;
        if self.member(index).successor() != former {
            ctx.repairing(|ctx| self.follow_new_successor(index, ctx));
        }
    }

    fn follow_new_successor(&mut self, index: u8, ctx: &mut impl Context<Self>) {
        tracing::debug!(me = ?self.member(index).me, successor = ?self.member(index).successor(), "has a new successor");
        if self.member(index).successors.is_empty() {
            return self.ask_any_peer(index, ctx);
        }
        if self.gateway.is_none() {
            return self.stabilize(index, ctx);
        }
        if self.members.iter().all(|member| !member.successors.is_empty()) {
            (self.gateway, self.channel.header) = (None, self.leaving_since.is_none());
            for index in self.indices() {
                self.stabilize(index, ctx);
                if self.is_in_ring() {
                    S::maintain(self, index, true, ctx);
                }
            }
        }
    }

    /// The successor list has run out. Whoever answers leads back to the right place.
    fn ask_any_peer(&mut self, index: u8, ctx: &mut impl Context<Self>) {
        if self.is_original() {
            return;
        }
        let me = self.member(index).me;
        let known = self.members.iter().flat_map(|member| {
            member
                .shortcuts
                .peers()
                .chain(member.predecessor)
                .chain(member.successor())
                .chain([member.me])
        });
        for peer in known.filter(|&peer| peer != me).collect::<Vec<_>>() {
            self.send_direct(index, peer, Direct::Stabilize, ctx);
        }
    }

    /// Takes a host's own word on whether it is in the ring.
    #[inline]
    pub(super) fn hear(&mut self, host: NodeId, in_ring: bool, ctx: &mut impl Context<Self>) {
        let was_lost = in_ring && self.lost.remove(host);
        if !in_ring {
            // Successor lists step over it when it has named its own successors.
            self.unlink(host);
            if self.gateway == Some(host) && self.leaving_since.is_none() {
                // It may be leaving, with items and nobody else to give them to.
                self.lost.add(host);
                ctx.report(Report::JoinFailed);
            }
            return;
        }
        self.last_heard = Some(host);
        if was_lost {
            self.indices().for_each(|index| self.seek_own_successor(index, host, ctx));
        }
    }

    /// Drops `host` as predecessor and shortcut; true if it was one.
    fn unlink(&mut self, host: NodeId) -> bool {
        let linked = self
            .members
            .iter()
            .any(|m| m.shortcuts.peers().chain(m.predecessor).any(|peer| peer.id == host));
        if linked {
            for member in self.members.iter_mut() {
                member.predecessor.take_if(|peer| peer.id == host);
                member.shortcuts.forget(host);
            }
        }
        linked
    }

    pub(super) fn give_up(&mut self, gone: Gone<Body<S::Message>>, ctx: &mut impl Context<Self>) {
        tracing::info!(peer = %gone.peer, "gives up on a peer");
        let mut linked = self.unlink(gone.peer);
        for index in self.indices() {
            let successors = &self.member(index).successors;
            let rest: Vec<Peer> =
                successors.iter().copied().filter(|peer| peer.id != gone.peer).collect();
            if rest.len() < successors.len() {
                linked = true;
                // Those behind it may have gone with it; their time-outs run side by side.
                let me = self.id();
                rest.iter()
                    .filter(|peer| peer.id != me)
                    .for_each(|peer| self.channel.probe(peer.id, ctx));
                self.set_successors(index, rest, ctx);
            }
        }
        if linked && !self.is_original() {
            self.lost.add(gone.peer);
        }
        if self.gateway == Some(gone.peer) {
            return ctx.report(Report::JoinFailed);
        }
        for body in gone.undelivered {
            if let Body::Find(find) = body {
                self.forward_again(find, ctx);
            }
        }
    }
}
