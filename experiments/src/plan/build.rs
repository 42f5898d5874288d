//! Checking one sweep point, and making its plan.

use std::sync::Arc;

use super::{Library, Plan, Scenario, Subject};
use crate::document::Value;
use crate::metrics::Metric;
use crate::schema::{self, Expectation, NETWORK_FIELDS};
use crate::{Problem, Registry};

impl Plan {
    /// The plan of a document without a sweep, and the warnings that it adds to `library`'s.
    pub(crate) fn of(
        document: &Value,
        library: &Library,
        registry: &Registry,
    ) -> Result<(Self, Vec<String>), Problem> {
        let mut own = library.clone();
        let plan = Self::build(document, &mut own, registry)?;
        Ok((plan, own.warnings.split_off(library.warnings.len())))
    }

    pub(super) fn build(
        document: &Value,
        library: &mut Library,
        registry: &Registry,
    ) -> Result<Self, Problem> {
        let file: schema::Experiment = document.read()?;
        document.require(file.runs > 0, "runs", "`runs` must be at least 1")?;
        let last_seed = file.seed.checked_add((file.runs - 1).into());
        document.require(
            last_seed.is_some(),
            "seed",
            "the last run's seed would not fit into 64 bits",
        )?;
        let (about, metrics, subject) = if let Some(named) = document.get("model") {
            for field in NETWORK_FIELDS {
                let message =
                    format!("a model has no network, so `{field}` does not go with `model`");
                document.require(document.get(field).is_none(), field, message)?;
            }
            let (about, metrics, trial) = registry.model(named, library)?;
            (about, full_names(vec![("final", metrics.to_vec())]), Subject::Model(trial))
        } else {
            let scenario = Scenario::build(&file, document, library, registry)?;
            (
                scenario.protocol.about(),
                full_names(scenario.metrics()),
                Subject::Network(Box::new(scenario)),
            )
        };
        for (index, expectation) in file.expect.iter().enumerate() {
            check(document, expectation, &metrics, &format!("expect.{index}"))?;
        }
        for (index, watch) in file.watch.iter().flatten().enumerate() {
            known(document, &watch.metric, &metrics, &format!("watch.{index}"))?;
            let in_range = watch.tolerance.is_none_or(|share| share >= 0.0);
            document.require(
                in_range,
                &format!("watch.{index}.tolerance"),
                "this must not be negative",
            )?;
        }
        let schema::Experiment { name, seed, runs, expect, watch, .. } = file;
        let (text, files) = (document.to_string(), std::mem::take(&mut library.used));
        Ok(Self { name, seed, runs, about, subject, expect, watch, metrics, text, files })
    }
}

fn full_names(steps: Vec<(&str, Vec<Metric>)>) -> Arc<[String]> {
    steps
        .into_iter()
        .flat_map(|(step, all)| all.into_iter().map(move |(name, _)| format!("{step}.{name}")))
        .collect()
}

fn known(document: &Value, metric: &String, metrics: &[String], path: &str) -> Result<(), Problem> {
    let origin = document.origin_of(&format!("{path}.metric"));
    if metrics.contains(metric) {
        Ok(())
    } else {
        Err(Problem::unknown("metric", metric, metrics).or_at(origin))
    }
}

fn check(
    document: &Value,
    expectation: &Expectation,
    metrics: &[String],
    path: &str,
) -> Result<(), Problem> {
    let Expectation { metric, at_least, at_most, .. } = expectation;
    known(document, metric, metrics, path)?;
    document.require(
        at_least.or(*at_most).is_some(),
        path,
        "give `at_least`, `at_most` or both",
    )?;
    let possible = at_least.zip(*at_most).is_none_or(|(least, most)| least <= most);
    document.require(possible, path, "`at_least` is above `at_most`")
}
