//! Experiments on peer-to-peer overlays that repeat bit for bit.
//!
//! Data flows one way: file, validated [`Plan`]s, runs, metrics, outputs.
//!
//! ```
//! use peerloop::{Experiment, Hooks, Registry};
//!
//! let text = r#"Experiment(nodes: 50, protocol: Cone, start: Line, steps: [Converge(within: "5m")])"#;
//! let experiment = Experiment::parse(text, &Registry::standard())?;
//! let outcome = experiment.points()[0].plan.run(1, Hooks::default())?;
//! assert_eq!(outcome.metric("converge.ok"), Some(1.0));
//! # Ok::<(), peerloop::Problem>(())
//! ```

mod batch;
mod cli;
mod document;
mod expect;
mod formula;
mod hunt;
mod inspect;
mod metrics;
mod output;
mod plan;
mod problem;
mod registry;
mod regression;
mod report;
mod run;
mod schema;
mod statistics;
mod svg;

pub use cli::{main, main_with};
pub use plan::{Experiment, Plan, SweepPoint};
pub use problem::Problem;
pub use registry::Registry;
pub use run::{Hooks, Outcome};
