//! The values that a protocol's handlers record.

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{Values, metrics};
use crate::run::fact::Fact;
use crate::run::stage::Scene;

metrics! {
    VALUE = value(values: &Values) {}
    /// how often the value was recorded
    count: Count = values.count();
    /// the mean of the value
    mean: Unknown = values.mean();
    /// the least of the value
    min: Unknown = values.min();
    /// the median of the value, to about four digits
    p50: Unknown = values.quantile(0.5);
    /// the 99th percentile of the value, to about four digits
    p99: Unknown = values.quantile(0.99);
    /// the greatest of the value
    max: Unknown = values.max();
}

/// For each of the protocol's values: in the present step, and in the whole run.
#[derive(Default)]
pub(super) struct Recorded(Vec<[Values; 2]>);

impl Recorded {
    fn write(&mut self, step: &str, which: usize, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        self.0.resize(scene.setup.values().len(), Default::default());
        for ((name, _), both) in scene.setup.values().iter().zip(&mut self.0) {
            let values = std::mem::take(&mut both[which]);
            sheet.set_of(step, name, value(&values));
            sheet.outcome.histograms.extend(values.histogram(format!("{step}.{name}")));
        }
    }
}

impl Monitor for Recorded {
    const METRICS: Tables =
        &[(Of::Timed, When::EachValue, VALUE), (Of::Run, When::EachValue, VALUE)];

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::Recorded(name, value) => {
                let Some(place) = scene.setup.values().iter().position(|all| all.0 == name) else {
                    panic!("`{name}` is recorded, but is not in `Setup::VALUES`")
                };
                assert!(
                    value.is_finite(),
                    "{value} is recorded as `{name}`, but a value must be finite"
                );
                let both = peerloop_protocols::judge::grown(&mut self.0, place);
                both.iter_mut().for_each(|values| values.add(value));
            }
            // What is left after the last step belongs to the whole run alone.
            Fact::StepEnded if scene.step != "final" => self.write(scene.step, 0, scene, sheet),
            Fact::Ended => self.write("final", 1, scene, sheet),
            _ => {}
        }
    }
}
