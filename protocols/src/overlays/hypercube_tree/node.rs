//! A node's variables, and which rule each event sets off.

use peerloop_core::{Command, Context, NodeId, Point, Protocol, Soon, Time, Watched, prefetch};
use serde::Serialize;

use super::HypercubeTree;
use super::message::{Body, Grant, Leaf};
use crate::basics::Prefix;
use crate::interface::{Disowned, Hop, Inspect, Leg, Overlay};
use crate::parts::reliable::{LostContacts, Packet, Reliable, Tick};

/// Pointers tried in place of a missing one before a message waits.
const MOST_DETOURS: u8 = 4;

#[derive(Debug, Default, Serialize)]
pub(super) struct Place {
    /// `None` while joining, and after leaving.
    pub prefix: Option<Prefix>,
    /// One for each bit. Any leaf across that bit serves for routing until the right one is found.
    pub pointers: Vec<Option<Leaf>>,
}

/// One peer of the hypercubic hash table.
#[derive(Debug, Serialize)]
pub struct TreeNode {
    pub(super) place: Watched<Place>,
    pub(super) channel: Reliable<Body>,
    pub(super) config: HypercubeTree,
    /// Where a node without a range sends everything: its gateway, or the heir of its range.
    pub(super) guide: Option<NodeId>,
    /// When it was given that guide, or last heard from a leaf.
    pub(super) guided_at: Time,
    /// Nodes that it has known of lately, latest last, for when pointers or the guide fail.
    pub(super) fallbacks: Vec<NodeId>,
    /// Its guides since it gave up its range. Each has been introduced to the one before.
    pub(super) introduced: Vec<NodeId>,
    /// When it last asked for a range or, if leaving, gave one up.
    pub(super) rangeless_since: Time,
    pub(super) leaving: bool,
    /// For each bit, since when nothing is known across it.
    pub(super) missing_since: Vec<Option<Time>>,
    /// Ranges that cannot be placed until this node's last pointer is known.
    pub(super) vacancies: Vec<Grant>,
    /// Leaves whose range seems to overlap this one's, and whether each has been asked again.
    pub(super) rivals: Vec<(Leaf, bool)>,
    pub(super) lost: LostContacts,
    pub(super) periods: u32,
    pub(super) disowned: Vec<Disowned>,
}

impl TreeNode {
    /// The only leaf of its own tree.
    pub(super) fn new(config: HypercubeTree) -> Self {
        Self {
            place: Watched::new(Place { prefix: Some(Prefix::ROOT), pointers: Vec::new() }),
            channel: Reliable::new(Some(Prefix::ROOT), config.attempts),
            config,
            guide: None,
            guided_at: Time::ZERO,
            fallbacks: Vec::new(),
            introduced: Vec::new(),
            rangeless_since: Time::ZERO,
            leaving: false,
            missing_since: Vec::new(),
            vacancies: Vec::new(),
            rivals: Vec::new(),
            lost: LostContacts::default(),
            periods: 0,
            disowned: Vec::new(),
        }
    }

    pub(super) fn leaves(&self) -> impl Iterator<Item = Leaf> {
        self.place.pointers.iter().flatten().copied()
    }

    pub(super) fn handle(&mut self, body: Body, ctx: &mut impl Context<Self>) {
        match body {
            Body::Find(find) => self.forward(find, ctx),
            Body::Found => {}
            Body::Split { joiner, depth } => self.split_or_pass(joiner, Some(depth), ctx),
            Body::Grant(grant) => self.place_range(*grant, ctx),
            Body::Meet(other) => {
                self.remember(other);
                self.channel.probe(other, ctx);
            }
        }
    }

    fn periodic_actions(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer(Tick::Period, self.config.period);
        self.periods = self.periods.wrapping_add(1);
        self.channel.ping_lost(&mut self.lost, ctx);
        for grant in std::mem::take(&mut self.vacancies) {
            self.place_range(Grant { hops: 0, ..grant }, ctx);
        }
        self.check_pointers(ctx);
        self.check_cover(ctx);
        self.lost.ask_if_alone(self.place.prefix == Some(Prefix::ROOT) && !self.leaving, ctx);
        if self.leaving {
            ctx.repairing(|ctx| self.continue_leaving(ctx));
        } else if self.place.prefix.is_none()
            && ctx.now() - self.rangeless_since >= self.channel.patience()
        {
            self.ask_for_range(ctx);
        }
    }
}

impl Protocol for TreeNode {
    type Message = Packet<Body>;
    type Timer = Tick;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer_within(Tick::Period, self.config.period);
        self.periods = ctx.random().bits() as u32;
        self.channel.start(ctx);
    }

    fn on_message(&mut self, from: NodeId, packet: Packet<Body>, ctx: &mut impl Context<Self>) {
        let header = packet.header;
        let message = self.channel.receive(from, packet, ctx);
        self.hear(from, header, ctx);
        message.into_iter().for_each(|body| self.handle(body, ctx));
    }

    fn on_timer(&mut self, timer: Tick, ctx: &mut impl Context<Self>) {
        match timer {
            Tick::Period => self.periodic_actions(ctx),
            Tick::Retry => self
                .channel
                .retry(ctx)
                .into_iter()
                .for_each(|gone| ctx.repairing(|ctx| self.give_up(gone, ctx))),
        }
    }

    #[inline]
    fn prefetch(&self, soon: Soon<'_, Self>) {
        prefetch(&*self.place.pointers);
        match soon {
            Soon::Message(_, packet) => self.channel.prefetch_for(packet),
            _ => self.channel.prefetch(None, true),
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Join(gateway) => self.join(gateway, ctx),
            Command::Found if self.place.prefix.is_none() && !self.leaving => {
                self.move_to(Some(Prefix::ROOT), &[], None, ctx)
            }
            // It goes at its next period, so that those who leave together do not all go at once.
            Command::Leave => self.leaving = true,
            _ => {}
        }
    }
}

impl Inspect for TreeNode {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.leaves().map(|leaf| leaf.id)
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        self.links()
            .chain(self.lost.ids())
            .chain(self.guide)
            .chain(self.fallbacks.iter().copied())
            .collect()
    }

    #[inline]
    fn take_change(&self) -> bool {
        self.place.take_change()
    }

    fn bits(&self) -> Option<(&'static str, String)> {
        self.place.prefix.map(|prefix| ("prefix", prefix.to_string()))
    }
}

impl Overlay for TreeNode {
    /// Mends the first wrong bit. Without that pointer it asks a later one, whose own pointer
    /// across the same bit leads elsewhere. The leg counts such detours, from 2.
    fn route(&self, point: Point, leg: Leg) -> Hop {
        let Some(prefix) = self.place.prefix else {
            return self.guide.map_or(Hop::Wait, |guide| Hop::To(guide, Leg::START));
        };
        let Some(bit) = prefix.first_difference(point) else { return Hop::Here };
        if let Some(leaf) = self.place.pointers[usize::from(bit)] {
            return Hop::To(leaf.id, Leg::START);
        }
        let detours = leg.0.saturating_sub(1);
        let later = self.place.pointers[usize::from(bit)..].iter().flatten();
        match later.cycle().nth(detours.into()).filter(|_| detours < MOST_DETOURS) {
            Some(leaf) => Hop::To(leaf.id, Leg(detours + 2)),
            None => Hop::Wait,
        }
    }

    /// Its detours stay used up, or it would circle for as long as a dead leaf is not replaced.
    fn leg_after_waiting(&self, leg: Leg) -> Leg {
        leg
    }

    fn take_disowned(&mut self) -> Vec<Disowned> {
        std::mem::take(&mut self.disowned)
    }

    fn peer_gone(&mut self, peer: NodeId, ctx: &mut impl Context<Self>) {
        let gone = self.channel.give_up(peer, ctx);
        self.give_up(gone, ctx);
    }

    fn attempts(&self) -> u16 {
        self.config.attempts
    }

    fn arc(&self) -> f64 {
        self.place.prefix.map_or(0.0, |prefix| libm::exp2(-f64::from(prefix.depth())))
    }

    fn neighbours(&self) -> impl Iterator<Item = NodeId> {
        self.place.pointers.iter().rev().flatten().map(|leaf| leaf.id)
    }
}
