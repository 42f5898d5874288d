//! One run: a scenario and a seed in, metrics out. Nothing here knows which protocol it drives.
//!
//! The [`stage`] alone changes the simulation, and tells each [`fact`] to the [`monitor`]s, which
//! only read. `docs/architecture.md` has the reasons.

mod appetite;
mod audience;
mod fact;
mod guard;
mod hooks;
mod monitor;
mod names;
mod network;
mod outcome;
mod snapshot;
mod stage;
mod watchdog;

pub(crate) use appetite::least_memory;
pub(crate) use hooks::{Draws, Hooks, IsLate, Opening, Place, References};
pub(crate) use monitor::frames::{MOST_IN_FLIGHT, MOST_PICTURED};
pub(crate) use monitor::rest::time_to_rest;
pub(crate) use monitor::series::Column;
pub(crate) use monitor::{Of, When};
pub(crate) use names::{rules, tables};
pub(crate) use network::stopwatch;
pub use outcome::Outcome;
pub(crate) use outcome::{Breach, Frame, HostRow, NodeView, Rule, Sample, StepTraffic, View};
pub(crate) use stage::start_edges;
pub(crate) use watchdog::{Spin, supervised};
