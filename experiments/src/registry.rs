//! The protocols that experiment files can name.

use std::sync::Arc;

use peerloop_core::{Duration, Message, Protocol, Record, describe_payload};
use peerloop_protocols::{Abilities, About, Setup, cone::Cone, relay::Relay};

use crate::document::{Shape, Value};
use crate::{Hooks, Outcome, Plan, Problem};

/// A [`Setup`] with its type hidden. This is the only dynamic dispatch between a file and the
/// event loop.
pub(crate) trait Runner: Send + Sync {
    fn about(&self) -> About;
    fn abilities(&self) -> Abilities;
    fn period(&self) -> Option<Duration>;
    fn kinds(&self) -> Vec<&'static str>;
    fn describe(&self, record: Record<'_>) -> String;
    fn run(&self, plan: &Plan, seed: u64, hooks: Hooks<'_>) -> Result<Outcome, Problem>;
}

impl<S: Setup> Runner for S {
    fn about(&self) -> About {
        S::ABOUT
    }

    fn abilities(&self) -> Abilities {
        Setup::abilities(self)
    }

    fn period(&self) -> Option<Duration> {
        Setup::period(self)
    }

    fn kinds(&self) -> Vec<&'static str> {
        <S::Node as Protocol>::Message::kinds()
    }

    fn describe(&self, record: Record<'_>) -> String {
        describe_payload::<S::Node>(record)
    }

    fn run(&self, plan: &Plan, seed: u64, hooks: Hooks<'_>) -> Result<Outcome, Problem> {
        crate::run::run(self, plan, seed, hooks)
    }
}

type Builder = fn(&Value) -> Result<Arc<dyn Runner>, Problem>;

/// Protocols by name.
#[derive(Default)]
pub struct Registry {
    entries: Vec<(About, Builder)>,
}

impl Registry {
    /// The protocols that come with peerloop.
    pub fn standard() -> Self {
        Self::default().with::<Cone>().with::<Relay>()
    }

    /// Adds a protocol, in place of any other of its name.
    pub fn with<S: Setup>(mut self) -> Self {
        self.entries.retain(|(about, _)| about.name != S::ABOUT.name);
        self.entries.push((S::ABOUT, |value| {
            // The name has served; it need not be the type's name too.
            let mut fields = value.clone();
            if let Shape::Record(name, _) | Shape::Tuple(name, _) = &mut fields.shape {
                *name = None;
            }
            let setup: S = fields.read()?;
            setup
                .validate()
                .map_err(|invalid| value.origin_of(invalid.field).problem(invalid.message))?;
            Ok(Arc::new(setup))
        }));
        self
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &About> {
        self.entries.iter().map(|(about, _)| about)
    }

    pub(crate) fn unknown(&self, name: &str) -> Problem {
        Problem::unknown("protocol", name, &self.all().map(|about| about.name).collect::<Vec<_>>())
    }

    pub(crate) fn build(&self, value: &Value) -> Result<Arc<dyn Runner>, Problem> {
        match self.entries.iter().find(|(about, _)| Some(about.name) == value.name()) {
            Some((_, build)) => build(value),
            None => {
                Err(self.unknown(value.name().unwrap_or(&value.to_string())).or_at(&value.origin))
            }
        }
    }
}
