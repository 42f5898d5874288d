//! The law of copies, and the account of items, which blames losses by it.
//!
//! An item's *margin* is the number of crashes that it may take to lose it. Each further node that
//! gets it adds one, up to the protocol's redundancy, and each holder that crashes takes one away.
//! Nothing that the protocol does may leave it on fewer nodes than that.
//!
//! No protocol notices a crash at once. It may take a new holder for the replacement of a live
//! one, so what the margin regains is only on credit, until the overlay has settled or the crash is
//! long past.

use std::collections::BTreeSet;

use peerloop_core::{Item, NodeId, Operation, Time};
use peerloop_protocols::judge::{CopyChange, Fate, Whereabouts, grown};

use super::rest::aftermath;
use super::sheet::{EXAMPLES, Monitor, Of, Sheet, Tables, When};
use crate::metrics::metrics;
use crate::run::fact::Fact;
use crate::run::outcome::{Rule, law};
use crate::run::stage::Scene;

law! {
    /// times that an item was on fewer nodes than crashes explain
    breaches_of_copies:
    TOO_FEW = "TooFewCopies", "a copy is given up before another node has one in its place";
}

metrics! {
    ITEMS = items(all: &[(u64, Whereabouts)], margins: &[Margin], scene: &Scene<'_>) {
        let count = |place| all.iter().filter(|item| item.1 == place).count();
        let ledger = scene.judge().ledger();
    }
    /// items that a running node stores
    items: Count.kept() = count(Whereabouts::Stored);
    /// items that are only in a message, a pending handover or a replica
    items_in_transit: Count.kept() = count(Whereabouts::InTransit);
    /// items that are gone, and whose deletion was asked for
    items_deleted: Count.kept() = count(Whereabouts::Deleted);
    /// items that are gone because their soft state ran out
    items_expired: Count.kept() = count(Whereabouts::Expired);
    /// items that are gone in any other way: in a crash, or by the protocol
    items_lost: Count.kept() = count(Whereabouts::LostAfterCrash) + count(Whereabouts::Lost);
    /// lost items that went with as many crashed nodes as they were kept on
    items_lost_in_crash: Count.kept() = count(Whereabouts::LostAfterCrash);
    /// lost items that crashes do not explain
    items_lost_by_protocol: Count.kept() = count(Whereabouts::Lost);
    /// items whose insertion or preload has reached no node, and whose deletion nobody asked for
    items_never_stored: Count = (0..scene.workload.sizes.len() as u64)
        .filter(|&key| !ledger.was_stored(key) && !ledger.is_doomed(key)).count();
    /// items that are stored, though their deletion was rightly confirmed
    items_revived: Count = all.iter()
        .filter(|item| item.1 == Whereabouts::Stored && margins[item.0 as usize].was_deleted).count();
    /// stored items that are not at their owner
    items_misplaced: Count.kept() = scene.judge().misplaced_items();
}

#[derive(Clone, Default)]
struct Margin {
    nodes: u32,
    margin: u32,
    /// The part of the margin that was regained since a crash.
    credit: u32,
    /// One more than the times that the overlay had settled at its last crash.
    crashed_in: u64,
    /// When a holder last crashed.
    crashed: Time,
    /// When it last went from a departed node, unless that is long past.
    left: Option<Time>,
    /// The last to have had it, latest first, and whether they crashed.
    former: [Option<(NodeId, bool)>; 3],
    has_ended: bool,
    was_deleted: bool,
}

impl Margin {
    fn note_former(&mut self, node: NodeId, crashed: bool) {
        let known = self.former.iter().position(|old| old.is_some_and(|old| old.0 == node));
        self.former[..=known.unwrap_or(2)].rotate_right(1);
        self.former[0] = Some((node, crashed));
    }

    fn explain(&self, key: u64, nodes: u32) -> String {
        let former = self.former.iter().flatten().map(|&(node, crashed)| {
            format!("node {node} ({})", if crashed { "crashed" } else { "gave it up" })
        });
        let state = match nodes {
            0 => "is lost".into(),
            _ => format!("is on {nodes} of the {} nodes that no crash has taken", self.margin),
        };
        format!("item {key} {state}; its last holders: {}", Vec::from_iter(former).join(", "))
    }
}

#[derive(Default)]
pub(super) struct Copies {
    /// By key.
    items: Vec<Margin>,
    /// Keys with fewer holders than their margin. Most are being handed over.
    short: BTreeSet<u64>,
    settlings: u64,
}

/// How many members a leaver must find, or none if it may have lost sight of them. It cannot
/// wait for ever, so only those count that were there when the overlay was settled.
fn members_in_reach(scene: &Scene<'_>) -> Option<u32> {
    let newcomers = scene.judge().history().newcomers.len();
    scene.is_orderly().then(|| (scene.members.len() - newcomers) as u32)
}

impl Copies {
    fn follow(&mut self, CopyChange { key, nodes, fate }: CopyChange, scene: &Scene<'_>) {
        let item = grown(&mut self.items, key as usize);
        // Under churn the whole overlay never settles, and an excuse must not last for ever.
        if let Fate::Dropped(node, now) = fate {
            let is_over =
                |then| item.nodes >= item.margin && now - then > aftermath(scene.plan.period());
            item.credit = if is_over(item.crashed) { 0 } else { item.credit };
            let is_leaver = !scene.members.contains(node);
            item.left = is_leaver.then_some(now).or(item.left.filter(|&then| !is_over(then)));
        }
        item.nodes = nodes;
        match fate {
            Fate::Gained(_, redundancy)
                if item.margin < nodes.min(redundancy) && !item.has_ended =>
            {
                (item.margin, item.credit) = (item.margin + 1, item.credit + 1)
            }
            Fate::Dropped(node, _) => item.note_former(node, false),
            Fate::Crashed(node, now, _) => {
                item.crashed = now;
                item.margin = item.margin.saturating_sub(1);
                let is_again = item.crashed_in > self.settlings;
                item.credit = if is_again { item.credit.min(item.margin) } else { 0 };
                item.crashed_in = self.settlings + 1;
                item.note_former(node, true);
            }
            Fate::Ended => (item.has_ended, item.margin) = (true, 0),
            Fate::Gained(..) | Fate::Touched => {}
        }
        _ = if nodes < item.margin { self.short.insert(key) } else { self.short.remove(&key) };
    }

    /// Leavers need find no holder but `id`, whose confirmation may be on its way. So of what only
    /// they have besides, its crash uses up the margin.
    fn count_on_alone(&mut self, id: NodeId, scene: &Scene<'_>) {
        let (node, judge) = (scene.sim().node(id), scene.judge());
        for Item { key, .. } in node.kept() {
            let mut holders = judge.copies().holders(key).iter();
            if holders.all(|other| *other == id || judge.leavers().contains(other)) {
                let item = grown(&mut self.items, key as usize);
                item.margin = item.margin.min(1);
            }
        }
    }

    /// A line for each item that has come to be on fewer nodes than its margin. No more nodes are
    /// asked for than `enough` says of it, and the margin is lowered to match.
    fn audit(&mut self, enough: impl Fn(&Margin) -> u32, scene: &Scene<'_>) -> Vec<String> {
        let mut lines = Vec::new();
        for (key, nodes) in scene.judge().count_holders(&self.short, scene.sim()) {
            let item = &mut self.items[key as usize];
            if item.crashed_in > self.settlings {
                let forgiven = item.credit.min(item.margin.saturating_sub(nodes.max(1)));
                (item.margin, item.credit) = (item.margin - forgiven, item.credit - forgiven);
            }
            item.margin = item.margin.min(enough(item).max(nodes).max(1));
            lines.extend((nodes < item.margin).then(|| item.explain(key, nodes)));
            if nodes < item.margin || item.nodes >= item.margin {
                self.short.remove(&key);
            }
        }
        lines
    }

    fn account(&self, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let blame = |(key, place)| match place {
            Whereabouts::LostAfterCrash if self.items[key as usize].margin > 0 => {
                (key, Whereabouts::Lost)
            }
            _ => (key, place),
        };
        let all = Vec::from_iter(scene.judge().ledger().account(scene.sim()).map(blame));
        sheet.set("final", items(&all, &self.items, scene));
        for place in [Whereabouts::Lost, Whereabouts::LostAfterCrash] {
            let first = all.iter().filter(|item| item.1 == place).take(EXAMPLES);
            let lines = first.map(|&(key, _)| self.items[key as usize].explain(key, 0));
            sheet.outcome.losses.extend(lines);
        }
    }
}

impl Monitor for Copies {
    const METRICS: Tables = &[(Of::Run, When::Always, ITEMS)];
    const RULES: &[Rule] = RULES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        use Fact::{Ended, Sample, StepEnded, WillCorrupt, WillCrash, WillSettle};
        let has_leavers = || scene.judge().history().has_leavers;
        if let Sample(_) | StepEnded | Ended | WillCrash | WillCorrupt | WillSettle = fact
            && !self.short.is_empty()
        {
            let for_leavers = has_leavers().then(|| members_in_reach(scene).unwrap_or(1));
            let enough = |item: &Margin| item.left.and(for_leavers).unwrap_or(u32::MAX);
            self.audit(enough, scene)
                .into_iter()
                .for_each(|line| sheet.breach(TOO_FEW, scene, line));
        }
        match *fact {
            Fact::Copies(changes) => changes.iter().for_each(|&change| self.follow(change, scene)),
            Fact::WillStop { id, is_crash: true }
                if has_leavers() && members_in_reach(scene).unwrap_or(0) == 0 =>
            {
                self.count_on_alone(id, scene)
            }
            // A node may have let go of an item while it was a member, and have kept it in custody.
            Fact::MembersChanged => {
                for &key in &self.short {
                    let item = &mut self.items[key as usize];
                    let mut former = item.former.iter().flatten();
                    let has_leaver = former.any(|old| scene.judge().leavers().contains(&old.0));
                    item.left = has_leaver.then(|| scene.now()).or(item.left);
                }
            }
            Fact::Answered { request, is_right: true, .. }
                if let Operation::Delete(item) = request.operation =>
            {
                grown(&mut self.items, item.key as usize).was_deleted = true
            }
            // Copies that the corruption has put on one node are not the protocol's doing.
            Fact::Corrupted => _ = self.audit(|_| 1, scene),
            WillSettle => self.settlings += 1,
            Ended => self.account(scene, sheet),
            _ => {}
        }
    }
}
