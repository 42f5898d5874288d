//! Acknowledge-and-retry between two nodes.

use peerloop_core::*;
use peerloop_protocols::protocol::{Packet, Payload, Reliable, Retrying};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Number(u32);

impl Message for Number {
    fn kinds() -> Vec<&'static str> {
        vec!["number"]
    }
    fn kind(&self) -> u8 {
        0
    }
    fn bytes(&self) -> u32 {
        4
    }
}

impl Payload for Number {
    type Header = ();
    const HEADER_BYTES: u32 = 0;
}

#[derive(Serialize)]
struct End {
    channel: Reliable<Number>,
    to_send: Vec<u32>,
    received: Vec<u32>,
    /// What each notice of a gone peer handed back.
    notices: Vec<Vec<u32>>,
}

impl End {
    fn new() -> Self {
        Self { channel: Reliable::new((), 16), to_send: vec![], received: vec![], notices: vec![] }
    }
}

impl Protocol for End {
    type Message = Packet<Number>;
    type Timer = ();

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        self.channel.start(ctx);
    }

    fn on_message(&mut self, from: NodeId, packet: Packet<Number>, ctx: &mut impl Context<Self>) {
        self.received.extend(self.channel.receive(from, packet, ctx).map(|number| number.0));
    }

    fn on_timer(&mut self, (): (), ctx: &mut impl Context<Self>) {
        for gone in self.channel.retry(ctx) {
            self.notices.push(gone.undelivered.iter().map(|number| number.0).collect());
        }
    }

    /// Sends what is waiting, or else probes.
    fn on_command(&mut self, _: Command, ctx: &mut impl Context<Self>) {
        let peer = NodeId(1 - ctx.id().0);
        self.to_send.drain(..).for_each(|number| self.channel.send(peer, Number(number), ctx));
        self.channel.probe(peer, ctx);
    }
}

impl Retrying<Number> for End {
    const RETRY: () = ();

    fn wrap(packet: Packet<Number>) -> Packet<Number> {
        packet
    }
}

const A: NodeId = NodeId(0);
const B: NodeId = NodeId(1);

struct Pair(Simulation<'static, End>);

impl Pair {
    fn new(network: Network) -> Self {
        let mut sim = Simulation::new(1, &network);
        for _ in [A, B] {
            let id = sim.add(End::new(), Clock::new(Duration(u32::MAX as u64 - 5_000), 0));
            sim.start(id, &mut ());
        }
        Self(sim)
    }

    fn with_latency(millis: u64) -> Self {
        Self::new(Network {
            latency: Latency::Constant(Duration::from_millis(millis)),
            ..Network::default()
        })
    }

    fn send(&mut self, from: NodeId, numbers: impl IntoIterator<Item = u32>) {
        self.0.node_mut(from).to_send.extend(numbers);
        self.0.command(from, Command::Leave, &mut ());
    }

    fn wait(&mut self, millis: u64) {
        let end = self.0.now() + Duration::from_millis(millis);
        while !self.0.run_until(end, &mut ()).unwrap() {
            while self.0.take_report().is_some() {}
        }
    }

    /// Transmissions of (acknowledgements, pings, numbers).
    fn sent(&self) -> [u64; 3] {
        [0, 1, 2].map(|kind| self.0.traffic()[kind].iter().map(|duty| duty.messages).sum())
    }
}

#[test]
fn every_message_is_handled_exactly_once_despite_loss_duplication_and_reordering() {
    let mut pair =
        Pair::new(Network { loss: 0.3, duplicate: 0.3, reorder: 0.5, ..Network::default() });
    pair.send(A, 0..2_000);
    pair.wait(60_000);
    pair.0.node_mut(B).received.sort_unstable();
    assert!(pair.0.node(B).received.iter().copied().eq(0..2_000));
    assert!(pair.0.node(A).channel.is_idle() && pair.0.node(A).notices.is_empty());
}

#[test]
fn a_round_trip_of_three_seconds_is_learned_and_then_nothing_is_repeated() {
    let mut pair = Pair::with_latency(1_500);
    pair.send(A, [0]);
    pair.wait(10_000);
    let [_, _, at_first] = pair.sent();
    for number in 1..=50 {
        pair.send(A, [number]);
        pair.wait(4_000);
    }
    assert!(at_first > 1 && pair.0.node(A).notices.is_empty());
    assert_eq!(pair.sent(), [at_first + 50, 0, at_first + 50]);
}

#[test]
fn a_near_peer_is_retried_quickly() {
    let mut pair = Pair::with_latency(5);
    pair.send(A, [0]);
    pair.wait(100);
    let cut = pair.0.partition(&[A], false);
    pair.send(A, [1]);
    pair.0.heal(cut);
    pair.wait(50);
    assert_eq!(pair.0.node(B).received, [0, 1]);
}

#[test]
fn a_dead_peer_gives_one_notice_with_all_its_messages_in_order() {
    let mut pair = Pair::with_latency(50);
    pair.0.stop(B, &mut ());
    pair.send(A, 0..3);
    pair.wait(5_000);
    assert!(pair.0.node(A).channel.suspects(B) && pair.0.node(A).notices.is_empty());
    pair.wait(60_000);
    assert_eq!(pair.0.node(A).notices, [[0, 1, 2]]);
    assert_eq!(pair.sent(), [0, 0, 3 * 16]);
}

#[test]
fn a_probe_ends_with_a_sign_of_life_or_a_notice() {
    let mut pair = Pair::with_latency(50);
    pair.send(A, []);
    pair.wait(60_000);
    assert_eq!((pair.sent(), pair.0.node(A).notices.len()), ([1, 1, 0], 0));
    pair.0.stop(B, &mut ());
    pair.send(A, []);
    pair.wait(60_000);
    assert_eq!((pair.sent(), pair.0.node(A).notices.len()), ([1, 17, 0], 1));
}

#[test]
fn a_peer_that_talks_but_cannot_hear_is_given_up_too_but_later() {
    let mut pair = Pair::with_latency(50);
    pair.0.partition(&[A], true);
    pair.send(A, [7]);
    for second in 0..200 {
        assert!(second > 100 || pair.0.node(A).notices.is_empty());
        pair.send(B, []);
        pair.wait(1_000);
    }
    assert_eq!(pair.0.node(A).notices, [[7]]);
}

#[test]
fn a_restarted_sender_is_not_taken_for_its_former_self() {
    let mut pair = Pair::with_latency(50);
    for (number, keep_state) in [(0, false), (1, false), (2, true)] {
        let cut = keep_state.then(|| pair.0.partition(&[A], false));
        pair.send(A, [number]);
        pair.0.stop(A, &mut ());
        match cut {
            Some(cut) => pair.0.heal(cut),
            None => *pair.0.node_mut(A) = End::new(),
        }
        pair.0.start(A, &mut ());
        pair.wait(5_000);
    }
    assert_eq!(pair.0.node(B).received, [0, 1, 2]);
}

#[test]
fn a_long_pause_does_not_spoil_the_time_outs() {
    let mut pair = Pair::with_latency(50);
    pair.0.pause(B);
    pair.send(A, [0]);
    pair.wait(25_000);
    pair.0.resume(B, &mut ());
    pair.wait(1_000);
    pair.0.stop(B, &mut ());
    pair.send(A, [1]);
    pair.wait(81_000);
    assert_eq!(pair.0.node(A).notices, [[1]]);
}
