//! The step `Workload`: requests at the times that a file gives, perhaps beside other steps.

use peerloop_core::{Operation, Stream, Time};

use crate::file::schema::Workload;
use crate::plan::{Deed, Script};
use crate::problem::Problem;
use crate::run::world::World;

/// A script that has requests left.
pub(in crate::run) struct Playing<'a> {
    script: &'a Script,
    next: usize,
    began: Time,
    /// That of its first item.
    first_key: u64,
    tally: usize,
    random: Stream,
}

impl Playing<'_> {
    fn next_due(&self) -> Option<Time> {
        self.script.requests.get(self.next).map(|request| self.began + request.0)
    }
}

impl<'a> World<'a> {
    /// Begins step number `index`, and returns the time of its last request.
    pub fn begin_script(
        &mut self,
        index: usize,
        step: &Workload,
        script: &'a Script,
        random: &mut Stream,
    ) -> Result<Time, Problem> {
        self.require_stores().and(self.require_owners())?;
        let first_key = self.workload.sizes.len() as u64;
        self.workload.sizes.extend(&script.sizes);
        if script.preloaded > 0 {
            let name = std::mem::replace(&mut self.step_name, &script.preload_name);
            self.insert_items(first_key, script.preloaded as u64, random)?;
            self.close_step();
            self.step_name = name;
        }
        let end = self.deadline(script.requests.last().map(|last| last.0).unwrap_or_default())?;
        self.workload.begin(self.step_name, step.timeout);
        let tally = self.workload.end_unanswered(index);
        self.workload.tallies[tally].counts_own_hops = true;
        self.scripts.push(Playing {
            script,
            next: 0,
            began: self.now(),
            first_key,
            tally,
            random: random.clone(),
        });
        self.settle();
        self.tend_scripts();
        Ok(end)
    }

    pub fn next_request(&self) -> Option<Time> {
        self.scripts.iter().filter_map(Playing::next_due).min()
    }

    /// Issues the requests that are due.
    pub fn tend_scripts(&mut self) {
        for place in 0..self.scripts.len() {
            while self.scripts[place].next_due().is_some_and(|due| due <= self.now()) {
                let Playing { script, next, first_key, tally, ref random, .. } =
                    self.scripts[place];
                let ((_, deed, item), mut random) = (script.requests[next], random.clone());
                let item = self.item(first_key + u64::from(item));
                let operation = match deed {
                    Deed::Insert => Operation::Insert(item),
                    Deed::Update(version) => Operation::Update(item, version),
                    Deed::Search => Operation::Search(item),
                    Deed::Delete => Operation::Delete(item),
                };
                self.issue_for(tally, operation, &mut random);
                (self.scripts[place].next, self.scripts[place].random) = (next + 1, random);
            }
        }
    }

    /// Until all requests are made.
    pub fn finish_scripts(&mut self) -> Result<(), Problem> {
        while let Some(due) = self.next_request() {
            self.hold_until(due)?;
        }
        Ok(())
    }
}
