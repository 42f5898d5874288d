//! `peerloop run`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;

use super::logging::Logging;
use super::printing::Printing;
use super::{Input, Printed, jobs_for, note, print, slurm};
use crate::plan::Experiment;
use crate::problem::Problem;
use crate::registry::Registry;
use crate::report::write_report;
use crate::results::batch::Batch;
use crate::results::{Extras, Folder, Journal, Manifest, Results, Shard};
use crate::words::counted;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    input: Input,
    /// Write the report and the tables here [default: results/<name of FILE>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Only print the summary
    #[arg(long, conflicts_with_all = ["out", "record", "snapshot", "shard", "slurm"])]
    no_files: bool,
    /// Replace the results of another experiment in DIR
    #[arg(long, requires = "out")]
    pub force: bool,
    /// Runs at once, each on one thread [default: the number of cores; 1 with --slurm]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Write every run's trace to DIR/traces
    #[arg(long)]
    pub record: bool,
    /// Write every run's final state to DIR/snapshots
    #[arg(long)]
    pub snapshot: bool,
    /// Make only part I, from 0, of N parts of the runs, for `peerloop merge`
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten, next_help_heading = "On a cluster")]
    pub cluster: slurm::Options,
}

pub(super) fn run(options: &Options, registry: &Registry) -> Printed {
    let experiment = options.input.load(registry)?;
    options.printing.check(&experiment)?;
    if options.snapshot && experiment.points().iter().any(|point| point.plan.protocol().is_none()) {
        return Err(Problem::new("a model has no nodes to take a --snapshot of"));
    }
    let Options { record, snapshot, mut shard, .. } = *options;
    let jobs =
        if options.cluster.slurm { options.jobs } else { jobs_for(&experiment, options.jobs)? };
    let resumed = Some(Folder(options.input.file.clone()))
        .filter(|folder| folder.0.is_dir() && options.out.is_none());
    if let Some(folder) = &resumed {
        shard = shard.or(folder.manifest()?.shard);
    }
    let batch = Batch { jobs, shard, out: None, record, snapshot, log: options.logging.start() };
    if options.no_files {
        let results = Results { experiment: &experiment, runs: &batch.run(&experiment)? };
        warn_unless_repeatable(&results);
        return options.printing.summary(&results);
    }
    let folder = options
        .out
        .clone()
        .map(Folder)
        .or(resumed)
        .unwrap_or_else(|| free_folder(&options.input.file, &experiment, shard));
    let journal = folder.claim(&experiment, &Manifest::of(&experiment, shard), options.force)?;
    let Extras { record, snapshot } = folder.remember(Extras { record, snapshot })?;
    let batch = Batch { record, snapshot, ..batch };
    if options.cluster.slurm {
        drop(journal);
        return slurm::submit(options, &experiment, &folder, &batch);
    }

    let (usable, stale) = batch.usable(&folder)?;
    if usable.len() + stale > 0 {
        let again = format!("; {stale} more were made by another build or with other options");
        let again = if stale > 0 { &again } else { "" };
        note(&format!("resuming after {}{again}\n", counted(usable.len(), "finished run")));
    }
    let runs = Batch { out: Some((&folder, &journal)), ..batch }.resume(&experiment, usable)?;
    let results = Results { experiment: &experiment, runs: &runs };
    warn_unless_repeatable(&results);
    let Some(shard) = shard else { return publish(&results, &folder, journal, &options.printing) };
    results.write_shard(&folder.0)?;
    let (runs, folder) = (counted(runs.len(), "run"), folder.0.display());
    let text = format!(
        "shard {shard} is finished, with {runs} in {folder}; `peerloop merge` joins the shards and checks `expect`\n"
    );
    Ok((options.printing.remark(text), true))
}

fn warn_unless_repeatable(results: &Results<'_>) {
    results
        .unrepeatable(false)
        .iter()
        .for_each(|(_, problem)| note(&format!("warning: {problem}\n")));
}

/// Writes all results, and gives the summary.
pub(super) fn publish(
    results: &Results<'_>,
    folder: &Folder,
    journal: Journal,
    printing: &Printing,
) -> Printed {
    let (summary, fine) = printing.summary(results)?;
    let written = results.write_files(&folder.0).and_then(|()| write_report(results, folder));
    written.or_else(|problem| {
        print(&summary)
            .and(Err(problem.with_help("the runs are kept; the same command goes on from here")))
    })?;
    folder.close(journal);
    if !printing.quiet {
        note(&format!("results are in {}; open report.html there\n", folder.0.display()));
    }
    Ok((summary, fine))
}

/// Without `--out`, an edited experiment gets a folder beside its last one.
fn free_folder(file: &Path, experiment: &Experiment, shard: Option<Shard>) -> Folder {
    let (stem, wanted) =
        (file.file_stem().unwrap_or_default().display(), Manifest::of(experiment, shard));
    let part =
        shard.map_or(String::new(), |shard| format!("-shard-{}-of-{}", shard.index, shard.count));
    let [usual, own] = [String::new(), format!("-{}", &wanted.fingerprint[..8])]
        .map(|mark| Folder(Path::new("results").join(format!("{stem}{mark}{part}"))));
    if usual.obstacle(&wanted).is_none() && !own.0.exists() { usual } else { own }
}
