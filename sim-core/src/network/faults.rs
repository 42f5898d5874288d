//! What can go wrong with a message. Each fault is one small rule, asked as the message is sent,
//! and draws from streams of its own, so that switching one on leaves the others' draws alone.

use std::collections::BTreeSet;

use crate::{Duration, NodeId, Purpose, Stream, Time};

/// Gilbert-Elliott loss in continuous time: each sender alternates between a good and a bad state,
/// and stays in each for an exponential time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Burst {
    /// The mean stay in the good state.
    pub good: Duration,
    /// The mean stay in the bad state.
    pub bad: Duration,
    /// The probability of losing a message in the bad state.
    pub loss: f64,
}

/// A fault of single channels.
#[derive(Clone, Debug, PartialEq)]
pub struct Impairment {
    /// (sender, receiver)
    pub pairs: BTreeSet<(NodeId, NodeId)>,
    /// The probability of losing each of their messages.
    pub loss: f64,
    /// Is added to their latency.
    pub delay: Duration,
}

/// Names a partition or an [`Impairment`] so that it can be healed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CutId(u64);

/// One stream for each sender, made when first needed.
struct Streams {
    seed: u64,
    purpose: Purpose,
    streams: Vec<Stream>,
}

impl Streams {
    fn new(seed: u64, name: &str) -> Self {
        Self { seed, purpose: Purpose::named(name), streams: Vec::new() }
    }

    fn of(&mut self, node: NodeId) -> &mut Stream {
        let missing = self.streams.len() as u64..=u64::from(node.0);
        self.streams.extend(missing.map(|index| Stream::new(self.seed, self.purpose, index)));
        &mut self.streams[node.index()]
    }
}

/// Strikes each message independently.
pub(super) struct Coin {
    pub(super) probability: f64,
    streams: Streams,
}

impl Coin {
    pub(super) fn new(seed: u64, name: &str) -> Self {
        Self { probability: 0.0, streams: Streams::new(seed, name) }
    }

    pub(super) fn strikes(&mut self, from: NodeId) -> bool {
        self.probability > 0.0 && self.streams.of(from).chance(self.probability)
    }
}

/// Strikes messages while their sender is in the bad state.
pub(super) struct Bursts {
    pub(super) model: Option<Burst>,
    streams: Streams,
    /// When each sender last sent, and whether its state was bad then.
    last: Vec<Option<(Time, bool)>>,
}

impl Bursts {
    pub(super) fn new(seed: u64) -> Self {
        Self { model: None, streams: Streams::new(seed, "burst"), last: Vec::new() }
    }

    pub(super) fn strikes(&mut self, from: NodeId, now: Time) -> bool {
        let Some(Burst { good, bad, loss }) = self.model else { return false };
        if self.last.len() <= from.index() {
            self.last.resize(from.index() + 1, None);
        }
        // The two-state chain has a closed form, so nothing is simulated between messages.
        let (good, bad) = (good.0.max(1) as f64, bad.0.max(1) as f64);
        let share = bad / (good + bad);
        let bad_now = self.last[from.index()].map_or(share, |(then, was_bad)| {
            let memory = libm::exp(-((now - then).0 as f64) * (1.0 / good + 1.0 / bad));
            share + (f64::from(u8::from(was_bad)) - share) * memory
        });
        let random = self.streams.of(from);
        let is_bad = random.chance(bad_now);
        self.last[from.index()] = Some((now, is_bad));
        is_bad && random.chance(loss)
    }
}

struct Cut {
    id: CutId,
    inside: Vec<bool>,
    one_way: bool,
}

/// Strikes messages that would cross a partition, or take an impaired channel.
pub(super) struct Cuts {
    cuts: Vec<Cut>,
    impairments: Vec<(CutId, Impairment)>,
    streams: Streams,
    made: u64,
}

impl Cuts {
    pub(super) fn new(seed: u64) -> Self {
        let streams = Streams::new(seed, "impairments");
        Self { cuts: Vec::new(), impairments: Vec::new(), streams, made: 0 }
    }

    pub(super) fn impair(&mut self, impairment: Impairment) -> CutId {
        self.made += 1;
        self.impairments.push((CutId(self.made), impairment));
        CutId(self.made)
    }

    pub(super) fn add(&mut self, nodes: &[NodeId], one_way: bool) -> CutId {
        let mut inside = vec![false; nodes.iter().max().map_or(0, |last| last.index() + 1)];
        nodes.iter().for_each(|node| inside[node.index()] = true);
        self.made += 1;
        self.cuts.push(Cut { id: CutId(self.made), inside, one_way });
        CutId(self.made)
    }

    pub(super) fn remove(&mut self, id: CutId) {
        self.cuts.retain(|cut| cut.id != id);
        self.impairments.retain(|impairment| impairment.0 != id);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.cuts.is_empty() && self.impairments.is_empty()
    }

    pub(super) fn strikes(&mut self, from: NodeId, to: NodeId) -> bool {
        let parts = |cut: &Cut| {
            let inside = |node: NodeId| cut.inside.get(node.index()) == Some(&true);
            inside(from) != inside(to) && (inside(from) || !cut.one_way)
        };
        let loses = |(_, Impairment { pairs, loss, .. }): &(_, _)| {
            pairs.contains(&(from, to)) && self.streams.of(from).chance(*loss)
        };
        self.cuts.iter().any(parts) || self.impairments.iter().any(loses)
    }

    pub(super) fn delay(&self, pair: (NodeId, NodeId)) -> Duration {
        let delays = self.impairments.iter().filter(|(_, all)| all.pairs.contains(&pair));
        delays.fold(Duration::ZERO, |sum, (_, impairment)| sum + impairment.delay)
    }
}
