//! Kademlia's legal state. It reads a node's variables and calls none of its rules.

use std::collections::{BTreeMap, BTreeSet};

use super::node::KademliaNode;
use crate::protocol::*;

type Leaf = (Point, NodeId);

/// The members as the leaves of a binary tree. A node has, of each subtree beside its own path,
/// k members or all, and no other contact. An item's `replicas` closest members have one version.
pub struct XorTree {
    k: usize,
    reply: usize,
    replicas: usize,
    hashes: Hashes,
    /// By position.
    leaves: Vec<Leaf>,
    /// By id.
    is_member: Vec<bool>,
    /// By id: the low bits of each running node's contacts, to tell whom a departure may concern.
    /// They are kept only once a member has come or gone.
    contacts: Option<Vec<Box<[u16]>>>,
    /// The version of each copy, by key and holder.
    copies: BTreeMap<u64, BTreeMap<NodeId, u32>>,
    wrong_keys: BTreeSet<u64>,
}

impl XorTree {
    pub fn new(k: usize, reply: usize, replicas: usize, hashes: Hashes) -> Self {
        let (leaves, is_member, contacts, copies, wrong_keys) = Default::default();
        Self { k, reply, replicas, hashes, leaves, is_member, contacts, copies, wrong_keys }
    }

    /// The subtrees beside the path to `point`, from the root down, while any other leaf is left.
    pub fn subtrees_beside(&self, point: Point) -> impl Iterator<Item = (Prefix, &[Leaf])> {
        let mut rest = &self.leaves[..];
        (0..64).map_while(move |bit| {
            rest.iter().find(|leaf| leaf.0 != point)?;
            let beside = Prefix::of(point, 64).across(bit);
            let is_left = beside.span().last < point;
            let (left, right) =
                rest.split_at(rest.partition_point(|leaf| beside.contains(leaf.0) == is_left));
            rest = if is_left { right } else { left };
            Some((beside, if is_left { left } else { right }))
        })
    }

    fn is_member(&self, id: NodeId) -> bool {
        self.is_member.get(id.index()) == Some(&true)
    }

    /// How many members are closer to `point` than `id` is.
    fn rank(&self, id: NodeId, point: Point) -> usize {
        let position = self.hashes.position(id);
        let closer = self.subtrees_beside(position).filter(|&(beside, _)| {
            let shift = 64 - beside.depth();
            (beside.span().first.0 ^ point.0) >> shift < (position.0 ^ point.0) >> shift
        });
        closer.map(|(_, leaves)| leaves.len()).sum()
    }

    /// That copies are at the right nodes is the judge's own rule.
    fn fault_of_key(&self, key: u64) -> Option<String> {
        let (copies, wanted) = (self.copies.get(&key)?, self.replicas.min(self.leaves.len()));
        if copies.len() != wanted {
            Some(format!("has {} copies instead of {wanted}", copies.len()))
        } else {
            (copies.values().min() != copies.values().max())
                .then(|| "has copies of several versions".into())
        }
    }

    fn set_copy(&mut self, id: NodeId, key: u64, version: Option<u32>) {
        let copies = self.copies.entry(key).or_default();
        match version {
            Some(version) => copies.insert(id, version),
            None => copies.remove(&id),
        };
        if copies.is_empty() {
            self.copies.remove(&key);
        }
        match self.fault_of_key(key) {
            Some(_) => self.wrong_keys.insert(key),
            None => self.wrong_keys.remove(&key),
        };
    }
}

impl Legality<KademliaNode> for XorTree {
    fn set_members(&mut self, members: &[Host]) {
        let contacts = self.contacts.take().map(|_| Vec::new());
        *self = Self { contacts, ..Self::new(self.k, self.reply, self.replicas, self.hashes) };
        self.leaves = members.iter().map(|host| (host.position, host.id)).collect();
        self.leaves.sort_unstable();
        self.is_member = vec![false; members.last().map_or(0, |last| last.id.index() + 1)];
        members.iter().for_each(|host| self.is_member[host.id.index()] = true);
    }

    /// It concerns those who have it as a contact, and those for whom its subtree is small.
    fn update_member(&mut self, host: Host, is_member: bool) -> Option<Vec<NodeId>> {
        let Some(contacts) = &self.contacts else {
            self.contacts = Some(Vec::new());
            return None;
        };
        // The number of copies that every item needs may change.
        if self.leaves.len() <= self.replicas {
            return None;
        }
        match self.leaves.binary_search(&(host.position, host.id)) {
            Ok(place) => _ = self.leaves.remove(place),
            Err(place) => self.leaves.insert(place, (host.position, host.id)),
        }
        self.is_member.resize(self.is_member.len().max(host.id.index() + 1), false);
        self.is_member[host.id.index()] = is_member;
        let holders = (0..).zip(contacts).filter(|(_, all)| all.contains(&(host.id.0 as u16)));
        let (mut affected, mut with_host) =
            (Vec::from_iter(holders.map(|(id, _)| NodeId(id))), self.leaves.len());
        for (_, leaves) in self.subtrees_beside(host.position) {
            with_host -= leaves.len();
            affected.extend(leaves.iter().take_while(|_| with_host <= self.k).map(|leaf| leaf.1));
        }
        Some(affected)
    }

    fn fault(&self, id: NodeId, node: &KademliaNode) -> Option<String> {
        let (position, contacts) = (self.hashes.position(id), node.table.ids());
        let (mut by_shared_bits, mut met) = ([0; 64], [false; 1 << 13]);
        for (place, &other) in contacts.iter().enumerate() {
            let theirs = self.hashes.position(other).0;
            if !self.is_member(other) || other == id {
                return Some(format!("has the contact {other}, which is no other member"));
            } else if std::mem::replace(&mut met[theirs as usize % (1 << 13)], true)
                && contacts[..place].contains(&other)
            {
                return Some(format!("has the contact {other} twice"));
            }
            by_shared_bits[(theirs ^ position.0).leading_zeros() as usize] += 1;
        }
        self.subtrees_beside(position).zip(by_shared_bits).find_map(|((beside, leaves), held)| {
            let wanted = leaves.len().min(self.k);
            (held != wanted)
                .then(|| format!("has {held} contacts in {beside:?} instead of {wanted}"))
        })
    }

    /// A lookup ends at the closest node if every reply names a closer member, where there is one.
    fn is_sound(&self, id: NodeId, node: &KademliaNode) -> bool {
        let (position, mut held) = (self.hashes.position(id), [[0; 2]; 65]);
        for &other in node.table.ids() {
            let shared_bits = (self.hashes.position(other).0 ^ position.0).leading_zeros();
            held[shared_bits as usize][usize::from(self.is_member(other))] += 1;
        }
        // A reply may name the dead of buckets without any member before those of another.
        let buckets =
            || self.subtrees_beside(position).zip(held).filter(|((_, all), _)| !all.is_empty());
        let of = |dead: [usize; 2]| dead[0];
        let stray =
            held.into_iter().map(of).sum::<usize>() - buckets().map(|all| of(all.1)).sum::<usize>();
        buckets().all(|(_, [dead, live])| live > 0 && stray + dead < self.reply)
    }

    fn owner(&self, point: Point) -> Option<NodeId> {
        // The deepest subtree beside the point's path holds it, unless a leaf lies on the path.
        let nearest = self.subtrees_beside(point).filter(|(_, leaves)| !leaves.is_empty()).last();
        let exact = self.leaves.binary_search_by_key(&point, |leaf| leaf.0).ok();
        let leaves =
            exact.map(|place| &self.leaves[place..=place]).or(nearest.map(|tree| tree.1))?;
        leaves.iter().min_by_key(|leaf| leaf.0.0 ^ point.0).map(|leaf| leaf.1)
    }

    fn owns(&self, id: NodeId, point: Point) -> bool {
        self.is_member(id) && self.rank(id, point) < self.replicas
    }

    /// Only the very closest, so that success means what it does where a point has one owner.
    fn is_answer(&self, id: NodeId, point: Point) -> bool {
        self.is_member(id) && self.rank(id, point) == 0
    }

    fn observe(&mut self, id: NodeId, node: &KademliaNode, look: Look) {
        let items = node.entries.store().within(Span::ALL);
        if look == Look::Gone {
            items.for_each(|item| self.set_copy(id, item.key, None));
        } else if look == Look::Afresh {
            items.for_each(|item| self.observe_item(id, node, item));
        }
        if let Some(contacts) = &mut self.contacts {
            let links = if look == Look::Gone { &[] } else { node.table.ids() };
            contacts.resize(contacts.len().max(id.index() + 1), Box::default());
            contacts[id.index()] = links.iter().map(|other| other.0 as u16).collect();
        }
    }

    fn observe_item(&mut self, id: NodeId, node: &KademliaNode, item: Item) {
        let version = node.entries.get(item).map(|entry| entry.version);
        self.set_copy(id, item.key, version.filter(|&version| version != Entry::DELETED));
    }

    fn flaws(&self) -> usize {
        self.wrong_keys.len()
    }

    fn bears_flaws(&self) -> bool {
        true
    }

    fn explain_flaws(&self) -> Vec<String> {
        let count =
            self.wrong_keys.first().map(|_| format!("{} items have wrong copies", self.flaws()));
        let fault = |&key| Some(format!("  item {key} {}", self.fault_of_key(key)?));
        count.into_iter().chain(self.wrong_keys.iter().take(3).filter_map(fault)).collect()
    }

    fn copies(&self) -> u32 {
        self.replicas as u32
    }
}
