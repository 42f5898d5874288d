//! Assertions for Rust tests.

use super::Subject;
use crate::plan::{Experiment, Plan};
use crate::problem::Problem;
use crate::results::Results;
use crate::results::batch::Batch;
use crate::run::Hooks;

impl Experiment {
    /// Makes all runs, on all cores, and requires that every expectation holds, that every
    /// `Converge` without one of its own succeeds, and that no claimed law is broken. This is
    /// `peerloop test` without a baseline.
    ///
    /// The error says what is wrong with which nodes, and gives the seed. It writes no file.
    pub fn verify(&self) -> Result<(), Problem> {
        let results = Results { experiment: self, runs: &Batch::default().run(self)? };
        let subject = Subject { file: None, settings: &[] };
        let cases = subject.check_all(&results);
        cases.iter().flat_map(|case| &case.warnings).for_each(|text| eprintln!("warning: {text}"));
        let lines: Vec<String> = cases
            .into_iter()
            .filter(|case| !case.passes())
            .flat_map(|case| {
                Some(case.label).filter(|label| !label.is_empty()).into_iter().chain(case.lines)
            })
            .collect();
        if lines.is_empty() {
            return Ok(());
        }
        Err(Problem::new(format!("{} has failed\n{}", self.name(), lines.join("\n"))))
    }
}

impl Plan {
    /// Checks the shortcuts that an observer takes for speed, such as `Inspect::take_change` and
    /// `Legality::update_member`. It makes the run twice, once judging all nodes afresh at each
    /// sample and each change of members, and requires the same results.
    pub fn verify_observer(&self, seed: u64) -> Result<(), Problem> {
        let quick = self.run(seed)?;
        let thorough = self.run_with(seed, Hooks { doubting: true, ..Hooks::default() })?;
        let mut samples = quick.series.iter().zip(&thorough.series);
        let difference = if let Some((sample, _)) = samples.find(|(a, b)| a != b) {
            format!("the series differs from {} s on", sample.totals.time_s())
        } else if let Some(metric) =
            self.metrics.iter().find(|name| quick.metric(name) != thorough.metric(name))
        {
            format!("`{metric}` differs")
        } else if quick.digest != thorough.digest {
            "the digest differs".into()
        } else {
            return Ok(());
        };
        Err(Problem::new(format!("with seed {seed}, {difference} if all nodes are judged afresh"))
            .with_help("the observer misses a change, or the protocol is not deterministic"))
    }
}
