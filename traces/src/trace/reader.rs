//! Reading a trace, one block at a time.

use std::io::{Read, Seek, SeekFrom};

use peerloop_core::{Record, Time};

use super::columns::Unread;
use super::event::Position;
use super::frame::{self, Fault, Label};
use super::index::Index;
use super::{Ending, Event, FORMAT_VERSION, Files, Header, Opening, TraceError};
use crate::data::LARGEST_FILE;

/// Gives out a trace's events in order. All that lies before any damage is given out first.
pub struct TraceReader<R> {
    input: R,
    block: Vec<u8>,
    /// Nothing, unless `block` holds events.
    unread: Unread,
    /// Where the present block begins and ends in the file.
    extent: (u64, u64),
    /// Where the events begin in the file.
    first: u64,
    position: Position,
    ending: Option<Ending>,
    index: Option<Index>,
}

impl<R: Read> TraceReader<R> {
    /// Reads all that comes before the events.
    pub fn open(mut input: R) -> Result<(Self, Header, Files), TraceError> {
        let mut start = Vec::new();
        input.by_ref().take(frame::MAGIC_SIZE).read_to_end(&mut start)?;
        match start.strip_prefix(frame::MAGIC) {
            Some(&[low, high]) => match u16::from_le_bytes([low, high]) {
                1..=FORMAT_VERSION => {}
                version => return Err(TraceError::UnknownFormat(version)),
            },
            None if !frame::MAGIC.starts_with(&start) => return Err(TraceError::NotATrace),
            _ => return Err(TraceError::Cut { offset: 0, events: 0 }),
        }
        let (block, position, ending, index) = Default::default();
        let mut reader = Self {
            input,
            block,
            unread: Unread::default(),
            extent: (0, frame::MAGIC_SIZE),
            first: 0,
            position,
            ending,
            index,
        };
        reader.read_block(&[frame::HEADER])?;
        let opening = serde_json::from_slice::<Opening>(&reader.block);
        let opening = opening.map_err(|_| reader.damaged("its header cannot be read"))?;
        let mut files = Files::new();
        for (path, size) in opening.files {
            if size > LARGEST_FILE {
                return Err(reader.damaged("a data file in it is too large"));
            }
            let mut bytes = Vec::new();
            while (bytes.len() as u64) < size {
                reader.read_block(&[frame::FILE])?;
                bytes.extend(&reader.block);
            }
            files.insert(path, bytes);
        }
        reader.block.clear();
        reader.first = reader.extent.1;
        Ok((reader, opening.header, files))
    }

    /// The next event; `None` after the last one of a complete trace.
    pub fn next_event(&mut self) -> Result<Option<Record<'_>>, TraceError> {
        if !self.fill()? {
            return Ok(None);
        }
        let record = self.unread.pop(&self.block, &mut self.position);
        record.map(Some).ok_or_else(|| self.damaged("an event cannot be read"))
    }

    /// Reads on until an event is at hand; false at the end.
    fn fill(&mut self) -> Result<bool, TraceError> {
        while self.unread.is_empty() {
            if self.ending.is_some() {
                return Ok(false);
            }
            if self.read_block(&[frame::EVENTS, frame::INDEX])? == frame::INDEX {
                self.read_ending()?;
            } else {
                let columns = Unread::all_of(&self.block);
                self.unread = columns.ok_or_else(|| self.damaged("its columns do not fill it"))?;
            }
        }
        Ok(true)
    }

    /// How many events have been given out.
    pub fn events(&self) -> u64 {
        self.position.events
    }

    /// How the run ended, once [`Self::next_event`] has returned `None`.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    fn read_ending(&mut self) -> Result<(), TraceError> {
        let index_offset = self.extent.0;
        self.read_block(&[frame::END])?;
        let (ending, mut trailer) =
            (serde_json::from_slice(&std::mem::take(&mut self.block)), Vec::new());
        if self.input.by_ref().take(9).read_to_end(&mut trailer)? < 8 {
            return Err(self.cut());
        } else if trailer != index_offset.to_le_bytes() {
            return Err(self.damaged("what follows the end is not the place of the index"));
        }
        self.ending = Some(ending.map_err(|_| self.damaged("its end cannot be read"))?);
        Ok(())
    }

    fn read_block(&mut self, expected: &[u8]) -> Result<u8, TraceError> {
        (self.extent.0, self.unread) = (self.extent.1, Unread::default());
        let label = Label::read(&mut self.input);
        let error = match label
            .and_then(|label| label.read_content(&mut self.input, &mut self.block).map(|()| label))
        {
            Ok(label)
                if expected.contains(&label.head.tag) && label.head.position == self.position =>
            {
                self.extent.1 += label.extent();
                return Ok(label.head.tag);
            }
            Ok(_) => self.damaged("a block is missing or out of place"),
            Err(Fault::Cut) => self.cut(),
            Err(Fault::Damaged(cause)) => self.damaged(cause),
            Err(Fault::Io(error)) => error.into(),
        };
        self.block.clear();
        Err(error)
    }

    fn cut(&self) -> TraceError {
        TraceError::Cut { offset: self.extent.0, events: self.events() }
    }

    fn damaged(&self, cause: &'static str) -> TraceError {
        TraceError::Damaged { offset: self.extent.0, events: self.events(), cause }
    }
}

impl<R: Read + Seek> TraceReader<R> {
    /// Goes, forwards or back, to the first event that is not before `time`.
    pub fn seek_time(&mut self, time: Time) -> Result<(), TraceError> {
        self.seek(|position| position.time < time)
    }

    /// Goes to the event with this number.
    pub fn seek_event(&mut self, number: u64) -> Result<(), TraceError> {
        self.seek(|position| position.events <= number)
    }

    /// The event with this number, if the run had that many. Reading goes on after it.
    pub fn event(&mut self, number: u64) -> Result<Option<Event>, TraceError> {
        self.seek_event(number)?;
        Ok(self.next_event()?.map(|record| Event::new(number, record)))
    }

    /// Passes all events after which the position is `too_early`, reading only the last block.
    fn seek(&mut self, too_early: impl Fn(Position) -> bool) -> Result<(), TraceError> {
        let index =
            self.index.take().map_or_else(|| Index::read(&mut self.input, self.first), Ok)?;
        let (offset, position) = self.index.insert(index).find(&too_early);
        // A chain of causes comes back to the same block many times.
        let at_hand = Unread::all_of(&self.block).filter(|_| self.extent.0 == offset);
        if at_hand.is_none() {
            self.extent.1 = offset;
        }
        self.input.seek(SeekFrom::Start(self.extent.1))?;
        (self.position, self.ending, self.unread) = (position, None, at_hand.unwrap_or_default());
        loop {
            self.fill()?;
            let before = (self.unread.clone(), self.position);
            if self.next_event()?.is_none() || !too_early(self.position) {
                (self.unread, self.position) = before;
                return Ok(());
            }
        }
    }
}
