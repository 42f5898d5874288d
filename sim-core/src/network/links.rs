//! Each node's link: an uplink before its channels, and a downlink and its processor after them.

use super::nat::Nat;
use super::server::{Past, Server, Usage};
use crate::hardware::prefer_huge_pages;
use crate::{Duration, Link, Message, NodeId, Time, prefetch};

/// What all links have in common.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wire {
    /// Bytes that are added to every packet.
    pub header: u64,
    /// Bytes for each unit of an item's size.
    pub item_unit: u64,
    /// For how long an unreachable node hears a peer after it has sent to it.
    pub nat_timeout: Duration,
}

impl Wire {
    #[inline(always)]
    pub(crate) fn size_of(self, message: &impl Message) -> u64 {
        message.wire_bytes(self.item_unit).saturating_add(self.header)
    }
}

/// How one node is connected. The default is without any limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Access {
    /// Bits a second that it can send.
    pub up: Option<u64>,
    /// And receive.
    pub down: Option<u64>,
    /// Bytes that each direction can have waiting.
    pub queue: Option<u32>,
    /// The time that it takes for each message, one after the other.
    pub handling: Duration,
    /// It receives only from peers that it has lately sent to.
    pub is_unreachable: bool,
}

/// What links have added to the [`Traffic`](crate::Traffic) of some messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WireTraffic {
    /// Their size on the wire, less their bytes.
    pub more_bytes: i128,
    /// Those that found a queue full.
    pub overflowed: u64,
    /// Those that came unasked to an unreachable node.
    pub blocked: u64,
}

/// What few nodes have.
#[derive(Clone, Default)]
struct Rare {
    handling: Duration,
    nat: Option<Nat>,
    /// The event of its last crash. What it had queued before never leaves.
    crashed: u64,
}

/// Why a packet got no further.
pub(crate) enum Refusal {
    Overflow,
    Unreachable,
}

pub(crate) struct Links {
    pub wire: Wire,
    /// By kind and duty.
    pub traffic: Vec<[WireTraffic; 3]>,
    /// Bytes of contents that were sent other than for requests.
    pub contents_moved: u128,
    /// Wire bytes that nodes say they have sent before.
    pub resent: u128,
    /// Some node has, or has had, a rate.
    has_rates: bool,
    /// Up and down, by id.
    servers: Vec<[Server; 2]>,
    /// By id, up to the last node that has one.
    pasts: Vec<[Past; 2]>,
    /// By id, up to the last node that needs it.
    rare: Vec<Rare>,
}

/// A packet that leaves the uplink this soon needs no event for that, and survives a crash.
const AT_ONCE: Duration = Duration::from_millis(1);

#[inline(always)]
fn past(pasts: &[[Past; 2]], id: NodeId, way: usize) -> &Past {
    pasts.get(id.index()).map_or(Past::NONE, |both| &both[way])
}

impl Links {
    pub fn new(wire: Wire, kinds: usize, nodes: usize) -> Self {
        let (traffic, servers) = (vec![Default::default(); kinds], vec![Default::default(); nodes]);
        Self {
            wire,
            traffic,
            has_rates: false,
            servers,
            contents_moved: 0,
            resent: 0,
            pasts: Vec::new(),
            rare: Vec::new(),
        }
    }

    pub fn reserve(&mut self, count: usize) {
        self.servers.reserve(count);
        prefer_huge_pages(&mut self.servers);
    }

    pub fn add_node(&mut self) {
        self.servers.push(Default::default());
    }

    /// Up, and down. A link that has carried nothing has no past to keep.
    fn change_servers(&mut self, id: NodeId, change: impl Fn(usize, &mut Server, &mut Past)) {
        let servers = &mut self.servers[id.index()];
        if servers.iter().any(Server::was_used) && self.pasts.len() <= id.index() {
            self.pasts.resize(id.index() + 1, Default::default());
        }
        let none = &mut Default::default();
        let pasts = self.pasts.get_mut(id.index()).unwrap_or(none);
        (0..2).for_each(|way| change(way, &mut servers[way], &mut pasts[way]));
    }

    pub fn set_access(&mut self, id: NodeId, access: Access, now: Time) {
        self.change_servers(id, |way, server, past| {
            server.configure([access.up, access.down][way], access.queue, past, now)
        });
        self.has_rates |= access.up.or(access.down).is_some();
        if access.is_unreachable || access.handling > Duration::ZERO || id.index() < self.rare.len()
        {
            let rare = self.rare_mut(id);
            rare.handling = access.handling;
            rare.nat = access.is_unreachable.then(|| rare.nat.take().unwrap_or_default());
        }
    }

    fn rare_mut(&mut self, id: NodeId) -> &mut Rare {
        self.rare.resize(self.rare.len().max(id.index() + 1), Rare::default());
        &mut self.rare[id.index()]
    }

    /// Empties a node's queues at event number `event`.
    pub fn crash(&mut self, id: NodeId, event: u64, now: Time) {
        if self.servers[id.index()][0].last_event >= now {
            self.rare_mut(id).crashed = event;
        }
        self.change_servers(id, |_, server, past| server.clear(past, now));
        let nat = self.rare.get_mut(id.index()).and_then(|rare| rare.nat.as_mut());
        nat.into_iter().for_each(|nat| *nat = Nat::default());
    }

    pub fn has_crashed_since(&self, id: NodeId, event: u64) -> bool {
        self.rare.get(id.index()).is_some_and(|rare| rare.crashed > event)
    }

    /// When the packet will have left its sender, and whether it must wait for that as an event.
    #[inline(always)]
    pub fn send(
        &mut self,
        (from, to): (NodeId, NodeId),
        bytes: u64,
        now: Time,
    ) -> Result<(Time, bool), Refusal> {
        let up = &mut self.servers[from.index()][0];
        let departure =
            up.admit(bytes, past(&self.pasts, from, 0), now).ok_or(Refusal::Overflow)?;
        let waits = departure - now > AT_ONCE || up.last_event >= now.max(Time(1));
        if waits {
            up.last_event = departure;
        }
        if let Some(Rare { nat: Some(nat), .. }) = self.rare.get_mut(from.index()) {
            nat.open(to, now, self.wire.nat_timeout);
        }
        Ok((departure, waits))
    }

    /// When the receiver has got through with the packet; `None` for at once.
    #[inline(always)]
    pub fn receive(
        &mut self,
        (from, to): (NodeId, NodeId),
        bytes: u64,
        now: Time,
    ) -> Result<Option<Time>, Refusal> {
        let rare = self.rare.get(to.index());
        let nat = rare.and_then(|rare| rare.nat.as_ref());
        if nat.is_some_and(|nat| !nat.lets_in(from, now, self.wire.nat_timeout)) {
            return Err(Refusal::Unreachable);
        }
        let down = &mut self.servers[to.index()][1];
        let received = down.admit(bytes, past(&self.pasts, to, 1), now).ok_or(Refusal::Overflow)?;
        let done = down.wait_for_turn(received) + rare.map_or(Duration::ZERO, |all| all.handling);
        if done == now && down.last_event < now.max(Time(1)) {
            return Ok(None);
        }
        down.last_event = done;
        Ok(Some(done))
    }

    /// `None` while size cannot matter.
    #[inline]
    pub fn view(&self, id: NodeId, now: Time) -> Option<Link> {
        let Wire { header, item_unit, .. } = self.wire;
        (self.has_rates || item_unit > 0).then(|| {
            let [up, down] = &self.servers[id.index()];
            Link { up: up.view(now), down: down.view(now), header, item_unit }
        })
    }

    pub fn usage(&self, id: NodeId, now: Time) -> [Usage; 2] {
        [0, 1].map(|way| self.servers[id.index()][way].usage(past(&self.pasts, id, way), now))
    }

    #[inline]
    pub fn prefetch(&self, id: NodeId) {
        self.servers.get(id.index()).into_iter().for_each(prefetch);
    }
}
