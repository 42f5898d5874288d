//! The file that `peerloop new` prints for a protocol that brings none.

use peerloop_protocols::placement::Choices;

use crate::file::document::Value;
use crate::registry::Registry;

/// Its steps suit what the protocol can do with its default parameters, if it has defaults.
pub(crate) fn plain_starter(name: &str, registry: &Registry) -> String {
    let protocol =
        Value::parse(name, name).and_then(|value| registry.protocol(&value, Choices::SINGLE));
    let (abilities, remark) = match &protocol {
        Ok(protocol) => (Some(protocol.abilities()), String::new()),
        Err(problem) => (None, format!(" // {problem}")),
    };
    let start = match abilities {
        Some(abilities) if abilities.self_stabilizing => "RandomTree",
        Some(abilities) if abilities.graph_starts => "RandomGraph(degree: 10)",
        Some(abilities) if abilities.membership => "Joins",
        _ => "Legal",
    };
    let storage = if abilities.is_some_and(|abilities| abilities.storage) {
        "\n        Insert(items: 500),\n        Lookup(count: 500),"
    } else {
        ""
    };
    format!(
        r#"// Does {name} converge, and then stay as it is? `list` names every step and metric.
Experiment(
    runs: 10,
    nodes: 50,
    protocol: {name},{remark}
    start: {start},
    network: (latency: Uniform(min: "10ms", max: "100ms"), loss: 0),
    steps: [
        Converge(within: "10m", stable_for: "10s"),
        Hold(time: "1m"),{storage}
    ],
    expect: [
        (metric: "converge.ok", at_least: 1),
        (metric: "hold.edge_changes", at_most: 0),
        (metric: "hold.illegal_s", at_most: 0),
    ],
)
"#
    )
}
