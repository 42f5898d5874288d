//! Intervals of the key space.

use std::ops::RangeInclusive;

use peerloop_core::{Item, Point};
use serde::{Deserialize, Serialize};

/// The points from `first` to `last`, both included. It is never empty and does not wrap around.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    /// The lowest point.
    pub first: Point,
    /// The highest point.
    pub last: Point,
}

impl Span {
    /// All of [0, 1).
    pub const ALL: Self = Self { first: Point::MIN, last: Point::MAX };
    /// Bytes in a message.
    pub const BYTES: u32 = 16;

    /// The points from one to the other, whichever is lower.
    pub fn between(a: Point, b: Point) -> Self {
        Self { first: a.min(b), last: a.max(b) }
    }

    /// That point alone.
    pub fn at(point: Point) -> Self {
        Self { first: point, last: point }
    }

    /// The arc of the circle after `start` up to and including `end`, in at most two pieces. It is
    /// empty if they are the same.
    pub fn arc(start: Point, end: Point) -> impl Iterator<Item = Self> {
        let (after, up_to) = (Self::ALL.above(start), Self { first: Point::MIN, last: end });
        let pieces = if start <= end {
            [after.and_then(|after| after.overlap(up_to)), None]
        } else {
            [after, Some(up_to)]
        };
        pieces.into_iter().flatten()
    }

    /// Whether `point` lies within.
    pub fn contains(self, point: Point) -> bool {
        self.first <= point && point <= self.last
    }

    /// All items that could lie within.
    pub(crate) fn items(self) -> RangeInclusive<Item> {
        Item { point: self.first, key: 0, size: 0 }..=Item {
            point: self.last,
            key: u64::MAX,
            size: u32::MAX,
        }
    }

    /// The points in both.
    pub fn overlap(self, other: Self) -> Option<Self> {
        let (first, last) = (self.first.max(other.first), self.last.min(other.last));
        (first <= last).then_some(Self { first, last })
    }

    /// The points below `point`.
    pub fn below(self, point: Point) -> Option<Self> {
        self.overlap(Self { first: Point::MIN, last: Point(point.0.checked_sub(1)?) })
    }

    /// The points above `point`.
    pub fn above(self, point: Point) -> Option<Self> {
        self.overlap(Self { first: Point(point.0.checked_add(1)?), last: Point::MAX })
    }
}
