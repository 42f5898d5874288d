//! The nodes that there are, and which of them are members.

use std::collections::BTreeSet;

use peerloop_core::{NodeId, Purpose, Stream};
use peerloop_protocols::Host;

use super::roles::Roles;

pub(in crate::run) struct Members {
    /// Every node that ever was, by id, with its present capacity.
    pub(super) hosts: Vec<Host>,
    /// The nodes that are on and not leaving, by id.
    pub(super) ids: Vec<NodeId>,
    /// Nodes that came by joining. They are in once they have a link.
    pub(super) joiners: BTreeSet<NodeId>,
    /// Nodes that will not come back once they are off.
    pub(super) parting: BTreeSet<NodeId>,
    /// Chooses the nodes that others join through.
    pub(super) gateways: Stream,
    /// For each trace.
    pub(super) roles: Vec<Roles>,
}

impl Members {
    pub fn new(seed: u64) -> Self {
        let (hosts, ids, joiners, parting, roles) = Default::default();
        let gateways = Stream::new(seed, Purpose::named("gateways"), 0);
        Self { hosts, ids, joiners, parting, gateways, roles }
    }

    /// The members, in order.
    pub fn ids(&self) -> &[NodeId] {
        &self.ids
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.ids.binary_search(&id).is_ok()
    }

    /// Whether the node was there at the start, and has never been told to join.
    pub fn is_of_start(&self, id: NodeId) -> bool {
        !self.joiners.contains(&id)
    }

    /// How many nodes there have ever been.
    pub fn ever(&self) -> usize {
        self.hosts.len()
    }

    /// Of any node that ever was.
    pub fn host(&self, id: NodeId) -> Host {
        self.hosts[id.index()]
    }

    /// The members'.
    pub fn hosts(&self) -> Vec<Host> {
        self.ids.iter().map(|&id| self.host(id)).collect()
    }
}
