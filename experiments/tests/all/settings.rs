//! Settings that are capped or have no effect get a warning.

use peerloop::{Experiment, Registry};

fn warnings(fields: &str) -> String {
    let text = format!("Experiment(nodes: 10, {fields})");
    Experiment::parse(&text, &Registry::standard()).unwrap().warnings().join("\n")
}

#[test]
fn an_idle_setting_is_named_and_the_same_one_in_use_is_not() {
    let chord = |rest: &str| format!("protocol: Chord, {rest}");
    let alone = |protocol: &str| format!("protocol: {protocol}, steps: []");
    for (field, idle, used) in [
        (
            "replicas",
            chord("placement: Single(replicas: 10), steps: []"),
            chord("placement: Single(replicas: 10), steps: [Join(count: 1)]"),
        ),
        (
            "ties",
            chord("placement: Choices(d: 1, ties: Random), steps: []"),
            chord("placement: Choices(ties: Random), steps: []"),
        ),
        (
            "lossless",
            chord(r#"network: (lossless: ["ack"]), steps: []"#),
            chord(r#"network: (lossless: ["ack"]), steps: [SetNetwork(loss: 0.1)]"#),
        ),
        (
            "popularity",
            chord("steps: [Lookup(count: 1, popularity: Zipf(exponent: 1))]"),
            chord("steps: [Insert(items: 2), Lookup(count: 1, popularity: Zipf(exponent: 1))]"),
        ),
        (
            "timeout",
            chord(r#"steps: [Churn(model: Poisson(per_second: 1), time: "1s", timeout: "1s")]"#),
            chord(
                r#"steps: [Churn(model: Poisson(per_second: 1), time: "1s", timeout: "1s", lookups: 1)]"#,
            ),
        ),
        (
            "items",
            "protocol: Groups, steps: [Insert(items: 1), Update(items: 2)]".into(),
            "protocol: Groups, steps: [Insert(items: 2), Update(items: 2)]".into(),
        ),
        ("spares", alone("Cone(variant: Paper, spares: 3)"), alone("Cone(spares: 3)")),
        ("tries", alone("Groups(retry: WithoutReplacement, tries: 3)"), alone("Groups(tries: 3)")),
        ("inactive", alone("Groups(tries: 3, inactive: 0.5)"), alone("Groups(inactive: 0.5)")),
        (
            "refresh",
            alone(r#"Groups(maintenance: false, refresh: "9s")"#),
            alone(r#"Groups(refresh: "9s")"#),
        ),
        (
            "refresh",
            chord(r#"placement: Single(refresh: "900ms"), steps: []"#),
            chord(r#"placement: Single(refresh: "1s"), steps: []"#),
        ),
        ("alpha", alone("Kademlia(k: 2, alpha: 3)"), alone("Kademlia(k: 3, alpha: 3)")),
    ] {
        assert!(warnings(&idle).contains(&format!("`{field}` is capped")), "{idle}");
        assert_eq!(warnings(&used), "", "{used}");
    }
}
