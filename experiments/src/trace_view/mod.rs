//! Reading recorded runs: selections of events, their causes, and the first difference of two.

mod chrome;
mod diagram;
mod difference;
mod select;

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use peerloop_core::{Class, Record, encoding_as_in};
use peerloop_traces::trace::{Event, Files, Header, TraceError, TraceReader};

use crate::file::DataFiles;
use crate::plan::{Experiment, Plan, Recipe};
use crate::problem::Problem;
use crate::registry::Registry;
pub(crate) use chrome::Chrome;
pub(crate) use diagram::{MOST_IN_DIAGRAM, diagram};
pub(crate) use difference::{Side, explain};
pub(crate) use select::{Selection, Senders};

pub(crate) type Reader = TraceReader<BufReader<File>>;

/// A trace file, with all that is needed to put its events into words.
pub(crate) struct Recording {
    pub path: PathBuf,
    pub header: Header,
    pub files: Files,
    /// An error if this program does not know the protocol.
    pub experiment: Result<Experiment, Problem>,
}

pub(crate) fn class_name(class: Class) -> String {
    format!("{class:?}").to_lowercase()
}

fn open(path: &Path) -> Result<(Reader, Header, Files), Problem> {
    let opened = File::open(path).map_err(TraceError::from).map(BufReader::new);
    opened.and_then(TraceReader::open).map_err(|error| unreadable(path, &error))
}

fn unreadable(path: &Path, error: &TraceError) -> Problem {
    Problem::new(format!("{}: {error}", path.display()))
}

impl Recording {
    pub fn open(path: &Path, registry: &Registry) -> Result<Self, Problem> {
        let (_, header, files) = open(path)?;
        let source = format!("the experiment in {}", path.display());
        let mut data_files = DataFiles::of(files.clone());
        data_files.are_of_0_1 = header.engine_revision == 1;
        let experiment =
            Experiment::read(Recipe::of(&source, &header.experiment), data_files, registry);
        Ok(Self { path: path.into(), header, files, experiment })
    }

    /// A reader of its own, at the first event.
    pub fn reader(&self) -> Result<Reader, Problem> {
        open(&self.path).map(|opened| opened.0)
    }

    pub fn unreadable(&self, error: TraceError) -> Problem {
        unreadable(&self.path, &error)
    }

    pub fn plan(&self) -> Result<&Plan, Problem> {
        self.experiment
            .as_ref()
            .map(|experiment| &experiment.points()[0].plan)
            .map_err(Problem::clone)
    }

    /// Whether payloads can be decoded. Another revision's bytes might decode to something false.
    pub fn is_understood(&self) -> bool {
        self.experiment.as_ref().is_ok_and(|experiment| {
            let about = experiment.points()[0].plan.about;
            (about.decodes_since.unwrap_or(about.revision)..=about.revision)
                .contains(&self.header.protocol_revision)
        })
    }

    /// A message's kind, or else the event's class.
    pub fn kind(&self, record: Record<'_>) -> String {
        match self.header.kinds.get(usize::from(record.kind)) {
            Some(kind) if record.class.has_message() => kind.replace(char::is_control, " "),
            _ => class_name(record.class),
        }
    }

    pub fn content(&self, record: Record<'_>) -> String {
        match self.is_understood().then(|| self.plan().ok()?.protocol()).flatten() {
            Some(protocol) => {
                encoding_as_in(self.header.engine_revision, || protocol.describe(record))
            }
            None => record.payload.iter().map(|byte| format!("{byte:02x}")).collect(),
        }
    }

    pub fn line(&self, event: &Event) -> String {
        let record = event.record();
        let nodes = if record.class.has_message() {
            format!("{} -> {}", record.from, record.to)
        } else {
            record.to.to_string()
        };
        let fate = match record.class {
            class if class.has_message() && class != Class::Message => {
                format!(" {}", class_name(record.class).to_uppercase())
            }
            _ => String::new(),
        };
        let cause = record.cause.map_or(String::new(), |cause| format!("by {cause}"));
        let line = format!(
            "{:>7} {:>12} {cause:<10} {nodes:>10}  {}{fate} {}",
            event.number,
            record.time.to_string(),
            self.kind(record),
            self.content(record)
        );
        line.trim_end().into()
    }

    /// Up to `most` of the events that led to `event`, earliest first.
    pub fn causes(&self, event: &Event, most: usize) -> Result<Vec<Event>, Problem> {
        let (mut reader, mut chain, mut next) = (self.reader()?, Vec::new(), event.record().cause);
        while let Some(number) = next.filter(|_| chain.len() < most) {
            let cause = reader.event(number).map_err(|error| self.unreadable(error))?;
            next = cause.as_ref().and_then(|cause| cause.record().cause);
            chain.extend(cause);
        }
        chain.reverse();
        Ok(chain)
    }
}
