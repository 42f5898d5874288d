//! One event's bytes.

use peerloop_core::{Class, Duty, NodeId, Record, Time};

const DUTIES: [Duty; 3] = [Duty::Maintenance, Duty::Repair, Duty::Request];
const HAS_REQUEST: u8 = 1 << 6;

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

fn push(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn take(bytes: &mut &[u8]) -> Option<u64> {
    let (number, rest) = postcard::take_from_bytes(bytes).ok()?;
    *bytes = rest;
    Some(number)
}

impl Position {
    pub fn encode(&mut self, record: Record<'_>, out: &mut Vec<u8>) {
        let Record { time, class, from, to, kind, cause, duty, request, payload } = record;
        push((time - self.time).0, out);
        push(cause.map_or(0, |cause| self.events - cause), out);
        out.push(class as u8 | (duty as u8) << 4 | request.map_or(0, |_| HAS_REQUEST));
        push(to.0.into(), out);
        if class.has_message() {
            push(from.0.into(), out);
            out.push(kind);
        }
        request.into_iter().for_each(|request| push(request, out));
        push(payload.len() as u64, out);
        out.extend_from_slice(payload);
        *self = Self { events: self.events + 1, time };
    }

    /// Takes the first event off `bytes`.
    pub fn decode<'a>(&mut self, bytes: &mut &'a [u8]) -> Option<Record<'a>> {
        let time = Time(self.time.0.checked_add(take(bytes)?)?);
        let cause = match take(bytes)? {
            0 => None,
            distance => Some(self.events.checked_sub(distance)?),
        };
        let flags = *bytes.split_off_first()?;
        let (class, duty) = (
            *Class::ALL.get(usize::from(flags & 15))?,
            *DUTIES.get(usize::from(flags >> 4 & 0b1011))?,
        );
        let node = |bytes: &mut &[u8]| Some(NodeId(take(bytes)?.try_into().ok()?));
        let to = node(bytes)?;
        let (from, kind) =
            if class.has_message() { (node(bytes)?, *bytes.split_off_first()?) } else { (to, 0) };
        let request = if flags & HAS_REQUEST == 0 { None } else { Some(take(bytes)?) };
        let length = take(bytes)?.try_into().ok()?;
        let payload = bytes.split_off(..length)?;
        *self = Self { events: self.events.checked_add(1)?, time };
        Some(Record { time, class, from, to, kind, cause, duty, request, payload })
    }
}
