//! The running timers of one incarnation of a node.
//!
//! A near timer cannot be taken out of the wheel, so each arming gets a token, and an event whose
//! token is no longer listed here is passed over.

use crate::queue::Ticket;

struct Armed<T> {
    timer: T,
    token: u32,
    ticket: Option<Ticket>,
}

pub(super) struct Timers<T> {
    /// Sorted by timer.
    armed: Vec<Armed<T>>,
    tokens: u32,
}

impl<T: Ord> Timers<T> {
    pub(super) fn new() -> Self {
        Self { armed: Vec::new(), tokens: 0 }
    }

    /// Notes the event that `schedule` queues with a new token; returns the replaced one's ticket.
    pub(super) fn arm(
        &mut self,
        timer: T,
        schedule: impl FnOnce(u32) -> Option<Ticket>,
    ) -> Option<Ticket> {
        self.tokens = self.tokens.wrapping_add(1);
        let found = self.find(&timer);
        let armed = Armed { timer, token: self.tokens, ticket: schedule(self.tokens) };
        match found {
            Ok(place) => std::mem::replace(&mut self.armed[place], armed).ticket,
            Err(place) => {
                self.armed.insert(place, armed);
                None
            }
        }
    }

    pub(super) fn disarm(&mut self, timer: &T) -> Option<Ticket> {
        self.armed.remove(self.find(timer).ok()?).ticket
    }

    /// Whether the event with `token` is still wanted. If so, the timer is no longer running.
    pub(super) fn fire(&mut self, timer: &T, token: u32) -> bool {
        let place = self.find(timer).ok().filter(|&place| self.armed[place].token == token);
        place.map(|place| self.armed.remove(place)).is_some()
    }

    pub(super) fn tickets(&self) -> impl Iterator<Item = Ticket> {
        self.armed.iter().filter_map(|armed| armed.ticket)
    }

    fn find(&self, timer: &T) -> Result<usize, usize> {
        self.armed.binary_search_by(|armed| armed.timer.cmp(timer))
    }
}
