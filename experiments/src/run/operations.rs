//! Insert, Update, Delete and Lookup: requests spread over time, and their answers judged.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;
use peerloop_core::{
    Answer, Command, Duration, Item, NodeId, Operation, Point, Request, Stream, Time,
};
use peerloop_protocols::models::max_over_fair;
use peerloop_protocols::{Host, Setup};

use super::measure::Meter;
use super::world::World;
use crate::schema::{Delete, Insert, Lookup, Positive, Target, Update};
use crate::{Problem, metrics};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

struct Workload {
    count: u64,
    per_second: Option<Positive>,
    timeout: Option<Duration>,
}

struct Open {
    origin: NodeId,
    operation: Operation,
    issued: Time,
}

/// Sums over the successes.
struct Tally {
    hops: u64,
    hops_max: u32,
    redirected: u64,
    redirections_max: u32,
    /// By the id of the node that answered.
    answers: Vec<u64>,
    latencies: Histogram<u64>,
}

impl Tally {
    fn new(nodes: usize) -> Self {
        let latencies = Histogram::new(4).expect("4 digits are allowed");
        Self {
            hops: 0,
            hops_max: 0,
            redirected: 0,
            redirections_max: 0,
            answers: vec![0; nodes],
            latencies,
        }
    }

    fn add(&mut self, answer: Answer, latency: Duration) {
        self.hops += u64::from(answer.hops);
        self.hops_max = self.hops_max.max(answer.hops);
        self.redirected += u64::from(answer.redirections > 0);
        self.redirections_max = self.redirections_max.max(answer.redirections);
        self.answers[answer.owner.index()] += 1;
        self.latencies.record(latency.0).expect("the histogram grows as needed");
    }

    fn metrics(
        &self,
        issued: u64,
        members: &[Host],
        meter: &Meter,
    ) -> [Option<f64>; metrics::OPERATIONS.len()] {
        let ratio = |a: u64, b: u64| (b > 0).then(|| a as f64 / b as f64);
        let successes = self.latencies.len();
        // A protocol without acknowledgements reports nothing, and sends each hop once.
        let per_hop = if meter.attempts > 0 {
            ratio(meter.attempts, meter.hops)
        } else {
            (self.hops > 0).then_some(1.0)
        };
        let latency = |q| {
            (successes > 0).then(|| Duration(self.latencies.value_at_quantile(q)).as_secs_f64())
        };
        [
            ratio(successes, issued),
            ratio(self.hops, successes),
            (successes > 0).then_some(self.hops_max.into()),
            per_hop,
            ratio(self.hops, successes).map(|hops| hops * per_hop.unwrap_or(0.0)),
            ratio(self.redirected, successes),
            (successes > 0).then_some(self.redirections_max.into()),
            max_over_fair(
                members.iter().map(|host| (self.answers[host.id.index()], host.capacity)),
            ),
            latency(0.5),
            latency(0.99),
        ]
    }
}

impl<S: Setup> World<'_, S> {
    pub fn insert(
        &mut self,
        step: &Insert,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let first = self.sizes.len() as u64;
        let sizes = &mut self.stream("sizes", first);
        self.sizes.extend((0..step.items).map(|_| step.size.map_or(1, |size| size.draw(sizes))));
        let workload = Workload {
            count: step.items.into(),
            per_second: step.per_second,
            timeout: step.timeout,
        };
        self.operate(&workload, random, |world, i, _| Operation::Insert(world.item(first + i)))
    }

    pub fn update(
        &mut self,
        step: &Update,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let &Update { items, per_second, timeout, .. } = step;
        let workload = Workload { count: items.into(), per_second, timeout };
        self.operate_on_items(workload, random, |world, item| {
            Operation::Update(item, world.versions.get(&item.key).map_or(1, |version| version + 1))
        })
    }

    pub fn delete(
        &mut self,
        step: &Delete,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let &Delete { items, per_second, timeout, .. } = step;
        let workload = Workload { count: items.into(), per_second, timeout };
        self.operate_on_items(workload, random, |_, item| Operation::Delete(item))
    }

    /// Each request is for a different stored item, so there are at most as many as items.
    fn operate_on_items(
        &mut self,
        workload: Workload,
        random: &mut Stream,
        operation: impl Fn(&Self, Item) -> Operation,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let keys = random.sample(&self.judge.ledger().expected_keys(), workload.count as usize);
        let workload = Workload { count: keys.len() as u64, ..workload };
        self.operate(&workload, random, |world, i, _| {
            operation(world, world.item(keys[i as usize]))
        })
    }

    pub fn lookup(
        &mut self,
        step: &Lookup,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let keys = self.judge.ledger().expected_keys();
        let targets = match step.of {
            Target::Items => keys.iter().map(|&key| Operation::Search(self.item(key))).collect(),
            Target::Names => {
                self.member_hosts().iter().map(|host| Operation::Locate(host.position)).collect()
            }
            Target::Points => Vec::new(),
        };
        let rank = step.popularity.sampler(targets.len());
        let workload = Workload {
            count: step.count.into(),
            per_second: step.per_second,
            timeout: step.timeout,
        };
        self.operate(&workload, random, |_, _, random| match targets.len() {
            0 => Operation::Locate(Point(random.bits())),
            _ => targets[rank(random)],
        })
    }

    fn item(&self, key: u64) -> Item {
        Item { size: self.sizes[key as usize], ..self.hashes.item(key) }
    }

    /// Issues the requests at even intervals, each at a random member, until all are answered or
    /// have timed out.
    fn operate(
        &mut self,
        workload: &Workload,
        random: &mut Stream,
        mut operation: impl FnMut(&Self, u64, &mut Stream) -> Operation,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let timeout = workload.timeout.unwrap_or(DEFAULT_TIMEOUT);
        let rate = workload.per_second.map_or(self.members.len().max(1) as f64, |rate| rate.0);
        let offset = |index: u64| Duration((index as f64 * 1e6 / rate) as u64);
        self.deadline(offset(workload.count.saturating_sub(1)) + timeout)?;
        let began = self.now();
        (self.meter.attempts, self.meter.hops) = (0, 0);
        let (mut issued, mut open, mut tally) =
            (0, BTreeMap::<u64, Open>::new(), Tally::new(self.hosts.len()));
        loop {
            let next_issue = (issued < workload.count).then(|| began + offset(issued));
            let next_timeout = open.first_key_value().map(|(_, oldest)| oldest.issued + timeout);
            let Some(limit) = next_issue.into_iter().chain(next_timeout).min() else { break };
            let reached = self.advance(limit)?;
            self.judge_answers(&mut open, &mut tally);
            if reached && Some(limit) == next_issue {
                open.extend(self.issue(operation(self, issued, random), random));
                issued += 1;
                self.judge_answers(&mut open, &mut tally);
            } else if reached {
                open.first_entry()
                    .filter(|oldest| oldest.get().issued + timeout <= limit)
                    .map(|e| e.remove());
            }
        }
        Ok([&tally.metrics(issued, &self.member_hosts(), &self.meter)[..], &self.hold_metrics()]
            .concat())
    }

    /// With no member to ask, the request fails at once.
    fn issue(&mut self, operation: Operation, random: &mut Stream) -> Option<(u64, Open)> {
        let (id, origin) = (self.next_request, *random.pick(&self.members)?);
        self.next_request += 1;
        if let Operation::Delete(item) = operation {
            self.judge.doom(item.key);
        }
        self.sim.command(origin, Command::Request(Request { id, operation }), &mut self.judge);
        self.settle();
        Some((id, Open { origin, operation, issued: self.now() }))
    }

    /// A node's claim of success counts only if the judge has seen it come true.
    fn judge_answers(&mut self, open: &mut BTreeMap<u64, Open>, tally: &mut Tally) {
        let now = self.now();
        for (node, answer) in self.answers.drain(..) {
            let Some(request) = open.remove(&answer.id) else { continue };
            let is_right = match request.operation {
                Operation::Insert(item) => self.judge.ledger().was_stored(item.key),
                Operation::Search(item) => {
                    self.judge.ledger().was_stored(item.key)
                        && self.versions.get(&item.key).is_none_or(|&least| answer.version >= least)
                }
                Operation::Update(item, version) => {
                    self.versions.extend(answer.found.then_some((item.key, version)));
                    true
                }
                Operation::Delete(item) => !self.judge.ledger().is_stored(item.key),
                Operation::Locate(point) => self.judge.owns(answer.owner, point),
            };
            if answer.found && is_right && node == request.origin {
                tally.add(answer, now - request.issued);
            }
        }
    }
}
