//! How long an item that has lost a copy in a crash stays on too few nodes.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Duration, NodeId, Time};
use peerloop_protocols::judge::{CopyChange, Fate};

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{metrics, ratio};
use crate::run::fact::Fact;
use crate::run::stage::Scene;

metrics! {
    TIMES = times(all: &Restoration) {}
    /// the mean time from a crash until an item was on as many nodes as before, for the copies that
    /// came back in this step
    restore_mean_s: Seconds = ratio(all.micros as f64 / 1e6, all.count);
    /// the longest time from a crash until an item was on as many nodes as before
    restore_max_s: Seconds = all.longest;
}

metrics! {
    MISSING = missing(all: &Restoration) {}
    /// copies that crashes took of surviving items, and that are still missing
    copies_unrestored: Count = all.missing.values().map(Vec::len).sum::<usize>();
}

#[derive(Default)]
pub(super) struct Restoration {
    /// By key, for each copy that is still missing: when it was lost, and on how many nodes the
    /// item was before. Those numbers fall.
    missing: BTreeMap<u64, Vec<(Time, u32)>>,
    /// The leavers and the number of members before the last crash.
    before: (BTreeSet<NodeId>, usize),
    /// The copies, by key, that leavers had at a crash and still have.
    going: BTreeSet<(u64, NodeId)>,
    /// Of those that were made good in the present step.
    count: u64,
    micros: u128,
    longest: Option<Duration>,
}

impl Restoration {
    fn follow(&mut self, CopyChange { key, nodes, fate }: CopyChange, scene: &Scene<'_>) {
        // A leaver's copy would have gone anyway. Only a crash is told at once, so the scene is of its time.
        match fate {
            Fate::Crashed(..) => {
                let holders = scene.judge().copies().holders(key).iter();
                self.going
                    .extend(holders.filter(|id| self.before.0.contains(id)).map(|&id| (key, id)));
            }
            Fate::Dropped(id, _) => _ = self.going.remove(&(key, id)),
            _ => {}
        }
        let going = self.going.range((key, NodeId(0))..=(key, NodeId(u32::MAX))).count();
        let staying = nodes.saturating_sub(going as u32);
        match fate {
            // Spare copies need no replacement.
            Fate::Crashed(_, now, wanted) if (1..wanted).contains(&nodes) => {
                let (losses, before) = (self.missing.entry(key).or_default(), staying + 1);
                // A node that only carried it has taken no copy along.
                if losses.last().is_none_or(|last| last.1 > before)
                    && before as usize <= self.before.1
                {
                    losses.push((now, before));
                }
            }
            Fate::Gained(now, _) if let Some(losses) = self.missing.get_mut(&key) => {
                while let Some((lost, _)) = losses.pop_if(|loss| loss.1 <= staying) {
                    self.count += 1;
                    self.micros += u128::from((now - lost).0);
                    self.longest = self.longest.max(Some(now - lost));
                }
            }
            _ => {}
        }
    }

    /// Nothing is missing of an item that is gone. In a legal state, two copies on one node are
    /// meant to be there.
    fn forget_needless(&mut self, scene: &Scene<'_>, is_end: bool) {
        let (copies, is_legal) = (scene.judge().copies(), scene.judge().is_legal());
        self.missing.retain(|&key, losses| {
            let kept = copies.holders(key).len() as u32;
            losses.retain(|loss| !is_legal || loss.1 > kept);
            !losses.is_empty() && (kept > 0 || !is_end)
        });
    }
}

impl Monitor for Restoration {
    const METRICS: Tables = &[(Of::Timed, When::Links, TIMES), (Of::Run, When::Always, MISSING)];

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::Copies(changes) => changes.iter().for_each(|&change| self.follow(change, scene)),
            Fact::WillCrash => self.before = (scene.judge().leavers().clone(), scene.members.len()),
            Fact::Measured => sheet.set(scene.step, times(self)),
            Fact::StepEnded => (self.count, self.micros, self.longest) = (0, 0, None),
            Fact::WillSettle => self.forget_needless(scene, false),
            Fact::Ended => {
                self.forget_needless(scene, true);
                sheet.set("final", missing(self));
            }
            _ => {}
        }
    }
}
