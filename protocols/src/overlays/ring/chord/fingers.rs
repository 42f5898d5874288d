//! The finger table, and fix_fingers.

use peerloop_core::{Context, Message, NodeId, Point};
use serde::{Deserialize, Serialize};

use crate::interface::Leg;
use crate::overlays::ring::{Member, Peer, RingNode, Shortcuts};

/// The distinct fingers beyond the successor, nearest first. Finger i is the first peer at least
/// 2^i away, so there is at most one for each power of two in the distance.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Fingers(pub(super) Vec<Peer>);

/// The sender is the finger with this number.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Finger(u8);

impl Message for Finger {
    fn kinds() -> Vec<&'static str> {
        vec!["finger"]
    }

    fn kind(&self) -> u8 {
        0
    }

    fn bytes(&self) -> u32 {
        1
    }
}

/// The greatest i for which `peer` is at least 2^i away; 64 for `me`, a whole turn away.
fn octave(me: Peer, peer: Peer) -> u8 {
    me.to(peer).checked_ilog2().map_or(64, |octave| octave as u8)
}

fn fix_fingers(node: &mut RingNode<Fingers>, index: u8, ctx: &mut impl Context<RingNode<Fingers>>) {
    let me = node.member(index).me;
    // Up to here, every finger is the successor.
    let first = node.member(index).successor().map_or(64, |successor| octave(me, successor) + 1);
    if node.member(index).shortcuts.0.first().is_some_and(|&finger| octave(me, finger) < first) {
        node.member_mut(index).shortcuts.0.retain(|&finger| octave(me, finger) >= first);
    }
    let cursor = &mut node.cursors[usize::from(index)];
    let number = if (first..64).contains(cursor) { *cursor } else { first };
    if number < 64 {
        *cursor = number + 1;
        node.find_successor(index, Point(me.position.0.wrapping_add(1 << number)), number, ctx);
    }
}

impl Shortcuts for Fingers {
    type Message = Finger;
    const LINKS_ALL_SUCCESSORS: bool = true;

    fn peers(&self) -> impl Iterator<Item = Peer> {
        self.0.iter().copied()
    }

    #[inline]
    fn prefetch(&self) {
        peerloop_core::prefetch(&*self.0);
    }

    fn forget(&mut self, host: NodeId) {
        self.0.retain(|finger| finger.id != host);
    }

    fn prefer(&mut self, winner: Peer, rivals: &[Peer]) {
        self.0
            .iter_mut()
            .filter(|finger| rivals.contains(finger))
            .for_each(|finger| *finger = winner);
    }

    /// The closest preceding node, among fingers and successors.
    fn next_hop(member: &Member<Self>, point: Point, _leg: Leg) -> Option<(Peer, Leg)> {
        let (me, known) = (member.me, member.shortcuts.0.iter().chain(&member.successors));
        let preceding = known.filter(|&&peer| me.to(peer) <= me.position.clockwise_to(point));
        preceding.max_by_key(|&&peer| me.to(peer)).map(|&peer| (peer, Leg::START))
    }

    fn maintain(
        node: &mut RingNode<Self>,
        index: u8,
        anew: bool,
        ctx: &mut impl Context<RingNode<Self>>,
    ) {
        if anew {
            node.cursors[usize::from(index)] = 0;
        }
        fix_fingers(node, index, ctx);
    }

    fn found(number: u8) -> Option<Finger> {
        Some(Finger(number))
    }

    /// Any peer that is as many powers of two away will do, and the present one stays for now.
    fn on_candidates(
        node: &mut RingNode<Self>,
        index: u8,
        message: Finger,
        mut candidates: Vec<Peer>,
        ctx: &mut impl Context<RingNode<Self>>,
    ) -> Vec<Peer> {
        let (me, first) = (node.member(index).me, candidates[0]);
        let is_finger = (message.0..64).contains(&octave(me, first));
        candidates.retain(|&peer| is_finger && octave(me, peer) == octave(me, first));
        let present = node.member(index).shortcuts.peers().find(|peer| candidates.contains(peer));
        Self::on_message(node, index, present.unwrap_or(first), message, ctx);
        candidates
    }

    fn on_message(
        node: &mut RingNode<Self>,
        index: u8,
        finger: Peer,
        Finger(number): Finger,
        ctx: &mut impl Context<RingNode<Self>>,
    ) {
        let (me, old) = (node.member(index).me, &node.member(index).shortcuts.0);
        // The search may have gone right round, to this peer or past it.
        let reach = Some(octave(me, finger)).filter(|&reach| reach >= number).unwrap_or(64);
        let start = old.partition_point(|&peer| octave(me, peer) < number);
        let end = old.partition_point(|&peer| octave(me, peer) <= reach);
        let new = (reach < 64).then_some(finger);
        let changed = old[start..end] != *new.as_slice();
        let cursor = &mut node.cursors[usize::from(index)];
        let is_latest = *cursor == number + 1;
        if is_latest {
            *cursor = reach + 1;
        }
        if changed {
            node.member_mut(index).shortcuts.0.splice(start..end, new);
            // A table that was wrong here is likely wrong further on, as a joiner's is.
            if is_latest && reach < 63 {
                ctx.repairing(|ctx| fix_fingers(node, index, ctx));
            }
        }
    }
}
