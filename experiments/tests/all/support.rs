//! Running experiments from tests.

use std::path::{Path, PathBuf};
use std::process::Command;

use peerloop::{Experiment, Outcome, Registry};
use peerloop_core::{Purpose, Stream};

/// All runs of the experiment with these fields, in order.
pub fn run_all(fields: &str) -> Vec<Outcome> {
    let experiment = Experiment::parse(&format!("Experiment({fields})"), &Registry::standard());
    let experiment = experiment.unwrap_or_else(|problem| panic!("{}", problem.render()));
    let plans = experiment.points().iter().map(|point| &point.plan);
    let runs = plans.flat_map(|plan| plan.seeds().map(|seed| plan.run(seed)));
    runs.map(|outcome| outcome.unwrap_or_else(|problem| panic!("{problem}"))).collect()
}

pub fn run(fields: &str) -> Outcome {
    run_all(fields).remove(0)
}

/// A metric that must have a value.
#[track_caller]
pub fn get(outcome: &Outcome, metric: &str) -> f64 {
    outcome.metric(metric).unwrap_or_else(|| panic!("no {metric}: {:#?}", outcome.failures))
}

pub fn mean(outcomes: &[Outcome], metric: &str) -> f64 {
    outcomes.iter().map(|outcome| get(outcome, metric)).sum::<f64>() / outcomes.len() as f64
}

/// `full` where `PEERLOOP_FULL` is set, as it is in `.ci/run`.
pub fn quick_or<T>(quick: T, full: T) -> T {
    if std::env::var_os("PEERLOOP_FULL").is_some() { full } else { quick }
}

/// The quick share of a long list: the first and every `step`th after it.
pub fn every<T>(step: usize, all: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    all.into_iter().step_by(quick_or(step, 1))
}

/// Each of `rows` with each of `columns`. The quick share has each row once, with the columns in turn.
pub fn pairs<A: Copy, B: Copy>(rows: &[A], columns: &[B]) -> Vec<(A, B)> {
    let all = rows.iter().flat_map(|&row| columns.iter().map(move |&column| (row, column)));
    quick_or(rows.iter().copied().zip(columns.iter().copied().cycle()).collect(), all.collect())
}

/// The experiments in one of this crate's folders, by name.
pub fn experiments_in(folder: &str) -> Vec<PathBuf> {
    let all = walkdir::WalkDir::new(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
    let paths = all.sort_by_file_name().into_iter().map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "ron")).collect()
}

/// Seeds, each with a stream to draw a case from. `PEERLOOP_CASES` sets how many.
pub fn cases(full: u64) -> impl Iterator<Item = (u64, Stream)> {
    let usual = quick_or(full / 5, full);
    let count = std::env::var("PEERLOOP_CASES").map_or(usual, |count| count.parse().unwrap());
    (1..=count).map(|seed| (seed, Stream::new(seed, Purpose::named("case"), 0)))
}

pub fn hex(point: &serde_json::Value) -> u64 {
    u64::from_str_radix(point.as_str().unwrap(), 16).unwrap()
}

/// A scratch folder in which to use the `peerloop` command.
pub struct Desk(tempfile::TempDir);

#[derive(Debug)]
pub struct Printed {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Desk {
    /// With `x.ron`, an experiment with these fields.
    pub fn with(fields: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("x.ron", format!("Experiment({fields})"));
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// Every file of an output folder that should not differ between executions, with its bytes.
    pub fn contents(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let entries = walkdir::WalkDir::new(self.path(folder))
            .sort_by_file_name()
            .into_iter()
            .map(Result::unwrap);
        let files = entries
            .filter(|entry| entry.file_type().is_file() && entry.file_name() != "timing.csv");
        let name =
            |path: &Path| path.strip_prefix(self.path(folder)).unwrap().display().to_string();
        files.map(|file| (name(file.path()), std::fs::read(file.path()).unwrap())).collect()
    }

    /// The cells of one column of a CSV file.
    pub fn column(&self, name: &str, column: &str) -> Vec<String> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        let place = reader.headers().unwrap().iter().position(|header| header == column).unwrap();
        reader.records().map(|row| row.unwrap()[place].to_owned()).collect()
    }

    /// The same as numbers.
    pub fn numbers(&self, name: &str, column: &str) -> Vec<f64> {
        self.column(name, column).iter().map(|cell| cell.parse().unwrap()).collect()
    }

    /// The names of all protocols and models.
    pub fn protocols(&self) -> Vec<String> {
        let list = self.peerloop("list", 0).out;
        list.lines()
            .skip(1)
            .map_while(|line| Some(line.split_whitespace().next()?.into()))
            .collect()
    }

    /// Runs `x.ron` into the folder `o`, and returns the members at the end.
    pub fn snapshot(&self) -> Vec<serde_json::Value> {
        self.peerloop("run x.ron --snapshot --out o --force", 0);
        let snapshot: serde_json::Value =
            serde_json::from_slice(&self.bytes("o/snapshots/0.json")).unwrap();
        snapshot["nodes"].as_array().unwrap().clone()
    }

    /// Runs `peerloop` with arguments that are separated by spaces, and requires this status.
    #[track_caller]
    pub fn peerloop(&self, arguments: &str, status: i32) -> Printed {
        Self::expect(&mut self.command(arguments), status)
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_peerloop"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub fn expect(command: &mut Command, status: i32) -> Printed {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        let printed = Printed { status: output.status.code().unwrap(), out, err };
        assert_eq!(printed.status, status, "{}{}", printed.out, printed.err);
        printed
    }
}

/// A latency under which some nodes are near each other.
pub const PLANE: &str = concat!(
    "Matrix(path: r\"",
    env!("CARGO_MANIFEST_DIR"),
    "/validation/plane.csv\", unit: \"ms\", round_trip: false)"
);
