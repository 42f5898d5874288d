//! The running timers of one incarnation of a node.
//!
//! A near timer cannot be taken out of the wheel, so each arming gets a token, and an event whose
//! token is no longer listed here is passed over.

use std::collections::BTreeMap;

use crate::queue::Ticket;

/// Timers that need no allocation, which is as many as most protocols have.
const INLINE: usize = 4;

type Armed = (u32, Option<Ticket>);

pub(super) struct Timers<T> {
    /// 0 where the place is free.
    tokens: [u32; INLINE],
    names: [Option<T>; INLINE],
    last_token: u32,
    /// Those that found no place, or have a ticket.
    #[expect(clippy::box_collection, reason = "most nodes have none, and should stay small")]
    others: Option<Box<BTreeMap<T, Armed>>>,
}

impl<T: Copy> Default for Timers<T> {
    fn default() -> Self {
        Self { tokens: [0; INLINE], names: [None; INLINE], last_token: 0, others: None }
    }
}

impl<T: Ord + Copy> Timers<T> {
    /// Notes the event that `schedule` queues with a new token; returns the replaced one's ticket.
    #[inline]
    pub(super) fn arm(
        &mut self,
        timer: T,
        schedule: impl FnOnce(u32) -> Option<Ticket>,
    ) -> Option<Ticket> {
        self.last_token = self.last_token.checked_add(1).unwrap_or(1);
        let (replaced, ticket) = (self.disarm(&timer), schedule(self.last_token));
        // A timer keeps its place while it can, which makes the search predictable.
        let free = || self.tokens.iter().position(|&token| token == 0);
        match self.place(&timer).or_else(free).filter(|_| ticket.is_none()) {
            Some(place) => (self.tokens[place], self.names[place]) = (self.last_token, Some(timer)),
            None => {
                _ = self.others.get_or_insert_default().insert(timer, (self.last_token, ticket))
            }
        }
        replaced
    }

    #[inline]
    pub(super) fn disarm(&mut self, timer: &T) -> Option<Ticket> {
        self.place(timer).into_iter().for_each(|place| self.tokens[place] = 0);
        let (_, ticket) = self.others.as_mut()?.remove(timer)?;
        self.others.take_if(|others| others.is_empty());
        ticket
    }

    /// Whether the event of `timer` with `token` is still wanted.
    #[inline]
    pub(super) fn has(&self, timer: &T, token: u32) -> bool {
        self.tokens.iter().fold(false, |found, &known| found | (known == token))
            || self
                .others
                .as_ref()
                .and_then(|others| others.get(timer))
                .is_some_and(|armed| armed.0 == token)
    }

    pub(super) fn tickets(&self) -> impl Iterator<Item = Ticket> {
        self.others.iter().flat_map(|others| others.values()).filter_map(|armed| armed.1)
    }

    #[inline]
    fn place(&self, timer: &T) -> Option<usize> {
        self.names.iter().position(|name| name.as_ref() == Some(timer))
    }
}
