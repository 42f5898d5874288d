//! What it costs to reach the legal state.

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{metrics, ratio};
use crate::run::fact::Fact;
use crate::run::stage::Scene;

metrics! {
    VERDICT = verdict(is_legal: bool, scene: &Scene<'_>) {}
    /// 1 if the state became legal in time, else 0
    ok: YesOrNo.success().kept().words("share of runs that converged") = is_legal;
    /// the parts that the overlay has fallen into; 1 if it is whole
    components: Count.kept() = scene.judge().components(scene.sim()).len();
}

metrics! {
    COSTS = costs(scene: &Scene<'_>) {
        let spent = scene.spent();
        let members = spent.mean_members().unwrap_or(scene.members.len() as f64);
    }
    /// time until the event that made the state legal
    time_s: Seconds.kept().words("time to converge (s)") = spent.time_s();
    /// time until the state was legal, in the protocol's periods
    periods: Number.words("time to converge (periods)")
        = ratio(spent.micros, scene.setup.period().map(|period| period.0));
    /// messages sent until the state was legal, over the mean number of members
    messages_per_node: Number = ratio(spent.traffic().messages, members);
    /// bytes sent until the state was legal, over the mean number of members
    bytes_per_node: Bytes = ratio(spent.traffic().bytes, members);
    /// wire bytes sent until the state was legal, over the mean number of members
    wire_bytes_per_node: Bytes = ratio(spent.wire_bytes(), members);
    /// edges that differ between before and after, so without temporary ones
    edge_changes_net: Count = scene.judge().edges().net_changes();
}

#[derive(Default)]
pub(super) struct Convergence;

impl Monitor for Convergence {
    const METRICS: Tables =
        &[(Of::Converge, When::Always, VERDICT), (Of::Converge, When::Always, COSTS)];

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match fact {
            Fact::Measured => {
                sheet.set(scene.step, verdict(true, scene));
                sheet.set(scene.step, costs(scene));
            }
            Fact::Unconverged => {
                // Costs up to a time-out are not those of converging, and must not be averaged so.
                let prefix = format!("{}.", scene.step);
                sheet.outcome.metrics.retain(|name, _| !name.starts_with(&prefix));
                sheet.set(scene.step, verdict(false, scene));
                let why = scene.driver.diagnose().to_string();
                sheet.outcome.failures.push((scene.step.into(), why));
            }
            _ => {}
        }
    }
}
