//! Watching a run from outside.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

use serde::Serialize;

use crate::{NodeId, Protocol, Time};

/// Sees every event's effect and can change nothing. `()` is the observer that does not look.
pub trait Observer<P: Protocol> {
    /// A node is about to handle an event.
    fn begins(&mut self, _now: Time) {}

    /// `node` has just handled an event.
    fn handled(&mut self, _id: NodeId, _node: &P) {}

    /// A node has sent `message`, whatever the network makes of it.
    fn posted(&mut self, _now: Time, _message: &P::Message) {}

    /// A copy of `message` has entered a channel.
    fn sent(&mut self, _message: &P::Message) {}

    /// `message` has left its channel, with its (sender, receiver) if that is there to take it.
    fn landed(&mut self, _pair: Option<(NodeId, NodeId)>, _message: &P::Message) {}

    /// Asked after each event; true ends [`Simulation::run_until`](crate::Simulation::run_until)
    /// right there.
    fn interrupts(&self) -> bool {
        false
    }
}

impl<P: Protocol> Observer<P> for () {}

/// A part of a node's state that notes every mutable access, so that an observer can skip
/// unchanged nodes without trusting handlers to announce their changes.
#[derive(Debug, Default, Serialize)]
#[serde(transparent)]
pub struct Watched<T> {
    value: T,
    #[serde(skip)]
    touched: Cell<bool>,
}

impl<T> Watched<T> {
    /// Starts watching `value`.
    pub fn new(value: T) -> Self {
        Self { value, touched: Cell::new(false) }
    }

    /// Whether the value may have changed since the last call. For observers.
    #[inline]
    pub fn take_change(&self) -> bool {
        self.touched.replace(false)
    }
}

impl<T> Deref for Watched<T> {
    type Target = T;
    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Watched<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.touched.set(true);
        &mut self.value
    }
}
