//! A host on the ring, and which rule each event sets off.

use std::collections::VecDeque;

use peerloop_core::{Command, Context, NodeId, Point, Protocol, Soon, Time, Watched, prefetch};
use serde::Serialize;
use smallvec::SmallVec;

use super::message::{Body, Direct};
use super::proximity::Race;
use super::{Member, Peer, Ring, Shortcuts};
use crate::basics::Hashes;
use crate::interface::{Disowned, Inspect};
use crate::parts::reliable::{LostContacts, Packet, Reliable, Tick};

/// A host with one or more virtual peers.
#[derive(Debug, Serialize)]
#[serde(bound = "")]
pub struct RingNode<S: Shortcuts> {
    pub(crate) members: Watched<SmallVec<[Member<S>; 1]>>,
    /// For each peer, the shortcut that is refreshed next.
    pub(crate) cursors: SmallVec<[u8; 16]>,
    pub(super) config: Ring,
    pub(super) hashes: Hashes,
    pub(super) channel: Reliable<Body<S::Message>>,
    /// The host through which this one is joining, until all its peers have a successor.
    pub(super) gateway: Option<NodeId>,
    /// The last host in the ring that was heard this period.
    pub(super) last_heard: Option<NodeId>,
    pub(super) leaving_since: Option<Time>,
    pub(super) lost: LostContacts,
    pub(super) periods: u32,
    /// With the original rules: the successor list goes on with this peer itself.
    pub(super) list_wraps: bool,
    pub(super) races: Vec<Race>,
    pub(super) disowned: Vec<Disowned>,
    /// Messages between this host's own peers. They need no network, and are handled before the
    /// event ends.
    local: VecDeque<Body<S::Message>>,
}

impl<S: Shortcuts> RingNode<S> {
    /// A ring of the host's own peers.
    pub(crate) fn new(config: Ring, id: NodeId, hashes: Hashes) -> Self {
        let peers: Vec<Peer> =
            (0..config.virtual_peers).map(|index| Peer::new(hashes, id, index)).collect();
        let member = |&me: &Peer| {
            let mut successors: Vec<Peer> =
                peers.iter().copied().filter(|&peer| peer != me).collect();
            successors.sort_unstable_by_key(|&peer| me.to(peer));
            let predecessor = successors.last().copied();
            successors.truncate(config.successors.into());
            Member { me, predecessor, successors, shortcuts: S::default() }
        };
        Self {
            members: Watched::new(peers.iter().map(member).collect()),
            cursors: smallvec::smallvec![0; peers.len()],
            config,
            hashes,
            channel: Reliable::new(true, config.attempts),
            gateway: None,
            last_heard: None,
            leaving_since: None,
            lost: LostContacts::default(),
            periods: 0,
            list_wraps: true,
            races: Vec::new(),
            disowned: Vec::new(),
            local: VecDeque::new(),
        }
    }

    #[inline]
    pub(crate) fn member(&self, index: u8) -> &Member<S> {
        &self.members[usize::from(index)]
    }

    pub(crate) fn member_mut(&mut self, index: u8) -> &mut Member<S> {
        &mut self.members[usize::from(index)]
    }

    pub(super) fn id(&self) -> NodeId {
        self.members[0].me.id
    }

    /// Whether others should link to this host. Its peers enter together: a restarted host that
    /// routed for some would trap what is still sent to its other, former ones.
    pub(crate) fn is_in_ring(&self) -> bool {
        self.channel.header
    }

    /// Sends one of the shortcuts' messages, with acknowledgement.
    pub(crate) fn tell(
        &mut self,
        from: u8,
        to: Peer,
        message: S::Message,
        ctx: &mut impl Context<Self>,
    ) {
        self.send_direct(from, to, Direct::Shortcut(message), ctx);
    }

    pub(super) fn send_direct(
        &mut self,
        from: u8,
        to: Peer,
        content: Direct<S::Message>,
        ctx: &mut impl Context<Self>,
    ) {
        self.send(to.id, Body::Direct { from, to: to.index, content }, true, ctx);
    }

    pub(super) fn send(
        &mut self,
        to: NodeId,
        body: Body<S::Message>,
        acknowledged: bool,
        ctx: &mut impl Context<Self>,
    ) {
        if to == self.id() {
            self.local.push_back(body);
        } else if acknowledged {
            self.channel.send(to, body, ctx);
        } else {
            self.channel.post(to, body, ctx);
        }
    }

    fn handle(
        &mut self,
        host: NodeId,
        host_in_ring: bool,
        body: Body<S::Message>,
        ctx: &mut impl Context<Self>,
    ) {
        let (from, index, content) = match body {
            Body::Find(find) => return self.forward(find, ctx),
            Body::Direct { from, to, content } => (from, to, content),
        };
        let sender = Peer::new(self.hashes, host, from);
        match content {
            Direct::Stabilize => {
                if host_in_ring {
                    self.rectify(index, sender, ctx);
                }
                self.send_neighbours(index, sender, false, ctx);
            }
            Direct::Neighbours(neighbours) if self.is_original() && neighbours.in_ring => {
                self.stabilize_as_published(sender, &neighbours, ctx)
            }
            Direct::Neighbours(neighbours) => self.reconcile(index, sender, &neighbours, ctx),
            Direct::Hint => self.stabilize(index, ctx),
            Direct::Shortcut(message) => S::on_message(self, index, sender, message, ctx),
            Direct::Candidates(found) => {
                let (message, followers) = *found;
                let candidates = [vec![sender], followers].concat();
                let runners = S::on_candidates(self, index, message, candidates, ctx);
                self.race(index, runners, ctx);
            }
        }
    }

    pub(super) fn handle_local(&mut self, ctx: &mut impl Context<Self>) {
        while let Some(body) = self.local.pop_front() {
            ctx.count_local_message();
            self.handle(self.id(), self.channel.header, body, ctx);
        }
    }
}

impl<S: Shortcuts> Protocol for RingNode<S> {
    type Message = Packet<Body<S::Message>>;
    type Timer = Tick;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer_within(Tick::Period, self.config.period);
        self.periods = ctx.random().bits() as u32;
        self.list_wraps &= self.members[0].successors.len() < self.config.successors.into();
        self.channel.start(ctx);
    }

    fn on_message(&mut self, from: NodeId, packet: Self::Message, ctx: &mut impl Context<Self>) {
        let header = packet.header;
        if !self.races.is_empty() && header && packet.answers_ping() {
            self.finish_races(from);
        }
        let message = self.channel.receive(from, packet, ctx);
        self.hear(from, header, ctx);
        if let Some(body) = message {
            self.handle(from, header, body, ctx);
        }
        self.handle_local(ctx);
    }

    fn on_timer(&mut self, timer: Tick, ctx: &mut impl Context<Self>) {
        match timer {
            Tick::Period => {
                ctx.set_timer(Tick::Period, self.config.period);
                self.periodic_actions(ctx);
            }
            Tick::Retry => self
                .channel
                .retry(ctx)
                .into_iter()
                .for_each(|gone| ctx.repairing(|ctx| self.give_up(gone, ctx))),
        }
        self.handle_local(ctx);
    }

    #[inline]
    fn prefetch(&self, soon: Soon<'_, Self>) {
        let packet = if let Soon::Message(_, packet) = soon { Some(packet) } else { None };
        let is_acknowledgement = packet.is_some_and(|packet| packet.payload().is_none());
        self.channel.prefetch(packet.map(|packet| &packet.frame), true);
        if !is_acknowledgement {
            prefetch(&*self.members[0].successors);
            self.members[0].shortcuts.prefetch();
        }
        if let Some(Body::Direct { content: Direct::Neighbours(list), .. }) =
            packet.and_then(Packet::payload)
        {
            prefetch(&**list);
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Join(gateway) => self.join(gateway, ctx),
            Command::Found => self.found(ctx),
            Command::Leave => self.leave(ctx),
            _ => {}
        }
        self.handle_local(ctx);
    }
}

impl<S: Shortcuts> Inspect for RingNode<S> {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        let members = self.members.iter().filter(|_| self.leaving_since.is_none());
        let peers = members.flat_map(|member| {
            let successors =
                member.successors.iter().take(if S::LINKS_ALL_SUCCESSORS { usize::MAX } else { 1 });
            successors.copied().chain(member.predecessor).chain(member.shortcuts.peers())
        });
        peers.map(|peer| peer.id).filter(|&id| id != self.id())
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        let successors =
            self.members.iter().flat_map(|member| &member.successors).map(|peer| peer.id);
        self.links().chain(successors).chain(self.lost.ids()).chain(self.gateway).collect()
    }

    #[inline]
    fn take_change(&self) -> bool {
        self.members.take_change()
    }

    fn positions(&self) -> Vec<Point> {
        self.members
            .iter()
            .map(|member| member.me.position)
            .filter(|_| self.members.len() > 1)
            .collect()
    }

    fn bits(&self) -> Option<(&'static str, String)> {
        S::bits(self.members[0].me)
    }
}
