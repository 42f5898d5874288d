//! Steps that another crate adds.

use std::any::Any;

use peerloop_core::{Duration, NodeId, Stream, Time};
use peerloop_protocols::Invalid;

use crate::metrics::Authored;
use crate::problem::Problem;

/// A step of your own, with its parameters as files write them. Derive `Deserialize` for it, and
/// add it by [`Registry::with_step`](super::Registry::with_step).
///
/// Like every step it also takes `name:`, and it has the metrics of `Hold` after its own.
pub trait OwnStep: Send + Sync + 'static {
    /// Its name in experiment files.
    const NAME: &'static str;
    /// One line on what it does.
    const SUMMARY: &'static str;
    /// The names and meanings of its metrics.
    const METRICS: &'static [(&'static str, &'static str)] = &[];

    /// Checks the parameters.
    fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }

    /// Carries it out, and gives the values of [`Self::METRICS`]. For runs to repeat, it takes
    /// chance from [`Controls::random`] alone.
    fn run(&self, controls: &mut Controls<'_>) -> Result<Vec<Option<f64>>, Problem>;
}

/// What [`Controls`] needs of a run.
pub(crate) trait Run {
    fn members(&self) -> &[NodeId];
    fn now(&self) -> Time;
    fn node(&self, id: NodeId) -> Option<&dyn Any>;
    fn command(&mut self, id: NodeId, what: u8, value: u64);
    fn hold(&mut self, time: Duration) -> Result<(), Problem>;
}

/// All that an [`OwnStep`] can do. It is the experimenter, so unlike a node it sees everything.
pub struct Controls<'a> {
    pub(crate) run: &'a mut dyn Run,
    pub(crate) random: &'a mut Stream,
}

impl Controls<'_> {
    /// The members, by id.
    pub fn members(&self) -> Vec<NodeId> {
        self.run.members().to_vec()
    }

    /// The true time since the run began.
    pub fn now(&self) -> Time {
        self.run.now()
    }

    /// The step's own random stream.
    pub fn random(&mut self) -> &mut Stream {
        self.random
    }

    /// A member's state. It is an error if `id` is no member, or `N` not the protocol's node.
    pub fn node<N: 'static>(&self, id: NodeId) -> Result<&N, Problem> {
        let node = self.run.node(id).ok_or_else(|| Problem::new(format!("{id} is no member")))?;
        node.downcast_ref().ok_or_else(|| {
            let wanted = std::any::type_name::<N>();
            Problem::new(format!("this step only works with a protocol whose node is `{wanted}`"))
        })
    }

    /// Gives a member [`Command::Own`](peerloop_core::Command::Own). Any other node is left alone.
    pub fn command(&mut self, id: NodeId, what: u8, value: u64) {
        self.run.command(id, what, value);
    }

    /// Lets time pass. Pass its error on: that is how a run is stopped.
    pub fn hold(&mut self, time: Duration) -> Result<(), Problem> {
        self.run.hold(time)
    }
}

/// An [`OwnStep`] with its type hidden.
pub(crate) trait AnyStep: Send + Sync {
    fn metrics(&self) -> &'static [Authored];
    fn run(&self, controls: &mut Controls<'_>) -> Result<Vec<Option<f64>>, Problem>;
}

impl<S: OwnStep> AnyStep for S {
    fn metrics(&self) -> &'static [Authored] {
        S::METRICS
    }

    fn run(&self, controls: &mut Controls<'_>) -> Result<Vec<Option<f64>>, Problem> {
        OwnStep::run(self, controls)
    }
}
