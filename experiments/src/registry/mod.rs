//! The protocols that experiment files can name.

mod own_step;

use std::collections::BTreeMap;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use peerloop_core::Duration;
use peerloop_protocols::driver::{AnySetup, bundled, erase, erase_overlay};
use peerloop_protocols::models::{AnyModel, Bins, Covering, Model, Tree};
use peerloop_protocols::placement::Choices;
use peerloop_protocols::{About, Invalid, Overlay, Setup};
use serde::de::DeserializeOwned;

use crate::file::DataFiles;
use crate::file::document::{Shape, Value};
use crate::metrics::{Authored, Unit};
use crate::problem::Problem;

pub(crate) use own_step::{AnyStep, Run};
pub use own_step::{Controls, OwnStep};

type ReadyModel = (About, &'static [Authored], Box<dyn AnyModel>);

/// Metrics, and the unit for each name.
type Declared = (&'static [Authored], fn(&str) -> Unit);

type Erased = Arc<dyn AnySetup>;

// With the bounds of a plain function, so that a registry may cross threads and caught panics.
type ProtocolBuilder = Box<
    dyn Fn(&Value, Choices) -> Result<Erased, Problem> + Send + Sync + UnwindSafe + RefUnwindSafe,
>;
type ModelBuilder = fn(&Value, &mut DataFiles) -> Result<Box<dyn AnyModel>, Problem>;
type StepBuilder = fn(&Value) -> Result<Arc<dyn AnyStep>, Problem>;

struct Entry<B> {
    about: About,
    metrics: Declared,
    build: B,
    /// Another of its name may take its place.
    yields: bool,
}

/// The protocols that experiment files can name. The default has none.
///
/// Adding one panics if its [name](About::name) is taken, or cannot be written in a file.
#[derive(Default)]
pub struct Registry {
    protocols: Vec<Entry<ProtocolBuilder>>,
    models: Vec<Entry<ModelBuilder>>,
    /// By protocol: the values that it records, and its probes.
    questions: BTreeMap<&'static str, [&'static [Authored]; 2]>,
    steps: Vec<Entry<StepBuilder>>,
}

impl Registry {
    /// Those that come with peerloop.
    pub fn standard() -> Self {
        Self::default()
            .with_placed(bundled::cone)
            .with_placed(bundled::chord)
            .with_placed(bundled::skip_net)
            .with_placed(bundled::hypercube_tree)
            .with_plain(bundled::groups)
            .with_plain(bundled::kademlia)
            .with_plain(bundled::gossipsub)
            .yielding()
            .with_plain(bundled::relay)
            .with_model::<Bins>()
            .with_model::<Covering>()
            .with_model::<Tree>()
    }

    /// For a protocol that has come since the first release.
    fn yielding(mut self) -> Self {
        self.protocols.last_mut().into_iter().for_each(|entry| entry.yields = true);
        self
    }

    /// Adds a protocol that stores items in its own way, or not at all.
    pub fn with<S: Setup + DeserializeOwned>(self) -> Self {
        self.with_plain(erase::<S>)
    }

    /// Adds an overlay, which then works with every placement.
    pub fn with_overlay<S: Setup<Node: Overlay> + DeserializeOwned>(self) -> Self {
        self.with_placed(erase_overlay::<S>)
    }

    fn with_plain<S: Setup + DeserializeOwned>(self, erase: fn(S) -> Erased) -> Self {
        self.with_builder::<S>(Box::new(move |value, placement| {
            let refusal = format!("{} does not work with a `placement`", S::ABOUT.name);
            value.require(placement == Choices::SINGLE, "", refusal)?;
            Ok(erase(read(value, S::validate)?))
        }))
    }

    fn with_placed<S: Setup + DeserializeOwned>(self, erase: fn(S, Choices) -> Erased) -> Self {
        self.with_builder::<S>(Box::new(move |value, placement| {
            Ok(erase(read(value, S::validate)?, placement))
        }))
    }

    fn with_builder<S: Setup>(mut self, build: ProtocolBuilder) -> Self {
        self.questions.insert(S::ABOUT.name, [S::VALUES, S::PROBES]);
        enter(&mut self.protocols, S::ABOUT, (S::METRICS, S::unit), build);
        self
    }

    /// Adds a step, for all protocols. If peerloop has one of that name, this takes its place.
    pub fn with_step<S: OwnStep + DeserializeOwned>(mut self) -> Self {
        enter(
            &mut self.steps,
            About::new(S::NAME, S::SUMMARY),
            (S::METRICS, |_| Unit::Unknown),
            |value| Ok(Arc::new(read(&value.without("name"), S::validate)?)),
        );
        self
    }

    /// Adds a process without a network.
    fn with_model<M: Model + DeserializeOwned>(mut self) -> Self {
        enter(&mut self.models, M::ABOUT, (M::METRICS, M::unit), |value, data_files| {
            let mut model = read(value, M::validate)?;
            if let Some(path) = model.graph_file() {
                let graph = data_files.graph(path, Default::default());
                let graph = graph.map_err(|problem| problem.or_at(&value.origin))?;
                let taken = model.set_graph(graph.labels.len() as u32, &graph.edges);
                taken.map_err(|invalid| blame(value, invalid))?;
            }
            if let Some(capacity) = model.capacity() {
                data_files.complete(capacity, value.get("capacity"))?;
            }
            Ok(Box::new(model))
        });
        self
    }

    /// The protocols, then the models, each with its own metrics and their units.
    pub(crate) fn all(&self) -> impl Iterator<Item = (About, Declared)> {
        let protocols = self.protocols.iter().map(|entry| (entry.about, entry.metrics));
        protocols.chain(self.models.iter().map(|entry| (entry.about, entry.metrics)))
    }

    /// The values that a protocol records, and its probes.
    pub(crate) fn questions(&self, protocol: &str) -> [&'static [Authored]; 2] {
        self.questions.get(protocol).copied().unwrap_or_default()
    }

    pub(crate) fn own_steps(&self) -> impl Iterator<Item = (About, &'static [Authored])> {
        self.steps.iter().map(|entry| (entry.about, entry.metrics.0))
    }

    /// `None` if `value` names no step of another crate.
    pub(crate) fn own_step(&self, value: &Value) -> Option<Result<Arc<dyn AnyStep>, Problem>> {
        let entry = self.steps.iter().find(|entry| Some(entry.about.name) == value.name())?;
        Some((entry.build)(value))
    }

    pub(crate) fn protocol(
        &self,
        value: &Value,
        placement: Choices,
    ) -> Result<Arc<dyn AnySetup>, Problem> {
        let protocol = (find(&self.protocols, "protocol", value)?.build)(value, placement)?;
        match flaw(&*protocol) {
            Some(flaw) => Err(value.origin.problem(format!("{} {flaw}", protocol.about().name))),
            None => Ok(protocol),
        }
    }

    pub(crate) fn model(
        &self,
        value: &Value,
        data_files: &mut DataFiles,
    ) -> Result<ReadyModel, Problem> {
        let entry = find(&self.models, "model", value)?;
        Ok((entry.about, entry.metrics.0, (entry.build)(value, data_files)?))
    }
}

/// What would make a protocol's results ambiguous.
fn flaw(protocol: &dyn AnySetup) -> Option<String> {
    fn repeated(mut names: Vec<&str>) -> Option<&str> {
        names.sort_unstable();
        names.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
    }
    if !(1..=256).contains(&protocol.kinds().len()) {
        Some("must have from 1 to 256 kinds of message".into())
    } else if let Some(kind) = repeated(protocol.kinds()) {
        Some(format!(
            "has the kind of message `{kind}` twice, perhaps once from its placement or its channel; rename one"
        ))
    } else {
        (protocol.period() == Some(Duration::ZERO))
            .then(|| "needs a period longer than zero".into())
    }
}

fn enter<B>(entries: &mut Vec<Entry<B>>, about: About, metrics: Declared, build: B) {
    let name = about.name;
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    assert!(is_word, "the name `{name}` must be letters, digits and `_`, beginning with a letter");
    // A program that had its own before peerloop did keeps working.
    entries.retain(|entry| entry.about.name != name || !entry.yields);
    assert!(
        entries.iter().all(|entry| entry.about.name != name),
        "the name `{name}` is taken; change it in `Setup::ABOUT`"
    );
    entries.push(Entry { about, metrics, build, yields: false });
}

fn find<'a, B>(
    entries: &'a [Entry<B>],
    what: &str,
    value: &Value,
) -> Result<&'a Entry<B>, Problem> {
    entries.iter().find(|entry| Some(entry.about.name) == value.name()).ok_or_else(|| {
        let names: Vec<&str> = entries.iter().map(|entry| entry.about.name).collect();
        Problem::unknown(what, value.name().unwrap_or(&value.to_string()), &names)
            .or_at(&value.origin)
    })
}

fn blame(value: &Value, invalid: Invalid) -> Problem {
    value.origin_of(invalid.field).problem(invalid.message)
}

fn read<T: DeserializeOwned>(
    value: &Value,
    validate: fn(&T) -> Result<(), Invalid>,
) -> Result<T, Problem> {
    // The name has served; it need not be the type's name too.
    let mut fields = value.clone();
    if let Shape::Record(name, _) | Shape::Tuple(name, _) = &mut fields.shape {
        *name = None;
    }
    let parameters = fields.read()?;
    validate(&parameters).map_err(|invalid| blame(value, invalid))?;
    Ok(parameters)
}
