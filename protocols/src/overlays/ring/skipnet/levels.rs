//! The lists above level 0: routing through them, and keeping them.
//!
//! One rule serves for join, leave and repair. A node finds its right neighbour at level h by
//! sending a seeker rightwards along its list of level h - 1, to the first node that shares h bits.

use peerloop_core::{Context, Duty, Message, NodeId, Point};
use serde::{Deserialize, Serialize};

use super::random_bits;
use crate::interface::Leg;
use crate::overlays::ring::{Member, Peer, RingNode, Shortcuts};

const HIGHEST: u8 = 64;

/// A node's neighbours in one list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(super) struct Level {
    pub(super) left: Option<Peer>,
    pub(super) right: Option<Peer>,
}

/// From level 1 up to the last at which the node is not alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Levels(pub(super) Vec<Level>);

/// A message about one level.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Seeker {
    /// `origin` seeks its right neighbour.
    Seek { origin: Peer, level: u8 },
    /// The sender is the receiver's right neighbour.
    Found { level: u8 },
    /// The seeker came right round.
    Alone { level: u8 },
    /// The sender has a new left neighbour, so the receiver should seek again.
    Displaced { level: u8 },
}

impl Message for Seeker {
    fn kinds() -> Vec<&'static str> {
        vec!["seek", "sought"]
    }

    fn kind(&self) -> u8 {
        u8::from(!matches!(self, Self::Seek { .. }))
    }

    fn duty(&self) -> Option<Duty> {
        matches!(self, Self::Displaced { .. }).then_some(Duty::Repair)
    }

    fn bytes(&self) -> u32 {
        if self.kind() == 0 { Peer::BYTES + 1 } else { 2 }
    }
}

type Node = RingNode<Levels>;

fn level_of(member: &Member<Levels>, level: u8) -> Level {
    match level.checked_sub(1) {
        None => Level { left: member.predecessor, right: member.successor() },
        Some(place) => member.shortcuts.0.get(usize::from(place)).copied().unwrap_or_default(),
    }
}

/// Stores a level if that changes anything, and says so.
fn set_level(node: &mut Node, level: u8, new: Level) -> bool {
    let changed = level_of(node.member(0), level) != new;
    if changed {
        let levels = &mut node.member_mut(0).shortcuts.0;
        levels.resize(levels.len().max(level.into()), Level::default());
        levels[usize::from(level - 1)] = new;
    }
    changed
}

fn end_below(node: &mut Node, level: u8) {
    if node.member(0).shortcuts.0.len() >= level.into() {
        node.member_mut(0).shortcuts.0.truncate(usize::from(level - 1));
    }
}

fn seek(node: &mut Node, level: u8, ctx: &mut impl Context<Node>) {
    if node.is_in_ring() && level <= HIGHEST {
        if let Some(next) = level_of(node.member(0), level - 1).right {
            node.tell(0, next, Seeker::Seek { origin: node.member(0).me, level }, ctx);
        } else if level == 1 {
            end_below(node, level);
        }
    }
}

fn receive_seeker(node: &mut Node, origin: Peer, level: u8, ctx: &mut impl Context<Node>) {
    let (me, known) = (node.member(0).me, level_of(node.member(0), level));
    if node.is_in_ring() && (random_bits(me) ^ random_bits(origin)).leading_zeros() >= level.into()
    {
        node.tell(0, origin, Seeker::Found { level }, ctx);
        if set_level(node, level, Level { left: Some(origin), ..known }) {
            // Only a newcomer between us displaces: two seekers must not set each other off.
            if let Some(former) = known.left.filter(|&former| origin.is_between(former, me)) {
                node.tell(0, former, Seeker::Displaced { level }, ctx);
            }
            if known.right.is_none() {
                seek(node, level, ctx);
            }
        }
        return;
    }
    // Where the list below is not yet right, the seeker is dropped; a later one gets through.
    match level_of(node.member(0), level - 1).right {
        Some(next) if next == origin => node.tell(0, origin, Seeker::Alone { level }, ctx),
        Some(next) if next.is_between(me, origin) => {
            node.tell(0, next, Seeker::Seek { origin, level }, ctx)
        }
        _ => {}
    }
}

impl Shortcuts for Levels {
    type Message = Seeker;
    const LINKS_ALL_SUCCESSORS: bool = false;

    fn peers(&self) -> impl Iterator<Item = Peer> {
        self.0.iter().flat_map(|level| [level.left, level.right]).flatten()
    }

    #[inline]
    fn prefetch(&self) {
        peerloop_core::prefetch(&*self.0);
    }

    fn forget(&mut self, host: NodeId) {
        for neighbour in self.0.iter_mut().flat_map(|level| [&mut level.left, &mut level.right]) {
            neighbour.take_if(|peer| peer.id == host);
        }
    }

    /// The shorter way round, as far as a list goes without overshooting, then one list down. The
    /// leg is the highest level that has not overshot, plus 2. A list that this node lacks, as a
    /// joiner does, says nothing of the next node's, so it does not lower the leg.
    fn next_hop(member: &Member<Self>, point: Point, mut leg: Leg) -> Option<(Peer, Leg)> {
        let me = member.me;
        let (ahead, behind) = (me.position.clockwise_to(point), point.clockwise_to(me.position));
        let top = leg.0.checked_sub(2).unwrap_or(HIGHEST).min(member.shortcuts.0.len() as u8);
        for level in (0..=top).rev() {
            let Level { left, right } = level_of(member, level);
            let step = match ahead <= behind {
                true => right.map(|peer| (peer, me.to(peer) <= ahead)),
                false => left.map(|peer| (peer, peer.to(me) <= behind)),
            };
            match step {
                Some((peer, true)) => return Some((peer, leg)),
                Some((_, false)) => leg = Leg(level + 1),
                None => {}
            }
        }
        None
    }

    /// Refreshes the levels in turn, and any that lacks its right neighbour at once.
    fn maintain(node: &mut Node, _index: u8, anew: bool, ctx: &mut impl Context<Node>) {
        let levels = &node.member(0).shortcuts.0;
        let broken =
            (1..).zip(levels).find(|(_, level)| level.right.is_none()).map(|(level, _)| level);
        let next = if anew || usize::from(node.cursors[0]) > levels.len() {
            1
        } else {
            node.cursors[0] + 1
        };
        node.cursors[0] = next;
        seek(node, next, ctx);
        if let Some(level) = broken.filter(|&level| level != next) {
            ctx.repairing(|ctx| seek(node, level, ctx));
        }
    }

    fn on_message(
        node: &mut Node,
        _index: u8,
        sender: Peer,
        message: Seeker,
        ctx: &mut impl Context<Node>,
    ) {
        match message {
            Seeker::Seek { origin, level } => receive_seeker(node, origin, level, ctx),
            Seeker::Found { level } => {
                let known = level_of(node.member(0), level);
                if set_level(node, level, Level { right: Some(sender), ..known }) {
                    ctx.repairing(|ctx| seek(node, level + 1, ctx));
                }
            }
            Seeker::Alone { level } => end_below(node, level),
            Seeker::Displaced { level } => seek(node, level, ctx),
        }
    }

    fn bits(peer: Peer) -> Option<(&'static str, String)> {
        Some(("bits", format!("{:064b}", random_bits(peer))))
    }
}
