//! The counts and histograms of one step's requests.

use std::collections::BTreeMap;

use peerloop_core::{Answer, Duration};

use crate::metrics::{self, Histogram};

/// One step's requests. Sums are over the successes.
pub(super) struct Tally {
    step: String,
    pub timeout: Duration,
    pub issued: u64,
    pub wrong: u64,
    /// Those that were tried anew, and those that went unanswered after a node had dropped them.
    pub restarted: u64,
    pub dropped: u64,
    hops: u64,
    /// Successes, by their number of hops.
    by_hops: BTreeMap<u32, u64>,
    redirected: u64,
    redirections_max: u32,
    /// Transmissions of requests during the step, and those that were acknowledged.
    pub transmissions: (u64, u64),
    /// The id of its first request.
    pub first: u64,
    /// For each request from that on: its transmissions, and whether it succeeded. `None` for those
    /// of a step that runs beside this one.
    costs: Vec<Option<(u32, bool)>>,
    /// Its `transmissions` are those of its own requests, whenever they are made.
    pub counts_own_hops: bool,
    /// By the id of the node that answered.
    pub answers: Vec<u64>,
    latencies: hdrhistogram::Histogram<u64>,
}

impl Tally {
    pub fn new(step: &str, timeout: Duration, first: u64) -> Self {
        Self {
            step: step.into(),
            timeout,
            issued: 0,
            wrong: 0,
            restarted: 0,
            dropped: 0,
            hops: 0,
            by_hops: BTreeMap::new(),
            redirected: 0,
            redirections_max: 0,
            transmissions: (0, 0),
            first,
            costs: Vec::new(),
            counts_own_hops: false,
            answers: Vec::new(),
            latencies: hdrhistogram::Histogram::new(4).expect("4 digits are allowed"),
        }
    }

    pub fn open(&mut self, id: u64) {
        self.costs.resize((id - self.first) as usize, None);
        self.costs.push(Some((0, false)));
    }

    /// Whether the request at `place` after the first is one of its own.
    pub fn owns(&self, place: usize) -> bool {
        self.costs.get(place).is_some_and(Option::is_some)
    }

    pub fn count_hop(&mut self, place: usize, attempts: u16, acknowledged: bool) {
        self.costs[place]
            .iter_mut()
            .for_each(|cost| cost.0 = cost.0.saturating_add(attempts.into()));
        if self.counts_own_hops {
            self.transmissions.0 += u64::from(attempts);
            self.transmissions.1 += u64::from(acknowledged);
        }
    }

    pub fn add(&mut self, answer: Answer, latency: Duration) {
        self.costs[(answer.id - self.first) as usize].iter_mut().for_each(|cost| cost.1 = true);
        self.hops += u64::from(answer.hops);
        *self.by_hops.entry(answer.hops).or_default() += 1;
        self.redirected += u64::from(answer.redirections > 0);
        self.redirections_max = self.redirections_max.max(answer.redirections);
        self.answers.resize(self.answers.len().max(answer.owner.index() + 1), 0);
        self.answers[answer.owner.index()] += 1;
        self.latencies.record(latency.0).expect("the histogram grows as needed");
    }

    /// Those of each success, sorted. Empty if the protocol does not tell requests apart.
    fn attempts(&self) -> Vec<u32> {
        let is_told = self.costs.iter().flatten().any(|cost| cost.0 > 0);
        let mut attempts = Vec::from_iter(
            self.costs.iter().flatten().filter(|cost| cost.1 && is_told).map(|cost| cost.0),
        );
        attempts.sort_unstable();
        attempts
    }

    pub fn histograms(&self) -> impl Iterator<Item = Histogram> {
        let hops = self.by_hops.iter().map(|(&hops, &count)| (hops.into(), count));
        let latencies = self
            .latencies
            .iter_recorded()
            .map(|bin| (bin.value_iterated_to(), bin.count_at_value()));
        let name = |what| format!("{}.{what}", self.step);
        [
            Histogram::new(name("hops"), hops, 3, 1.0),
            Histogram::new(
                name("attempts"),
                self.attempts().into_iter().map(|count| (count.into(), 1)),
                3,
                1.0,
            ),
            Histogram::new(name("latency_s"), latencies, 2, 1e6),
        ]
        .into_iter()
        .flatten()
    }

    pub fn metrics(&self) -> [Option<f64>; metrics::OPERATIONS.len()] {
        let ratio = |a: u64, b: u64| (b > 0).then(|| a as f64 / b as f64);
        let successes = self.latencies.len();
        let per_hop = ratio(self.transmissions.0, self.transmissions.1);
        let attempts = self.attempts();
        let cost = |percent: usize| {
            attempts
                .get((attempts.len() * percent).div_ceil(100).checked_sub(1)?)
                .map(|&count| count.into())
        };
        let latency = |q| {
            (successes > 0).then(|| Duration(self.latencies.value_at_quantile(q)).as_secs_f64())
        };
        [
            ratio(successes, self.issued),
            ratio(self.wrong, self.issued),
            ratio(self.issued - successes - self.wrong, self.issued),
            ratio(self.dropped, self.issued),
            ratio(self.restarted, self.issued),
            ratio(self.hops, successes),
            self.by_hops.last_key_value().map(|(&hops, _)| hops.into()),
            per_hop,
            ratio(self.hops, successes)
                .and_then(|hops| if self.hops == 0 { Some(0.0) } else { Some(hops * per_hop?) }),
            cost(50),
            cost(90),
            cost(100),
            ratio(self.redirected, successes),
            (successes > 0).then_some(self.redirections_max.into()),
            latency(0.5),
            latency(0.99),
        ]
    }
}
