//! Consistent hashing: a ring on which each point belongs to the next peer clockwise. Chord and
//! SkipNet are this ring with different [`Shortcuts`].
//!
//! Maintenance follows Zave's corrections to Chord: a joiner takes a whole successor list at once,
//! a new successor is adopted only after it has answered, and a predecessor is replaced when it is
//! found dead. Her rules allow any schedule, so a change is followed up at once.

mod chord;
mod lookup;
mod maintenance;
mod member;
mod message;
mod node;
mod observer;
mod original;
mod proximity;
mod setup;
mod skipnet;

use std::fmt::Debug;

use peerloop_core::{Context, Duration, Message, NodeId, Point};
use serde::Serialize;

use crate::interface::Leg;
pub use chord::Chord;
pub use member::{Member, Peer};
pub use node::RingNode;
pub use observer::{RingOrder, RingShape, ShortcutShape};
pub use original::Maintenance;
pub use setup::{RingDesign, RingSetup};
pub use skipnet::SkipNet;

/// The parameters of the ring itself.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Ring {
    pub(crate) period: Duration,
    pub(crate) successors: u8,
    pub(crate) virtual_peers: u8,
    pub(crate) attempts: u16,
    pub(crate) per_capacity: bool,
    pub(crate) maintenance: Maintenance,
    pub(crate) linger: bool,
    /// The candidates for each shortcut.
    pub(crate) proximity: u8,
}

impl Ring {
    /// The same with the virtual peers of a host with this capacity.
    fn of_host(self, capacity: f64) -> Self {
        let scale = if self.per_capacity { capacity } else { 1.0 };
        let virtual_peers = (libm::round(f64::from(self.virtual_peers) * scale) as u8).max(1);
        Self { virtual_peers, ..self }
    }

    /// The virtual peers that a host can have at most.
    fn most_peers(self) -> u8 {
        self.of_host(f64::INFINITY).virtual_peers
    }
}

/// One peer's long links, and the rules that keep them.
pub trait Shortcuts: Clone + Debug + Default + Serialize + 'static {
    /// The messages of those rules.
    type Message: Message;

    /// Whether successors beyond the first are edges of the overlay, or only kept for repair.
    const LINKS_ALL_SUCCESSORS: bool;

    /// The peers that it leads to.
    fn peers(&self) -> impl Iterator<Item = Peer>;

    /// See [`Protocol::prefetch`](peerloop_core::Protocol::prefetch).
    fn prefetch(&self);

    /// Drops every link to a host.
    fn forget(&mut self, host: NodeId);

    /// Links to `winner` in place of any of `rivals`.
    fn prefer(&mut self, _winner: Peer, _rivals: &[Peer]) {}

    /// The next step to a point that is neither `member`'s nor its successor's; `None` to wait.
    fn next_hop(member: &Member<Self>, point: Point, leg: Leg) -> Option<(Peer, Leg)>;

    /// The periodic action of virtual peer `index`. `anew` says that it has just joined.
    fn maintain(
        node: &mut RingNode<Self>,
        index: u8,
        anew: bool,
        ctx: &mut impl Context<RingNode<Self>>,
    );

    /// One of its messages has reached virtual peer `index`.
    fn on_message(
        node: &mut RingNode<Self>,
        index: u8,
        sender: Peer,
        message: Self::Message,
        ctx: &mut impl Context<RingNode<Self>>,
    );

    /// What the owner of a point sends back for a `find_successor` with this tag.
    fn found(_tag: u8) -> Option<Self::Message> {
        None
    }

    /// With proximity: [`Self::found`] has come from the first of `candidates`. Returns those of
    /// them that would do as that shortcut.
    fn on_candidates(
        _node: &mut RingNode<Self>,
        _index: u8,
        _message: Self::Message,
        _candidates: Vec<Peer>,
        _ctx: &mut impl Context<RingNode<Self>>,
    ) -> Vec<Peer> {
        Vec::new()
    }

    /// See [`Inspect::bits`](crate::interface::Inspect::bits).
    fn bits(_peer: Peer) -> Option<(&'static str, String)> {
        None
    }
}
