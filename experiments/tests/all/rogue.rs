//! A protocol that breaks whichever law it is told to. All nodes link to node 0, which owns
//! everything, and keeps a second copy of each item at node 1.

use peerloop::protocol::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Vice {
    #[default]
    Honest,
    /// The node that asks answers itself.
    Lies,
    Drops,
    DropsAndSaysSo,
    Miscounts,
    /// A request goes by way of every node.
    Wanders,
    /// Node 1 throws its copies away.
    Discards,
    Stays,
    Repairs,
    Chatters,
    /// Node 1 keeps sending its items to nodes 2 and 3, which throw them away.
    Juggles,
    Hashes,
    /// Its link changes each period, though every state is legal.
    Shuffles,
    Panics,
    Loops,
    Spins,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Rogue {
    vice: Vice,
    /// Without this it says nothing of the laws, like any protocol written for 0.1.
    claims: bool,
    waives: bool,
}

#[derive(Serialize)]
pub struct Node {
    vice: Vice,
    nodes: u32,
    store: Store,
    /// A leaver has been heard of.
    is_upset: bool,
    link: NodeId,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Word {
    Ask(NodeId, Request, u32),
    Answer(Answer),
    Copy(Item),
    Bye,
    Hello,
}

impl Message for Word {
    fn bytes(&self) -> u32 {
        8
    }

    fn request(&self) -> Option<u64> {
        if let Self::Ask(_, request, _) = self { Some(request.id) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Alarm {
    Period,
}

impl Node {
    fn serve(&mut self, origin: NodeId, request: Request, hops: u32, ctx: &mut impl Context<Self>) {
        let answer = |owner, hops| Word::Answer(Answer::new(request.id, owner, true, hops));
        match (self.vice, ctx.id().0) {
            (Vice::Lies, _) => ctx.send(origin, answer(ctx.id(), 0)),
            (Vice::Wanders, me @ 1..) => {
                ctx.send(NodeId(me - 1), Word::Ask(origin, request, hops + 1))
            }
            (_, 1..) => ctx.send(NodeId(0), Word::Ask(origin, request, hops + 1)),
            (Vice::Drops, _) => {}
            (Vice::DropsAndSaysSo, _) => ctx.report(Report::Dropped(request.id)),
            (Vice::Miscounts, _) => ctx.send(origin, answer(NodeId(0), 0)),
            _ => {
                if let Operation::Insert(item) = request.operation {
                    self.store.insert(item);
                    ctx.send(NodeId(1), Word::Copy(item));
                }
                ctx.send(origin, answer(NodeId(0), hops));
            }
        }
    }
}

impl Protocol for Node {
    type Message = Word;
    type Timer = Alarm;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer_within(Alarm::Period, Duration::from_secs(1));
    }

    #[expect(clippy::disallowed_types, reason = "that is the vice")]
    fn on_timer(&mut self, _: Alarm, ctx: &mut impl Context<Self>) {
        ctx.set_timer(Alarm::Period, Duration::from_secs(1));
        ctx.send(NodeId(0), Word::Hello);
        match self.vice {
            Vice::Discards if ctx.id() == NodeId(1) => drop(self.store.take(Span::ALL)),
            Vice::Juggles if ctx.id() == NodeId(1) => {
                let to = NodeId(2 + ctx.random().below(2) as u32);
                self.store.within(Span::ALL).for_each(|item| ctx.send(to, Word::Copy(item)))
            }
            Vice::Juggles if ctx.id() > NodeId(1) => drop(self.store.take(Span::ALL)),
            Vice::Repairs if self.is_upset => ctx.repairing(|ctx| ctx.send(NodeId(1), Word::Hello)),
            Vice::Chatters if self.is_upset => {
                (0..50).for_each(|_| ctx.send(NodeId(1), Word::Hello))
            }
            Vice::Hashes => {
                let all = std::collections::HashSet::<u32>::from_iter(0..self.nodes);
                all.into_iter().for_each(|id| ctx.send(NodeId(id), Word::Hello));
            }
            Vice::Shuffles => self.link = NodeId(ctx.random().below(self.nodes.into()) as u32),
            Vice::Panics if ctx.id() == NodeId(2) => panic!("on purpose"),
            Vice::Loops if ctx.id() == NodeId(2) => loop {
                ctx.count_local_message();
            },
            Vice::Spins if ctx.id() == NodeId(2) => loop {
                std::thread::park();
            },
            _ => {}
        }
    }

    fn on_message(&mut self, _: NodeId, word: Word, ctx: &mut impl Context<Self>) {
        match word {
            Word::Ask(origin, request, hops) => self.serve(origin, request, hops, ctx),
            Word::Answer(answer) => ctx.report(Report::Answer(answer)),
            Word::Copy(item) => drop(self.store.insert(item)),
            Word::Bye => self.is_upset = true,
            Word::Hello => {}
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Request(request) => self.serve(ctx.id(), request, 0, ctx),
            Command::Leave if self.vice != Vice::Stays => {
                ctx.send(NodeId(0), Word::Bye);
                ctx.report(Report::Left);
            }
            _ => {}
        }
    }
}

impl Inspect for Node {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        [self.link].into_iter()
    }

    fn store(&self) -> Option<&Store> {
        Some(&self.store)
    }
}

impl Legality<Node> for Rogue {
    fn set_members(&mut self, _: &[Host]) {}

    fn fault(&self, _: NodeId, _: &Node) -> Option<String> {
        None
    }

    fn owner(&self, _: Point) -> Option<NodeId> {
        Some(NodeId(0))
    }

    fn owns(&self, id: NodeId, _: Point) -> bool {
        id.0 < 2
    }

    fn is_answer(&self, id: NodeId, _: Point) -> bool {
        id.0 == 0
    }

    fn copies(&self) -> u32 {
        2
    }
}

impl Setup for Rogue {
    type Node = Node;
    type Legality = Self;
    const ABOUT: About = About::new("Rogue", "");

    fn abilities(&self) -> Abilities {
        let plain = Abilities::NONE.membership().storage();
        let all = [Law::Answers, Law::Copies, Law::Rest, Law::Routes];
        match (self.claims, self.waives) {
            (_, true) => all.into_iter().fold(plain.keeps_laws(), Abilities::waives),
            (true, _) => plain.keeps_laws(),
            _ => plain,
        }
    }

    fn period(&self) -> Option<Duration> {
        Some(Duration::from_secs(1))
    }

    fn most_hops(&self, _: u32) -> Option<u32> {
        Some(1)
    }

    fn node(&self, _: Host, _: Hashes) -> Node {
        Node {
            vice: self.vice,
            nodes: 0,
            store: Store::default(),
            is_upset: false,
            link: NodeId(0),
        }
    }

    fn link_legally(&self, hosts: &[Host], _: Hashes, nodes: &mut [&mut Node]) {
        nodes.iter_mut().for_each(|node| node.nodes = hosts.len() as u32);
    }

    fn legality(&self, _: Hashes) -> Self {
        *self
    }
}
