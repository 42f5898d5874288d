//! Checking single faults, and writing them as a file would.

use std::collections::BTreeSet;

use peerloop_core::{Duration, MessageId, Mishap, NodeId, Time};

use super::Scenario;
use super::checker::Checker;
use crate::file::schema::{Dropped, Fault};
use crate::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PlacedFault {
    Message(MessageId, Mishap),
    Node(Moment, Action),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Moment {
    /// After all events of that time.
    At(Time),
    /// This tells apart the events of one instant.
    AfterEvents(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    Crash(NodeId),
    Restart { node: NodeId, time: Duration, keep_state: bool },
    Leave(NodeId),
    Join,
}

impl Action {
    pub fn node(self) -> Option<NodeId> {
        match self {
            Self::Crash(node) | Self::Restart { node, .. } | Self::Leave(node) => Some(node),
            Self::Join => None,
        }
    }
}

impl Scenario {
    /// Of those that may outlast the steps.
    pub fn longest_fault(&self) -> Option<Duration> {
        let single = |fault: &PlacedFault| match *fault {
            PlacedFault::Message(_, Mishap::Delay(time) | Mishap::Reorder(time))
            | PlacedFault::Node(_, Action::Restart { time, .. }) => Some(time),
            _ => None,
        };
        self.steps
            .iter()
            .filter_map(|planned| planned.step.lasts_in_background())
            .chain(self.faults.iter().filter_map(single))
            .max()
    }
}

impl PlacedFault {
    /// `kinds` are those of the protocol's messages.
    pub fn to_ron(self, kinds: &[&str]) -> String {
        match self {
            Self::Message(id, mishap) => {
                let id = message_fields(id, kinds);
                match mishap {
                    Mishap::Lose => format!("Lose({id})"),
                    Mishap::Duplicate => format!("Duplicate({id})"),
                    Mishap::Delay(by) => format!(r#"Delay({id}, by: "{by}")"#),
                    Mishap::Reorder(by) => format!(r#"Reorder({id}, by: "{by}")"#),
                }
            }
            Self::Node(moment, action) => {
                let moment = match moment {
                    Moment::At(time) => format!(r#"at: "{time}""#),
                    Moment::AfterEvents(events) => format!("after_events: {events}"),
                };
                match action {
                    Action::Crash(node) => format!("Crash(node: {node}, {moment})"),
                    Action::Restart { node, time, keep_state } => format!(
                        r#"Restart(node: {node}, {moment}, time: "{time}", keep_state: {keep_state})"#
                    ),
                    Action::Leave(node) => format!("Leave(node: {node}, {moment})"),
                    Action::Join => format!("Join({moment})"),
                }
            }
        }
    }
}

/// How a file names a message.
pub(crate) fn message_fields(id: MessageId, kinds: &[&str]) -> String {
    let MessageId { from, to, kind, nth } = id;
    format!(r#"from: {from}, to: {to}, kind: "{}", nth: {nth}"#, kinds[usize::from(kind)])
}

impl Checker<'_> {
    /// `ids` is the number of nodes that the run will have had, if that is known.
    pub fn drops(&self, drops: &[Dropped], ids: Option<usize>) -> Result<Vec<MessageId>, Problem> {
        let check = |(index, drop)| self.message(drop, ids, &format!("network.drop.{index}"));
        drops.iter().enumerate().map(check).collect()
    }

    pub fn faults(
        &mut self,
        faults: &[Fault],
        ids: Option<usize>,
    ) -> Result<Vec<PlacedFault>, Problem> {
        let mut messages = BTreeSet::new();
        let check = |(index, fault)| {
            let path = format!("faults.{index}");
            let placed = self.fault(fault, ids, &path)?;
            match placed {
                PlacedFault::Message(id, _) => {
                    self.require(messages.insert(id), &path, "this message has a fault already")?
                }
                PlacedFault::Node(_, action) => self.action(action, ids, &path)?,
            }
            Ok(placed)
        };
        faults.iter().enumerate().map(check).collect()
    }

    fn fault(&self, fault: &Fault, ids: Option<usize>, path: &str) -> Result<PlacedFault, Problem> {
        let (at, after_events, action) = match *fault {
            Fault::Lose { from, to, ref kind, nth }
            | Fault::Duplicate { from, to, ref kind, nth }
            | Fault::Delay { from, to, ref kind, nth, .. }
            | Fault::Reorder { from, to, ref kind, nth, .. } => {
                let id = self.message(&Dropped { from, to, kind: kind.clone(), nth }, ids, path)?;
                let mishap = match *fault {
                    Fault::Duplicate { .. } => Mishap::Duplicate,
                    Fault::Delay { by, .. } => Mishap::Delay(by),
                    Fault::Reorder { by, .. } => Mishap::Reorder(by),
                    _ => Mishap::Lose,
                };
                return Ok(PlacedFault::Message(id, mishap));
            }
            Fault::Crash { node, at, after_events } => {
                (at, after_events, Action::Crash(NodeId(node)))
            }
            Fault::Restart { node, at, after_events, time, keep_state } => {
                (at, after_events, Action::Restart { node: NodeId(node), time, keep_state })
            }
            Fault::Leave { node, at, after_events } => {
                (at, after_events, Action::Leave(NodeId(node)))
            }
            Fault::Join { at, after_events } => (at, after_events, Action::Join),
        };
        match (at, after_events) {
            (Some(at), None) => Ok(PlacedFault::Node(Moment::At(Time::ZERO + at), action)),
            (None, Some(events)) => Ok(PlacedFault::Node(Moment::AfterEvents(events), action)),
            _ => Err(self.document.origin_of(path).problem("give either `at` or `after_events`")),
        }
    }

    fn action(&mut self, action: Action, ids: Option<usize>, path: &str) -> Result<(), Problem> {
        if matches!(action, Action::Leave(_) | Action::Join) {
            self.needs(self.protocol.abilities().membership, path, "has no joins or leaves")?;
        }
        if matches!(action, Action::Leave(_) | Action::Crash(_)) {
            self.warn_of_change(path);
        }
        action.node().map_or(Ok(()), |node| self.exists(node.0, ids, path))
    }

    fn message(
        &self,
        &Dropped { from, to, ref kind, nth }: &Dropped,
        ids: Option<usize>,
        path: &str,
    ) -> Result<MessageId, Problem> {
        self.require(nth > 0, &format!("{path}.nth"), "messages count from 1")?;
        self.exists(from.max(to), ids, path)?;
        let kind = self.kind(kind, &format!("{path}.kind"))?;
        Ok(MessageId { from: NodeId(from), to: NodeId(to), kind, nth })
    }

    fn exists(&self, node: u32, ids: Option<usize>, path: &str) -> Result<(), Problem> {
        let exists = ids.is_none_or(|ids| (node as usize) < ids);
        self.require(exists, path, format!("there is no node {node}"))
    }
}
