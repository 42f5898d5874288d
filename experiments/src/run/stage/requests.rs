//! Making a request, and giving up on it.

use peerloop_core::{Command, Duration, Item, Operation, Stream};

use super::acting::Stage;
use crate::run::fact::{Asker, Fact, Request};

pub(super) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

impl Stage<'_> {
    pub(super) fn item(&self, key: u64) -> Item {
        Item { size: self.workload.sizes[key as usize], ..self.hashes.item(key) }
    }

    /// Returns the batch's number.
    pub(super) fn begin_batch(&mut self, asker: Asker, timeout: Option<Duration>) -> usize {
        self.workload.timeouts.push(timeout.unwrap_or(DEFAULT_TIMEOUT));
        self.tell(Fact::Asking(asker));
        self.workload.timeouts.len() - 1
    }

    /// Gives a random member the request. With no member to ask, it fails at once.
    pub(super) fn issue(&mut self, batch: usize, operation: Operation, random: &mut Stream) {
        let Some(&origin) = random.pick(self.members.ids()) else {
            self.counted.failed += 1;
            return self.tell(Fact::Asked { batch, id: None });
        };
        let issued = self.now();
        let id = self.judge_mut().open_trail(origin, issued);
        let request = Request {
            id,
            batch,
            origin,
            operation,
            issued,
            deadline: issued + self.workload.timeouts[batch],
            mark: self.judge().ledger().mark(),
            clock: self.judge().copies().clock(),
            version: if let Operation::Search(item) = operation {
                self.workload.version(item.key)
            } else {
                0
            },
            had_target: matches!(operation, Operation::Delete(item) if self.judge().ledger().is_stored(item.key)),
            spell: self.spell(),
        };
        self.workload.open(request);
        if let Operation::Delete(item) = operation {
            let is_there = self.exists(item);
            self.judge_mut().doom(item.key, is_there);
        }
        self.tell(Fact::Asked { batch, id: Some(id) });
        self.driver.command(origin, Command::Request(peerloop_core::Request { id, operation }));
        self.settle();
    }

    /// Gives up on those whose time has run out.
    pub(super) fn expire_requests(&mut self) {
        while let Some((_, id)) = self.workload.next_deadline().filter(|due| due.0 <= self.now()) {
            let request = self.workload.close(id).expect("a deadline has its request");
            self.counted.failed += 1;
            self.tell(Fact::TimedOut(&request));
            self.judge_mut().close_trail(id);
        }
    }
}
