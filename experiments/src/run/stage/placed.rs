//! Single faults, each at one moment.

use peerloop_core::Time;

use super::acting::Stage;
use super::faults::Faults;
use crate::problem::Problem;
use crate::scenario::{Action, Moment};

pub(super) fn next_time(pending: &[(Moment, Action)]) -> Option<Time> {
    let time = |&(moment, _): &_| if let Moment::At(time) = moment { Some(time) } else { None };
    pending.iter().filter_map(time).min()
}

pub(super) fn next_event(pending: &[(Moment, Action)]) -> Option<u64> {
    let count = |&(moment, _): &_| match moment {
        Moment::AfterEvents(events) => Some(events),
        Moment::At(_) => None,
    };
    pending.iter().filter_map(count).min()
}

impl Stage<'_> {
    pub(super) fn take_due_fault(&mut self, is_drained: bool) -> Option<(Moment, Action)> {
        let is_due = |&(moment, _): &_| match moment {
            Moment::At(time) => is_drained && time <= self.now(),
            Moment::AfterEvents(events) => events <= self.sim().events(),
        };
        let place = self.pending.iter().position(is_due)?;
        Some(self.pending.remove(place))
    }
}

impl Faults {
    pub fn act(&mut self, stage: &mut Stage<'_>, action: Action) -> Result<(), Problem> {
        match action {
            Action::Crash(node) if stage.judge().leavers().contains(&node) => {
                stage.stop_leaver(node, true)
            }
            _ if let Some(node) = action.node().filter(|&node| !stage.members.contains(node)) => {
                let now = stage.now();
                return Err(Problem::new(format!(
                    "one of `faults` is for node {node}, which is not a member at {now}"
                )));
            }
            Action::Crash(node) => stage.crash(&[node], false),
            Action::Restart { node, time, keep_state } => {
                self.restart(stage, vec![node], time, keep_state)
            }
            Action::Leave(node) => stage.release(&[node]),
            Action::Join => _ = stage.admit_newcomer(),
        }
        Ok(())
    }
}
