//! The paper's DS: the intervals in which a node stores items, each with its supervisor.

use peerloop_core::NodeId;
use serde::Serialize;

use super::message::Assignment;
use crate::basics::{Host, Span};

/// Sorted and disjoint. Neighbours that touch have different supervisors.
#[derive(Debug, Default, Serialize)]
pub(super) struct Intervals(Vec<Assignment>);

impl Intervals {
    pub(super) fn iter(&self) -> impl Iterator<Item = Assignment> {
        self.0.iter().copied()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The parts of the intervals that lie within `span`.
    pub(super) fn within(&self, span: Span) -> impl Iterator<Item = Assignment> {
        self.iter()
            .filter_map(move |part| Some(Assignment { span: part.span.overlap(span)?, ..part }))
    }

    /// Whether all of `span` is filed under `supervisor`.
    pub(super) fn covers(&self, span: Span, supervisor: NodeId) -> bool {
        self.within(span).any(|part| part.span == span && part.supervisor.id == supervisor)
    }

    /// The spans that no interval covers.
    pub(super) fn gaps(&self) -> impl Iterator<Item = Span> {
        (0..=self.0.len()).filter_map(|i| {
            let after =
                self.0[..i].last().map_or(Some(Span::ALL), |p| Span::ALL.above(p.span.last))?;
            self.0.get(i).map_or(Some(after), |next| after.below(next.span.first))
        })
    }

    pub(super) fn retain(&mut self, keep: impl FnMut(&Assignment) -> bool) {
        self.0.retain(keep);
    }

    /// Cuts `span` out, and returns the supervisors of what was cut.
    pub(super) fn remove(&mut self, span: Span) -> Vec<Host> {
        let supervisors = self.within(span).map(|part| part.supervisor).collect();
        let remains = self.iter().flat_map(|part| {
            let sides = [part.span.below(span.first), part.span.above(span.last)];
            sides.into_iter().flatten().map(move |span| Assignment { span, ..part })
        });
        self.0 = remains.collect();
        supervisors
    }

    /// Adds an interval over whatever was there, and returns the supervisors that it replaces.
    pub(super) fn assign(&mut self, new: Assignment) -> Vec<Host> {
        let mut replaced = self.remove(new.span);
        replaced.retain(|host| host.id != new.supervisor.id);
        self.0.insert(self.0.partition_point(|part| part.span.first < new.span.first), new);
        self.0.dedup_by(|next, kept| {
            let unite = kept.supervisor.id == next.supervisor.id
                && kept.span.last.0 + 1 == next.span.first.0;
            if unite {
                kept.span.last = next.span.last;
            }
            unite
        });
        replaced
    }
}

#[cfg(test)]
mod tests {
    use peerloop_core::Point;

    use super::*;

    #[test]
    fn intervals_are_split_united_and_leave_the_right_gaps() {
        let span = |first, last| Span { first: Point(first), last: Point(last) };
        let host = |id| Host { id: NodeId(id), position: Point(0), capacity: 1.0 };
        let part = |first, last, id| Assignment { span: span(first, last), supervisor: host(id) };
        let mut intervals = Intervals::default();
        intervals.assign(part(0, 50, 1));
        assert_eq!(intervals.assign(part(20, 30, 2)), [host(1)]);
        assert_eq!(intervals.0, [part(0, 19, 1), part(20, 30, 2), part(31, 50, 1)]);
        intervals.assign(part(20, 30, 1));
        intervals.remove(span(5, 9));
        assert_eq!(intervals.0, [part(0, 4, 1), part(10, 50, 1)]);
        assert_eq!(intervals.gaps().collect::<Vec<_>>(), [span(5, 9), span(51, u64::MAX)]);
    }
}
