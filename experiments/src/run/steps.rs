//! Carrying out a step.

use peerloop_core::Duration;

use super::world::World;
use crate::file::schema::Step;
use crate::metrics;
use crate::plan::PlannedStep;
use crate::problem::Problem;

impl<'a> World<'a> {
    /// Returns the values of [`metrics::of_step`].
    pub fn step(
        &mut self,
        index: usize,
        planned: &'a PlannedStep,
    ) -> Result<Vec<Option<f64>>, Problem> {
        self.step_name = &planned.name;
        let random = &mut self.stream("step", index as u64);
        let mut values = match &planned.step {
            Step::Converge(step) => self.converge(step.within, step.stable_for)?,
            Step::Insert(step) => self.insert(step, random)?,
            Step::Update(step) => self.update(step, random)?,
            Step::Delete(step) => self.delete(step, random)?,
            Step::Lookup(step) => self.lookup(step, random)?,
            Step::Churn(step) => {
                self.churn(index, step, planned.churn.as_ref().expect("it was planned"), random)?
            }
            Step::Broadcast(step) => {
                let end = self.begin_broadcast(index, step, random)?;
                // They are filled in when the run ends.
                let own = [None; metrics::BROADCAST.len()];
                if step.background {
                    return Ok(own.into());
                }
                self.hold_until(end)?;
                [&own[..], &self.spent().hold_metrics()].concat()
            }
            Step::Workload(step) => {
                let script = planned.script.as_ref().expect("it was planned");
                let end = self.begin_script(index, step, script, random)?;
                let own = [None; metrics::OPERATIONS.len()];
                if step.background {
                    return Ok(own.into());
                }
                self.hold_until(end)?;
                self.await_answers()?;
                [&own[..], &self.spent().hold_metrics()].concat()
            }
            _ if let Some(own) = &planned.own => self.own_step(&**own, random)?,
            step => {
                if let Some(network) = &planned.network {
                    self.set_network(network);
                }
                self.disturb(step, random)?;
                self.settle();
                // An instant step leaves the meter running, so the next step counts its effects.
                let Some(time) = step.holds_for() else { return Ok(Vec::new()) };
                self.hold(time)?;
                self.spent().hold_metrics().to_vec()
            }
        };
        // Those of `Converge` end before the step does.
        if !matches!(planned.step, Step::Converge(_)) {
            values.extend(self.link_metrics(&self.spent()));
        }
        values.extend(self.close_step());
        Ok(values)
    }

    /// Runs until the state has been legal for `stable_for`, having turned so within `within`.
    pub fn converge(
        &mut self,
        within: Duration,
        stable_for: Duration,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let deadline = self.deadline(within)?;
        self.settle();
        let (mut turned_legal, mut limit, mut reached) = (None, deadline, false);
        let costs = loop {
            if !self.judge().is_legal() {
                if (reached && limit == deadline) || self.now() > deadline {
                    break None;
                }
                (turned_legal, limit) = (None, deadline);
            } else {
                let (since, _) = turned_legal.get_or_insert_with(|| (self.now(), self.costs()));
                limit = *since + stable_for;
                if self.now() >= limit {
                    break turned_legal.map(|(_, costs)| costs);
                }
            }
            reached = self.advance(limit)?;
        };
        // Costs up to a time-out are not the costs of converging, and must not be averaged as such.
        Ok(costs.unwrap_or_else(|| {
            let mut values = vec![None; self.costs().len()];
            let components = self.judge().components(self.sim()).len();
            values[..2].copy_from_slice(&[Some(0.0), Some(components as f64)]);
            self.excuse_split();
            self.recording.note_failure(self.step_name, self.driver.diagnose().to_string());
            values
        }))
    }

    /// The metrics of a `Converge` that has got there now.
    fn costs(&self) -> Vec<Option<f64>> {
        let spent = self.spent();
        let members = spent.mean_members().unwrap_or(self.members.len() as f64);
        let per_node = |total: f64| metrics::ratio(total, members);
        let values: [_; metrics::CONVERGE.len()] = [
            Some(1.0),
            Some(1.0),
            Some(spent.time_s()),
            self.setup.period().map(|period| spent.micros as f64 / period.0 as f64),
            per_node(spent.traffic().messages as f64),
            per_node(spent.traffic().bytes as f64),
            Some(spent.edge_changes as f64),
            Some(self.judge().edges().net_changes() as f64),
            Some(spent.items_moved as f64),
            per_node(spent.wire_bytes()),
        ];
        [&values[..], &self.link_metrics(&spent)].concat()
    }
}
