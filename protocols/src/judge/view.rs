//! Nodes with their protocol's type hidden, for all that is rare enough not to be compiled anew for
//! each protocol.

use peerloop_core::{Item, NodeId, Point, Simulation};

use crate::basics::Store;
use crate::interface::Inspect;

/// [`Inspect`], for a node of any protocol.
#[expect(missing_docs, reason = "each method is that of `Inspect`")]
pub trait AnyNode {
    fn links(&self) -> Vec<NodeId>;
    fn acquaintances(&self) -> Vec<NodeId>;
    fn store(&self) -> Option<&Store>;
    fn pointers(&self) -> Vec<(Item, Vec<NodeId>)>;
    fn replicas(&self) -> Vec<Item>;
    fn requests(&self) -> Vec<u64>;
    fn positions(&self) -> Vec<Point>;
    fn bits(&self) -> Option<(&'static str, String)>;
    fn cargo(&self) -> Vec<Item>;
}

impl<N: Inspect> AnyNode for N {
    fn links(&self) -> Vec<NodeId> {
        Inspect::links(self).collect()
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        Inspect::acquaintances(self)
    }

    fn store(&self) -> Option<&Store> {
        Inspect::store(self)
    }

    fn pointers(&self) -> Vec<(Item, Vec<NodeId>)> {
        Inspect::pointers(self)
    }

    fn replicas(&self) -> Vec<Item> {
        Inspect::replicas(self)
    }

    fn requests(&self) -> Vec<u64> {
        Inspect::requests(self)
    }

    fn positions(&self) -> Vec<Point> {
        Inspect::positions(self)
    }

    fn bits(&self) -> Option<(&'static str, String)> {
        Inspect::bits(self)
    }

    fn cargo(&self) -> Vec<Item> {
        Inspect::cargo(self)
    }
}

/// The nodes and channels of a simulation of any protocol.
pub trait AnyNetwork {
    /// A node's state.
    fn node(&self, id: NodeId) -> &dyn AnyNode;

    /// The nodes that are up or paused, by id.
    fn running(&self) -> Vec<NodeId>;

    /// For each message on its way: its receiver, and the ids that it would teach that.
    fn ids_in_flight(&self) -> Vec<(NodeId, Vec<NodeId>)>;

    /// See [`Inspect::JOURNALS_REPLICAS`].
    fn journals_replicas(&self) -> bool;
}

impl<N: Inspect> AnyNetwork for Simulation<'_, N> {
    fn node(&self, id: NodeId) -> &dyn AnyNode {
        self.node(id)
    }

    fn running(&self) -> Vec<NodeId> {
        self.running().map(|(id, _)| id).collect()
    }

    fn ids_in_flight(&self) -> Vec<(NodeId, Vec<NodeId>)> {
        self.in_flight().map(|(from, to, message)| (to, N::ids_in(from, message))).collect()
    }

    fn journals_replicas(&self) -> bool {
        N::JOURNALS_REPLICAS
    }
}
