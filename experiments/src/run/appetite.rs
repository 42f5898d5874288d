//! How much memory a run will need, from a small one of the same kind. Measuring suits any
//! protocol, without a word from its author.

use super::guard::guarded;
use super::hooks::Hooks;
use super::stage::Director;
use crate::file::schema::{Start, Step};
use crate::memory::Memory;
use crate::scenario::{PlannedStep, Scenario};

const NODES: u32 = 2048;
const ITEMS: u32 = 4096;
/// A first small run brings the protocol's code into memory, which would count otherwise.
const FEW: u32 = 16;
/// More than any bundled overlay takes for a node or an item.
const GENEROUS: u64 = 64 << 10;

impl Scenario {
    /// The nodes and the items that it has at least, at some time.
    fn least_size(&self) -> (u64, u64) {
        let (mut nodes, mut most, mut items) = (u64::from(self.nodes), u64::from(self.nodes), 0);
        for PlannedStep { step, .. } in &self.steps {
            let chosen = step.choice().map_or(0, |choice| choice.size(nodes as usize) as u64);
            match step {
                Step::Join(_) => nodes += chosen,
                Step::Leave(_) | Step::Crash(_) => nodes = nodes.saturating_sub(chosen),
                Step::Insert(insert) => items = items.max(insert.items.into()),
                _ => {}
            }
            most = most.max(nodes);
        }
        (most, items)
    }

    /// What it needs at most, by all experience. No measurement is needed for that.
    pub fn generous_memory(&self) -> u64 {
        let (nodes, items) = self.least_size();
        (nodes + items) * GENEROUS
    }

    fn pilot(&self, nodes: u32) -> Self {
        let start = match self.start {
            Start::Joins { .. } => Start::Legal,
            Start::Edges { .. } => Start::RandomTree,
            ref other => other.clone(),
        };
        self.bare(nodes, start)
    }
}

/// For each of `scenarios`, the bytes that a run takes at least; 0 if that cannot be measured. Nodes
/// in a larger network have more links, so it may take up to twice as much.
pub(crate) fn least_memory(scenarios: &[&Scenario]) -> Vec<u64> {
    let pilots =
        Vec::from_iter(scenarios.iter().map(|one| [FEW, NODES].map(|nodes| one.pilot(nodes))));
    // They stay alive, or each would fit into what the last has freed.
    let mut worlds = Vec::new();
    let mut measure = |pilot, has_items: bool| {
        let before = Memory::now().used;
        let mut world = Director::new(pilot, 1, &mut Hooks::default(), Box::leak(Box::new(())));
        let grown = guarded("", true, || {
            world.start()?;
            world.hold((world.plan.period() * 2).min(peerloop_core::Duration::from_secs(2)))?;
            let with_nodes = Memory::now().used;
            if has_items {
                world.insert_plain_items(ITEMS.min(2 * world.plan.nodes))?;
            }
            Ok((with_nodes.saturating_sub(before), Memory::now().used.saturating_sub(with_nodes)))
        });
        worlds.push(world);
        grown.unwrap_or_default()
    };
    let estimate = |(scenario, [few, pilot]): (&&Scenario, [_; 2])| {
        let (nodes, items) = scenario.least_size();
        measure(few, items > 0);
        let (of_nodes, of_items) = measure(pilot, items > 0);
        // The requests under way make items look larger than they stay.
        nodes * of_nodes / u64::from(NODES) + items * of_items / u64::from(ITEMS) / 8
    };
    scenarios.iter().zip(pilots.iter().map(|pair| pair.each_ref())).map(estimate).collect()
}
