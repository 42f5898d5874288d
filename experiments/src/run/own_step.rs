//! A run as a step of another crate sees it.

use std::any::Any;

use peerloop_core::{Command, Duration, NodeId, Stream, Time};

use super::world::World;
use crate::problem::Problem;
use crate::registry::{AnyStep, Controls, Run};

impl World<'_> {
    pub fn own_step(
        &mut self,
        step: &dyn AnyStep,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        self.settle();
        let values = step.run(&mut Controls { run: self, random })?;
        let (given, wanted) = (values.len(), step.metrics().len());
        if given != wanted {
            return Err(Problem::new(format!(
                "`OwnStep::run` must give a value for each of `METRICS`, {wanted} and not {given}"
            )));
        }
        let values = values.into_iter().map(|value| value.filter(|value| value.is_finite()));
        Ok(values.chain(self.spent().hold_metrics()).collect())
    }
}

impl Run for World<'_> {
    fn members(&self) -> &[NodeId] {
        self.members.ids()
    }

    fn now(&self) -> Time {
        self.now()
    }

    fn node(&self, id: NodeId) -> Option<&dyn Any> {
        self.members.contains(id).then(|| self.driver.authored(id))
    }

    fn command(&mut self, id: NodeId, what: u8, value: u64) {
        if self.members.contains(id) {
            self.driver.command(id, Command::Own(what, value));
            self.settle();
        }
    }

    fn hold(&mut self, time: Duration) -> Result<(), Problem> {
        World::hold(self, time)
    }
}
