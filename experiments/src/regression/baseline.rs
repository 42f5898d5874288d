//! A pinned baseline: the `runs.csv` of a run that was accepted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use peerloop_traces::data;

use super::compare::BySeed;
use crate::file::in_file;
use crate::plan::{Experiment, SweepPoint};
use crate::problem::Problem;
use crate::results::plain;

pub(super) struct Pinned {
    pub seed: u64,
    pub digest: u64,
    values: Vec<Option<f64>>,
}

/// (path, value), sorted, so that the order of a sweep does not matter.
type Key = Vec<(String, String)>;

pub(super) struct Baseline {
    metrics: Vec<String>,
    points: BTreeMap<Key, Vec<Pinned>>,
}

pub(crate) fn path_for(experiment: &Path) -> PathBuf {
    experiment.with_extension("baseline.csv")
}

impl Baseline {
    /// `None` if there is no such file.
    pub fn read(path: &Path) -> Result<Option<Self>, Problem> {
        let bytes = match data::read_file(path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| {
                Problem::new(format!("cannot read {}: {error}", path.display()))
            })?,
        };
        let text = data::decode(&bytes).map_err(|error| in_file(path, &error))?;
        Self::parse(&text).map(Some).map_err(|(line, cause)| {
            Problem::new(format!("{}:{line}: {cause}", path.display()))
                .with_help("restore the baseline, or write it anew with `peerloop test --bless`")
        })
    }

    /// An error has its line.
    fn parse(text: &str) -> Result<Self, (u64, String)> {
        let mut rows = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(text.as_bytes());
        let mut rows = rows.records().map(|row| {
            row.map_err(|error| {
                (error.position().map_or(1, csv::Position::line), error.to_string())
            })
        });
        let header: Vec<String> =
            rows.next().transpose()?.iter().flatten().map(String::from).collect();
        let seed = header.windows(2).position(|names| names == ["seed", "digest"]);
        let rule = "a baseline begins with the columns run, any swept paths, seed and digest";
        let seed = seed.filter(|_| header[0] == "run").ok_or((1, rule.into()))?;
        let mut points: BTreeMap<Key, Vec<Pinned>> = BTreeMap::new();
        for row in rows {
            let row = row?;
            let line = row.position().map_or(1, csv::Position::line);
            if row.len() != header.len() {
                let (own, all) = (row.len(), header.len());
                return Err((line, format!("this row has {own} cells, but the header has {all}")));
            }
            let unreadable = |index: usize| {
                (line, format!("\"{}\" is no value for {}", &row[index], header[index]))
            };
            let value = |index: usize| match &row[index] {
                "" => Ok(None),
                cell if let Ok(value) = cell.parse()
                    && f64::is_finite(value) =>
                {
                    Ok(Some(value))
                }
                _ => Err(unreadable(index)),
            };
            let mut key: Key =
                (1..seed).map(|index| (header[index].clone(), row[index].into())).collect();
            key.sort();
            points.entry(key).or_default().push(Pinned {
                seed: row[seed].parse().map_err(|_| unreadable(seed))?,
                digest: u64::from_str_radix(&row[seed + 1], 16)
                    .map_err(|_| unreadable(seed + 1))?,
                values: (seed + 2..row.len()).map(value).collect::<Result<_, _>>()?,
            });
        }
        Ok(Self { metrics: header[seed + 2..].into(), points })
    }

    pub fn runs_at(&self, experiment: &Experiment, point: &SweepPoint) -> &[Pinned] {
        let pairs =
            experiment.swept_paths().iter().zip(&point.values).filter(|(path, _)| *path != "seed");
        let mut key: Key =
            pairs.map(|(path, value)| (path.clone(), plain(value).trim().into())).collect();
        key.sort();
        self.points.get(&key).map_or(&[], Vec::as_slice)
    }

    /// The values of `metric` in `runs`; `None` if the baseline does not know it.
    pub fn values(&self, runs: &[Pinned], metric: &str) -> Option<BySeed> {
        let index = self.metrics.iter().position(|name| name == metric)?;
        Some(runs.iter().map(|run| (run.seed, run.values[index])).collect())
    }
}
