//! Checking one sweep point, and making its plan.

use std::borrow::Cow;

use super::misplaced::relocate;
use super::results::{check_watches, derive, expectations, formula};
use super::{Plan, Subject, Theory};
use crate::file::DataFiles;
use crate::file::document::{Shape, Value};
use crate::file::schema::{self, NETWORK_FIELDS, Step};
use crate::metrics::Catalogue;
use crate::problem::Problem;
use crate::registry::Registry;
use crate::scenario::Scenario;

/// A path such as `placement.replicas` may lead into a value that the file leaves out. That value
/// is then the default one, or the only kind that has such a field.
fn with_usual_kinds(document: &Value) -> Cow<'_, Value> {
    let mut named = Cow::Borrowed(document);
    for path in ["placement", "network.latency"] {
        let Some(Shape::Record(None, fields)) = document.at(path).map(|value| &value.shape) else {
            continue;
        };
        let has_only = |names: &[&str]| fields.iter().all(|field| names.contains(&&*field.name));
        let usual = match path {
            "placement" if has_only(&["replicas", "refresh", "expiry"]) => "Single",
            "placement" => "Choices",
            _ if has_only(&["min", "max"]) => r#"Uniform(min: "10ms", max: "100ms")"#,
            _ => continue,
        };
        let mut value = Value { origin: document.origin_of(path).clone(), ..Value::of(usual) };
        if let Shape::Record(_, own) = &mut value.shape {
            own.retain(|own| fields.iter().all(|field| field.name != own.name));
            own.extend(fields.iter().cloned());
        }
        named.to_mut().set(path, value, &document.origin).expect("the path exists");
    }
    named
}

/// The schema knows only peerloop's steps, so it reads a `Hold` in the place of any other.
fn read(document: &Value, registry: &Registry) -> Result<schema::Experiment, Problem> {
    let (mut plain, mut own) = (with_usual_kinds(document), Vec::new());
    for (index, step) in document.get("steps").map_or(&[][..], Value::items).iter().enumerate() {
        if let Some(read) = registry.own_step(step) {
            step.get("name").map(Value::read::<String>).transpose()?;
            own.push((index, Step::Own(read?.metrics())));
            plain = Cow::Owned(plain.with(&format!("steps.{index}"), r#"Hold(time: "0s")"#));
        }
    }
    let mut file: schema::Experiment = plain.read()?;
    if let Some(steps) = &mut file.steps {
        own.into_iter().for_each(|(index, step)| steps[index] = step);
    }
    Ok(file)
}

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
        Self::assemble(document, data_files, registry)
            .map_err(|problem| relocate(problem, document, data_files, registry))
    }

    pub(super) fn assemble(
        document: &Value,
        data_files: &mut DataFiles,
        registry: &Registry,
    ) -> Result<Self, Problem> {
        let file = read(document, registry)?;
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
            let (about, own, trial) = registry.model(named, data_files)?;
            let mut metrics = Catalogue::default();
            for &(name, meaning) in own {
                let added = metrics.add_authors(format!("final.{name}"), meaning, trial.unit(name));
                added.expect("a model's metrics have different names");
            }
            (about, metrics, trial.theory(), Subject::Model(trial))
        } else {
            let scenario = Scenario::build(&file, document, data_files, registry)?;
            let metrics = scenario.catalogue().map_err(|name| {
                let is_of = |class: &&schema::HostClass| {
                    name.starts_with(&format!("final.{}_", class.name))
                };
                let (path, whose) = match file.hosts.iter().find(is_of) {
                    Some(_) => ("hosts", "a class"),
                    None => ("protocol", "a metric, probe or value of the protocol or a step"),
                };
                document
                    .origin_of(path)
                    .problem(format!("the name `{name}` is taken; rename {whose}"))
            })?;
            let protocol = scenario.protocol.clone();
            (protocol.about(), metrics, protocol.theory(), Subject::Network(Box::new(scenario)))
        };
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
