//! What follows the faults of any hunt: the network heals, and the overlay must converge, stay
//! legal and answer lookups.

use peerloop_core::Duration;

use super::{list, ron_list};
use crate::file::document::Value;
use crate::file::schema::Step;
use crate::scenario::{PlannedStep, Scenario};

/// Begins the names of the steps after the faults, which shrinking must leave as they are.
pub(super) const AFTER: &str = "after faults ";
/// Begins the metrics that count breaches. A file may allow some, in any run.
pub(super) const BREACHES: &str = "final.breaches_of_";

pub(super) struct Recovery {
    /// Until the last fault is over.
    pub wait: Duration,
    /// How long the state is watched once it has converged.
    pub closure: Duration,
    /// Where items may be lost, the law of answers alone knows which must be found.
    pub keeps_items: bool,
}

pub(super) fn period_of(scenario: &Scenario) -> Duration {
    let period = scenario.protocol.period().unwrap_or(Duration::from_secs(1));
    period.min(Duration::from_secs(86_400))
}

/// Giving a peer up takes seconds, however short the period is.
pub(super) fn periods(scenario: &Scenario, count: u64) -> Duration {
    period_of(scenario).max(Duration::from_secs(1)) * count
}

/// For the slowest link to carry all items ten times: the file's, and the most that a hunt adds.
fn time_for_data(scenario: &Scenario) -> Duration {
    let Some(hosts) = &scenario.hosts else { return Duration::ZERO };
    let of_step = |planned: &PlannedStep| match (&planned.step, &planned.script) {
        (Step::Insert(step), _) => {
            f64::from(step.items) * f64::from(step.size.map_or(1, |size| size.bounds().1))
        }
        (_, script) => script.iter().flat_map(|all| &all.sizes).map(|&size| f64::from(size)).sum(),
    };
    let units = 9.0 * 40.0 + scenario.steps.iter().map(of_step).sum::<f64>();
    let rates = hosts.accesses(&scenario.network).into_iter().flat_map(|link| [link.up, link.down]);
    let slowest = rates.flatten().min().unwrap_or(u64::MAX);
    let seconds = 10.0 * units * 8.0 * hosts.wire.item_unit as f64 / slowest as f64;
    Duration::from_secs(seconds.min(1e9) as u64)
}

/// Soft state moves items for ever, and meanwhile the state is not legal.
fn is_soft(document: &Value) -> bool {
    ["placement.refresh", "placement.expiry"].iter().any(|path| document.at(path).is_some())
}

/// How long the state must stay legal to count as converged.
pub(super) fn stable_for(document: &Value, scenario: &Scenario) -> Duration {
    periods(scenario, if is_soft(document) { 0 } else { 100 })
}

/// The expectations of `document` on the metrics that are `wanted`, in RON.
pub(super) fn expectations(document: &Value, wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let is_wanted = |one: &&Value| one.get("metric").is_some_and(|metric| wanted(&metric.label()));
    list(document, "expect").iter().filter(is_wanted).map(Value::to_string).collect()
}

impl Recovery {
    /// `document` with `steps` after its own, and with `expect`. Those of the recovery come last.
    pub fn follow(
        self,
        document: &Value,
        scenario: &Scenario,
        mut steps: Vec<String>,
        mut expect: Vec<String>,
    ) -> Value {
        let Self { wait, closure, keeps_items } = self;
        let lasting = scenario.steps.iter().filter_map(|one| one.step.lasts_in_background());
        let (wait, own) = (lasting.fold(wait, Duration::max), expect.len());
        let latency = document
            .at("network.latency")
            .map_or(r#"Uniform(min: "10ms", max: "100ms")"#.into(), Value::to_string);
        let within = periods(scenario, 1800).max(time_for_data(scenario));
        let stable_for = stable_for(document, scenario);
        steps.extend([
            format!(r#"SetNetwork(name: "{AFTER}heal", latency: {latency}, loss: 0, burst: None, duplicate: 0, reorder: 0)"#),
            format!(r#"Hold(name: "{AFTER}wait", time: "{wait}")"#),
            format!(r#"Converge(name: "{AFTER}recovery", within: "{within}", stable_for: "{stable_for}")"#),
            format!(r#"Hold(name: "{AFTER}closure", time: "{closure}")"#),
        ]);
        // Balancing may move an item at any time.
        let has = |field| document.at(&format!("placement.{field}")).is_some();
        let (balances, can) = (has("steal") || has("shed_above"), scenario.protocol.abilities());
        let closed = [("edge_changes", can.changing_links), ("illegal_s", balances)];
        for (metric, _) in closed.iter().filter(|(_, is_free)| !is_free && !is_soft(document)) {
            expect.push(format!(r#"(metric: "{AFTER}closure.{metric}", at_most: 0)"#));
        }
        if can.storage {
            // These very searches may set an item moving, and miss it while its contents are on the way.
            let balance = document.at("placement.balance").and_then(Value::name);
            let may_miss =
                balance == Some("Requests") && document.at("network.item_unit").is_some();
            if keeps_items && !is_soft(document) && !may_miss {
                expect.push(format!(r#"(metric: "{AFTER}search.success", at_least: 1)"#));
            }
            steps.push(format!(r#"Lookup(name: "{AFTER}search", count: 40, of: Items)"#));
            steps.push(format!(r#"Lookup(name: "{AFTER}lookup", count: 40, of: Points)"#));
            expect.push(format!(r#"(metric: "{AFTER}lookup.success", at_least: 1)"#));
        }
        // Such members may keep any overlay from being legal, so only the laws are left.
        if scenario.has_unreachable_nodes() {
            expect.splice(own.., [format!(r#"(metric: "{AFTER}recovery.ok", at_least: 0)"#)]);
        }
        let own = list(document, "steps").iter().map(Value::to_string);
        document.with("steps", ron_list(own.chain(steps))).with("expect", ron_list(expect))
    }
}
