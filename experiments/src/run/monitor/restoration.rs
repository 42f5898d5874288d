//! How long an item that has lost a copy in a crash stays on too few nodes.

use std::collections::{BTreeMap, VecDeque};

use peerloop_core::{Duration, Time};
use peerloop_protocols::judge::{CopyChange, Fate};

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{metrics, ratio};
use crate::run::fact::Fact;
use crate::run::hooks::Hooks;
use crate::run::stage::Scene;
use crate::scenario::Scenario;

metrics! {
    TIMES = times(all: &Restoration) {}
    /// the mean time from a crash until an item was on as many nodes as before, for the copies that
    /// came back in this step
    restore_mean_s: Seconds = ratio(all.micros as f64 / 1e6, all.count);
    /// the longest time from a crash until an item was on as many nodes as before
    restore_max_s: Seconds = all.longest;
}

metrics! {
    MISSING = missing(all: &Restoration, scene: &Scene<'_>) {
        let is_there = |key: u64| scene.judge().copies().has_rested(key, u64::MAX);
    }
    /// copies that crashes took of surviving items, and that are still missing
    copies_unrestored: Count
        = all.missing.iter().filter(|item| is_there(*item.0)).map(|item| item.1.len()).sum::<usize>();
}

#[derive(Default)]
pub(super) struct Restoration {
    /// By key: when each copy that is still missing was lost.
    missing: BTreeMap<u64, VecDeque<Time>>,
    /// Of those that were made good in the present step.
    count: u64,
    micros: u128,
    longest: Option<Duration>,
}

impl Restoration {
    fn follow(&mut self, CopyChange { key, nodes, fate }: CopyChange) {
        let missing = self.missing.get(&key).map_or(0, VecDeque::len) as u32;
        match fate {
            // Spare copies need no replacement.
            Fate::Crashed(_, now, wanted) if wanted.saturating_sub(nodes.max(1)) > missing => {
                self.missing.entry(key).or_default().push_back(now)
            }
            // One that only passes between nodes restores nothing.
            Fate::Gained(now, wanted) if missing > wanted.saturating_sub(nodes) => {
                let lost = self.missing.get_mut(&key).and_then(VecDeque::pop_front);
                let time = now - lost.expect("one is missing");
                (self.count, self.micros) = (self.count + 1, self.micros + u128::from(time.0));
                self.longest = self.longest.max(Some(time));
            }
            _ => {}
        }
    }
}

impl Monitor for Restoration {
    const METRICS: Tables = &[(Of::Timed, When::Links, TIMES), (Of::Run, When::Links, MISSING)];

    fn is_wanted(plan: &Scenario, _: &Hooks<'_>) -> bool {
        plan.hosts.is_some()
    }

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::Copies(changes) => changes.iter().for_each(|&change| self.follow(change)),
            Fact::Measured => sheet.set(scene.step, times(self)),
            Fact::StepEnded => (self.count, self.micros, self.longest) = (0, 0, None),
            Fact::Ended => sheet.set("final", missing(self, scene)),
            _ => {}
        }
    }
}
