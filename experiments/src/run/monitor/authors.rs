//! The metrics that a protocol or a step of another crate measures itself.

use peerloop_protocols::Totals;
use peerloop_protocols::judge::grown;

use super::sheet::{Monitor, Sheet};
use crate::run::fact::Fact;
use crate::run::stage::Scene;

/// The protocol's own counters.
#[derive(Default)]
pub(super) struct Authors(Vec<u64>);

impl Monitor for Authors {
    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::Counted(what) => *grown(&mut self.0, what.into()) += 1,
            Fact::Gave(metrics, values) => sheet.set_authors(scene.step, metrics, values),
            Fact::Ended => {
                self.0.resize(256, 0);
                let by_kind = scene.sim().traffic().iter().map(|kind| kind.iter().copied().sum());
                let traffic = Vec::from_iter(scene.setup.kinds().into_iter().zip(by_kind));
                let values =
                    scene.driver.measure(scene.members.ids(), &Totals::new(&self.0, &traffic));
                let (wanted, given) = (scene.setup.metrics().len(), values.len());
                assert!(
                    given == wanted,
                    "`Setup::measure` must give a value for each of `METRICS`, {wanted} and not {given}"
                );
                sheet.set_authors("final", scene.setup.metrics(), &values);
            }
            _ => {}
        }
    }
}
