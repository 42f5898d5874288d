//! peerloop with `foca`, an implementation of SWIM, as its protocol. See `docs/real-code.md`.

mod node;
mod observer;

use std::num::NonZeroUsize;

use foca::{Config, PeriodicParams};
use node::Node;
use observer::FullMembership;
use peerloop::protocol::*;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(default)]
struct Swim {
    /// The time between a member's probes.
    period: Duration,
    /// For how long a suspect may still object.
    suspicion: Duration,
}

impl Default for Swim {
    fn default() -> Self {
        Self { period: Duration::from_secs(1), suspicion: Duration::from_secs(8) }
    }
}

impl Setup for Swim {
    type Node = Node;
    type Legality = FullMembership;

    const ABOUT: About = About::new("Swim", "the crate foca: every member knows all others");
    const VALUES: &[(&str, &str)] =
        &[("rejoin", "a member's number of lives, when it learns that it was declared down")];

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(self.period >= Duration::from_millis(1), "period", "must be at least 1ms")
    }

    fn abilities(&self) -> Abilities {
        Abilities::NONE.membership()
    }

    fn period(&self) -> Option<Duration> {
        Some(self.period)
    }

    fn node(&self, _: Host, _: Hashes) -> Node {
        let period = std::time::Duration::from_micros(self.period.0);
        let every = |periods, members| {
            let num_members = NonZeroUsize::new(members)?;
            Some(PeriodicParams { frequency: period * periods, num_members })
        };
        Node::new(Config {
            probe_period: period,
            probe_rtt: period / 2,
            suspect_to_down_after: std::time::Duration::from_micros(self.suspicion.0),
            notify_down_members: true,
            periodic_announce: every(10, 1),
            periodic_announce_to_down_members: every(20, 2),
            periodic_gossip: every(1, 3),
            ..Config::simple()
        })
    }

    fn legality(&self, _: Hashes) -> FullMembership {
        FullMembership::default()
    }
}

fn main() -> std::process::ExitCode {
    peerloop::main(&peerloop::Registry::default().with::<Swim>())
}
