//! Checking one sweep point, and making its plan.

use super::results::{check_watches, derive, expectations, formula};
use super::{Plan, Scenario, Subject, Theory};
use crate::driver::Registry;
use crate::file::DataFiles;
use crate::file::document::Value;
use crate::file::schema::{self, NETWORK_FIELDS};
use crate::problem::Problem;

impl Plan {
    /// The plan of a document without a sweep, and the warnings that it adds.
    pub(crate) fn of(
        document: &Value,
        data_files: &DataFiles,
        registry: &Registry,
    ) -> Result<(Self, Vec<String>), Problem> {
        let mut own = data_files.clone();
        let plan = Self::build(document, &mut own, registry)?;
        Ok((plan, own.warnings.split_off(data_files.warnings.len())))
    }

    pub(super) fn build(
        document: &Value,
        data_files: &mut DataFiles,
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
        let (about, mut metrics, theory, subject) = if let Some(named) = document.get("model") {
            for field in NETWORK_FIELDS {
                let message =
                    format!("a model has no network, so `{field}` does not go with `model`");
                document.require(document.get(field).is_none(), field, message)?;
            }
            let (about, metrics, trial) = registry.model(named, data_files)?;
            (
                about,
                crate::metrics::named("final.", &[metrics]),
                trial.theory(),
                Subject::Model(trial),
            )
        } else {
            let scenario = Scenario::build(&file, document, data_files, registry)?;
            (
                scenario.protocol.about(),
                scenario.metrics(),
                scenario.protocol.theory(),
                Subject::Network(Box::new(scenario)),
            )
        };
        if let Some((_, name)) = metrics
            .iter()
            .enumerate()
            .find(|(i, name)| !file.hosts.is_empty() && metrics[..*i].contains(name))
        {
            return Err(document
                .origin_of("hosts")
                .problem(format!("a class's name makes a second metric `{name}`")));
        }
        let derived = derive(document, &mut metrics)?;
        let usable = |(metric, text): (_, String)| {
            Some(Theory { metric, formula: formula(&text, document, &metrics).ok()?, text })
        };
        let theory = theory.into_iter().filter_map(usable).collect();
        let expect = expectations(document, file.expect, &metrics)?;
        check_watches(document, file.watch.as_deref().unwrap_or_default(), &metrics)?;
        let schema::Experiment { name, source, seed, runs, watch, .. } = file;
        let (text, files, metrics) =
            (document.to_string(), std::mem::take(&mut data_files.used), metrics.into());
        Ok(Self {
            name,
            source,
            seed,
            runs,
            about,
            subject,
            expect,
            watch,
            metrics,
            derived,
            theory,
            text,
            files,
        })
    }
}
