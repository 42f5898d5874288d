//! All that storage and placement need from an overlay in which each point has one owner.

use peerloop_core::{Context, Item, NodeId, Point};
use serde::{Deserialize, Serialize};

use crate::basics::Span;
use crate::interface::Inspect;

/// What a routed message remembers of its way. Values from 2 on are the overlay's own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leg(pub u8);

impl Leg {
    /// It has not been anywhere, or starts over.
    pub const START: Self = Self(0);
    /// Its sender takes the receiver to be the owner.
    pub const OWNER: Self = Self(1);
}

/// The next step towards a point's owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hop {
    /// This node owns it.
    Here,
    /// Send it to another node.
    To(NodeId, Leg),
    /// There is no way just now.
    Wait,
}

/// Points that a node no longer owns.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Disowned {
    /// The points.
    pub span: Span,
    /// Their probable owner. Without one, what lies there is routed anew.
    pub heir: Option<NodeId>,
}

/// A node of an overlay in which each point has one owner. Every placement works over it.
///
/// It reports that it has left only when it owns no point any more.
pub trait Overlay: Inspect {
    /// Whether the protocol stores items by rules of its own when no placement is asked for.
    const OWN_STORAGE: bool = false;

    /// Where a message for `point` goes from here.
    fn route(&self, point: Point, leg: Leg) -> Hop;

    /// The leg on which a message goes on that came by `leg`, and was told to wait.
    fn leg_after_waiting(&self, _leg: Leg) -> Leg {
        Leg::START
    }

    /// The points that it has ceased to own since the last call, or any more than those.
    fn take_disowned(&mut self) -> Vec<Disowned>;

    /// A node that [`Self::route`] or [`Self::neighbours`] named does not answer.
    fn peer_gone(&mut self, _peer: NodeId, _ctx: &mut impl Context<Self>) {}

    /// Unanswered transmissions after which it takes a node to be gone.
    fn attempts(&self) -> u16 {
        16
    }

    /// Whether a leaver goes as soon as its records are handed over, without waiting for a period.
    fn leaves_at_once(&self) -> bool {
        false
    }

    /// About what share of the key space this node owns. It breaks ties between choices.
    fn arc(&self) -> f64;

    /// Other nodes that could keep replicas, best first, perhaps repeated.
    fn neighbours(&self) -> impl Iterator<Item = NodeId> {
        self.links()
    }

    /// Something is now, or no longer, kept at `item`'s point. For overlays in which a node has to
    /// ask others whether it still owns a point.
    fn watch(&mut self, _item: Item, _watched: bool) {}
}
