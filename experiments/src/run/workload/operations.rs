//! Insert, Update, Delete and Lookup: requests spread over time.

use peerloop_core::{Duration, Item, Operation, Point, Stream};
use peerloop_protocols::models::max_over_fair;

use crate::file::schema::{Delete, Insert, Lookup, Popularity, Positive, Target, Update};
use crate::problem::Problem;
use crate::run::world::World;

struct Batch {
    count: u64,
    per_second: Option<Positive>,
    timeout: Option<Duration>,
}

impl<'a> World<'a> {
    pub fn insert(
        &mut self,
        step: &Insert,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        self.require_stores()?;
        let first = self.workload.sizes.len() as u64;
        let sizes = &mut self.stream("sizes", first);
        self.workload
            .sizes
            .extend((0..step.items).map(|_| step.size.map_or(1, |size| size.draw(sizes))));
        let batch =
            Batch { count: step.items.into(), per_second: step.per_second, timeout: step.timeout };
        self.operate(&batch, random, |world, i, _| Operation::Insert(world.item(first + i)))
    }

    /// Inserts the first items of a run, each of size 1.
    pub fn insert_plain_items(&mut self, count: u32) -> Result<(), Problem> {
        self.workload.sizes = vec![1; count as usize];
        self.insert_items(0, count.into(), &mut self.stream("step", 0))
    }

    /// Those from the key `first` on, whose sizes are known.
    pub(super) fn insert_items(
        &mut self,
        first: u64,
        count: u64,
        random: &mut Stream,
    ) -> Result<(), Problem> {
        let batch = Batch { count, per_second: None, timeout: None };
        self.operate(&batch, random, |world, i, _| Operation::Insert(world.item(first + i)))
            .map(drop)
    }

    pub fn update(
        &mut self,
        step: &Update,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let &Update { items, per_second, timeout, .. } = step;
        let batch = Batch { count: items.into(), per_second, timeout };
        self.operate_on_items(batch, random, |world, item| {
            Operation::Update(item, world.workload.version(item.key) + 1)
        })
    }

    pub fn delete(
        &mut self,
        step: &Delete,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let &Delete { items, per_second, timeout, .. } = step;
        let batch = Batch { count: items.into(), per_second, timeout };
        self.operate_on_items(batch, random, |_, item| Operation::Delete(item))
    }

    /// Each request is for a different stored item, so there are at most as many as items.
    fn operate_on_items(
        &mut self,
        batch: Batch,
        random: &mut Stream,
        operation: impl Fn(&Self, Item) -> Operation,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let keys = random.sample(&self.judge().ledger().expected_keys(), batch.count as usize);
        let batch = Batch { count: keys.len() as u64, ..batch };
        self.operate(&batch, random, |world, i, _| operation(world, world.item(keys[i as usize])))
    }

    pub fn lookup(
        &mut self,
        step: &Lookup,
        random: &mut Stream,
    ) -> Result<Vec<Option<f64>>, Problem> {
        let &Lookup { count, of, popularity, per_second, timeout, .. } = step;
        let question = self.questions(of, popularity);
        let batch = Batch { count: count.into(), per_second, timeout };
        self.operate(&batch, random, |world, _, random| question(world, random))
    }

    /// Draws lookups: of the items that there are now, or of the members at the time of asking.
    pub fn questions(
        &self,
        of: Target,
        popularity: Popularity,
    ) -> impl Fn(&Self, &mut Stream) -> Operation + use<'a> {
        let keys =
            if of == Target::Items { self.judge().ledger().expected_keys() } else { Vec::new() };
        move |world, random| match of {
            Target::Items if !keys.is_empty() => {
                Operation::Search(world.item(keys[popularity.rank(keys.len(), random)]))
            }
            Target::Names if !world.members.is_empty() => {
                let id = world.members.ids()[popularity.rank(world.members.len(), random)];
                Operation::Locate(world.members.host(id).position)
            }
            _ => Operation::Locate(Point(random.bits())),
        }
    }

    pub(super) fn item(&self, key: u64) -> Item {
        Item { size: self.workload.sizes[key as usize], ..self.hashes.item(key) }
    }

    /// Issues the requests at even intervals, each at a random member, until all are answered or
    /// have timed out.
    fn operate(
        &mut self,
        batch: &Batch,
        random: &mut Stream,
        mut operation: impl FnMut(&Self, u64, &mut Stream) -> Operation,
    ) -> Result<Vec<Option<f64>>, Problem> {
        self.require_owners()?;
        let timeout = self.workload.begin(self.step_name, batch.timeout);
        let rate = batch.per_second.map_or(self.members.len().max(1) as f64, |rate| rate.0);
        let offset = |index: u64| Duration((index as f64 * 1e6 / rate) as u64);
        self.deadline(offset(batch.count.saturating_sub(1)) + timeout)?;
        let began = self.now();
        for index in 0..batch.count {
            self.hold_until(began + offset(index))?;
            self.issue(operation(self, index, random), random);
        }
        self.await_answers()?;
        let tally = self.workload.end();
        let tally = &self.workload.tallies[tally];
        let answers = |id: usize| tally.answers.get(id).copied().unwrap_or(0);
        let spread = max_over_fair(
            self.members
                .ids()
                .iter()
                .map(|&id| (answers(id.index()), self.members.host(id).capacity)),
        );
        Ok([&tally.metrics()[..], &[spread], &self.spent().hold_metrics()].concat())
    }

    /// Those to the requests so far, and not to any that a script makes meanwhile.
    pub fn await_answers(&mut self) -> Result<(), Problem> {
        let issued = self.workload.issued();
        while let Some(deadline) =
            self.workload.next_deadline().filter(|_| self.workload.is_any_open(issued))
        {
            self.advance(deadline)?;
        }
        Ok(())
    }
}
