//! `Broadcast`: publications spread over time, which may go on beside later steps.

use std::collections::BTreeMap;

use peerloop_core::{Command, Duration, Publication, Stream, Time};

use super::acting::Stage;
use super::scene::Scene;
use crate::file::schema::Broadcast;
use crate::problem::Problem;
use crate::run::fact::Fact;

const DEFAULT_BYTES: u32 = 1_000;

/// One step's publications.
struct Batch<'a> {
    step: usize,
    settings: &'a Broadcast,
    began: Time,
    random: Stream,
    published: u32,
}

#[derive(Default)]
pub(super) struct Broadcasts<'a> {
    batches: Vec<Batch<'a>>,
    next_id: u64,
    /// By deadline and id: the publication's step.
    open: BTreeMap<(Time, u64), usize>,
}

impl Batch<'_> {
    fn offset(&self, number: u32) -> Duration {
        Duration((f64::from(number) * 1e6 / self.settings.rate()) as u64)
    }

    fn next_due(&self) -> Option<Time> {
        (self.published < self.settings.count).then(|| self.began + self.offset(self.published))
    }
}

impl<'a> Broadcasts<'a> {
    /// The next publication or deadline.
    pub fn next_due(&self) -> Option<Time> {
        let deadline = self.open.keys().next().map(|key| key.0);
        self.batches.iter().filter_map(Batch::next_due).chain(deadline).min()
    }

    /// Begins step number `step`, and returns the end of its last publication's time.
    pub fn begin(
        &mut self,
        stage: &mut Stage<'_>,
        (step, settings): (usize, &'a Broadcast),
        random: Stream,
    ) -> Result<Time, Problem> {
        let batch = Batch { step, settings, began: stage.now(), random, published: 0 };
        let last = batch.offset(settings.count.saturating_sub(1));
        let end = stage.deadline(last + settings.timeout())?;
        self.batches.push(batch);
        stage.settle();
        self.tend(stage);
        Ok(end)
    }

    /// Does what is due.
    pub fn tend(&mut self, stage: &mut Stage<'_>) {
        let now = stage.now();
        for batch in &mut self.batches {
            while batch.next_due().is_some_and(|due| due <= now) {
                batch.published += 1;
                let Some(&publisher) = batch.random.pick(stage.members.ids()) else { continue };
                let (id, Scene { driver, members, .. }) = (self.next_id, &mut stage.scene);
                let bytes = batch.settings.size.map_or(DEFAULT_BYTES, |size| size.0 as u32);
                self.open.insert((now + batch.settings.timeout(), id), batch.step);
                self.next_id += 1;
                driver.both_mut().1.publications.open(id, publisher, members.ids(), now);
                driver.command(publisher, Command::Publish(Publication::new(id, bytes)));
                stage.settle();
            }
        }
        while let Some(due) = self.open.first_entry().filter(|due| due.key().0 <= now) {
            let ((_, id), step) = due.remove_entry();
            let reach = stage.judge_mut().publications.close(id).expect("it was opened");
            stage.tell(Fact::Spread(step, &reach));
        }
    }
}
