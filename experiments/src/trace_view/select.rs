//! Choosing events.

use std::collections::{BTreeSet, VecDeque};

use peerloop_core::{Class, Duty, Record, Time};
use peerloop_traces::trace::Event;

use super::{Reader, Recording, class_name};
use crate::problem::Problem;

/// An event must pass all that is given.
pub(crate) struct Selection<'a> {
    /// As sender or receiver.
    pub nodes: &'a [u32],
    pub from: Time,
    pub until: Time,
    /// Kinds of message and classes of event.
    pub kinds: &'a [String],
    pub request: Option<u64>,
}

impl Selection<'_> {
    /// All but `request`, which takes the events before into account.
    pub fn filter(&self, recording: &Recording) -> Result<impl Fn(Record<'_>) -> bool, Problem> {
        let classes: Vec<String> = Class::ALL.iter().copied().map(class_name).collect();
        let names = [&classes[..], &recording.header.kinds].concat();
        if let Some(unknown) = self.kinds.iter().find(|kind| !names.contains(kind)) {
            return Err(Problem::unknown("kind", unknown, &names));
        }
        let is_chosen: Vec<bool> =
            names.iter().map(|name| self.kinds.is_empty() || self.kinds.contains(name)).collect();
        Ok(move |record: Record<'_>| {
            let by_kind = record.class.has_message()
                && is_chosen.get(classes.len() + usize::from(record.kind)) == Some(&true);
            (by_kind || is_chosen[record.class as usize])
                && (self.from..=self.until).contains(&record.time)
                && (self.nodes.is_empty()
                    || self.nodes.contains(&record.from.0)
                    || self.nodes.contains(&record.to.0))
        })
    }

    /// Gives `visit` the chosen events in order, for as long as it returns true.
    pub fn scan(
        &self,
        recording: &Recording,
        mut visit: impl FnMut(Event) -> Result<bool, Problem>,
    ) -> Result<(), Problem> {
        let (passes, mut reader) = (self.filter(recording)?, recording.reader()?);
        if self.from > Time::ZERO {
            reader.seek_time(self.from).map_err(|error| recording.unreadable(error))?;
        }
        let mut path = BTreeSet::new();
        loop {
            let number = reader.events();
            let next = reader.next_event().map_err(|error| recording.unreadable(error))?;
            let Some(record) = next.filter(|record| record.time <= self.until) else {
                return Ok(());
            };
            if self.request.is_some() {
                // What names no request, as an acknowledgement does, belongs to that of its cause.
                let inherits = record.duty == Duty::Request
                    && record.cause.is_some_and(|cause| path.contains(&cause));
                if !record.request.map_or(inherits, |request| Some(request) == self.request) {
                    continue;
                }
                path.insert(number);
            }
            if passes(record) && !visit(Event::new(number, record))? {
                return Ok(());
            }
        }
    }
}

/// Finds when messages were sent, through a bounded cache of their causes' times.
pub(crate) struct Senders<'a> {
    recording: &'a Recording,
    reader: Reader,
    /// (number of the page, times), latest first.
    pages: VecDeque<(u64, Vec<Time>)>,
}

const PAGE: u64 = 16_384;
const MOST_PAGES: usize = 256;

impl<'a> Senders<'a> {
    pub fn new(recording: &'a Recording) -> Result<Self, Problem> {
        Ok(Self { recording, reader: recording.reader()?, pages: VecDeque::new() })
    }

    /// `None` unless the event is the arrival of a message.
    pub fn sent(&mut self, record: Record<'_>) -> Result<Option<Time>, Problem> {
        let Some(cause) = record.cause.filter(|_| {
            matches!(
                record.class,
                Class::Message | Class::Missed | Class::Overflowed | Class::Blocked
            )
        }) else {
            return Ok(None);
        };
        let page = cause / PAGE;
        if self.pages.iter().all(|known| known.0 != page) {
            self.reader
                .seek_event(page * PAGE)
                .map_err(|error| self.recording.unreadable(error))?;
            // Damage further on is for the scan to report, if it gets there.
            let times =
                (0..PAGE).map_while(|_| Some(self.reader.next_event().ok()??.time)).collect();
            self.pages.truncate(MOST_PAGES - 1);
            self.pages.push_front((page, times));
        }
        Ok(self
            .pages
            .iter()
            .find(|known| known.0 == page)
            .and_then(|known| known.1.get((cause % PAGE) as usize))
            .copied())
    }
}
