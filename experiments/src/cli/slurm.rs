//! `peerloop run --slurm`: a job array of shards, and a merge that waits for it.

use std::num::NonZeroUsize;
use std::path::Path;
use std::process::Command;

use clap::Args;

use super::{Printed, run};
use crate::plan::Experiment;
use crate::problem::Problem;
use crate::results::batch::Batch;
use crate::results::{Folder, Manifest, Shard, write_whole};
use crate::words::counted;

const USUAL_SHARDS: usize = 100;
/// Slurm's own `MaxArraySize`, for a cluster that does not tell its.
const USUAL_ARRAY_SIZE: usize = 1001;

#[derive(Args)]
#[group(id = "cluster")]
pub(super) struct Options {
    /// Submit the runs to Slurm; the same command again submits what has not finished
    #[arg(long, conflicts_with_all = ["shard", "log", "log_node"])]
    pub slurm: bool,
    /// Tasks of the job array [default: one for each run, at most 100]
    #[arg(long, value_name = "N", requires = "slurm")]
    shards: Option<NonZeroUsize>,
    /// The partition
    #[arg(long, value_name = "NAME", requires = "slurm")]
    partition: Option<String>,
    /// The time limit of each task, as sbatch takes it
    #[arg(long, value_name = "LIMIT", requires = "slurm")]
    time: Option<String>,
    /// The memory of each task, such as 4G
    #[arg(long, value_name = "SIZE", requires = "slurm", visible_alias = "memory")]
    mem: Option<String>,
    /// Any other option for sbatch, as in --sbatch=--account=lab; may be repeated
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

/// The tasks read the experiment from `folder`, so its file may be edited while they wait.
pub(super) fn submit(
    options: &run::Options,
    experiment: &Experiment,
    folder: &Folder,
    batch: &Batch<'_>,
) -> Printed {
    let root =
        std::path::absolute(&folder.0).map_err(|error| Problem::cannot_write(&folder.0, error))?;
    let part = |index: usize| Folder(root.join(format!("shards/{index}")));
    let earlier = part(0).manifest().ok().filter(|all| all.fingerprint == experiment.fingerprint());
    let earlier = earlier.and_then(|manifest| Some(manifest.shard?.count));
    let count = options.cluster.shards.map(usize::from).or(earlier).unwrap_or(USUAL_SHARDS);
    let (count, mut unfinished) = (count.min(experiment.run_count()), Vec::new());
    for shard in (0..count).map(|index| Shard { index, count }) {
        let (part, wanted) = (part(shard.index), Manifest::of(experiment, Some(shard)));
        if part.manifest().is_err() || part.obstacle(&wanted).is_some() {
            part.claim(experiment, &wanted, options.force)?;
        }
        unfinished
            .extend((batch.usable(&part)?.0.len() < shard.size(experiment)).then_some(shard.index));
    }

    let program = std::env::current_exe()
        .map_err(|error| Problem::new(format!("cannot tell where this program is: {error}")))?;
    let (program, out, jobs) =
        (quoted(&program)?, quoted(&root)?, options.jobs.map_or(1, usize::from));
    let flags = [(batch.record, " --record"), (batch.snapshot, " --snapshot")];
    let flags = String::from_iter(flags.iter().filter(|flag| flag.0).map(|flag| flag.1));
    let (size, mut text, mut ids) = (array_size()?, String::new(), String::new());
    // The numbers in an array must be below its greatest size, so later arrays begin anew at 0.
    for shards in unfinished.chunk_by(|a, b| a / size == b / size) {
        let first = shards[0] / size * size;
        let name = if first == 0 { "shard".into() } else { format!("shard-{first}-plus") };
        let task = format!(
            "{program} run {out}/shards/\"$((SLURM_ARRAY_TASK_ID + {first}))\" --jobs {jobs}{flags}"
        );
        let array = ranges(&Vec::from_iter(shards.iter().map(|shard| shard - first)));
        let own = [
            format!("--array={array}"),
            format!("--cpus-per-task={jobs}"),
            format!("--output={name}-%a.log"),
        ];
        let id = sbatch(&options.cluster, &root, &name, &task, &own)
            .map_err(|problem| so_far(problem, &text))?;
        text += &format!("submitted job {id}: {} of {count}\n", counted(shards.len(), "shard"));
        ids += &format!(":{id}");
    }
    let mut waits = Vec::new();
    if !ids.is_empty() {
        waits = vec![format!("--dependency=afterok{ids}"), "--kill-on-invalid-dep=yes".into()];
    }
    let parts: String = (0..count).map(|index| format!(" {out}/shards/{index}")).collect();
    waits.push("--output=merge.log".into());
    let merge = format!("{program} merge{parts} --out {out}");
    let merge = sbatch(&options.cluster, &root, "merge", &merge, &waits);
    let (id, log) =
        (merge.map_err(|problem| so_far(problem, &text))?, folder.0.join("slurm/merge.log"));
    text += &format!("submitted job {id}: the merge, whose summary will be in {}\n", log.display());
    Ok((text, true))
}

/// `submitted` says which jobs are on their way.
fn so_far(problem: Problem, submitted: &str) -> Problem {
    match submitted {
        "" => problem,
        _ => problem
            .with_help(format!("{submitted}the same command again submits what is then missing")),
    }
}

fn array_size() -> Result<usize, Problem> {
    let shown =
        Command::new("scontrol").args(["show", "config"]).output().map(|output| output.stdout);
    let settings = String::from_utf8_lossy(shown.as_deref().unwrap_or_default()).into_owned();
    let size = settings.lines().find_map(|line| {
        line.strip_prefix("MaxArraySize")?.trim_start_matches([' ', '=']).trim().parse().ok()
    });
    match size.unwrap_or(USUAL_ARRAY_SIZE) {
        0 => Err(Problem::new("this cluster has no job arrays")
            .with_help("submit `--shard I/N` yourself")),
        size => Ok(size),
    }
}

fn quoted(path: &Path) -> Result<String, Problem> {
    let text = path.to_str().and_then(|text| shlex::try_quote(text).ok());
    text.map(String::from).ok_or_else(|| {
        Problem::new(format!("{} cannot be written in a job script", path.display()))
    })
}

/// As in `0-3,7`.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

/// Submits `command`, and gives the job's id. The script stays beside the logs.
fn sbatch(
    options: &Options,
    root: &Path,
    name: &str,
    command: &str,
    own: &[String],
) -> Result<String, Problem> {
    let (folder, script) = (root.join("slurm"), root.join(format!("slurm/{name}.sh")));
    write_whole(&script, |out| writeln!(out, "#!/bin/sh\nexec {command}"))?;
    let named = [("partition", &options.partition), ("time", &options.time), ("mem", &options.mem)];
    let mut sbatch = Command::new("sbatch");
    let given =
        named.iter().filter_map(|(option, value)| Some(format!("--{option}={}", value.as_ref()?)));
    sbatch.args(["--parsable", &format!("--job-name=peerloop-{name}"), "--open-mode=append"]);
    sbatch.current_dir(folder).args(own).args(given).args(&options.sbatch).arg(script);
    let output = sbatch.output().map_err(|error| {
        Problem::new(format!("cannot run sbatch: {error}"))
            .with_help("--slurm needs Slurm's commands on the PATH; --shard works without")
    })?;
    let [answer, complaint] = [&output.stdout, &output.stderr]
        .map(|bytes| String::from_utf8_lossy(bytes).trim().to_owned());
    // It prints `id` or `id;cluster`, after whatever a site's wrapper has to say.
    let id =
        answer.lines().last().and_then(|line| line.split(';').next()?.split_whitespace().last());
    let id = id.filter(|id| output.status.success() && id.parse::<u64>().is_ok());
    id.map(String::from).ok_or_else(|| {
        Problem::new(format!("sbatch did not take the {name} job: {complaint} {answer}").trim_end())
    })
}
