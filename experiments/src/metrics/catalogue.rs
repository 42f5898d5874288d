//! The metrics that one plan has, and the values that one run gave them.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Arc;

use super::declaration::{Metric, Unit};

/// By full name. A metric without a value is left out.
pub(crate) type Readings = BTreeMap<Arc<str>, f64>;

/// It gives the full names, in the order of the steps.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Catalogue {
    names: Vec<String>,
    /// With whether an author or the file has named it, and not peerloop.
    metrics: BTreeMap<Arc<str>, (Metric, bool)>,
}

impl Catalogue {
    /// An author's metric takes the place of peerloop's, so that a new one of those breaks no
    /// program. The error is a name that is taken.
    pub fn add(&mut self, name: String, metric: Metric, is_authors: bool) -> Result<(), String> {
        match self.metrics.get(&*name) {
            None => self.names.push(name.clone()),
            Some((_, true)) if !is_authors && !metric.is_kept => return Ok(()),
            Some((known, false)) if is_authors && !known.is_kept => {}
            Some(_) => return Err(name),
        }
        self.metrics.insert(name.into(), (metric, is_authors));
        Ok(())
    }

    pub fn add_authors(
        &mut self,
        name: String,
        meaning: &'static str,
        unit: Unit,
    ) -> Result<(), String> {
        let metric = Metric::authored(&name, meaning, unit);
        self.add(name, metric, true)
    }

    pub fn get(&self, name: &str) -> Option<Metric> {
        Some(self.metrics.get(name)?.0)
    }

    /// One whose declaration is peerloop's, though it may be named after a class or a value.
    pub fn declared(&self, name: &str) -> Option<&Metric> {
        Some(&self.metrics.get(name)?.0).filter(|metric| !metric.name.is_empty())
    }

    /// Does nothing unless the plan has such a metric. A value that is not finite is missing.
    pub fn set(
        &self,
        readings: &mut Readings,
        (name, is_authors): (&str, bool),
        value: impl FnOnce(&Readings) -> Option<f64>,
    ) {
        let known = self.metrics.get_key_value(name).filter(|known| known.1.1 == is_authors);
        let Some((name, _)) = known else { return };
        match value(readings).filter(|value| value.is_finite()) {
            Some(value) => readings.insert(name.clone(), value),
            None => readings.remove(name),
        };
    }
}

impl Deref for Catalogue {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.names
    }
}
