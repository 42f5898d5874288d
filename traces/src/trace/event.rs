//! One event's bytes.

use peerloop_core::{Class, NodeId, Record, Time};

/// A [`Record`] that owns its payload.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    fields: Record<'static>,
    payload: Vec<u8>,
}

impl Event {
    /// The event's fields.
    pub fn record(&self) -> Record<'_> {
        Record { payload: &self.payload, ..self.fields }
    }
}

impl From<Record<'_>> for Event {
    fn from(Record { time, class, from, to, kind, payload }: Record<'_>) -> Self {
        Self {
            fields: Record { time, class, from, to, kind, payload: &[] },
            payload: payload.into(),
        }
    }
}

/// (time since the last event, class, kind, from, to, payload length)
type Fields = (u64, u8, u8, u32, u32, u32);

pub(super) fn encode(record: Record<'_>, last: Time, out: &mut Vec<u8>) {
    let Record { time, class, from, to, kind, payload } = record;
    let fields: Fields = ((time - last).0, class as u8, kind, from.0, to.0, payload.len() as u32);
    out.extend_from_slice(postcard::to_slice(&fields, &mut [0; 32]).expect("the fields fit"));
    out.extend_from_slice(payload);
}

/// The first event in `bytes`, and its size.
pub(super) fn decode(bytes: &[u8], last: Time) -> Option<(Record<'_>, usize)> {
    let ((delay, class, kind, from, to, length), rest) =
        postcard::take_from_bytes::<Fields>(bytes).ok()?;
    let (payload, rest) = rest.split_at_checked(length as usize)?;
    let (time, class) = (Time(last.0.checked_add(delay)?), Class::from_code(class)?);
    let record = Record { time, class, from: NodeId(from), to: NodeId(to), kind, payload };
    Some((record, bytes.len() - rest.len()))
}
