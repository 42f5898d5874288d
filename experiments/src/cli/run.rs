//! `peerloop run`.

use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;

use super::logging::Logging;
use super::{Input, Printed, note};
use crate::batch::Batch;
use crate::output::Results;
use crate::{Problem, Registry};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    input: Input,
    /// Write the CSV files here [with --record or --snapshot, default: results/<name of FILE>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Runs at once, each on one thread [default: the number of cores]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Write every run's trace to DIR/traces
    #[arg(long)]
    record: bool,
    /// Write every run's final state to DIR/snapshots
    #[arg(long)]
    snapshot: bool,
    #[command(flatten)]
    logging: Logging,
}

pub(super) fn run(options: &Options, registry: &Registry) -> Printed {
    let experiment = options.input.load(registry)?;
    if options.snapshot && experiment.points().iter().any(|point| point.plan.protocol().is_none()) {
        return Err(Problem::new("a model has no nodes to take a --snapshot of"));
    }
    let default_folder =
        || Path::new("results").join(options.input.file.file_stem().unwrap_or_default());
    let folder =
        options.out.clone().or_else(|| (options.record || options.snapshot).then(default_folder));
    let within =
        |wanted: bool, name| folder.as_ref().filter(|_| wanted).map(|folder| folder.join(name));
    let (traces, snapshots) =
        (within(options.record, "traces"), within(options.snapshot, "snapshots"));
    for folder in [&folder, &traces, &snapshots].into_iter().flatten() {
        fs::create_dir_all(folder).map_err(|error| Problem::cannot_write(folder, error))?;
    }

    let (jobs, log) = (options.jobs, options.logging.start());
    let runs =
        Batch { jobs, keep_series: folder.is_some(), traces, snapshots, log }.run(&experiment);
    let results = Results { experiment: &experiment, runs: &runs? };
    let (summary, fine) = results.summary();
    if let Some(folder) = folder {
        // The summary is all that is left of the runs if their files cannot be written.
        results.write_files(&folder).or_else(|problem| super::print(&summary).and(Err(problem)))?;
        note(&format!("results are in {}\n", folder.display()));
    }
    Ok((summary, fine))
}
