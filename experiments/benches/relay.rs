//! Relay in peerloop against the same workload in a plain `BinaryHeap` loop.
//!
//! `cargo bench -p peerloop --bench relay [-- NODES...]`. The two take turns, so that a noisy
//! machine slows both alike. The heap loop does less: it has no FIFO channels, digest, statistics
//! or observer, and one random stream for all nodes.
#![expect(clippy::disallowed_types, reason = "a benchmark reads the wall clock")]

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;
use std::time::Instant;

use peerloop::{Experiment, Hooks, Registry};
use peerloop_core::{Purpose, Stream};

const DELIVERIES: u64 = 20_000_000;
const IN_FLIGHT: u64 = 4;
const MEAN_LATENCY: u64 = 55_000;
const ROUNDS: usize = 5;

/// Ordered by time, then sequence, which is unique.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    time: u64,
    sequence: u64,
    from: u32,
    to: u32,
    payload: [u64; 2],
}

fn heap_loop(nodes: u64, until: u64) -> f64 {
    let began = Instant::now();
    let mut states = vec![[0u64; 8]; nodes as usize];
    let (mut heap, mut sequence) = (BinaryHeap::new(), 0);
    let mut random = Stream::new(1, Purpose::named("heap"), 0);
    let mut send = |heap: &mut BinaryHeap<_>, now: u64, from: u32, payload| {
        let (to, time) = (random.below(nodes) as u32, now + 10_000 + random.below(90_001));
        sequence += 1;
        heap.push(Reverse(Event { time, sequence, from, to, payload }));
    };
    (0..nodes * IN_FLIGHT).for_each(|i| send(&mut heap, 0, (i / IN_FLIGHT) as u32, [i, 0]));
    let mut deliveries = 0u64;
    while let Some(Reverse(event)) = heap.pop().filter(|event| event.0.time <= until) {
        let [a, b] = event.payload;
        let word = &mut states[event.to as usize][(a % 8) as usize];
        *word = (*word ^ a).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(b);
        send(&mut heap, event.time, event.to, [*word >> 32, b + 1]);
        deliveries += 1;
    }
    black_box(states);
    deliveries as f64 / began.elapsed().as_secs_f64()
}

fn peerloop(nodes: u64, until: u64) -> f64 {
    let text = format!(
        r#"Experiment(nodes: {nodes}, protocol: Relay(in_flight: {IN_FLIGHT}), steps: [Hold(time: "{until}us")])"#
    );
    let experiment = Experiment::parse(&text, &Registry::standard()).expect("it is valid");
    let began = Instant::now();
    let outcome = experiment.points()[0].plan.run(1, Hooks::default()).expect("it runs");
    let deliveries = outcome.metric("final.events").expect("it is a metric") - nodes as f64;
    deliveries / began.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    let given: Vec<u64> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    println!("million deliveries a second, set-up included, median of {ROUNDS}");
    println!("{:>9} {:>9} {:>11} {:>6}", "nodes", "peerloop", "BinaryHeap", "ratio");
    for nodes in if given.is_empty() { vec![1_000, 100_000] } else { given } {
        let until = DELIVERIES * MEAN_LATENCY / (nodes * IN_FLIGHT);
        let rounds = (0..ROUNDS).map(|_| (peerloop(nodes, until), heap_loop(nodes, until)));
        let (ours, heap): (Vec<f64>, Vec<f64>) = rounds.unzip();
        let (ours, heap) = (median(ours) / 1e6, median(heap) / 1e6);
        println!("{nodes:>9} {ours:>9.2} {heap:>11.2} {:>6.1}", ours / heap);
    }
}
