//! Nodes' links, and classes of host.

use peerloop_core::{Access, Duration};
use serde::Deserialize;

use super::Capacity;
use crate::file::units::{QueueSize, Rate};

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Bandwidth {
    pub up: Option<Rate>,
    pub down: Option<Rate>,
    pub queue: Option<QueueSize>,
}

impl Bandwidth {
    /// `access` with what is given here.
    pub fn over(self, access: Access, handling: Option<Duration>) -> Access {
        Access {
            up: self.up.map_or(access.up, |rate| rate.0),
            down: self.down.map_or(access.down, |rate| rate.0),
            queue: self.queue.map_or(access.queue, |size| size.0),
            handling: handling.unwrap_or(access.handling),
            ..access
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HostClass {
    pub name: String,
    #[serde(default = "super::one")]
    pub share: f64,
    up: Option<Rate>,
    down: Option<Rate>,
    queue: Option<QueueSize>,
    handling: Option<Duration>,
    pub capacity: Option<Capacity>,
    pub sites: Option<Vec<String>>,
    pub reachable: Option<bool>,
}

impl HostClass {
    pub fn over(&self, common: Access) -> Access {
        let &Self { up, down, queue, handling, .. } = self;
        let access = Bandwidth { up, down, queue }.over(common, handling);
        Access { is_unreachable: self.reachable == Some(false), ..access }
    }
}
