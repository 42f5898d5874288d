//! Requests that are under way, and what becomes of them.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Answer, Command, Duration, NodeId, Operation, Request, Stream, Time};
use peerloop_protocols::Setup;

use super::tally::Tally;
use super::world::World;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// A request, and how things stood when it was issued.
pub(super) struct Open {
    pub origin: NodeId,
    pub operation: Operation,
    pub issued: Time,
    /// The ledger's mark, and the clock of the copies.
    pub mark: u64,
    pub clock: u64,
    /// See [`World::spell`] and [`Laws::era`](super::laws::Laws::era).
    pub spell: Option<(u64, u64)>,
    pub era: u64,
    pub illegal_nodes: usize,
    tally: usize,
}

#[derive(Default)]
pub(super) struct Requests {
    next_id: u64,
    open: BTreeMap<u64, Open>,
    deadlines: BTreeSet<(Time, u64)>,
    /// When nodes were last switched off, since no request was open.
    switched_off: BTreeMap<NodeId, Time>,
    pub tallies: Vec<Tally>,
    transmissions: (u64, u64),
    /// Of the whole run.
    pub succeeded: u64,
    pub failed: u64,
    pub latency_micros: u128,
}

impl Requests {
    /// Begins a step's requests.
    pub fn begin(&mut self, step: &str, timeout: Option<Duration>) -> Duration {
        let timeout = timeout.unwrap_or(DEFAULT_TIMEOUT);
        self.transmissions = (0, 0);
        self.tallies.push(Tally::new(step, timeout, self.next_id));
        timeout
    }

    /// Ends the step, though some of its requests may be open still. Returns its tally's index.
    pub fn end(&mut self) -> usize {
        let index = self.tallies.len() - 1;
        self.tallies[index].transmissions = self.transmissions;
        index
    }

    pub fn count_hop(&mut self, request: Option<u64>, attempts: u16, acknowledged: bool) {
        let cost = request.and_then(|id| {
            let tally = self.tallies.iter_mut().rfind(|tally| tally.first <= id)?;
            tally.costs.get_mut((id - tally.first) as usize)
        });
        cost.into_iter().for_each(|cost| cost.0 = cost.0.saturating_add(attempts.into()));
        self.transmissions.0 += u64::from(attempts);
        self.transmissions.1 += u64::from(acknowledged);
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.deadlines.first().map(|&(deadline, _)| deadline)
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

impl<S: Setup> World<'_, S> {
    /// Gives a random member the request. With no member to ask, it fails at once.
    pub fn issue(&mut self, operation: Operation, random: &mut Stream) {
        let (issued, tally) = (self.now(), self.requests.tallies.len() - 1);
        self.requests.tallies[tally].issued += 1;
        let Some(&origin) = random.pick(&self.members) else {
            self.requests.failed += 1;
            return;
        };
        let open = Open {
            origin,
            operation,
            issued,
            mark: self.judge.ledger().mark(),
            clock: self.judge.copies().clock(),
            spell: self.spell(),
            era: self.laws.era,
            illegal_nodes: self.judge.illegal_nodes(),
            tally,
        };
        let (id, requests) = (self.judge.open_trail(origin, issued), &mut self.requests);
        requests.next_id = id + 1;
        requests.tallies[tally].costs.push((0, false));
        requests.open.insert(id, open);
        requests.deadlines.insert((issued + requests.tallies[tally].timeout, id));
        if let Operation::Delete(item) = operation {
            self.judge.doom(item.key);
        }
        self.sim.command(origin, Command::Request(Request { id, operation }), &mut self.judge);
        self.settle();
    }

    /// `node` has reported `answer`.
    pub fn judge_answer(&mut self, node: NodeId, answer: Answer) {
        let Some(request) = self.requests.close(answer.id) else { return };
        let is_right = self.is_right(&request, answer) && node == request.origin;
        if is_right {
            self.check_route(&request, answer);
        } else {
            self.blame_answer(&request, answer);
        }
        let earlier_hops = self.judge.trail(answer.id).and_then(|trail| trail.earlier_hops);
        self.judge.close_trail(answer.id);
        let (latency, requests) = (self.now() - request.issued, &mut self.requests);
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
        while let Some(&(_, id)) = self.requests.deadlines.first().filter(|due| due.0 <= now) {
            let request = self.requests.close(id).expect("a deadline has its request");
            self.check_silence(id, &request);
            if let Some(trail) = self.judge.trail(id) {
                let tally = &mut self.requests.tallies[request.tally];
                tally.restarted += u64::from(trail.earlier_hops.is_some());
                tally.dropped += u64::from(trail.was_dropped);
            }
            self.judge.close_trail(id);
            self.requests.failed += 1;
        }
    }
}
