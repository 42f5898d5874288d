//! One event, and its place in a run.

use peerloop_core::{Record, Time};

/// A [`Record`] that owns its payload, with its place in the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// Events before it.
    pub number: u64,
    fields: Record<'static>,
    payload: Vec<u8>,
}

impl Event {
    /// A copy of `record`.
    pub fn new(number: u64, record: Record<'_>) -> Self {
        let Record { time, class, from, to, kind, cause, duty, request, payload } = record;
        let fields = Record { time, class, from, to, kind, cause, duty, request, payload: &[] };
        Self { number, fields, payload: payload.into() }
    }

    /// The event's fields.
    pub fn record(&self) -> Record<'_> {
        Record { payload: &self.payload, ..self.fields }
    }
}

/// The events so far, and the time of the last. Each event is written relative to this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Position {
    pub events: u64,
    pub time: Time,
}
