//! Random fault schedules: after a file's own steps come faults, then calm, then the checks.

use peerloop_core::{Duration, Purpose, Stream};
use peerloop_protocols::Abilities;

use super::recovery::{BREACHES, Recovery, expectations, period_of, periods};
use crate::file::document::Value;
use crate::plan::Scenario;
use crate::run::time_to_rest;

/// The longest fault, in periods: enough for a peer to be given up.
const LONGEST: u64 = 30;

struct Dice {
    random: Stream,
    period: Duration,
    abilities: Abilities,
    /// No fault makes a live node look dead, so that the laws allow few excuses.
    is_gentle: bool,
    has_links: bool,
}

impl Dice {
    fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        *self.random.pick(options).expect("there are options")
    }

    /// Within a few round trips, a period, a few periods, or about when a peer is given up.
    fn time(&mut self) -> Duration {
        let (trip, period) = (Duration::from_millis(100), self.period);
        let long = period.max(Duration::from_secs(1)) * LONGEST;
        let most = self.one_of(&[trip * 3, period, period * 5, long]);
        Duration::from_millis(1 + self.random.below(most.0.div_ceil(1000)))
    }

    /// Few enough that some nearly always remain.
    fn some(&mut self) -> &'static str {
        let few = ["count: 1", "ranks: [1]", "share: 0.1", "share: 0.25", "share: 0.4"];
        self.one_of(&few[..if self.is_gentle { 3 } else { 5 }])
    }

    fn any(&mut self) -> &'static str {
        self.one_of(&["count: 1", "share: 0.1", "share: 0.5", "share: 1"])
    }

    fn lasting(&mut self) -> String {
        format!(r#"time: "{}", background: {}"#, self.time(), self.random.chance(0.5))
    }

    /// With the short timeout, the next faults strike while insertions are under way.
    fn insert(&mut self) -> String {
        format!(
            r#"Insert(items: {}, per_second: 100, timeout: "{}")"#,
            1 + self.random.below(40),
            self.one_of(&["200ms", "5m", "5m"])
        )
    }

    fn lookup(&mut self) -> String {
        let (count, rate) = self.one_of(&[(40, 2), (40, 20), (40, 1000), (400, 200)]);
        format!(
            r#"Lookup(count: {count}, of: {}, per_second: {rate}, timeout: "{}")"#,
            self.one_of(&["Points", "Points", "Items", "Names"]),
            self.one_of(&["1s", "1m", "5m"])
        )
    }

    fn network(&mut self) -> String {
        let [loss, duplicate, reorder] = [(); 3].map(|()| self.one_of(&[0.0, 0.0, 0.05, 0.3]));
        let burst = self.one_of(&["None", "None", r#"GilbertElliott(good: "5s", bad: "1s")"#]);
        let latency = self.one_of(&[
            "",
            r#", latency: LogNormal(median: "60ms", sigma: 0.8)"#,
            r#", latency: Uniform(min: "0s", max: "600ms")"#,
        ]);
        format!(
            "SetNetwork(loss: {loss}, duplicate: {duplicate}, reorder: {reorder}, burst: {burst}{latency})"
        )
    }

    fn throttle(&mut self, rates: [&str; 2], queues: [&str; 2]) -> String {
        let (rate, queue) = (self.one_of(&rates), self.one_of(&queues));
        let ways = self.one_of(&[&["up"][..], &["down"], &["up", "down"]]);
        let rates: String = ways.iter().map(|way| format!(r#"{way}: "{rate}", "#)).collect();
        format!(r#"Throttle({}, {rates}queue: "{queue}", {})"#, self.any(), self.lasting())
    }

    /// `None` if the one drawn does not suit the protocol.
    fn fault(&mut self) -> Option<String> {
        let Abilities { storage, updates, membership, self_stabilizing, assumes_no_change, .. } =
            self.abilities;
        let may_depart = membership && !assumes_no_change;
        let fault = match self.random.below(if self.has_links { 30 } else { 24 }) {
            3..8 | 18..20 | 26.. if self.is_gentle => return None,
            0..3 => format!(r#"Hold(time: "{}")"#, self.time()),
            3..5 => self.network(),
            5..7 => format!(
                "Partition({}, {}, one_way: {})",
                self.some(),
                self.lasting(),
                self.random.chance(0.5)
            ),
            7 => format!("Pause({}, {})", self.any(), self.lasting()),
            8..10 if storage => self.insert(),
            10 if updates => format!(
                r#"Update(items: {}, timeout: "{}")"#,
                1 + self.random.below(10),
                self.time()
            ),
            11..13 if membership => format!("Join(count: {})", 1 + self.random.below(7)),
            13..15 if may_depart => format!("Leave({})", self.some()),
            15 if may_depart => format!("Crash({})", self.some()),
            16 if !assumes_no_change => format!(
                "Restart({}, {}, keep_state: {})",
                self.some(),
                self.lasting(),
                self.random.chance(0.5)
            ),
            17 if may_depart => {
                let (up, down, leaves) =
                    (self.period * 60, self.time(), self.one_of(&[0.0, 0.5, 1.0]));
                let model = format!(
                    r#"UpDown(up: Exponential(mean: "{up}"), down: Exponential(mean: "{down}"))"#
                );
                let (time, lookups) = (self.time(), if storage { 20 } else { 0 });
                format!(
                    r#"Churn(model: {model}, time: "{time}", leaves: {leaves}, lookups: {lookups})"#
                )
            }
            18 if !assumes_no_change && !self.abilities.fixed_capacities => {
                format!("SetCapacity({}, factor: {})", self.any(), self.one_of(&[0.1, 3.0]))
            }
            19 if self_stabilizing => {
                format!("Corrupt({}, false_capacities: {})", self.any(), !assumes_no_change)
            }
            20..22 if storage => self.lookup(),
            20..22 if self.abilities.broadcast => {
                format!("Broadcast(count: 5, background: {})", self.random.chance(0.5))
            }
            // One crash after another, each striking while the last is being made good.
            22..24 if may_depart => format!(r#"Crash(count: 1), Hold(time: "{}")"#, self.time()),
            // Slow enough to draw transfers out, or to crowd out the upkeep too.
            24..26 => self.throttle(["1Mbit/s", "300kbit/s"], ["64kB", "unlimited"]),
            26..29 => self.throttle(["100kbit/s", "10kbit/s"], ["1kB", "16kB"]),
            29 => format!(
                r#"FailLinks(share: {}, {}, loss: {}, delay: "{}", one_way: {})"#,
                self.one_of(&[0.05, 0.3]),
                self.lasting(),
                self.one_of(&[0.0, 0.5, 1.0]),
                self.one_of(&["0s", "1s"]),
                self.random.chance(0.5)
            ),
            _ => return None,
        };
        let is_instant = ["Join", "Leave", "Crash"].iter().any(|kind| fault.starts_with(kind));
        Some(match self.random.below(4) {
            0 if is_instant && storage => format!("{fault}, {}", self.lookup()),
            1 if is_instant => format!(r#"{fault}, Hold(time: "{}")"#, self.time()),
            _ => fault,
        })
    }
}

/// `document` with the schedule that `seed` gives. Its expectations on `final` are dropped, since
/// they were not written for these faults; those on breaches stay.
pub(super) fn with_faults(document: &Value, scenario: &Scenario, seed: u64) -> Value {
    let (period, abilities) = (period_of(scenario), scenario.protocol.abilities());
    let mut random = Stream::new(seed, Purpose::named("faults"), 0);
    let (is_gentle, has_links) = (random.chance(0.4), scenario.hosts.is_some());
    let mut dice = Dice { is_gentle, has_links, random, period, abilities };
    let mut steps = Vec::new();
    steps.extend(abilities.storage.then(|| dice.insert()));
    let count = 1 + dice.random.below(8) as usize;
    steps.extend(std::iter::repeat_with(|| dice.fault()).flatten().take(count));

    // Waiting for rest takes longer than all else, so only some runs do.
    let closure =
        if dice.random.chance(0.25) { time_to_rest(period) } else { periods(scenario, 40) };
    let crashes =
        |step: &String| ["Crash", "Restart", "Churn"].iter().any(|kind| step.contains(kind));
    let keeps_items = !steps.iter().any(crashes) && scenario.faults.is_empty();
    let expect = expectations(document, |metric| {
        !metric.starts_with("final.") || metric.starts_with(BREACHES)
    });
    let wait = periods(scenario, LONGEST + 3);
    Recovery { wait, closure, keeps_items }.follow(document, scenario, steps, expect)
}
