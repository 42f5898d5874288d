//! Random fault schedules. Once the faults end an overlay must converge, stay legal, and answer.
//! It must have kept the laws on the way, and have lost no items but to crashes. A split passes only
//! with the proof that departures made it.
//!
//! `PEERLOOP_CASES=10000` runs more cases. A failure prints its experiment, shrunk.

use std::cell::Cell;

use peerloop::{Experiment, Outcome, Registry};
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

use crate::support::get;

#[derive(Clone, Debug)]
struct Case {
    setting: String,
    steps: Vec<String>,
    /// The fields of the last `Converge`.
    patience: &'static str,
}

fn one_of(options: &[&'static str]) -> impl Strategy<Value = &'static str> + use<> {
    prop::sample::select(options.to_vec())
}

fn network() -> impl Strategy<Value = String> {
    let latency = one_of(&[
        r#"Uniform(min: "10ms", max: "100ms")"#,
        r#"Constant("30ms")"#,
        r#"Exponential(mean: "80ms")"#,
        r#"LogNormal(median: "60ms", sigma: 0.8)"#,
        r#"Uniform(min: "0s", max: "600ms")"#,
    ]);
    let burst = one_of(&["None", "None", r#"GilbertElliott(good: "5s", bad: "1s")"#]);
    let chance = || one_of(&["0", "0", "0.05", "0.3"]);
    (latency, chance(), burst, chance(), chance()).prop_map(|(latency, loss, burst, twice, reorder)| {
        format!("latency: {latency}, loss: {loss}, burst: {burst}, duplicate: {twice}, reorder: {reorder}")
    })
}

/// With the short timeout, the next steps strike while insertions are under way.
fn insert() -> impl Strategy<Value = String> {
    (1..40u32, one_of(&["200ms", "5m", "5m"])).prop_map(|(items, timeout)| {
        format!(r#"Insert(items: {items}, per_second: 100, timeout: "{timeout}")"#)
    })
}

fn step() -> impl Strategy<Value = String> {
    // No more than 0.4 of the nodes, so that some always remain.
    let nodes = || one_of(&["share: 0.1", "share: 0.25", "share: 0.4"]);
    let any_nodes = || one_of(&["share: 0.1", "share: 0.5", "share: 1"]);
    let time = || one_of(&["50ms", "700ms", "4s", "30s"]);
    let lasting = move || {
        (time(), any::<bool>()).prop_map(|(t, b)| format!(r#"time: "{t}", background: {b}"#))
    };
    prop_oneof![
        3 => time().prop_map(|time| format!(r#"Hold(time: "{time}")"#)),
        2 => insert(),
        2 => (1..8u32).prop_map(|count| format!("Join(count: {count})")),
        2 => nodes().prop_map(|nodes| format!("Leave({nodes})")),
        1 => nodes().prop_map(|nodes| format!("Crash({nodes})")),
        2 => (any_nodes(), one_of(&["factor: 0.1", "factor: 3", "to: 5"]))
            .prop_map(|(nodes, change)| format!("SetCapacity({nodes}, {change})")),
        2 => any_nodes().prop_map(|nodes| format!("Corrupt({nodes})")),
        1 => network().prop_map(|network| format!("SetNetwork({network})")),
        2 => (nodes(), lasting(), any::<bool>())
            .prop_map(|(nodes, lasting, one_way)| format!("Partition({nodes}, {lasting}, one_way: {one_way})")),
        1 => (any_nodes(), lasting()).prop_map(|(nodes, lasting)| format!("Pause({nodes}, {lasting})")),
        1 => (nodes(), lasting(), any::<bool>())
            .prop_map(|(nodes, lasting, keep)| format!("Restart({nodes}, {lasting}, keep_state: {keep})")),
    ]
}

fn case() -> impl Strategy<Value = Case> {
    let start = one_of(&["Legal", "Arbitrary", "Arbitrary", "RandomTree", "Line", "Star"]);
    let capacity = one_of(&["Uniform(min: 1, max: 10)", "Equal", "List([1, 1, 2, 1000])"]);
    let (height, drift) = (one_of(&["Logarithmic", "Linear"]), one_of(&["0", "100000"]));
    let setting = (any::<u32>(), 2..40u32, start, capacity, height, drift, network()).prop_map(
        |(seed, nodes, start, capacity, height, drift, network)| {
            format!(
                "seed: {seed}, nodes: {nodes}, protocol: Cone(height: {height}), start: {start}, \
                 capacity: {capacity}, clocks: (offset: \"1d\", drift_ppm: {drift}), network: ({network})"
            )
        },
    );
    (setting, insert(), prop::collection::vec(step(), 1..9)).prop_map(|(setting, first, rest)| {
        Case { setting, steps: [vec![first], rest].concat(), patience: r#"within: "10m""# }
    })
}

impl Case {
    /// Seconds until the faults in the background have ended and their last messages have landed.
    fn aftermath(&self) -> u32 {
        let lasts = |time| {
            self.steps.iter().any(|step| step.contains(&format!(r#""{time}s", background: true"#)))
        };
        3 + [30, 4].into_iter().find(|&time| lasts(time)).unwrap_or(1)
    }

    fn whole(&self) -> String {
        format!(
            r#"Experiment({}, steps: [{}, SetNetwork(latency: Uniform(min: "10ms", max: "100ms"), loss: 0, burst: None,
            duplicate: 0, reorder: 0), Hold(name: "heal", time: "{}s"), Converge({}),
            Hold(name: "closure", time: "90s"), Lookup(count: 40, per_second: 2),
            Lookup(name: "points", count: 40, of: Points)])"#,
            self.setting,
            self.steps.join(", "),
            self.aftermath(),
            self.patience,
        )
    }

    /// Checks what holds for every overlay. `None` if departures have cut it.
    fn run(&self) -> Result<Option<Outcome>, TestCaseError> {
        let experiment = Experiment::parse(&self.whole(), &Registry::standard()).unwrap();
        let plan = &experiment.points()[0].plan;
        let (outcome, breaches, is_severed) = plan.examine(plan.seeds().next().unwrap()).unwrap();
        let metric = |name| get(&outcome, name);
        prop_assert!(breaches.is_empty(), "{:?}", breaches);
        prop_assert_eq!(metric("final.items_lost_by_protocol"), 0.0);
        let wipes = |step: &String| step.starts_with("Crash") || step.contains("keep_state: false");
        if !self.steps.iter().any(wipes) {
            prop_assert_eq!(metric("final.items_lost"), 0.0);
        }
        if metric("converge.ok") == 0.0 {
            prop_assert!(is_severed, "{}", outcome.failures[0].1);
            return Ok(None);
        }
        prop_assert_eq!([metric("closure.edge_changes"), metric("points.success")], [0.0, 1.0]);
        if metric("final.items_lost") == 0.0 {
            prop_assert_eq!(metric("lookup.success"), 1.0);
        }
        Ok(Some(outcome))
    }
}

/// Returns the number of cases.
fn check(
    case: impl Strategy<Value = Case>,
    property: impl Fn(Case) -> Result<(), TestCaseError>,
) -> u32 {
    let cases = std::env::var("PEERLOOP_CASES").map_or(300, |cases| cases.parse().unwrap());
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    };
    match TestRunner::new(config).run(&case, property) {
        Err(proptest::test_runner::TestError::Fail(why, case)) => {
            panic!("{why}\n{}", case.whole())
        }
        other => other.unwrap(),
    }
    cases
}

#[test]
fn robust_cone_recovers_from_random_faults() {
    let cut = Cell::new(0);
    let cases = check(case(), |case| {
        let Some(outcome) = case.run()? else {
            cut.update(|count| count + 1);
            return Ok(());
        };
        // An insertion that timed out may still be under way, to a node that was its owner then.
        let inserts = ["insert".into()].into_iter().chain((2..10).map(|n| format!("insert_{n}")));
        let all_inserted =
            inserts.filter_map(|step| outcome.metric(&format!("{step}.success"))).all(|s| s == 1.0);
        let closed = if all_inserted { "closure" } else { "lookup" };
        for name in [format!("{closed}.items_moved"), format!("{closed}.illegal_s")] {
            prop_assert_eq!(get(&outcome, &name), 0.0, "{}", name);
        }
        Ok(())
    });
    assert!(cut.get() * 20 < cases, "too many cases prove nothing about convergence");
}

/// The same schedules for the protocols that are not self-stabilizing, from a legal start.
#[test]
fn every_other_overlay_recovers_from_random_faults() {
    let protocols = one_of(&[
        "Chord",
        "Chord(virtual_peers: 2), placement: Choices(d: 2)",
        "SkipNet, placement: Single(replicas: 1)",
        "HypercubeTree",
        "HypercubeTree, placement: Choices(d: 3, copies: 2)",
        "Groups(min: 2, max: 5)",
        "Groups(min: 4, max: 8, retry: WithoutReplacement)",
        "Cone, placement: Choices(d: 2, replicas: 1)",
        "Kademlia",
        "Kademlia(k: 4, replicas: 2)",
    ]);
    let steps = prop::collection::vec(
        step().prop_filter("not for these", |step| !step.starts_with("Corrupt")),
        1..7,
    );
    let case = (any::<u32>(), 2..40u32, protocols, network(), insert(), steps).prop_map(
        |(seed, nodes, protocol, network, first, rest)| Case {
            setting: format!(
                "seed: {seed}, nodes: {nodes}, protocol: {protocol}, network: ({network})"
            ),
            steps: [vec![first], rest].concat(),
            patience: r#"within: "30m", stable_for: "100s""#,
        },
    );
    let cut = Cell::new(0);
    let cases = check(case, |case| {
        match case.run()? {
            Some(outcome) => prop_assert_eq!(get(&outcome, "closure.illegal_s"), 0.0),
            None => cut.update(|count| count + 1),
        }
        Ok(())
    });
    assert!(cut.get() * 50 < cases, "too many cases prove nothing about convergence");
}
