//! libp2p's Gossipsub for one topic, without scoring. It uses the public interface alone.

mod cache;
mod mesh;
mod message;
mod node;
mod observer;
mod sorted;
mod spreading;

use serde::{Deserialize, Serialize};

use crate::protocol::{
    Abilities, About, Duration, Hashes, Host, Invalid, NodeId, Purpose, Setup, Stream,
};
use node::Router;
use observer::MeshShape;

/// The others that each node picks in a legal start.
const PICKED: usize = 25;

/// Gossipsub's parameters. Names and defaults are the specification's.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Gossipsub {
    /// The degree that a mesh is brought back to.
    pub d: u16,
    /// Below this it grafts.
    pub d_low: u16,
    /// Above this it prunes.
    pub d_high: u16,
    /// The fewest peers that get gossip in a heartbeat.
    pub d_lazy: u16,
    /// The share of the peers outside the mesh that get it, if that is more.
    pub gossip_factor: f64,
    /// The time between heartbeats.
    pub heartbeat: Duration,
    /// Heartbeats for which a publication is kept.
    pub mcache_len: u16,
    /// Heartbeats in which it is gossiped about.
    pub mcache_gossip: u16,
    /// How long a publication is known again.
    pub seen_ttl: Duration,
    /// How long a pruned peer is not grafted.
    pub prune_backoff: Duration,
    /// A publisher sends to all its peers, and not only to its mesh.
    pub flood_publish: bool,
    /// A node tells its mesh of each large publication that it has got.
    pub idontwant: bool,
    /// A publisher computes for this long before it sends.
    pub publishing: Duration,
    /// A node checks a publication for this long before it passes it on.
    pub validation: Duration,
    /// Unanswered transmissions in a row after which a peer counts as gone.
    pub attempts: u16,
}

impl Default for Gossipsub {
    fn default() -> Self {
        Self {
            d: 6,
            d_low: 4,
            d_high: 12,
            d_lazy: 6,
            gossip_factor: 0.25,
            heartbeat: Duration::from_secs(1),
            mcache_len: 5,
            mcache_gossip: 3,
            seen_ttl: Duration::from_secs(120),
            prune_backoff: Duration::from_secs(60),
            flood_publish: true,
            idontwant: false,
            publishing: Duration::ZERO,
            validation: Duration::ZERO,
            attempts: 16,
        }
    }
}

impl Setup for Gossipsub {
    type Node = Router;
    type Legality = MeshShape;

    const ABOUT: About =
        About::new("Gossipsub", "libp2p's broadcast: a mesh that pushes, and gossip that repairs")
            .revision(2)
            .decodes_since(1)
            .starter(include_str!("starter.ron"));

    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] = &[
        ("heartbeat", &[r#""700ms""#, r#""5s""#]),
        ("flood_publish", &["false"]),
        ("idontwant", &["true"]),
        ("validation", &[r#""50ms""#]),
    ];

    fn validate(&self) -> Result<(), Invalid> {
        let is_between = 0 < self.d_low && self.d_low <= self.d && self.d < self.d_high;
        Invalid::unless(
            is_between,
            "d",
            "must be at least `d_low`, which is at least 1, and below `d_high`",
        )?;
        let is_share = (0.0..=1.0).contains(&self.gossip_factor);
        Invalid::unless(is_share, "gossip_factor", "must be from 0 to 1")?;
        let is_kept = self.mcache_len >= self.mcache_gossip.max(1);
        Invalid::unless(is_kept, "mcache_len", "must be at least 1, and at least `mcache_gossip`")?;
        Invalid::unless(self.heartbeat > Duration::ZERO, "heartbeat", "must be longer than zero")?;
        let outlasts = self.seen_ttl >= self.heartbeat * self.mcache_len.into();
        Invalid::unless(outlasts, "seen_ttl", "must be at least `mcache_len` heartbeats")?;
        Invalid::timing(self.heartbeat, self.attempts)
    }

    fn abilities(&self) -> Abilities {
        Abilities::NONE.graph_starts().broadcast().membership().keeps_laws()
    }

    fn period(&self) -> Option<Duration> {
        Some(self.heartbeat)
    }

    fn node(&self, _host: Host, _hashes: Hashes) -> Router {
        Router::new(*self)
    }

    fn acquaint(&self, node: &mut Router, others: &[Host]) {
        others.iter().for_each(|host| _ = node.peers.insert(host.id));
    }

    /// Random peers, among which each node in turn grafts as its first heartbeat would.
    fn link_legally(&self, hosts: &[Host], _hashes: Hashes, nodes: &mut [&mut Router]) {
        let random = &mut Stream::new(hosts[0].position.0, Purpose::named("mesh"), 0);
        let picked = PICKED.max(self.d_high.into()).min(hosts.len() - 1);
        for host in hosts {
            let wanted = (nodes[host.id.index()].peers.len() + picked).min(hosts.len() - 1);
            while nodes[host.id.index()].peers.len() < wanted {
                let other = NodeId(random.below(hosts.len() as u64) as u32);
                if other != host.id {
                    nodes[host.id.index()].peers.insert(other);
                    nodes[other.index()].peers.insert(host.id);
                }
            }
        }
        for id in hosts.iter().map(|host| host.id) {
            if nodes[id.index()].mesh.len() >= self.d_low.into() {
                continue;
            }
            let mut others = Vec::from_iter(nodes[id.index()].peers.iter().copied());
            random.shuffle(&mut others);
            for other in others {
                let has_room = nodes[other.index()].mesh.len() < self.d_high.into();
                if has_room && nodes[id.index()].mesh.len() < self.d.into() {
                    nodes[id.index()].mesh.insert(other);
                    nodes[other.index()].mesh.insert(id);
                }
            }
        }
    }

    fn legality(&self, _hashes: Hashes) -> MeshShape {
        MeshShape::new(self.d_low.into(), self.d_high.into())
    }
}
