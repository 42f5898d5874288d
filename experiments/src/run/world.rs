//! A simulation, its judge, and what the experimenter knows; and the one place where time passes.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{CutId, Duration, Network, NodeId, Purpose, Report, Simulation, Stream, Time};
use peerloop_protocols::judge::{Judge, Trail};
use peerloop_protocols::{Hashes, Host, Setup};

use super::cast::Cast;
use super::cuts::Sides;
use super::frames::Film;
use super::guard::halted;
use super::hooks::{Hooks, IsLate, Progress};
use super::laws::Laws;
use super::measure::Meter;
use super::requests::Requests;
use super::rest::Rest;
use super::series::Series;
use crate::Problem;
use crate::plan::Scenario;
use crate::problem::Kind;

/// At one instant, for one node. More can only come from a node that refuses them all.
const MOST_GATEWAYS: u32 = 1000;

/// Events between looks at the wall clock, and the fewest that make up a run's beginning.
const BATCH: u64 = 1 << 16;

/// The end of a fault that lasts.
pub(super) enum Recovery {
    Heal(CutId),
    Resume,
    Revive { nodes: Vec<NodeId>, keep_state: bool },
}

pub(super) struct World<'a, S: Setup> {
    pub setup: &'a S,
    pub plan: &'a Scenario,
    pub seed: u64,
    pub hashes: Hashes,
    /// As it is now.
    pub network: &'a Network,
    pub sim: Simulation<'a, S::Node>,
    pub judge: Judge<S::Legality>,
    /// Every node that ever was, by id, with its present capacity.
    pub hosts: Vec<Host>,
    /// The nodes that are on and not leaving, by id.
    pub members: Vec<NodeId>,
    pub agenda: BTreeMap<Time, Vec<Recovery>>,
    /// Pauses may overlap; a node goes on when its last one ends.
    pub paused_until: BTreeMap<NodeId, Time>,
    /// Nodes that came by joining. They are in once they have a link.
    pub joiners: BTreeSet<NodeId>,
    /// Chooses the nodes that others join through.
    pub gateways: Stream,
    /// Which nodes play those of each trace.
    pub casts: Vec<Cast>,
    pub requests: Requests,
    /// (step, tally) for steps that have ended before all their lookups had.
    pub unfinished: Vec<(usize, usize)>,
    /// The size of each item, by key.
    pub sizes: Vec<u32>,
    /// The version of each item that a lookup must find at least, where that is not 0.
    pub versions: BTreeMap<u64, u32>,
    /// The protocol's own counters.
    pub counts: [u64; 256],
    pub step_name: &'a str,
    pub meter: Meter,
    pub series: Series,
    pub film: Option<Film>,
    pub failures: Vec<(String, String)>,
    /// The nodes that each step acted on.
    pub chosen: Vec<(String, Vec<NodeId>)>,
    pub hunting: bool,
    doubting: bool,
    pub laws: Laws<S::Legality>,
    pub rest: Rest,
    pub sides: Sides,
    /// The `Converge` steps that failed because departures had cut the overlay.
    pub severed: Vec<String>,
    /// The digest of the run's beginning, once that is over.
    pub beginning: Option<u64>,
    only_beginning: bool,
    next_break: u64,
    pub is_late: Option<IsLate<'a>>,
    until: Option<Time>,
    progress: Option<Progress<'a>>,
}

impl<'a, S: Setup> World<'a, S> {
    pub fn new<'h: 'a>(setup: &'a S, plan: &'a Scenario, seed: u64, hooks: Hooks<'h>) -> Self {
        let mut sim = Simulation::new(seed, &plan.network);
        sim.set_drops(&plan.drops);
        sim.set_log_filter(hooks.log);
        if let Some(tap) = hooks.tap {
            sim.set_tap(tap);
        }
        Self {
            setup,
            plan,
            seed,
            hashes: Hashes::new(seed),
            network: &plan.network,
            sim,
            judge: Judge::new(setup.legality(Hashes::new(seed))),
            hosts: Vec::new(),
            members: Vec::new(),
            agenda: BTreeMap::new(),
            joiners: BTreeSet::new(),
            paused_until: BTreeMap::new(),
            gateways: Stream::new(seed, Purpose::named("gateways"), 0),
            casts: Vec::new(),
            requests: Requests::default(),
            unfinished: Vec::new(),
            sizes: Vec::new(),
            versions: BTreeMap::new(),
            counts: [0; 256],
            step_name: "start",
            meter: Meter::default(),
            series: Series::new(plan.sample_every),
            film: hooks.film.then(Film::default),
            failures: Vec::new(),
            chosen: Vec::new(),
            hunting: hooks.hunting,
            doubting: hooks.doubting,
            laws: Laws::default(),
            rest: Rest::default(),
            sides: Sides::default(),
            severed: Vec::new(),
            beginning: None,
            only_beginning: hooks.only_beginning,
            // Every node has its start and a few more events in the beginning.
            next_break: BATCH.max(8 * u64::from(plan.nodes)),
            is_late: hooks.is_late,
            until: hooks.until,
            progress: hooks.progress,
        }
    }

    pub fn now(&self) -> Time {
        self.sim.now()
    }

    pub fn stream(&self, purpose: &str, index: u64) -> Stream {
        Stream::new(self.seed, Purpose::named(purpose), index)
    }

    pub fn member_hosts(&self) -> Vec<Host> {
        self.members.iter().map(|id| self.hosts[id.index()]).collect()
    }

    /// Acts on the nodes' reports, and brings the judge up to date.
    pub fn settle(&mut self) {
        self.review();
        let mut gateways = BTreeMap::<NodeId, u32>::new();
        while let Some((id, report)) = self.sim.take_report() {
            match report {
                Report::Answer(answer) => self.judge_answer(id, answer),
                Report::Forwarded { request, attempts, acknowledged } => {
                    self.requests.count_hop(request, attempts, acknowledged)
                }
                Report::Count(what) => self.counts[usize::from(what)] += 1,
                Report::JoinFailed => {
                    let tried = gateways.entry(id).or_default();
                    *tried += 1;
                    assert!(
                        *tried < MOST_GATEWAYS,
                        "node {id} keeps reporting `JoinFailed` without any delay"
                    );
                    self.joiners.insert(id);
                    self.send_through(id, None);
                }
                Report::Left => {
                    assert!(
                        !self.is_member(id),
                        "node {id} reports `Left` but was not told to leave"
                    );
                    self.watch_for_cut(|world| world.switch_off(id, false, false));
                }
                Report::GaveUp(peer) => self.note_give_up(peer),
                Report::Dropped(request) => {
                    self.judge.trail(request).into_iter().for_each(|trail| trail.was_dropped = true)
                }
                Report::Restarted(request) => {
                    self.judge.trail(request).into_iter().for_each(Trail::restart)
                }
                _ => {}
            }
        }
        self.review();
    }

    pub fn review(&mut self) {
        if self.doubting {
            self.judge.doubt_everything();
        }
        let members = || self.members.iter().map(|id| self.hosts[id.index()]).collect();
        self.judge.review(members, &self.sim);
    }

    /// Lets time pass, at most until `limit`, and returns true once it is that late. It returns
    /// early after anything that a step may be waiting for: an answer or a change of legality.
    pub fn advance(&mut self, limit: Time) -> Result<bool, Problem> {
        self.settle();
        let (before, legal) = (self.now(), self.judge.acknowledge());
        self.watch_settling();
        self.watch_rest();
        self.take_break()?;
        let recovery = self.agenda.keys().next().copied();
        let stop = [recovery, self.requests.next_deadline(), self.rest.next_look]
            .into_iter()
            .flatten()
            .fold(limit.min(self.series.next), Time::min);
        let pause = self.until.filter(|&until| until < stop);
        let reached = self.sim.run_until(pause.unwrap_or(stop), &mut self.judge);
        let reached = reached.map_err(|halt| halted(S::ABOUT.name, &halt))?;
        if let Some(until) = pause.filter(|_| reached) {
            return Err(
                Problem::new(format!("the run was stopped at {until}")).of_kind(Kind::Until)
            );
        }
        self.meter.pass(self.now() - before, self.members.len(), legal);
        if reached {
            self.expire_requests();
            for recovery in self.agenda.remove(&stop).unwrap_or_default() {
                self.recover(recovery);
            }
        }
        self.settle();
        self.watch_settling();
        self.watch_rest();
        if reached && stop == self.series.next {
            self.audit_copies();
            self.series.push_regular(self.sample());
            self.take_frame(false);
            self.progress.inspect(|progress| progress(self.step_name, stop));
        }
        Ok(reached && stop == limit)
    }

    /// Between batches of events: ends a run that has done what it was for, or has run out of time.
    fn take_break(&mut self) -> Result<(), Problem> {
        if self.sim.events() >= self.next_break {
            self.next_break = self.sim.events() + BATCH;
            let digest = *self.beginning.get_or_insert(self.sim.digest_of_events());
            if self.only_beginning {
                return Err(Problem::new("the run has begun").of_kind(Kind::Begun(digest)));
            } else if self.is_late.is_some_and(|is_late| is_late()) {
                return Err(Problem::new("the real time for this run is up").of_kind(Kind::Late));
            }
        }
        self.sim.break_at(self.next_break);
        Ok(())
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
