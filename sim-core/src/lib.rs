//! A single-threaded discrete-event loop whose runs repeat bit for bit.
//!
//! A [`Protocol`] is one node's state machine. A [`Simulation`] hosts many of them, carries their
//! messages over a [`Network`] and shows every change to an [`Observer`].
//!
//! This is a part of `peerloop`. Depend on that: only what it re-exports is kept across releases.

mod clock;
mod digest;
mod encoding;
mod hardware;
mod id;
mod link;
mod network;
mod observer;
mod protocol;
#[doc(hidden)]
pub mod queue;
mod random;
mod record;
mod request;
mod simulation;
mod time;
mod traffic;
mod variants;

pub use clock::Clock;
pub use digest::mix;
pub use encoding::{added, encoding_as_in, lacks_added_fields};
pub use hardware::{prefetch, prefetch_from};
pub use id::{NodeId, Point};
pub use link::{Line, Link};
pub use network::{
    Access, Burst, CutId, Impairment, Latency, LatencyMatrix, MessageId, Mishap, Network, Usage,
    Wire, WireTraffic,
};
pub use observer::{Observer, Watched};
pub use protocol::{Context, Message, Protocol, Soon, Timer};
pub use random::{Purpose, Stream};
pub use record::{Class, Record, Tap, describe_payload};
pub use request::{Answer, Command, Item, Operation, Publication, Report, Request};
pub use simulation::{Culprit, Halt, Handling, Limits, LogFilter, Pulse, Simulation, Status};
pub use time::{Duration, Time};
pub use traffic::{Duty, Traffic};

/// Rises whenever a change to the engine, the steps or a part that protocols share changes the
/// events of an existing experiment.
pub const ENGINE_REVISION: u32 = 3;
