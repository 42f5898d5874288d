//! Relay for other simulators. Each does less than peerloop: it has no FIFO channels, digest,
//! statistics or observer, and one random stream for all nodes. Each returns its deliveries up to a
//! time in microseconds, and the seconds that they took.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use std::time::Instant;

use anyhow::{Result, ensure};
use peerloop_core::{Purpose, Stream};
use simcore::{Event, EventHandler, Simulation, SimulationContext};

pub const IN_FLIGHT: u64 = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
struct Baton(u64, u64);

/// What the nodes share.
struct Dice {
    nodes: u64,
    random: Stream,
}

impl Dice {
    fn new(nodes: u64) -> Self {
        Self { nodes, random: Stream::new(1, Purpose::named("rivals"), 0) }
    }

    /// Folds `baton` into `state`. Returns the receiver, the delay and the baton to send.
    fn pass(&mut self, state: &mut [u64; 8], Baton(a, b): Baton) -> (u32, u64, Baton) {
        let word = &mut state[(a % 8) as usize];
        *word = (*word ^ a).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(b);
        let to = self.random.below(self.nodes) as u32;
        (to, 10_000 + self.random.below(90_001), Baton(*word >> 32, b + 1))
    }
}

pub fn heap(nodes: u64, until: u64) -> (u64, f64) {
    let (mut dice, mut states) = (Dice::new(nodes), vec![[0u64; 8]; nodes as usize]);
    let (mut heap, mut sequence) = (BinaryHeap::new(), 0u64);
    let mut pass = |heap: &mut BinaryHeap<_>, now: u64, node: u32, baton| {
        let (to, delay, baton) = dice.pass(&mut states[node as usize], baton);
        sequence += 1;
        heap.push(Reverse((now + delay, sequence, node, to, baton)));
    };
    (0..nodes * IN_FLIGHT).for_each(|i| pass(&mut heap, 0, (i / IN_FLIGHT) as u32, Baton(i, 0)));
    let (began, mut deliveries) = (Instant::now(), 0);
    while let Some(Reverse((now, _, _, to, baton))) = heap.pop().filter(|event| event.0.0 <= until)
    {
        pass(&mut heap, now, to, baton);
        deliveries += 1;
    }
    black_box(&states);
    (deliveries, began.elapsed().as_secs_f64())
}

struct Component {
    state: [u64; 8],
    context: SimulationContext,
    dice: Rc<RefCell<Dice>>,
}

impl Component {
    fn pass(&mut self, baton: Baton) {
        let (to, delay, baton) = self.dice.borrow_mut().pass(&mut self.state, baton);
        self.context.emit(baton, to, delay as f64 / 1e6);
    }
}

impl EventHandler for Component {
    fn on(&mut self, event: Event) {
        self.pass(*event.data.downcast_ref().expect("there are only batons"));
    }
}

pub fn simcore(nodes: u64, until: u64) -> (u64, f64) {
    let (mut simulation, dice) = (Simulation::new(1), Rc::new(RefCell::new(Dice::new(nodes))));
    let add = |id: u64| {
        let (name, dice) = (id.to_string(), dice.clone());
        let context = simulation.create_context(&name);
        let component = Rc::new(RefCell::new(Component { state: [0; 8], context, dice }));
        simulation.add_handler(name, component.clone());
        component
    };
    let components: Vec<_> = (0..nodes).map(add).collect();
    for i in 0..nodes * IN_FLIGHT {
        components[(i / IN_FLIGHT) as usize].borrow_mut().pass(Baton(i, 0));
    }
    let began = Instant::now();
    simulation.step_until_time(until as f64 / 1e6);
    (simulation.event_count() - nodes * IN_FLIGHT, began.elapsed().as_secs_f64())
}

/// Builds `ns3.cc` into `folder`.
pub fn build_ns3(folder: &Path) -> Result<PathBuf> {
    let (source, program) = (concat!(env!("CARGO_MANIFEST_DIR"), "/ns3.cc"), folder.join("ns3"));
    let mut compiler = Command::new("c++");
    compiler.args(["-std=c++20", "-O3", "-DNDEBUG", source, "-lns3-core", "-o"]).arg(&program);
    let built = compiler.status().is_ok_and(|status| status.success());
    ensure!(built, "ns-3 needs a C++ compiler and its library (in Debian, libns3-dev)");
    Ok(program)
}
