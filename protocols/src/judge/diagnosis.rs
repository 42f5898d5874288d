//! Why a state is not legal.

use std::fmt;

use peerloop_core::{NodeId, Point, Simulation};

use super::{AnyJudge, AnyNetwork, Judge, Standing, components};
use crate::interface::{Inspect, Legality};

/// How many nodes, items or components are named.
const EXAMPLES: usize = 5;

/// The reasons why a state is not legal, a line each.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Diagnosis(Vec<String>);

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("\n"))
    }
}

impl<L: 'static> Judge<L> {
    /// Says what keeps the state from being legal.
    pub fn diagnose<N: Inspect>(&self, sim: &Simulation<'_, N>) -> Diagnosis
    where
        L: Legality<N>,
    {
        let fault = |id| self.legality.fault(id, sim.node(id));
        let owner = |point| self.legality.owner(point);
        AnyJudge::explain(self, sim, &fault, &owner, self.legality.explain_flaws())
    }
}

impl AnyJudge {
    /// The members, and leaving nodes that still have items, grouped by whether they could still
    /// find each other: through any id that a running node holds or is about to receive. Largest
    /// group first.
    pub fn components(&self, sim: &dyn AnyNetwork) -> Vec<Vec<NodeId>> {
        let running = sim.running();
        let groups_with = |sent: Vec<_>| {
            let known = running.iter().map(|&id| (id, sim.node(id).acquaintances())).chain(sent);
            let edges = known.flat_map(|(id, all)| all.into_iter().map(move |other| (id, other)));
            components(&running, edges)
        };
        // Going through the whole queue takes long, and is seldom needed.
        let mut groups = groups_with(Vec::new());
        if groups.len() > 1 {
            groups = groups_with(sim.ids_in_flight());
        }
        groups.retain_mut(|group| {
            let has_items = |id| sim.node(id).store().is_some_and(|store| !store.is_empty());
            group.retain(|&id| self.is_member(id) || has_items(id) || self.carriers.contains(&id));
            !group.is_empty()
        });
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }

    /// Of a node that runs.
    fn is_member(&self, id: NodeId) -> bool {
        !self.leavers.contains(&id)
    }

    fn explain(
        &self,
        sim: &dyn AnyNetwork,
        fault: &dyn Fn(NodeId) -> Option<String>,
        owner: &dyn Fn(Point) -> Option<NodeId>,
        flaws: Vec<String>,
    ) -> Diagnosis {
        let mut lines = Vec::new();
        let groups = self.components(sim);
        if groups.len() > 1 {
            lines.push(format!("the overlay has split into {} components", groups.len()));
            for group in groups.iter().take(EXAMPLES) {
                lines.push(match group.len() {
                    1 => format!("  node {} alone", group[0]),
                    count => format!("  {count} nodes, among them node {}", group[0]),
                });
            }
            let sent = sim.ids_in_flight();
            if !sent.is_empty() && sent.iter().all(|(_, ids)| ids.is_empty()) {
                lines.push(
                    "  unless messages carry ids that `Inspect::ids_in` does not name".into(),
                );
            }
        } else {
            lines.push("the overlay is whole, but not legal".into());
        }
        if self.illegal_nodes > 0 {
            let members = groups.iter().flatten().filter(|&&id| self.is_member(id)).count();
            lines.push(format!("{} of {members} nodes are not legal", self.illegal_nodes));
            let standings = (0..).map(NodeId).zip(&self.standings);
            for (id, _) in standings.filter(|(_, s)| **s == Standing::Illegal).take(EXAMPLES) {
                let fault = fault(id).unwrap_or_default();
                lines.push(format!("  node {id} {fault}"));
            }
        }
        if !self.misplaced.is_empty() {
            lines.push(format!("{} items are misplaced", self.misplaced.len()));
            for (id, item) in self.misplaced.iter().take(EXAMPLES) {
                let owner = owner(item.point);
                let owner = owner.map_or("nobody".into(), |owner| format!("node {owner}"));
                lines.push(format!("  item {} is at node {id} but belongs to {owner}", item.key));
            }
        }
        lines.extend(flaws);
        if self.carriers.len() + self.items_in_channels > 0 {
            lines.push(format!(
                "items are moving: {} in messages, and {} nodes wait to hand some over",
                self.items_in_channels,
                self.carriers.len()
            ));
        }
        Diagnosis(lines)
    }
}
