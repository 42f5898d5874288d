//! A deterministic discrete-event simulator for peer-to-peer overlays.
//!
//! A crate of your own writes a protocol with what is in [`protocol`], and gets the whole command:
//!
//! ```no_run
//! # use peerloop::protocol::*;
//! # fn with_mine<Mine: Setup + serde::de::DeserializeOwned>() -> std::process::ExitCode {
//! peerloop::main(&peerloop::Registry::standard().with::<Mine>())
//! # }
//! ```
//!
//! A plain test asserts convergence and closure:
//!
//! ```
//! use peerloop::{Experiment, Registry};
//!
//! let text = r#"Experiment(
//!     runs: 5, nodes: 50, protocol: Cone, start: Line,
//!     steps: [Converge(within: "5m", stable_for: "5s"), Hold(time: "10s")],
//!     expect: [(metric: "hold.edge_changes", at_most: 0), (metric: "hold.illegal_s", at_most: 0)],
//! )"#;
//! let experiment = Experiment::parse(text, &Registry::standard())?;
//! experiment.verify()?;
//!
//! // Or make one run, and read its metrics.
//! let outcome = experiment.points()[0].plan.run(1)?;
//! assert!(outcome.metric("converge.periods").is_some_and(|periods| periods < 30.0));
//! # Ok::<(), peerloop::Problem>(())
//! ```
//!
//! All that these pages show keeps working in later releases. `docs/tutorial.md` in the repository
//! writes a whole protocol.

// The stages, earliest first. Each imports only those before it.
mod memory;
mod problem;
mod words;

mod file;

mod metrics;

mod registry;

mod scenario;

mod run;

mod plan;

mod results;

mod report;

mod hunt;
mod regression;
mod trace_view;

mod cli;

pub use cli::{main, main_with};
pub use memory::Allocator;
#[doc(inline)]
pub use peerloop_protocols::protocol;
pub use plan::{Experiment, Plan, SweepPoint};
pub use problem::Problem;
pub use registry::{Controls, OwnStep, Registry};
pub use run::Outcome;
