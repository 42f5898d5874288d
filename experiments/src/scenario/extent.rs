//! Runs that would take too long, and latencies that no protocol waits for.

use peerloop_core::{Duration, Latency};

use super::Scenario;
use super::checker::Checker;
use crate::file::schema::Step;
use crate::problem::Problem;

/// So many take the better part of a day, at the least.
const MANY_PERIODIC_ACTIONS: f64 = 1e10;
/// Acknowledge-and-retry waits so long for each try but the first, until it has measured a round trip.
const BLIND_TIMEOUT: Duration = Duration::from_secs(2);
const USUAL_ATTEMPTS: u64 = 16;

/// The time that a step takes whatever happens.
fn least_time(step: &Step) -> Duration {
    match step {
        Step::Churn(churn) => churn.time,
        Step::Converge(converge) => converge.stable_for.min(converge.within),
        step => step.holds_for().unwrap_or_default(),
    }
}

impl Checker<'_> {
    pub fn extent(&mut self, scenario: &Scenario) -> Result<(), Problem> {
        let mut time = Duration::ZERO;
        for (index, planned) in scenario.steps.iter().enumerate() {
            time = time + least_time(&planned.step);
            let message = "the run would pass the limit of 10,000 years of virtual time";
            self.require(time <= Duration::LONGEST * 100, &format!("steps.{index}"), message)?;
        }
        let periods = self.protocol.period().map_or(0.0, |period| time.0 as f64 / period.0 as f64);
        let events = periods * f64::from(scenario.nodes);
        if events > MANY_PERIODIC_ACTIONS {
            let message = format!(
                "expect at least {events:.1e} events in a run, one for each node and period, which takes hours or more; \
                 is the period right?"
            );
            self.warn("protocol.period", message);
        }
        Ok(())
    }

    pub fn warn_of_long_trips(&mut self, latency: &Latency, path: &str) {
        let one_way = match latency {
            Latency::Constant(delay) => *delay,
            Latency::Uniform { min, max } => Duration(min.0.midpoint(max.0)),
            Latency::Exponential { mean, .. } => *mean,
            Latency::LogNormal { median, .. } => *median,
            Latency::Matrix(matrix) => {
                let delays = matrix.sample();
                delays.get(delays.len() / 2).copied().unwrap_or_default()
            }
            _ => return,
        };
        let given = self.document.at("protocol.attempts").and_then(|attempts| attempts.read().ok());
        let (attempts, trip) = (given.unwrap_or(USUAL_ATTEMPTS), one_way * 2);
        let needed = trip.0 / BLIND_TIMEOUT.0 + 1;
        if needed > attempts && self.protocol.kinds().starts_with(&["ack", "ping"]) {
            let advice = match 2 * needed {
                enough @ ..=1000 => format!(
                    "set `protocol.attempts` to {enough}, and `protocol.tries` too if there is one"
                ),
                _ => "no number of `attempts` is enough; is the unit right?".into(),
            };
            let seconds = trip.as_secs_f64();
            self.warn(path, format!("a round trip takes about {seconds:.0} s, so nodes give live peers up before they can answer; {advice}"));
        }
    }
}
