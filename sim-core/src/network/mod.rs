//! The channels between nodes.
//!
//! A message's fate is settled as it leaves its sender, by the settings of that moment: first
//! partitions, then loss, then duplication, then each copy's delay. Messages from one node to another
//! arrive in the order they were sent, across any change of settings, unless `reorder` lets one off.

mod faults;
mod fifo;
mod latency;
mod links;
mod listed;
mod nat;
mod server;

pub use faults::{Burst, CutId, Impairment};
pub use latency::{Latency, LatencyMatrix};
pub use links::{Access, Wire, WireTraffic};
pub(crate) use links::{Links, Refusal};
pub use listed::{MessageId, Mishap};
pub use server::Usage;

use crate::{Duration, NodeId, Purpose, Stream, Time};
use faults::{Bursts, Coin, Cuts};
use fifo::{Fifo, Spill};
use latency::Delays;
use listed::Listed;

const LATENCY: Purpose = Purpose::named("latency");

/// How channels behave. The default is 10 to 100 ms of latency and no fault.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Network {
    /// One-way delays.
    pub latency: Latency,
    /// The probability of losing each message.
    pub loss: f64,
    /// Loss in bursts, on top of `loss`.
    pub burst: Option<Burst>,
    /// The probability that a message which is not lost arrives twice.
    pub duplicate: f64,
    /// The probability that a message ignores FIFO order: it may overtake and be overtaken.
    pub reorder: f64,
    /// Kinds of message that `loss` and `burst` spare. Partitions stop them all the same.
    pub lossless: Vec<u8>,
    /// Each message is encoded as it is sent, and what arrives is decoded from those bytes.
    pub encoded: bool,
}

/// The network's state for one sender. It lives beside the node, to share its prefetch.
pub(crate) struct Outlet {
    fifo: Fifo,
    random: Stream,
}

impl Outlet {
    pub(crate) fn new(seed: u64, node: NodeId) -> Self {
        Self { fifo: Fifo::default(), random: Stream::new(seed, LATENCY, node.0.into()) }
    }
}

pub(crate) struct Channels {
    seed: u64,
    delays: Delays,
    spill: Spill,
    /// Whether any rule below applies. If not, messages take a shorter way.
    faulty: bool,
    pub(crate) encoded: bool,
    cuts: Cuts,
    listed: Listed,
    loss: Coin,
    bursts: Bursts,
    duplicate: Coin,
    reorder: Coin,
    lossless: Vec<u8>,
}

impl Channels {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            seed,
            delays: Delays::new(Latency::default(), seed),
            spill: Spill::default(),
            faulty: false,
            encoded: false,
            cuts: Cuts::new(seed),
            listed: Listed::default(),
            loss: Coin::new(seed, "loss"),
            bursts: Bursts::new(seed),
            duplicate: Coin::new(seed, "duplicate"),
            reorder: Coin::new(seed, "reorder"),
            lossless: Vec::new(),
        }
    }

    pub(crate) fn configure(&mut self, network: &Network) {
        self.delays = Delays::new(network.latency.clone(), self.seed);
        self.loss.probability = network.loss;
        self.bursts.model = network.burst;
        self.duplicate.probability = network.duplicate;
        self.reorder.probability = network.reorder;
        self.lossless.clone_from(&network.lossless);
        self.encoded = network.encoded;
        self.review();
    }

    pub(crate) fn cut(&mut self, nodes: &[NodeId], one_way: bool) -> CutId {
        self.faulty = true;
        self.cuts.add(nodes, one_way)
    }

    pub(crate) fn impair(&mut self, impairment: Impairment) -> CutId {
        self.faulty = true;
        self.cuts.impair(impairment)
    }

    pub(crate) fn site(&self, id: NodeId) -> Option<usize> {
        self.delays.site(id)
    }

    pub(crate) fn set_site(&mut self, id: NodeId, site: usize) {
        self.delays.set_site(id, site);
    }

    pub(crate) fn heal(&mut self, cut: CutId) {
        self.cuts.remove(cut);
        self.review();
    }

    pub(crate) fn listed(&self) -> &Listed {
        &self.listed
    }

    pub(crate) fn change_listed<R>(&mut self, change: impl FnOnce(&mut Listed) -> R) -> R {
        let result = change(&mut self.listed);
        self.review();
        result
    }

    fn review(&mut self) {
        self.faulty =
            [&self.loss, &self.duplicate, &self.reorder].iter().any(|c| c.probability > 0.0)
                || self.encoded
                || self.bursts.model.is_some()
                || !self.cuts.is_empty()
                || !self.listed.is_idle();
    }

    #[inline(always)]
    pub(crate) fn is_faulty(&self) -> bool {
        self.faulty
    }

    /// When each copy of a message arrives. There is none if it is lost.
    pub(crate) fn arrivals(
        &mut self,
        pair @ (from, to): (NodeId, NodeId),
        kind: u8,
        (now, departure): (Time, Time),
        outlet: &mut Outlet,
    ) -> [Option<Time>; 3] {
        let is_cut = self.cuts.strikes(from, to);
        let by_chance = !is_cut
            && !self.lossless.contains(&kind)
            && (self.loss.strikes(from) | self.bursts.strikes(from, now));
        let id = self.listed.identify(pair, kind);
        if id.map_or(by_chance, |id| self.listed.drops(id, by_chance)) || is_cut {
            return [None; 3];
        }
        let mishap = id.and_then(|id| self.listed.mishap(id, now));
        let held = if let Some(Mishap::Delay(by)) = mishap { by } else { Duration::ZERO };
        let is_doubled = self.duplicate.strikes(from);
        let first = self.arrival(pair, now, departure + held, outlet);
        let second = is_doubled.then(|| self.arrival(pair, now, departure + held, outlet));
        let Some(mishap) = mishap else { return [Some(first), second, None] };
        self.review();
        match mishap {
            Mishap::Lose => [None; 3],
            Mishap::Duplicate => [Some(first), Some(first), second],
            Mishap::Delay(_) => [Some(first), second, None],
            Mishap::Reorder(by) => [Some(first + by), second, None],
        }
    }

    #[inline(always)]
    pub(crate) fn arrival(
        &mut self,
        pair: (NodeId, NodeId),
        now: Time,
        departure: Time,
        outlet: &mut Outlet,
    ) -> Time {
        let mut earliest = departure + self.delays.draw(pair.0, pair.1, &mut outlet.random);
        if self.faulty {
            let (delay, is_let_off) = self.disturb(pair);
            earliest = earliest + delay;
            if is_let_off {
                return earliest;
            }
        }
        outlet.fifo.arrival(pair, now, earliest, &mut self.spill)
    }

    /// A further delay, and whether the message is exempt from FIFO order.
    #[inline(never)]
    fn disturb(&mut self, pair: (NodeId, NodeId)) -> (Duration, bool) {
        (self.cuts.delay(pair), self.reorder.strikes(pair.0))
    }
}
