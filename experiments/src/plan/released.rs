//! The experiment as version 0.1 saw it, so that the shards which that has finished still merge.
//! Its journal holds bare values, in the order of that version's metrics.

use peerloop_protocols::About;

use super::{Experiment, Plan};
use crate::metrics::FINAL;

/// The protocols that came with it, each at revision 1.
const PROTOCOLS: [&str; 7] =
    ["Cone", "Chord", "SkipNet", "HypercubeTree", "Groups", "Kademlia", "Relay"];
/// The metrics of steps that it lacked. Of [`FINAL`] it had the first so many.
const LATER_IN_STEPS: [&str; 4] = ["wrong", "unanswered", "dropped", "restarted"];
const FINAL_METRICS: usize = 24;

fn revision(about: About) -> u32 {
    if PROTOCOLS.contains(&about.name) { 1 } else { about.revision }
}

fn had(plan: &Plan, metric: &str) -> bool {
    match metric.split_once('.') {
        _ if plan.protocol().is_none() => true,
        Some(("final", name)) => FINAL[FINAL_METRICS..].iter().all(|later| later.0 != name),
        Some(("derived", _)) | None => true,
        Some((_, name)) => !LATER_IN_STEPS.contains(&name) && !name.contains("wire_bytes"),
    }
}

impl Experiment {
    pub(crate) fn fingerprint_of_0_1(&self) -> String {
        self.fingerprint_by(1, |plan| {
            let metrics = plan.metrics.iter().filter(|metric| had(plan, metric));
            (revision(plan.about), metrics.cloned().collect())
        })
    }
}

impl Plan {
    /// Puts the values of a run of 0.1 at their places. Later metrics have none.
    pub(crate) fn migrate_from_0_1(&self, values: &mut Vec<Option<f64>>) {
        let mut old = std::mem::take(values).into_iter();
        let value = |metric: &String| had(self, metric).then(|| old.next().flatten()).flatten();
        *values = self.metrics.iter().map(value).collect();
    }
}
