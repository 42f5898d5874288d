//! Ranges of the key space that are named by a string of bits, as both hypercubes use them.

use std::fmt;

use peerloop_core::Point;
use serde::{Deserialize, Serialize};

use crate::basics::Span;

/// All points that begin with certain bits. Prefixes order as the leaves of a tree do.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[repr(C, packed(4))] // Routing tables are full of them.
pub struct Prefix {
    /// First bit highest, padded with zeros.
    bits: u64,
    depth: u8,
}

impl Prefix {
    /// The whole key space.
    pub const ROOT: Self = Self { bits: 0, depth: 0 };
    /// Bytes in a message.
    pub const BYTES: u32 = 9;

    /// The first `depth` bits of `point`.
    pub fn of(point: Point, depth: u8) -> Self {
        Self { bits: point.0 & !Self::rest(depth), depth }
    }

    fn rest(depth: u8) -> u64 {
        u64::MAX.checked_shr(depth.into()).unwrap_or(0)
    }

    /// The number of bits.
    pub fn depth(self) -> u8 {
        self.depth
    }

    /// Its points.
    pub fn span(self) -> Span {
        Span { first: Point(self.bits), last: Point(self.bits | Self::rest(self.depth)) }
    }

    /// The first bit, counted from 0, in which `point` differs; `None` if it lies within.
    #[inline]
    pub fn first_difference(self, point: Point) -> Option<u8> {
        Some((self.bits ^ point.0).leading_zeros() as u8).filter(|&bit| bit < self.depth)
    }

    /// The first bit in which the two differ; `None` if one lies within the other.
    pub(crate) fn parts_from(self, other: Self) -> Option<u8> {
        self.first_difference(Point(other.bits)).filter(|&bit| bit < other.depth)
    }

    /// Whether `point` lies within.
    #[inline]
    pub fn contains(self, point: Point) -> bool {
        self.first_difference(point).is_none()
    }

    /// The point that pointer `bit` is for: this prefix with that bit flipped, padded with zeros.
    pub(crate) fn flipped(self, bit: u8) -> Point {
        Point(self.bits ^ 1 << (63 - bit))
    }

    /// All points that first differ in `bit`.
    pub fn across(self, bit: u8) -> Self {
        Self::of(self.flipped(bit), bit + 1)
    }

    /// The other half of the parent; `None` for the root.
    pub fn sibling(self) -> Option<Self> {
        Some(self.across(self.depth.checked_sub(1)?))
    }

    /// One bit shorter; the root's is itself.
    pub fn parent(self) -> Self {
        Self::of(Point(self.bits), self.depth.saturating_sub(1))
    }

    /// The halves that end in 0 and in 1; `None` for a single point.
    pub fn halves(self) -> Option<[Self; 2]> {
        let zero = (self.depth < 64).then(|| Self { depth: self.depth + 1, ..self })?;
        Some([zero, zero.across(self.depth)])
    }

    /// The half that `deeper`, which lies within, is not in.
    pub(crate) fn half_without(self, deeper: Self) -> Self {
        deeper.across(self.depth)
    }

    /// Whether only zeros follow `bit`, which makes this the leftmost on its side of that bit.
    pub(crate) fn is_leftmost_after(self, bit: u8) -> bool {
        self.bits & Self::rest(bit + 1) == 0
    }

    /// The range of leaf `index` when `count` leaves are as level as they can be.
    pub(crate) fn of_level_tree(index: usize, count: usize) -> Self {
        let depth = count.next_power_of_two().ilog2() as u8;
        let deep = 2 * count - count.next_power_of_two();
        let (slot, depth_here) =
            if index < deep { (index, depth) } else { (2 * index - deep, depth - 1) };
        Self::of(Point((slot as u64).checked_shl((64 - depth).into()).unwrap_or(0)), depth_here)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{:064b}", { self.bits })[..self.depth.into()])
    }
}

impl fmt::Debug for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}*")
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub fn prefix(bits: &str) -> Prefix {
        Prefix::of(
            Point(u64::from_str_radix(&format!("{bits:0<64}"), 2).unwrap()),
            bits.len() as u8,
        )
    }

    #[test]
    fn the_pointers_of_the_papers_figure_1() {
        let leaves = ["000", "001", "0100", "0101", "011", "100", "101", "11"].map(prefix);
        let pointer =
            |bit| leaves.into_iter().find(|leaf| leaf.contains(prefix("11").flipped(bit)));
        assert_eq!([0, 1].map(pointer), ["0100", "100"].map(|bits| Some(prefix(bits))));
    }

    #[test]
    fn level_trees_tile_the_key_space() {
        let leaves = |count| {
            (0..count).map(|i| Prefix::of_level_tree(i, count).to_string()).collect::<Vec<_>>()
        };
        assert_eq!(leaves(1), [""]);
        assert_eq!(leaves(4), ["00", "01", "10", "11"]);
        assert_eq!(leaves(5), ["000", "001", "01", "10", "11"]);
    }
}
