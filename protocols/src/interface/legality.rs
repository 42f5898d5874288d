//! The part of the observer that each protocol writes.

use peerloop_core::{Item, NodeId, Point};

use crate::basics::{Host, Prefix};

/// Why [`Legality::observe`] sees a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Look {
    /// Nothing is known of it: it is being switched on, or all members were just set.
    Afresh,
    /// Its state may have changed.
    Changed,
    /// [`Legality::update_member`] named it.
    Affected,
    /// It is being switched off.
    Gone,
}

/// The legal state, computed from its definition and sharing no logic with the handlers.
///
/// This is a protocol's observer. A state is legal when no member has a [fault](Self::fault), there
/// are no [flaws](Self::flaws), and every stored item rests at a node that [owns](Self::owns) it.
pub trait Legality<N> {
    /// False for [`NoObserver`].
    #[doc(hidden)]
    fn is_defined() -> bool
    where
        Self: Sized,
    {
        true
    }

    /// The members are now these, ordered by id.
    fn set_members(&mut self, members: &[Host]);

    /// For speed under churn: `host` has become a member, or ceased to be one. Returns at least the
    /// other nodes for which that changes the verdict, or what they own. After `None`,
    /// [`Self::set_members`] follows and every node is judged again.
    fn update_member(&mut self, _host: Host, _is_member: bool) -> Option<Vec<NodeId>> {
        None
    }

    /// What is wrong with a member's variables, if anything, in words that follow "node 7". Where
    /// its items sit is judged apart. It is asked again only when this node or the members change,
    /// so a rule on several nodes belongs in [`Self::flaws`].
    fn fault(&self, id: NodeId, node: &N) -> Option<String>;

    /// For speed: whether there is no [`Self::fault`].
    fn is_legal(&self, id: NodeId, node: &N) -> bool {
        self.fault(id, node).is_none()
    }

    /// Whether a member with a fault knows enough all the same to lead any request the right way.
    #[doc(hidden)]
    fn is_sound(&self, _id: NodeId, _node: &N) -> bool {
        false
    }

    /// The links that a member should have, if the definition says. Pictures mark the others.
    fn links_of(&self, _id: NodeId) -> Option<Vec<NodeId>> {
        None
    }

    /// The member that owns `point`. Needed for storage.
    fn owner(&self, _point: Point) -> Option<NodeId> {
        None
    }

    /// Whether `id` is the owner of `point`, or one of them.
    fn owns(&self, id: NodeId, point: Point) -> bool {
        self.owner(point) == Some(id)
    }

    /// Whether `id` is a right answer to a lookup of `point`. Where ownership rests on what nodes
    /// claim, a claim that has rivals is not.
    fn is_answer(&self, id: NodeId, point: Point) -> bool {
        self.owns(id, point)
    }

    /// The range that `id` claims, where its items' places must be judged again when that changes.
    fn range_of(&self, _id: NodeId) -> Option<Prefix> {
        None
    }

    /// For rules that span several nodes: follows each running node.
    fn observe(&mut self, _id: NodeId, _node: &N, _look: Look) {}

    /// For such rules on items: `item` has come into the node's store, gone from it, or changed.
    fn observe_item(&mut self, _id: NodeId, _node: &N, _item: Item) {}

    /// How many of those rules are broken.
    fn flaws(&self) -> usize {
        0
    }

    /// Whether they excuse no wrong answer about a point that has one steady owner.
    #[doc(hidden)]
    fn bears_flaws(&self) -> bool {
        false
    }

    /// A few lines on them.
    fn explain_flaws(&self) -> Vec<String> {
        Vec::new()
    }

    /// How many copies an insertion makes. Any stored later is a move.
    fn copies(&self) -> u32 {
        1
    }

    /// On how many nodes it keeps an item, replicas included, if there are that many members.
    /// [`Law::Copies`](crate::interface::Law::Copies) holds it to that.
    fn redundancy(&self) -> u32 {
        self.copies()
    }

    /// The most nodes that an item needs. Any further copy is a spare one.
    #[doc(hidden)]
    fn most_holders(&self) -> u32 {
        self.redundancy().max(self.copies())
    }
}

/// The [`Legality`] of a protocol that has no legal state, such as a random overlay. Every state
/// counts as legal.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoObserver;

impl<N> Legality<N> for NoObserver {
    fn is_defined() -> bool {
        false
    }

    fn set_members(&mut self, _members: &[Host]) {}

    fn update_member(&mut self, _host: Host, _is_member: bool) -> Option<Vec<NodeId>> {
        Some(Vec::new())
    }

    fn fault(&self, _id: NodeId, _node: &N) -> Option<String> {
        None
    }
}
