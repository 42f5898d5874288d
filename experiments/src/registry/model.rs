//! A model's parameters, with their type hidden.

use peerloop_protocols::Unit;
use peerloop_protocols::models::Model;

/// A [`Model`] with its type hidden.
pub(crate) trait AnyModel: Send + Sync {
    fn theory(&self) -> Vec<(&'static str, String)>;
    fn run(&self, seed: u64) -> Vec<Option<f64>>;
    fn digested(&self) -> usize;
    fn unit(&self, metric: &str) -> Unit;
}

impl<M: Model> AnyModel for M {
    fn theory(&self) -> Vec<(&'static str, String)> {
        Model::theory(self)
    }

    fn run(&self, seed: u64) -> Vec<Option<f64>> {
        Model::run(self, seed)
    }

    fn digested(&self) -> usize {
        M::DIGESTED
    }

    fn unit(&self, metric: &str) -> Unit {
        M::unit(metric)
    }
}
