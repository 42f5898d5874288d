//! A protocol on the engine alone, where the observer can be left out. An experiment always has one.

use std::time::Instant;

use anyhow::{Result, bail};
use peerloop_core::{
    Clock, Network, NodeId, Observer, Protocol, Purpose, Simulation, Stream, Time,
};
use peerloop_protocols::judge::Judge;
use peerloop_protocols::placement::{Choices, Placed};
use peerloop_protocols::{Chord, Cone, Groups, Hashes, Setup};

const NODES: u32 = 10_000;
pub const WORKLOADS: [&str; 4] = ["Cone,converging", "Cone", "Chord", "Groups"];

/// The events, and the seconds that they took.
pub fn run(workload: &str, observed: bool) -> Result<(u64, f64)> {
    let chord = Placed { overlay: Chord::default(), placement: Choices::SINGLE };
    match workload {
        "Cone,converging" => simulate(&Cone::default(), true, 5, observed),
        "Cone" => simulate(&Cone::default(), false, 20, observed),
        "Chord" => simulate(&chord, false, 10, observed),
        "Groups" => simulate(&Groups::default(), false, 60, observed),
        _ => bail!("there is no workload {workload}"),
    }
}

fn simulate<S: Setup>(
    setup: &S,
    from_tree: bool,
    seconds: u64,
    observed: bool,
) -> Result<(u64, f64)> {
    let (hashes, mut random) = (Hashes::new(1), Stream::new(1, Purpose::named("bare"), 0));
    let hosts =
        Vec::from_iter((0..NODES).map(|id| hashes.host(NodeId(id), 1.0 + 9.0 * random.unit())));
    let mut sim = Simulation::new(1, &Network::default());
    sim.reserve(hosts.len());
    for &host in &hosts {
        sim.add(setup.node(host, hashes), Clock::default());
    }
    if from_tree {
        for child in 1..NODES {
            let parent = hosts[random.below(child.into()) as usize];
            setup.acquaint(sim.node_mut(NodeId(child)), &[parent]);
        }
    } else {
        setup.link_legally(&hosts, hashes, &mut sim.nodes_mut().collect::<Vec<_>>());
    }
    let mut judge = Judge::new(setup.legality(hashes));
    for &host in &hosts {
        judge.switching_on(host, sim.node(host.id), sim.now());
        sim.start(host.id, &mut judge);
    }
    judge.review(|| hosts, &sim);
    match observed {
        true => timed(&mut sim, seconds, &mut judge, |judge| _ = judge.acknowledge()),
        false => timed(&mut sim, seconds, &mut (), |()| {}),
    }
}

fn timed<P: Protocol, O: Observer<P>>(
    sim: &mut Simulation<'_, P>,
    seconds: u64,
    observer: &mut O,
    calm: fn(&mut O),
) -> Result<(u64, f64)> {
    let began = Instant::now();
    while !sim.run_until(Time(seconds * 1_000_000), observer)? {
        while sim.take_report().is_some() {}
        calm(observer);
    }
    Ok((sim.events(), began.elapsed().as_secs_f64()))
}
