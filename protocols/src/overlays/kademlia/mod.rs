//! Kademlia, after Maymounkov and Mazières: the distance between two points is their XOR, and an
//! item is kept by the k nodes closest to it.
//!
//! This folder uses the public interface alone, which a test checks by compiling it outside. To
//! change it in a crate of your own, copy it and put `use peerloop::protocol;` into your `main.rs`.

mod agenda;
mod download;
mod lookup;
mod maintenance;
mod message;
mod node;
mod observer;
mod rows;
mod shortlist;
mod storage;
mod table;

use serde::{Deserialize, Serialize};

use crate::protocol::*;
use node::KademliaNode;
use observer::XorTree;

/// A period of one minute gives the paper's hour.
const PERIODS_AN_HOUR: u64 = 60;

/// Kademlia's parameters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Kademlia {
    /// Contacts in a bucket.
    k: u8,
    /// Contacts in a reply; `k` by default.
    reply: Option<u8>,
    /// Nodes that a lookup finds; `k` by default.
    width: Option<u8>,
    /// Queries of one lookup that are under way at once.
    alpha: u8,
    /// Copies of an item; by default `k` or `width`, whichever is less.
    replicas: Option<u8>,
    /// How often a node looks at what is due.
    period: Duration,
    /// How long a bucket may go without a lookup, and a contact without a word.
    refresh: Option<Duration>,
    /// How long an item may go without being stored anew.
    republish: Option<Duration>,
    /// Unanswered queries after which a lookup goes on without a node.
    tries: u16,
    /// Unanswered transmissions in a row after which a node counts as gone.
    attempts: u16,
    /// In place of `tries`: how long a lookup waits for a silent node, which holds up others meanwhile.
    dial_timeout: Option<Duration>,
    /// Whether a full bucket gives its farthest contact up for a much nearer node.
    proximity: bool,
}

impl Default for Kademlia {
    fn default() -> Self {
        let (period, replicas, refresh, republish) = (Duration::from_secs(1), None, None, None);
        let (reply, width, dial_timeout, proximity) = Default::default();
        Self {
            k: 20,
            reply,
            width,
            dial_timeout,
            proximity,
            alpha: 3,
            replicas,
            period,
            refresh,
            republish,
            tries: 3,
            attempts: 16,
        }
    }
}

impl Kademlia {
    fn k(&self) -> usize {
        self.k.into()
    }

    fn reply(&self) -> usize {
        self.reply.unwrap_or(self.k).into()
    }

    fn width(&self) -> usize {
        self.width.unwrap_or(self.k).into()
    }

    fn replicas(&self) -> usize {
        self.replicas.map_or(self.most_replicas(), usize::from)
    }

    /// Beyond the k closest, a node may be in nobody's bucket, and no lookup would find it.
    fn most_replicas(&self) -> usize {
        self.k().min(self.width())
    }

    fn refresh(&self) -> Duration {
        self.refresh.unwrap_or(self.period * PERIODS_AN_HOUR)
    }

    fn republish(&self) -> Duration {
        self.republish.unwrap_or(self.period * PERIODS_AN_HOUR)
    }
}

impl Setup for Kademlia {
    type Node = KademliaNode;
    type Legality = XorTree;

    const ABOUT: About = About::new(
        "Kademlia",
        "k-buckets, parallel iterative lookups and k replicas, by the XOR metric",
    )
    .revision(3)
    .decodes_since(1)
    .starter(include_str!("starter.ron"));

    const VARIATIONS: &'static [(&'static str, &'static [&'static str])] = &[
        ("period", &[r#""300ms""#, r#""5s""#, r#""30s""#]),
        ("k", &["3", "8"]),
        ("alpha", &["1"]),
        ("replicas", &["1", "2", "3"]),
    ];

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(self.k > 0, "k", "must be at least 1")?;
        Invalid::unless(self.reply() > 0, "reply", "must be at least 1")?;
        Invalid::unless(self.width() > 0, "width", "must be at least 1")?;
        Invalid::unless(self.alpha > 0, "alpha", "must be at least 1")?;
        Invalid::unless(
            (1..=self.most_replicas()).contains(&self.replicas()),
            "replicas",
            "must be from 1 to `k`, and at most `width`",
        )?;
        Invalid::unless((1..=1000).contains(&self.tries), "tries", "must be from 1 to 1000")?;
        Invalid::timing(self.period, self.attempts)?;
        Invalid::unless(self.refresh() >= self.period, "refresh", "must be at least `period`")?;
        Invalid::unless(self.republish() >= self.period, "republish", "must be at least `period`")
    }

    fn idle_parameters(&self) -> Vec<(&'static str, &'static str)> {
        let too_many = usize::from(self.alpha) > self.width();
        let alpha = too_many.then_some(("alpha", "a lookup asks at most `k` at once, or `width`"));
        let tries = self.dial_timeout.map(|_| ("tries", "`dial_timeout` takes its place"));
        alpha.into_iter().chain(tries).collect()
    }

    fn abilities(&self) -> Abilities {
        let usual = Abilities::NONE.membership().storage().contents().updates().keeps_laws();
        if self.proximity { usual.changing_links() } else { usual }
    }

    fn most_hops(&self, nodes: u32) -> Option<u32> {
        Some(nodes.ilog2() + 3)
    }

    /// One contact must be left in each bucket.
    fn departures_borne(&self) -> Option<u32> {
        Some(u32::from(self.k) - 1)
    }

    fn period(&self) -> Option<Duration> {
        Some(self.period)
    }

    fn node(&self, host: Host, hashes: Hashes) -> KademliaNode {
        KademliaNode::new(*self, host, hashes)
    }

    /// Each bucket gets a random choice of the nodes in its range.
    fn link_legally(&self, hosts: &[Host], hashes: Hashes, nodes: &mut [&mut KademliaNode]) {
        let mut tree = self.legality(hashes);
        tree.set_members(hosts);
        for (host, node) in hosts.iter().zip(nodes) {
            let mut random = Stream::new(host.position.0, Purpose::named("buckets"), 0);
            let bucket =
                |(_, subtree)| random.sample(subtree, self.k()).iter().map(|&(_, id)| id).collect();
            node.table.fill(&Vec::from_iter(tree.subtrees_beside(host.position).map(bucket)));
        }
    }

    fn legality(&self, hashes: Hashes) -> XorTree {
        XorTree::new(self.k(), self.reply(), self.replicas(), hashes)
    }
}
