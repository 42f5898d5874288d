//! Comparing a run with its trace, event by event.

use std::io::Read;
use std::ops::ControlFlow;

use peerloop_core::{Record, Tap, Time};

use super::{Ending, Event, TraceError, TraceReader};

/// The first event at which a run and its trace differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Divergence {
    /// How many events agreed before it.
    pub index: u64,
    /// The trace's event; `None` if it had ended.
    pub recorded: Option<Event>,
    /// The run's event; `None` if it had ended.
    pub replayed: Option<Event>,
}

/// The result of a comparison.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Every event and the ending agree.
    Same {
        /// How many events that is.
        events: u64,
    },
    /// An event differs.
    Diverged(Box<Divergence>),
    /// Every event agrees, but the trace ends like this and the run does not.
    OtherEnding {
        /// How many events agree.
        events: u64,
        /// The trace's ending.
        recorded: Ending,
    },
}

/// A [`Tap`] that halts the run at the first difference, or where the trace is damaged.
pub struct Verifier<R> {
    reader: TraceReader<R>,
    failure: Option<Result<Verdict, TraceError>>,
}

impl<R: Read> Verifier<R> {
    /// Compares with the events that `reader` has yet to give out.
    pub fn new(reader: TraceReader<R>) -> Self {
        Self { reader, failure: None }
    }

    /// The verdict on a run that ended like this.
    pub fn finish(mut self, ending: Ending) -> Result<Verdict, TraceError> {
        self.failure.take().or_else(|| self.compare(None)).unwrap_or_else(|| {
            Ok(match self.reader.ending().filter(|&recorded| recorded != ending) {
                Some(recorded) => Verdict::OtherEnding { events: self.reader.events(), recorded },
                None => Verdict::Same { events: self.reader.events() },
            })
        })
    }

    /// The verdict on a run that was stopped after all its events up to `time`.
    pub fn finish_at(mut self, time: Time) -> Result<Verdict, TraceError> {
        let events = self.reader.events();
        self.failure.take().or_else(|| self.compare(None)).map_or(
            Ok(Verdict::Same { events }),
            |verdict| match verdict? {
                Verdict::Diverged(first)
                    if first.replayed.is_none()
                        && first.recorded.iter().all(|event| event.record().time > time) =>
                {
                    Ok(Verdict::Same { events })
                }
                other => Ok(other),
            },
        )
    }

    fn compare(&mut self, replayed: Option<Record<'_>>) -> Option<Result<Verdict, TraceError>> {
        let index = self.reader.events();
        match self.reader.next_event() {
            Ok(recorded) if recorded.map(behaviour) == replayed.map(behaviour) => None,
            Ok(recorded) => {
                let [recorded, replayed] =
                    [recorded, replayed].map(|side| side.map(|record| Event::new(index, record)));
                Some(Ok(Verdict::Diverged(Box::new(Divergence { index, recorded, replayed }))))
            }
            Err(error) => Some(Err(error)),
        }
    }
}

/// Without what only the accounts use.
fn behaviour(record: Record<'_>) -> Record<'_> {
    Record { duty: Default::default(), request: None, ..record }
}

impl<R: Read> Tap for Verifier<R> {
    fn record(&mut self, record: Record<'_>) -> ControlFlow<()> {
        self.failure = self.compare(Some(record));
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
