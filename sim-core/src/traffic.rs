//! Counting messages by what they are and why they were sent.

use std::iter::Sum;
use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// Why a message is sent. It serves the accounts alone, and must not decide anything.
///
/// A message has the duty that its [kind names](crate::Message::duty), or else that of the event in
/// which it is sent. So replies and acknowledgements count with what they answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Duty {
    /// What a quiet overlay sends too. The duty of timers and of a node's start.
    #[default]
    Maintenance,
    /// What a change sets off. The duty of joins, leaves and changes of capacity; see also
    /// [`Context::repairing`](crate::Context::repairing).
    Repair,
    /// What a user's request sets off.
    Request,
}

/// Totals for some messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    /// Messages sent, lost ones included; copies made by the network are not.
    pub messages: u64,
    /// Their sizes.
    pub bytes: u64,
    /// Those that the network lost.
    pub lost: u64,
}

impl Traffic {
    fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            messages: with(self.messages, other.messages),
            bytes: with(self.bytes, other.bytes),
            lost: with(self.lost, other.lost),
        }
    }
}

impl Add for Traffic {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        self.combine(other, u64::add)
    }
}

impl Sub for Traffic {
    type Output = Self;
    fn sub(self, earlier: Self) -> Self {
        self.combine(earlier, u64::sub)
    }
}

impl Sum for Traffic {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Self::add)
    }
}
