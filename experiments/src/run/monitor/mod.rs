//! A file for each law and each account. A monitor hears the facts, reads the scene, and writes
//! its own metrics and breaches on the sheet.

mod accounts;
mod answers;
mod authors;
mod census;
mod convergence;
mod copies;
mod costs;
mod cuts;
pub(super) mod frames;
mod invariants;
mod probes;
mod publications;
mod requests;
pub(super) mod rest;
mod restoration;
mod routes;
pub(super) mod series;
mod sheet;
mod traffic;
mod usage;
mod values;

pub(super) use sheet::{AnyMonitor, Entry, Sheet};
pub(crate) use sheet::{Of, When};

/// In the order in which they hear a fact, and in which their metrics are shown.
pub(super) const ALL: &[Entry] = &[
    Entry::of::<convergence::Convergence>(),
    Entry::of::<requests::Requests>(),
    Entry::of::<publications::Publications>(),
    Entry::of::<costs::Costs>(),
    Entry::of::<census::Census>(),
    Entry::of::<answers::Answers>(),
    Entry::of::<copies::Copies>(),
    Entry::of::<rest::Rest>(),
    Entry::of::<routes::Routes>(),
    Entry::of::<invariants::Invariants>(),
    Entry::of::<authors::Authors>(),
    Entry::of::<usage::LinkUsage>(),
    Entry::of::<restoration::Restoration>(),
    Entry::of::<values::Recorded>(),
    Entry::of::<series::Series>(),
    Entry::of::<traffic::TrafficByKind>(),
    Entry::of::<frames::Frames>(),
    Entry::of::<cuts::Cuts>(),
    Entry::of::<accounts::Accounts>(),
];
