//! What is measured on the way: totals, each step's traffic, the time series and the pictures.

mod final_metrics;
mod frames;
mod probes;
mod snapshot;

use peerloop_core::{Duration, Time, Traffic, WireTraffic};

use super::hooks::Progress;
use super::world::World;
use super::{Outcome, StepTraffic};
use crate::metrics::{Sample, Series, Totals};
use frames::Frames;
pub(crate) use frames::{Frame, MOST_IN_FLIGHT, MOST_PICTURED, NodeView, View};
use probes::Probes;

pub(super) struct Recording<'a> {
    member_micros: u128,
    illegal_micros: u64,
    /// The protocol's own counters.
    counts: [u64; 256],
    resent_bytes: u128,
    /// Edge changes and moves that the experimenter made, not the protocol.
    uncounted: Totals,
    /// At the end of the last step that took time.
    mark: Totals,
    traffic_at_mark: Vec<[Traffic; 3]>,
    wire_at_mark: Vec<[WireTraffic; 3]>,
    by_step: Vec<StepTraffic>,
    series: Series,
    probes: Probes,
    frames: Option<Frames>,
    failures: Vec<(String, String)>,
    progress: Option<Progress<'a>>,
}

impl<'a> Recording<'a> {
    pub fn new(sample_every: Duration, frames: bool, progress: Option<Progress<'a>>) -> Self {
        Self {
            member_micros: 0,
            illegal_micros: 0,
            counts: [0; 256],
            resent_bytes: 0,
            uncounted: Totals::default(),
            mark: Totals::default(),
            traffic_at_mark: Vec::new(),
            wire_at_mark: Vec::new(),
            by_step: Vec::new(),
            series: Series::new(sample_every),
            probes: Probes::default(),
            frames: frames.then(Frames::default),
            failures: Vec::new(),
            progress,
        }
    }

    pub fn pass(&mut self, time: Duration, members: usize, legal: bool) {
        self.member_micros += u128::from(time.0) * members as u128;
        self.illegal_micros += if legal { 0 } else { time.0 };
    }

    pub fn count(&mut self, what: u8) {
        self.counts[usize::from(what)] += 1;
    }

    pub fn count_resent(&mut self, bytes: u64) {
        self.resent_bytes += u128::from(bytes);
    }

    pub fn next_sample(&self) -> Time {
        self.series.next
    }

    /// A `Converge` has failed.
    pub fn note_failure(&mut self, step: &str, why: String) {
        self.failures.push((step.into(), why));
    }

    /// Its part of the outcome.
    pub fn take(&mut self) -> Outcome {
        Outcome {
            failures: std::mem::take(&mut self.failures),
            series: self.series.take_samples(),
            traffic: std::mem::take(&mut self.by_step),
            frames: self.frames.take().unwrap_or_default().into_frames(),
            ..Outcome::default()
        }
    }
}

impl World<'_> {
    pub fn totals(&self) -> Totals {
        let [maintenance, repair, requests] =
            [0, 1, 2].map(|duty| self.sim().traffic().iter().map(|kind| kind[duty]).sum());
        let all = Totals {
            micros: self.now().0,
            maintenance,
            repair,
            requests,
            edge_changes: self.judge().edges().changes(),
            items_moved: self.judge().ledger().moves(),
            items_moved_least: self.judge().necessary_moves(),
            member_micros: self.recording.member_micros,
            illegal_micros: self.recording.illegal_micros,
            resent_bytes: self.recording.resent_bytes,
            data_least: self.judge().necessary_data(),
            restored: self.judge().restorations().count,
            restore_micros: self.judge().restorations().micros,
            ..self.link_totals(self.workload.totals(self.members.totals()))
        };
        all - self.recording.uncounted
    }

    /// What the present step, and the instant ones before it, have cost.
    pub fn spent(&self) -> Totals {
        self.totals() - self.recording.mark
    }

    /// Leaves the edge changes and moves that `action` brings to light out of all metrics.
    pub fn uncounted(&mut self, action: impl FnOnce(&mut Self)) {
        let before = self.totals();
        action(self);
        let made = self.totals() - before;
        self.recording.uncounted.edge_changes += made.edge_changes;
        self.recording.uncounted.items_moved += made.items_moved;
        self.recording.uncounted.items_moved_least += made.items_moved_least;
        self.recording.uncounted.data_least += made.data_least;
    }

    /// When the next regular one is due.
    pub fn take_sample(&mut self) {
        self.audit_copies();
        self.check_invariants();
        let sample = self.sample();
        self.recording.series.push_regular(sample);
        self.take_frame(false);
        self.recording.progress.inspect(|progress| progress(self.step_name, self.now()));
    }

    /// Returns the step's last metrics: those of recorded values and of probes.
    pub fn close_step(&mut self) -> Vec<Option<f64>> {
        self.audit_copies();
        self.check_invariants();
        self.note_degrees();
        let sample = self.sample();
        let metrics = [self.take_values(false), sample.probes.clone()].concat();
        self.recording.series.push_extra(sample);
        self.take_frame(true);
        self.recording.mark = self.totals();
        self.judge_mut().mark();
        self.mark_links();
        self.note_traffic();
        metrics
    }

    /// Of each kind of message, in the step that ends.
    fn note_traffic(&mut self) {
        let traffic = self.driver.sim().traffic();
        let before = std::mem::replace(&mut self.recording.traffic_at_mark, traffic.to_vec());
        let wire = self.driver.sim().wire_traffic();
        let wire_before = std::mem::replace(&mut self.recording.wire_at_mark, wire.to_vec());
        for (index, kind) in self.setup.kinds().into_iter().enumerate() {
            let (now, then) = (traffic[index], before.get(index).copied().unwrap_or_default());
            let [(more_bytes, overflowed), earlier] = [wire, &wire_before].map(|all| {
                let duties = all.get(index).into_iter().flatten();
                duties.fold((0, 0), |sum, duty| (sum.0 + duty.more_bytes, sum.1 + duty.overflowed))
            });
            if now != then || overflowed != earlier.1 {
                let by_duty = [0, 1, 2].map(|duty| now[duty] - then[duty]);
                self.recording.by_step.push(StepTraffic {
                    step: self.step_name.into(),
                    kind: kind.into(),
                    by_duty,
                    more_bytes: more_bytes - earlier.0,
                    overflowed: overflowed - earlier.1,
                });
            }
        }
    }

    fn sample(&self) -> Sample {
        Sample {
            step: self.step_name.into(),
            nodes: self.members.len() as u64,
            illegal_nodes: self.judge().illegal_nodes() as u64,
            items_misplaced: self.judge().misplaced_items() as u64,
            totals: self.totals(),
            probes: self.probe(),
        }
    }
}
