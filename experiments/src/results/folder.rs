//! The output folder: whose it is, and what is in it while its runs are unfinished.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::file::DRAFT;
use super::journal::{Entry, Journal, Lock};
use super::release::{Release, name_values};
use super::write_whole;
use crate::file::DataFiles;
use crate::plan::{Experiment, Plan, Recipe};
use crate::problem::Problem;
use crate::registry::Registry;

/// Format 1 has no `release`, and its journals do not name their metrics.
const FORMAT: u32 = 2;
const MANIFEST: &str = "experiment.json";
const JOURNAL: &str = "journal";
const LOCK: &str = "lock";
const EXTRAS: &str = "extras.json";
const FILES: &str = "journal/runs.jsonl journal/recipe.json journal/extras.json runs.csv summary.csv \
    series.csv messages.csv distributions.csv hosts.csv timing.csv failures.txt report.html";
/// (folder, ending) of the files that are there for each run or figure.
const SETS: [(&str, &str); 5] = [
    ("traces", "trace"),
    ("snapshots", "json"),
    ("figures", "svg"),
    ("figures", "csv"),
    (JOURNAL, "data"),
];

/// Part `index`, from 0, of `count`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    /// Runs are dealt out in turn, since neighbours in a sweep cost about the same.
    pub fn has(self, run: usize) -> bool {
        run.checked_rem(self.count) == Some(self.index)
    }

    pub fn size(self, experiment: &Experiment) -> usize {
        (0..experiment.run_count()).filter(|&run| self.has(run)).count()
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/').and_then(|(index, count)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        });
        parts
            .filter(|shard| shard.index < shard.count)
            .ok_or("expected I/N, with I from 0 to N - 1")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: u32,
    pub name: String,
    pub fingerprint: String,
    pub shard: Option<Shard>,
    #[serde(default)]
    pub release: Release,
}

impl Manifest {
    pub fn of(experiment: &Experiment, shard: Option<Shard>) -> Self {
        Self {
            format: FORMAT,
            name: experiment.name().into(),
            fingerprint: experiment.fingerprint(),
            shard,
            release: Release::of(experiment.points().iter().map(|point| &point.plan)),
        }
    }
}

/// The files that each run writes besides its results.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Extras {
    pub record: bool,
    pub snapshot: bool,
}

#[derive(Clone)]
pub(crate) struct Folder(pub PathBuf);

impl Folder {
    pub fn manifest(&self) -> Result<Manifest, Problem> {
        let mut manifest: Manifest = read_json(&self.0.join(MANIFEST))?;
        let Release { peerloop: number, .. } = &mut manifest.release;
        if manifest.format > FORMAT {
            return Err(self.problem(&format!("was written by a newer peerloop, {number}")));
        } else if number.is_empty() {
            let marks = [(EXTRAS, "0.2"), ("recipe.json", "0.1")];
            let mark = marks.iter().find(|mark| self.0.join(JOURNAL).join(mark.0).exists());
            *number = mark.map_or("0.1 or 0.2", |mark| mark.1).into();
        }
        Ok(manifest)
    }

    fn problem(&self, what: &str) -> Problem {
        Problem::new(format!("{} {what}", self.0.display()))
    }

    /// What it holds that writing `wanted` there would destroy.
    pub fn obstacle(&self, wanted: &Manifest) -> Option<String> {
        let Ok(Manifest { name, fingerprint, shard, release, .. }) = self.manifest() else {
            let file = self.own_files().into_iter().next()?;
            return Some(format!("{}, from an unknown experiment", file.file_name()?.display()));
        };
        if release.peerloop != wanted.release.peerloop {
            Some(format!("results of \"{name}\" by {release}"))
        } else if fingerprint != wanted.fingerprint {
            Some(format!("the results of another experiment, or of another version of \"{name}\""))
        } else {
            let part = shard.map(|shard| format!("shard {shard}"));
            (shard != wanted.shard).then(|| part.unwrap_or("all runs of this experiment".into()))
        }
    }

    /// Makes it the experiment's, with all that is needed to go on with its runs.
    pub fn claim(
        &self,
        experiment: &Experiment,
        wanted: &Manifest,
        force: bool,
    ) -> Result<Journal, Problem> {
        let obstacle = self.obstacle(wanted);
        if let Some(obstacle) = obstacle.as_ref().filter(|_| !force) {
            return Err(self
                .problem(&format!("holds {obstacle}"))
                .with_help("choose another --out, or replace it with --force"));
        }
        let within = self.0.join(JOURNAL);
        fs::create_dir_all(&within).map_err(|error| Problem::cannot_write(&self.0, error))?;
        let lock = Lock::take(&within.join(LOCK))?;
        self.remove_drafts();
        if obstacle.is_some() {
            self.own_files().iter().try_for_each(|file| {
                fs::remove_file(file).map_err(|error| Problem::cannot_write(file, error))
            })?;
        }
        write_json(&self.0.join(MANIFEST), wanted)?;
        for (index, bytes) in experiment.data_files().values().enumerate() {
            write_whole(&within.join(format!("{index}.data")), |out| out.write_all(bytes))?;
        }
        write_json(&within.join("recipe.json"), &(&experiment.recipe, experiment.data_paths()))?;
        Journal::open(&self.journal(), lock)
    }

    /// `asked` together with what was asked when its unfinished runs were begun, so that all runs
    /// get the same files.
    pub fn remember(&self, asked: Extras) -> Result<Extras, Problem> {
        let path = self.0.join(JOURNAL).join(EXTRAS);
        let earlier: Extras = if path.exists() { read_json(&path)? } else { Extras::default() };
        let all = Extras {
            record: asked.record || earlier.record,
            snapshot: asked.snapshot || earlier.snapshot,
        };
        write_json(&path, &all).map(|()| all)
    }

    /// What a killed process was writing.
    fn remove_drafts(&self) {
        let folders = ["", JOURNAL, "figures"].map(|name| fs::read_dir(self.0.join(name)));
        let files = folders.into_iter().flatten().flatten().flatten();
        let drafts = files.filter(|file| file.file_name().to_string_lossy().starts_with(DRAFT));
        drafts.for_each(|file| _ = fs::remove_file(file.path()));
    }

    /// The experiment whose runs are under way here.
    pub fn experiment(&self, registry: &Registry) -> Result<Experiment, Problem> {
        let experiment = self.experiment_of_any_release(registry)?;
        let (theirs, ours) = (self.manifest()?.release, Manifest::of(&experiment, None).release);
        let help = "finish its runs with that release; this one merges its finished shards";
        let problem = self.problem(&format!("was begun by {theirs}, but this is {ours}"));
        if theirs == ours { Ok(experiment) } else { Err(problem.with_help(help)) }
    }

    pub fn experiment_of_any_release(&self, registry: &Registry) -> Result<Experiment, Problem> {
        let within = self.0.join(JOURNAL);
        if !within.exists() {
            return Err(self.problem("holds neither a shard nor unfinished runs"));
        }
        let Manifest { fingerprint, release, .. } = self.manifest()?;
        let (recipe, paths): (Recipe, Vec<String>) = read_json(&within.join("recipe.json"))?;
        let file = |(index, path)| Ok((path, read(&within.join(format!("{index}.data")))?));
        let files = paths.into_iter().enumerate().map(file).collect::<Result<_, Problem>>()?;
        let mut files = DataFiles::of(files);
        files.are_of_0_1 = release.peerloop == "0.1";
        let experiment = Experiment::read(recipe, files, registry)?;
        let revision = |plan: &Plan| release.revisions.get(plan.about.name).copied().unwrap_or(0);
        let own = release.engine_revision.map(|engine| experiment.fingerprint_by(engine, revision));
        let damaged = self.problem("is damaged: its journal has another experiment");
        if own.is_none_or(|own| own == fingerprint) { Ok(experiment) } else { Err(damaged) }
    }

    /// Gives the finished runs of a shard of any release the form that they have today.
    pub fn migrate(
        &self,
        first: &Self,
        of: &Experiment,
        runs: &mut [Entry],
    ) -> Result<(), Problem> {
        let tables = [self, first].map(|folder| folder.0.join("runs.csv"));
        let runs = runs.iter_mut().map(|entry| &mut entry.run);
        if self.manifest()?.format > 1 { Ok(()) } else { name_values(tables, of, runs) }
    }

    fn journal(&self) -> PathBuf {
        self.0.join(JOURNAL).join("runs.jsonl")
    }

    /// The runs that are finished here. A trace or snapshot counts only if its file is there.
    pub fn finished(&self) -> Result<Vec<Entry>, Problem> {
        let check = |entry: Entry| Entry {
            has_trace: entry.has_trace && self.trace(entry.run.index).is_file(),
            has_snapshot: entry.has_snapshot && self.snapshot(entry.run.index).is_file(),
            ..entry
        };
        Ok(Journal::read(&self.journal())?.into_values().map(check).collect())
    }

    /// Drops the journal, once all results are written.
    pub fn close(&self, journal: Journal) {
        drop(journal);
        let within = self.0.join(JOURNAL);
        let files = self.own_files().into_iter().filter(|file| file.starts_with(&within));
        files.chain([within.join(LOCK)]).for_each(|file| _ = fs::remove_file(file));
        let _ = fs::remove_dir(within);
    }

    pub fn trace(&self, run: usize) -> PathBuf {
        self.0.join(format!("traces/{run}.trace"))
    }

    pub fn snapshot(&self, run: usize) -> PathBuf {
        self.0.join(format!("snapshots/{run}.json"))
    }

    /// The figures of an earlier report.
    pub fn old_figures(&self) -> Vec<PathBuf> {
        ["svg", "csv"].map(|ending| numbered(&self.0.join("figures"), ending)).concat()
    }

    /// Those that peerloop may have written, and nothing else.
    fn own_files(&self) -> Vec<PathBuf> {
        let fixed = FILES.split(' ').chain([MANIFEST]).map(|name| self.0.join(name));
        let sets = SETS.iter().flat_map(|(folder, ending)| numbered(&self.0.join(folder), ending));
        // The manifest goes last, so that an interrupted clearing leaves nothing without an owner.
        sets.chain(fixed).filter(|file| file.is_file()).collect()
    }
}

fn numbered(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let is_numbered = |file: &PathBuf| {
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        file.extension().is_some_and(|found| found == ending)
            && stem.split('-').next().is_some_and(|number| number.parse::<u32>().is_ok())
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).filter(is_numbered).collect()
}

fn read(path: &Path) -> Result<Vec<u8>, Problem> {
    fs::read(path).map_err(|error| Problem::new(format!("cannot read {}: {error}", path.display())))
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, Problem> {
    serde_json::from_slice(&read(path)?)
        .map_err(|error| Problem::new(format!("{} is damaged: {error}", path.display())))
}

fn write_json(path: &Path, value: &impl Serialize) -> Result<(), Problem> {
    write_whole(path, |out| writeln!(out, "{}", serde_json::to_string_pretty(value)?))
}
