//! A file for each law and each account. A monitor hears the facts, reads the scene, and writes
//! its own metrics and breaches on the sheet.

mod probes;
mod sheet;

pub(super) use sheet::{AnyMonitor, Entry, Sheet};
pub(crate) use sheet::{Of, When};

macro_rules! monitors {
    ($($file:ident::$monitor:ident,)*) => {
        $(pub(super) mod $file;)*

        /// In the order in which they hear a fact, and in which their metrics are shown.
        pub(super) const ALL: &[Entry] = &[$(Entry::of::<$file::$monitor>()),*];
    };
}

monitors! {
    convergence::Convergence,
    requests::Requests,
    publications::Publications,
    costs::Costs,
    census::Census,
    answers::Answers,
    copies::Copies,
    rest::Rest,
    routes::Routes,
    invariants::Invariants,
    authors::Authors,
    usage::LinkUsage,
    restoration::Restoration,
    values::Recorded,
    series::Series,
    traffic::TrafficByKind,
    frames::Frames,
    cuts::Cuts,
    accounts::Accounts,
}
