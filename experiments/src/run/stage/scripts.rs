//! The step `Workload`: requests at the times that a file gives, perhaps beside other steps.

use peerloop_core::{Operation, Stream, Time};

use super::acting::Stage;
use crate::scenario::{Deed, Script};

pub(super) struct Playing<'a> {
    pub script: &'a Script,
    pub next: usize,
    pub began: Time,
    /// That of its first item.
    pub first_key: u64,
    pub batch: usize,
    pub random: Stream,
}

impl Playing<'_> {
    fn next_due(&self) -> Option<Time> {
        self.script.requests.get(self.next).map(|request| self.began + request.0)
    }
}

#[derive(Default)]
pub(super) struct Scripts<'a>(pub Vec<Playing<'a>>);

impl Scripts<'_> {
    pub fn next_due(&self) -> Option<Time> {
        self.0.iter().filter_map(Playing::next_due).min()
    }

    /// Issues the requests that are due.
    pub fn tend(&mut self, stage: &mut Stage<'_>) {
        for playing in &mut self.0 {
            while playing.next_due().is_some_and(|due| due <= stage.now()) {
                let (_, deed, item) = playing.script.requests[playing.next];
                let key = playing.first_key + u64::from(item);
                if let Deed::Update(_, Some(size)) = deed {
                    stage.workload.sizes[key as usize] = size;
                }
                let item = stage.item(key);
                let operation = match deed {
                    Deed::Insert => Operation::Insert(item),
                    Deed::Update(version, _) => Operation::Update(item, version),
                    Deed::Search => Operation::Search(item),
                    Deed::Delete => Operation::Delete(item),
                };
                // A `Delete` step may have taken the key, and no other step asks for such a one.
                if !stage.judge().ledger().is_doomed(key) {
                    stage.issue(playing.batch, operation, &mut playing.random);
                }
                playing.next += 1;
            }
        }
    }
}
