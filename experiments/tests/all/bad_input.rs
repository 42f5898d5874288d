//! Mistakes in experiment files.

use peerloop::{Experiment, Registry};
use peerloop_core::{Purpose, Stream};

use crate::command_line::BUSY;
use crate::support::{Desk, quick_or};

/// `^` marks where the error must point.
const MISTAKES: &[(&str, &str)] = &[
    ("^node: 9", "unknown field `node`; did you mean `nodes`?"),
    ("nodes: 1, ^nodes: 2", "given twice"),
    ("nodes: ^0", "from 1 to"),
    ("nodes: ^-3", "whole number from 0"),
    ("nodes: ^2.5", "expected a whole number"),
    ("nodes: ^Some(3)", "found `Some`"),
    ("nodes: 9 ^runs: 2", "not valid RON"),
    ("runs: ^0", "at least 1"),
    ("runs: ^2000000", "limit"),
    ("runs: 2, seed: ^18446744073709551615", "64 bits"),
    ("protocol: ^Coen", "unknown protocol `Coen`; did you mean `Cone`?"),
    ("protocol: Cone(^perod: \"1s\")", "did you mean `period`?"),
    ("protocol: Cone(variant: ^robust)", "did you mean `Robust`?"),
    ("protocol: Cone(period: ^\"0s\")", "longer than zero"),
    ("protocol: Cone(period: ^1)", "a duration in quotes"),
    ("protocol: Cone(period: 1^s)", "not valid RON"),
    ("protocol: Cone(period: ^\"1 sec\")", "not a duration"),
    ("protocol: Relay, start: ^Line", "not self-stabilizing"),
    ("protocol: Relay, steps: [^Lookup(count: 1)]", "stores nothing"),
    ("name: \"é\", start: ^Randomtree", "did you mean `RandomTree`?"),
    ("start: Edges(path: ^\"absent\")", "cannot read absent"),
    ("start: Edges(list: [(0, 1, ^2)])", "too many"),
    ("start: Edges(list: [(0, 5)]), nodes: ^3", "has 6 nodes"),
    ("placement: Choices(d: 2, copies: ^3)", "from 1 to `d`"),
    ("placement: Choices(search: Parallel, steal: ^true)", "needs pointers"),
    ("placement: Single, protocol: Groups(min: 10, max: ^12)", "twice `min`"),
    ("placement: Choices, protocol: ^Groups", "does not work with a `placement`"),
    ("protocol: Chord, steps: [^Update(items: 1)]", "has no updates"),
    ("steps: [Insert(items: 1, size: ^Constant(0))]", "sizes begin at 1"),
    ("capacity: Uniform(min: ^0, max: 1)", "positive"),
    ("capacity: ^Uniform(min: 2, max: 1)", "`min` is above `max`"),
    ("capacity: ^Uniform(min: 2)", "missing field `max`"),
    ("network: (loss: ^10)", "from 0 to 1"),
    ("network: (loss: ^NaN)", "expected a number"),
    ("network: (lossless: [\"ack\", ^\"rout\"])", "did you mean `route`?"),
    ("network: (latency: Matrix(path: \"m\", unit: ^\"msec\", round_trip: true))", "unknown unit"),
    ("steps: [Hold(time: \"1s\"), ^Convrge(within: \"1s\")]", "did you mean `Converge`?"),
    ("steps: [Crash(^cont: 1)]", "did you mean `count`?"),
    ("steps: [^Crash(count: 1, share: 0.1)]", "exactly one of"),
    ("steps: [Crash(count: 5), ^Leave(count: 5)]", "only 4 nodes"),
    ("steps: [^Leave(share: 1)]", "no node"),
    ("steps: [Crash(ids: [1, ^9])]", "from 0 to 8"),
    ("steps: [Crash(ranks: [1, ^-9])]", "twice"),
    ("steps: [Delete(items: ^1)]", "only 0 items"),
    ("steps: [Hold(name: ^\"final\", time: \"1s\")]", "taken"),
    ("expect: [(metric: ^\"final.node\", at_most: 1)]", "did you mean `final.nodes`?"),
    ("expect: [^(metric: \"final.nodes\")]", "`at_least`"),
    ("expect: [(metric: \"final.nodes\", stat: ^P99, at_most: 1)]", "did you mean `P95`?"),
    ("derive: {\"x\": ^\"2 * final.node\"}", "did you mean `final.nodes`?"),
    ("derive: {\"x\": ^\"log2(nodes\"}", "where `)` is expected"),
    ("figures: [(name: \"f\", x: ^\"time\", y: \"nodes\")]", "did you mean `time_s`?"),
    (
        "figures: [(name: \"f\", x: \"final.nodes\", y: ^\"final.event\")]",
        "did you mean `final.events`?",
    ),
    (
        "expect: [(metric: \"final.nodes\", at_most: 9, at: ^{\"nodes\": 8})]",
        "applies at no sweep point",
    ),
    ("full: ^[1]", "expected a map"),
    ("watch: [(metric: ^\"final.node\")]", "did you mean `final.nodes`?"),
    ("capacity: Column(path: ^\"absent\", column: 2)", "cannot read absent"),
    ("capacity: Column(path: \"absent\", column: ^0)", "number from 1"),
    ("capacity: ^Pareto(shape: 1, max: 0.5)", "`min` is above `max`"),
    ("steps: [Churn(time: \"1m\", model: Trace(path: ^\"absent\"))]", "cannot read absent"),
    (
        "steps: [Churn(time: \"1m\", model: Trace(path: \"t\", unit: ^\"sec\"))]",
        "not one of the units",
    ),
    (
        "steps: [Churn(time: \"1m\", model: ^Trace(path: \"t\", up: 1, down: [0, 1]))]",
        "two meanings",
    ),
    ("steps: [Churn(time: \"1m\", model: ^Poisson)]", "`per_second`, `up` or both"),
    ("steps: [^Churn(time: \"1d\", model: Poisson(per_second: 1000))]", "limit of 20000000 nodes"),
    (
        "steps: [^Churn(time: \"1d\", model: UpDown(up: Constant(\"1ms\"), down: Constant(\"1ms\")))]",
        "limit",
    ),
    ("steps: [Churn(time: \"1m\", model: Poisson(up: ^Pareto(shape: 1, min: \"1s\")))]", "no mean"),
    ("steps: [Churn(time: \"1m\", model: Poisson(up: ^Weibull(shape: 1)))]", "`scale` or `mean`"),
    (
        "steps: [Churn(time: \"1m\", model: Mix([^FlashCrowd(count: 1, at: \"2m\")]))]",
        "within the step's 1m",
    ),
    (
        "steps: [Churn(time: \"1m\", model: Mix([Poisson(per_second: 1), ^Poisson(per_second: 1)]))]",
        "only one of",
    ),
    (
        "protocol: Relay, steps: [^Churn(time: \"1m\", model: Poisson(per_second: 1))]",
        "no joins or leaves",
    ),
    ("sweep: {^\"network.los\": [0]}", "did you mean `loss`?"),
    ("sweep: {\"network.loss\": [0, ^2]}", "(at network.loss = 2)"),
    ("sweep: {\"nodes\": ^[]}", "at least one value"),
    ("steps: [Hold(time: \"1s\")], sweep: {^\"steps.hld.time\": [\"1s\"]}", "did you mean `hold`?"),
];

#[test]
fn a_mistake_is_reported_with_its_line_column_and_cause() {
    for &(mistake, cause) in MISTAKES {
        let needed = ["nodes: 9", "protocol: Cone", "steps: []"].into_iter();
        let others: Vec<&str> = needed.filter(|field| !mistake.contains(&field[..6])).collect();
        let text = format!("Experiment(\n{},\n{})", mistake.replace('^', ""), others.join(", "));
        let error =
            Experiment::parse(&text, &Registry::standard()).err().expect(mistake).to_string();
        let place =
            format!("experiment:2:{}: ", mistake.chars().position(|c| c == '^').unwrap() + 1);
        assert!(error.starts_with(&place) && error.contains(cause), "{mistake}\n{error}");
    }
}

#[test]
fn bad_input_gets_status_two_and_nothing_on_standard_output() {
    let desk =
        Desk::with("\n  nodes: 9, protocol: Cone, steps: [Crash(ids: [1]), Crash(ids: [1])]");
    desk.write("graph", "1 2\n2 x\n3 1\n");
    desk.write("deep.ron", "(".repeat(100_000));
    desk.write("empty.ron", "");
    for (arguments, message) in [
        ("run x.ron", "x.ron:2:54: node 1 is not a member at this point (in run 0, seed 1)"),
        ("check x.ron --set nods=3", "did you mean `nodes`"),
        ("check x.ron --set nodes", "PATH=VALUE"),
        (
            r#"check x.ron --set start=Edges(path:"graph")"#,
            "graph:2:3: \"x\" is not a whole number",
        ),
        ("run x.ron --out graph/o", "cannot write graph/o"),
        ("run absent.ron", "cannot read absent.ron"),
        ("run deep.ron", "limit"),
        ("run empty.ron", "empty.ron:1:1"),
        ("run x.ron --jobs 0", "--jobs"),
    ] {
        let printed = desk.peerloop(arguments, 2);
        assert!(
            printed.out.is_empty() && printed.err.contains(message),
            "{arguments}: {printed:?}"
        );
    }
}

#[test]
fn no_mutation_of_a_file_causes_a_panic() {
    let pieces = [
        "(", ")", "[", "]", "{", ",", ":", "\"", "'", "é", "\n", "//", "/*", "-", ".", "0", "r#",
        "()", "Some", "..", "_", "\\",
    ];
    let mut random = Stream::new(1, Purpose::named("test"), 0);
    let original: Vec<char> = format!("Experiment({BUSY})").chars().collect();
    let (mut refused, mut ran) = (0, 0);
    let (tries, runs) = quick_or((1_000, 8), (5_000, 40));
    for _ in 0..tries {
        let mut text = original.clone();
        for _ in 0..=random.below(2) {
            let start = random.below(text.len() as u64) as usize;
            let end = text.len().min(start + random.below(4) as usize);
            text.splice(start..end, random.pick(&pieces).unwrap().chars());
        }
        match Experiment::parse(&String::from_iter(text), &Registry::standard()) {
            Err(problem) => {
                refused += u32::from(problem.render().starts_with("error: experiment:"))
            }
            Ok(experiment) if ran < runs => {
                ran += u32::from(experiment.points()[0].plan.run(1).is_ok())
            }
            Ok(_) => {}
        }
    }
    assert!(refused > tries * 4 / 5 && ran == runs, "{refused} {ran}");
}
