//! The steps that make requests.

use std::collections::BTreeSet;

use peerloop_core::{Duration, Item, Operation, Point, Stream, Time};
use peerloop_protocols::judge::Whereabouts;

use super::acting::Stage;
use super::director::Director;
use super::requests::DEFAULT_TIMEOUT;
use super::scripts::Playing;
use crate::file::schema::{Insert, Popularity, Positive, Target};
use crate::problem::Problem;
use crate::run::fact::Asker;
use crate::scenario::Script;

/// How many requests there are in a second, and their time-out, if a step says so.
type Pace = (Option<Positive>, Option<Duration>);

impl<'a> Director<'a> {
    pub(super) fn insert(&mut self, step: &Insert, random: &mut Stream) -> Result<(), Problem> {
        self.require_stores()?;
        let draws = &mut self.stream("sizes", self.workload.sizes.len() as u64);
        let sizes = (0..step.items).map(|_| step.size.map_or(1, |size| size.draw(draws)));
        self.insert_items(sizes, (step.per_second, step.timeout), random)
    }

    /// Inserts the first items of a run, each of size 1.
    pub fn insert_plain_items(&mut self, count: u32) -> Result<(), Problem> {
        self.insert_items((0..count).map(|_| 1), (None, None), &mut self.stream("step", 0))
    }

    fn insert_items(
        &mut self,
        sizes: impl Iterator<Item = u32>,
        pace: Pace,
        random: &mut Stream,
    ) -> Result<(), Problem> {
        let first = self.workload.sizes.len() as u64;
        self.workload.sizes.extend(sizes);
        let count = self.workload.sizes.len() as u64 - first;
        self.operate(count, pace, random, &|stage, i, _| Operation::Insert(stage.item(first + i)))
    }

    /// Those that a user would expect to find, but for the lost ones.
    pub(super) fn surviving_keys(&self) -> Vec<u64> {
        let ledger = self.judge().ledger();
        let is_gone = |place| !matches!(place, Whereabouts::Stored | Whereabouts::InTransit);
        let gone = ledger.account(self.sim()).filter(|one| is_gone(one.1));
        let mut gone = BTreeSet::from_iter(gone.map(|one| one.0));
        let asleep = self.faults.sleepers().flat_map(|id| self.sim().node(id).kept());
        asleep.for_each(|item| _ = gone.remove(&item.key));
        ledger.expected_keys().into_iter().filter(|key| !gone.contains(key)).collect()
    }

    /// Each request is for a different one of `keys`, so there are at most as many.
    pub(super) fn change_items(
        &mut self,
        (keys, count): (&[u64], u32),
        pace: Pace,
        random: &mut Stream,
        operation: fn(Item, u32) -> Operation,
    ) -> Result<(), Problem> {
        let keys = random.sample(keys, count as usize);
        self.operate(keys.len() as u64, pace, random, &|stage, index, _| {
            let key = keys[index as usize];
            operation(stage.item(key), stage.workload.version(key) + 1)
        })
    }

    /// Draws lookups: of the items that there are now, or of the members at the time of asking.
    pub(super) fn questions(
        &self,
        of: Target,
        popularity: Popularity,
    ) -> impl Fn(&Stage<'_>, u64, &mut Stream) -> Operation + use<> {
        let keys =
            if of == Target::Items { self.judge().ledger().expected_keys() } else { Vec::new() };
        move |stage, _, random| match of {
            Target::Items if !keys.is_empty() => {
                Operation::Search(stage.item(keys[popularity.rank(keys.len(), random)]))
            }
            Target::Names if !stage.members.is_empty() => {
                let id = stage.members.ids()[popularity.rank(stage.members.len(), random)];
                Operation::Locate(stage.members.host(id).position)
            }
            _ => Operation::Locate(Point(random.bits())),
        }
    }

    /// Issues the requests at even intervals, each at a random member, until all are answered or
    /// have timed out.
    pub(super) fn operate(
        &mut self,
        count: u64,
        (per_second, timeout): Pace,
        random: &mut Stream,
        operation: &dyn Fn(&Stage<'_>, u64, &mut Stream) -> Operation,
    ) -> Result<(), Problem> {
        self.require_owners()?;
        let (batch, began) = (self.begin_batch(Asker::Step, timeout), self.now());
        let rate = per_second.map_or(self.members.len().max(1) as f64, |rate| rate.0);
        let offset = |index: u64| Duration((index as f64 * 1e6 / rate) as u64);
        self.deadline(offset(count.saturating_sub(1)) + self.workload.timeouts[batch])?;
        for index in 0..count {
            self.hold_until(began + offset(index))?;
            let operation = operation(self, index, random);
            self.issue(batch, operation, random);
        }
        self.await_answers()
    }

    /// Those to the requests so far, and not to any that a script makes meanwhile.
    pub(super) fn await_answers(&mut self) -> Result<(), Problem> {
        let issued = self.workload.issued;
        while let Some((deadline, _)) = self.workload.next_deadline()
            && self.workload.oldest_open() < Some(issued)
        {
            self.advance(deadline)?;
        }
        Ok(())
    }

    /// Stores what the script reads before it writes it. Returns the key of its first item.
    pub(super) fn preload(
        &mut self,
        script: &'a Script,
        timeout: Option<Duration>,
        random: &mut Stream,
    ) -> Result<u64, Problem> {
        self.require_stores().and(self.require_owners())?;
        let first_key = self.workload.sizes.len() as u64;
        let (preloaded, later) = script.sizes.split_at(script.preloaded);
        if !preloaded.is_empty() {
            self.step = &script.preload_name;
            let pace = (None, timeout.max(Some(DEFAULT_TIMEOUT)));
            self.insert_items(preloaded.iter().copied(), pace, random)?;
            self.close_step();
        }
        self.workload.sizes.extend(later);
        Ok(first_key)
    }

    /// Returns the time of its last request.
    pub(super) fn begin_script(
        &mut self,
        script: &'a Script,
        timeout: Option<Duration>,
        (first_key, random): (u64, Stream),
    ) -> Result<Time, Problem> {
        let end = self.deadline(script.requests.last().map(|last| last.0).unwrap_or_default())?;
        let (batch, began) = (self.begin_batch(Asker::Script, timeout), self.now());
        self.scripts.0.push(Playing { script, next: 0, began, first_key, batch, random });
        self.settle();
        self.scripts.tend(&mut self.stage);
        Ok(end)
    }
}
