//! Events as a trace sees them.

use std::ops::ControlFlow;

use crate::encoding::describe;
use crate::{Command, Duty, NodeId, Protocol, Time};

/// What happened. The numbers are part of the trace format and the digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
#[non_exhaustive]
pub enum Class {
    /// A message was handled.
    Message = 0,
    /// A timer ran out.
    Timer = 1,
    /// A node got a command from its user.
    Command = 2,
    /// A node was switched on.
    Start = 3,
    /// A node was switched off.
    Stop = 4,
    /// A node was frozen.
    Pause = 5,
    /// A frozen node went on.
    Resume = 6,
    /// The network lost a message as it was sent.
    Lost = 7,
    /// A message arrived at a node that was off, or had restarted since it was sent.
    Missed = 8,
    /// The experiment put a message into a channel.
    Planted = 9,
    /// A message found its sender's uplink or its receiver's downlink full.
    Overflowed = 10,
    /// A message came unasked to a node that others cannot reach first.
    Blocked = 11,
}

impl Class {
    /// Each class, at its number.
    pub const ALL: &[Self] = {
        use Class::*;
        &[
            Message, Timer, Command, Start, Stop, Pause, Resume, Lost, Missed, Planted, Overflowed,
            Blocked,
        ]
    };

    /// Whether the event is about a message, and so has a sender and a kind.
    pub fn has_message(self) -> bool {
        use Class::*;
        matches!(self, Message | Lost | Missed | Planted | Overflowed | Blocked)
    }
}

/// One event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record<'a> {
    /// When it happened, in true time.
    pub time: Time,
    /// What happened.
    pub class: Class,
    /// A message's sender; otherwise the same as `to`.
    pub from: NodeId,
    /// The node concerned.
    pub to: NodeId,
    /// A message's kind; otherwise 0.
    pub kind: u8,
    /// The number of the event that sent the message or set the timer. Events count from 0.
    pub cause: Option<u64>,
    /// What the event is counted as.
    pub duty: Duty,
    /// The user's request that the command or message names.
    pub request: Option<u64>,
    /// The message, timer or command in postcard encoding; otherwise empty.
    pub payload: &'a [u8],
}

/// Receives every event of a run, in order.
pub trait Tap {
    /// Takes one event. `Break` halts the run, and no more events come.
    fn record(&mut self, record: Record<'_>) -> ControlFlow<()>;
}

/// A record's payload as text, or as hex digits if `P` cannot read it.
pub fn describe_payload<P: Protocol>(record: Record<'_>) -> String {
    match record.class {
        class if class.has_message() => describe::<P::Message>(record.payload),
        Class::Timer => describe::<P::Timer>(record.payload),
        Class::Command => describe::<Command>(record.payload),
        _ => None,
    }
    .unwrap_or_else(|| record.payload.iter().map(|byte| format!("{byte:02x}")).collect())
}
