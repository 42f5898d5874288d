//! What a protocol says of itself and its parameters. Constructors leave room for more fields.

use peerloop_core::Duration;

use crate::interface::{Law, Stance};

/// A protocol's description.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct About {
    /// Its name in experiment files: letters, digits and `_`, beginning with a letter.
    pub name: &'static str,
    /// One line on what it is.
    pub summary: &'static str,
    /// Rises whenever a change alters the events of an existing experiment. Traces carry it.
    pub revision: u32,
    /// The earliest revision whose messages and timers this one can decode, if not only its own.
    pub decodes_since: Option<u32>,
    /// A commented experiment file to start from. Without one, `new` prints a plain one.
    pub starter: Option<&'static str>,
}

impl About {
    /// Revision 1, without a starter.
    pub const fn new(name: &'static str, summary: &'static str) -> Self {
        Self { name, summary, revision: 1, decodes_since: None, starter: None }
    }

    /// The same at this revision.
    pub const fn revision(self, revision: u32) -> Self {
        Self { revision, ..self }
    }

    /// The same, where messages and timers have only gained last variants since `revision`. `show`
    /// then decodes the payloads of those revisions' traces too.
    pub const fn decodes_since(self, revision: u32) -> Self {
        Self { decodes_since: Some(revision), ..self }
    }

    /// The same with this starter.
    pub const fn starter(self, starter: &'static str) -> Self {
        Self { starter: Some(starter), ..self }
    }
}

macro_rules! abilities {
    ($($(#[$meaning:meta])* $ability:ident,)*) => {
        /// Which starts and steps make sense for a protocol, as in
        /// `Abilities::NONE.membership().storage()`. Files that ask for others are refused, and a
        /// hunt draws only these.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Abilities {
            $($(#[$meaning])* pub $ability: bool,)*
            laws: [Stance; Law::ALL.len()],
        }

        impl Abilities {
            /// Runs begin in the legal state, with fixed members and no requests.
            pub const NONE: Self = Self { $($ability: false,)* laws: [Stance::Unsaid; Law::ALL.len()] };

            $($(#[$meaning])* pub const fn $ability(self) -> Self {
                Self { $ability: true, ..self }
            })*
        }
    };
}

abilities! {
    /// It starts from any weakly connected graph, and can be corrupted. This needs
    /// [`Setup::acquaint`](crate::interface::Setup::acquaint) and [`Setup::scramble`](crate::interface::Setup::scramble).
    self_stabilizing,
    /// It starts from a graph that a file gives, though it is not self-stabilizing. This needs
    /// [`Setup::acquaint`](crate::interface::Setup::acquaint).
    graph_starts,
    /// It spreads what [`Command::Publish`](peerloop_core::Command::Publish) gives a node.
    broadcast,
    /// It answers [`Command::Request`](peerloop_core::Command::Request).
    storage,
    /// Its items can be updated.
    updates,
    /// Its messages name the [contents](peerloop_core::Message::contents) that they carry, so that
    /// files may give items a weight on the wire.
    contents,
    /// Nodes can join, and leave unless it assumes no change.
    membership,
    /// It takes every id it has heard of to be alive, and every capacity to be current. Steps that
    /// break this get a warning.
    assumes_no_change,
    /// It swaps links for better ones while its state is legal, so hunts do not expect them to stay.
    changing_links,
    /// A node reads its capacity only when it is made, so `SetCapacity` is refused.
    #[doc(hidden)]
    fixed_capacities,
    /// Its structure is frozen, so hunts draw no faults that call for repairs.
    #[doc(hidden)]
    frozen,
}

impl Abilities {
    /// It claims every [`Law`], so that a breach fails `test` and `hunt`. Without this, a breach
    /// is a warning.
    pub const fn keeps_laws(self) -> Self {
        Self { laws: [Stance::Claimed; Law::ALL.len()], ..self }
    }

    /// It does not claim `law`, whose breaches are then only counted.
    pub const fn waives(mut self, law: Law) -> Self {
        self.laws[law as usize] = Stance::Waived;
        self
    }

    #[doc(hidden)]
    pub const fn stance(self, law: Law) -> Stance {
        match (law, self.laws[law as usize]) {
            (Law::Invariants, Stance::Unsaid) => Stance::Claimed,
            (_, stance) => stance,
        }
    }
}

/// A parameter that is out of range.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Invalid {
    /// The parameter's name.
    pub field: &'static str,
    /// What it must be.
    pub message: String,
}

impl Invalid {
    /// Checks the `period` and `attempts` that most protocols have.
    pub fn timing(period: Duration, attempts: u16) -> Result<(), Self> {
        Self::unless(period > Duration::ZERO, "period", "must be longer than zero")?;
        Self::unless((1..=1000).contains(&attempts), "attempts", "must be from 1 to 1000")
    }

    /// An error about `field` unless `holds`.
    pub fn unless(holds: bool, field: &'static str, message: &str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self { field, message: format!("`{field}` {message}") }) }
    }
}
