//! The part of both hypercubes' legal state that spans nodes: their prefixes cover the key space
//! exactly once, and all that a node believes about another prefix is true.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{NodeId, Point, mix};

use crate::basics::{Host, Prefix};

/// A belief that exactly certain nodes hold a prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reference(Prefix, u64);

impl Reference {
    /// The belief that `holders`, and no others, hold `prefix`.
    pub fn new(prefix: Prefix, holders: &[NodeId]) -> Self {
        Self(prefix, holders.iter().fold(0, |sum, id| sum ^ mix(id.0.into())))
    }
}

/// A hash of all that a node believes.
type Creed = u64;

#[derive(Default)]
struct Leaf {
    holders: BTreeSet<NodeId>,
    sum: u64,
}

/// Follows what every node claims and believes, at a cost that does not grow with their number.
#[derive(Default)]
pub struct Cover {
    members: Vec<NodeId>,
    /// By id.
    claims: Vec<Option<(Prefix, Creed)>>,
    /// Each distinct set of beliefs, and how many nodes hold it. A group's peers hold the same.
    creeds: BTreeMap<Creed, (Box<[Reference]>, usize)>,
    leaves: BTreeMap<Prefix, Leaf>,
    /// How many creeds have each belief.
    believers: BTreeMap<Reference, usize>,
    /// The points in all leaves together.
    size: u128,
    /// Leaves that hold the next one.
    overlaps: usize,
    false_beliefs: usize,
    /// Nodes that hold a prefix but are leaving.
    outsiders: BTreeSet<NodeId>,
}

impl Cover {
    /// Forgets all claims.
    pub fn reset(&mut self, members: &[Host]) {
        *self = Self { members: members.iter().map(|host| host.id).collect(), ..Self::default() };
    }

    /// Node `id` has become a member, or ceased to be one.
    pub fn update_member(&mut self, id: NodeId, is_member: bool) {
        match (self.members.binary_search(&id), is_member) {
            (Err(place), true) => self.members.insert(place, id),
            (Ok(place), false) => _ = self.members.remove(place),
            _ => {}
        }
        self.judge_outsider(id);
    }

    /// Node `id` now claims this prefix and believes this, or neither.
    pub fn update(&mut self, id: NodeId, claim: Option<(Prefix, Vec<Reference>)>) {
        let hash = |sum, Reference(prefix, holders): &Reference| {
            mix(mix(mix(sum) ^ prefix.span().first.0) ^ holders).wrapping_add(prefix.depth().into())
        };
        let new = claim.as_ref().map(|(prefix, beliefs)| (*prefix, beliefs.iter().fold(0, hash)));
        self.claims.resize(self.claims.len().max(id.index() + 1), None);
        let old = std::mem::replace(&mut self.claims[id.index()], new);
        if old == new {
            return;
        }
        let (mut went, mut came) = (Box::<[Reference]>::default(), &[][..]);
        if let Some((prefix, creed)) = old {
            self.count_holder(id, prefix, false);
            let (_, followers) = self.creeds.get_mut(&creed).expect("a claim has its creed");
            *followers -= 1;
            if *followers == 0 {
                went = self.creeds.remove(&creed).expect("it was just there").0;
            }
        }
        if let Some(((prefix, creed), (_, beliefs))) = new.zip(claim.as_ref()) {
            self.count_holder(id, prefix, true);
            if !self.creeds.contains_key(&creed) {
                came = beliefs;
            }
            self.creeds.entry(creed).or_insert_with(|| (came.into(), 0)).1 += 1;
        }
        // A node seldom changes more than one belief.
        let is_same = |(a, b): &(&Reference, &Reference)| a == b;
        let head = went.iter().zip(came).take_while(is_same).count();
        let (went, came) = (&went[head..], &came[head..]);
        let tail = went.iter().rev().zip(came.iter().rev()).take_while(is_same).count();
        self.count_beliefs(&went[..went.len() - tail], false);
        self.count_beliefs(&came[..came.len() - tail], true);
        self.judge_outsider(id);
    }

    fn judge_outsider(&mut self, id: NodeId) {
        if self.prefix_of(id).is_some() && self.members.binary_search(&id).is_err() {
            self.outsiders.insert(id);
        } else {
            self.outsiders.remove(&id);
        }
    }

    fn count_beliefs(&mut self, beliefs: &[Reference], came: bool) {
        let step =
            |count: &mut usize, by: usize| *count = if came { *count + by } else { *count - by };
        for &belief in beliefs {
            let is_false = self.truth(belief.0) != Some(belief);
            step(&mut self.false_beliefs, is_false.into());
            let believers = self.believers.entry(belief).or_default();
            step(believers, 1);
            if *believers == 0 {
                self.believers.remove(&belief);
            }
        }
    }

    fn count_holder(&mut self, id: NodeId, prefix: Prefix, came: bool) {
        self.false_beliefs += self.true_believers(prefix);
        let leaf = self.leaves.entry(prefix).or_default();
        leaf.sum ^= mix(id.0.into());
        let _ = if came { leaf.holders.insert(id) } else { leaf.holders.remove(&id) };
        if leaf.holders.len() == usize::from(came) {
            if !came {
                self.leaves.remove(&prefix);
            }
            self.count_leaf(prefix, came);
        }
        self.false_beliefs -= self.true_believers(prefix);
    }

    fn count_leaf(&mut self, prefix: Prefix, came: bool) {
        let before = self.leaves.range(..prefix).next_back().map(|leaf| *leaf.0);
        let after = self.leaves.range(prefix..).map(|leaf| *leaf.0).find(|&other| other != prefix);
        let overlap = |a: Option<Prefix>, b: Option<Prefix>| {
            usize::from(a.zip(b).is_some_and(|(a, b)| a.parts_from(b).is_none()))
        };
        let (with, without) =
            (overlap(before, Some(prefix)) + overlap(Some(prefix), after), overlap(before, after));
        let size = 1u128 << (64 - prefix.depth());
        (self.size, self.overlaps) = match came {
            true => (self.size + size, self.overlaps + with - without),
            false => (self.size - size, self.overlaps + without - with),
        };
    }

    fn truth(&self, prefix: Prefix) -> Option<Reference> {
        self.leaves.get(&prefix).map(|leaf| Reference(prefix, leaf.sum))
    }

    fn true_believers(&self, prefix: Prefix) -> usize {
        self.truth(prefix).and_then(|truth| self.believers.get(&truth)).map_or(0, |&count| count)
    }

    /// The prefix that `id` holds.
    pub fn prefix_of(&self, id: NodeId) -> Option<Prefix> {
        self.claims.get(id.index())?.as_ref().map(|claim| claim.0)
    }

    /// Whether `id` holds a prefix that `point` lies in.
    pub fn owns(&self, id: NodeId, point: Point) -> bool {
        self.prefix_of(id).is_some_and(|prefix| prefix.contains(point))
    }

    /// All nodes whose prefixes overlap `range`, and so have a point in common with it.
    pub fn claimants(&self, range: Prefix) -> impl Iterator<Item = NodeId> {
        let above = (0..range.depth())
            .filter_map(move |depth| self.leaves.get(&Prefix::of(range.span().first, depth)));
        let within =
            self.leaves.range(range..).take_while(move |leaf| leaf.0.parts_from(range).is_none());
        above.chain(within.map(|leaf| leaf.1)).flat_map(|leaf| leaf.holders.iter().copied())
    }

    /// One of the nodes that own `point`.
    pub fn owner(&self, point: Point) -> Option<NodeId> {
        self.leaf_at(point)?.holders.first().copied()
    }

    /// Those who hold `id`'s prefix, or the point that flipping one of its bits gives.
    pub fn links_of(&self, id: NodeId) -> Option<Vec<NodeId>> {
        let own = self.prefix_of(id)?;
        let across = (0..own.depth()).filter_map(|bit| self.leaf_at(own.flipped(bit)));
        let holders = across.chain(self.leaves.get(&own)).flat_map(|leaf| &leaf.holders);
        Some(holders.copied().filter(|holder| self.members.binary_search(holder).is_ok()).collect())
    }

    fn leaf_at(&self, point: Point) -> Option<&Leaf> {
        (0..=64).find_map(|depth| self.leaves.get(&Prefix::of(point, depth)))
    }

    /// Zero when all is right.
    pub fn flaws(&self) -> usize {
        usize::from(self.size != 1 << 64 && !self.members.is_empty())
            + self.overlaps
            + self.false_beliefs
            + self.outsiders.len()
    }

    /// A line for each sort of flaw.
    pub fn explain(&self) -> Vec<String> {
        let prefixes: Vec<Prefix> = self.leaves.keys().copied().collect();
        let overlap = prefixes.windows(2).find(|pair| pair[0].parts_from(pair[1]).is_none());
        let mut lines = Vec::from_iter(
            overlap.map(|pair| format!("the prefixes {:?} and {:?} overlap", pair[0], pair[1])),
        );
        let mut gaps =
            prefixes.iter().flat_map(|prefix| (0..prefix.depth()).map(|bit| prefix.across(bit)));
        if let Some(gap) = gaps.find(|&range| {
            self.owner(range.span().first).is_none()
                && self
                    .leaves
                    .range(range..)
                    .next()
                    .is_none_or(|leaf| leaf.0.parts_from(range).is_some())
        }) {
            lines.push(format!("nobody holds {gap:?}"));
        }
        for (id, claim) in (0..).zip(&self.claims) {
            if let Some(belief) = claim
                .iter()
                .flat_map(|claim| &self.creeds[&claim.1].0)
                .find(|&&belief| self.truth(belief.0) != Some(belief))
            {
                lines.push(format!(
                    "{} beliefs are out of date, among them node {id}'s about who holds {:?}",
                    self.false_beliefs, belief.0
                ));
                break;
            }
        }
        lines.extend(
            self.outsiders
                .first()
                .map(|id| format!("node {id} is leaving but still holds a prefix")),
        );
        lines
    }
}

#[cfg(test)]
mod tests {
    use peerloop_core::{Purpose, Stream};

    use super::*;
    use crate::basics::Hashes;
    use crate::basics::prefix::tests::prefix;

    #[test]
    fn the_running_verdict_equals_a_fresh_look() {
        let random = &mut Stream::new(1, Purpose::named("test"), 0);
        let prefixes = ["", "0", "1", "00", "01"].map(prefix);
        let mut cover = Cover::default();
        cover.reset(&[0, 1, 2].map(|id| Hashes::new(1).host(NodeId(id), 1.0)));
        let (mut claims, mut legal) = ([None; 3], 0);
        for _ in 0..50_000 {
            let (id, believed) = (random.below(3) as usize, NodeId(random.below(3) as u32));
            let [own, other] = [(); 2].map(|()| *random.pick(&prefixes).unwrap());
            let belief = random.chance(0.3).then_some((other, believed));
            claims[id] = random.chance(0.8).then_some((own, belief));
            let beliefs =
                belief.iter().map(|&(prefix, id)| Reference::new(prefix, &[id])).collect();
            cover.update(NodeId(id as u32), claims[id].map(|_| (own, beliefs)));

            let held: BTreeSet<Prefix> = claims.iter().flatten().map(|claim| claim.0).collect();
            let once = ["00", "01", "1"].iter().all(|&bits| {
                held.iter().filter(|p| p.contains(prefix(bits).span().first)).count() == 1
            });
            let is_true = |(prefix, id): (Prefix, NodeId)| {
                (0..3)
                    .all(|i| claims[i].is_some_and(|claim| claim.0 == prefix) == (i == id.index()))
            };
            let right = once && claims.iter().flatten().filter_map(|claim| claim.1).all(is_true);
            assert_eq!(cover.flaws() == 0, right);
            legal += u32::from(right);
        }
        assert!(legal > 1_000);
    }
}
