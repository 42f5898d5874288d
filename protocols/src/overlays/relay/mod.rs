//! The engine's benchmark: every message received causes one to a random node.

use peerloop_core::{Context, Duration, Message, NodeId, Protocol};
use serde::{Deserialize, Serialize};

use crate::basics::{Hashes, Host};
use crate::interface::{Abilities, About, Inspect, Invalid, NoObserver, Setup};

/// Relay's parameters.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Relay {
    /// Messages that each node starts.
    pub in_flight: u32,
    /// All others send to node 0 alone, which so has messages in flight to nearly everybody.
    pub hub: bool,
}

impl Default for Relay {
    fn default() -> Self {
        Self { in_flight: 4, hub: false }
    }
}

/// 64 bytes of state.
#[derive(Debug, Serialize)]
pub struct RelayNode {
    words: [u64; 7],
    /// It sends to the ids below this.
    nodes: u32,
    in_flight: u32,
}

/// 16 bytes of payload.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Baton([u32; 4]);

impl Message for Baton {
    fn kinds() -> Vec<&'static str> {
        vec!["relay"]
    }

    fn kind(&self) -> u8 {
        0
    }

    fn bytes(&self) -> u32 {
        16
    }
}

impl RelayNode {
    /// Folds `baton` into the state and passes the result on.
    #[inline(always)]
    fn pass(&mut self, Baton([a, b, c, d]): Baton, ctx: &mut impl Context<Self>) {
        let join = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        let word = &mut self.words[(a % 7) as usize];
        *word = (*word ^ join(a, b)).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(join(c, d));
        let baton = Baton([(*word >> 32) as u32, *word as u32, a, d.wrapping_add(1)]);
        let to = ctx.random().below(self.nodes.into());
        ctx.send(NodeId(to as u32), baton);
    }
}

impl Protocol for RelayNode {
    type Message = Baton;
    type Timer = ();

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        for number in 0..self.in_flight {
            self.pass(Baton([ctx.id().0, number, 0, 0]), ctx);
        }
    }

    #[inline(always)]
    fn on_message(&mut self, _from: NodeId, baton: Baton, ctx: &mut impl Context<Self>) {
        self.pass(baton, ctx);
    }
}

impl Inspect for RelayNode {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        std::iter::empty()
    }

    #[inline]
    fn take_change(&self) -> bool {
        false
    }
}

impl Setup for Relay {
    type Node = RelayNode;
    type Legality = NoObserver;

    const ABOUT: About =
        About::new("Relay", "the engine's benchmark: messages hop between random nodes")
            .starter(include_str!("starter.ron"));

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(self.in_flight <= 10_000, "in_flight", "must be at most 10000")
    }

    fn abilities(&self) -> Abilities {
        Abilities::NONE.keeps_laws()
    }

    fn period(&self) -> Option<Duration> {
        None
    }

    fn node(&self, host: Host, _hashes: Hashes) -> RelayNode {
        let nodes = if self.hub && host.id != NodeId(0) { 1 } else { u32::MAX };
        RelayNode { words: [0; 7], nodes, in_flight: self.in_flight }
    }

    fn tell_size(&self, node: &mut RelayNode, nodes: u32) {
        node.nodes = node.nodes.min(nodes);
    }

    fn legality(&self, _hashes: Hashes) -> NoObserver {
        NoObserver
    }
}
