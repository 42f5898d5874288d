//! What an experiment needs from a protocol besides its handlers. No node can reach any of it.

use peerloop_core::{Duration, Item, Point, Protocol, Traffic};

use crate::basics::{Hashes, Host};
use crate::interface::{Abilities, About, Garbage, Inspect, Invalid, Legality, Unit};

/// What a run has added up.
#[non_exhaustive]
pub struct Totals<'a> {
    /// How often each [`Report::Count`](peerloop_core::Report::Count) came, for each number from 0 to 255.
    pub counts: &'a [u64],
    /// For each kind of message, with its name.
    pub traffic: &'a [(&'static str, Traffic)],
}

impl<'a> Totals<'a> {
    #[doc(hidden)]
    pub fn new(counts: &'a [u64], traffic: &'a [(&'static str, Traffic)]) -> Self {
        Self { counts, traffic }
    }
}

/// A way to draw an overlay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Picture {
    /// Nodes on a circle, by position.
    Ring,
    /// Nodes on a line, each under a curve that rises with distance, and less with more capacity.
    #[doc(hidden)]
    Line { is_straight: bool },
    /// Nodes under the leaves of a binary tree, by their [`Inspect::bits`].
    Prefixes,
}

/// A protocol's parameters, as written in an experiment file, and the builder of its nodes.
///
/// Derive `Deserialize` for it. Fields that it does not have are refused in files.
pub trait Setup: Send + Sync + 'static {
    /// One node.
    type Node: Inspect;
    /// The definition of the legal state.
    type Legality: Legality<Self::Node>;

    /// Name, revision and help.
    const ABOUT: About;
    /// The names and meanings of its own metrics, which appear as `final.<name>`.
    const METRICS: &'static [(&'static str, &'static str)] = &[];
    /// The names and meanings of what its handlers [record](peerloop_core::Context::record). Each
    /// step has their statistics and histograms.
    const VALUES: &'static [(&'static str, &'static str)] = &[];
    /// The names and meanings of what [`Self::probe`] gives. They are columns of the time series,
    /// and metrics of each step.
    const PROBES: &'static [(&'static str, &'static str)] = &[];
    /// Parameters for `hunt --faults` to vary where a file leaves them out, each with some values
    /// in RON.
    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] = &[];

    /// What one of [`Self::METRICS`] or [`Self::PROBES`] counts. A share gets intervals and axes
    /// that stay within 0 and 1.
    fn unit(_metric: &str) -> Unit {
        Unit::Unknown
    }

    /// Checks the parameters.
    fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }

    /// (parameter, reason) for those that the others cap or leave without effect. A file that sets
    /// one gets a warning.
    fn idle_parameters(&self) -> Vec<(&'static str, &'static str)> {
        Vec::new()
    }

    /// What it can do with these parameters.
    fn abilities(&self) -> Abilities;

    /// The time between a node's periodic actions, if it has any. It is the unit of the metric
    /// `periods`, and scales a hunt's faults.
    fn period(&self) -> Option<Duration>;

    /// A bound on a request's hops in a legal network of this size, for
    /// [`Law::Routes`](crate::interface::Law::Routes).
    fn most_hops(&self, _nodes: u32) -> Option<u32> {
        None
    }

    /// How many peers a node may lose before it has settled again, whichever they are, without a
    /// live owner being overlooked. [`Law::Answers`](crate::interface::Law::Answers) asks no more.
    /// `None` is any number.
    fn departures_borne(&self) -> Option<u32> {
        None
    }

    /// The points at which a request may look for the item.
    #[doc(hidden)]
    fn points_of(&self, item: Item, _hashes: Hashes) -> Vec<Point> {
        vec![item.point]
    }

    /// A node that knows nobody.
    fn node(&self, host: Host, hashes: Hashes) -> Self::Node;

    /// Tells a new node how many there are at the start, which only a benchmark may know.
    #[doc(hidden)]
    fn tell_size(&self, _node: &mut Self::Node, _nodes: u32) {}

    /// Links new nodes into the legal state directly, for `start: Legal`. `hosts` and `nodes` are
    /// ordered by id from 0. A run is refused if the result is not legal.
    fn link_legally(&self, _hosts: &[Host], _hashes: Hashes, _nodes: &mut [&mut Self::Node]) {}

    /// An observer's definition, before any member is known.
    fn legality(&self, hashes: Hashes) -> Self::Legality;

    /// The values of [`Self::METRICS`] at the end of a run. One that is not finite is missing.
    fn measure(&self, _members: &[&Self::Node], _totals: &Totals<'_>) -> Vec<Option<f64>> {
        Vec::new()
    }

    /// The values of [`Self::PROBES`], at each sample and at the end of each step.
    fn probe(&self, _members: &[&Self::Node]) -> Vec<Option<f64>> {
        Vec::new()
    }

    /// What is wrong, if the members together break a rule that must always hold. It is asked at
    /// each sample and at the end of each step. See [`Law::Invariants`](crate::interface::Law::Invariants).
    fn broken_invariant<'a>(
        &self,
        _members: impl Iterator<Item = &'a Self::Node> + Clone,
    ) -> Option<String> {
        None
    }

    /// The part of a node that its author wrote.
    #[doc(hidden)]
    fn authored(node: &Self::Node) -> &dyn std::any::Any {
        node
    }

    /// (metric without its step, formula) for what theory predicts. Reports draw these. A formula
    /// is written as in an experiment's `derive`.
    fn theory(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// How reports draw a small network.
    fn picture(&self) -> Picture {
        Picture::Ring
    }

    /// Puts `others` into a new node's variables. Needed for starts from a graph.
    fn acquaint(&self, _node: &mut Self::Node, _others: &[Host]) {
        panic!("a protocol needs `Setup::acquaint` for this start")
    }

    /// Overwrites a node's variables with garbage that names at least the hosts in `keep`, and
    /// destroys no item. Needed if it is self-stabilizing.
    fn scramble(&self, _node: &mut Self::Node, _keep: &[Host], _garbage: &mut Garbage<'_>) {
        panic!("a self-stabilizing protocol needs `Setup::scramble` for `Arbitrary` and `Corrupt`")
    }

    /// Takes all items out of a node, each as a message that [`Self::plant`] understands. Needed if
    /// it is self-stabilizing and stores items.
    fn uproot(&self, _node: &mut Self::Node) -> Vec<<Self::Node as Protocol>::Message> {
        Vec::new()
    }

    /// Stores at this node what [`Self::uproot`] took, wherever that belongs.
    fn plant(&self, _node: &mut Self::Node, _item: <Self::Node as Protocol>::Message) {
        panic!("a protocol with items needs `Setup::plant` for `Corrupt`")
    }

    /// A message of random content, without items, that seems to come from `from`.
    fn garbage_message(
        &self,
        _from: Host,
        _garbage: &mut Garbage<'_>,
    ) -> Option<<Self::Node as Protocol>::Message> {
        None
    }
}
