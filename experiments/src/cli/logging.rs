//! `tracing` output, with virtual time and node on every line.

use clap::{Args, ValueEnum};
use peerloop_core::{LogFilter, NodeId};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::dynamic_filter_fn;
use tracing_subscriber::prelude::*;

#[derive(Args)]
pub(super) struct Logging {
    /// Log what nodes do, to standard error; `trace` shows every message
    #[arg(long, value_name = "LEVEL")]
    log: Option<Level>,
    /// Log only these nodes, as in 3,17; implies --log trace unless a level is given
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    log_node: Vec<u32>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Level {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

impl Logging {
    /// Starts logging if it is asked for, and returns the nodes to log.
    pub fn start(&self) -> LogFilter {
        let level = match self.log {
            None if self.log_node.is_empty() => return LogFilter::Nobody,
            Some(Level::Error) => LevelFilter::ERROR,
            Some(Level::Warn) => LevelFilter::WARN,
            Some(Level::Info) => LevelFilter::INFO,
            Some(Level::Debug) => LevelFilter::DEBUG,
            Some(Level::Trace) | None => LevelFilter::TRACE,
        };
        // The engine opens an `event` span only for the chosen nodes.
        let of_chosen_nodes = dynamic_filter_fn(|metadata, context| {
            metadata.is_span()
                || context.lookup_current().is_some_and(|span| span.name() == "event")
        });
        let lines = tracing_subscriber::fmt::layer()
            .without_time()
            .with_target(false)
            .log_internal_errors(false);
        let lines = lines.with_writer(std::io::stderr).with_filter(of_chosen_nodes);
        // A program that embeds peerloop may have set a subscriber of its own.
        let _ = tracing::subscriber::set_global_default(
            tracing_subscriber::registry().with(level).with(lines),
        );
        match &self.log_node[..] {
            [] => LogFilter::Everybody,
            nodes => LogFilter::Only(nodes.iter().copied().map(NodeId).collect()),
        }
    }
}
