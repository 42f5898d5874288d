//! Random material for corrupted states and channels.

use peerloop_core::{Point, Stream};

use crate::basics::{Host, Span};

/// What a protocol fills its variables and messages with when asked to scramble them.
#[non_exhaustive]
pub struct Garbage<'a> {
    /// The source of all choices.
    pub random: &'a mut Stream,
    /// The hosts that may be named. Not empty.
    pub hosts: &'a [Host],
    /// Whether capacities may be remembered wrongly.
    pub false_capacities: bool,
}

impl<'a> Garbage<'a> {
    #[doc(hidden)]
    pub fn new(random: &'a mut Stream, hosts: &'a [Host], false_capacities: bool) -> Self {
        Self { random, hosts, false_capacities }
    }

    /// `host` as a corrupted node remembers it: if allowed, with another host's capacity or one
    /// that is off by up to a factor of 100, two times in three.
    pub fn distort(&mut self, host: Host) -> Host {
        let capacity = match self.false_capacities.then(|| self.random.below(3)) {
            Some(0) => self.true_host().capacity,
            Some(1) => host.capacity * libm::pow(100.0, 2.0 * self.random.unit() - 1.0),
            _ => host.capacity,
        };
        Host { capacity, ..host }
    }

    /// Any host, distorted.
    pub fn host(&mut self) -> Host {
        let host = self.true_host();
        self.distort(host)
    }

    /// Up to `most` hosts, distorted, perhaps repeated.
    pub fn some_hosts(&mut self, most: u64) -> Vec<Host> {
        (0..self.random.below(most + 1)).map(|_| self.host()).collect()
    }

    /// Any span.
    pub fn span(&mut self) -> Span {
        Span::between(Point(self.random.bits()), Point(self.random.bits()))
    }

    fn true_host(&mut self) -> Host {
        *self.random.pick(self.hosts).expect("there are hosts")
    }
}
