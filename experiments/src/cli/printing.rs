//! What `run` and `merge` print.

use clap::Args;

use crate::plan::Experiment;
use crate::problem::Problem;
use crate::results::Results;

#[derive(Args)]
#[command(next_help_heading = "What to print")]
pub(super) struct Printing {
    /// Print every metric and expectation of every sweep point
    #[arg(long, conflicts_with_all = ["metrics", "quiet", "json"])]
    all: bool,
    /// Print these metrics, as in 'converge.periods,lookup.*'
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    metrics: Vec<String>,
    /// Print no summary; the exit status says whether the expectations are met
    #[arg(long, short, conflicts_with_all = ["metrics", "json"])]
    pub quiet: bool,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

impl Printing {
    /// Call it before the runs, so that a slip in a name costs no time.
    pub fn check(&self, experiment: &Experiment) -> Result<(), Problem> {
        experiment.metrics_like(&self.metrics).map(drop)
    }

    /// What to print of a line that is no summary. It must not get between a program and its JSON.
    pub fn remark(&self, text: String) -> String {
        if self.json {
            super::note(&text);
        }
        if self.json || self.quiet { String::new() } else { text }
    }

    /// The summary, and whether every expectation is met.
    pub fn summary(&self, results: &Results<'_>) -> super::Printed {
        let asked = results.experiment.metrics_like(&self.metrics)?;
        let text = match *self {
            Self { quiet: true, .. } => String::new(),
            Self { json: true, .. } => results.json(&asked),
            Self { all: true, .. } => results.full_summary(),
            _ => results.summary(&asked),
        };
        Ok((text, results.meets_expectations()))
    }
}
