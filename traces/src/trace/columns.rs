//! The events of one block. Each field has a column of its own, where like lies beside like and so
//! compresses well. The endpoints stay beside the payload, which often repeats with them.

use std::ops::Range;

use peerloop_core::{Class, Duty, NodeId, Record, Time};

use super::event::Position;

const DUTIES: [Duty; 3] = [Duty::Maintenance, Duty::Repair, Duty::Request];
const HAS_REQUEST: u8 = 1 << 6;
const COLUMNS: usize = 5;

#[inline]
fn push(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
fn take(bytes: &mut &[u8]) -> Option<u64> {
    let (number, rest) = postcard::take_from_bytes(bytes).ok()?;
    *bytes = rest;
    Some(number)
}

/// A block that is being filled.
#[derive(Default)]
pub(super) struct Columns([Vec<u8>; COLUMNS]);

impl Columns {
    pub fn size(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// Appends the event that follows `position`, and moves that on.
    pub fn push(&mut self, record: Record<'_>, position: &mut Position) {
        let Record { time, class, from, to, kind, cause, duty, request, payload } = record;
        let [times, causes_low, causes_high, shapes, bodies] = &mut self.0;
        push((time - position.time).0, times);
        let distance = cause.map_or(0, |cause| position.events - cause);
        causes_low.push(distance as u8);
        push(distance >> 8, causes_high);
        shapes.push(class as u8 | (duty as u8) << 4 | request.map_or(0, |_| HAS_REQUEST));
        push(to.0.into(), bodies);
        if class.has_message() {
            shapes.push(kind);
            push(from.0.into(), bodies);
        }
        push(payload.len() as u64, shapes);
        bodies.extend_from_slice(payload);
        request.into_iter().for_each(|request| push(request, bodies));
        *position = Position { events: position.events + 1, time };
    }

    /// Empties the columns into a block's content.
    pub fn drain_into(&mut self, content: &mut Vec<u8>) {
        content.clear();
        self.0.iter().for_each(|column| push(column.len() as u64, content));
        self.0.iter_mut().for_each(|column| content.append(column));
    }
}

/// What is still to be read of each column of a block's content.
#[derive(Clone, Default)]
pub(super) struct Unread([Range<usize>; COLUMNS]);

impl Unread {
    /// `None` unless the columns fill the content exactly.
    pub fn all_of(content: &[u8]) -> Option<Self> {
        let mut rest = content;
        let sizes = [(); COLUMNS].map(|()| usize::try_from(take(&mut rest)?).ok());
        let (mut columns, mut start) = (Self::default(), content.len() - rest.len());
        for (column, size) in columns.0.iter_mut().zip(sizes) {
            *column = start..start.checked_add(size?)?;
            start = column.end;
        }
        (start == content.len()).then_some(columns)
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Range::is_empty)
    }

    /// Reads the event that follows `position`, and moves that on.
    pub fn pop<'a>(&mut self, content: &'a [u8], position: &mut Position) -> Option<Record<'a>> {
        let mut columns = self.0.clone().map(|column| &content[column]);
        let [times, causes_low, causes_high, shapes, bodies] = &mut columns;
        let time = Time(position.time.0.checked_add(take(times)?)?);
        let low = u64::from(*causes_low.split_off_first()?);
        let cause = match take(causes_high)?.checked_mul(256)? + low {
            0 => None,
            distance => Some(position.events.checked_sub(distance)?),
        };
        let flags = *shapes.split_off_first()?;
        let class = *Class::ALL.get(usize::from(flags & 15))?;
        let duty = *DUTIES.get(usize::from(flags >> 4 & 0b1011))?;
        let node = |bytes: &mut &[u8]| Some(NodeId(take(bytes)?.try_into().ok()?));
        let to = node(bodies)?;
        let (from, kind) =
            if class.has_message() { (node(bodies)?, *shapes.split_off_first()?) } else { (to, 0) };
        let payload = bodies.split_off(..usize::try_from(take(shapes)?).ok()?)?;
        let request = if flags & HAS_REQUEST == 0 { None } else { Some(take(bodies)?) };
        *position = Position { events: position.events.checked_add(1)?, time };
        for (unread, rest) in self.0.iter_mut().zip(columns) {
            unread.start = unread.end - rest.len();
        }
        Some(Record { time, class, from, to, kind, cause, duty, request, payload })
    }
}
