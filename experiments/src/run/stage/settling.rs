//! When the overlay counts as settled, and when all is calm.

use peerloop_core::Time;

use super::acting::Stage;
use crate::run::fact::Fact;

/// Periods in a legal state after which what no definition covers, such as spares, is right too.
pub(super) const SETTLED_AFTER: u64 = 10;

#[derive(Default)]
pub(super) struct Settling {
    /// The scene's spell, and when it will have lasted for long enough.
    spell: Option<((u64, u64), Time)>,
    /// The upsets, the clock of the copies and the leavers when that was last told.
    told: Option<(u64, u64, usize)>,
    /// The upsets and the number of requests, while nothing disturbs.
    undisturbed: Option<(u64, u64)>,
    /// The spell and those, while it is calm.
    calm: Option<((u64, u64), (u64, u64))>,
}

impl Settling {
    /// Call it before and after time passes.
    pub fn watch(&mut self, stage: &mut Stage<'_>, is_fault_lasting: bool) {
        let (spell, now) = (stage.spell(), stage.now());
        if spell != self.spell.map(|known| known.0) {
            self.spell = spell.map(|spell| (spell, now + stage.plan.period() * SETTLED_AFTER));
        }
        if self.spell.is_some_and(|(_, due)| due <= now) {
            self.declare_settled(stage);
        }
        let is_undisturbed = !is_fault_lasting
            && stage.workload.next_deadline().is_none()
            && stage.links.network.channels.loss == 0.0
            && stage.links.network.channels.burst.is_none()
            && !stage.plan.has_unreachable_nodes()
            && !stage.members.is_empty();
        let undisturbed =
            is_undisturbed.then(|| (stage.judge().history().upsets, stage.workload.issued));
        if std::mem::replace(&mut self.undisturbed, undisturbed) != undisturbed {
            stage.tell(Fact::Undisturbed(is_undisturbed));
        }
        let calm = spell.zip(undisturbed);
        if std::mem::replace(&mut self.calm, calm) != calm {
            stage.tell(Fact::Calm(calm.is_some()));
        }
    }

    pub fn declare_settled(&mut self, stage: &mut Stage<'_>) {
        let (judge, history) = (stage.judge(), stage.judge().history());
        let state = (history.upsets, judge.copies().clock(), judge.leavers().len());
        if self.told.replace(state) != Some(state) {
            stage.tell(Fact::WillSettle);
        }
        stage.judge_mut().settle();
    }
}
