//! The legal state of pointers, copies and replicas. It reads records and calls none of the rules.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use peerloop_core::{NodeId, Point, mix};

use super::record::{Location, Record};
use super::{Choices, Dht, Search};
use crate::basics::{Host, Prefix};
use crate::interface::{Legality, Look, Overlay};

const EXAMPLES: usize = 3;

/// One record of an item, somewhere.
struct Sighting {
    node: NodeId,
    choice: u8,
    at_owner: bool,
    copies: Rc<[Location]>,
}

impl Sighting {
    fn has_content(&self) -> bool {
        self.copies.iter().any(|copy| copy.choice == self.choice)
    }
}

/// The overlay's legal state `L`, and that of the records upon it.
///
/// An item of which a copy exists must have as many as asked for, and one record at the owner of
/// each of its points that names exactly those copies. Each node's records must be at as many
/// other nodes as asked for, or at all other members, and nowhere else.
pub struct PlacementRules<L> {
    overlay: L,
    placement: Choices,
    /// By key.
    sightings: Vec<Vec<Sighting>>,
    wrong_keys: BTreeSet<u64>,
    /// Sums of hashes of records, by (owner, node that has them). Empty sets are left out.
    sums: BTreeMap<(NodeId, NodeId), u64>,
    members: usize,
    wrongly_replicated: BTreeSet<NodeId>,
}

impl<L> PlacementRules<L> {
    pub(super) fn new(overlay: L, placement: Choices) -> Self {
        let (sightings, wrong_keys, sums, members, wrongly_replicated) = Default::default();
        Self { overlay, placement, sightings, wrong_keys, sums, members, wrongly_replicated }
    }

    fn fault_of_key(&self, key: u64) -> Option<&'static str> {
        let all = &self.sightings[key as usize];
        let holders = || all.iter().filter(|sighting| sighting.has_content());
        let records = if self.placement.search == Search::Redirect {
            self.placement.d
        } else {
            self.placement.copies
        };
        let exists = |copy: &Location| {
            holders().any(|holder| (holder.node, holder.choice) == (copy.node, copy.choice))
        };
        holders().next()?;
        let count = holders().count();
        if !(self.placement.copies..=self.placement.most_copies()).contains(&(count as u8)) {
            Some("has the wrong number of copies")
        } else if !all.iter().all(|sighting| sighting.at_owner) {
            Some("has a record that is not at its point's owner")
        } else if all.len() != records.into() {
            Some("lacks a pointer")
        } else if !all
            .iter()
            .all(|sighting| sighting.copies.len() == count && sighting.copies.iter().all(exists))
        {
            Some("has a record that points to the wrong node")
        } else {
            None
        }
    }

    fn add_to_sum(&mut self, pair: (NodeId, NodeId), record: &Record, came: bool) {
        // The record of a deletion expires by itself, and that must not make a legal state illegal.
        if record.is_deleted() {
            return;
        }
        let hash = |sum, copy: &Location| {
            mix(mix(sum) ^ u64::from(copy.version) << 32 ^ u64::from(copy.node.0))
        };
        let hash = record.copies.iter().fold(record.item.point.0, hash);
        let sum = self.sums.entry(pair).or_default();
        *sum = if came { sum.wrapping_add(hash) } else { sum.wrapping_sub(hash) };
        if *sum == 0 {
            self.sums.remove(&pair);
        }
    }

    fn judge_replicas(&mut self, owner: NodeId) {
        let own = self.sums.get(&(owner, owner));
        let others = self
            .sums
            .range((owner, NodeId(0))..=(owner, NodeId(u32::MAX)))
            .filter(|(pair, _)| pair.1 != owner);
        let wanted =
            own.map_or(0, |_| self.members.saturating_sub(1).min(self.placement.replicas.into()));
        if others.clone().count() == wanted && others.clone().all(|(_, sum)| Some(sum) == own) {
            self.wrongly_replicated.remove(&owner);
        } else {
            self.wrongly_replicated.insert(owner);
        }
    }

    fn observe_replicas<O: Overlay>(&mut self, id: NodeId, node: &Dht<O>, look: Look) {
        let mut owners = BTreeSet::from([id]);
        node.replication.replicas.take_changes(look, |(owner, _), record, came| {
            self.add_to_sum((owner, id), record, came);
            owners.insert(owner);
        });
        owners.into_iter().for_each(|owner| self.judge_replicas(owner));
    }
}

impl<O: Overlay, L: Legality<O>> Legality<Dht<O>> for PlacementRules<L> {
    fn set_members(&mut self, members: &[Host]) {
        self.overlay.set_members(members);
        self.sightings.iter_mut().for_each(Vec::clear);
        (self.wrong_keys, self.sums, self.wrongly_replicated) = Default::default();
        self.members = members.len();
    }

    fn update_member(&mut self, host: Host, is_member: bool) -> Option<Vec<NodeId>> {
        // The number of replicas that every node needs may change.
        if self.placement.replicas > 0 && self.members <= usize::from(self.placement.replicas) + 1 {
            return None;
        }
        self.members = if is_member { self.members + 1 } else { self.members.saturating_sub(1) };
        self.overlay.update_member(host, is_member)
    }

    fn is_legal(&self, id: NodeId, node: &Dht<O>) -> bool {
        self.overlay.is_legal(id, &node.overlay)
    }

    fn fault(&self, id: NodeId, node: &Dht<O>) -> Option<String> {
        self.overlay.fault(id, &node.overlay)
    }

    fn links_of(&self, id: NodeId) -> Option<Vec<NodeId>> {
        self.overlay.links_of(id)
    }

    fn owner(&self, point: Point) -> Option<NodeId> {
        self.overlay.owner(point)
    }

    fn owns(&self, id: NodeId, point: Point) -> bool {
        self.overlay.owns(id, point)
    }

    fn is_answer(&self, id: NodeId, point: Point) -> bool {
        self.overlay.is_answer(id, point)
    }

    fn range_of(&self, id: NodeId) -> Option<Prefix> {
        self.overlay.range_of(id)
    }

    fn observe(&mut self, id: NodeId, node: &Dht<O>, look: Look) {
        let range = self.overlay.range_of(id);
        self.overlay.observe(id, &node.overlay, look);
        // Only pointers are judged here by who owns them.
        let is_affected = look == Look::Affected || self.overlay.range_of(id) != range;
        let look = if look == Look::Affected { Look::Changed } else { look };
        let again = look == Look::Changed && is_affected && self.placement.d > 1;
        node.records.take_changes(
            if again { Look::Affected } else { look },
            |item, record, came| {
                if self.placement.replicas > 0 {
                    self.add_to_sum((id, id), record, came);
                }
                // With one point there are no pointers, and the judge itself sees where copies are.
                if self.placement.d == 1 || record.copies.contains(&Location::NOWHERE) {
                    return;
                }
                if self.sightings.len() <= item.key as usize {
                    self.sightings.resize_with(item.key as usize + 1, Vec::new);
                }
                let (all, choice) = (&mut self.sightings[item.key as usize], record.choice);
                all.retain(|sighting| (sighting.node, sighting.choice) != (id, choice));
                if came {
                    let at_owner = self.overlay.owns(id, item.point);
                    all.push(Sighting {
                        node: id,
                        choice,
                        at_owner,
                        copies: record.copies.clone(),
                    });
                }
                match self.fault_of_key(item.key) {
                    Some(_) => self.wrong_keys.insert(item.key),
                    None => self.wrong_keys.remove(&item.key),
                };
            },
        );
        if self.placement.replicas > 0 {
            self.observe_replicas(id, node, look);
        }
    }

    fn flaws(&self) -> usize {
        self.overlay.flaws() + self.wrong_keys.len() + self.wrongly_replicated.len()
    }

    fn bears_flaws(&self) -> bool {
        self.overlay.flaws() == 0 || self.overlay.bears_flaws()
    }

    fn explain_flaws(&self) -> Vec<String> {
        let mut lines = self.overlay.explain_flaws();
        if !self.wrong_keys.is_empty() {
            lines.push(format!("{} items have wrong copies or pointers", self.wrong_keys.len()));
            let fault =
                |&key| format!("  item {key} {}", self.fault_of_key(key).unwrap_or_default());
            lines.extend(self.wrong_keys.iter().take(EXAMPLES).map(fault));
        }
        if let Some(first) = self.wrongly_replicated.first() {
            let count = self.wrongly_replicated.len();
            lines.push(format!("the replicas of {count} nodes are missing or out of date, among them node {first}'s"));
        }
        lines
    }

    fn copies(&self) -> u32 {
        self.placement.copies.into()
    }

    /// Copies at different points add nothing, since one node may rightly come to own them all.
    fn redundancy(&self) -> u32 {
        1 + u32::from(self.placement.replicas)
    }

    fn most_holders(&self) -> u32 {
        u32::from(self.placement.copies) * (1 + u32::from(self.placement.replicas))
    }
}
