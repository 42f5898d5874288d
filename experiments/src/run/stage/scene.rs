//! The state of a run. Monitors get it only to read.

use peerloop_core::{Duration, LogFilter, NodeId, Purpose, Stream, Tap, Time};
use peerloop_protocols::Hashes;
use peerloop_protocols::driver::{AnySetup, Driver, Engine};
use peerloop_protocols::judge::AnyJudge;

use super::links::Links;
use super::members::Members;
use super::workload::Workload;
use crate::memory::Memory;
use crate::metrics::Totals;
use crate::problem::Problem;
use crate::scenario::{Action, Moment, PlacedFault, Scenario};

pub(in crate::run) struct Scene<'a> {
    pub plan: &'a Scenario,
    pub setup: &'a dyn AnySetup,
    pub seed: u64,
    pub hashes: Hashes,
    /// The present one's name.
    pub step: &'a str,
    pub driver: Box<dyn Driver + 'a>,
    pub members: Members,
    pub links: Links<'a>,
    pub workload: Workload,
    /// The single faults of nodes that have yet to strike, in the order in which they were given.
    pub pending: Vec<(Moment, Action)>,
    /// What neither the engine nor the judge counts.
    pub(super) counted: Totals,
    /// Edge changes and moves that the experimenter made, not the protocol.
    pub(super) uncounted: Totals,
    /// At the end of the last step that took time.
    pub(super) mark: Totals,
}

impl<'a> Scene<'a> {
    /// Without nodes. `faults` follow the plan's own.
    pub(super) fn new(
        plan: &'a Scenario,
        seed: u64,
        tap: Option<&'a mut dyn Tap>,
        log: LogFilter,
        faults: &[PlacedFault],
    ) -> Self {
        let (mut pending, mut mishaps) = (Vec::new(), Vec::new());
        for &fault in plan.faults.iter().chain(faults) {
            match fault {
                PlacedFault::Message(id, mishap) => mishaps.push((id, mishap)),
                PlacedFault::Node(moment, action) => pending.push((moment, action)),
            }
        }
        let mut driver = plan.protocol.driver(seed, &plan.network.channels, tap);
        let (sim, _) = driver.both_mut();
        sim.set_message_faults(&plan.drops, &mishaps);
        plan.hosts.iter().for_each(|hosts| sim.lay_links(hosts.wire));
        sim.limit_memory(Memory::first_room());
        sim.set_log_filter(log);
        Self {
            plan,
            setup: &*plan.protocol,
            seed,
            hashes: Hashes::new(seed),
            step: "start",
            driver,
            members: Members::new(seed),
            links: Links::new(plan),
            workload: Workload::default(),
            pending,
            counted: Totals::default(),
            uncounted: Totals::default(),
            mark: Totals::default(),
        }
    }

    pub fn sim(&self) -> &dyn Engine {
        self.driver.sim()
    }

    pub fn judge(&self) -> &AnyJudge {
        self.driver.judge()
    }

    pub fn now(&self) -> Time {
        self.sim().now()
    }

    pub fn stream(&self, purpose: &str, index: u64) -> Stream {
        Stream::new(self.seed, Purpose::named(purpose), index)
    }

    /// The moment `time` from now, which must be well within what 64 bits hold.
    pub fn deadline(&self, time: Duration) -> Result<Time, Problem> {
        let deadline =
            Some(self.now() + time).filter(|&end| end <= Time::ZERO + Duration::LONGEST * 100);
        deadline.ok_or_else(|| {
            Problem::new("the run would pass the limit of 10,000 years of virtual time")
        })
    }

    pub fn load(&self, id: NodeId) -> u64 {
        self.sim().node(id).store().map_or(0, |store| store.load())
    }

    /// All of a node's, in RON.
    pub fn variables(&self, id: NodeId) -> String {
        ron::to_string(self.driver.internals(id)).unwrap_or_else(|error| error.to_string())
    }

    /// The same for as long as the state stays legal, and nothing upsets it.
    pub fn spell(&self) -> Option<(u64, u64)> {
        let judge = self.judge();
        judge.is_legal().then(|| (judge.history().upsets, judge.history().lapses))
    }

    /// Since the start.
    pub fn totals(&self) -> Totals {
        let (sim, judge) = (self.sim(), self.judge());
        let [maintenance, repair, requests] =
            [0, 1, 2].map(|duty| sim.traffic().iter().map(|kind| kind[duty]).sum());
        let all = Totals {
            micros: sim.now().0,
            maintenance,
            repair,
            requests,
            edge_changes: judge.edges().changes(),
            items_moved: judge.ledger().moves(),
            items_moved_least: judge.necessary_moves(),
            data_least: judge.necessary_data(),
            ..self.links.totals(sim)
        };
        all + self.counted - self.uncounted
    }

    /// What the present step, and the instant ones before it, have cost.
    pub fn spent(&self) -> Totals {
        self.totals() - self.mark
    }
}
