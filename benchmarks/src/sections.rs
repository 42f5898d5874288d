//! The workloads, and a table for each sort.

use anyhow::Result;

use crate::measure::{Job, in_turns};
use crate::rivals::{IN_FLIGHT, build_ns3};
use crate::{bare, whole};

type Section = (&'static str, fn() -> Result<()>);

pub const ALL: [Section; 12] = [
    ("rivals", rivals),
    ("latencies", latencies),
    ("links", links),
    ("protocols", protocols),
    ("observer", observer),
    ("recording", recording),
    ("sweep", sweep),
    ("scaling", scaling),
    ("jobs", whole::jobs),
    ("large", whole::large),
    ("million", whole::million),
    ("models", whole::models),
];

const DELIVERIES: u64 = 10_000_000;
const CAPACITIES: &str = "capacity: Uniform(min: 1, max: 10)";

pub fn head(columns: &str) {
    println!("| {columns} |\n|{}", "---|".repeat(columns.split('|').count()));
}

fn run(fields: impl Into<String>) -> Job {
    Job::Run(fields.into(), &[])
}

/// The microseconds that `DELIVERIES` take at this mean latency.
fn until(nodes: u64, mean_ms: u64) -> u64 {
    DELIVERIES * mean_ms * 1000 / (nodes * IN_FLIGHT)
}

fn relay(nodes: u64, mean_ms: u64, fields: &str) -> Job {
    let until = until(nodes, mean_ms);
    run(format!(r#"nodes: {nodes}, {fields}, steps: [Hold(time: "{until}us")]"#))
}

fn hold(nodes: u32, protocol: &str, seconds: u32) -> String {
    format!(
        r#"nodes: {nodes}, protocol: {protocol}, {CAPACITIES}, steps: [Hold(time: "{seconds}s")]"#
    )
}

pub fn converge(nodes: u32, variant: &str) -> String {
    format!(
        r#"nodes: {nodes}, protocol: Cone(variant: {variant}), {CAPACITIES}, start: RandomTree,
           steps: [Converge(within: "1h")], expect: [(metric: "converge.ok", at_least: 1)]"#
    )
}

fn rivals() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let ns3 = build_ns3(folder.path())?;
    head(
        "Nodes | peerloop | simcore | ns-3 | `BinaryHeap` | peerloop ÷ the faster simulator | peerloop's MiB",
    );
    for (nodes, rounds) in [(1_000, 7), (100_000, 3), (1_000_000, 3)] {
        let until = until(nodes, 55);
        let jobs = [
            relay(nodes, 55, "protocol: Relay"),
            Job::own(&format!("simcore {nodes} {until}"))?,
            Job::Program(ns3.clone(), vec![nodes.to_string(), until.to_string()]),
            Job::own(&format!("heap {nodes} {until}"))?,
        ];
        let all = in_turns(rounds, &jobs)?;
        let [ours, simcore, ns3, heap] = [0, 1, 2, 3].map(|job| all[job].rate());
        let (ratio, memory) = (ours / simcore.max(ns3), all[0].mebibytes);
        println!(
            "| {nodes} | {ours:.1} | {simcore:.2} | {ns3:.2} | {heap:.2} | {ratio:.1} | {memory:.0} |"
        );
    }
    Ok(())
}

fn latencies() -> Result<()> {
    head("Nodes | Million events a second | 0 to 2 s | Constant | With a hub");
    for nodes in [1_000, 10_000, 100_000, 1_000_000] {
        let with = |latency: &str| format!("protocol: Relay, network: (latency: {latency})");
        let jobs = [
            relay(nodes, 55, "protocol: Relay"),
            relay(nodes, 1000, &with(r#"Uniform(min: "0s", max: "2s")"#)),
            relay(nodes, 55, &with(r#"Constant("55ms")"#)),
            relay(nodes, 55, "protocol: Relay(hub: true)"),
        ];
        let all = in_turns(5, &jobs)?;
        let [wide, constant, hub] = [1, 2, 3].map(|job| all[job].rate() / all[0].rate());
        println!("| {nodes} | {:.1} | {wide:.2} | {constant:.2} | {hub:.2} |", all[0].rate());
    }
    Ok(())
}

fn links() -> Result<()> {
    head("Nodes | Million deliveries a second | Share of the rate without links");
    let linked = r#"protocol: Relay,
        network: (bandwidth: (up: "10Mbit/s", down: "50Mbit/s", queue: "256kB"), header: "28B")"#;
    for nodes in [1_000, 10_000, 100_000, 1_000_000] {
        let all = in_turns(5, &[relay(nodes, 55, linked), relay(nodes, 55, "protocol: Relay")])?;
        println!("| {nodes} | {:.1} | {:.2} |", all[0].rate(), all[0].rate() / all[1].rate());
    }
    Ok(())
}

fn protocols() -> Result<()> {
    head("At 10,000 nodes | Million events a second | Share of Relay's | MiB");
    let (names, jobs): (Vec<_>, Vec<_>) = [
        ("Relay", relay(10_000, 55, "protocol: Relay")),
        ("CONE, legal", run(hold(10_000, "Cone", 20))),
        ("CONE `Paper`, converging", run(converge(10_000, "Paper"))),
        ("CONE `Robust`, converging", run(converge(10_000, "Robust"))),
        ("Chord, legal", run(hold(10_000, "Chord", 15))),
        ("Groups, legal", run(hold(10_000, "Groups", 100))),
    ]
    .into_iter()
    .unzip();
    let all = in_turns(3, &jobs)?;
    for (name, own) in names.iter().zip(&all) {
        let share = own.rate() / all[0].rate();
        println!("| {name} | {:.1} | {share:.2} | {:.0} |", own.rate(), own.mebibytes);
    }
    Ok(())
}

fn observer() -> Result<()> {
    head("At 10,000 nodes | Time with the observer ÷ without");
    for workload in bare::WORKLOADS {
        let [with, without] = [true, false].map(|on| Job::own(&format!("bare {workload} {on}")));
        let all = in_turns(7, &[with?, without?])?;
        println!("| {} | {:.2} |", workload.replace(',', ", "), all[0].seconds / all[1].seconds);
    }
    Ok(())
}

fn recording() -> Result<()> {
    head("CONE | Time with `--record` ÷ without | Bytes an event");
    for (name, fields) in [
        ("1,000 nodes, converging", converge(1_000, "Robust")),
        ("10,000 nodes, converging", converge(10_000, "Robust")),
        ("10,000 nodes, legal", hold(10_000, "Cone", 30)),
    ] {
        let all = in_turns(7, &[Job::Run(fields.clone(), &["--record"]), run(fields)])?;
        let (ratio, size) = (all[0].whole / all[1].whole, all[0].trace_bytes / all[0].events);
        println!("| {name} | {ratio:.2} | {size:.1} |");
    }
    Ok(())
}

fn sweep() -> Result<()> {
    head("Sweep | `--jobs 1` | `--jobs 2` | Speed-up");
    let fields = format!("runs: 20, {}", converge(500, "Robust"));
    let jobs = [Job::Run(fields.clone(), &["--jobs", "1"]), Job::Run(fields, &["--jobs", "2"])];
    let all = in_turns(5, &jobs)?;
    let (one, two) = (all[0].whole, all[1].whole);
    println!("| 20 runs of CONE at 500 nodes | {one:.1} s | {two:.1} s | {:.2} |", one / two);
    Ok(())
}

fn scaling() -> Result<()> {
    head("Ten times the | Events | Time | Memory");
    let items = |count: u32| {
        format!("nodes: 1000, protocol: Chord, steps: [Insert(items: {count}, per_second: 10000)]")
    };
    let churn = |nodes: u32, protocol: &str, minutes: u32| {
        let session = r#"Exponential(mean: "1h")"#;
        format!(
            r#"nodes: {nodes}, protocol: {protocol}(period: "10s"),
               steps: [Churn(model: UpDown(up: {session}, down: {session}), time: "{minutes}m")]"#
        )
    };
    for (name, small, large) in [
        ("Nodes: CONE converging, from 2,000", converge(2_000, "Paper"), converge(20_000, "Paper")),
        (
            "Nodes: Chord under churn, from 1,000",
            churn(1_000, "Chord", 3),
            churn(10_000, "Chord", 3),
        ),
        (
            "Nodes: Groups under churn, from 1,000",
            churn(1_000, "Groups", 10),
            churn(10_000, "Groups", 10),
        ),
        ("Items: Chord, from 20,000", items(20_000), items(200_000)),
        ("Time: CONE legal, from 100 s", hold(1_000, "Cone", 100), hold(1_000, "Cone", 1_000)),
        ("Time: Groups under churn, from 1 h", churn(500, "Groups", 60), churn(500, "Groups", 600)),
    ] {
        let all = in_turns(3, &[run(large), run(small)])?;
        let (events, time) = (all[0].events / all[1].events, all[0].seconds / all[1].seconds);
        let memory = [all[1].mebibytes, all[0].mebibytes].map(f64::round);
        println!("| {name} | × {events:.1} | × {time:.1} | {} to {} MiB |", memory[0], memory[1]);
    }
    Ok(())
}
