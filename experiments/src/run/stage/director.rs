//! The one place where time passes.

use std::ops::{Deref, DerefMut};

use peerloop_core::{Duration, Halt, Time};

use super::acting::{Audience, Stage};
use super::broadcasts::Broadcasts;
use super::faults::Faults;
use super::limits::Limits;
use super::openings::Listing;
use super::placed::{next_event, next_time};
use super::scene::Scene;
use super::scripts::Scripts;
use super::settling::{SETTLED_AFTER, Settling};
use crate::problem::{Kind, Problem};
use crate::run::fact::Fact;
use crate::run::guard::halted;
use crate::run::hooks::{Draws, Hooks, Progress};
use crate::scenario::Scenario;

/// Beyond this many regular samples, the time between them doubles.
const MOST_SAMPLES: u64 = 1_000;

/// The stage, with all that is due on it later.
pub(in crate::run) struct Director<'a> {
    pub stage: Stage<'a>,
    pub limits: Limits<'a>,
    pub listing: Option<Listing>,
    pub draws: Draws,
    pub(super) faults: Faults,
    pub(super) scripts: Scripts<'a>,
    pub(super) broadcasts: Broadcasts<'a>,
    pub(super) settling: Settling,
    next_sample: Time,
    sample_every: Duration,
    progress: Option<Progress<'a>>,
}

impl<'a> Deref for Director<'a> {
    type Target = Stage<'a>;

    fn deref(&self) -> &Stage<'a> {
        &self.stage
    }
}

impl DerefMut for Director<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.stage
    }
}

impl<'a> Director<'a> {
    pub fn new<'h: 'a>(
        plan: &'a Scenario,
        seed: u64,
        hooks: &mut Hooks<'h>,
        audience: &'a mut dyn Audience,
    ) -> Self {
        let tap = hooks.tap.take().map(|tap| tap as _);
        let scene = Scene::new(plan, seed, tap, hooks.log.clone(), hooks.faults);
        let mut stage = Stage { scene, audience, doubting: hooks.doubting, hops: Vec::new() };
        if hooks.draws.is_some() {
            stage.sim_mut().list_losses();
        }
        if plan.steps.iter().any(|planned| planned.step.makes_requests()) {
            stage.judge_mut().lately.settling = Some(plan.period() * SETTLED_AFTER);
        }
        let last_fault = hooks.faults.last().copied();
        Self {
            listing: hooks.openings.as_ref().map(|all| Listing::new(&mut stage, all.0, last_fault)),
            stage,
            limits: Limits::new(plan.nodes, hooks),
            draws: Draws::default(),
            faults: Faults::default(),
            scripts: Scripts::default(),
            broadcasts: Broadcasts::default(),
            settling: Settling::default(),
            next_sample: Time::ZERO,
            sample_every: plan.sample_every,
            progress: hooks.progress,
        }
    }

    /// Lets time pass, at most until `limit`, and returns true once it is that late. It returns
    /// early after anything that a step may be waiting for: an answer or a change of legality.
    pub(super) fn advance(&mut self, limit: Time) -> Result<bool, Problem> {
        self.settle();
        if self.strike(false)? {
            return Ok(false);
        }
        let (before, was_legal) = (self.now(), self.judge_mut().acknowledge());
        self.settling.watch(&mut self.stage, self.faults.next_due().is_some());
        let next_break = self.limits.check(self.stage.sim())?;
        let next_break = next_event(&self.pending).map_or(next_break, |at| at.min(next_break));
        let look = self.audience.next_look();
        let dues = [
            self.faults.next_due(),
            next_time(&self.pending),
            self.workload.next_deadline().map(|due| due.0),
            self.broadcasts.next_due(),
            self.scripts.next_due(),
            look,
        ];
        let stop = dues.iter().flatten().fold(limit.min(self.next_sample), |a, &b| a.min(b));
        let pause = self.limits.until.filter(|&until| until < stop);
        self.links.forget_sums();
        let reached = self.run_events(pause.unwrap_or(stop), next_break);
        let reached = reached.map_err(|halt| halted(self.setup.about().name, &halt))?;
        if let Some(until) = pause.filter(|_| reached) {
            let problem = Problem::new(format!("the run was stopped at {until}"));
            return Err(problem.of_kind(Kind::Until));
        }
        let passed = (self.now() - before).0;
        self.counted.member_micros += u128::from(passed) * self.members.len() as u128;
        self.counted.illegal_micros += if was_legal { 0 } else { passed };
        self.tell_news();
        if reached {
            self.expire_requests();
            self.faults.recover(&mut self.stage);
            self.broadcasts.tend(&mut self.stage);
            self.scripts.tend(&mut self.stage);
        }
        self.settle();
        self.strike(reached)?;
        self.settling.watch(&mut self.stage, self.faults.next_due().is_some());
        if reached && look == Some(stop) {
            self.tell(Fact::Look);
        }
        if reached && stop == self.next_sample {
            self.sample();
        }
        Ok(reached && stop == limit)
    }

    fn sample(&mut self) {
        let taken = self.next_sample.0 / self.sample_every.0 + 1;
        let every = self.sample_every * if taken > MOST_SAMPLES { 2 } else { 1 };
        (self.sample_every, self.next_sample) = (every, self.next_sample + every);
        self.tell(Fact::Sample(every));
        self.progress.inspect(|progress| progress(self.step, self.now()));
    }

    /// Runs the event loop, with a break after `events`. While listing it looks up after each
    /// event, unseen by the steps.
    fn run_events(&mut self, limit: Time, events: u64) -> Result<bool, Halt> {
        let Self { stage, listing, .. } = self;
        loop {
            let next = listing.as_ref().map_or(events, |_| stage.sim().events() + 1);
            stage.sim_mut().break_at(next);
            let was_legal = listing.is_some() && stage.judge().is_legal();
            let reached = stage.driver.run_until(limit)?;
            let Some(listing) = listing else { return Ok(reached) };
            listing.is_undisturbed = !reached;
            let is_interrupted = stage.sim().has_report() || stage.judge().is_legal() != was_legal;
            if reached || is_interrupted || next >= events {
                return Ok(reached);
            }
            listing.note_openings(stage);
        }
    }

    /// Lets the single faults strike that are due, and says if there were any. `is_drained` says
    /// that no event of the present time is left.
    fn strike(&mut self, is_drained: bool) -> Result<bool, Problem> {
        let Self { stage, listing, faults, draws, .. } = self;
        let count = stage.pending.len();
        loop {
            listing.iter_mut().for_each(|listing| listing.note_openings(stage));
            let Some((moment, action)) = stage.take_due_fault(is_drained) else {
                return Ok(stage.pending.len() < count);
            };
            listing.iter_mut().for_each(|all| all.note_strike(moment, action));
            draws.moments.push((stage.sim().events(), stage.now()));
            faults.act(stage, action)?;
            stage.settle();
        }
    }

    pub fn hold(&mut self, time: Duration) -> Result<(), Problem> {
        self.hold_until(self.deadline(time)?)
    }

    pub(super) fn hold_until(&mut self, limit: Time) -> Result<(), Problem> {
        while !self.advance(limit)? {}
        Ok(())
    }

    /// After one that took time.
    pub(super) fn close_step(&mut self) {
        self.tell(Fact::StepEnded);
        self.mark = self.totals();
        self.judge_mut().mark();
    }
}
