//! Chord's fingers, from their definition.

use peerloop_core::Point;

use super::Fingers;
use crate::ring::{RingOrder, ShortcutShape};

/// Finger i of a peer is the successor of its position plus 2^i.
#[derive(Default)]
pub struct FingerShape;

impl ShortcutShape for FingerShape {
    type Shortcuts = Fingers;

    fn of(&self, order: &RingOrder, place: usize) -> Fingers {
        let (me, next) = (order.0[place], order.0[(place + 1) % order.0.len()]);
        let finger =
            |i: u32| order.0[order.successor_of(Point(me.position.0.wrapping_add(1 << i)))];
        let mut fingers: Vec<_> =
            (0..64).rev().map(finger).take_while(|&peer| peer != next).collect();
        fingers.retain(|&peer| peer != me);
        fingers.dedup();
        fingers.reverse();
        Fingers(fingers)
    }
}
