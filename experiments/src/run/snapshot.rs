//! The nodes' own state as JSON.

use std::io::{self, Write};

use peerloop_core::NodeId;
use peerloop_protocols::{Inspect, Setup, Span};
use serde::Serialize;

use super::world::World;

#[derive(Serialize)]
struct NodeState {
    id: u32,
    position: String,
    capacity: f64,
    links: Vec<NodeId>,
    items: Vec<ItemState>,
}

#[derive(Serialize)]
struct ItemState {
    key: u64,
    point: String,
}

impl<S: Setup> World<'_, S> {
    /// Written a node a line, so that it needs little memory and suits `grep` and `diff`.
    pub fn write_snapshot(&self, out: &mut dyn Write) -> io::Result<()> {
        let running = self.sim.running().map(|(id, _)| id);
        let leaving: Vec<NodeId> =
            running.filter(|id| self.members.binary_search(id).is_err()).collect();
        write!(out, "{{\"time_s\": {:?}", self.now().as_secs_f64())?;
        for (name, nodes) in [("nodes", &self.members), ("leaving", &leaving)] {
            write!(out, ", \"{name}\": [")?;
            for (index, &id) in nodes.iter().enumerate() {
                out.write_all(if index == 0 { b"\n" } else { b",\n" })?;
                serde_json::to_writer(&mut *out, &self.state_of(id))?;
            }
            write!(out, "\n]")?;
        }
        writeln!(out, "}}")?;
        out.flush()
    }

    fn state_of(&self, id: NodeId) -> NodeState {
        let (host, node) = (self.hosts[id.index()], self.sim.node(id));
        let mut links: Vec<NodeId> = node.links().collect();
        links.sort_unstable();
        links.dedup();
        let items = node.store().into_iter().flat_map(|store| store.within(Span::ALL));
        let items =
            items.map(|item| ItemState { key: item.key, point: item.point.to_string() }).collect();
        NodeState {
            id: id.0,
            position: host.position.to_string(),
            capacity: host.capacity,
            links,
            items,
        }
    }
}
