//! Which event is being handled, for when its handler panics or never returns.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{Class, Command, Message, NodeId, Protocol, Time, variants};

/// Shows the running handler, also to other threads.
#[derive(Debug, Default)]
#[repr(align(128))]
pub struct Pulse {
    /// Between handlers, only the last one's node.
    event: AtomicU64,
    time: AtomicU64,
}

/// One call of a handler. Two readings of a [`Pulse`] are equal only if it is the same call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handling {
    event: u64,
    time: Time,
}

impl Pulse {
    /// `variant` is the kind of the message, or the number of the timer or command in its enum.
    #[inline(always)]
    pub(super) fn enter(&self, time: Time, count: u64, node: NodeId, class: Class, variant: u8) {
        let what = (class as u64 + 1) << 8 | u64::from(variant);
        self.time.store(time.0, Relaxed);
        self.event.store(count << 44 | what << 32 | u64::from(node.0), Relaxed);
    }

    #[inline(always)]
    pub(super) fn leave(&self, node: NodeId) {
        self.event.store(node.0.into(), Relaxed);
    }

    /// The node whose handler was called last.
    pub fn last_node(&self) -> NodeId {
        NodeId(self.event.load(Relaxed) as u32)
    }

    /// The call that has begun and not returned, if any.
    pub fn read(&self) -> Option<Handling> {
        let (event, time) = (self.event.load(Relaxed), Time(self.time.load(Relaxed)));
        (event >> 32 != 0).then_some(Handling { event, time })
    }
}

impl Handling {
    /// As in "node 3 handles the message `ping` at 1.5s".
    pub fn describe<P: Protocol>(self) -> String {
        let named = |what: &str, names: &[&str]| match names.get((self.event >> 32) as u8 as usize)
        {
            Some(name) => format!("the {what} `{name}`"),
            None => format!("a {what}"),
        };
        let what = match Class::ALL[(self.event >> 40 & 0xf) as usize - 1] {
            Class::Message => named("message", &P::Message::kinds()),
            Class::Timer => named("timer", variants::names::<P::Timer>().unwrap_or_default()),
            Class::Command => named("command", variants::names::<Command>().unwrap_or_default()),
            _ => "its start".into(),
        };
        format!("node {} handles {what} at {}", self.event as u32, self.time)
    }
}
