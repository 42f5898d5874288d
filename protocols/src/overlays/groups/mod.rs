//! A hypercube of replication groups: all peers of a group hold all the items of its prefix.
//!
//! The paper only names split and coalesce. Here a group is whatever its coordinator's latest view
//! says, and a peer follows the view with the highest stamp that names it. Nothing is locked or
//! agreed on: a change that is cut short leaves a gap or an overlap, which `coordinator` mends, and
//! no peer drops an item before enough peers of the owning group have confirmed it.

mod coordinator;
mod forwarding;
mod items;
mod membership;
mod message;
mod node;
mod observer;
mod offers;
mod resize;
mod transfers;
mod view;

use std::rc::Rc;

use peerloop_core::{Duration, NodeId};
use serde::{Deserialize, Serialize};

use crate::basics::{Hashes, Host, Prefix};
use crate::interface::{Abilities, About, Invalid, Law, Picture, Setup, Totals, Unit};
use node::GroupPeer;
use observer::GroupShape;
use view::{Group, View};

/// What a coordinator counts.
#[derive(Clone, Copy)]
enum Count {
    Split,
    Coalesce,
    Takeover,
}

/// How a forwarding peer chooses its next try.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Retry {
    /// Any peer of the next group, up to Cmin times (the paper's Algorithm 1).
    #[default]
    WithReplacement,
    /// One not yet tried, until there is none (its section 5).
    WithoutReplacement,
    /// The same, but first those that have missed the fewest tries since they were last heard, in
    /// any lookup. Among equals each peer has an order of its own, so it keeps to one that answers.
    Remembering,
}

/// The replication groups' parameters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Groups {
    /// A smaller group coalesces.
    pub min: u16,
    /// A larger group splits.
    pub max: u16,
    /// How a forwarding peer chooses its next try.
    pub retry: Retry,
    /// The probability with which Cmin tries should find an active peer.
    pub availability: f64,
    /// The share of inactive peers that Cmin allows for.
    pub inactive: f64,
    /// A number of tries in place of Cmin.
    pub tries: Option<u16>,
    /// The time between a peer's heartbeats.
    pub period: Duration,
    /// The time between refreshes of the routing table. 5 periods by default.
    pub refresh: Option<Duration>,
    /// If false, nothing is periodic and nothing is mended, as in the paper's experiments.
    pub maintenance: bool,
    /// Unanswered transmissions in a row after which a peer counts as gone.
    pub attempts: u16,
}

impl Default for Groups {
    fn default() -> Self {
        Self {
            min: 10,
            max: 30,
            retry: Retry::default(),
            availability: 0.99,
            inactive: 0.8,
            tries: None,
            period: Duration::from_secs(1),
            refresh: None,
            maintenance: true,
            attempts: 16,
        }
    }
}

impl Groups {
    /// The most tries for one hop with replacement.
    pub fn cmin(&self) -> u16 {
        // The margin keeps an exact quotient, as for 0.99 and 0.1, from rounding up.
        let needed = libm::log(1.0 - self.availability) / libm::log(self.inactive) - 1e-9;
        self.tries.unwrap_or((needed.ceil() as u16).max(1))
    }
}

impl Setup for Groups {
    type Node = GroupPeer;
    type Legality = GroupShape;

    const ABOUT: About =
        About::new("Groups", "a hypercube of replication groups that split and coalesce")
            .revision(3)
            .decodes_since(1)
            .starter(include_str!("starter.ron"));

    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] =
        &[("period", &[r#""300ms""#, r#""5s""#, r#""30s""#]), ("retry", &["WithoutReplacement"])];

    const METRICS: &'static [(&'static str, &'static str)] = &[
        ("groups", "prefixes that some member holds"),
        ("availability", "the share of the key space that some group covers"),
        ("splits", "groups split"),
        ("coalesces", "pairs of groups coalesced"),
        ("takeovers", "ranges found to have no live peer"),
        ("split_messages", "messages of the kind `split`: new views, and the giving up of items"),
        ("split_bytes", "the size of the messages of the kind `split`"),
        ("coalesce_messages", "messages of the kind `coalesce`: requests, new views and items"),
        ("coalesce_bytes", "the size of the messages of the kind `coalesce`"),
    ];

    fn unit(metric: &str) -> Unit {
        match metric {
            "availability" => Unit::Share,
            "split_bytes" | "coalesce_bytes" => Unit::Bytes,
            _ => Unit::Count,
        }
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(self.min > 0, "min", "must be at least 1")?;
        let halves_fit = u32::from(self.max) + 1 >= 2 * u32::from(self.min);
        Invalid::unless(
            halves_fit,
            "max",
            "must be at least twice `min`, less one, or a split could not last",
        )?;
        for (field, share) in [("availability", self.availability), ("inactive", self.inactive)] {
            Invalid::unless(0.0 < share && share < 1.0, field, "must be above 0 and below 1")?;
        }
        Invalid::unless(self.tries != Some(0), "tries", "must be at least 1")?;
        Invalid::unless(
            self.refresh.is_none_or(|refresh| refresh >= self.period),
            "refresh",
            "must be at least `period`",
        )?;
        Invalid::timing(self.period, self.attempts)
    }

    fn idle_parameters(&self) -> Vec<(&'static str, &'static str)> {
        let mut idle = Vec::new();
        if self.retry != Retry::WithReplacement {
            let reason = "this `retry` tries each peer of the next group once";
            idle.extend(["tries", "availability", "inactive"].map(|field| (field, reason)));
        } else if self.tries.is_some() {
            idle.extend(["availability", "inactive"].map(|field| (field, "`tries` replaces Cmin")));
        }
        if !self.maintenance {
            idle.push(("refresh", "nothing is refreshed without `maintenance`"));
        }
        idle
    }

    fn abilities(&self) -> Abilities {
        let abilities = Abilities::NONE.storage().contents().updates().membership().keeps_laws();
        if self.maintenance {
            abilities
        } else {
            abilities.frozen().waives(Law::Answers).waives(Law::Copies)
        }
    }

    fn most_hops(&self, nodes: u32) -> Option<u32> {
        Some(nodes.ilog2() + 3)
    }

    fn period(&self) -> Option<Duration> {
        Some(self.period)
    }

    fn node(&self, host: Host, _hashes: Hashes) -> GroupPeer {
        GroupPeer::new(*self, host.id)
    }

    /// The fewest equal groups that respect `max`: a power of two, unless `min` forbids that.
    fn link_legally(&self, hosts: &[Host], _hashes: Hashes, nodes: &mut [&mut GroupPeer]) {
        let mut hosts = hosts.to_vec();
        hosts.sort_unstable_by_key(|host| host.position);
        let fewest = hosts.len().div_ceil(self.max.into());
        let level = Some(fewest.next_power_of_two());
        let count = level.filter(|count| hosts.len() / count >= self.min.into()).unwrap_or(fewest);
        let group = |index: usize| {
            let [start, end] = [index, index + 1]
                .map(|index| (index as u64 * hosts.len() as u64 / count as u64) as usize);
            let peers: Rc<[NodeId]> = hosts[start..end].iter().map(|host| host.id).collect();
            Group { prefix: Prefix::of_level_tree(index, count), peers }
        };
        let groups: Vec<Group> = (0..count).map(group).collect();
        let owner = |point| {
            groups[groups.partition_point(|group| group.prefix.span().last < point)].clone()
        };
        for group in &groups {
            let table = (0..group.prefix.depth())
                .map(|bit| Some(owner(group.prefix.flipped(bit))))
                .collect();
            let view = Rc::new(View { group: group.clone(), epoch: 1, leaving: Vec::new(), table });
            group.peers.iter().for_each(|id| *nodes[id.index()].view = Some(view.clone()));
        }
    }

    fn legality(&self, _hashes: Hashes) -> GroupShape {
        GroupShape::new(self.min, self.max)
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        vec![("hops_mean", "log2(final.groups) / 2".into())]
    }

    fn picture(&self) -> Picture {
        Picture::Prefixes
    }

    fn measure(&self, members: &[&GroupPeer], totals: &Totals<'_>) -> Vec<Option<f64>> {
        let mut prefixes: Vec<Prefix> = members.iter().filter_map(|peer| peer.prefix()).collect();
        prefixes.sort_unstable();
        prefixes.dedup();
        let groups = prefixes.len() as f64;
        prefixes.dedup_by(|inner, outer| inner.parts_from(*outer).is_none());
        let covered =
            prefixes.iter().fold(0.0, |sum, prefix| sum + libm::exp2(-f64::from(prefix.depth())));
        let counts = [Count::Split, Count::Coalesce, Count::Takeover]
            .map(|what| totals.counts[what as usize]);
        let traffic =
            totals.traffic.iter().filter(|(kind, _)| matches!(*kind, "split" | "coalesce"));
        let sums =
            counts.into_iter().chain(traffic.flat_map(|(_, sent)| [sent.messages, sent.bytes]));
        [groups, covered].into_iter().chain(sums.map(|sum| sum as f64)).map(Some).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cmin_follows_from_the_availability_target() {
        assert_eq!(Groups::default().cmin(), 21);
        assert_eq!(Groups { inactive: 0.1, ..Groups::default() }.cmin(), 2);
    }
}
