//! All runs of an experiment, in parallel.

use std::fs::{self, File};
use std::io::BufWriter;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::{ProgressBar, ProgressStyle};
use peerloop_core::{ENGINE_REVISION, LogFilter, Time};
use peerloop_traces::trace::{Ending, Header, TraceWriter};
use rayon::ThreadPool;
use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::plan::{Experiment, Plan};
use crate::problem::Problem;
use crate::results::{Entry, Folder, Journal, PROGRAM, Release, Run, Shard};
use crate::run::{Hooks, Outcome};

const MOST_THREADS: usize = 1_024;
/// Sweep points whose first run is animated in the report.
const MOST_ANIMATED: usize = 6;

/// What all runs share.
#[derive(Default)]
pub(crate) struct Batch<'a> {
    pub jobs: Option<NonZeroUsize>,
    pub shard: Option<Shard>,
    /// Without one, only the metrics are kept.
    pub out: Option<(&'a Folder, &'a Journal)>,
    pub record: bool,
    pub snapshot: bool,
    pub log: LogFilter,
}

/// The results in order, or the first error in that order, whatever the number of threads.
fn in_parallel<T: Sync, R: Send>(
    pool: &ThreadPool,
    tasks: &[T],
    work: impl Fn(&T) -> Result<R, Problem> + Sync,
) -> Result<Vec<R>, Problem> {
    let first_failure = AtomicUsize::new(usize::MAX);
    let wanted = tasks
        .iter()
        .enumerate()
        .take_while(|(index, _)| *index < first_failure.load(Ordering::Relaxed));
    let attempt = |(index, task)| {
        (index, work(task).inspect_err(|_| _ = first_failure.fetch_min(index, Ordering::Relaxed)))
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

impl Batch<'_> {
    /// The runs that are finished in `folder` and will do, and how many others there are.
    pub fn usable(&self, folder: &Folder) -> Result<(Vec<Run>, usize), Problem> {
        let (usable, stale): (Vec<_>, Vec<_>) =
            folder.finished()?.into_iter().partition(|entry| self.accepts(entry));
        Ok((usable.into_iter().map(|entry| entry.run).collect(), stale.len()))
    }

    fn accepts(&self, entry: &Entry) -> bool {
        entry.program == *PROGRAM
            && entry.has_trace >= self.record
            && entry.has_snapshot >= self.snapshot
            && self.log == LogFilter::Nobody
    }

    pub fn run(&self, experiment: &Experiment) -> Result<Vec<Run>, Problem> {
        self.resume(experiment, Vec::new())
    }

    /// Runs that the experiment does not have. Only their metrics are kept.
    pub fn with_seeds(&self, plan: &Plan, seeds: &[u64]) -> Result<Vec<Outcome>, Problem> {
        let bar = progress_bar(seeds.len(), true);
        let outcomes = in_parallel(&pool(self.jobs)?, seeds, |&seed| {
            let run = Batch::default().one(0, plan, seed, Hooks::default());
            bar.inc(1);
            run.map(|run| run.outcome)
                .map_err(|problem| problem.during(format!("with seed {seed}")))
        });
        bar.finish_and_clear();
        outcomes
    }

    /// Adds the runs that `finished` lacks.
    pub fn resume(
        &self,
        experiment: &Experiment,
        mut finished: Vec<Run>,
    ) -> Result<Vec<Run>, Problem> {
        let is_due = |index: usize| {
            self.shard.is_none_or(|shard| shard.has(index))
                && finished.binary_search_by_key(&index, |run| run.index).is_err()
        };
        let tasks = Vec::from_iter(experiment.runs().enumerate().filter(|task| is_due(task.0)));
        let bar = progress_bar(tasks.len(), self.log == LogFilter::Nobody);
        // Logs of parallel runs would be interleaved.
        let jobs = self.jobs.or(NonZeroUsize::new((self.log != LogFilter::Nobody).into()));
        let runs = in_parallel(&pool(jobs)?, &tasks, |&(index, (place, plan, seed))| {
            let _span = tracing::error_span!("run", index).entered();
            let progress = |step: &str, time: Time| {
                bar.set_message(format!("run {index}: {step} at {:.0}s", time.as_secs_f64()))
            };
            let hooks = Hooks {
                log: self.log.clone(),
                frames: place < MOST_ANIMATED && seed == plan.seed && self.out.is_some(),
                progress: (!bar.is_hidden()).then_some(&progress),
                ..Hooks::default()
            };
            let run = self
                .one(index, plan, seed, hooks)
                .map_err(|problem| problem.during(format!("in run {index}, seed {seed}")));
            bar.inc(1);
            run
        });
        bar.finish_and_clear();
        finished.extend(runs?);
        finished.sort_by_key(|run| run.index);
        Ok(finished)
    }

    fn one(&self, index: usize, plan: &Plan, seed: u64, hooks: Hooks<'_>) -> Result<Run, Problem> {
        let Some((folder, journal)) = self.out else {
            let (series, histograms) = Default::default();
            let outcome = Outcome { series, histograms, ..plan.run_with(seed, hooks)? };
            return Ok(Run { index, seed, outcome });
        };
        let (has_trace, has_snapshot) = (self.record, self.snapshot);
        let trace = has_trace.then(|| folder.trace(index));
        let snapshot = has_snapshot.then(|| folder.snapshot(index));
        let outcome = execute(plan, seed, trace.as_deref(), snapshot.as_deref(), hooks)?;
        let (run, release) = (Run { index, seed, outcome }, Release::of([plan]));
        journal.append(&Entry {
            release,
            program: *PROGRAM,
            has_trace,
            has_snapshot,
            run: &run,
        })?;
        Ok(run)
    }
}

/// One run, with its trace and snapshot written to these files.
pub(crate) fn execute(
    plan: &Plan,
    seed: u64,
    trace: Option<&Path>,
    snapshot: Option<&Path>,
    hooks: Hooks<'_>,
) -> Result<Outcome, Problem> {
    // A new file, since a merged one may share its bytes with a shard's.
    let create = |path: &Path| {
        fs::create_dir_all(path.parent().unwrap_or(path))?;
        let _ = fs::remove_file(path);
        File::create(path).map(BufWriter::new)
    };
    let start_trace = |path| {
        let writer = create(path)
            .and_then(|file| TraceWriter::new(file, &header(plan, seed), &plan.files()));
        writer.map_err(|error| Problem::cannot_write(path, error))
    };
    let mut writer = trace.map(start_trace).transpose()?;
    let mut snapshot = snapshot
        .map(|path| create(path).map_err(|error| Problem::cannot_write(path, error)))
        .transpose()?;
    let Hooks { log, frames, progress, hunting, .. } = hooks;
    let (tap, progress) = (writer.as_mut().map(|tap| tap as _), progress.map(|tell| tell as _));
    let snapshot = snapshot.as_mut().map(|file| file as _);
    let hooks = Hooks { tap, snapshot, log, frames, hunting, progress, ..Hooks::default() };
    let outcome = plan.run_with(seed, hooks);
    if let Some((writer, path)) = writer.zip(trace) {
        let ending = Ending { digest: outcome.as_ref().ok().map(|outcome| outcome.digest) };
        writer.finish(ending).map_err(|error| Problem::cannot_write(path, error))?;
    }
    outcome
}

/// As many threads as there are cores, unless `jobs` says otherwise.
pub(crate) fn pool(jobs: Option<NonZeroUsize>) -> Result<ThreadPool, Problem> {
    let jobs = jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs.min(MOST_THREADS)).build();
    pool.map_err(|error| Problem::new(format!("cannot start {jobs} threads: {error}")))
}

pub(crate) fn header(plan: &Plan, seed: u64) -> Header {
    let (about, kinds) = (plan.about, plan.protocol().into_iter().flat_map(|all| all.kinds()));
    Header {
        peerloop: env!("CARGO_PKG_VERSION").into(),
        engine_revision: ENGINE_REVISION,
        protocol: about.name.into(),
        protocol_revision: about.revision,
        kinds: kinds.map(String::from).collect(),
        seed,
        experiment: plan.text.clone(),
    }
}
