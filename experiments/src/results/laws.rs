//! What the runs say of the laws.

use std::collections::BTreeSet;

use peerloop_protocols::Stance;

use super::{PointResults, Results, Run};
use crate::plan::Plan;
use crate::problem::Problem;
use crate::run::{Rule, rules};

/// A run that took longer than this to set up is not worth setting up twice.
const CHEAP_SECONDS: f64 = 1.0;

impl PointResults<'_> {
    /// For each law on which the protocol takes this stance and that some runs break: two lines
    /// that say so, and the seed of the first.
    pub fn breaches(&self, stance: Stance) -> Vec<([String; 2], u64)> {
        let of_law = |rule: &Rule| {
            let first = |run: &Run| {
                let mut all = self.point.plan.breaches(&run.outcome, stance);
                Some((run.seed, all.find(|breach| breach.rule.law() == rule.law())?.to_string()))
            };
            let mut broken = self.runs.iter().filter_map(first);
            let (seed, example) = broken.next()?;
            let (count, runs) = (1 + broken.count(), self.runs.len());
            let line = format!("{} in {count} of {runs} runs", rule.headline());
            Some(([line, format!("  with seed {seed}: {example}")], seed))
        };
        let mut laws = Vec::from_iter(rules());
        laws.dedup_by_key(|rule| rule.law());
        laws.into_iter().filter_map(of_law).collect()
    }
}

impl Run {
    /// A line for each breach that is described, unless the protocol waives its law.
    pub fn breaches(&self, plan: &Plan) -> impl Iterator<Item = String> {
        let stances = [Stance::Claimed, Stance::Unsaid].into_iter();
        stances.flat_map(|stance| plan.breaches(&self.outcome, stance)).map(|breach| {
            let (index, seed, law) = (self.index, self.seed, breach.rule.law());
            format!("run {index} (seed {seed}) breaks the law of {law}: {breach}\n")
        })
    }

    pub fn losses(&self) -> impl Iterator<Item = String> {
        let lines = self.outcome.losses.iter();
        lines.map(|line| format!("run {} (seed {}): {line}\n", self.index, self.seed))
    }
}

impl Results<'_> {
    /// Repeats the first run of each protocol, `whole` or only its beginning. Gives the number of
    /// each sweep point at which it came out otherwise.
    pub fn unrepeatable(&self, whole: bool) -> Vec<(usize, Problem)> {
        crate::memory::release_unused();
        let mut tried = BTreeSet::new();
        let check = |(index, point): (usize, PointResults<'_>)| {
            let (plan, run) = (&point.point.plan, point.runs.first()?);
            plan.protocol().filter(|_| tried.insert(plan.about.name))?;
            if !whole && run.outcome.setup_s > CHEAP_SECONDS {
                return None;
            }
            Some((index, plan.repeat(run.seed, &run.outcome, whole, None).err()?))
        };
        self.points().enumerate().filter_map(check).collect()
    }
}
