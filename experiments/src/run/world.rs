//! The parts of a run, and the one place where time passes.

use std::collections::BTreeMap;

use peerloop_core::{Duration, NodeId, Purpose, Report, Stream, Time};
use peerloop_protocols::Hashes;
use peerloop_protocols::driver::{AnySetup, Driver, Engine};
use peerloop_protocols::judge::{AnyJudge, Trail};

use super::broadcasts::Broadcasts;
use super::faults::{Faults, Pending};
use super::guard::halted;
use super::hooks::Hooks;
use super::laws::{Laws, References};
use super::limits::Limits;
use super::links::Links;
use super::membership::Membership;
use super::recording::Recording;
use super::workload::{Playing, Workload};
use crate::memory::Memory;
use crate::plan::Scenario;
use crate::problem::{Kind, Problem};

/// At one instant, for one node. More can only come from a node that refuses them all.
const MOST_GATEWAYS: u32 = 1000;

/// Each part's state is private to its folder, which also has the methods that change it.
pub(super) struct World<'a> {
    pub plan: &'a Scenario,
    pub setup: &'a dyn AnySetup,
    pub seed: u64,
    pub hashes: Hashes,
    pub step_name: &'a str,
    pub hunting: bool,
    pub references: Option<&'a References>,
    doubting: bool,
    pub driver: Box<dyn Driver + 'a>,
    pub members: Membership,
    pub links: Links,
    pub workload: Workload,
    pub scripts: Vec<Playing<'a>>,
    pub broadcasts: Broadcasts,
    pub faults: Faults<'a>,
    pub laws: Laws,
    pub recording: Recording<'a>,
    pub limits: Limits<'a>,
}

impl<'a> World<'a> {
    pub fn new<'h: 'a>(plan: &'a Scenario, seed: u64, hooks: Hooks<'h>) -> Self {
        let limits = Limits::new(plan.nodes, &hooks);
        let mut driver =
            plan.protocol.driver(seed, &plan.network.channels, hooks.tap.map(|tap| tap as _));
        let (sim, _) = driver.both_mut();
        let (pending, mishaps) = Pending::of(plan.faults.iter().chain(hooks.faults));
        sim.set_message_faults(&plan.drops, &mishaps);
        plan.hosts.iter().for_each(|hosts| sim.lay_links(hosts.wire));
        sim.limit_memory(Memory::first_room());
        sim.set_log_filter(hooks.log);
        Self {
            plan,
            setup: &*plan.protocol,
            seed,
            hashes: Hashes::new(seed),
            step_name: "start",
            hunting: hooks.hunting,
            references: hooks.references,
            doubting: hooks.doubting,
            driver,
            members: Membership::new(seed),
            links: Links::default(),
            workload: Workload::default(),
            scripts: Vec::new(),
            broadcasts: Broadcasts::default(),
            faults: Faults::new(&plan.network, pending),
            laws: Laws::default(),
            recording: Recording::new(plan.sample_every, hooks.frames, hooks.progress),
            limits,
        }
    }

    pub fn sim(&self) -> &dyn Engine {
        self.driver.sim()
    }

    pub fn sim_mut(&mut self) -> &mut dyn Engine {
        self.driver.both_mut().0
    }

    pub fn judge(&self) -> &AnyJudge {
        self.driver.judge()
    }

    pub fn judge_mut(&mut self) -> &mut AnyJudge {
        self.driver.both_mut().1
    }

    pub fn now(&self) -> Time {
        self.sim().now()
    }

    pub fn period(&self) -> Duration {
        self.setup.period().unwrap_or(Duration::from_secs(1))
    }

    pub fn stream(&self, purpose: &str, index: u64) -> Stream {
        Stream::new(self.seed, Purpose::named(purpose), index)
    }

    /// Acts on the nodes' reports, and brings the judge up to date.
    pub fn settle(&mut self) {
        self.review();
        let mut gateways = BTreeMap::<NodeId, u32>::new();
        while let Some((id, report)) = self.sim_mut().take_report() {
            match report {
                Report::Answer(answer) => self.judge_answer(id, answer),
                Report::Forwarded { request, attempts, acknowledged } => {
                    self.workload.count_hop(request, attempts, acknowledged)
                }
                Report::Count(what) => self.recording.count(what),
                Report::Value(name, bits) => self.record(name, f64::from_bits(bits)),
                Report::JoinFailed => {
                    let tried = gateways.entry(id).or_default();
                    *tried += 1;
                    assert!(
                        *tried < MOST_GATEWAYS,
                        "node {id} keeps reporting `JoinFailed` without any delay"
                    );
                    self.rejoin(id);
                }
                Report::Left => {
                    assert!(
                        !self.members.contains(id),
                        "node {id} reports `Left` but was not told to leave"
                    );
                    self.watch_for_cut(|world| world.switch_off(id, false, false));
                }
                Report::Resent(bytes) => self.recording.count_resent(bytes),
                Report::GaveUp(peer) => self.note_give_up(peer),
                Report::Dropped(request) => self
                    .judge_mut()
                    .trail(request)
                    .into_iter()
                    .for_each(|trail| trail.was_dropped = true),
                Report::Restarted(request) => {
                    self.judge_mut().trail(request).into_iter().for_each(Trail::restart)
                }
                _ => {}
            }
        }
        self.review();
    }

    pub fn review(&mut self) {
        if self.doubting {
            self.judge_mut().doubt_everything();
        }
        self.driver.review(&|| self.members.hosts());
    }

    /// Lets time pass, at most until `limit`, and returns true once it is that late. It returns
    /// early after anything that a step may be waiting for: an answer or a change of legality.
    pub fn advance(&mut self, limit: Time) -> Result<bool, Problem> {
        self.settle();
        if self.strike(false)? {
            return Ok(false);
        }
        let (before, legal) = (self.now(), self.judge_mut().acknowledge());
        self.watch_settling();
        self.watch_rest();
        let next_break = self.limits.check(self.driver.sim())?;
        let next_break =
            self.faults.pending().next_event().map_or(next_break, |at| at.min(next_break));
        let next_sample = self.recording.next_sample();
        let stop = [
            self.faults.next_recovery(),
            self.faults.pending().next_time(),
            self.workload.next_deadline(),
            self.laws.next_look(),
            self.broadcasts.next_due(),
            self.next_request(),
        ]
        .into_iter()
        .flatten()
        .fold(limit.min(next_sample), Time::min);
        let pause = self.limits.until.filter(|&until| until < stop);
        self.links.forget_sums();
        let reached = self.run_events(pause.unwrap_or(stop), next_break);
        let reached = reached.map_err(|halt| halted(self.setup.about().name, &halt))?;
        if let Some(until) = pause.filter(|_| reached) {
            return Err(
                Problem::new(format!("the run was stopped at {until}")).of_kind(Kind::Until)
            );
        }
        self.recording.pass(self.now() - before, self.members.len(), legal);
        if reached {
            self.expire_requests();
            self.recover();
            self.tend_broadcasts();
            self.tend_scripts();
        }
        self.settle();
        self.strike(reached)?;
        self.watch_settling();
        self.watch_rest();
        if reached && stop == next_sample {
            self.take_sample();
        }
        Ok(reached && stop == limit)
    }

    pub fn hold(&mut self, time: Duration) -> Result<(), Problem> {
        self.hold_until(self.deadline(time)?)
    }

    pub fn hold_until(&mut self, limit: Time) -> Result<(), Problem> {
        while !self.advance(limit)? {}
        Ok(())
    }

    /// The moment `time` from now, which must be well within what 64 bits hold.
    pub fn deadline(&self, time: Duration) -> Result<Time, Problem> {
        let deadline =
            Some(self.now() + time).filter(|&end| end <= Time::ZERO + Duration::LONGEST * 100);
        deadline.ok_or_else(|| {
            Problem::new("the run would pass the limit of 10,000 years of virtual time")
        })
    }
}
