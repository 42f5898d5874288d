//! Writing a trace as the run goes.

use std::io::{self, Write};
use std::ops::ControlFlow;

use peerloop_core::{Record, Tap, Time};

use super::frame::{self, BLOCK_SIZE, Head};
use super::{Ending, FORMAT_VERSION, Files, Header, Opening, event};

/// A [`Tap`] that writes a trace, holding one block in memory. A write error halts the run.
pub struct TraceWriter<W> {
    out: W,
    /// The head of the block being filled.
    head: Head,
    block: Vec<u8>,
    events: u64,
    time: Time,
    error: Option<io::Error>,
}

impl<W: Write> TraceWriter<W> {
    /// Writes all that comes before the events.
    pub fn new(mut out: W, header: &Header, files: &Files) -> io::Result<Self> {
        out.write_all(frame::MAGIC)?;
        out.write_all(&FORMAT_VERSION.to_le_bytes())?;
        let sizes = files.iter().map(|(path, bytes)| (path.clone(), bytes.len() as u64)).collect();
        let opening = serde_json::to_vec(&Opening { header: header.clone(), files: sizes })?;
        let head = |tag| Head { tag, events: 0, time: Time::ZERO };
        frame::write(&mut out, head(frame::HEADER), &opening)?;
        for chunk in files.values().flat_map(|bytes| bytes.chunks(BLOCK_SIZE)) {
            frame::write(&mut out, head(frame::FILE), chunk)?;
        }
        let head = head(frame::EVENTS);
        Ok(Self { out, head, block: Vec::new(), events: 0, time: Time::ZERO, error: None })
    }

    /// Closes the trace, or gives the error that halted the run.
    pub fn finish(mut self, ending: Ending) -> io::Result<W> {
        self.error.take().map_or(Ok(()), Err)?;
        if !self.block.is_empty() {
            self.close_block()?;
        }
        let head = Head { tag: frame::END, ..self.head };
        frame::write(&mut self.out, head, &serde_json::to_vec(&ending)?)?;
        self.out.flush()?;
        Ok(self.out)
    }

    fn close_block(&mut self) -> io::Result<()> {
        frame::write(&mut self.out, self.head, &self.block)?;
        self.block.clear();
        self.head = Head { tag: frame::EVENTS, events: self.events, time: self.time };
        Ok(())
    }
}

impl<W: Write> Tap for TraceWriter<W> {
    fn record(&mut self, record: Record<'_>) -> ControlFlow<()> {
        event::encode(record, self.time, &mut self.block);
        (self.events, self.time) = (self.events + 1, record.time);
        if self.block.len() >= BLOCK_SIZE
            && let Err(error) = self.close_block()
        {
            self.error = Some(error);
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }
}
