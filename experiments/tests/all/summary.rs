//! What `peerloop run` prints.

use serde_json::Value;

use crate::support::Desk;

const SWEEP: &str = r#"runs: 4, nodes: 30, protocol: Cone(variant: Paper), start: Line,
    steps: [Converge(within: "30s")], sweep: {"network.loss": [0, 0.5], "protocol.period": ["500ms", "1s"]}"#;

#[test]
fn it_is_one_table_of_what_the_file_names_and_then_what_has_failed() {
    let desk = Desk::with(SWEEP);
    let out = desk.peerloop("run x.ron --no-files", 0).out;
    assert!(out.contains("converge.periods") && out.contains("0 of 4") && !out.contains("final."));
    assert!(out.contains("4 of 4 runs did not converge (at network.loss = 0.5"), "{out}");

    desk.write(
        "x.ron",
        format!(
            r#"Experiment({SWEEP}, derive: {{"mine": "final.messages / 7"}},
            expect: [(metric: "derived.mine", stat: Mean, at_most: 1, at: {{"network.loss": 0}})])"#
        ),
    );
    let out = desk.peerloop("run x.ron --no-files", 1).out;
    assert!(out.contains("derived.mine") && !out.contains("converge.periods"), "{out}");
    assert_eq!(out.matches("FAILED Mean of derived.mine").count(), 2);
    assert!(out.split_whitespace().all(|word| word.matches(char::is_numeric).count() < 7), "{out}");
    assert_eq!(desk.peerloop("run x.ron --quiet", 1).out, "");
}

#[test]
fn options_give_everything_chosen_metrics_or_json() {
    let desk = Desk::with(SWEEP);
    assert_eq!(
        desk.peerloop("run x.ron --no-files --all", 0).out.matches("final.load_p99").count(),
        4
    );
    let out = desk.peerloop("run x.ron --no-files --metrics final.load_p*,final.events", 0).out;
    assert!(["load_p1", "load_p99", "events"].iter().all(|name| out.contains(name)), "{out}");
    assert!(desk.peerloop("run x.ron --metrics final.event", 2).err.contains("`final.events`?"));

    let json: Value =
        serde_json::from_str(&desk.peerloop("run x.ron --json --out o", 0).out).unwrap();
    let (first, last) = (&json["points"][0], &json["points"][3]);
    let periods = &desk.column("o/runs.csv", "converge.periods")[..4];
    let mean = periods.iter().map(|cell| cell.parse::<f64>().unwrap()).sum::<f64>() / 4.0;
    assert!((first["metrics"]["converge.periods"]["mean"].as_f64().unwrap() - mean).abs() < 1e-12);
    assert!(first["sweep"]["protocol.period_s"] == 0.5 && last["sweep"]["network.loss"] == 0.5);
    assert_eq!(last["seeds_not_converged"], serde_json::json!([1, 2, 3, 4]));
    assert_eq!(desk.numbers("o/runs.csv", "protocol.period_s")[3..5], [0.5, 1.0]);
}

#[test]
fn a_path_may_lead_into_a_value_that_the_file_leaves_out() {
    let desk = Desk::with("nodes: 8, protocol: Chord, steps: [Insert(items: 9)]");
    for (path, whole) in [
        ("placement.replicas=2", "placement=Single(replicas:2)"),
        ("placement.d=3", "placement=Choices(d:3)"),
        ("network.latency.max=1s", r#"network.latency=Uniform(min:"10ms",max:"1s")"#),
    ] {
        let run =
            |setting: &str| desk.peerloop(&format!("run x.ron --no-files --set {setting}"), 0).out;
        assert!(run(path) == run(whole) && run(path) != run("seed=1"), "{path}");
    }
}

#[test]
fn a_misplaced_field_is_pointed_to_and_nothing_far_is_suggested() {
    let desk = Desk::with(r#"nodes: 8, protocol: Chord, steps: [Hold(time: "1s")]"#);
    for (setting, hint) in [
        ("loss=0.1", "in `network`, as `network.loss`"),
        ("protocol.replicas=2", "as `placement.replicas`"),
        ("network.period=2s", "as `protocol.period`"),
        ("network.runs=2", "at the top"),
        ("network.throughput=2", "unknown field `throughput`\n"),
    ] {
        let err = desk.peerloop(&format!("check x.ron --set {setting}"), 2).err;
        assert!(err.contains(hint) && !err.contains("did you mean"), "{err}");
    }
}
