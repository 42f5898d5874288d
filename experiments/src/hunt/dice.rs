//! Random schedules of faults.

use peerloop_core::{Duration, Purpose, Stream};
use peerloop_protocols::Abilities;

use super::faults::{Burst, ChurnModel, Effect, Fault, Fault::*, Lasting, Nodes, Spread, Target};
use super::recovery::period_of;
use crate::scenario::Scenario;

/// The longest fault, in periods: enough for a peer to be given up.
pub(super) const LONGEST: u64 = 30;

const ONE: Nodes = Nodes::Count { count: 1 };

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(super) struct Dice {
    pub random: Stream,
    pub period: Duration,
    pub abilities: Abilities,
    pub has_links: bool,
    /// No fault makes a live node look dead, so that the laws allow few excuses.
    pub is_gentle: bool,
}

impl Dice {
    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let (period, abilities) = (period_of(scenario), scenario.protocol.abilities());
        let mut random = Stream::new(seed, Purpose::named("faults"), 0);
        let (is_gentle, has_links) = (random.chance(0.4), scenario.hosts.is_some());
        Self { random, period, abilities, has_links, is_gentle }
    }

    /// Items to lose, and then up to 8 faults that suit the protocol, some with a step after them.
    pub fn schedule(&mut self) -> Vec<Fault> {
        let Self { abilities, has_links, is_gentle, .. } = *self;
        let is_wanted = |fault: &Fault| {
            fault.suits(abilities, has_links) && !(is_gentle && fault.effect() == Effect::Deceit)
        };
        let first = abilities.storage.then(|| self.insert());
        let count = 1 + self.random.below(8) as usize;
        let drawn = std::iter::repeat_with(|| self.faults()).filter(|all| is_wanted(&all[0]));
        first.into_iter().chain(drawn.take(count).flatten().filter(is_wanted)).collect()
    }

    pub fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        *self.random.pick(options).expect("there are options")
    }

    /// Within a few round trips, a period, a few periods, or about when a peer is given up.
    fn time(&mut self) -> Duration {
        let long = self.period.max(ms(1000)) * LONGEST;
        let most = self.one_of(&[ms(300), self.period, self.period * 5, long]);
        ms(1 + self.random.below(most.0.div_ceil(1000)))
    }

    /// With the short timeout, the next faults strike while insertions are under way.
    fn insert(&mut self) -> Fault {
        let timeout = ms(self.one_of(&[200, 300_000, 300_000]));
        Insert { items: 1 + self.random.below(40), per_second: 100, timeout }
    }

    fn lookup(&mut self) -> Fault {
        let (count, per_second) = self.one_of(&[(40, 2), (40, 20), (40, 1000), (400, 200)]);
        let of = self.one_of(&[Target::Points, Target::Points, Target::Items, Target::Names]);
        Lookup { count, of, per_second, timeout: ms(self.one_of(&[1000, 60_000, 300_000])) }
    }

    pub fn network(&mut self) -> Fault {
        let [loss, duplicate, reorder] = [(); 3].map(|()| self.one_of(&[0.0, 0.0, 0.05, 0.3]));
        let bursty = Burst::GilbertElliott { good: ms(5000), bad: ms(1000) };
        let burst = self.one_of(&[None, None, Some(bursty)]);
        let latency = self.one_of(&[
            Spread::Constant { delay: ms(30) },
            Spread::Uniform { min: ms(10), max: ms(100) },
            Spread::Uniform { min: ms(0), max: ms(600) },
            Spread::Exponential { mean: ms(80) },
            Spread::LogNormal { median: ms(60), sigma: 0.8 },
        ]);
        let latency = self.random.chance(0.75).then_some(latency);
        SetNetwork { loss, duplicate, reorder, burst, latency }
    }

    /// One for any protocol, and what strikes while that is being made good.
    fn faults(&mut self) -> Vec<Fault> {
        let share = |share| Nodes::Share { share };
        // Few enough that some nearly always remain.
        let few = [ONE, Nodes::Ranks { ranks: &[1] }, share(0.1), share(0.25), share(0.4)];
        let some = self.one_of(&few[..if self.is_gentle { 3 } else { 5 }]);
        let nodes = self.one_of(&[ONE, share(0.1), share(0.5), share(1.0)]);
        let (time, coin) = (self.time(), self.random.chance(0.5));
        let lasting = Lasting { time, background: self.random.chance(0.5) };
        let fault = match self.random.below(32) {
            0..3 => Hold { time },
            3..5 => self.network(),
            5..7 => Partition { nodes: some, lasting, one_way: coin },
            7 => Pause { nodes, lasting },
            8..10 => self.insert(),
            10 if coin => Delete { items: 1 + self.random.below(10), timeout: time },
            10 => Update { items: 1 + self.random.below(10), timeout: time },
            11..13 => Join { nodes: Nodes::Count { count: 1 + self.random.below(7) } },
            13..15 => Leave { nodes: some },
            15 => Crash { nodes: some },
            16..18 => return vec![Crash { nodes: ONE }, Hold { time }],
            18 => Restart { nodes: some, lasting, keep_state: coin },
            19 => {
                let [up, down] = [self.period * 60, time].map(|mean| Spread::Exponential { mean });
                let (time, leaves) = (self.time(), self.one_of(&[0.0, 0.5, 1.0]));
                let lookups = if self.abilities.storage { 20 } else { 0 };
                Churn { model: ChurnModel::UpDown { up, down }, time, leaves, lookups }
            }
            20 => {
                let factor = self.one_of(&[Some(0.1), Some(3.0), None]);
                SetCapacity { nodes, factor, to: factor.is_none().then_some(5.0) }
            }
            21 => Corrupt { nodes, false_capacities: !self.abilities.assumes_no_change },
            22..24 => self.lookup(),
            24..26 => Broadcast { count: 5, background: coin },
            26 => {
                let (share, loss) = (self.one_of(&[0.05, 0.3]), self.one_of(&[0.0, 0.5, 1.0]));
                let delay = ms(self.one_of(&[0, 1000]));
                FailLinks { share, lasting, loss, delay, one_way: coin }
            }
            _ => {
                // Slow enough to draw transfers out, or to crowd out the upkeep too.
                let (rates, queues) = match self.is_gentle || self.random.chance(0.4) {
                    true => (["1Mbit/s", "300kbit/s"], ["64kB", "unlimited"]),
                    false => (["100kbit/s", "10kbit/s"], ["1kB", "16kB"]),
                };
                let (rate, queue) = (Some(self.one_of(&rates)), self.one_of(&queues));
                let (up, down) = self.one_of(&[(rate, None), (None, rate), (rate, rate)]);
                Throttle { nodes, lasting, up, down, queue }
            }
        };
        match (fault.effect(), self.random.below(4)) {
            (Effect::Members { .. }, 0) => vec![fault, self.lookup()],
            (Effect::Members { .. }, 1) => vec![fault, Hold { time: self.time() }],
            _ => vec![fault],
        }
    }
}
