//! Requests that are under way, and what becomes of them.

mod operations;
mod scripts;
mod tally;

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Answer, Command, Duration, NodeId, Operation, Request, Stream, Time};

use super::world::World;
use crate::metrics::{Histogram, Totals};
pub(super) use scripts::Playing;
use tally::Tally;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// A request, and how things stood when it was issued.
pub(super) struct Open {
    pub origin: NodeId,
    pub operation: Operation,
    pub issued: Time,
    /// The ledger's mark, and the clock of the copies.
    pub mark: u64,
    pub clock: u64,
    /// See [`World::spell`] and [`Laws::era`](super::laws::Laws::era()).
    pub spell: Option<(u64, u64)>,
    pub era: u64,
    pub illegal_nodes: usize,
    tally: usize,
}

#[derive(Default)]
pub(super) struct Workload {
    next_id: u64,
    open: BTreeMap<u64, Open>,
    deadlines: BTreeSet<(Time, u64)>,
    /// When nodes were last switched off, since no request was open.
    switched_off: BTreeMap<NodeId, Time>,
    /// The size of each item, by key.
    sizes: Vec<u32>,
    /// The version of each item that a lookup must find at least, where that is not 0.
    versions: BTreeMap<u64, u32>,
    /// (step, tally) for steps that have ended before all their lookups had.
    unfinished: Vec<(usize, usize)>,
    tallies: Vec<Tally>,
    transmissions: (u64, u64),
    /// Of the whole run.
    succeeded: u64,
    failed: u64,
    latency_micros: u128,
}

impl Workload {
    /// Begins a step's requests.
    pub fn begin(&mut self, step: &str, timeout: Option<Duration>) -> Duration {
        let timeout = timeout.unwrap_or(DEFAULT_TIMEOUT);
        self.transmissions = (0, 0);
        self.tallies.push(Tally::new(step, timeout, self.next_id));
        timeout
    }

    /// Ends step number `step`, though some of its requests may be open still. Returns the index
    /// of its tally.
    pub fn end_unanswered(&mut self, step: usize) -> usize {
        let tally = self.end();
        self.unfinished.push((step, tally));
        tally
    }

    /// Fills in the lookups' metrics of such steps.
    pub fn complete(&self, by_step: &mut [Vec<Option<f64>>]) {
        for &(step, tally) in &self.unfinished {
            let lookups = self.tallies[tally].metrics();
            by_step[step][..lookups.len()].copy_from_slice(&lookups);
        }
    }

    pub fn histograms(&self) -> impl Iterator<Item = Histogram> {
        self.tallies.iter().flat_map(Tally::histograms)
    }

    /// `others` with its own counts.
    pub fn totals(&self, others: Totals) -> Totals {
        let &Self { succeeded, failed, latency_micros, .. } = self;
        Totals { succeeded, failed, latency_micros, ..others }
    }

    /// How many have been inserted.
    pub fn items(&self) -> usize {
        self.sizes.len()
    }

    /// The version that a lookup must find at least.
    pub fn version(&self, key: u64) -> u32 {
        self.versions.get(&key).copied().unwrap_or(0)
    }

    pub fn confirm_version(&mut self, key: u64, version: u32) {
        // Two updates of a script may be answered in the other order.
        self.versions
            .entry(key)
            .and_modify(|known| *known = version.max(*known))
            .or_insert(version);
    }

    /// Returns the index of the step's tally.
    fn end(&mut self) -> usize {
        let index = self.tallies.len() - 1;
        self.tallies[index].transmissions = self.transmissions;
        index
    }

    pub fn count_hop(&mut self, request: Option<u64>, attempts: u16, acknowledged: bool) {
        let of_tally = |tally: &Tally| {
            Some(request?.checked_sub(tally.first)? as usize).filter(|&place| tally.owns(place))
        };
        if let Some((place, tally)) =
            self.tallies.iter_mut().rev().find_map(|tally| Some((of_tally(tally)?, tally)))
        {
            tally.count_hop(place, attempts, acknowledged);
            if tally.counts_own_hops {
                return;
            }
        }
        self.transmissions.0 += u64::from(attempts);
        self.transmissions.1 += u64::from(acknowledged);
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.deadlines.first().map(|&(deadline, _)| deadline)
    }

    /// Whether any of the first `count` is unanswered.
    fn is_any_open(&self, count: u64) -> bool {
        self.open.first_key_value().is_some_and(|(&id, _)| id < count)
    }

    /// How many there have been.
    pub fn issued(&self) -> u64 {
        self.next_id
    }

    pub fn note_off(&mut self, id: NodeId, now: Time) {
        match self.open.is_empty() {
            true => self.switched_off.clear(),
            false => _ = self.switched_off.insert(id, now),
        }
    }

    pub fn was_off_since(&self, id: NodeId, time: Time) -> bool {
        self.switched_off.get(&id).is_some_and(|&off| off >= time)
    }

    fn close(&mut self, id: u64) -> Option<Open> {
        let open = self.open.remove(&id)?;
        self.deadlines.remove(&(open.issued + self.tallies[open.tally].timeout, id));
        Some(open)
    }
}

impl World<'_> {
    /// Gives a random member the request. With no member to ask, it fails at once.
    pub fn issue(&mut self, operation: Operation, random: &mut Stream) {
        self.issue_for(self.workload.tallies.len() - 1, operation, random);
    }

    fn issue_for(&mut self, tally: usize, operation: Operation, random: &mut Stream) {
        let issued = self.now();
        self.workload.tallies[tally].issued += 1;
        let Some(&origin) = random.pick(self.members.ids()) else {
            self.workload.failed += 1;
            return;
        };
        let open = Open {
            origin,
            operation,
            issued,
            mark: self.judge().ledger().mark(),
            clock: self.judge().copies().clock(),
            spell: self.spell(),
            era: self.laws.era(),
            illegal_nodes: self.judge().illegal_nodes(),
            tally,
        };
        let (id, requests) = (self.judge_mut().open_trail(origin, issued), &mut self.workload);
        requests.next_id = id + 1;
        requests.tallies[tally].open(id);
        requests.open.insert(id, open);
        requests.deadlines.insert((issued + requests.tallies[tally].timeout, id));
        if let Operation::Delete(item) = operation {
            self.judge_mut().doom(item.key);
        }
        self.driver.command(origin, Command::Request(Request { id, operation }));
        self.settle();
    }

    /// `node` has reported `answer`.
    pub fn judge_answer(&mut self, node: NodeId, answer: Answer) {
        let Some(request) = self.workload.close(answer.id) else { return };
        let is_right = self.is_right(&request, answer) && node == request.origin;
        if is_right {
            self.check_route(&request, answer);
        } else {
            self.blame_answer(&request, answer);
        }
        let earlier_hops = self.judge_mut().trail(answer.id).and_then(|trail| trail.earlier_hops);
        self.judge_mut().close_trail(answer.id);
        let (latency, requests) = (self.now() - request.issued, &mut self.workload);
        let tally = &mut requests.tallies[request.tally];
        tally.restarted += u64::from(earlier_hops.is_some());
        if is_right {
            let mut answer = answer;
            answer.hops = answer.hops.saturating_add(earlier_hops.unwrap_or(0));
            tally.add(answer, latency);
            requests.succeeded += 1;
            requests.latency_micros += u128::from(latency.0);
        } else {
            tally.wrong += 1;
            requests.failed += 1;
        }
    }

    /// Gives up on those whose time has run out.
    pub fn expire_requests(&mut self) {
        let now = self.now();
        while let Some(&(_, id)) = self.workload.deadlines.first().filter(|due| due.0 <= now) {
            let request = self.workload.close(id).expect("a deadline has its request");
            self.check_silence(id, &request);
            if let Some(trail) = self.driver.both_mut().1.trail(id) {
                let tally = &mut self.workload.tallies[request.tally];
                tally.restarted += u64::from(trail.earlier_hops.is_some());
                tally.dropped += u64::from(trail.was_dropped);
            }
            self.judge_mut().close_trail(id);
            self.workload.failed += 1;
        }
    }
}
