//! Random parameters: the sizes, placements and settings that nobody would think of writing down.

use peerloop_core::{Purpose, Stream};

use super::recovery::{BREACHES, expectations};
use super::{Lab, ron_list};
use crate::file::document::Value;
use crate::scenario::Scenario;

const PLACEMENTS: [&str; 9] = [
    "Single(replicas: 1)",
    "Single(replicas: 3)",
    "Single(replicas: 9)",
    "Choices(d: 2)",
    "Choices(d: 2, replicas: 2)",
    "Choices(d: 3, copies: 2)",
    "Choices(d: 3, copies: 2, replicas: 1)",
    "Choices(d: 2, search: Parallel, replicas: 1)",
    "Choices(d: 3, ties: AlwaysLeft, steal: true, replicas: 1)",
];
/// Each bears any overlay's upkeep, so that only a hunt's own faults overload it.
const BANDWIDTHS: [&str; 3] = [
    r#"(up: "10Mbit/s", down: "10Mbit/s", queue: "64kB")"#,
    r#"(up: "10Mbit/s", down: "50Mbit/s")"#,
    r#"(up: "100Mbit/s", down: "10Mbit/s", queue: "256kB")"#,
];
const ITEM_UNITS: [&str; 4] = [r#""0B""#, r#""500B""#, r#""20kB""#, r#""300kB""#];
/// Some faults need long routes. Such runs are rare, since each costs as much as dozens.
const LARGE: u64 = 256;

impl Lab<'_> {
    /// For every other seed, `document` with another size and with values for what it leaves out.
    /// Its steps, and its expectations but on breaches, are dropped: they were not written for those.
    pub(super) fn vary(self, document: &Value, scenario: &Scenario, seed: u64) -> Value {
        let random = &mut Stream::new(seed, Purpose::named("variation"), 0);
        if random.chance(0.5) {
            return document.clone();
        }
        let expect = expectations(document, |metric| metric.starts_with(BREACHES));
        let mut varied = document.with("steps", "[]").with("expect", ron_list(expect));
        for field in ["derive", "watch", "figures", "faults", "network.drop"] {
            varied = varied.without(field);
        }
        let nodes = match random.below(32) {
            0 => LARGE,
            1..10 => 1 + random.below(3),
            _ => 1 + random.below(scenario.nodes.into()),
        };
        let parameters = scenario.protocol.variations().iter();
        let parameters = parameters.map(|(name, values)| (format!("protocol.{name}"), *values));
        let mut changes = vec![("nodes".to_owned(), nodes.to_string())];
        for (path, values) in parameters.chain([("placement".into(), &PLACEMENTS[..])]) {
            if document.at(&path).is_none() && random.chance(0.5) {
                changes.extend(random.pick(values).map(|value| (path, value.to_string())));
            }
        }
        if scenario.hosts.is_none() && random.chance(0.5) {
            for (field, values) in [("bandwidth", &BANDWIDTHS[..]), ("item_unit", &ITEM_UNITS)] {
                let path = format!("network.{field}");
                changes.extend(random.pick(values).map(|value| (path, value.to_string())));
            }
        }
        // Each is kept only if it suits the protocol, the start, and those before it.
        for (path, text) in changes {
            let Ok(value) = Value::parse("", &text) else { continue };
            let (mut changed, origin) = (varied.clone(), value.origin.clone());
            if changed.set(&path, value, &origin).is_ok() && self.plan(&changed).is_ok() {
                varied = changed;
            }
        }
        varied
    }
}
