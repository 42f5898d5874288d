//! The nodes' own state as JSON.

use std::collections::BTreeMap;
use std::io::{self, Write};

use peerloop_core::{Item, NodeId, Status};
use peerloop_protocols::Span;
use serde::Serialize;

use super::stage::Scene;

#[derive(Serialize)]
struct NodeState {
    id: u32,
    position: String,
    capacity: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    class: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    site: Option<String>,
    links: Vec<NodeId>,
    /// `bits` or `prefix`.
    #[serde(flatten)]
    bits: BTreeMap<&'static str, String>,
    items: Vec<ItemState>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    positions: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pointers: Vec<ItemState>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    replicas: Vec<ItemState>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    paused: bool,
    /// In RON, whose maps can have any key.
    #[serde(skip_serializing_if = "Option::is_none")]
    internals: Option<String>,
}

#[derive(Serialize)]
struct ItemState {
    key: u64,
    point: String,
    size: u32,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    to: Vec<NodeId>,
}

impl From<Item> for ItemState {
    fn from(Item { point, key, size }: Item) -> Self {
        Self { key, point: point.to_string(), size, to: Vec::new() }
    }
}

impl Scene<'_> {
    /// Written a node a line, so that it needs little memory and suits `grep` and `diff`.
    pub fn write_snapshot(&self, out: &mut dyn Write, internals: bool) -> io::Result<()> {
        let mut leaving = self.sim().running();
        leaving.retain(|&id| !self.members.contains(id));
        write!(out, "{{\"time_s\": {:?}", self.now().as_secs_f64())?;
        for (name, nodes) in [("nodes", self.members.ids()), ("leaving", &leaving[..])] {
            write!(out, ", \"{name}\": [")?;
            for (index, &id) in nodes.iter().enumerate() {
                out.write_all(if index == 0 { b"\n" } else { b",\n" })?;
                serde_json::to_writer(&mut *out, &self.state_of(id, internals))?;
            }
            write!(out, "\n]")?;
        }
        writeln!(out, "}}")?;
        out.flush()
    }

    fn state_of(&self, id: NodeId, internals: bool) -> NodeState {
        let (host, node) = (self.members.host(id), self.sim().node(id));
        let mut links = node.links();
        links.sort_unstable();
        links.dedup();
        let items = node.store().into_iter().flat_map(|store| store.within(Span::ALL));
        NodeState {
            id: id.0,
            position: host.position.to_string(),
            capacity: host.capacity,
            class: self.links.class_of(id).map(|class| class.name.clone()),
            site: self.links.site_of(id, self.sim()),
            links,
            bits: node.bits().into_iter().collect(),
            items: items.map(ItemState::from).collect(),
            positions: node.positions().iter().map(ToString::to_string).collect(),
            pointers: node
                .pointers()
                .into_iter()
                .map(|(item, to)| ItemState { to, ..item.into() })
                .collect(),
            paused: self.sim().status(id) == Status::Paused,
            internals: internals.then(|| self.variables(id)),
            replicas: node.replicas().into_iter().map(ItemState::from).collect(),
        }
    }
}
