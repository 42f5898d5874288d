//! Carrying out the steps.

use peerloop_core::{Duration, Operation, Stream};

use super::director::Director;
use crate::file::schema::Step;
use crate::problem::Problem;
use crate::run::fact::Fact;
use crate::scenario::PlannedStep;

impl<'a> Director<'a> {
    /// All steps, and then whatever they have left under way.
    pub fn play(&mut self) -> Result<(), Problem> {
        self.tell(Fact::Started);
        let steps = Vec::from_iter(self.plan.steps.iter().enumerate());
        // A preload takes time, so it comes before the instant steps whose effects its own is to meet.
        for together in steps.split_inclusive(|(_, planned)| planned.step.takes_time()) {
            let prepare = |&(index, planned): &(usize, &'a PlannedStep)| {
                self.prepare(index, planned).map_err(|problem| problem.or_at(&planned.origin))
            };
            let prepared = together.iter().map(prepare).collect::<Result<Vec<_>, _>>()?;
            for (&(index, planned), prepared) in together.iter().zip(prepared) {
                let result = self.carry_out(index, planned, prepared);
                result.map_err(|problem| problem.or_at(&planned.origin))?;
            }
        }
        let due = self.broadcasts.next_due().or(self.scripts.next_due());
        if due.is_some() || self.workload.next_deadline().is_some() {
            self.step = "final";
            while let Some(due) = self.scripts.next_due() {
                self.hold_until(due)?;
            }
            self.await_answers()?;
            while let Some(due) = self.broadcasts.next_due() {
                self.advance(due)?;
            }
            self.close_step();
        }
        self.require_cargo()?;
        self.tell(Fact::Ended);
        Ok(())
    }

    /// The key of a script's first item, and the step's random stream.
    fn prepare(
        &mut self,
        index: usize,
        planned: &'a PlannedStep,
    ) -> Result<(u64, Stream), Problem> {
        let mut random = self.stream("step", index as u64);
        let first_key = match (&planned.step, &planned.script) {
            (Step::Workload(step), Some(script)) => {
                self.preload(script, step.timeout, &mut random)?
            }
            _ => 0,
        };
        Ok((first_key, random))
    }

    fn carry_out(
        &mut self,
        index: usize,
        planned: &'a PlannedStep,
        (first_key, mut random): (u64, Stream),
    ) -> Result<(), Problem> {
        self.step = &planned.name;
        let random = &mut random;
        match &planned.step {
            Step::Converge(step) => return self.converge(step.within, step.stable_for),
            Step::Insert(step) => self.insert(step, random)?,
            Step::Update(step) => {
                let pace = (step.per_second, step.timeout);
                let keys = self.judge().ledger().expected_keys();
                self.change_items((&keys, step.items), pace, random, Operation::Update)?
            }
            Step::Delete(step) => {
                let pace = (step.per_second, step.timeout);
                let keys = self.surviving_keys();
                self.change_items((&keys, step.items), pace, random, |item, _| {
                    Operation::Delete(item)
                })?
            }
            Step::Lookup(step) => {
                let question = self.questions(step.of, step.popularity);
                self.operate(step.count.into(), (step.per_second, step.timeout), random, &question)?
            }
            Step::Churn(step) if let Some(model) = &planned.churn => {
                self.churn(index, step, model, random)?
            }
            Step::Broadcast(step) => {
                let end = self.broadcasts.begin(&mut self.stage, (index, step), random.clone())?;
                if !step.background {
                    self.hold_until(end)?;
                }
            }
            Step::Workload(step) if let Some(script) = &planned.script => {
                let end = self.begin_script(script, step.timeout, (first_key, random.clone()))?;
                if !step.background {
                    self.hold_until(end)?;
                    self.await_answers()?;
                }
            }
            _ if let Some(own) = &planned.own => self.own_step(&**own, random)?,
            step => {
                planned.network.iter().for_each(|network| self.set_network(network));
                let chosen = self.faults.disturb(&mut self.stage, step, random)?;
                self.draws.nodes.extend(chosen.map(|nodes| (planned.name.clone(), nodes)));
                self.settle();
                step.holds_for().map(|time| self.hold(time)).transpose()?;
            }
        }
        // An instant step leaves the meter running, so the next step counts its effects.
        if planned.step.takes_time() {
            self.tell(Fact::Measured);
            self.close_step();
        }
        Ok(())
    }

    /// Where files give the graph, each of its parts may be legal by itself.
    fn is_split(&self) -> bool {
        self.setup.abilities().graph_starts && self.judge().components(self.sim()).len() > 1
    }

    /// Runs until the state has been legal for `stable_for`, having turned so within `within`.
    pub(super) fn converge(
        &mut self,
        within: Duration,
        stable_for: Duration,
    ) -> Result<(), Problem> {
        let deadline = self.deadline(within)?;
        self.settle();
        let (mut is_legal, mut limit, mut reached) = (false, deadline, false);
        loop {
            if !self.judge().is_legal() || (!is_legal && self.is_split()) {
                if (reached && limit == deadline) || self.now() > deadline {
                    self.tell(Fact::Unconverged);
                    break;
                }
                (is_legal, limit) = (false, deadline);
            } else {
                if !std::mem::replace(&mut is_legal, true) {
                    self.tell(Fact::Measured);
                    limit = self.now() + stable_for;
                }
                if self.now() >= limit {
                    break;
                }
            }
            reached = self.advance(limit)?;
        }
        self.close_step();
        Ok(())
    }
}
