//! Where each block of events begins.

use std::io::{self, Read, Seek, SeekFrom};

use peerloop_core::Time;

use super::event::Position;
use super::frame::{self, Label};

/// (offset in the file, the events before it), in order.
#[derive(Default)]
pub(super) struct Index(pub Vec<(u64, Position)>);

impl Index {
    pub fn to_bytes(&self) -> Vec<u8> {
        let numbers = self
            .0
            .iter()
            .flat_map(|(offset, position)| [*offset, position.events, position.time.0]);
        numbers.flat_map(u64::to_le_bytes).collect()
    }

    /// The index at the file's end or, if that is cut off or damaged, what the blocks' heads give
    /// from `first` on. It begins with `first` in any case.
    pub fn read(input: &mut (impl Read + Seek), first: u64) -> io::Result<Self> {
        let start = (first, Position::default());
        if let Some(index) = Self::stored(input).filter(|index| index.0.first() == Some(&start)) {
            return Ok(index);
        }
        let (mut blocks, mut offset) = (vec![start], first);
        input.seek(SeekFrom::Start(offset))?;
        while let Some(label) =
            Label::read(input).ok().filter(|label| label.head.tag == frame::EVENTS)
        {
            blocks.extend((offset > first).then_some((offset, label.head.position)));
            offset = input.seek(SeekFrom::Start(offset + label.extent()))?;
        }
        Ok(Self(blocks))
    }

    fn stored(input: &mut (impl Read + Seek)) -> Option<Self> {
        let (mut trailer, mut content) = ([0; 8], Vec::new());
        input.seek(SeekFrom::End(-8)).and_then(|_| input.read_exact(&mut trailer)).ok()?;
        input.seek(SeekFrom::Start(u64::from_le_bytes(trailer))).ok()?;
        let label = Label::read(input).ok().filter(|label| label.head.tag == frame::INDEX)?;
        label.read_content(input, &mut content).ok()?;
        let entry = |entry: &[[u8; 8]; 3]| {
            let [offset, events, time] = entry.map(u64::from_le_bytes);
            (offset, Position { events, time: Time(time) })
        };
        Some(Self(content.as_chunks().0.as_chunks().0.iter().map(entry).collect()))
    }

    /// The last block before which all events are `too_early`, or else the first.
    pub fn find(&self, too_early: impl Fn(Position) -> bool) -> (u64, Position) {
        self.0[self.0.partition_point(|&(_, position)| too_early(position)).saturating_sub(1)]
    }
}
