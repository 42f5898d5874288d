//! The observer of every protocol: knows after each event whether the state is legal.
//!
//! A state is legal when every member passes its protocol's [`Legality`], every stored item is at
//! its owner, and no item is on its way between nodes. Only nodes that changed are looked at.

mod components;
mod copies;
mod diagnosis;
mod edges;
mod history;
mod lately;
mod ledger;
mod necessity;
mod publications;
mod review;
mod routes;
mod view;

use std::any::Any;
use std::collections::BTreeSet;

use peerloop_core::{Item, Message, NodeId, Observer, Time};

use crate::basics::{Change, Span, Store};
use crate::interface::{Inspect, Legality, Look};
pub use components::components;
pub use copies::{Copies, CopyChange, Fate};
pub use diagnosis::Diagnosis;
pub use edges::Edges;
pub use history::History;
pub use lately::{Lately, Loss, MOST_LOSSES, Past};
pub use ledger::{Ledger, Whereabouts};
use necessity::Necessity;
pub use publications::{Publications, Reach};
use review::Unreviewed;
use routes::Trails;
pub use routes::{Route, Trail};
pub use view::{AnyNetwork, AnyNode};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd)]
enum Standing {
    /// Off, or leaving.
    #[default]
    Outsider,
    Legal,
    Illegal,
}

/// After its event at that time, the node broke this rule of its author's.
pub type BrokenInvariant = (Time, NodeId, String);

/// Watches one run. It interrupts the event loop whenever the state turns legal or illegal.
pub struct Judge<L: ?Sized> {
    standings: Vec<Standing>,
    illegal_nodes: usize,
    misplaced: BTreeSet<(NodeId, Item)>,
    /// Nodes that hold items for a handover.
    carriers: BTreeSet<NodeId>,
    items_in_channels: usize,
    /// Former members that still run. Their links are no edges of the overlay.
    leavers: BTreeSet<NodeId>,
    /// The sum of the four above and the definition's own flaws; zero when legal.
    flaws: usize,
    own_flaws: usize,
    acknowledged_legal: bool,
    edges: Edges,
    ledger: Ledger,
    copies: Copies,
    history: History,
    /// What has happened at each node.
    pub lately: Lately,
    trails: Trails,
    necessity: Necessity,
    /// The broadcasts that are under way.
    pub publications: Publications,
    /// When, who and what, for the events after which a node broke a rule of its author's.
    broken_invariants: Vec<BrokenInvariant>,
    /// Verdicts on nodes that were given again because the definition has no
    /// [`Legality::update_member`].
    pub needless_verdicts: u64,
    /// That of the last event.
    now: Time,
    unreviewed: Unreviewed,
    legality: L,
}

/// A judge of any protocol. It has all that does not look at the definition.
pub type AnyJudge = Judge<dyn Any>;

impl<L> Judge<L> {
    /// A judge that knows no member yet; see [`Self::review`].
    pub fn new(legality: L) -> Self {
        Self {
            legality,
            standings: Vec::new(),
            illegal_nodes: 0,
            misplaced: BTreeSet::new(),
            carriers: BTreeSet::new(),
            items_in_channels: 0,
            leavers: BTreeSet::new(),
            flaws: 0,
            own_flaws: 0,
            acknowledged_legal: true,
            edges: Edges::default(),
            ledger: Ledger::default(),
            copies: Copies::default(),
            history: History::default(),
            lately: Lately::default(),
            trails: Trails::default(),
            necessity: Necessity::default(),
            publications: Publications::default(),
            broken_invariants: Vec::new(),
            needless_verdicts: 0,
            now: Time::ZERO,
            unreviewed: Unreviewed::Start,
        }
    }
}

impl<L: ?Sized> Judge<L> {
    /// Whether the state is legal now.
    pub fn is_legal(&self) -> bool {
        self.flaws == 0
    }

    /// [`Self::is_legal`], after which the event loop runs on until the verdict changes.
    pub fn acknowledge(&mut self) -> bool {
        self.history.lapses += u64::from(self.acknowledged_legal && !self.is_legal());
        self.acknowledged_legal = self.is_legal();
        self.acknowledged_legal
    }

    /// Members whose variables are wrong.
    pub fn illegal_nodes(&self) -> usize {
        self.illegal_nodes
    }

    /// Nodes that were told to leave and still run.
    pub fn leavers(&self) -> &BTreeSet<NodeId> {
        &self.leavers
    }

    /// Stored copies of items that are not at their owner.
    pub fn misplaced_items(&self) -> usize {
        self.misplaced.len()
    }

    /// The overlay's edges and their changes.
    pub fn edges(&self) -> &Edges {
        &self.edges
    }

    /// Net changes of edges count from here.
    pub fn mark(&mut self) {
        self.edges.mark();
    }

    /// What has happened since the last call, if anything: to copies, and to nodes' invariants.
    pub fn take_news(&mut self) -> Option<(Vec<CopyChange>, Vec<BrokenInvariant>)> {
        let (copies, broken) = (&mut self.copies.changes, &mut self.broken_invariants);
        (copies.len() + broken.len() > 0).then(|| (std::mem::take(copies), std::mem::take(broken)))
    }

    /// The items.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Those of [`Ledger::moves`] that filled a newcomer's own range, or replaced a copy whose
    /// holder had departed.
    pub fn necessary_moves(&self) -> u64 {
        self.necessity.moves
    }

    /// The sizes of the copies and replicas that had to go to another node.
    pub fn necessary_data(&self) -> u128 {
        self.necessity.data
    }

    fn add_copy(&mut self, item: Item, id: NodeId, redundancy: u32) {
        // What comes to a leaver has yet to move again.
        if self.copies.add(item.key, id, self.now, redundancy) && !self.leavers.contains(&id) {
            self.necessity.data_arrives(item, id);
        }
    }

    fn remove_copy(&mut self, key: u64, id: NodeId, has_cargo: bool) {
        self.copies.remove(key, id, self.now);
        if has_cargo {
            self.necessity.may_carry(id, key);
        }
    }

    /// See [`Ledger::doom`].
    pub fn doom(&mut self, key: u64, exists: bool) {
        self.ledger.doom(key, exists);
        self.copies.note(key, Fate::Ended);
    }

    /// Which nodes have which items.
    pub fn copies(&self) -> &Copies {
        &self.copies
    }

    /// What has happened since the last [`Self::settle`].
    pub fn history(&self) -> &History {
        &self.history
    }

    /// The state has been legal for long enough to count as settled.
    pub fn settle(&mut self) {
        self.history.settle(self.copies.clock());
        self.history.has_leavers = !self.leavers.is_empty();
    }

    /// A live node was given up, or a state or capacity was changed from outside.
    pub fn note_disorder(&mut self) {
        self.history.disorder();
    }

    /// Begins to follow a request, and returns its id.
    pub fn open_trail(&mut self, origin: NodeId, now: Time) -> u64 {
        let id = self.trails.open(origin, now, self.copies.clock());
        self.copies.remember_since(self.trails.oldest().map(|trail| trail.copies_clock));
        id
    }

    /// The way of an open request.
    pub fn trail(&self, id: u64) -> Option<&Trail> {
        self.trails.get(id)
    }

    /// The same, for what a node reports of it.
    pub fn trail_mut(&mut self, id: u64) -> Option<&mut Trail> {
        self.trails.slot(id)?.as_mut()
    }

    /// Ceases to follow a request.
    pub fn close_trail(&mut self, id: u64) {
        self.trails.close(id);
        self.copies.remember_since(self.trails.oldest().map(|trail| trail.copies_clock));
    }

    #[inline]
    fn trail_of(&mut self, message: &impl Message) -> Option<&mut Trail> {
        if self.trails.is_empty() { None } else { self.trail_mut(message.request()?) }
    }

    /// The definition that it judges by.
    pub fn legality(&self) -> &L {
        &self.legality
    }

    #[inline(never)]
    fn recheck<N: Inspect>(&mut self, id: NodeId, node: &N)
    where
        L: Legality<N>,
    {
        if matches!(self.unreviewed, Unreviewed::Start) {
            return;
        }
        let range = self.legality.range_of(id);
        self.legality.observe(id, node, Look::Changed);
        if self.legality.range_of(id) != range {
            self.lately.claims(id, self.now);
            self.place_items(id, node);
        }
        self.judge_variables(id, node);
    }

    /// After what `id` owns has changed.
    fn place_items<N: Inspect>(&mut self, id: NodeId, node: &N)
    where
        L: Legality<N>,
    {
        self.necessity.claims(id, self.legality.range_of(id));
        for item in stored(node.store()) {
            match self.legality.owns(id, item.point) {
                true => self.misplaced.remove(&(id, item)),
                false => self.misplaced.insert((id, item)),
            };
        }
    }

    fn judge_variables<N: Inspect>(&mut self, id: NodeId, node: &N)
    where
        L: Legality<N>,
    {
        if !self.leavers.contains(&id) {
            self.edges.update(id, node.links());
        }
        if let Some(standing) = self.standings.get_mut(id.index())
            && *standing != Standing::Outsider
        {
            let legal = self.legality.is_legal(id, node);
            self.illegal_nodes += usize::from(!legal);
            self.illegal_nodes -= usize::from(*standing == Standing::Illegal);
            *standing = if legal { Standing::Legal } else { Standing::Illegal };
            if self.lately.settling.is_some() {
                self.lately.judge(id, legal || self.legality.is_sound(id, node), self.now);
            }
        }
        let has_cargo = node.has_cargo();
        if let Some(store) = node.store() {
            store.take_changes(|item, change| {
                self.legality.observe_item(id, node, item);
                if let Change::Added { by_insertion } = change {
                    self.add_copy(item, id, self.legality.redundancy());
                    let wanted = self.legality.copies();
                    let (made, was_legal) = ((!by_insertion).then_some(wanted), self.flaws == 0);
                    let (is_move, copies) = self.ledger.add(item.key, id, made, was_legal);
                    if self.legality.owns(id, item.point) {
                        self.necessity.stored(item, id, is_move, copies > wanted);
                    } else {
                        self.misplaced.insert((id, item));
                    }
                } else if change == Change::Rewritten {
                    self.copies.note(item.key, Fate::Touched);
                } else {
                    if change == Change::Expired {
                        self.copies.note(item.key, Fate::Ended);
                    }
                    self.remove_copy(item.key, id, has_cargo);
                    let was_misplaced = self.misplaced.remove(&(id, item));
                    self.ledger.remove(item.key, id, Some(change), was_misplaced);
                }
            });
        }
        let compared = (!N::JOURNALS_REPLICAS).then(|| self.copies.compare(id, node.replicas()));
        let mut follow = |item: Item, came| match came {
            true => self.add_copy(item, id, self.legality.redundancy()),
            false => self.remove_copy(item.key, id, has_cargo),
        };
        node.take_replica_changes(&mut follow);
        compared.into_iter().flatten().for_each(|(item, came)| follow(item, came));
        self.ask_for_flaws::<N>();
        if has_cargo {
            self.carriers.insert(id);
            self.ledger.see_cargo();
        } else if self.carriers.remove(&id) {
            self.necessity.carries_nothing(id);
        }
        self.count_flaws();
    }

    fn ask_for_flaws<N>(&mut self)
    where
        L: Legality<N>,
    {
        self.own_flaws = self.legality.flaws();
        self.lately.judge_whole(self.own_flaws == 0 || self.legality.bears_flaws(), self.now);
    }

    fn count_flaws(&mut self) {
        self.flaws = self.illegal_nodes
            + self.misplaced.len()
            + self.carriers.len()
            + self.items_in_channels
            + self.own_flaws;
    }
}

/// The entry at `index`, which is made if need be.
pub fn grown<T: Clone + Default>(table: &mut Vec<T>, index: usize) -> &mut T {
    if table.len() <= index {
        table.resize(index + 1, T::default());
    }
    &mut table[index]
}

fn stored(store: Option<&Store>) -> impl Iterator<Item = Item> {
    store.into_iter().flat_map(|store| store.within(Span::ALL))
}

impl<N: Inspect, L: Legality<N>> Observer<N> for Judge<L> {
    #[inline]
    fn begins(&mut self, now: Time) {
        self.now = now;
    }

    #[inline]
    fn handled(&mut self, id: NodeId, node: &N) {
        if node.take_change()
            || node.store().is_some_and(|store| store.has_changes())
            || (!N::JOURNALS_REPLICAS && self.copies.may_differ(id, &node.replicas()))
        {
            self.recheck(id, node);
        }
        if let Some(fault) = node.broken_invariant() {
            self.broken_invariants.push((self.now, id, fault));
        }
    }

    #[inline]
    fn posted(&mut self, now: Time, message: &N::Message) {
        if let Some(trail) = self.trail_of(message) {
            trail.last_sent = now;
        }
    }

    #[inline]
    fn sent(&mut self, message: &N::Message) {
        if let Some(trail) = self.trail_of(message) {
            trail.in_channels += 1;
        }
        if let Some(item) = N::cargo_of(message) {
            *self.ledger.in_channels(item.key) += 1;
            self.ledger.see_cargo();
            self.items_in_channels += 1;
            self.count_flaws();
        }
    }

    #[inline]
    fn landed(&mut self, pair: Option<(NodeId, NodeId)>, message: &N::Message) {
        if let Some((id, pair)) = message.publication().zip(pair) {
            self.publications.lands(id, pair, self.now);
        }
        if let Some(trail) = self.trail_of(message) {
            trail.land(pair.filter(|_| !message.is_aside()));
        }
        if let Some(item) = N::cargo_of(message) {
            *self.ledger.in_channels(item.key) -= 1;
            self.items_in_channels -= 1;
            self.count_flaws();
        }
    }

    #[inline]
    fn interrupts(&self) -> bool {
        self.is_legal() != self.acknowledged_legal
    }
}
