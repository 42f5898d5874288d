//! What an experiment needs from a protocol besides its handlers. No node can reach any of it.

use peerloop_core::{Duration, Item, NodeId, Point, Protocol, Traffic};

use crate::cone::Height;
use crate::prefix::Prefix;
use crate::{Garbage, Hashes, Host, Store};

/// A protocol's description.
#[derive(Clone, Copy, Debug)]
pub struct About {
    /// Its name in experiment files.
    pub name: &'static str,
    /// Rises whenever a change alters the events of an existing experiment. Traces carry it.
    pub revision: u32,
    /// One line on what it is.
    pub summary: &'static str,
    /// A commented experiment file to start from.
    pub starter: &'static str,
}

/// Which starts and steps make sense for a protocol.
#[derive(Clone, Copy, Debug, Default)]
pub struct Abilities {
    /// It starts from any weakly connected graph, and can be corrupted.
    pub self_stabilizing: bool,
    /// It answers [`Command::Request`](peerloop_core::Command::Request).
    pub storage: bool,
    /// Its items can be updated.
    pub updates: bool,
    /// Nodes can join and leave.
    pub membership: bool,
    /// It takes every id it has heard of to be alive, and every capacity to be current.
    pub assumes_no_change: bool,
}

/// A parameter that is out of range.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid {
    /// The parameter's name.
    pub field: &'static str,
    /// What it must be.
    pub message: String,
}

impl Invalid {
    /// Checks the `period` and `attempts` that most protocols have.
    pub fn timing(period: Duration, attempts: u16) -> Result<(), Self> {
        Self::unless(period > Duration::ZERO, "period", "must be longer than zero")?;
        Self::unless((1..=1000).contains(&attempts), "attempts", "must be from 1 to 1000")
    }

    /// An error about `field` unless `holds`.
    pub fn unless(holds: bool, field: &'static str, message: &str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self { field, message: format!("`{field}` {message}") }) }
    }
}

/// What a run has added up.
pub struct Totals<'a> {
    /// How often each [`Report::Count`](peerloop_core::Report::Count) came.
    pub counts: &'a [u64; 256],
    /// For each kind of message, with its name.
    pub traffic: &'a [(&'static str, Traffic)],
}

/// A way to draw an overlay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Picture {
    /// Nodes on a circle, by position.
    Ring,
    /// Nodes on a line, each with its cone.
    Cones(Height),
    /// Nodes under the leaves of a binary tree, by their [`Inspect::bits`].
    Prefixes,
}

/// A protocol's parameters, as written in an experiment file, and the builder of its nodes.
pub trait Setup: Send + Sync + 'static {
    /// One node.
    type Node: Inspect;
    /// The definition of the legal state.
    type Legality: Legality<Self::Node>;

    /// Name, revision and help.
    const ABOUT: About;
    /// The names and meanings of its own metrics, which appear as `final.<name>`.
    const METRICS: &'static [(&'static str, &'static str)] = &[];

    /// Checks the parameters.
    fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }

    /// What it can do with these parameters.
    fn abilities(&self) -> Abilities;

    /// The time between a node's periodic actions, if it has any.
    fn period(&self) -> Option<Duration>;

    /// A node that knows nobody. `nodes` is the size of the network at the start, which only a
    /// benchmark has any business knowing.
    fn node(&self, host: Host, hashes: Hashes, nodes: u32) -> Self::Node;

    /// Links new nodes into the legal state directly. `hosts` is ordered by id from 0.
    fn link_legally(&self, hosts: &[Host], hashes: Hashes, nodes: &mut [&mut Self::Node]);

    /// An observer's definition, before any member is known.
    fn legality(&self, hashes: Hashes) -> Self::Legality;

    /// The values of [`Self::METRICS`] at the end of a run.
    fn measure(&self, _members: &[&Self::Node], _totals: &Totals<'_>) -> Vec<Option<f64>> {
        Vec::new()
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

    /// Puts `others` into a new node's variables. Needed if it is self-stabilizing.
    fn acquaint(&self, _node: &mut Self::Node, _others: &[Host]) {}

    /// Overwrites a node's variables with garbage that names at least the hosts in `keep`, and
    /// destroys no item. Needed if it is self-stabilizing.
    fn scramble(&self, _node: &mut Self::Node, _keep: &[Host], _garbage: &mut Garbage<'_>) {}

    /// Takes all items out of a node, each as a message that [`Self::plant`] understands. Needed if
    /// it is self-stabilizing.
    fn uproot(&self, _node: &mut Self::Node) -> Vec<<Self::Node as Protocol>::Message> {
        Vec::new()
    }

    /// Stores what [`Self::uproot`] took, wherever that belongs.
    fn plant(&self, _node: &mut Self::Node, _item: <Self::Node as Protocol>::Message) {}

    /// A message of random content, without items, that seems to come from `from`.
    fn garbage_message(
        &self,
        _from: Host,
        _garbage: &mut Garbage<'_>,
    ) -> Option<<Self::Node as Protocol>::Message> {
        None
    }
}

/// A node's state as seen from outside.
pub trait Inspect: Protocol {
    /// The overlay's edges from this node, in any order and perhaps repeated.
    fn links(&self) -> impl Iterator<Item = NodeId>;

    /// Every id that the node holds anywhere.
    fn acquaintances(&self) -> Vec<NodeId> {
        self.links().collect()
    }

    /// Whether anything that the observer reads, other than the store, may have changed since the
    /// last call. Use [`Watched`](peerloop_core::Watched); always true is right but slow.
    fn take_change(&self) -> bool {
        true
    }

    /// The items that the node stores.
    fn store(&self) -> Option<&Store> {
        None
    }

    /// The redirection pointers that the node holds: the item, and the nodes it is said to be at.
    fn pointers(&self) -> Vec<(Item, Vec<NodeId>)> {
        Vec::new()
    }

    /// Items of which the node keeps a replica for their owner.
    fn replicas(&self) -> Vec<Item> {
        Vec::new()
    }

    /// The node's points in the key space, if it has several.
    fn positions(&self) -> Vec<Point> {
        Vec::new()
    }

    /// A bit string that snapshots show, with its name there.
    fn bits(&self) -> Option<(&'static str, String)> {
        None
    }

    /// Items that the node no longer stores, but keeps until their handover is acknowledged.
    fn cargo(&self) -> Vec<Item> {
        Vec::new()
    }

    /// Whether there is any [`Self::cargo`].
    fn has_cargo(&self) -> bool {
        !self.cargo().is_empty()
    }

    /// The item that `message` moves between nodes. A request to insert a new one is no move.
    fn cargo_of(_message: &Self::Message) -> Option<Item> {
        None
    }

    /// The ids that `message` would teach its receiver.
    fn ids_in(_from: NodeId, _message: &Self::Message) -> Vec<NodeId> {
        Vec::new()
    }
}

/// Why [`Legality::observe`] sees a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Look {
    /// Nothing is known of it: it is being switched on, or all members were just set.
    Afresh,
    /// Its state may have changed.
    Changed,
    /// [`Legality::update_member`] named it.
    Affected,
    /// It is being switched off.
    Gone,
}

/// The legal state, computed from its definition and sharing no logic with the handlers.
pub trait Legality<N> {
    /// The members are now these, ordered by id.
    fn set_members(&mut self, members: &[Host]);

    /// For speed under churn: `host` has become a member, or ceased to be one. Returns at least the
    /// other nodes for which that changes the verdict, or what they own. After `None`,
    /// [`Self::set_members`] follows and every node is judged again.
    fn update_member(&mut self, _host: Host, _is_member: bool) -> Option<Vec<NodeId>> {
        None
    }

    /// Whether a member's variables are right. Where its items sit is judged apart.
    fn is_legal(&self, id: NodeId, node: &N) -> bool;

    /// What is wrong with a member that is not legal.
    fn explain(&self, id: NodeId, node: &N) -> String;

    /// The links that a member should have, if the definition says. Pictures mark the others.
    fn links_of(&self, _id: NodeId) -> Option<Vec<NodeId>> {
        None
    }

    /// The member that owns `point`.
    fn owner(&self, point: Point) -> Option<NodeId>;

    /// Whether `id` is the owner of `point`, or one of them.
    fn owns(&self, id: NodeId, point: Point) -> bool {
        self.owner(point) == Some(id)
    }

    /// The range that `id` claims, where its items' places must be judged again when that changes.
    fn range_of(&self, _id: NodeId) -> Option<Prefix> {
        None
    }

    /// For rules that span several nodes: follows each running node.
    fn observe(&mut self, _id: NodeId, _node: &N, _look: Look) {}

    /// How many of those rules are broken.
    fn flaws(&self) -> usize {
        0
    }

    /// A few lines on them.
    fn explain_flaws(&self) -> Vec<String> {
        Vec::new()
    }

    /// How many copies an insertion makes. Any stored later is a move.
    fn copies(&self) -> u32 {
        1
    }
}
