//! Which program has made some runs, and reading those of the releases that did not say.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use peerloop_core::ENGINE_REVISION;
use serde::{Deserialize, Serialize};

use super::Run;
use crate::metrics::Readings;
use crate::plan::{Experiment, Plan};
use crate::problem::Problem;

/// The folders of 0.1 and 0.2 have none of this.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Release {
    pub peerloop: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub engine_revision: Option<u32>,
    /// By protocol or model.
    pub revisions: BTreeMap<String, u32>,
}

impl Release {
    /// This program, for the runs of `plans`.
    pub fn of<'a>(plans: impl IntoIterator<Item = &'a Plan>) -> Self {
        let revisions = plans.into_iter().map(|plan| (plan.about.name.into(), plan.about.revision));
        let peerloop = env!("CARGO_PKG_VERSION").into();
        Self { peerloop, engine_revision: Some(ENGINE_REVISION), revisions: revisions.collect() }
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "peerloop {}", self.peerloop)?;
        let Some(engine) = self.engine_revision else { return Ok(()) };
        let all = self.revisions.iter().map(|(name, revision)| format!(", {name} {revision}"));
        write!(f, " (revisions: engine {engine}{})", String::from_iter(all))
    }
}

/// The journals of 0.1 and 0.2 have values without names. The shard's `runs.csv` at `path` has
/// both, so it gives the metrics, and the journal and the first shard's show that it is unchanged.
pub(super) fn name_values<'a>(
    [path, leader]: [PathBuf; 2],
    experiment: &Experiment,
    runs: impl Iterator<Item = &'a mut Run>,
) -> Result<(), Problem> {
    let unfit = |why: &dyn fmt::Display| {
        Problem::new(format!("cannot take the names of the metrics from {}: {why}", path.display()))
            .with_help(
                "run that shard again with the release that began it, which writes the file anew",
            )
    };
    let mut table = csv::Reader::from_path(&path).map_err(|error| unfit(&error))?;
    let names = table.headers().map_err(|error| unfit(&error))?.clone();
    if csv::Reader::from_path(&leader).is_ok_and(|mut all| all.headers().ok() != Some(&names)) {
        return Err(unfit(&format!("{} has other columns", leader.display())));
    }
    let rows = table.records().collect::<Result<Vec<_>, _>>().map_err(|error| unfit(&error))?;
    let rows = BTreeMap::from_iter(rows.iter().map(|row| (&row[0], row)));
    let plans = Vec::from_iter(experiment.runs().map(|(_, plan, _)| plan));
    let first = names.iter().position(|name| name == "digest").map_or(0, |digest| digest + 1);
    for Run { index, outcome, .. } in runs {
        let (plan, row) = (plans[*index], rows.get(&*index.to_string()));
        let cells = row.into_iter().flat_map(|row| names.iter().zip(*row).skip(first));
        let cells = cells.filter(|(name, _)| plan.metrics.get(name).is_some());
        let cells =
            Vec::from_iter(cells.filter_map(|(name, cell)| Some((name, cell.parse().ok()?))));
        // A sweep's points may have their metrics in other orders than the table.
        let (mut named, mut bare) = (Vec::from_iter(cells.iter().map(|cell| cell.1)), Vec::new());
        bare.extend(outcome.values.drain(..).flatten());
        named.sort_by(f64::total_cmp);
        bare.sort_by(f64::total_cmp);
        if named != bare {
            return Err(unfit(&format!("run {index} has other values in the journal")));
        }
        outcome.metrics =
            Readings::from_iter(cells.into_iter().map(|(name, value)| (name.into(), value)));
        let is_named = |probe: &&str| names.iter().any(|name| name.ends_with(&format!(".{probe}")));
        let had = outcome.series.first().map_or(0, |sample| sample.probes.len());
        let probes =
            plan.probes().into_iter().filter(|probe| had == plan.probes().len() || is_named(probe));
        outcome.probes = probes.map(String::from).collect();
    }
    Ok(())
}
