//! The faults that a search may place, and those that fit a run's openings.

use clap::ValueEnum;
use peerloop_core::{Duration, Mishap, NodeId, Time};
use peerloop_protocols::Abilities;

use crate::run::{Opening, Place};
use crate::scenario::{Action, Moment, PlacedFault};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub(crate) enum FaultKind {
    Lose,
    Duplicate,
    Delay,
    Reorder,
    Crash,
    Restart,
    Leave,
    Join,
}

impl FaultKind {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Those that a protocol says it can bear. Channels keep their order unless somebody asks.
    pub(super) fn usual(abilities: Abilities) -> Vec<Self> {
        let Abilities { membership, assumes_no_change, .. } = abilities;
        let is_usual = |kind: &Self| match kind {
            Self::Lose | Self::Duplicate | Self::Delay => true,
            Self::Reorder => false,
            Self::Crash | Self::Leave => membership && !assumes_no_change,
            Self::Restart => !assumes_no_change,
            Self::Join => membership,
        };
        Self::value_variants().iter().copied().filter(is_usual).collect()
    }
}

pub(super) struct Choices {
    pub kinds: Vec<FaultKind>,
    /// The lengths of delays, and the times for which a restarting node is off.
    pub lasting: Vec<Duration>,
    pub from: Time,
    pub until: Time,
    /// A node restarts or leaves after any node's event, and not only after its own.
    pub any_node: bool,
    /// Leaves out each fault that no node can tell from another, or from none.
    pub is_pruned: bool,
}

impl Choices {
    /// The faults that can follow those `placed`, in the order of the run that has `openings`.
    pub fn next(
        &self,
        openings: &[Opening],
        own: &[PlacedFault],
        placed: &[PlacedFault],
    ) -> Vec<PlacedFault> {
        let mut faults = Vec::new();
        for opening in openings.iter().filter(|one| (self.from..=self.until).contains(&one.time)) {
            match opening.place {
                Place::Message { id, misses } => {
                    let is_taken =
                        |one: &_| matches!(one, PlacedFault::Message(it, _) if *it == id);
                    let mishaps = self.mishaps(misses).filter(|_| !own.iter().any(is_taken));
                    faults.extend(mishaps.map(|one| PlacedFault::Message(id, one)));
                }
                Place::Between { moment, is_departure, node, ref members, ref leavers } => {
                    let actions = self.actions(node, members, leavers).into_iter();
                    let stops = |action: &Action| {
                        action.node() == node && !matches!(action, Action::Leave(_))
                    };
                    let actions = actions.filter(|action| !is_departure || stops(action));
                    let actions = actions.filter(|&action| is_in_order(placed, moment, action));
                    faults.extend(actions.map(|action| PlacedFault::Node(moment, action)));
                }
            }
        }
        faults
    }

    fn mishaps(&self, misses: bool) -> impl Iterator<Item = Mishap> {
        // A delay is felt all the same, by later messages to a restarted node.
        let is_felt = !(misses && self.is_pruned);
        self.kinds.iter().flat_map(move |kind| match kind {
            FaultKind::Lose if is_felt => vec![Mishap::Lose],
            FaultKind::Duplicate if is_felt => vec![Mishap::Duplicate],
            FaultKind::Delay => self.lasting.iter().copied().map(Mishap::Delay).collect(),
            FaultKind::Reorder if is_felt => {
                self.lasting.iter().copied().map(Mishap::Reorder).collect()
            }
            _ => Vec::new(),
        })
    }

    /// `last` has handled the last event, if nothing else has happened.
    fn actions(&self, last: Option<NodeId>, members: &[NodeId], leavers: &[NodeId]) -> Vec<Action> {
        let among = |nodes: &[NodeId], any: bool| {
            let has_turn = |&id: &NodeId| any || last.is_none_or(|last| last == id);
            Vec::from_iter(nodes.iter().copied().filter(has_turn))
        };
        // Without members nothing is left to judge.
        let dispensable = if members.len() > 1 { members } else { &[] };
        let restarts = |node| {
            let both = move |&time| {
                [false, true].map(|keep_state| Action::Restart { node, time, keep_state })
            };
            self.lasting.iter().flat_map(both)
        };
        let of_kind = |kind: &FaultKind| match kind {
            // All crashes of a node between two of its own events or packets leave the same messages behind.
            FaultKind::Crash => {
                let nodes = among(&[dispensable, leavers].concat(), !self.is_pruned);
                nodes.into_iter().map(Action::Crash).collect()
            }
            FaultKind::Restart => {
                among(members, self.any_node).into_iter().flat_map(restarts).collect()
            }
            FaultKind::Leave => {
                among(dispensable, self.any_node).into_iter().map(Action::Leave).collect()
            }
            FaultKind::Join => vec![Action::Join],
            _ => Vec::new(),
        };
        self.kinds.iter().flat_map(of_kind).collect()
    }
}

/// Nodes that go off with no event between them are taken in one order only.
fn is_in_order(placed: &[PlacedFault], moment: Moment, action: Action) -> bool {
    match (placed.last(), action) {
        (_, Action::Leave(_) | Action::Join) => true,
        (Some(&PlacedFault::Node(last, before)), _) if last == moment => {
            before.node() < action.node()
        }
        _ => true,
    }
}
