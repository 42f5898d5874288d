//! The interface between a node and the world. A handler sees its own state, one event and a
//! [`Context`], and nothing else.

use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Command, Duration, Duty, Link, NodeId, Report, Stream, Time, variants};

/// One node's state machine. Its serialized form enters the run's digest.
///
/// For runs to repeat, a handler takes time and chance from its [`Context`] alone, and never
/// iterates over a `HashMap` or `HashSet`.
pub trait Protocol: Serialize + Sized + 'static {
    /// What nodes send each other.
    type Message: Message;
    /// The names of a node's timers.
    type Timer: Timer;

    /// For speed alone: most events need only so many of the node's first bytes.
    #[doc(hidden)]
    const HOT_BYTES: usize = size_of::<Self>();

    /// The node is switched on, for the first time or again. No timer is running.
    fn on_start(&mut self, ctx: &mut impl Context<Self>);

    /// A message has arrived.
    fn on_message(&mut self, from: NodeId, message: Self::Message, ctx: &mut impl Context<Self>);

    /// A timer has run out.
    fn on_timer(&mut self, _timer: Self::Timer, _ctx: &mut impl Context<Self>) {}

    /// The node's user wants something.
    fn on_command(&mut self, _command: Command, _ctx: &mut impl Context<Self>) {}

    /// For speed alone: `soon` is about to be handled. Call [`prefetch`](crate::prefetch) on the
    /// vectors and boxes that its handler will read, and do nothing else. The node itself has been
    /// fetched already.
    #[inline(always)]
    fn prefetch(&self, _soon: Soon<'_, Self>) {}
}

/// An event that is about to be handled.
#[non_exhaustive]
pub enum Soon<'a, P: Protocol> {
    /// A message, with its sender.
    Message(NodeId, &'a P::Message),
    /// A timer.
    Timer(P::Timer),
}

/// Something that nodes send each other. For an enum, only [`Self::bytes`] has to be written.
pub trait Message: Clone + Debug + Serialize + DeserializeOwned + 'static {
    /// Its kinds begin with the `ack` and `ping` of acknowledge-and-retry.
    #[doc(hidden)]
    const IS_PACKET: bool = false;

    /// Its size on a real network, without transport headers. To compare with the protocols of
    /// peerloop, count 8 bytes for an id or a point, and nothing for the contents of an item.
    fn bytes(&self) -> u32;

    /// The summed [sizes](crate::Item::size) of the items whose contents it carries.
    #[inline]
    fn contents(&self) -> u64 {
        0
    }

    /// Its size on a link without the header, where one unit of contents weighs `item_unit` bytes.
    /// Only a message that wraps others needs to write it, to pass the call on.
    #[inline]
    fn wire_bytes(&self, item_unit: u64) -> u64 {
        self.contents().saturating_mul(item_unit).saturating_add(self.bytes().into())
    }

    /// Names for the kinds of message, used in statistics and to exempt kinds from loss. By
    /// default the variants of an enum, as serde names them; any other type is one `message`.
    fn kinds() -> Vec<&'static str> {
        variants::names::<Self>().unwrap_or(&["message"]).into()
    }

    /// This message's index into [`Self::kinds`]. Write both or neither.
    #[inline]
    fn kind(&self) -> u8 {
        variants::names::<Self>().map_or(0, |_| variants::index(self))
    }

    /// Why it is sent, if it is always for the same reason.
    fn duty(&self) -> Option<Duty> {
        None
    }

    /// The [request](crate::Request::id) that it carries or answers. With this, a trace can follow
    /// a request across retries, which timers cause.
    fn request(&self) -> Option<u64> {
        None
    }

    /// The [publication](crate::Publication::id) whose whole contents it carries. By this the
    /// simulator sees whom a broadcast reaches, and when.
    #[inline]
    fn publication(&self) -> Option<u64> {
        None
    }

    /// It names its request, but is known not to be one of its hops.
    #[doc(hidden)]
    fn is_aside(&self) -> bool {
        false
    }
}

/// The name of a timer. A node has at most one running timer of each name.
pub trait Timer: Copy + Ord + Debug + Serialize + DeserializeOwned + 'static {}

impl<T: Copy + Ord + Debug + Serialize + DeserializeOwned + 'static> Timer for T {}

/// All that a handler can do.
pub trait Context<P: Protocol> {
    /// This node's address.
    fn id(&self) -> NodeId;

    /// This node's clock. Readings of different nodes cannot be compared.
    fn now(&self) -> Time;

    /// This node's random stream.
    fn random(&mut self) -> &mut Stream;

    /// Sends `message`. The sender never learns whether it arrived.
    fn send(&mut self, to: NodeId, message: P::Message);

    /// This node's own link. `None` while the network has neither rates nor contents that weigh.
    #[inline]
    fn link(&self) -> Option<Link> {
        None
    }

    /// Whether items' contents have a weight on the wire.
    #[inline]
    fn contents_weigh(&self) -> bool {
        self.link().is_some_and(|link| link.item_unit > 0)
    }

    /// Starts `timer`, replacing a running one of that name. `delay` is on this node's clock.
    fn set_timer(&mut self, timer: P::Timer, delay: Duration);

    /// Starts `timer` for a random moment within `period`, so that nodes do not act in step.
    fn set_timer_within(&mut self, timer: P::Timer, period: Duration) {
        let phase = Duration(self.random().below(period.0));
        self.set_timer(timer, phase);
    }

    /// Stops `timer` if it is running.
    fn cancel_timer(&mut self, timer: P::Timer);

    /// Tells this node's user something.
    fn report(&mut self, report: Report);

    /// Adds `value` to the statistics of `name`, which is one of the protocol's `Setup::VALUES`.
    /// No event depends on it.
    fn record(&mut self, name: &'static str, value: f64) {
        self.report(Report::Value(name, value.to_bits()));
    }

    /// Call it for each message that a node passes to itself within one event, as between virtual
    /// peers. A loop of those then ends the run with an error that a hunt can shrink.
    fn count_local_message(&mut self) {}

    /// The duty that messages are counted under in this event.
    fn duty(&mut self) -> &mut Duty;

    /// Counts what `action` sends, and all that this sets off, under `duty`.
    #[inline(always)]
    fn on_duty<R>(&mut self, duty: Duty, action: impl FnOnce(&mut Self) -> R) -> R {
        let before = std::mem::replace(self.duty(), duty);
        let result = action(self);
        *self.duty() = before;
        result
    }

    /// [`Self::on_duty`] for what a node does because it has found something wrong or changed.
    #[inline]
    fn repairing<R>(&mut self, action: impl FnOnce(&mut Self) -> R) -> R {
        self.on_duty(Duty::Repair, action)
    }
}
