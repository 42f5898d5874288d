//! Random fault schedules: after a file's own steps come faults, then calm, then the checks.

use peerloop_core::{Duration, Purpose, Stream};
use peerloop_protocols::Abilities;

use crate::document::Value;
use crate::plan::Scenario;

/// Begins the names of the steps after the faults, which shrinking must leave as they are.
pub(super) const AFTER: &str = "after faults ";
/// In twentieths of a period: within a round trip, within a period, a few, and until given up.
const LENGTHS: [u64; 4] = [1, 14, 80, 600];

struct Dice {
    random: Stream,
    period: Duration,
    abilities: Abilities,
}

impl Dice {
    fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        *self.random.pick(options).expect("there are options")
    }

    fn time(&mut self) -> Duration {
        let twentieths = self.one_of(&LENGTHS);
        Duration(((self.period * twentieths).0 / 20).clamp(1, Duration::LONGEST.0))
    }

    /// Few enough that some nearly always remain.
    fn some(&mut self) -> &'static str {
        self.one_of(&["count: 1", "share: 0.1", "share: 0.25", "share: 0.4"])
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

    /// `None` if the one drawn does not suit the protocol.
    fn fault(&mut self) -> Option<String> {
        let Abilities { storage, updates, membership, self_stabilizing, assumes_no_change, .. } =
            self.abilities;
        let may_depart = membership && !assumes_no_change;
        Some(match self.random.below(20) {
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
                format!(r#"Churn(model: {model}, time: "{}", leaves: {leaves})"#, self.time())
            }
            18 if !assumes_no_change => {
                format!("SetCapacity({}, factor: {})", self.any(), self.one_of(&[0.1, 3.0]))
            }
            19 if self_stabilizing => {
                format!("Corrupt({}, false_capacities: {})", self.any(), !assumes_no_change)
            }
            _ => return None,
        })
    }
}

/// `document` with the schedule that `seed` gives. Its expectations on `final` are dropped, since
/// they were not written for these faults.
pub(super) fn with_faults(document: &Value, scenario: &Scenario, seed: u64) -> Value {
    let period = scenario
        .protocol
        .period()
        .unwrap_or(Duration::from_secs(1))
        .min(Duration::from_secs(86_400));
    let abilities = scenario.protocol.abilities();
    let mut dice =
        Dice { random: Stream::new(seed, Purpose::named("faults"), 0), period, abilities };
    let written = |field| document.get(field).map_or(&[][..], Value::items).iter();
    let mut steps: Vec<String> = written("steps").map(Value::to_string).collect();
    steps.extend(abilities.storage.then(|| dice.insert()));
    let count = 1 + dice.random.below(8) as usize;
    steps.extend(std::iter::repeat_with(|| dice.fault()).flatten().take(count));

    let latency = document
        .at("network.latency")
        .map_or(r#"Uniform(min: "10ms", max: "100ms")"#.into(), Value::to_string);
    // Giving a peer up takes seconds, however short the period is.
    let time = |periods| period.max(Duration::from_secs(1)) * periods;
    steps.extend([
        format!(r#"SetNetwork(name: "{AFTER}heal", latency: {latency}, loss: 0, burst: None, duplicate: 0, reorder: 0)"#),
        format!(r#"Hold(name: "{AFTER}wait", time: "{}")"#, time(33)),
        format!(r#"Converge(name: "{AFTER}recovery", within: "{}", stable_for: "{}")"#, time(1800), time(100)),
        format!(r#"Hold(name: "{AFTER}closure", time: "{}")"#, time(40)),
    ]);
    let is_final = |expectation: &&Value| {
        expectation.get("metric").is_some_and(|metric| metric.label().starts_with("final."))
    };
    let mut expect: Vec<String> = written("expect")
        .filter(|expectation| !is_final(expectation))
        .map(Value::to_string)
        .collect();
    expect.extend(
        ["edge_changes", "illegal_s"]
            .map(|metric| format!(r#"(metric: "{AFTER}closure.{metric}", at_most: 0)"#)),
    );
    if abilities.storage {
        let may_lose_items = steps
            .iter()
            .any(|step| ["Crash", "Restart", "Churn"].iter().any(|kind| step.starts_with(kind)));
        let target = if may_lose_items || document.at("placement.expiry").is_some() {
            "Points"
        } else {
            "Items"
        };
        steps.push(format!(r#"Lookup(name: "{AFTER}lookup", count: 40, of: {target})"#));
        expect.push(format!(r#"(metric: "{AFTER}lookup.success", at_least: 1)"#));
    }
    document
        .with("steps", format!("[{}]", steps.join(", ")))
        .with("expect", format!("[{}]", expect.join(", ")))
}
