//! An experiment file with its overrides and its sweep applied.

use std::path::Path;
use std::sync::Arc;

use peerloop_core::{Duration, ENGINE_REVISION, mix};
use peerloop_traces::data;
use peerloop_traces::trace::Files;
use serde::{Deserialize, Serialize};

use super::results::figures;
use super::{MOST_POINTS, MOST_RUNS, Plan};
use crate::file::document::{Shape, Value};
use crate::file::schema::Figure;
use crate::file::{DataFiles, decode};
use crate::metrics::Metric;
use crate::problem::{Origin, Problem, Source};
use crate::registry::Registry;

/// All the plans of one file.
pub struct Experiment {
    name: String,
    paths: Vec<String>,
    points: Vec<SweepPoint>,
    pub(crate) figures: Vec<Figure>,
    pub(crate) recipe: Recipe,
    /// With all that the plans have read.
    pub(crate) data_files: DataFiles,
}

/// What an experiment is read from, besides its data files.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Recipe {
    /// Of the file.
    pub name: String,
    pub text: String,
    /// From `--set`.
    pub settings: Vec<String>,
    /// From `--full`.
    pub full: bool,
}

impl Recipe {
    pub fn of(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.into(), ..Self::default() }
    }
}

/// One combination of swept values.
pub struct SweepPoint {
    /// The value of each of [`Experiment::swept_paths`].
    pub values: Vec<String>,
    /// The same as `PATH=VALUE`, in RON.
    pub(crate) settings: Vec<String>,
    /// The same as numbers, where they are numbers or durations.
    pub(crate) numbers: Vec<Option<f64>>,
    /// What to run.
    pub plan: Plan,
}

/// What a swept path's numbers count.
#[derive(Clone, Copy)]
pub(crate) struct Unit {
    /// For the name of a column, and for the label of an axis.
    pub suffix: &'static str,
    pub symbol: &'static str,
}

/// A path and the values to put there: one for `--set`, any number for a sweep.
struct Axis {
    path: String,
    origin: Origin,
    values: Vec<Value>,
    swept: bool,
}

impl Experiment {
    /// Reads a file. Each of `settings` is `PATH=VALUE`, and wins over the file and its sweep.
    pub fn load(file: &Path, settings: &[String], registry: &Registry) -> Result<Self, Problem> {
        Self::load_sized(file, settings, false, registry)
    }

    /// With `full`, the file's own `full` settings come first.
    pub(crate) fn load_sized(
        file: &Path,
        settings: &[String],
        full: bool,
        registry: &Registry,
    ) -> Result<Self, Problem> {
        let name = file.display().to_string();
        let bytes =
            data::read_file(file).map_err(|e| Problem::new(format!("cannot read {name}: {e}")))?;
        let text = decode(file, &bytes, data::decode_strictly)?;
        let data_files = DataFiles::in_folder(file.parent().unwrap_or(Path::new("")));
        Self::read(Recipe { name, text, settings: settings.into(), full }, data_files, registry)
    }

    /// Reads an experiment's text. Its paths are relative to the working directory.
    pub fn parse(text: &str, registry: &Registry) -> Result<Self, Problem> {
        Self::read(Recipe::of("experiment", text), DataFiles::in_folder(Path::new("")), registry)
    }

    /// The experiment's name, or else its file's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The swept paths, in the file's order.
    pub fn swept_paths(&self) -> &[String] {
        &self.paths
    }

    /// Every combination of swept values; the last path varies fastest. Never empty.
    pub fn points(&self) -> &[SweepPoint] {
        &self.points
    }

    /// What is suspicious but not wrong.
    pub fn warnings(&self) -> &[String] {
        &self.data_files.warnings
    }

    pub(crate) fn data_files(&self) -> Files {
        self.data_files.files.iter().map(|(path, bytes)| (path.clone(), bytes.to_vec())).collect()
    }

    pub(crate) fn run_count(&self) -> usize {
        self.points.iter().map(|point| point.plan.runs as usize).sum()
    }

    pub(crate) fn data_paths(&self) -> Vec<&str> {
        self.data_files.files.keys().map(String::as_str).collect()
    }

    /// Each run's sweep point, plan and seed, by its number.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (usize, &Plan, u64)> {
        let plans = self.points.iter().map(|point| &point.plan).enumerate();
        plans.flat_map(|(place, plan)| plan.seeds().map(move |seed| (place, plan, seed)))
    }

    /// A metric of any sweep point, a column of the series, or whatever else has this name.
    pub(crate) fn metric(&self, name: &str) -> Metric {
        let of_plan = |plan: &Plan| {
            let columns =
                plan.columns(&Vec::from_iter(plan.probes().into_iter().map(String::from)));
            columns.iter().map(|column| column.metric).find(|metric| metric.name == name)
        };
        let mut plans = self.points.iter().map(|point| &point.plan);
        let known = match name.contains('.') {
            true => plans.find_map(|plan| plan.metrics.get(name)),
            false => plans.find_map(of_plan),
        };
        known.unwrap_or_else(|| Metric::authored(name, "", crate::metrics::Unit::Unknown))
    }

    /// Differs whenever the runs could: by the plans, their data, or the program's behaviour.
    pub(crate) fn fingerprint(&self) -> String {
        self.fingerprint_by(ENGINE_REVISION, |plan| plan.about.revision)
    }

    /// With other revisions than this program's.
    pub(crate) fn fingerprint_by(&self, engine: u32, revision: impl Fn(&Plan) -> u32) -> String {
        let fold = |sum: u64, bytes: &[u8]| {
            bytes.iter().fold(mix(sum), |sum, &byte| mix(sum ^ u64::from(byte)))
        };
        let of_points = self.points.iter().fold(engine.into(), |sum, point| {
            let document = ["expect", "watch"]
                .iter()
                .fold(Value::of(&point.plan.text), |document, field| document.without(field));
            fold(sum, format!("{} {document}", revision(&point.plan)).as_bytes())
        });
        let files = self.data_files.files.values();
        format!("{:016x}", files.fold(of_points, |sum, bytes| fold(sum, bytes)))
    }

    /// `None` unless the path's values are durations, sizes or rates.
    pub(crate) fn unit_of(&self, axis: usize) -> Option<Unit> {
        let numbered = self.points.iter().filter(|point| point.numbers[axis].is_some());
        let text =
            numbered.map(|point| &point.values[axis]).find(|text| text.parse::<f64>().is_err())?;
        let (suffix, symbol) = match text {
            _ if text.parse::<Duration>().is_ok() => ("s", "s"),
            _ if text.ends_with("/s") => ("bit_per_s", "bit/s"),
            _ if text.ends_with('B') => ("bytes", "bytes"),
            _ => return None,
        };
        Some(Unit { suffix, symbol })
    }

    /// A sweep point as `path = value, ...`.
    pub(crate) fn describe(&self, point: &SweepPoint) -> String {
        describe(&self.paths, &point.values)
    }

    pub(crate) fn read(
        recipe: Recipe,
        mut data_files: DataFiles,
        registry: &Registry,
    ) -> Result<Self, Problem> {
        let mut document = Value::parse(&recipe.name, &recipe.text)?;
        let mut fixed = document.take("full").as_ref().map_or(Ok(Vec::new()), full_settings)?;
        fixed.retain(|_| recipe.full);
        for text in &recipe.settings {
            fixed.push(setting(text)?);
        }
        let [mut sweep, mut drawn] = ["sweep", "figures"].map(|field| document.take(field));
        for axis in fixed.extract_if(.., |axis| ["sweep", "figures"].contains(&axis.path.as_str()))
        {
            *(if axis.path == "sweep" { &mut sweep } else { &mut drawn }) =
                axis.values.into_iter().next();
        }
        let mut axes = sweep.as_ref().map_or(Ok(Vec::new()), sweep_axes)?;
        let is_fixed = |axis: &mut Axis| fixed.iter().any(|setting| setting.path == axis.path);
        let unswept: Vec<String> = axes.extract_if(.., is_fixed).map(|axis| axis.path).collect();
        let paths: Vec<String> = axes.iter().map(|axis| axis.path.clone()).collect();
        let count =
            axes.iter().fold(1u64, |count, axis| count.saturating_mul(axis.values.len() as u64));
        if let Some(sweep) = sweep.filter(|_| count > MOST_POINTS) {
            return Err(sweep
                .origin
                .problem(format!("the sweep has more than the limit of {MOST_POINTS} points")));
        }
        axes.extend(fixed);

        let (mut points, mut runs) = (Vec::new(), 0);
        for index in 0..count {
            let chosen = choose(&axes, index as usize);
            let swept = chosen.iter().filter(|(axis, _)| axis.swept);
            let settings =
                swept.clone().map(|(axis, value)| format!("{}={value}", axis.path)).collect();
            let numbers = swept.clone().map(|(_, value)| value.number()).collect();
            let values: Vec<String> = swept.map(|(_, value)| value.label()).collect();
            let plan = apply(document.clone(), chosen)
                .and_then(|at| Plan::build(&at, &mut data_files, registry));
            let mut plan = plan.map_err(|problem| match index {
                0 => problem,
                _ => problem.during(format!("at {}", describe(&paths, &values))),
            })?;
            if let Some(SweepPoint { plan: last, .. }) = points.last()
                && last.metrics == plan.metrics
            {
                plan.metrics = last.metrics.clone();
            }
            runs += u64::from(plan.runs);
            if runs > MOST_RUNS {
                let message = format!("that makes more than the limit of {MOST_RUNS} runs");
                return Err(document.origin_of("runs").problem(message));
            }
            points.push(SweepPoint { values, settings, numbers, plan });
        }
        let written = document.get("expect").map_or(&[][..], Value::items);
        super::reference::link(written, &paths, &mut points, !recipe.settings.is_empty())?;
        for (index, expectation) in written.iter().enumerate() {
            if recipe.settings.iter().all(|setting| !setting.starts_with("expect"))
                && !points
                    .iter()
                    .flat_map(|point| &point.plan.expect)
                    .any(|known| known.index == index)
            {
                let message = "this expectation applies at no sweep point";
                // Settings may have narrowed the sweep; without them, it must be a slip.
                expectation.require(!recipe.settings.is_empty(), "at", message)?;
                data_files.warn(format!("{}: {message}", expectation.origin));
            }
        }
        let figures =
            drawn.map_or(Ok(Vec::new()), |list| figures(&list, &points, &paths, &unswept))?;
        let stem =
            || Path::new(&recipe.name).file_stem().unwrap_or_default().to_string_lossy().into();
        let name = points[0].plan.name.clone().unwrap_or_else(stem);
        Ok(Self { name, paths, points, figures, recipe, data_files })
    }
}

fn full_settings(full: &Value) -> Result<Vec<Axis>, Problem> {
    let axis = |(key, value): &(Value, Value)| {
        Ok(Axis {
            path: key.read()?,
            origin: key.origin.clone(),
            values: vec![value.clone()],
            swept: false,
        })
    };
    full.pairs(r#"{"nodes": 10000, "runs": 100}"#)?.iter().map(axis).collect()
}

fn describe(paths: &[String], values: &[String]) -> String {
    let pairs = paths.iter().zip(values).map(|(path, value)| format!("{path} = {value}"));
    pairs.collect::<Vec<_>>().join(", ")
}

/// The values of sweep point `index`.
fn choose(axes: &[Axis], mut index: usize) -> Vec<(&Axis, &Value)> {
    let mut chosen = Vec::new();
    for axis in axes.iter().rev() {
        chosen.push((axis, &axis.values[index % axis.values.len()]));
        index /= axis.values.len();
    }
    chosen.reverse();
    chosen
}

/// Shorter paths go first, so that `protocol` does not overwrite `protocol.period`.
fn apply(mut document: Value, mut chosen: Vec<(&Axis, &Value)>) -> Result<Value, Problem> {
    chosen.sort_by_key(|(axis, _)| axis.path.matches('.').count());
    for (axis, value) in chosen {
        if axis.path.split('.').next() == Some("sweep") {
            let problem = axis.origin.problem("a sweep can only be replaced as a whole");
            return Err(problem.with_help("for example: --set 'sweep={\"nodes\": [10, 20]}'"));
        }
        document.set(&axis.path, value.clone(), &axis.origin)?;
    }
    Ok(document)
}

fn setting(text: &str) -> Result<Axis, Problem> {
    let source = Arc::new(Source { name: "--set".into(), text: text.into() });
    let origin = |bytes| Origin { source: source.clone(), bytes };
    let Some((path, value)) = text.split_once('=') else {
        return Err(origin(0..text.len()).problem("expected PATH=VALUE, as in nodes=100"));
    };
    let value = Value::parse(&format!("--set {path}"), value).or_else(|problem| {
        // A shell takes the quotes off `period="2s"`.
        let after_name = value.trim_start().trim_start_matches(char::is_alphanumeric);
        let is_bare = !value.is_empty() && !after_name.starts_with(['(', '[', '{', '"']);
        let origin = origin(path.len() + 1..text.len());
        is_bare.then(|| Value { shape: Shape::Text(value.into()), origin }).ok_or(problem)
    })?;
    Ok(Axis {
        path: path.trim().into(),
        origin: origin(0..path.len()),
        values: vec![value],
        swept: false,
    })
}

fn sweep_axes(sweep: &Value) -> Result<Vec<Axis>, Problem> {
    let pairs = sweep.pairs(r#"{"nodes": [100, 1000]}"#)?;
    let mut axes: Vec<Axis> = Vec::new();
    for (key, list) in pairs {
        let path: String = key.read()?;
        if axes.iter().any(|axis| axis.path == path) {
            return Err(key.origin.problem(format!("`{path}` is swept twice")));
        }
        match &list.shape {
            Shape::List(values) if !values.is_empty() => {
                axes.push(Axis {
                    path,
                    origin: key.origin.clone(),
                    values: values.clone(),
                    swept: true,
                });
            }
            _ => return Err(list.origin.problem("expected a list of at least one value")),
        }
    }
    Ok(axes)
}
