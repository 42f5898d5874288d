//! The messages of one lane to one peer, and which of their packets is next.

use std::collections::{BTreeSet, VecDeque};

use peerloop_core::Line;
use serde::Serialize;

use super::window::Window;

/// What a packet is to its message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Role {
    /// All of it.
    Whole,
    /// The message without its contents.
    Offer,
    /// So many of its bytes, of which so many are contents.
    Part(u32, u32),
    /// Says that all parts have arrived.
    Last,
}

/// How far a message has got.
#[derive(Debug, Serialize)]
struct Progress {
    number: u64,
    weight: u64,
    /// Bytes that are in no packet yet.
    uncut: u64,
    /// Bytes of contents that are in no part yet.
    contents: u64,
    parts_out: u32,
    needs_offer: bool,
    /// It is offered or being cut.
    is_begun: bool,
}

impl Progress {
    fn part(&mut self, bytes: u64) -> Role {
        let contents = self.contents.min(bytes);
        self.contents -= contents;
        Role::Part(bytes as u32, contents as u32)
    }
}

#[derive(Debug, Serialize)]
pub struct Flow {
    pub window: Window,
    /// Packets to send again, by their numbers in the outbox.
    pub overdue: BTreeSet<u64>,
    /// It is in the queue for the uplink.
    pub has_turn: bool,
    /// Sorted by number. The three queues skip any that is no longer here.
    messages: VecDeque<Progress>,
    waiting: VecDeque<u64>,
    cutting: VecDeque<u64>,
    complete: VecDeque<u64>,
    /// The uncut bytes of the messages that are begun.
    promised: u64,
    offers_out: u32,
    /// Offers that may be out however much they promise. It rises while the peer wants none.
    offers_ahead: u32,
}

impl Flow {
    pub fn new() -> Box<Self> {
        let (overdue, messages, waiting, cutting, complete) = Default::default();
        Box::new(Self {
            window: Window::new(),
            overdue,
            has_turn: false,
            messages,
            waiting,
            cutting,
            complete,
            promised: 0,
            offers_out: 0,
            offers_ahead: 0,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn add(&mut self, number: u64, [weight, contents]: [u64; 2], needs_offer: bool) {
        let (uncut, parts_out, is_begun) = (weight, 0, false);
        let message =
            Progress { number, weight, uncut, contents, parts_out, needs_offer, is_begun };
        // Most flows never have a second.
        self.messages.reserve_exact(self.messages.is_empty().into());
        self.messages.insert(self.messages.partition_point(|old| old.number < number), message);
        self.waiting.push_back(number);
    }

    pub fn remove(&mut self, number: u64) {
        if let Some(message) = self.place(number).and_then(|place| self.messages.remove(place))
            && message.is_begun
        {
            self.promised -= message.uncut;
            self.offers_out -= u32::from(message.needs_offer);
        }
    }

    /// The next new packet, with the number of its message.
    pub fn next(&mut self, up: Line) -> Option<(u64, Role)> {
        while let Some(number) = self.complete.pop_front() {
            if self.place(number).is_some() {
                return Some((number, Role::Last));
            }
        }
        self.begin().map(|number| (number, Role::Offer)).or_else(|| self.cut(self.window.part(up)))
    }

    /// Takes up waiting messages, and returns one that is to be offered. Offers come as late as
    /// keeps the flow going, since the peer may get the contents from another meanwhile.
    fn begin(&mut self) -> Option<u64> {
        while self.promised < 2 * self.window.size() || self.offers_out < self.offers_ahead {
            let number = self.waiting.pop_front()?;
            let Some(place) = self.place(number) else { continue };
            let message = &mut self.messages[place];
            message.is_begun = true;
            self.promised += message.uncut;
            if message.needs_offer {
                self.offers_out += 1;
                return Some(number);
            }
            self.cutting.push_back(number);
        }
        None
    }

    fn cut(&mut self, part: u64) -> Option<(u64, Role)> {
        loop {
            let &number = self.cutting.front()?;
            let message = self.place(number).map(|place| &mut self.messages[place]);
            let Some(message) = message.filter(|all| all.uncut > 0) else {
                self.cutting.pop_front();
                continue;
            };
            let is_whole = message.uncut == message.weight && message.weight <= 2 * part;
            let bytes = if is_whole { message.weight } else { message.uncut.min(part) };
            message.uncut -= bytes;
            message.parts_out += u32::from(!is_whole);
            let role = if is_whole { Role::Whole } else { message.part(bytes) };
            self.promised -= bytes;
            return Some((number, role));
        }
    }

    /// A packet is sent again. Returns its role now, since one that has become too large for the
    /// link gives bytes back.
    pub fn recut(&mut self, number: u64, role: Role, up: Line) -> Role {
        let (part, message) = (self.window.part(up), self.message(number));
        let (bytes, contents) = match role {
            Role::Whole => (message.weight, 0),
            Role::Part(bytes, contents) => (bytes.into(), contents.into()),
            Role::Offer | Role::Last => (0, 0),
        };
        if bytes <= 2 * part {
            return role;
        }
        message.uncut += bytes - part;
        message.parts_out += u32::from(role == Role::Whole);
        message.contents += contents;
        let role = message.part(part);
        self.promised += bytes - part;
        self.cutting.push_front(number);
        role
    }

    pub fn on_part_arrived(&mut self, number: u64) {
        let message = self.message(number);
        message.parts_out -= 1;
        if message.parts_out == 0 && message.uncut == 0 {
            self.complete.push_back(number);
        }
    }

    pub fn on_wanted(&mut self, number: u64) {
        self.message(number).needs_offer = false;
        (self.offers_out, self.offers_ahead) = (self.offers_out - 1, self.offers_ahead / 2);
        self.cutting.push_back(number);
    }

    /// It is offered again after those that wait.
    pub fn on_put_off(&mut self, number: u64) {
        self.message(number).is_begun = false;
        self.promised -= self.message(number).uncut;
        (self.offers_out, self.offers_ahead) = (self.offers_out - 1, self.offers_ahead / 2);
        self.waiting.push_back(number);
    }

    pub fn on_known(&mut self) {
        self.offers_ahead = self.offers_ahead.saturating_add(1).min(256);
    }

    fn message(&mut self, number: u64) -> &mut Progress {
        let place = self.place(number).expect("a packet has its message");
        &mut self.messages[place]
    }

    fn place(&self, number: u64) -> Option<usize> {
        self.messages.binary_search_by_key(&number, |message| message.number).ok()
    }
}
