//! What can be done to a node from outside. Each call takes effect at once, at the present time.

use slotmap::Key;

use super::engine::{Incarnation, Port, Serial};
use super::event_loop::Held;
use super::timers::Timers;
use super::turn::Turn;
use super::{Simulation, Slot, Status};
use crate::network::{Links, Outlet};
use crate::{Class, Clock, Command, Duty, NodeId, Observer, Protocol, Purpose, Stream, variants};

const PROTOCOL: Purpose = Purpose::named("protocol");

impl<P: Protocol> Simulation<'_, P> {
    /// The id that the next node will get.
    pub fn next_id(&self) -> NodeId {
        NodeId(self.slots.ever() as u32)
    }

    /// Makes room for `count` more nodes.
    pub fn reserve(&mut self, count: usize) {
        self.slots.reserve(count);
        self.engine.links.iter_mut().for_each(|links| links.reserve(count));
        if self.slots.ever() == 0 {
            // Ten events a node and second are usual.
            self.engine.queue.expect(10 * count as u64);
        }
    }

    /// Adds a node, switched off.
    pub fn add(&mut self, node: P, clock: Clock) -> NodeId {
        let id = self.next_id();
        let port = Port {
            outlet: Outlet::new(self.seed, id),
            random: Stream::new(self.seed, PROTOCOL, id.0.into()),
            incarnation: Incarnation::null(),
            born: Serial::default(),
            status: Status::Down,
            has_lived: false,
        };
        self.slots.push(Slot { port, node });
        self.engine.links.iter_mut().for_each(Links::add_node);
        if clock != Clock::default() {
            self.engine.clocks.resize(id.index(), Clock::default());
            self.engine.clocks.push(clock);
        }
        id
    }

    /// Switches a node on, if it is off. After a restart, messages sent earlier miss it.
    pub fn start(&mut self, id: NodeId, observer: &mut impl Observer<P>) {
        let port = &mut self.slots[id].port;
        if port.status != Status::Down {
            return;
        }
        self.engine.note(Class::Start, id, None, &());
        self.engine.begin_turn();
        if std::mem::replace(&mut port.has_lived, true) {
            port.born = self.engine.turn;
        }
        port.status = Status::Up;
        self.engine.duty = Duty::Maintenance;
        let _span = self.log(id, || tracing::info!("started"));
        self.handle(id, (Class::Start, 0), observer, |node, turn| node.on_start(turn));
    }

    /// Switches a node off. Its timers end; its messages in flight still arrive. Its state stays
    /// until [`Self::node_mut`] replaces it.
    pub fn stop(&mut self, id: NodeId, observer: &mut impl Observer<P>) {
        let port = &mut self.slots[id].port;
        if std::mem::replace(&mut port.status, Status::Down) == Status::Down {
            return;
        }
        self.engine.incarnations.remove(std::mem::take(&mut port.incarnation));
        let timers = self.engine.timers.get_mut(id.index()).map(std::mem::take);
        timers.iter().flat_map(Timers::tickets).for_each(|ticket| self.engine.cancel(Some(ticket)));
        self.engine.note(Class::Stop, id, None, &());
        let _span = self.log(id, || tracing::info!("stopped"));
        for held in self.held.get_mut(id.index()).map(std::mem::take).unwrap_or_default() {
            if let Held::Event(event) = held {
                self.divert(event, observer);
            }
        }
    }

    /// Gives up the room of a node that is off, and will never start or send again. After this,
    /// [`Self::node`] may show another such node in its place.
    pub fn retire(&mut self, id: NodeId) {
        assert!(self.status(id) == Status::Down, "only a node that is off can retire");
        self.slots.retire(id);
    }

    /// Freezes a running node. Its messages, timers and commands wait; its clock goes on.
    pub fn pause(&mut self, id: NodeId) {
        if self.status(id) == Status::Up {
            self.slots[id].port.status = Status::Paused;
            self.held.resize_with(self.held.len().max(id.index() + 1), Vec::new);
            self.engine.note(Class::Pause, id, None, &());
            let _span = self.log(id, || tracing::info!("paused"));
        }
    }

    /// Lets a paused node go on. It handles what has waited, in order.
    pub fn resume(&mut self, id: NodeId, observer: &mut impl Observer<P>) {
        if self.status(id) != Status::Paused {
            return;
        }
        let waiting = std::mem::take(&mut self.held[id.index()]);
        self.slots[id].port.status = Status::Up;
        self.engine.note(Class::Resume, id, None, &());
        drop(self.log(id, || tracing::info!("resumed")));
        for held in waiting {
            match held {
                Held::Event(event) => self.dispatch_apart(event, observer),
                Held::Command(command) => self.command(id, command, observer),
            }
        }
    }

    /// Gives a node an order from its user. A node that is off does not hear it.
    pub fn command(&mut self, id: NodeId, command: Command, observer: &mut impl Observer<P>) {
        if self.status(id) == Status::Paused {
            self.held[id.index()].push(Held::Command(command));
        } else if self.status(id) == Status::Up {
            self.engine.note_command(id, command);
            let _span = self.log(id, || tracing::debug!(?command, "command"));
            let what = (Class::Command, variants::index(&command));
            self.handle(id, what, observer, |node, turn| node.on_command(command, turn));
        }
    }

    /// Plants a message in a channel, as if `from` had sent it. It is neither lost nor counted.
    pub fn inject(
        &mut self,
        (from, to): (NodeId, NodeId),
        mut message: P::Message,
        observer: &mut impl Observer<P>,
    ) {
        if self.engine.channels.encoded {
            self.engine.pass_through_encoding(from, &mut message);
        }
        self.engine.note_message(Class::Planted, (from, to), None, Duty::Repair, &message);
        self.engine.begin_turn();
        let port = &mut self.slots[from].port;
        Turn { id: from, port, engine: &mut self.engine, observer }.transmit(
            to,
            message,
            Duty::Repair,
        );
    }
}
