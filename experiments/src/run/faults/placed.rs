//! Single faults, each at one message or one moment.

use peerloop_core::{MessageId, Mishap, Time};

use super::Recovery;
use crate::plan::{Action, Moment, PlacedFault};
use crate::problem::Problem;
use crate::run::world::World;

/// Those of nodes that have yet to strike, in the order in which they were given.
pub(in crate::run) struct Pending(Vec<(Moment, Action)>);

impl Pending {
    /// Also gives the others, which are the channels' business.
    pub fn of<'a>(all: impl Iterator<Item = &'a PlacedFault>) -> (Self, Vec<(MessageId, Mishap)>) {
        let (mut of_nodes, mut mishaps) = (Vec::new(), Vec::new());
        for &fault in all {
            match fault {
                PlacedFault::Message(id, mishap) => mishaps.push((id, mishap)),
                PlacedFault::Node(moment, action) => of_nodes.push((moment, action)),
            }
        }
        (Self(of_nodes), mishaps)
    }

    pub fn next_time(&self) -> Option<Time> {
        let time = |&(moment, _): &_| if let Moment::At(time) = moment { Some(time) } else { None };
        self.0.iter().filter_map(time).min()
    }

    pub fn next_event(&self) -> Option<u64> {
        let count = |&(moment, _): &_| match moment {
            Moment::AfterEvents(events) => Some(events),
            Moment::At(_) => None,
        };
        self.0.iter().filter_map(count).min()
    }
}

impl World<'_> {
    /// Lets the faults strike that are due, and says if there were any. `is_drained` says that no
    /// event of the present time is left.
    pub fn strike(&mut self, is_drained: bool) -> Result<bool, Problem> {
        let count = self.faults.pending.0.len();
        loop {
            self.note_openings();
            let is_due = |&(moment, _): &_| match moment {
                Moment::At(time) => is_drained && time <= self.now(),
                Moment::AfterEvents(events) => events <= self.sim().events(),
            };
            let Some(place) = self.faults.pending.0.iter().position(is_due) else {
                return Ok(self.faults.pending.0.len() < count);
            };
            let (moment, action) = self.faults.pending.0.remove(place);
            self.note_strike(PlacedFault::Node(moment, action));
            let struck = (self.sim().events(), self.now());
            self.faults.draws.moments.push(struck);
            self.act(action)?;
            self.settle();
        }
    }

    fn act(&mut self, action: Action) -> Result<(), Problem> {
        match action {
            Action::Crash(node) if self.judge().leavers().contains(&node) => {
                self.crash_leaver(node)
            }
            _ if let Some(node) = action.node().filter(|&node| !self.members.contains(node)) => {
                let now = self.now();
                return Err(Problem::new(format!(
                    "one of `faults` is for node {node}, which is not a member at {now}"
                )));
            }
            Action::Crash(node) => self.crash(&[node], false),
            Action::Restart { node, time, keep_state } => {
                self.crash(&[node], keep_state);
                self.schedule(time, Recovery::Revive { nodes: vec![node], keep_state });
            }
            Action::Leave(node) => self.release(&[node]),
            Action::Join => {
                let node = self.create(None, None, self.members.ever());
                self.admit(&[node]);
            }
        }
        Ok(())
    }

    /// The values of [`FINAL_FAULTS`](crate::metrics::FINAL_FAULTS), if the file has faults.
    pub fn fault_metrics(&self) -> Option<Option<f64>> {
        let left = self.faults.pending.0.len() + self.sim().mishaps_left();
        let all = self.plan.faults.len();
        (all > 0).then(|| Some(all.saturating_sub(left) as f64))
    }
}
