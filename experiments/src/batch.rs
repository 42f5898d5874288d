//! All runs of an experiment, in parallel.

use std::fs::File;
use std::io::BufWriter;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::{ProgressBar, ProgressStyle};
use peerloop_core::{ENGINE_REVISION, LogFilter, Time};
use peerloop_traces::trace::{Ending, Header, TraceWriter};
use rayon::ThreadPool;
use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::output::Run;
use crate::run::Progress;
use crate::{Experiment, Hooks, Outcome, Plan, Problem};

const MOST_THREADS: usize = 1_024;

/// What all runs share.
#[derive(Default)]
pub(crate) struct Batch {
    pub jobs: Option<NonZeroUsize>,
    pub keep_series: bool,
    pub traces: Option<PathBuf>,
    pub snapshots: Option<PathBuf>,
    pub log: LogFilter,
}

/// The results in order, or the first error in that order, whatever the number of threads.
fn in_parallel<T: Sync, R: Send>(
    pool: &ThreadPool,
    tasks: &[T],
    work: impl Fn(usize, &T) -> Result<R, Problem> + Sync,
) -> Result<Vec<R>, Problem> {
    let first_failure = AtomicUsize::new(usize::MAX);
    let wanted = tasks
        .iter()
        .enumerate()
        .take_while(|(index, _)| *index < first_failure.load(Ordering::Relaxed));
    let attempt = |(index, task)| {
        (
            index,
            work(index, task)
                .inspect_err(|_| _ = first_failure.fetch_min(index, Ordering::Relaxed)),
        )
    };
    let mut results: Vec<_> = pool.install(|| wanted.par_bridge().map(attempt).collect());
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

fn progress_bar(runs: usize, visible: bool) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{elapsed_precise} {bar:30} {pos}/{len} runs  {wide_msg}");
    let bar = if visible { ProgressBar::new(runs as u64) } else { ProgressBar::hidden() };
    bar.with_style(style.expect("the template is valid"))
}

impl Batch {
    pub fn run(&self, experiment: &Experiment) -> Result<Vec<Run>, Problem> {
        let points = experiment.points().iter();
        let tasks: Vec<_> =
            points.flat_map(|point| point.plan.seeds().map(move |seed| (point, seed))).collect();
        let bar = progress_bar(tasks.len(), self.log == LogFilter::Nobody);
        // Logs of parallel runs would be interleaved.
        let jobs = self.jobs.or(NonZeroUsize::new((self.log != LogFilter::Nobody).into()));
        let runs = in_parallel(&pool(jobs)?, &tasks, |index, &(point, seed)| {
            let _span = tracing::error_span!("run", index).entered();
            let progress = |step: &str, time: Time| {
                bar.set_message(format!("run {index}: {step} at {:.0}s", time.as_secs_f64()))
            };
            let within = |folder: &Option<PathBuf>, ending| {
                folder.as_ref().map(|folder| folder.join(format!("{index}.{ending}")))
            };
            let (trace, snapshot) =
                (within(&self.traces, "trace"), within(&self.snapshots, "json"));
            let outcome = self.execute(
                &point.plan,
                seed,
                trace.as_deref(),
                snapshot.as_deref(),
                (!bar.is_hidden()).then_some(&progress),
            );
            bar.inc(1);
            let outcome = outcome
                .map_err(|problem| problem.during(format!("in run {index}, seed {seed}")))?;
            Ok(Run { index, seed, outcome })
        });
        bar.finish_and_clear();
        runs
    }

    /// One run, with its trace and snapshot written to these files.
    pub fn execute(
        &self,
        plan: &Plan,
        seed: u64,
        trace: Option<&Path>,
        snapshot: Option<&Path>,
        progress: Option<Progress<'_>>,
    ) -> Result<Outcome, Problem> {
        let create = |path| File::create(path).map(BufWriter::new);
        let start_trace = |path| {
            let writer = create(path)
                .and_then(|file| TraceWriter::new(file, &header(plan, seed), &plan.files()));
            writer.map_err(|error| Problem::cannot_write(path, error))
        };
        let mut writer = trace.map(start_trace).transpose()?;
        let start_snapshot =
            |path| create(path).map_err(|error| Problem::cannot_write(path, error));
        let mut snapshot = snapshot.map(start_snapshot).transpose()?;
        let hooks = Hooks {
            tap: writer.as_mut().map(|writer| writer as _),
            snapshot: snapshot.as_mut().map(|file| file as _),
            log: self.log.clone(),
            progress: progress.map(|progress| progress as _),
            ..Hooks::default()
        };
        let outcome = plan.run(seed, hooks);
        if let Some((writer, path)) = writer.zip(trace) {
            let ending = Ending { digest: outcome.as_ref().ok().map(|outcome| outcome.digest) };
            writer.finish(ending).map_err(|error| Problem::cannot_write(path, error))?;
        }
        outcome.map(|outcome| {
            if self.keep_series { outcome } else { Outcome { series: Vec::new(), ..outcome } }
        })
    }
}

/// As many threads as there are cores, unless `jobs` says otherwise.
pub(crate) fn pool(jobs: Option<NonZeroUsize>) -> Result<ThreadPool, Problem> {
    let jobs = jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs.min(MOST_THREADS)).build();
    pool.map_err(|error| Problem::new(format!("cannot start {jobs} threads: {error}")))
}

pub(crate) fn header(plan: &Plan, seed: u64) -> Header {
    let about = plan.about;
    Header {
        peerloop: env!("CARGO_PKG_VERSION").into(),
        engine_revision: ENGINE_REVISION,
        protocol: about.name.into(),
        protocol_revision: about.revision,
        kinds: plan
            .protocol()
            .into_iter()
            .flat_map(|protocol| protocol.kinds())
            .map(String::from)
            .collect(),
        seed,
        experiment: plan.text.clone(),
    }
}
