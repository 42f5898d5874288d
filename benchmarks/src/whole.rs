//! Whole jobs as users run them: the processor time and peak memory of the process.

use anyhow::Result;

use crate::measure::{Job, in_turns_by};
use crate::release;
use crate::sections::{converge, head};

fn kademlia(nodes: u32, lookups: u32) -> String {
    format!(
        r#"nodes: {nodes}, protocol: Kademlia, steps: [Lookup(count: {lookups}, of: Points)],
           expect: [(metric: "lookup.success", at_least: 1)]"#
    )
}

fn churn(protocol: &str) -> String {
    format!(
        r#"nodes: 10000, protocol: {protocol},
           steps: [Churn(model: Poisson(up: Exponential(mean: "30m")), time: "1m", lookups: 10000)]"#
    )
}

pub fn jobs() -> Result<()> {
    let old = release::build()?;
    head("Job | Million events | Seconds | MiB | Times as fast as 0.1 | Times as small");
    for (name, rounds, fields) in [
        ("Kademlia, 10,000 nodes, 50,000 lookups", 5, kademlia(10_000, 50_000)),
        ("Kademlia, 100,000 nodes, 50,000 lookups", 3, kademlia(100_000, 50_000)),
        ("CONE `Robust` converges, 10,000 nodes", 5, converge(10_000, "Robust")),
        ("CONE `Robust` converges, 100,000 nodes", 1, converge(100_000, "Robust")),
        ("Chord under churn", 3, churn("Chord")),
        ("SkipNet under churn", 3, churn("SkipNet")),
        ("The tree under churn", 5, churn("HypercubeTree")),
    ] {
        let jobs = [Job::Run(fields.clone(), &[]), Job::RunBy(old.clone(), fields)];
        let [new, old] = in_turns_by(rounds, &jobs, |figures| figures.processor)?[..] else {
            unreachable!("there are two jobs")
        };
        let (faster, smaller) = (old.processor / new.processor, old.mebibytes / new.mebibytes);
        let (events, seconds, memory) = (new.events / 1e6, new.processor, new.mebibytes);
        println!(
            "| {name} | {events:.1} | {seconds:.1} | {memory:.0} | {faster:.1} | {smaller:.1} |"
        );
    }
    Ok(())
}

fn once<const N: usize>(jobs: [(&str, String); N]) -> Result<()> {
    head("One run | Million events | Seconds | MiB");
    for (name, fields) in jobs {
        let own = Job::Run(fields, &[]).measure()?;
        let (events, seconds, memory) = (own.events / 1e6, own.processor, own.mebibytes);
        println!("| {name} | {events:.1} | {seconds:.1} | {memory:.0} |");
    }
    Ok(())
}

pub fn large() -> Result<()> {
    let groups = |nodes: u32| {
        format!(
            r#"nodes: {nodes}, protocol: Groups, steps: [Lookup(count: 5000)],
               expect: [(metric: "lookup.success", at_least: 1)]"#
        )
    };
    let gossipsub = r#"nodes: 10000, protocol: Gossipsub,
        network: (bandwidth: (up: "50Mbit/s", down: "50Mbit/s")),
        steps: [Broadcast(count: 100, size: "100kB", per_second: 10, timeout: "10s")],
        expect: [(metric: "broadcast.coverage", at_least: 1)]"#;
    once([
        ("Gossipsub, 10,000 nodes, 100 broadcasts of 100 kB", gossipsub.into()),
        ("Groups, 10,000 peers, 5,000 lookups", groups(10_000)),
        ("Groups, 1,000,000 peers, 5,000 lookups", groups(1_000_000)),
        ("Kademlia, 1,000,000 nodes, 100,000 lookups", kademlia(1_000_000, 100_000)),
    ])
}

pub fn million() -> Result<()> {
    once([
        ("CONE `Paper` converges, 1,000,000 nodes", converge(1_000_000, "Paper")),
        ("CONE `Robust` converges, 1,000,000 nodes", converge(1_000_000, "Robust")),
    ])
}

pub fn models() -> Result<()> {
    let covering =
        |process| format!("model: Covering(graph: Hypercube(dimension: 25), process: {process})");
    head("Model | Seconds | MiB");
    for (name, fields) in [
        ("`Covering` on the hypercube of dimension 25, `One`", covering("One")),
        ("The same, `Two`", covering("Two")),
        (
            "`Bins`, 10,000 peers, 100 trials of 1,000,000 items",
            "runs: 100, model: Bins(peers: 10000, items: 1000000)".into(),
        ),
    ] {
        let own = Job::Run(fields, &[]).measure()?;
        println!("| {name} | {:.1} | {:.0} |", own.processor, own.mebibytes);
    }
    Ok(())
}
