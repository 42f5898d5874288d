//! The trace: all that is needed to run an experiment again, and every event that it must produce.
//! `docs/traces.md` describes the bytes.

mod columns;
mod event;
mod frame;
mod index;
mod reader;
mod verifier;
mod writer;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use event::Event;
pub use reader::TraceReader;
pub use verifier::{Divergence, Verdict, Verifier};
pub use writer::TraceWriter;

/// The format that this version writes, and the newest that it reads.
pub const FORMAT_VERSION: u16 = 1;

/// What was run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The version of peerloop that recorded it.
    pub peerloop: String,
    /// The revision of the engine and the steps.
    pub engine_revision: u32,
    /// The protocol's name.
    pub protocol: String,
    /// The protocol's revision.
    pub protocol_revision: u32,
    /// The names of the protocol's kinds of message.
    pub kinds: Vec<String>,
    /// The run's seed.
    pub seed: u64,
    /// The experiment at this run's sweep point, as RON.
    pub experiment: String,
}

/// The data files that an experiment names, by the path it gives for them.
pub type Files = BTreeMap<String, Vec<u8>>;

/// How the run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    /// The digest of the events and the final state; `None` if the run was stopped by an error.
    pub digest: Option<u64>,
}

/// Why a trace cannot be read, or read on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TraceError {
    /// The file does not begin like a trace.
    #[error("this is not a peerloop trace")]
    NotATrace,
    /// A later version wrote it.
    #[error(
        "the trace has format {0}, but this peerloop reads only formats 1 to {FORMAT_VERSION}; \
         a newer version wrote it, or it is damaged"
    )]
    UnknownFormat(u16),
    /// It ends too early.
    #[error("the trace is cut short in the block at byte {offset}, after {events} intact events")]
    Cut {
        /// Where the incomplete block begins.
        offset: u64,
        /// Events read before it.
        events: u64,
    },
    /// A checksum or the structure is wrong.
    #[error(
        "the trace is damaged in the block at byte {offset} ({cause}), after {events} intact events"
    )]
    Damaged {
        /// Where the block begins.
        offset: u64,
        /// Events read before the damage.
        events: u64,
        /// What is wrong.
        cause: &'static str,
    },
    /// Reading failed.
    #[error("cannot read the trace: {0}")]
    Io(#[from] std::io::Error),
}

/// The header block's content.
#[derive(Serialize, Deserialize)]
struct Opening {
    #[serde(flatten)]
    header: Header,
    /// (path, size) of the files whose bytes follow.
    files: Vec<(String, u64)>,
}
