//! What becomes of each step's requests.

use std::collections::BTreeMap;

use peerloop_core::{Answer, Duration};
use peerloop_protocols::judge::grown;
use peerloop_protocols::models::max_over_fair;

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{Histogram, metrics, ratio};
use crate::run::fact::{Asker, Fact};
use crate::run::stage::Scene;

metrics! {
    REQUESTS = requests(tally: &Tally) {
        let (successes, attempts) = (tally.latencies.len(), tally.attempts());
        let (hops, per_hop) = (ratio(tally.hops, successes), ratio(tally.sent.0, tally.sent.1));
        let cost = move |percent: usize| attempts.get((attempts.len() * percent).div_ceil(100).checked_sub(1)?).copied();
        let latency = move |q| (successes > 0).then(|| Duration(tally.latencies.value_at_quantile(q)));
    }
    /// share of the requests whose right answer reached the node that asked, in time
    success: Share.success().kept().words("share of requests answered rightly") = ratio(successes, tally.issued);
    /// share of the requests that got any other answer
    wrong: Share.words("share of requests answered wrongly") = ratio(tally.wrong, tally.issued);
    /// share of the requests that got no answer in time
    unanswered: Share.words("share of requests not answered")
        = ratio(tally.issued - successes - tally.wrong, tally.issued);
    /// share of the requests that went unanswered after a node had said that it dropped them
    dropped: Share.words("share of requests dropped") = ratio(tally.dropped, tally.issued);
    /// share of the requests that the node that asked tried anew
    restarted: Share.words("share of requests tried anew") = ratio(tally.restarted, tally.issued);
    /// forwardings from the asking node to the answering one, on average over the successes
    hops_mean: Number = hops;
    /// the most forwardings that a success took
    hops_max: Count = tally.by_hops.keys().last().copied();
    /// transmissions of requests for each hop that was acknowledged
    attempts_per_hop: Number.at_least(1.0) = per_hop;
    /// the cost of a request: `hops_mean` times `attempts_per_hop`
    attempts_mean: Number = hops.and_then(|hops| if hops == 0.0 { Some(0.0) } else { Some(hops * per_hop?) });
    /// the median of the transmissions that a success took on all its hops
    attempts_p50: Count = cost(50);
    /// the 90th percentile of the transmissions that a success took
    attempts_p90: Count = cost(90);
    /// the most transmissions that a success took
    attempts_max: Count = cost(100);
    /// share of the successes that followed a redirection pointer
    redirected: Share.words("share of requests redirected") = ratio(tally.redirected, successes);
    /// the most pointers that a success followed
    redirections_max: Count = (successes > 0).then_some(tally.redirections_max);
    /// the median time from question to answer over the successes, to four digits
    latency_p50_s: Seconds = latency(0.5);
    /// the 99th percentile of the time from question to answer over the successes, to four digits
    latency_p99_s: Seconds = latency(0.99);
}

metrics! {
    SPREAD = spread(tally: &Tally, scene: &Scene<'_>) {
        let of = |host: peerloop_protocols::Host| (tally.answers.get(host.id.index()).map_or(0, |&all| all), host.capacity);
    }
    /// the greatest ratio of a member's share of the right answers to its share of the capacity
    requests_max_over_fair: Number.at_least(1.0).words("most answers over the fair number")
        = max_over_fair(scene.members.hosts().into_iter().map(of));
}

/// One batch of requests. Sums are over the successes.
struct Tally {
    step: String,
    asker: Asker,
    issued: u64,
    wrong: u64,
    /// Those that were tried anew, and those that went unanswered after a node had dropped them.
    restarted: u64,
    dropped: u64,
    hops: u64,
    /// Successes, by their number of hops.
    by_hops: BTreeMap<u32, u64>,
    redirected: u64,
    redirections_max: u32,
    /// Transmissions, and those that were acknowledged: of its own requests, whenever they are
    /// made, and of those that name no request during its step.
    sent: (u64, u64),
    /// The id of its first request.
    first: u64,
    /// For each request from that on: its transmissions, and whether it succeeded. `None` for those
    /// of a step that runs beside this one.
    costs: Vec<Option<(u32, bool)>>,
    /// By the id of the node that answered.
    answers: Vec<u64>,
    latencies: hdrhistogram::Histogram<u64>,
}

impl Tally {
    fn new(step: String, asker: Asker, first: u64) -> Self {
        let (issued, wrong, restarted, dropped, hops, by_hops) = Default::default();
        let (redirected, redirections_max, sent, costs, answers) = Default::default();
        let latencies = hdrhistogram::Histogram::new(4).expect("4 digits are allowed");
        Self {
            step,
            asker,
            issued,
            wrong,
            restarted,
            dropped,
            hops,
            by_hops,
            redirected,
            redirections_max,
            sent,
            first,
            costs,
            answers,
            latencies,
        }
    }

    /// `None` unless the request is its own.
    fn cost(&mut self, id: u64) -> Option<&mut (u32, bool)> {
        self.costs.get_mut(id.checked_sub(self.first)? as usize)?.as_mut()
    }

    fn add(&mut self, answer: Answer, hops: u32, latency: Duration) {
        self.cost(answer.id).into_iter().for_each(|cost| cost.1 = true);
        self.hops += u64::from(hops);
        *self.by_hops.entry(hops).or_default() += 1;
        self.redirected += u64::from(answer.redirections > 0);
        self.redirections_max = self.redirections_max.max(answer.redirections);
        *grown(&mut self.answers, answer.owner.index()) += 1;
        self.latencies.record(latency.0).expect("the histogram grows as needed");
    }

    /// Those of each success, sorted. Empty if the protocol does not tell requests apart.
    fn attempts(&self) -> Vec<u32> {
        let is_told = self.costs.iter().flatten().any(|cost| cost.0 > 0);
        let successes = self.costs.iter().flatten().filter(|cost| cost.1 && is_told);
        let mut attempts = Vec::from_iter(successes.map(|cost| cost.0));
        attempts.sort_unstable();
        attempts
    }

    fn histograms(&self) -> [Option<Histogram>; 3] {
        let hops = self.by_hops.iter().map(|(&hops, &count)| (hops.into(), count));
        let attempts = self.attempts().into_iter().map(|count| (count.into(), 1));
        let bins = self.latencies.iter_recorded();
        let latencies = bins.map(|bin| (bin.value_iterated_to(), bin.count_at_value()));
        let name = |what| format!("{}.{what}", self.step);
        [
            Histogram::new(name("hops"), hops, 3, 1.0),
            Histogram::new(name("attempts"), attempts, 3, 1.0),
            Histogram::new(name("latency_s"), latencies, 2, 1e6),
        ]
    }
}

#[derive(Default)]
pub(super) struct Requests {
    tallies: Vec<Tally>,
    /// The present step's batch, unless that is a script.
    present: Option<usize>,
}

impl Requests {
    fn count(&mut self, (id, attempts, acknowledged): (Option<u64>, u16, bool)) {
        let mut batch = self.present;
        for (own, tally) in self.tallies.iter_mut().enumerate().rev() {
            let Some(cost) = id.and_then(|id| tally.cost(id)) else { continue };
            cost.0 = cost.0.saturating_add(attempts.into());
            batch = Some(own);
            break;
        }
        if let Some(Tally { sent, .. }) = batch.map(|batch| &mut self.tallies[batch]) {
            *sent = (sent.0 + u64::from(attempts), sent.1 + u64::from(acknowledged));
        }
    }
}

impl Monitor for Requests {
    const METRICS: Tables =
        &[(Of::Requests, When::Always, REQUESTS), (Of::Batch, When::Always, SPREAD)];

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::Asking(asker) => {
                self.present = (asker != Asker::Script).then_some(self.tallies.len());
                self.tallies.push(Tally::new(scene.step.into(), asker, scene.workload.issued));
            }
            Fact::Asked { batch, id } => {
                let Tally { issued, costs, first, .. } = &mut self.tallies[batch];
                *issued += 1;
                id.inspect(|id| *grown(costs, (id - *first) as usize) = Some((0, false)));
            }
            Fact::Forwarded(hops) => hops.iter().for_each(|&hop| self.count(hop)),
            Fact::Answered { request, answer, is_right } => {
                let earlier = scene.judge().trail(request.id).and_then(|trail| trail.earlier_hops);
                let tally = &mut self.tallies[request.batch];
                tally.restarted += u64::from(earlier.is_some());
                let hops = answer.hops.saturating_add(earlier.unwrap_or(0));
                match is_right {
                    true => tally.add(answer, hops, scene.now() - request.issued),
                    false => tally.wrong += 1,
                }
            }
            Fact::TimedOut(request) if let Some(trail) = scene.judge().trail(request.id) => {
                let tally = &mut self.tallies[request.batch];
                tally.restarted += u64::from(trail.earlier_hops.is_some());
                tally.dropped += u64::from(trail.was_dropped);
            }
            Fact::StepEnded => {
                let present = self.present.take().map(|batch| &self.tallies[batch]);
                if let Some(tally) = present.filter(|tally| tally.asker == Asker::Step) {
                    sheet.set(&tally.step, spread(tally, scene));
                }
            }
            Fact::Ended => {
                for tally in &self.tallies {
                    // Only now, since a hop may be acknowledged after its request's answer.
                    sheet.set(&tally.step, requests(tally));
                    // In a small run they cost a sixth of the time, and no hunt looks at them.
                    let histograms = (!sheet.hunting).then(|| tally.histograms());
                    sheet.outcome.histograms.extend(histograms.into_iter().flatten().flatten());
                }
            }
            _ => {}
        }
    }
}
