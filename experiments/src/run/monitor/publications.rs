//! Whom each step's publications reach, and when.

use std::collections::BTreeMap;

use peerloop_protocols::judge::Reach;

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{Values, metrics, ratio};
use crate::run::fact::Fact;
use crate::run::hooks::Hooks;
use crate::run::stage::Scene;
use crate::scenario::Scenario;

metrics! {
    BROADCAST = broadcast(batch: &Batch) { let delays = &batch.delays; }
    /// share of the members that a publication reached, on average
    coverage: Share.success().words("share of members reached") = batch.coverage.mean();
    /// share of the publications that reached all members
    complete: Share.success().words("share of broadcasts that reached all")
        = ratio(batch.complete, batch.coverage.count());
    /// the mean time from a publication until a reached member's first copy
    delay_mean_s: Seconds = delays.mean();
    /// the median time until a reached member's first copy
    delay_p50_s: Seconds = delays.quantile(0.5);
    /// the 95th percentile of the time until a reached member's first copy
    delay_p95_s: Seconds = delays.quantile(0.95);
    /// the 99th percentile of the time until a reached member's first copy
    delay_p99_s: Seconds = delays.quantile(0.99);
    /// the longest time until a reached member's first copy
    delay_max_s: Seconds = delays.max();
    /// copies that a reached member got, on average; 1 if none came twice
    redundancy: Number.at_least(1.0).words("copies per member reached") = ratio(batch.copies, delays.count());
}

#[derive(Default)]
struct Batch {
    /// One for each publication that had an audience.
    coverage: Values,
    complete: u64,
    delays: Values,
    copies: u64,
}

/// By the step's number.
#[derive(Default)]
pub(super) struct Publications(BTreeMap<usize, Batch>);

impl Monitor for Publications {
    const METRICS: Tables = &[(Of::Broadcast, When::Always, BROADCAST)];

    fn is_wanted(plan: &Scenario, _: &Hooks<'_>) -> bool {
        plan.protocol.abilities().broadcast
    }

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::Spread(step, Reach { audience, delays, copies }) => {
                let batch = self.0.entry(step).or_default();
                if let Some(coverage) = ratio(delays.len(), *audience) {
                    batch.coverage.add(coverage);
                    batch.complete += u64::from(delays.len() as u64 == *audience);
                }
                delays.iter().for_each(|delay| batch.delays.add(delay.as_secs_f64()));
                batch.copies += copies;
            }
            Fact::Ended => {
                for (&step, batch) in &self.0 {
                    let step = &scene.plan.steps[step].name;
                    sheet.set(step, broadcast(batch));
                    let delays = batch.delays.histogram(format!("{step}.delay_s"));
                    sheet.outcome.histograms.extend(delays);
                }
            }
            _ => {}
        }
    }
}
