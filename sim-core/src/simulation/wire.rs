//! A message's way: through the channel, and with links first an uplink and then a downlink.

use std::iter::repeat_n;

use super::Simulation;
use super::engine::{Engine, Event, Serial, Stage};
use crate::network::{Links, Outlet, Refusal};
use crate::{
    Access, Class, Duty, Message, NodeId, Observer, Protocol, Time, Usage, Wire, WireTraffic,
};

/// A message with what every stage needs to know of it.
pub(super) struct Parcel<M> {
    pub pair: (NodeId, NodeId),
    pub cause: Serial,
    pub duty: Duty,
    pub message: M,
}

impl<P: Protocol> Engine<'_, P> {
    #[inline(always)]
    fn links(&mut self) -> &mut Links {
        self.links.as_mut().expect("the links are laid")
    }

    #[inline(always)]
    pub(super) fn enter_uplink(
        &mut self,
        parcel: Parcel<P::Message>,
        outlet: &mut Outlet,
        observer: &mut impl Observer<P>,
    ) {
        let (now, links, message) = (self.now, self.links(), &parcel.message);
        let bytes = links.wire.size_of(message);
        let more = i128::from(bytes) - i128::from(message.bytes());
        links.traffic[usize::from(message.kind())][parcel.duty as usize].more_bytes += more;
        if more != links.wire.header.into() && parcel.duty != Duty::Request {
            let unit = links.wire.item_unit;
            let contents = message.wire_bytes(unit).saturating_sub(message.wire_bytes(0));
            links.contents_moved += u128::from(contents);
        }
        match links.send(parcel.pair, bytes, now) {
            Err(refusal) => self.refuse(parcel, refusal),
            Ok((departure, false)) if !self.channels.is_faulty() => {
                let arrival = self.channels.arrival(parcel.pair, now, departure, outlet);
                self.schedule(parcel, arrival, Stage::ReachesDownlink, observer);
            }
            Ok((departure, false)) => self.enter_channel(parcel, departure, outlet, observer),
            Ok((departure, true)) => {
                self.schedule(parcel, departure, Stage::LeavesUplink, observer)
            }
        }
    }

    #[inline(never)]
    pub(super) fn enter_channel(
        &mut self,
        mut parcel: Parcel<P::Message>,
        departure: Time,
        outlet: &mut Outlet,
        observer: &mut impl Observer<P>,
    ) {
        let Parcel { pair, cause, duty, .. } = parcel;
        if self.channels.encoded {
            self.pass_through_encoding(pair.0, &mut parcel.message);
        }
        let times = (self.now, departure);
        let arrivals = self.channels.arrivals(pair, parcel.message.kind(), times, outlet);
        let copies = arrivals.iter().flatten().count();
        if copies == 0 {
            return self.lose(parcel);
        }
        let stage = if self.links.is_some() { Stage::ReachesDownlink } else { Stage::IsHandled };
        for (message, &arrival) in repeat_n(parcel.message, copies).zip(arrivals.iter().flatten()) {
            self.schedule(Parcel { pair, cause, duty, message }, arrival, stage, observer);
        }
    }

    #[inline(always)]
    pub(super) fn schedule(
        &mut self,
        Parcel { pair: (from, to), cause, duty, message }: Parcel<P::Message>,
        time: Time,
        stage: Stage,
        observer: &mut impl Observer<P>,
    ) {
        let kind = message.kind();
        let name = move || format!("the message `{}`", P::Message::kinds()[usize::from(kind)]);
        if self.admits(from, time, name) {
            observer.sent(&message);
            let event = move || Event::Message { to, from, cause, duty, stage, message };
            self.queue.push_with(time, event);
        }
    }

    /// Returns the message if it is through already, or by `limit` with no other event between.
    #[inline(always)]
    pub(super) fn enter_downlink(
        &mut self,
        parcel: Parcel<P::Message>,
        limit: Time,
        observer: &mut impl Observer<P>,
    ) -> Option<P::Message> {
        let (now, links) = (self.now, self.links());
        match links.receive(parcel.pair, links.wire.size_of(&parcel.message), now) {
            Ok(None) => return Some(parcel.message),
            Ok(Some(time)) if time <= limit && self.queue.would_be_next(time) => {
                self.now = time;
                return Some(parcel.message);
            }
            Ok(Some(time)) => {
                let Parcel { pair: (from, to), cause, duty, message } = parcel;
                let stage = Stage::IsHandled;
                let event = move || Event::Message { to, from, cause, duty, stage, message };
                self.in_flight += 1;
                self.queue.push_soon(time, event);
            }
            Err(refusal) => {
                observer.landed(None, &parcel.message);
                self.refuse(parcel, refusal);
            }
        }
        None
    }

    #[inline(never)]
    fn lose(&mut self, parcel: Parcel<P::Message>) {
        let Parcel { pair, cause, duty, ref message } = parcel;
        tracing::trace!(to = %pair.1, content = ?message, "lost");
        self.traffic[usize::from(message.kind())][duty as usize].lost += 1;
        self.note_message(Class::Lost, pair, Some(cause), duty, message);
    }

    #[inline(never)]
    fn refuse(&mut self, parcel: Parcel<P::Message>, refusal: Refusal) {
        let Parcel { pair, cause, duty, ref message } = parcel;
        let traffic = &mut self.links().traffic[usize::from(message.kind())][duty as usize];
        let (class, count) = match refusal {
            Refusal::Overflow => (Class::Overflowed, &mut traffic.overflowed),
            Refusal::Unreachable => (Class::Blocked, &mut traffic.blocked),
        };
        *count += 1;
        self.note_message(class, pair, Some(cause), duty, message);
    }
}

impl<P: Protocol> Simulation<'_, P> {
    /// From now on messages go over links, at first without any limit. A second call does nothing.
    pub fn lay_links(&mut self, wire: Wire) {
        let (kinds, nodes) = (self.engine.traffic.len(), self.slots.ever());
        self.engine.links.get_or_insert_with(|| Links::new(wire, kinds, nodes));
    }

    /// Changes a node's link, for the packets that enter it from now on.
    ///
    /// # Panics
    /// Before [`Self::lay_links`].
    pub fn set_access(&mut self, id: NodeId, access: Access) {
        let now = self.engine.now;
        self.engine.links().set_access(id, access, now);
    }

    /// Loses what waits in a node's uplink, as a crash does.
    pub fn empty_link(&mut self, id: NodeId) {
        let (now, event) = (self.engine.now, self.engine.noted);
        self.engine.links.iter_mut().for_each(|links| links.crash(id, event, now));
    }

    /// What a node's uplink and downlink have carried; `None` without links.
    pub fn usage(&self, id: NodeId) -> Option<[Usage; 2]> {
        Some(self.engine.links.as_ref()?.usage(id, self.engine.now))
    }

    /// What links add to [`Self::traffic`]; empty without them.
    pub fn wire_traffic(&self) -> &[[WireTraffic; 3]] {
        self.engine.links.as_ref().map_or(&[], |links| &links.traffic)
    }

    /// Of the bytes that have entered links: those that were [sent before](crate::Report::Resent),
    /// and contents other than for requests.
    pub fn resent_and_moved(&self) -> [u128; 2] {
        self.engine.links.as_ref().map_or([0; 2], |links| [links.resent, links.contents_moved])
    }

    #[inline(never)]
    pub(super) fn leave_uplink(
        &mut self,
        parcel: Parcel<P::Message>,
        observer: &mut impl Observer<P>,
    ) {
        let (engine, from) = (&mut self.engine, parcel.pair.0);
        observer.landed(None, &parcel.message);
        if engine.links().has_crashed_since(from, parcel.cause.get()) {
            return engine.lose(parcel);
        }
        let outlet = &mut self.slots[from].port.outlet;
        engine.enter_channel(parcel, engine.now, outlet, observer);
    }
}
