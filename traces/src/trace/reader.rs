//! Reading a trace, one block at a time.

use std::io::Read;

use peerloop_core::{Record, Time};

use super::frame::{self, Fault};
use super::{Ending, FORMAT_VERSION, Files, Header, Opening, TraceError, event};
use crate::data::LARGEST_FILE;

/// Gives out a trace's events in order. All that lies before any damage is given out first.
pub struct TraceReader<R> {
    input: R,
    block: Vec<u8>,
    used: usize,
    /// Where the present block begins and ends in the file.
    extent: (u64, u64),
    events: u64,
    time: Time,
    ending: Option<Ending>,
}

impl<R: Read> TraceReader<R> {
    /// Reads all that comes before the events.
    pub fn open(mut input: R) -> Result<(Self, Header, Files), TraceError> {
        let mut start = Vec::new();
        input.by_ref().take(10).read_to_end(&mut start)?;
        match start.strip_prefix(frame::MAGIC) {
            Some(&[low, high]) => match u16::from_le_bytes([low, high]) {
                1..=FORMAT_VERSION => {}
                version => return Err(TraceError::UnknownFormat(version)),
            },
            None if !frame::MAGIC.starts_with(&start) => return Err(TraceError::NotATrace),
            _ => return Err(TraceError::Cut { offset: 0, events: 0 }),
        }
        let (block, time) = Default::default();
        let mut reader =
            Self { input, block, used: 0, extent: (0, 10), events: 0, time, ending: None };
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
        Ok((reader, opening.header, files))
    }

    /// The next event; `None` after the last one of a complete trace.
    pub fn next_event(&mut self) -> Result<Option<Record<'_>>, TraceError> {
        while self.used == self.block.len() {
            if self.ending.is_some() {
                return Ok(None);
            }
            if self.read_block(&[frame::EVENTS, frame::END])? == frame::END {
                self.read_ending()?;
            }
        }
        let Some((record, size)) = event::decode(&self.block[self.used..], self.time) else {
            return Err(self.damaged("an event cannot be read"));
        };
        (self.used, self.events, self.time) = (self.used + size, self.events + 1, record.time);
        Ok(Some(record))
    }

    /// How many events have been given out.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// How the run ended, once [`Self::next_event`] has returned `None`.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    fn read_ending(&mut self) -> Result<(), TraceError> {
        let ending = serde_json::from_slice(&std::mem::take(&mut self.block));
        if self.input.read(&mut [0])? > 0 {
            return Err(self.damaged("something follows the end"));
        }
        self.ending = Some(ending.map_err(|_| self.damaged("its end cannot be read"))?);
        Ok(())
    }

    fn read_block(&mut self, expected: &[u8]) -> Result<u8, TraceError> {
        (self.extent.0, self.used) = (self.extent.1, 0);
        let error = match frame::read(&mut self.input, &mut self.block) {
            Ok((head, size))
                if expected.contains(&head.tag)
                    && (head.events, head.time) == (self.events, self.time) =>
            {
                self.extent.1 += size;
                return Ok(head.tag);
            }
            Ok(_) => self.damaged("a block is missing or out of place"),
            Err(Fault::Cut) => TraceError::Cut { offset: self.extent.0, events: self.events },
            Err(Fault::Damaged(cause)) => self.damaged(cause),
            Err(Fault::Io(error)) => error.into(),
        };
        self.block.clear();
        Err(error)
    }

    fn damaged(&self, cause: &'static str) -> TraceError {
        TraceError::Damaged { offset: self.extent.0, events: self.events, cause }
    }
}
