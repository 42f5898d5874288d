//! For each metric, a tiny experiment whose value is worked out from the definition.
//!
//! Write a value as its arithmetic before you run it, and never copy what the program gives. A good
//! one is not 0 or 1, and would differ under a neighbouring definition.

mod bundled;
mod costs;
mod graphs;
mod items;
mod laws;
mod links;
mod models;
mod puppet;
mod requests;

use std::collections::BTreeSet;
use std::process::{Command, ExitCode};

use peerloop::Registry;

use crate::support::Desk;
use puppet::Puppet;

/// The value of a metric that must have none.
const MISSING: f64 = f64::NAN;

struct Case {
    fields: String,
    /// `6s.nodes` is that column of `series.csv` at 6 s. Of several runs, the greatest value counts.
    values: Vec<(&'static str, f64)>,
}

fn case(fields: &str, values: &[(&'static str, f64)]) -> Case {
    Case { fields: fields.into(), values: values.into() }
}

/// A case of [`Puppet`] with these parameters, in which every message takes 0.1 s.
fn play(script: &str, network: &str, rest: &str, values: &[(&'static str, f64)]) -> Case {
    let network = format!(r#"(latency: Constant("100ms"), {network})"#);
    case(&format!("protocol: Puppet({script}), network: {network}, {rest}"), values)
}

/// A test for each topic, and `all` their cases.
macro_rules! topics {
    ($($topic:ident),*) => {
        $(#[test]
        fn $topic() {
            let faults = Vec::from_iter($topic::cases().iter().flat_map(Case::faults));
            assert!(faults.is_empty(), "\n{}", faults.join("\n"));
        })*

        fn all() -> Vec<Case> {
            [$($topic::cases()),*].into_iter().flatten().collect()
        }
    };
}

topics!(bundled, costs, graphs, items, laws, links, models, requests);

/// Only the command writes `series.csv`, and it needs a process of its own.
#[test]
#[ignore = "other tests run it"]
fn puppet_command() {
    if std::env::var_os("PUPPET").is_some() {
        let arguments = ["puppet", "run", "x.ron", "--out", "o", "--jobs", "1"];
        let status = peerloop::main_with(&Registry::standard().with::<Puppet>(), arguments);
        assert_eq!(status, ExitCode::SUCCESS);
    }
}

/// The time of the row of `series.csv` that `step` names, if it is one.
fn row_time(step: &str) -> Option<f64> {
    step.strip_suffix('s')?.parse().ok()
}

/// Where a metric appears.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place<'a> {
    Step,
    Series,
    /// At the end of a run of [`Puppet`] or Chord, which have no metrics of their own.
    Final,
    /// After the name of a class, which is `server` or `home` in all cases.
    Class,
    /// After `age`, the value that [`Puppet`] records.
    Value,
    /// At the end of a run of this protocol or model.
    Own(&'a str),
}

impl Case {
    fn faults(&self) -> Vec<String> {
        let (desk, fields) = (Desk::with(&self.fields), &self.fields);
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--ignored", "--exact", "by_hand::puppet_command", "--nocapture"]);
        Desk::expect(command.env("PUPPET", "1").current_dir(desk.path("")), 0);
        let fault = |&(metric, wanted): &(&str, f64)| {
            let (step, name) = metric.split_once('.').unwrap();
            let cells = row_time(step).map_or_else(
                || desk.column("o/runs.csv", metric),
                |time| {
                    let times = desk.numbers("o/series.csv", "time_s");
                    let row = times.iter().position(|&other| other == time).unwrap();
                    vec![desk.column("o/series.csv", name).remove(row)]
                },
            );
            let found = cells.iter().filter_map(|cell| cell.parse().ok()).fold(MISSING, f64::max);
            // The percentiles of latency are only meant to have four digits.
            let error = if name.starts_with("latency_p") { 1e-4 } else { 1e-9 } * wanted.abs();
            let agrees = (found - wanted).abs() <= error || (found.is_nan() && wanted.is_nan());
            (!agrees).then(|| format!("{metric} is {found}, but by its definition {wanted}"))
        };
        let mut faults = Vec::from_iter(self.values.iter().filter_map(fault));
        faults.extend((!faults.is_empty()).then(|| format!("in Experiment({fields})\n")));
        faults
    }

    /// The metrics that it gives a value.
    fn covers(&self) -> impl Iterator<Item = (Place<'_>, &str)> {
        let mut words = self.fields.split(|letter: char| !letter.is_alphanumeric());
        words.find(|word| matches!(*word, "protocol" | "model")).unwrap();
        let subject = words.find(|word| !word.is_empty()).unwrap();
        self.values.iter().filter(|value| !value.1.is_nan()).map(move |(metric, _)| {
            let (step, name) = metric.split_once('.').unwrap();
            match (step, name.split_once('_')) {
                _ if row_time(step).is_some() => (Place::Series, name),
                (_, Some(("age", name))) => (Place::Value, name),
                ("final", Some(("server" | "home", name))) => (Place::Class, name),
                ("final", _) if matches!(subject, "Puppet" | "Chord") => (Place::Final, name),
                ("final", _) => (Place::Own(subject), name),
                _ => (Place::Step, name),
            }
        })
    }
}

/// Those of the metrics under this title of `peerloop list`.
fn places(title: &str) -> Vec<Place<'_>> {
    let owner = || title.strip_prefix("Metrics of ")?.strip_suffix(", as final.<metric>");
    match title {
        _ if let Some(owner) = owner() => vec![Place::Own(owner)],
        _ if title.contains("series.csv") => vec![Place::Series],
        _ if title.contains("over time") => vec![Place::Step, Place::Series],
        _ if title.contains("<class>") => vec![Place::Class],
        _ if title.contains("<value>") => vec![Place::Value],
        _ if title.contains("final.") => vec![Place::Final],
        _ => vec![Place::Step],
    }
}

#[test]
fn every_metric_has_a_case() {
    let (list, cases) = (Desk::with("").peerloop("list", 0).out, all());
    let covered = BTreeSet::from_iter(cases.iter().flat_map(Case::covers));
    let (mut listed, mut lacking) = (BTreeSet::new(), Vec::new());
    for table in list[list.find("\n\nMetrics").unwrap()..].trim().split("\n\n") {
        let (title, rows) = table.split_once('\n').unwrap();
        for name in rows.lines().map(|row| row.split_whitespace().next().unwrap()) {
            for place in places(title) {
                assert!(listed.insert((place, name)), "`{name}` of \"{title}\" needs a `Place`");
                if !covered.contains(&(place, name)) {
                    lacking.push(format!("`{name}` of \"{title}\""));
                }
            }
        }
    }
    assert!(lacking.is_empty(), "tests/all/by_hand/ has no case for\n{}", lacking.join("\n"));
}
