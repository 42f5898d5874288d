//! Making one run, from its first node to its outcome.

use peerloop_core::LogFilter;

use super::audience::Monitors;
use super::guard::guarded;
use super::hooks::{Draws, Hooks};
use super::outcome::Outcome;
use super::stage::Director;
use super::watchdog::{Ward, watch};
use crate::memory::during_run;
use crate::metrics::Catalogue;
use crate::problem::{Kind, Problem};
use crate::scenario::Scenario;

impl Scenario {
    /// `text` is the experiment, which a handler that spins is reported with.
    pub fn run(
        &self,
        seed: u64,
        catalogue: &Catalogue,
        mut hooks: Hooks<'_>,
        text: &str,
    ) -> Result<Outcome, Problem> {
        let (elapsed, mut monitors) = (stopwatch(), Monitors::new(self, catalogue, &hooks));
        let mut director = Director::new(self, seed, &mut hooks, &mut monitors);
        let (pulse, describe) = (director.sim().pulse().clone(), self.protocol.handling());
        let (protocol, faults) = (self.protocol.about().name, hooks.faults.to_vec());
        let ward = Ward { pulse, describe, protocol, text: text.into(), faults, seed };
        // A handler that logs may rightly wait for whoever reads that.
        let watch = (hooks.log == LogFilter::Nobody).then(|| watch(ward));
        let play = || {
            director.start()?;
            let setup_s = elapsed();
            director.play()?;
            Ok((setup_s, elapsed() - setup_s, director.sim().digest()))
        };
        let result = during_run(self.nodes, seed, || guarded(protocol, hooks.hunting, play));
        drop(watch);
        let Director { stage, limits, listing, draws, .. } = &mut director;
        let result = result.map_err(|problem| match problem.kind {
            Kind::Panic(_) | Kind::Runaway if let Some(call) = stage.sim().pulse().read() => {
                problem.during(format!("while {}, in `{}`", describe(call), stage.step))
            }
            Kind::Panic(_) => problem.during(format!("at {}, in `{}`", stage.now(), stage.step)),
            _ => problem,
        });
        if let Some(wanted) = hooks.draws {
            *wanted = Draws { losses: stage.sim().losses().into(), ..std::mem::take(draws) };
        }
        if let Some(((_, openings), listing)) = hooks.openings.zip(listing.take()) {
            *openings = listing.into_openings();
        }
        let has_state = result.as_ref().err().is_none_or(|problem| problem.kind == Kind::Until);
        if let Some(out) = hooks.snapshot.filter(|_| has_state) {
            let written = stage.write_snapshot(out, hooks.internals);
            written.map_err(|error| Problem::new(format!("cannot write the snapshot: {error}")))?;
        }
        let (events, needless_verdicts) = (stage.sim().events(), stage.judge().needless_verdicts);
        let ((setup_s, wall_s, digest), beginning) = (result?, limits.beginning);
        drop(director);
        Ok(Outcome {
            digest,
            events,
            setup_s,
            wall_s,
            needless_verdicts,
            beginning,
            ..monitors.sheet.outcome
        })
    }
}

#[expect(clippy::disallowed_types, reason = "no run depends on it")]
pub(crate) fn stopwatch() -> impl Fn() -> f64 {
    let began = std::time::Instant::now();
    move || began.elapsed().as_secs_f64()
}
