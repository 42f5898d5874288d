//! Writing a trace as the run goes.

use std::io::{self, Write};
use std::ops::ControlFlow;

use peerloop_core::{Record, Tap};

use super::columns::Columns;
use super::event::Position;
use super::frame::{self, Head};
use super::index::Index;
use super::{Ending, FORMAT_VERSION, Files, Header, Opening};

/// A block is closed once it holds an eighth as much as all before it, within these bounds. Large
/// blocks compress better, and a cut or damaged one then still costs little of the whole.
const SMALLEST_BLOCK: usize = 256 << 10;
const LARGEST_BLOCK: usize = 4 << 20;

/// A [`Tap`] that writes a trace, holding one block in memory. A write error halts the run.
pub struct TraceWriter<W> {
    out: W,
    written: u64,
    block: Columns,
    /// The size of all closed blocks before compression.
    closed: usize,
    content: Vec<u8>,
    /// Before the block being filled, and after it.
    positions: [Position; 2],
    index: Index,
    error: Option<io::Error>,
}

impl<W: Write> TraceWriter<W> {
    /// Writes all that comes before the events.
    pub fn new(mut out: W, header: &Header, files: &Files) -> io::Result<Self> {
        out.write_all(frame::MAGIC)?;
        out.write_all(&FORMAT_VERSION.to_le_bytes())?;
        let (block, closed, content, positions, index, error) = Default::default();
        let mut writer = Self {
            out,
            written: frame::MAGIC_SIZE,
            block,
            closed,
            content,
            positions,
            index,
            error,
        };
        let sizes = files.iter().map(|(path, bytes)| (path.clone(), bytes.len() as u64)).collect();
        writer.write(
            frame::HEADER,
            &serde_json::to_vec(&Opening { header: header.clone(), files: sizes })?,
        )?;
        for chunk in files.values().flat_map(|bytes| bytes.chunks(LARGEST_BLOCK)) {
            writer.write(frame::FILE, chunk)?;
        }
        Ok(writer)
    }

    /// Closes the trace, or gives the error that halted the run.
    pub fn finish(mut self, ending: Ending) -> io::Result<W> {
        self.error.take().map_or(Ok(()), Err)?;
        if self.block.size() > 0 {
            self.close_block()?;
        }
        let index_offset = self.written;
        self.write(frame::INDEX, &self.index.to_bytes())?;
        self.write(frame::END, &serde_json::to_vec(&ending)?)?;
        self.out.write_all(&index_offset.to_le_bytes())?;
        self.out.flush()?;
        Ok(self.out)
    }

    fn write(&mut self, tag: u8, content: &[u8]) -> io::Result<()> {
        self.written +=
            frame::write(&mut self.out, Head { tag, position: self.positions[0] }, content)?;
        Ok(())
    }

    fn close_block(&mut self) -> io::Result<()> {
        self.index.0.push((self.written, self.positions[0]));
        let mut content = std::mem::take(&mut self.content);
        self.block.drain_into(&mut content);
        self.write(frame::EVENTS, &content)?;
        (self.closed, self.content) = (self.closed.saturating_add(content.len()), content);
        self.positions[0] = self.positions[1];
        Ok(())
    }
}

impl<W: Write> Tap for TraceWriter<W> {
    fn record(&mut self, record: Record<'_>) -> ControlFlow<()> {
        self.block.push(record, &mut self.positions[1]);
        if self.block.size() >= (self.closed / 8).clamp(SMALLEST_BLOCK, LARGEST_BLOCK)
            && let Err(error) = self.close_block()
        {
            self.error = Some(error);
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }
}
