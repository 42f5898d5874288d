//! `Broadcast`: publications spread over time, which may go on beside later steps.

use std::collections::BTreeMap;

use peerloop_core::{Command, Duration, Publication, Stream, Time};
use peerloop_protocols::judge::Reach;

use super::world::World;
use crate::file::schema::Broadcast;
use crate::metrics::{self, Histogram, Values, ratio};
use crate::problem::Problem;

const DEFAULT_BYTES: u32 = 1_000;

/// One step's publications.
struct Batch {
    step: usize,
    name: String,
    settings: Broadcast,
    began: Time,
    random: Stream,
    published: u32,
    /// One for each publication that had an audience.
    coverage: Values,
    complete: u64,
    delays: Values,
    copies: u64,
}

#[derive(Default)]
pub(super) struct Broadcasts {
    batches: Vec<Batch>,
    next_id: u64,
    /// By deadline and id: the publication's batch.
    open: BTreeMap<(Time, u64), usize>,
}

impl Batch {
    fn offset(&self, number: u32) -> Duration {
        Duration((f64::from(number) * 1e6 / self.settings.rate()) as u64)
    }

    fn next_due(&self) -> Option<Time> {
        (self.published < self.settings.count).then(|| self.began + self.offset(self.published))
    }

    fn add(&mut self, Reach { audience, delays, copies }: Reach) {
        if audience > 0 {
            self.coverage.add(delays.len() as f64 / audience as f64);
            self.complete += u64::from(delays.len() as u64 == audience);
        }
        delays.iter().for_each(|delay| self.delays.add(delay.as_secs_f64()));
        self.copies += copies;
    }

    fn metrics(&self) -> [Option<f64>; metrics::BROADCAST.len()] {
        let [p50, p95, p99] = [0.5, 0.95, 0.99].map(|share| self.delays.quantile(share));
        [
            self.coverage.mean(),
            ratio(self.complete as f64, self.coverage.count() as f64),
            self.delays.mean(),
            p50,
            p95,
            p99,
            self.delays.max(),
            ratio(self.copies as f64, self.delays.count() as f64),
        ]
    }
}

impl Broadcasts {
    /// The next publication or deadline.
    pub fn next_due(&self) -> Option<Time> {
        let deadline = self.open.keys().next().map(|key| key.0);
        self.batches.iter().filter_map(Batch::next_due).chain(deadline).min()
    }

    /// Fills in the steps' metrics, once all is over.
    pub fn complete(&self, by_step: &mut [Vec<Option<f64>>]) {
        for batch in &self.batches {
            by_step[batch.step][..metrics::BROADCAST.len()].copy_from_slice(&batch.metrics());
        }
    }

    pub fn histograms(&self) -> impl Iterator<Item = Histogram> {
        let of = |batch: &Batch| batch.delays.histogram(format!("{}.delay_s", batch.name));
        self.batches.iter().filter_map(of)
    }
}

impl World<'_> {
    /// Begins step number `step`, and returns the end of its last publication's time.
    pub fn begin_broadcast(
        &mut self,
        step: usize,
        settings: &Broadcast,
        random: &Stream,
    ) -> Result<Time, Problem> {
        let batch = Batch {
            step,
            name: self.step_name.into(),
            settings: settings.clone(),
            began: self.now(),
            random: random.clone(),
            published: 0,
            coverage: Values::default(),
            complete: 0,
            delays: Values::default(),
            copies: 0,
        };
        let end =
            self.deadline(batch.offset(settings.count.saturating_sub(1)) + settings.timeout())?;
        self.broadcasts.batches.push(batch);
        self.settle();
        self.tend_broadcasts();
        Ok(end)
    }

    /// Does what is due.
    pub fn tend_broadcasts(&mut self) {
        let now = self.now();
        for index in 0..self.broadcasts.batches.len() {
            while self.broadcasts.batches[index].next_due().is_some_and(|due| due <= now) {
                self.publish(index);
            }
        }
        while let Some(due) = self.broadcasts.open.first_entry().filter(|due| due.key().0 <= now) {
            let ((_, id), batch) = due.remove_entry();
            let reach = self.judge_mut().publications.close(id).expect("it was opened");
            self.broadcasts.batches[batch].add(reach);
        }
    }

    fn publish(&mut self, index: usize) {
        let (now, id) = (self.now(), self.broadcasts.next_id);
        let batch = &mut self.broadcasts.batches[index];
        batch.published += 1;
        let Some(&publisher) = batch.random.pick(self.members.ids()) else { return };
        let bytes = batch.settings.size.map_or(DEFAULT_BYTES, |size| size.0 as u32);
        self.broadcasts.open.insert((now + batch.settings.timeout(), id), index);
        self.broadcasts.next_id += 1;
        self.driver.both_mut().1.publications.open(id, publisher, self.members.ids(), now);
        self.driver.command(publisher, Command::Publish(Publication::new(id, bytes)));
        self.settle();
    }

    pub fn await_broadcasts(&mut self) -> Result<(), Problem> {
        while let Some(due) = self.broadcasts.next_due() {
            self.advance(due)?;
        }
        Ok(())
    }
}
