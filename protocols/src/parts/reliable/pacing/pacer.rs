//! Which packet of which message goes onto the uplink next. It knows messages by number alone.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use peerloop_core::{Duration, Duty, Line, NodeId, Time};
use serde::Serialize;

use super::flow::{Flow, Role};
use super::window::room;

/// Each has a window of its own to each peer, so that none waits behind another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Lane {
    /// Small messages, which go first.
    Prompt,
    /// Transfers that a user waits for.
    Asked,
    Bulk,
}

type Way = (NodeId, Lane);

/// What is known of a message besides its payload.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Label {
    pub to: NodeId,
    pub lane: Lane,
    pub topic: Option<u64>,
    /// Its bytes on the wire, without framing.
    pub weight: u64,
    /// The part of that which its contents make up.
    pub contents: u64,
    pub needs_offer: bool,
    /// It is handed back at its first time-out, unless the peer has answered some of it.
    pub once: bool,
    pub duty: Duty,
    /// The most transmissions of any of its packets.
    pub attempts: u16,
}

/// A packet that awaits its acknowledgement.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Flight {
    pub message: u64,
    pub role: Role,
    /// What it takes of the window; 0 while it is overdue.
    bytes: u64,
}

pub enum Next {
    New(u64, Role),
    /// The packet with this number in the outbox.
    Again(u64),
}

/// How a peer has answered a packet. Only an offer gets the last two.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Taken,
    Wanted,
    PutOff,
}

#[derive(Clone, Copy)]
pub struct Response {
    pub sent: Time,
    pub met_a_crowd: bool,
    pub verdict: Verdict,
}

#[derive(Debug, Default, Serialize)]
pub struct Pacer {
    last_number: u64,
    labels: BTreeMap<u64, Label>,
    /// By their numbers in the outbox.
    flights: BTreeMap<u64, Flight>,
    flows: BTreeMap<Way, Box<Flow>>,
    /// Flows that may have something to send: the prompt ones, and the others.
    turns: [VecDeque<Way>; 2],
    /// Those that will have their turn at a time.
    resting: BTreeSet<(Time, Way)>,
    /// The messages of each peer and topic. Only the first is in a flow.
    topics: BTreeMap<(NodeId, u64), VecDeque<u64>>,
}

impl Pacer {
    /// Returns the message's number.
    pub fn add(&mut self, label: Label) -> u64 {
        self.last_number += 1;
        let number = self.last_number;
        self.labels.insert(number, label);
        let is_first = label.topic.is_none_or(|topic| {
            let queue = self.topics.entry((label.to, topic)).or_default();
            queue.push_back(number);
            queue.len() == 1
        });
        if is_first {
            self.enter(number);
        }
        number
    }

    fn enter(&mut self, number: u64) {
        let Label { to, lane, weight, contents, needs_offer, .. } = self.labels[&number];
        self.flows.entry((to, lane)).or_insert_with(Flow::new).add(
            number,
            [weight, contents],
            needs_offer,
        );
        self.give_turn((to, lane));
    }

    fn give_turn(&mut self, way: Way) {
        if let Some(flow) = self.flows.get_mut(&way)
            && !std::mem::replace(&mut flow.has_turn, true)
        {
            self.turns[usize::from(way.1 != Lane::Prompt)].push_back(way);
        }
    }

    pub fn label(&self, number: u64) -> Label {
        self.labels[&number]
    }

    pub fn flight(&self, id: u64) -> Option<Flight> {
        self.flights.get(&id).copied()
    }

    pub fn has_topic(&self, peer: NodeId, topic: u64) -> bool {
        self.topics.contains_key(&(peer, topic))
    }

    pub fn transfers_to(&self, peer: NodeId) -> bool {
        self.flows.range((peer, Lane::Asked)..=(peer, Lane::Bulk)).next().is_some()
    }

    /// Flows take turns by the packet. One prompt packet for each peer passes even a busy uplink,
    /// or messages that are not paced could shut all others out.
    pub fn next(&mut self, up: Line, now: Time) -> Option<Next> {
        while let Some(&(_, way)) = self.resting.first().filter(|due| due.0 <= now) {
            self.resting.pop_first();
            self.turns[1].push_back(way);
        }
        let is_free = |times| up.backlog() <= room(up) * times;
        if !is_free(2) {
            let is_idle = |way: &Way| self.flows[way].window.in_flight == 0;
            let place = self.turns[0].iter().position(is_idle)?;
            self.turns[0].rotate_left(place);
            return self.take_turn(0, up, now).or_else(|| self.next(up, now));
        }
        for class in 0..if is_free(1) { 2 } else { 1 } {
            while !self.turns[class].is_empty() {
                if let Some(next) = self.take_turn(class, up, now) {
                    return Some(next);
                }
            }
        }
        None
    }

    fn take_turn(&mut self, class: usize, up: Line, now: Time) -> Option<Next> {
        let way = self.turns[class].pop_front()?;
        let flow = self.flows.get_mut(&way).expect("a flow stays while it has a turn");
        if flow.window.next_at > now
            && way.1 != Lane::Prompt
            && flow.window.is_open()
            && !flow.is_empty()
        {
            self.resting.insert((flow.window.next_at, way));
            return None;
        }
        let next = match flow.window.is_open() {
            true if let Some(id) = flow.overdue.pop_first() => {
                let flight = self.flights.get_mut(&id).expect("it is overdue");
                flight.role = flow.recut(flight.message, flight.role, up);
                Some(Next::Again(id))
            }
            true => flow.next(up).map(|(number, role)| Next::New(number, role)),
            false => None,
        };
        flow.has_turn = next.is_some();
        if flow.has_turn {
            self.turns[class].push_back(way);
        } else if flow.is_empty() {
            self.flows.remove(&way);
        }
        next
    }

    /// After [`Self::next`] has given nothing: when to ask again, if no answer comes before.
    pub fn wake_at(&self, up: Line, now: Time) -> Option<Time> {
        match self.turns.iter().any(|turns| !turns.is_empty()) {
            true => Some(now + Duration(up.backlog().0.saturating_sub(room(up).0 / 2).max(1))),
            false => self.resting.first().map(|due| due.0),
        }
    }

    pub fn note_new(&mut self, id: u64, message: u64, role: Role) {
        self.flights.insert(id, Flight { message, role, bytes: 0 });
    }

    /// The packet has gone out for the `attempt`-th time.
    pub fn note_sent(&mut self, id: u64, bytes: u64, attempt: u16, now: Time) {
        let flight = self.flights.get_mut(&id).expect("it was noted");
        flight.bytes = bytes;
        let message = flight.message;
        let label = self.labels.get_mut(&message).expect("a packet has its message");
        label.attempts = label.attempts.max(attempt);
        let window = &mut self.flow_of(message).window;
        window.in_flight += bytes;
        window.spread(bytes, now);
    }

    fn flow_of(&mut self, message: u64) -> &mut Flow {
        let Label { to, lane, .. } = self.labels[&message];
        self.flows.get_mut(&(to, lane)).expect("a message has its flow")
    }

    pub fn on_overdue(&mut self, id: u64, sent: Time, now: Time) {
        let flight = self.flights.get_mut(&id).expect("it is one of these");
        let (message, bytes) = (flight.message, std::mem::take(&mut flight.bytes));
        let flow = self.flow_of(message);
        flow.window.in_flight -= bytes;
        flow.window.on_loss(bytes, sent, now);
        flow.overdue.insert(id);
        let Label { to, lane, .. } = self.labels[&message];
        self.give_turn((to, lane));
    }

    fn land(&mut self, id: u64) -> Option<Flight> {
        let flight = self.flights.remove(&id)?;
        let flow = self.flow_of(flight.message);
        flow.window.in_flight -= flight.bytes;
        flow.overdue.remove(&id);
        Some(flight)
    }

    /// Returns the message that this completes.
    pub fn on_response(&mut self, id: u64, response: Response, now: Time) -> Option<(u64, Label)> {
        let Flight { message, role, bytes } = self.land(id)?;
        let label = self.labels.get_mut(&message).expect("a packet has its message");
        label.once = false;
        let way = (label.to, label.lane);
        self.give_turn(way);
        let flow = self.flow_of(message);
        flow.window.on_arrival(bytes, response.met_a_crowd, response.sent, now);
        match role {
            Role::Part(..) => flow.on_part_arrived(message),
            Role::Offer if response.verdict == Verdict::Wanted => flow.on_wanted(message),
            Role::Offer if response.verdict == Verdict::PutOff => flow.on_put_off(message),
            _ => {
                if role == Role::Offer {
                    flow.on_known();
                }
                return Some((message, self.remove(message)));
            }
        }
        None
    }

    /// Forgets the packets of messages, which are sorted, and returns their numbers in the outbox.
    pub fn ground(&mut self, messages: &[u64]) -> Vec<u64> {
        let flights = self.flights.iter();
        let theirs = flights.filter(|(_, flight)| messages.binary_search(&flight.message).is_ok());
        let ids = Vec::from_iter(theirs.map(|(&id, _)| id));
        ids.iter().for_each(|&id| _ = self.land(id));
        ids
    }

    /// Forgets a message that has no packet out.
    pub fn remove(&mut self, number: u64) -> Label {
        let label = self.labels.remove(&number).expect("it is one of these");
        let way = (label.to, label.lane);
        self.flows.get_mut(&way).into_iter().for_each(|flow| flow.remove(number));
        self.give_turn(way);
        if let Some(topic) = label.topic.map(|topic| (label.to, topic)) {
            let queue = self.topics.get_mut(&topic).expect("a message has its topic");
            let was_first = queue.front() == Some(&number);
            queue.retain(|&other| other != number);
            match queue.front() {
                Some(&next) if was_first => self.enter(next),
                Some(_) => {}
                None => _ = self.topics.remove(&topic),
            }
        }
        label
    }
}
