//! CONE's legal state, from Definition 2.2 and the capacity functions. It reads a node's variables
//! and calls none of its rules.

mod line;

use peerloop_core::{NodeId, Point};

use super::{ConeNode, Height, Variant};
use crate::basics::Host;
use crate::interface::Legality;
use line::{DIRECTIONS, Line, rank};

/// The CONE graph of the present members.
pub struct ConeGraph {
    height: Height,
    /// `Paper` sends away an item that is filed under the wrong supervisor, so a state with such
    /// a reference is not yet closed.
    references_matter: bool,
    line: Line,
    /// No member's is greater.
    greatest_capacity: f64,
}

impl ConeGraph {
    pub(crate) fn new(height: Height, variant: Variant) -> Self {
        let references_matter = variant != Variant::Robust;
        Self { height, references_matter, line: Line::default(), greatest_capacity: 0.0 }
    }

    fn neighbours(&self, id: NodeId, direction: usize) -> impl Iterator<Item = &Host> {
        self.line.maxima(self.line.beside(id, direction), direction)
    }

    fn has_right_references(&self, node: &ConeNode) -> bool {
        // The last member at or before a point, or else the first.
        let supervisor = |point| self.line.around(point).into_iter().flatten().next();
        node.intervals.gaps().all(|gap| node.store.hull(gap).is_none())
            && node.intervals.iter().all(|part| {
                node.store.hull(part.span).is_none_or(|items| {
                    [items.first, items.last].map(supervisor) == [Some(part.supervisor.id); 2]
                })
            })
    }
}

impl Legality<ConeNode> for ConeGraph {
    fn set_members(&mut self, members: &[Host]) {
        self.line = Line::new(members);
        self.greatest_capacity = members.iter().map(|host| host.capacity).fold(0.0, f64::max);
    }

    /// A node is seen by those up to pred+1 and succ+1. What it does not own falls to one of those,
    /// or to a running maximum beyond them.
    fn update_member(&mut self, host: Host, is_member: bool) -> Option<Vec<NodeId>> {
        // Any node may have a reference to the supervisor whose interval changes.
        if self.references_matter {
            return None;
        }
        if is_member {
            self.line.insert(host);
            self.greatest_capacity = self.greatest_capacity.max(host.capacity);
        }
        let of_side =
            |side| self.line.smaller_run(host.id, side).chain(self.neighbours(host.id, side));
        let affected = DIRECTIONS.into_iter().flat_map(of_side).map(|other| other.id).collect();
        if !is_member {
            self.line.remove(host.id);
        }
        Some(affected)
    }

    fn is_legal(&self, id: NodeId, node: &ConeNode) -> bool {
        DIRECTIONS.into_iter().all(|side| self.line.are_maxima(&node.lists.sides[side], id, side))
            && (!self.references_matter || self.has_right_references(node))
    }

    fn fault(&self, id: NodeId, node: &ConeNode) -> Option<String> {
        if self.is_legal(id, node) {
            return None;
        }
        let wanted: Vec<&Host> = DIRECTIONS.iter().flat_map(|&d| self.neighbours(id, d)).collect();
        let held: Vec<&Host> = node.lists.sides.iter().flatten().collect();
        let lacking = wanted.iter().filter(|host| held.iter().all(|link| link.id != host.id));
        let lacking: Vec<String> = lacking.map(|host| host.id.to_string()).collect();
        let (mut surplus, mut departed, mut stale) = (Vec::new(), Vec::new(), Vec::new());
        for link in &held {
            match wanted.iter().find(|host| host.id == link.id) {
                None if self.line.host(link.id).is_none() => departed.push(link.id.to_string()),
                None => surplus.push(link.id.to_string()),
                Some(host) if host.capacity != link.capacity => {
                    stale.push(format!("{} ({}, not {})", link.id, link.capacity, host.capacity));
                }
                Some(_) => {}
            }
        }
        let faults = [
            ("lacks links to", lacking),
            ("has surplus links to", surplus),
            ("still links to the departed", departed),
            ("remembers a wrong capacity of", stale),
        ];
        let faults = faults.iter().filter(|(_, ids)| !ids.is_empty());
        let faults: Vec<String> =
            faults.map(|(what, ids)| format!("{what} {}", ids.join(", "))).collect();
        Some(if !faults.is_empty() {
            faults.join("; ")
        } else if self.references_matter && !self.has_right_references(node) {
            "files an item under the wrong supervisor".into()
        } else {
            "has its links in the wrong list or order".into()
        })
    }

    fn links_of(&self, id: NodeId) -> Option<Vec<NodeId>> {
        Some(
            DIRECTIONS
                .iter()
                .flat_map(|&side| self.neighbours(id, side))
                .map(|host| host.id)
                .collect(),
        )
    }

    /// Only running maxima can be lowest: any other node has a larger one nearer to the point.
    fn owner(&self, point: Point) -> Option<NodeId> {
        let starts = self.line.around(point);
        let mut best: Option<(f64, &Host)> = None;
        for direction in DIRECTIONS {
            for host in self.line.maxima(starts[direction], direction) {
                let distance = point.distance(host.position);
                let rise = match self.height {
                    Height::Logarithmic => -libm::log1p(-distance),
                    Height::Linear => distance,
                };
                if best.is_some_and(|(lowest, _)| rise / self.greatest_capacity > lowest) {
                    break;
                }
                let height = rise / host.capacity;
                if best.is_none_or(|(lowest, other)| (height, rank(other)) < (lowest, rank(host))) {
                    best = Some((height, host));
                }
            }
        }
        best.map(|(_, host)| host.id)
    }
}

#[cfg(test)]
mod tests;
