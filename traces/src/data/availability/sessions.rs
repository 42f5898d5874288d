//! From a trace's rows, in any order, to each node's sessions.

use std::collections::BTreeMap;
use std::ops::Range;

use peerloop_core::Duration;

use super::{Attendance, Availability};
use crate::data::DataError;

/// What one row says of a node.
#[derive(Clone, Copy)]
pub(super) enum Note {
    Event { up: bool, time: i64 },
    Interval { up: bool, start: i64, end: Option<i64> },
}

#[derive(Default)]
pub(super) struct Log<'a> {
    nodes: BTreeMap<&'a str, (Vec<Note>, Option<f64>)>,
    extent: Option<(i64, i64)>,
}

/// The rows that needed a rule.
#[derive(Default)]
struct Oddities {
    empty: usize,
    overlapping: usize,
    repeated: usize,
    up_before: usize,
}

impl<'a> Log<'a> {
    pub fn add(&mut self, label: &'a str, note: Note, capacity: Option<f64>) {
        let (first, last) = match note {
            Note::Event { time, .. } => (time, time),
            Note::Interval { start, end, .. } => (start, end.unwrap_or(start)),
        };
        self.extent = Some(self.extent.map_or((first, last), |(a, b)| (a.min(first), b.max(last))));
        let (notes, greatest) = self.nodes.entry(label).or_default();
        notes.push(note);
        *greatest = greatest.iter().copied().chain(capacity).reduce(f64::max);
    }

    pub fn finish(self, needs_capacities: bool) -> Result<Availability, DataError> {
        let (beginning, last) = self.extent.unwrap_or_default();
        let length = Duration(last.abs_diff(beginning));
        if length > Duration::LONGEST {
            return Err(DataError::whole(
                "the trace is longer than the limit of 100 years; is its `unit` right?",
            ));
        }
        let (mut odd, mut nodes, all) = (Oddities::default(), Vec::new(), self.nodes.len());
        for (label, (notes, capacity)) in self.nodes {
            let (mut events, mut intervals) = (Vec::new(), Vec::new());
            for note in notes {
                match note {
                    Note::Event { up, time } => events.push((time.abs_diff(beginning), up)),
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
                of_events(events, &mut odd)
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
            return Err(DataError::whole("no node is ever up"));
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
        Ok(Availability { nodes, beginning, length, warnings: warnings.collect() })
    }
}

/// From (time, up). A node that comes up and goes down at one time stays as it was.
fn of_events(mut events: Vec<(u64, bool)>, odd: &mut Oddities) -> Vec<Range<u64>> {
    events.sort_unstable();
    let mut changes = Vec::new();
    for (index, same_time) in events.chunk_by(|a, b| a.0 == b.0).enumerate() {
        let (time, up) = same_time[0];
        let is_clear = same_time.iter().all(|event| event.1 == up);
        if is_clear && !up && index == 0 {
            // At the very beginning it only tells the state.
            changes.extend([0, time].into_iter().filter(|_| time > 0));
            odd.up_before += usize::from(time > 0);
        } else if is_clear && up == (changes.len() % 2 == 0) {
            changes.push(time);
        } else {
            odd.repeated += 1;
        }
        odd.repeated += same_time.len() - 1;
    }
    pairs(&changes)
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

fn pairs(changes: &[u64]) -> Vec<Range<u64>> {
    changes.chunks(2).map(|pair| pair[0]..pair.get(1).copied().unwrap_or(u64::MAX)).collect()
}
