//! The one place where a protocol's type is hidden. Only what is behind [`Driver`] is compiled anew
//! for each protocol: the event loop, the handlers, and the judge's look at each event.
#![expect(missing_docs, reason = "most methods only pass a call on, under the same name")]

pub mod bundled;
mod engine;
mod setup;
mod typed;

use peerloop_core::{Clock, Command, Halt, NodeId, Point, Time};

use crate::basics::Host;
use crate::interface::{Garbage, Totals};
use crate::judge::{AnyJudge, Diagnosis};

pub use engine::Engine;
pub use setup::{AnySetup, erase, erase_overlay};

/// Who owns a point.
pub type Owners = Box<dyn Fn(Point) -> Option<NodeId>>;

/// One run's simulation with its judge.
pub trait Driver {
    fn sim(&self) -> &dyn Engine;
    fn judge(&self) -> &AnyJudge;
    fn both_mut(&mut self) -> (&mut dyn Engine, &mut AnyJudge);

    // Events.
    fn run_until(&mut self, limit: Time) -> Result<bool, Halt>;
    fn command(&mut self, id: NodeId, command: Command);
    fn resume(&mut self, id: NodeId);

    // A node's life.
    /// Adds a node that is off and knows nobody. `size` is the number of nodes at the start.
    fn add(&mut self, host: Host, clock: Clock, size: u32);
    /// Makes it know nobody again.
    fn reset(&mut self, host: Host, size: u32);
    /// Starts it as a member.
    fn start(&mut self, host: Host);
    /// It is no member any more, but keeps running.
    fn dismiss(&mut self, host: Host, crash: bool);
    fn stop(&mut self, id: NodeId, crash: bool);

    // Starts and corruption: the methods of `Setup`.
    fn link_legally(&mut self, hosts: &[Host]);
    fn acquaint(&mut self, id: NodeId, others: &[Host]);
    fn scramble(&mut self, id: NodeId, keep: &[Host], garbage: &mut Garbage<'_>);
    /// Takes out the node's items, and keeps them for [`Self::plant`].
    fn uproot(&mut self, id: NodeId);
    fn plant(&mut self, heir: &mut dyn FnMut() -> NodeId);
    fn inject_garbage(&mut self, from: Host, to: NodeId, garbage: &mut Garbage<'_>);

    // The definition: the methods of `Judge` and `Legality`.
    fn review(&mut self, members: &dyn Fn() -> Vec<Host>);
    fn diagnose(&self) -> Diagnosis;
    fn fault(&self, id: NodeId) -> Option<String>;
    fn links_of(&self, id: NodeId) -> Option<Vec<NodeId>>;
    fn owner(&self, point: Point) -> Option<NodeId>;
    fn owns(&self, id: NodeId, point: Point) -> bool;
    fn is_answer(&self, id: NodeId, point: Point) -> bool;
    fn claims_range(&self, id: NodeId) -> bool;
    /// Who would own a point if `members` were the members.
    fn owners_among(&self, members: &[Host]) -> Owners;

    // Results.
    fn measure(&self, members: &[NodeId], totals: &Totals<'_>) -> Vec<Option<f64>>;
    fn probe(&self, members: &[NodeId]) -> Vec<Option<f64>>;
    fn broken_invariant(&self, members: &[NodeId]) -> Option<String>;
    fn authored(&self, id: NodeId) -> &dyn std::any::Any;
    /// All of a node's variables. Erased, since RON's writer is large.
    fn internals(&self, id: NodeId) -> &dyn erased_serde::Serialize;
}
