//! Random processes without a network, for scales that messages cannot reach.

mod bins;
mod covering;
mod graph;
mod tree;

pub use bins::Bins;
pub use covering::Covering;
pub use tree::Tree;

use crate::basics::{Capacity, erased};
use crate::interface::{About, Invalid, Unit};

/// A process that turns a seed into numbers.
pub trait Model: Send + Sync + 'static {
    /// Name, revision and help.
    const ABOUT: About;
    /// The names and meanings of its metrics, which appear as `final.<name>`.
    const METRICS: &'static [(&'static str, &'static str)];
    /// How many of those make up a run's digest. Set it when you add metrics at the end, so that
    /// stored baselines keep their digests.
    const DIGESTED: usize = Self::METRICS.len();

    /// What one of those counts.
    fn unit(metric: &str) -> Unit;

    /// Checks the parameters.
    fn validate(&self) -> Result<(), Invalid>;

    /// The path of an edge list that it needs, if any.
    fn graph_file(&self) -> Option<&str> {
        None
    }

    /// Takes that graph: its number of nodes, and its edges.
    fn set_graph(&mut self, _nodes: u32, _edges: &[(u32, u32)]) -> Result<(), Invalid> {
        Ok(())
    }

    /// Its capacities, if it has any, so that a file of them can be read.
    fn capacity(&mut self) -> Option<&mut Capacity> {
        None
    }

    /// See [`Setup::theory`](crate::interface::Setup::theory).
    fn theory(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// One trial. It gives a value, or none, for each of [`Self::METRICS`].
    fn run(&self, seed: u64) -> Vec<Option<f64>>;
}

erased! {
    /// A [`Model`] with its type hidden.
    #[expect(missing_docs, reason = "each method is that of `Model`")]
    pub trait AnyModel: [Send + Sync] for [M: Model] M {
        fn theory(&self) -> Vec<(&'static str, String)> { Model::theory(self) }
        fn run(&self, seed: u64) -> Vec<Option<f64>> { Model::run(self, seed) }
        fn digested(&self) -> usize { M::DIGESTED }
        fn unit(&self, metric: &str) -> Unit { M::unit(metric) }
    }
}

/// The metrics `load_min`, `load_p1`, `load_p99` and `load_max`. A percentile is the least load
/// that this share of the nodes does not exceed.
pub fn load_quantiles(loads: &mut [u64]) -> [Option<f64>; 4] {
    loads.sort_unstable();
    [0, 1, 99, 100].map(|percent| {
        loads.get((loads.len() * percent).div_ceil(100).saturating_sub(1)).map(|&load| load as f64)
    })
}

/// The greatest ratio of a node's share of the load to its share of the capacity, from (load,
/// capacity) of each; `None` without any load.
pub fn max_over_fair(nodes: impl Iterator<Item = (u64, f64)>) -> Option<f64> {
    let add = |sum: (u64, f64, f64), (load, capacity): (u64, f64)| {
        (sum.0 + load, sum.1 + capacity, sum.2.max(load as f64 / capacity))
    };
    let (load, capacity, fullest) = nodes.fold((0, 0.0, 0.0), add);
    (load > 0).then(|| fullest * capacity / load as f64)
}
