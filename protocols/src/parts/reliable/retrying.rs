//! How acknowledge-and-retry reaches a protocol's timers and messages.

use peerloop_core::Protocol;
use serde::{Deserialize, Serialize};

use super::{Packet, Payload};

/// The two timers that most protocols have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Tick {
    /// Time for the periodic actions. The protocol sets this one.
    Period,
    /// Time to call [`Reliable::retry`](super::Reliable::retry).
    Retry,
}

/// A protocol whose messages travel in [`Packet`]s. One whose message is `Packet` and whose timer is
/// [`Tick`] has this already.
pub trait Retrying<P: Payload>: Protocol {
    /// The timer at which the protocol calls [`Reliable::retry`](super::Reliable::retry).
    const RETRY: Self::Timer;

    /// `packet` as one of the protocol's messages.
    fn wrap(packet: Packet<P>) -> Self::Message;
}

impl<P: Payload, N: Protocol<Message = Packet<P>, Timer = Tick>> Retrying<P> for N {
    const RETRY: Tick = Tick::Retry;

    #[inline]
    fn wrap(packet: Packet<P>) -> Packet<P> {
        packet
    }
}
