//! `peerloop merge`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;

use super::printing::Printing;
use super::run::publish;
use super::{Printed, note};
use crate::problem::Problem;
use crate::registry::Registry;
use crate::results::{Entry, Folder, Manifest, Results, Shard, write_whole};

#[derive(Args)]
pub(super) struct Options {
    /// The folders of all shards, in any order
    #[arg(required = true, value_name = "DIR")]
    shards: Vec<PathBuf>,
    /// Write the results here
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the results of another experiment there
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    printing: Printing,
}

pub(super) fn merge(options: &Options, registry: &Registry) -> Printed {
    let shards = whole_set(options)?;
    let experiment = shards[0].1.experiment_of_any_release(registry)?;
    options.printing.check(&experiment)?;
    let mut entries: Vec<(&Folder, Entry)> = Vec::new();
    for (shard, folder) in &shards {
        let mut finished = folder.finished()?;
        finished
            .retain(|entry| shard.has(entry.run.index) && entry.run.index < experiment.run_count());
        let wanted = shard.size(&experiment);
        if finished.len() < wanted {
            let message = format!(
                "shard {shard} in {} has only {} of its {wanted} runs",
                folder.0.display(),
                finished.len()
            );
            return Err(Problem::new(message)
                .with_help("run that shard again, and it goes on where it stopped"));
        }
        folder.migrate(&shards[0].1, &experiment, &mut finished)?;
        entries.extend(finished.into_iter().map(|entry| (folder, entry)));
    }
    entries.sort_by_key(|(_, entry)| entry.run.index);
    // It stays the shards', so that results of an earlier release are known as such.
    let mut manifest = shards[0].1.manifest()?;
    manifest.shard = None;
    if manifest.release != Manifest::of(&experiment, None).release {
        let theirs = &manifest.release;
        note(&format!(
            "warning: {theirs} made these runs, so they lack any later corrections and metrics\n"
        ));
    }
    let extras = |entry: &Entry| (entry.has_trace, entry.has_snapshot);
    if let Some(pair) = entries.windows(2).find(|pair| extras(&pair[0].1) != extras(&pair[1].1)) {
        let [a, b] =
            [0, 1].map(|i| format!("run {} in {}", pair[i].1.run.index, pair[i].0.0.display()));
        return Err(Problem::new(format!("only one of {a} and {b} has its trace or snapshot"))
            .with_help("run all shards with the same --record and --snapshot"));
    }
    if BTreeSet::from_iter(entries.iter().map(|(_, entry)| entry.program)).len() > 1 {
        note("warning: the shards were made by different builds, though with the same revisions\n");
    }

    let out = Folder(options.out.clone());
    let journal = out.claim(&experiment, &manifest, options.force)?;
    for (folder, Entry { has_trace, has_snapshot, run, .. }) in &entries {
        let files = [
            (*has_trace, Folder::trace as fn(&Folder, usize) -> PathBuf),
            (*has_snapshot, Folder::snapshot),
        ];
        files
            .into_iter()
            .filter(|(has, _)| *has)
            .try_for_each(|(_, path)| share(&path(folder, run.index), &path(&out, run.index)))?;
    }
    let runs = Vec::from_iter(entries.into_iter().map(|(_, entry)| entry.run));
    publish(&Results { experiment: &experiment, runs: &runs }, &out, journal, &options.printing)
}

/// Each shard of one experiment exactly once, in order.
fn whole_set(options: &Options) -> Result<Vec<(Shard, Folder)>, Problem> {
    let (mut shards, mut first) = (BTreeMap::new(), None);
    for path in &options.shards {
        let (folder, name) = (Folder(path.clone()), path.display());
        let manifest = folder
            .manifest()
            .map_err(|problem| Problem::new(format!("{name} is not a shard: {problem}")))?;
        let shard = manifest.shard.ok_or_else(|| {
            Problem::new(format!("{name} is not a shard: it was run without --shard"))
        })?;
        let Manifest { fingerprint: own, release, .. } = manifest;
        let (leader, fingerprint, count, usual) =
            first.get_or_insert((path.display(), own.clone(), shard.count, release.clone()));
        let refusal = if release.peerloop != usual.peerloop {
            format!("{name} was made by {release}, but {leader} by {usual}")
        } else if own != *fingerprint {
            format!(
                "{name} is a shard of another experiment than {leader}, or of other settings, data or revisions"
            )
        } else if shard.count != *count {
            format!("{name} is shard {shard}, but {leader} is one of {count}")
        } else if fs::canonicalize(path).ok() == fs::canonicalize(&options.out).ok() {
            format!("--out must not be the shard {name}")
        } else if let Some((_, other)) = shards.insert(shard.index, (shard, folder)) {
            format!("shard {shard} is given twice: {} and {name}", other.0.display())
        } else {
            continue;
        };
        return Err(Problem::new(refusal));
    }
    let count = first.map_or(0, |first| first.2);
    let missing: Vec<String> = (0..count)
        .filter(|index| !shards.contains_key(index))
        .take(10)
        .map(|index| format!("{index}/{count}"))
        .collect();
    if !missing.is_empty() {
        return Err(Problem::new(format!(
            "{} of {count} shards are missing, among them {}",
            count - shards.len(),
            missing.join(", ")
        )));
    }
    Ok(shards.into_values().collect())
}

/// Traces can be large, so they are linked where the file system allows it.
fn share(from: &Path, to: &Path) -> Result<(), Problem> {
    let _ = fs::create_dir_all(to.parent().unwrap_or(to)).and_then(|()| fs::remove_file(to));
    fs::hard_link(from, to).or_else(|_| {
        write_whole(to, |out| std::io::copy(&mut fs::File::open(from)?, out).map(drop))
    })
}
