//! Each step's traffic, by kind of message.

use peerloop_core::{Traffic, WireTraffic};

use super::sheet::{Monitor, Sheet};
use crate::run::fact::Fact;
use crate::run::outcome::StepTraffic;
use crate::run::stage::Scene;

/// For each kind, at the end of the last step: by duty, what links added to that, and what overflowed.
#[derive(Default)]
pub(super) struct TrafficByKind(Vec<([Traffic; 3], i128, u64)>);

impl Monitor for TrafficByKind {
    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let Fact::StepEnded = fact else { return };
        self.0.resize(scene.sim().traffic().len(), Default::default());
        for (index, kind) in scene.setup.kinds().into_iter().enumerate() {
            let wire = scene.sim().wire_traffic().get(index).copied().unwrap_or_default();
            let add = |sum: (i128, u64), duty: WireTraffic| {
                (sum.0 + duty.more_bytes, sum.1 + duty.overflowed)
            };
            let (now, (more, overflowed)) =
                (scene.sim().traffic()[index], wire.into_iter().fold((0, 0), add));
            let then = std::mem::replace(&mut self.0[index], (now, more, overflowed));
            if now != then.0 || overflowed != then.2 {
                sheet.outcome.traffic.push(StepTraffic {
                    step: scene.step.into(),
                    kind: kind.into(),
                    by_duty: [0, 1, 2].map(|duty| now[duty] - then.0[duty]),
                    more_bytes: more - then.1,
                    overflowed: overflowed - then.2,
                });
            }
        }
    }
}
