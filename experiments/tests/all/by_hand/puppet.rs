//! A protocol that does only what its parameters say, with fixed sizes and no chance.
//!
//! The node that asks or publishes is a random one, so no cost depends on which it is: a request
//! goes to the first node of its trip even from that node itself.

use std::collections::BTreeSet;

use peerloop::protocol::*;
use serde::{Deserialize, Serialize};

/// The bytes of a request on one hop, of its answer, and of a message with an item.
pub const ASK: f64 = 30.0;
pub const ANSWER: f64 = 20.0;
pub const ITEM: f64 = 16.0;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Puppet {
    /// Those of the start.
    links: Vec<(u32, u32)>,
    /// (time since the run began, nodes, what each does)
    cues: Vec<(Duration, Vec<u32>, Act)>,
    /// For the requests in turn. Any further one goes straight to its item's home.
    trips: Vec<Trip>,
    /// By key, the owner of each item while that is a member. Node 0 owns all else.
    homes: Vec<u32>,
    /// For each publication, how many hops it makes from one id to the next, round and round.
    reaches: Vec<u32>,
    /// How many replicas an item should have.
    replicas: u32,
    /// To be ill also breaks the invariants: the node's own, and that of all members.
    strict: bool,
}

#[derive(Clone, Deserialize)]
enum Act {
    /// A message of maintenance.
    Send {
        to: u32,
        bytes: u32,
    },
    Repair {
        to: u32,
        bytes: u32,
    },
    Link {
        to: u32,
    },
    Unlink {
        to: u32,
    },
    /// The node is not legal from one to the other.
    Ail,
    Heal,
    /// These two send a message of repair for each item. A copy becomes a replica.
    Give {
        keys: Vec<u64>,
        to: u32,
    },
    Copy {
        keys: Vec<u64>,
        to: u32,
    },
    Discard {
        keys: Vec<u64>,
    },
    Expire {
        keys: Vec<u64>,
    },
    Record {
        ages: Vec<f64>,
    },
    GiveUp {
        peer: u32,
    },
    /// It says that it has sent so many again.
    Resent {
        bytes: u64,
    },
    /// It reports a hop of a request that has long been answered.
    Acknowledged {
        request: u64,
        tries: u16,
    },
    /// A leaver runs until this.
    Go,
}

#[derive(Clone, Deserialize)]
#[serde(default)]
struct Trip {
    /// How many requests take it.
    times: usize,
    /// A first try passes these nodes, and comes back in vain.
    first: Vec<u32>,
    /// The last of them answers. If there are none, it is the item's home.
    via: Vec<u32>,
    /// The transmissions that it reports for each hop, if any. It makes only one.
    tries: u16,
    pointers: u32,
    end: End,
}

impl Default for Trip {
    fn default() -> Self {
        Self { times: 1, first: vec![], via: vec![], tries: 1, pointers: 0, end: End::Answered }
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
enum End {
    Answered,
    /// The last node does nothing.
    Ignored,
    /// The first hop is never acknowledged, and its sender says that it drops the request.
    Dropped,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Errand {
    origin: NodeId,
    request: Request,
    is_first_try: bool,
    hops: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Word {
    Noise(u32),
    Ask(Errand),
    Retry(Errand),
    Answer(Answer),
    Item(Item),
    Replica(Item),
    /// With the hops that are left.
    News(u64, u32),
}

impl Message for Word {
    fn bytes(&self) -> u32 {
        match *self {
            Self::Noise(bytes) => bytes,
            Self::Ask(_) => ASK as u32,
            Self::Answer(_) | Self::Retry(_) | Self::News(..) => ANSWER as u32,
            Self::Item(_) | Self::Replica(_) => ITEM as u32,
        }
    }

    fn contents(&self) -> u64 {
        match self {
            Self::Ask(errand) => errand.request.operation.contents(),
            Self::Item(item) | Self::Replica(item) => item.size.into(),
            _ => 0,
        }
    }

    fn request(&self) -> Option<u64> {
        if let Self::Ask(errand) = self { Some(errand.request.id) } else { None }
    }

    fn publication(&self) -> Option<u64> {
        if let Self::News(id, _) = self { Some(*id) } else { None }
    }
}

#[derive(Default, Serialize)]
pub struct Node {
    #[serde(skip)]
    script: Puppet,
    nodes: u32,
    links: BTreeSet<NodeId>,
    is_ill: bool,
    store: Store,
    replicas: BTreeSet<Item>,
}

impl Node {
    /// Sends it on, or carries it out at the end of its trip.
    fn pass(&mut self, errand: Errand, ctx: &mut impl Context<Self>) {
        let Errand { origin, request: Request { id, operation }, hops, .. } = errand;
        let mut trips = self.script.trips.iter().flat_map(|trip| vec![trip; trip.times]);
        let mut trip = trips.nth(id as usize).cloned().unwrap_or_default();
        if trip.via.is_empty() {
            let key = if let Operation::Insert(item) = operation { item.key } else { u64::MAX };
            trip.via.push(self.script.homes.get(key as usize).copied().unwrap_or(0));
        }
        let is_in_vain = errand.is_first_try && !trip.first.is_empty();
        if let Some(&next) = if is_in_vain { &trip.first } else { &trip.via }.get(hops as usize) {
            let acknowledged = trip.end != End::Dropped;
            if trip.tries > 0 {
                ctx.report(hop(id, trip.tries, acknowledged));
            }
            match acknowledged {
                true => ctx.send(NodeId(next), Word::Ask(Errand { hops: hops + 1, ..errand })),
                false => ctx.report(Report::Dropped(id)),
            }
        } else if is_in_vain {
            ctx.send(origin, Word::Retry(errand));
        } else if trip.end == End::Answered {
            let mut answer = Answer::new(id, ctx.id(), true, hops);
            answer.redirections = trip.pointers;
            answer.found = match operation {
                Operation::Insert(item) => self.store.insert(item),
                Operation::Delete(item) => self.store.remove(item),
                _ => true,
            };
            ctx.send(origin, Word::Answer(answer));
        }
    }

    fn spread(&self, id: u64, hops: u32, ctx: &mut impl Context<Self>) {
        if hops > 0 {
            ctx.send(NodeId((ctx.id().0 + 1) % self.nodes), Word::News(id, hops - 1));
        }
    }

    fn items(&self, keys: &[u64]) -> Vec<Item> {
        self.store.within(Span::ALL).filter(|item| keys.contains(&item.key)).collect()
    }
}

fn hop(request: u64, attempts: u16, acknowledged: bool) -> Report {
    Report::Forwarded { request: Some(request), attempts, acknowledged }
}

fn repair(to: u32, word: Word, ctx: &mut impl Context<Node>) {
    ctx.repairing(|ctx| ctx.send(NodeId(to), word));
}

impl Protocol for Node {
    type Message = Word;
    /// The number of a cue.
    type Timer = u16;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        for (number, (at, nodes, _)) in (0..).zip(&self.script.cues) {
            if nodes.contains(&ctx.id().0) {
                ctx.set_timer(number, Time::ZERO + *at - ctx.now());
            }
        }
    }

    fn on_timer(&mut self, cue: u16, ctx: &mut impl Context<Self>) {
        match self.script.cues[usize::from(cue)].2.clone() {
            Act::Send { to, bytes } => ctx.send(NodeId(to), Word::Noise(bytes)),
            Act::Repair { to, bytes } => repair(to, Word::Noise(bytes), ctx),
            Act::Link { to } => _ = self.links.insert(NodeId(to)),
            Act::Unlink { to } => _ = self.links.remove(&NodeId(to)),
            Act::Ail => self.is_ill = true,
            Act::Heal => self.is_ill = false,
            Act::Give { keys, to } => self.items(&keys).into_iter().for_each(|item| {
                self.store.remove(item);
                repair(to, Word::Item(item), ctx);
            }),
            Act::Copy { keys, to } => {
                self.items(&keys).iter().for_each(|&item| repair(to, Word::Replica(item), ctx))
            }
            Act::Discard { keys } => {
                self.items(&keys).iter().for_each(|&item| _ = self.store.remove(item))
            }
            Act::Expire { keys } => {
                self.items(&keys).iter().for_each(|&item| _ = self.store.expire(item))
            }
            Act::Record { ages } => ages.iter().for_each(|&age| ctx.record("age", age)),
            Act::GiveUp { peer } => ctx.report(Report::GaveUp(NodeId(peer))),
            Act::Resent { bytes } => ctx.report(Report::Resent(bytes)),
            Act::Acknowledged { request, tries } => ctx.report(hop(request, tries, true)),
            Act::Go => ctx.report(Report::Left),
        }
    }

    fn on_message(&mut self, _: NodeId, word: Word, ctx: &mut impl Context<Self>) {
        match word {
            Word::Noise(_) => {}
            Word::Ask(errand) => self.pass(errand, ctx),
            Word::Retry(errand) => {
                ctx.report(Report::Restarted(errand.request.id));
                self.pass(Errand { is_first_try: false, hops: 0, ..errand }, ctx);
            }
            Word::Answer(answer) => ctx.report(Report::Answer(answer)),
            Word::Item(item) => _ = self.store.insert(item),
            Word::Replica(item) => _ = self.replicas.insert(item),
            Word::News(id, hops) => self.spread(id, hops, ctx),
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Request(request) => {
                self.pass(Errand { origin: ctx.id(), request, is_first_try: true, hops: 0 }, ctx)
            }
            Command::Publish(Publication { id, .. }) => {
                self.spread(id, self.script.reaches[id as usize], ctx)
            }
            _ => {}
        }
    }
}

impl Inspect for Node {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.links.iter().copied()
    }

    fn broken_invariant(&self) -> Option<String> {
        (self.is_ill && self.script.strict).then(|| "is ill".into())
    }

    fn store(&self) -> Option<&Store> {
        Some(&self.store)
    }

    fn replicas(&self) -> Vec<Item> {
        self.replicas.iter().copied().collect()
    }

    fn cargo_of(word: &Word) -> Option<Item> {
        if let Word::Item(item) = word { Some(*item) } else { None }
    }
}

pub struct Observer {
    homes: Vec<(Point, NodeId)>,
    members: Vec<NodeId>,
    replicas: u32,
}

impl Legality<Node> for Observer {
    fn set_members(&mut self, members: &[Host]) {
        self.members = members.iter().map(|host| host.id).collect();
    }

    fn fault(&self, _: NodeId, node: &Node) -> Option<String> {
        node.is_ill.then(|| "is ill".into())
    }

    fn owner(&self, point: Point) -> Option<NodeId> {
        let home = self.homes.iter().find(|home| home.0 == point).map(|home| home.1);
        Some(home.filter(|home| self.members.contains(home)).unwrap_or(NodeId(0)))
    }

    fn redundancy(&self) -> u32 {
        1 + self.replicas
    }
}

impl Setup for Puppet {
    type Node = Node;
    type Legality = Observer;
    const ABOUT: About = About::new("Puppet", "");
    const VALUES: &[(&str, &str)] = &[("age", "what a cue gives")];

    fn abilities(&self) -> Abilities {
        Abilities::NONE.membership().storage().contents().broadcast()
    }

    fn period(&self) -> Option<Duration> {
        Some(Duration::from_secs(2))
    }

    fn node(&self, _: Host, _: Hashes) -> Node {
        Node { script: self.clone(), ..Node::default() }
    }

    fn link_legally(&self, hosts: &[Host], _: Hashes, nodes: &mut [&mut Node]) {
        nodes.iter_mut().for_each(|node| node.nodes = hosts.len() as u32);
        self.links.iter().for_each(|&(from, to)| _ = nodes[from as usize].links.insert(NodeId(to)));
    }

    fn legality(&self, hashes: Hashes) -> Observer {
        let homes = (0..).zip(&self.homes).map(|(key, &id)| (hashes.item(key).point, NodeId(id)));
        Observer { homes: homes.collect(), members: Vec::new(), replicas: self.replicas }
    }

    fn broken_invariant<'a>(
        &self,
        mut members: impl Iterator<Item = &'a Node> + Clone,
    ) -> Option<String> {
        members.find_map(Node::broken_invariant)
    }
}
