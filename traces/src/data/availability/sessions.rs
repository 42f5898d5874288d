//! From a trace's rows, in any order, to each node's sessions.

use std::collections::BTreeMap;
use std::ops::Range;

use peerloop_core::Duration;

use super::events::Habit;
use super::{Attendance, Availability};
use crate::data::labels::lookalikes;
use crate::data::{DataError, Recognised};

pub(super) const SWAPPED: &str =
    "`up` and `down` may be swapped: unless they are given, 1 means up and 0 down";

/// What one row says of a node.
#[derive(Clone, Copy)]
pub(super) enum Note {
    Event { up: bool, time: i64 },
    Interval { up: bool, start: i64, end: Option<i64> },
}

#[derive(Default)]
pub(super) struct Log<'a> {
    nodes: BTreeMap<&'a str, Vec<Note>>,
    /// The greatest of each node.
    capacities: BTreeMap<&'a str, f64>,
    extent: Option<(i64, i64)>,
}

/// The rows that needed a rule.
#[derive(Default)]
pub(super) struct Oddities {
    empty: usize,
    overlapping: usize,
    pub repeated: usize,
    pub up_before: usize,
    pub nested: usize,
}

impl<'a> Log<'a> {
    pub fn add(&mut self, label: &'a str, note: Note) {
        let (first, last) = match note {
            Note::Event { time, .. } => (time, time),
            Note::Interval { start, end, .. } => (start, end.unwrap_or(start)),
        };
        self.extent = Some(self.extent.map_or((first, last), |(a, b)| (a.min(first), b.max(last))));
        self.nodes.entry(label).or_default().push(note);
    }

    /// Whether there are events at the earliest time, and all say down.
    pub fn begins_with_downs(&self) -> bool {
        let event = |note: &Note| match *note {
            Note::Event { up, time } => Some((time, !up)),
            Note::Interval { .. } => None,
        };
        self.nodes.values().flatten().filter_map(event).min().is_some_and(|(_, down)| down)
    }

    pub fn weigh(&mut self, label: &'a str, capacity: f64) {
        self.capacities
            .entry(label)
            .and_modify(|most| *most = most.max(capacity))
            .or_insert(capacity);
    }

    pub fn finish(
        self,
        form: &'static str,
        needs_capacities: bool,
        nested: Option<bool>,
    ) -> Result<Recognised<Availability>, DataError> {
        let (beginning, last) = self.extent.unwrap_or_default();
        let length = Duration(last.abs_diff(beginning));
        if length > Duration::LONGEST {
            return Err(DataError::whole(
                "the trace is longer than the limit of 100 years; is its `unit` right?",
            ));
        }
        let (mut odd, mut nodes, all) = (Oddities::default(), Vec::new(), self.nodes.len());
        let events = Vec::from_iter(self.nodes.values().map(|notes| events_of(notes, beginning)));
        let (habit, twins) = (Habit::of(&events, nested), lookalikes(self.nodes.keys().copied()));
        for ((label, notes), events) in self.nodes.into_iter().zip(events) {
            let (mut intervals, capacity) = (Vec::new(), self.capacities.get(label).copied());
            for note in notes {
                match note {
                    Note::Event { .. } => {}
                    Note::Interval { start, end, .. } if end == Some(start) => odd.empty += 1,
                    Note::Interval { up, start, end } => {
                        // The end of the recording is no departure.
                        let end = end
                            .filter(|&end| end < last)
                            .map_or(u64::MAX, |end| end.abs_diff(beginning));
                        intervals.push((start.abs_diff(beginning), end, up));
                    }
                }
            }
            let sessions = if events.is_empty() {
                of_intervals(intervals, &mut odd)
            } else {
                habit.sessions(&events, &mut odd)
            };
            if !sessions.is_empty() {
                if needs_capacities && capacity.is_none() {
                    return Err(DataError::whole(format!(
                        "no row gives a capacity for the node \"{label}\""
                    )));
                }
                nodes.push(Attendance { label: label.into(), sessions, capacity });
            }
        }
        if nodes.is_empty() {
            return Err(DataError::whole(format!("no node is ever up; {SWAPPED}")));
        }
        let times = |node: &Attendance| {
            Vec::from_iter(node.sessions.iter().map(|session| (session.start, session.end)))
        };
        nodes.sort_by_cached_key(|node| (times(node), node.capacity.map(f64::to_bits)));
        let warnings = [
            (odd.empty, "empty intervals are left out"),
            (
                odd.overlapping,
                "intervals overlap an earlier one of their node; it is up where one says up and none says down",
            ),
            (
                odd.nested,
                "faults or sessions overlap another of their node, and count until the last one ends; `nested: false` takes each event as a state",
            ),
            (odd.repeated, "events change nothing, and are left out"),
            (
                odd.up_before,
                "nodes go down before they come up, and are taken to be up from the beginning",
            ),
            (all - nodes.len(), "nodes are never up, and are left out"),
        ];
        let warnings = warnings
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}"));
        let warnings = warnings.chain(twins).collect();
        Ok(Recognised { content: Availability { nodes, beginning, length, warnings }, form })
    }
}

/// (time, up), in order.
fn events_of(notes: &[Note], beginning: i64) -> Vec<(u64, bool)> {
    let event = |note: &Note| match *note {
        Note::Event { up, time } => Some((time.abs_diff(beginning), up)),
        Note::Interval { .. } => None,
    };
    let mut events = Vec::from_iter(notes.iter().filter_map(event));
    events.sort_unstable();
    events
}

/// From (start, end, up).
fn of_intervals(mut intervals: Vec<(u64, u64, bool)>, odd: &mut Oddities) -> Vec<Range<u64>> {
    intervals.sort_unstable();
    let (mut reach, mut edges) = (0, Vec::new());
    for (start, end, up) in intervals {
        odd.overlapping += usize::from(start < reach);
        reach = reach.max(end);
        edges.extend([(start, up, 1), (end, up, -1)]);
    }
    edges.sort_unstable();
    let (mut open, mut changes) = ([0i64; 2], Vec::new());
    for same_time in edges.chunk_by(|a, b| a.0 == b.0) {
        same_time.iter().for_each(|&(_, up, step)| open[usize::from(up)] += step);
        if (open[1] > 0 && open[0] == 0) == (changes.len() % 2 == 0) {
            changes.push(same_time[0].0);
        }
    }
    pairs(&changes)
}

pub(super) fn pairs(changes: &[u64]) -> Vec<Range<u64>> {
    changes.chunks(2).map(|pair| pair[0]..pair.get(1).copied().unwrap_or(u64::MAX)).collect()
}
