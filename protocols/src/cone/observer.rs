//! CONE's legal state, from Definition 2.2 and the capacity functions. It reads a node's variables
//! and calls none of its rules.

use peerloop_core::{NodeId, Point};

use super::{ConeNode, Height, Variant};
use crate::{Host, Legality};

/// Left, then right.
const DIRECTIONS: [usize; 2] = [0, 1];

/// The CONE graph of the present members.
pub struct ConeGraph {
    height: Height,
    /// `Paper` sends away an item that is filed under the wrong supervisor, so a state with such
    /// a reference is not yet closed.
    references_matter: bool,
    /// The members by position.
    line: Vec<Host>,
    /// For each place in the line, the places of pred+1 and succ+1.
    first_larger: Vec<[Option<u32>; 2]>,
    /// Each member's place, by id.
    places: Vec<Option<u32>>,
    greatest_capacity: f64,
}

fn rank(host: &Host) -> (f64, u64) {
    (host.capacity, host.tie_break())
}

impl ConeGraph {
    pub(crate) fn new(height: Height, variant: Variant) -> Self {
        Self {
            height,
            references_matter: variant != Variant::Robust,
            line: Vec::new(),
            first_larger: Vec::new(),
            places: Vec::new(),
            greatest_capacity: 0.0,
        }
    }

    fn place(&self, id: NodeId) -> Option<u32> {
        *self.places.get(id.index())?
    }

    fn beside(&self, place: u32, direction: usize) -> Option<u32> {
        [place.checked_sub(1), Some(place + 1).filter(|&next| (next as usize) < self.line.len())]
            [direction]
    }

    /// The running maxima of capacity, from `start` outward.
    fn maxima(&self, start: Option<u32>, direction: usize) -> impl Iterator<Item = &Host> {
        std::iter::successors(start, move |&place| self.first_larger[place as usize][direction])
            .map(|place| &self.line[place as usize])
    }

    fn neighbours(&self, id: NodeId, direction: usize) -> impl Iterator<Item = &Host> {
        self.maxima(self.place(id).and_then(|place| self.beside(place, direction)), direction)
    }

    /// The place of the last member at or before `point`, or else of the first.
    fn supervisor(&self, point: Point) -> u32 {
        self.line.partition_point(|host| host.position <= point).saturating_sub(1) as u32
    }

    fn has_right_references(&self, node: &ConeNode) -> bool {
        let supervisor = |point| self.line[self.supervisor(point) as usize].id;
        node.intervals.gaps().all(|gap| node.store.hull(gap).is_none())
            && node.intervals.iter().all(|part| {
                node.store.hull(part.span).is_none_or(|items| {
                    [items.first, items.last].map(supervisor) == [part.supervisor.id; 2]
                })
            })
    }
}

impl Legality<ConeNode> for ConeGraph {
    fn set_members(&mut self, members: &[Host]) {
        self.line = members.to_vec();
        self.line.sort_unstable_by_key(|host| host.position);
        self.places = vec![None; members.last().map_or(0, |last| last.id.index() + 1)];
        for (place, host) in (0..).zip(&self.line) {
            self.places[host.id.index()] = Some(place);
        }
        self.greatest_capacity = members.iter().map(|host| host.capacity).fold(0.0, f64::max);
        let count = self.line.len() as u32;
        self.first_larger = vec![[None; 2]; self.line.len()];
        for direction in DIRECTIONS {
            for step in 0..count {
                let place = [step, count - 1 - step][direction];
                let own = rank(&self.line[place as usize]);
                let mut other = self.beside(place, direction);
                while let Some(smaller) = other.filter(|&o| rank(&self.line[o as usize]) < own) {
                    other = self.first_larger[smaller as usize][direction];
                }
                self.first_larger[place as usize][direction] = other;
            }
        }
    }

    fn is_legal(&self, id: NodeId, node: &ConeNode) -> bool {
        DIRECTIONS.into_iter().all(|side| self.neighbours(id, side).eq(&node.lists.sides[side]))
            && (!self.references_matter || self.has_right_references(node))
    }

    fn explain(&self, id: NodeId, node: &ConeNode) -> String {
        let wanted: Vec<&Host> = DIRECTIONS.iter().flat_map(|&d| self.neighbours(id, d)).collect();
        let held: Vec<&Host> = node.lists.sides.iter().flatten().collect();
        let lacking = wanted.iter().filter(|host| held.iter().all(|link| link.id != host.id));
        let lacking: Vec<String> = lacking.map(|host| host.id.to_string()).collect();
        let (mut surplus, mut departed, mut stale) = (Vec::new(), Vec::new(), Vec::new());
        for link in &held {
            match wanted.iter().find(|host| host.id == link.id) {
                None if self.place(link.id).is_none() => departed.push(link.id.to_string()),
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
        if !faults.is_empty() {
            faults.join("; ")
        } else if self.references_matter && !self.has_right_references(node) {
            "files an item under the wrong supervisor".into()
        } else {
            "has its links in the wrong list or order".into()
        }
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
        let above = self.line.partition_point(|host| host.position <= point) as u32;
        let starts =
            [above.checked_sub(1), Some(above).filter(|&p| (p as usize) < self.line.len())];
        let mut best: Option<(f64, &Host)> = None;
        for direction in DIRECTIONS {
            for host in self.maxima(starts[direction], direction) {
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
