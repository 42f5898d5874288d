//! The laws that a run is held to on its way, and which of them a protocol claims to keep.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A rule that every run is watched for. `docs/laws.md` has the exact terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Law {
    /// No wrong answer in a settled network, or about a point whose owner did not change.
    Answers,
    /// No copy of an item is given up before another node has one in its place.
    Copies,
    /// After faults, leavers go, repair stops, and traffic returns to what is usual.
    Rest,
    /// Requests are not dropped or restarted in silence, and keep near their bound of hops.
    Routes,
    /// The author's own rules hold: those of [`Inspect::broken_invariant`](super::Inspect::broken_invariant)
    /// and [`Setup::broken_invariant`](super::Setup::broken_invariant). It is claimed unless it is waived.
    Invariants,
}

impl Law {
    #[doc(hidden)]
    pub const ALL: [Self; 5] =
        [Self::Answers, Self::Copies, Self::Rest, Self::Routes, Self::Invariants];
}

impl fmt::Display for Law {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// What a protocol says of one law.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stance {
    /// A breach is a warning.
    Unsaid,
    /// A breach is a failure.
    Claimed,
    /// A breach is only counted.
    Waived,
}
