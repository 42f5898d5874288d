//! Storage and placement, once, over any [`Overlay`](crate::interface::Overlay).
//!
//! An item has `d` points, and the owner of each keeps a record of it. Every record lists where the
//! copies are: it is a copy if it names itself, and otherwise a redirection pointer. Each change is
//! a write that merges into a record, newest location winning, so writes may arrive in any order.
//!
//! | In the two-choices paper | Module | Function |
//! |---|---|---|
//! | 2: least load; ties by arc, or by Vöcking | `client`, here | `least_loaded`, `Ties::key`, `Ties::confine` |
//! | 3: the hash functions h1 to hd | here | `Choices::at_choice` |
//! | 3: insertion | `client` | `query_loads`, `place` |
//! | 3: search, at all points or at one | `client`, `owner` | `begin_search`, `search` |
//! | 3: redirection pointers | `record`, `node`, `fallback` | `is_pointer`, `record_at`, `redirect` |
//! | 3: soft state | `client`, `owner` | `reinsert`, `expire` |
//! | 3: replicas nearby, and pointers to them | `replication`, `keepers`, `fallback` | `flush_replicas`, `consult` |
//! | 4: load-stealing, load-shedding | `balance`, `popularity` | `steal`, `shed`, `move_copy`, `add_copy` |
//! | 4: copies at k of the d points | `client` | `least_loaded` |
//! | nothing: copies and contents on their way | `custody`, `supply` | |
//! | nothing: a node, and how it is judged | `node`, `layering`, `message`, `setup`, `inspect`, `observer` | |

mod balance;
mod client;
mod custody;
mod fallback;
mod inspect;
mod keepers;
mod layering;
mod message;
mod node;
mod observer;
mod owner;
mod popularity;
mod record;
mod replication;
mod setup;
mod supply;

use peerloop_core::{Duration, Item, Point, mix};
use serde::{Deserialize, Serialize};

use crate::basics::Hashes;
use crate::interface::Invalid;
use layering::{DhtMessage, DhtTimer};
use node::Dht;
use observer::PlacementRules;
pub use setup::Placed;

/// The most points for one item.
const MOST_CHOICES: u8 = 16;

/// How an item is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Search {
    /// At one random point, and from there by pointer.
    #[default]
    Redirect,
    /// At all points at once. No pointers are kept.
    Parallel,
}

/// Which of equally loaded choices gets an item.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ties {
    /// The node that owns less of the key space.
    #[default]
    SmallerArc,
    /// Any.
    Random,
    /// Vöcking's rule: choice j lies in the j-th d-th of the key space, and the leftmost wins.
    AlwaysLeft,
}

impl Ties {
    /// Of equally loaded choices, the least by this wins, and then the first. Points are random, so
    /// the first is any; or they are [confined](Self::confine), and it is the leftmost.
    fn key(self, arc: f64) -> f64 {
        if self == Self::SmallerArc { arc } else { 0.0 }
    }

    /// Choice number `choice` of `d`, from a uniformly random point.
    #[inline]
    pub(crate) fn confine(self, random: u64, choice: u8, d: u8) -> Point {
        match self {
            Self::AlwaysLeft => {
                Point(u64::MAX / u64::from(d) * u64::from(choice) + random / u64::from(d))
            }
            _ => Point(random),
        }
    }
}

/// What stealing and shedding even out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Burden {
    /// The sizes of a node's items.
    #[default]
    Items,
    /// The searches a second that it answers.
    Requests,
}

/// What happens to an item that is stolen or shed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Transfer {
    /// Its holder gives it up.
    #[default]
    Move,
    /// It gets one more copy, for good.
    Replicate,
}

/// Where items go: each to the least loaded owner of `d` points.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Choices {
    /// Points for each item.
    pub d: u8,
    /// Copies of each item, at the least loaded of its points.
    pub copies: u8,
    /// How an item is found.
    pub search: Search,
    /// Which of equally loaded choices gets an item.
    pub ties: Ties,
    /// Neighbours that keep a replica of all a node's records.
    pub replicas: u8,
    /// Soft state: the time between re-insertions by the node that inserted an item.
    pub refresh: Option<Duration>,
    /// Soft state: how long a record lasts without one. Three times `refresh` by default.
    pub expiry: Option<Duration>,
    /// The time between a holder's rewrites of an item's other records, which restores those lost in
    /// crashes. 60 periods by default.
    pub repair: Option<Duration>,
    /// Each period a node asks for one item that it has a pointer to.
    pub steal: bool,
    /// Each period a node with more load for each unit of capacity offers one item.
    pub shed_above: Option<f64>,
    /// What those two even out.
    pub balance: Burden,
    /// How they do it.
    pub transfer: Transfer,
    /// Whether a pointer also leads to the holder's replicas.
    pub replica_pointers: bool,
}

impl Default for Choices {
    fn default() -> Self {
        Self { d: 2, ..Self::SINGLE }
    }
}

impl Choices {
    /// Each item at the owner of its one point.
    pub const SINGLE: Self = Self {
        d: 1,
        copies: 1,
        search: Search::Redirect,
        ties: Ties::SmallerArc,
        replicas: 0,
        refresh: None,
        expiry: None,
        repair: None,
        steal: false,
        shed_above: None,
        balance: Burden::Items,
        transfer: Transfer::Move,
        replica_pointers: false,
    };

    /// Checks the parameters.
    pub fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless((1..=MOST_CHOICES).contains(&self.d), "d", "must be from 1 to 16")?;
        Invalid::unless((1..=self.d).contains(&self.copies), "copies", "must be from 1 to `d`")?;
        for (field, time) in
            [("refresh", self.refresh), ("expiry", self.expiry), ("repair", self.repair)]
        {
            Invalid::unless(time != Some(Duration::ZERO), field, "must be longer than zero")?;
        }
        let outlasts =
            self.refresh.zip(self.expiry).is_none_or(|(refresh, expiry)| refresh < expiry);
        Invalid::unless(outlasts, "expiry", "must be longer than `refresh`")?;
        Invalid::unless(
            self.shed_above.is_none_or(|load| load >= 0.0),
            "shed_above",
            "must not be negative",
        )?;
        let has_pointers = self.search == Search::Redirect && self.copies < self.d;
        let needs = "needs pointers: `search: Redirect`, and fewer copies than `d`";
        Invalid::unless(has_pointers || !self.steal, "steal", needs)?;
        Invalid::unless(has_pointers || self.shed_above.is_none(), "shed_above", needs)?;
        Invalid::unless(has_pointers || !self.replica_pointers, "replica_pointers", needs)?;
        Invalid::unless(
            self.replicas > 0 || !self.replica_pointers,
            "replica_pointers",
            "needs `replicas`",
        )?;
        let by_requests = self.balance == Burden::Requests;
        Invalid::unless(
            !by_requests || self.steal || self.shed_above.is_some(),
            "balance",
            "needs `steal` or `shed_above`",
        )?;
        Invalid::unless(
            !by_requests || self.refresh.is_none(),
            "balance",
            "cannot be `Requests` with `refresh`, which places items by size again",
        )?;
        Invalid::unless(
            by_requests || self.transfer == Transfer::Move,
            "transfer",
            "needs `balance: Requests`, since a copy makes nobody's store smaller",
        )
    }

    /// Whether an item is meant to be on several nodes.
    fn is_redundant(&self) -> bool {
        self.replicas > 0 || self.most_copies() > 1
    }

    fn most_copies(&self) -> u8 {
        if self.transfer == Transfer::Replicate { self.d } else { self.copies }
    }

    /// How long a record lasts after an insertion.
    fn lifetime(&self) -> Option<Duration> {
        self.expiry.or(self.refresh.map(|refresh| refresh * 3))
    }

    /// `item` at its point number `choice`.
    fn at_choice(&self, item: Item, choice: u8, hashes: Hashes) -> Item {
        let first = hashes.item(item.key).point.0;
        let random = if choice == 0 { first } else { mix(first ^ mix(choice.into())) };
        Item { point: self.ties.confine(random, choice, self.d), ..item }
    }
}
