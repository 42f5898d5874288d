//! Addresses of nodes and points of the key space.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A node's address. Nodes are numbered from 0 as they are added, and keep it across restarts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct NodeId(pub u32);

impl NodeId {
    /// The node's place in a table that has a row for every node.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

/// A point of [0, 1) as a 64-bit fraction. Its text form is 16 hex digits.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Point(pub u64);

impl Point {
    /// The point 0.
    pub const MIN: Self = Self(0);
    /// The last point before 1.
    pub const MAX: Self = Self(u64::MAX);

    /// The point as a number, rounded.
    #[inline]
    pub fn fraction(self) -> f64 {
        self.0 as f64 / 18_446_744_073_709_551_616.0
    }

    /// How far it is to `other` going up, around the circle if need be.
    #[inline]
    pub fn clockwise_to(self, other: Self) -> u64 {
        other.0.wrapping_sub(self.0)
    }

    /// The distance to `other` along the line, which does not wrap around.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        Self(self.0.abs_diff(other.0)).fraction()
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl fmt::Debug for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
