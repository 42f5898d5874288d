//! A run as a step of another crate sees it.

use std::any::Any;

use peerloop_core::{Command, Duration, NodeId, Stream, Time};

use super::director::Director;
use crate::problem::Problem;
use crate::registry::{AnyStep, Controls, Run};
use crate::run::fact::Fact;

impl Director<'_> {
    pub(super) fn own_step(
        &mut self,
        step: &dyn AnyStep,
        random: &mut Stream,
    ) -> Result<(), Problem> {
        self.settle();
        let values = step.run(&mut Controls { run: self, random })?;
        let (given, wanted) = (values.len(), step.metrics().len());
        if given != wanted {
            return Err(Problem::new(format!(
                "`OwnStep::run` must give a value for each of `METRICS`, {wanted} and not {given}"
            )));
        }
        self.tell(Fact::Gave(step.metrics(), &values));
        Ok(())
    }
}

impl Run for Director<'_> {
    fn members(&self) -> &[NodeId] {
        self.members.ids()
    }

    fn now(&self) -> Time {
        self.stage.now()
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
        Director::hold(self, time)
    }
}
