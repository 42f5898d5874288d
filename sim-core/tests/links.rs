//! Links, seen through a protocol that sends what it is told to and notes what it gets.

use std::ops::ControlFlow;

use peerloop_core::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Load {
    number: u32,
    bytes: u32,
    sent: Time,
}

impl Message for Load {
    fn bytes(&self) -> u32 {
        self.bytes
    }
}

#[derive(Default, Serialize)]
struct Porter {
    /// (receiver, bytes)
    orders: Vec<(u32, u32)>,
    sent: u32,
    received: Vec<(Time, NodeId, Load)>,
}

impl Protocol for Porter {
    type Message = Load;
    type Timer = ();

    fn on_start(&mut self, _: &mut impl Context<Self>) {}

    fn on_message(&mut self, from: NodeId, load: Load, ctx: &mut impl Context<Self>) {
        self.received.push((ctx.now(), from, load));
    }

    fn on_command(&mut self, _: Command, ctx: &mut impl Context<Self>) {
        for (to, bytes) in self.orders.drain(..) {
            self.sent += 1;
            ctx.send(NodeId(to), Load { number: self.sent, bytes, sent: ctx.now() });
        }
    }
}

const LATENCY: Duration = Duration::from_millis(10);
const FREE: Access =
    Access { up: None, down: None, queue: None, handling: Duration::ZERO, is_unreachable: false };

struct Yard<'t>(Simulation<'t, Porter>);

impl Yard<'_> {
    fn new(accesses: &[Access]) -> Self {
        let network = Network { latency: Latency::Constant(LATENCY), ..Network::default() };
        let mut sim = Simulation::new(1, &network);
        sim.lay_links(Wire { nat_timeout: Duration::from_secs(30), ..Wire::default() });
        for &access in accesses {
            let id = sim.add(Porter::default(), Clock::default());
            sim.set_access(id, access);
            sim.start(id, &mut ());
        }
        Self(sim)
    }

    fn send(&mut self, from: u32, to: u32, bytes: u32, count: usize) {
        self.0.node_mut(NodeId(from)).orders = vec![(to, bytes); count];
        self.0.command(NodeId(from), Command::Found, &mut ());
    }

    fn wait(&mut self, time: Duration) {
        assert!(self.0.run_until(self.0.now() + time, &mut ()).unwrap());
    }

    fn received(&mut self, id: u32) -> &[(Time, NodeId, Load)] {
        self.wait(Duration::from_secs(100_000));
        &self.0.node(NodeId(id)).received
    }

    /// In milliseconds.
    fn arrivals(&mut self, id: u32) -> Vec<u64> {
        self.received(id).iter().map(|(time, ..)| time.0 / 1000).collect()
    }
}

#[test]
fn a_saturated_link_carries_its_rate_in_either_direction() {
    for (rate, bytes) in [(56_000, 1500), (10_000_000, 44), (100_000_000_000, 17)] {
        let limited = [Access { up: Some(rate), ..FREE }, Access { down: Some(rate), ..FREE }];
        for accesses in [[limited[0], FREE], [FREE, limited[1]]] {
            let mut yard = Yard::new(&accesses);
            yard.send(0, 1, bytes, 200_000);
            let time = Duration(yard.received(1)[199_999].0.0 - LATENCY.0);
            let carried = 200_000.0 * f64::from(bytes) * 8.0 / time.as_secs_f64();
            assert!((carried / rate as f64 - 1.0).abs() < 0.005, "{carried} of {rate}");
        }
    }
}

/// Poisson arrivals, from one sender into its uplink or from many into one downlink.
#[test]
fn waiting_is_that_of_an_m_d_1_queue() {
    let (rate, bytes, service) = (Some(1_000_000), 1250, 10_000.0);
    for (load, at_receiver) in [(0.5, false), (0.8, false), (0.5, true), (0.8, true)] {
        let mut accesses = [FREE; 9];
        (accesses[0].down, accesses[1].up) = if at_receiver { (rate, None) } else { (None, rate) };
        let (mut yard, mut random) = (Yard::new(&accesses), Stream::new(1, Purpose::named("t"), 0));
        for _ in 0..1_000_000 {
            yard.wait(Duration::from_micros_f64(random.exponential() * service / load));
            yard.send(1 + if at_receiver { random.below(8) as u32 } else { 0 }, 0, bytes, 1);
        }
        let delays = yard.received(0).iter().map(|(time, _, load)| (*time - load.sent).0);
        let wait = delays.sum::<u64>() as f64 / 1e6 - LATENCY.0 as f64 - service;
        let theory = load * service / (2.0 * (1.0 - load));
        assert!((wait / theory - 1.0).abs() < 0.03, "{wait} against {theory}");
        let usage = yard.0.usage(NodeId((!at_receiver).into())).unwrap()[usize::from(at_receiver)];
        assert!(
            (usage.waited / 1e6 - wait).abs() < 1.0 && (usage.busy / 1e6 - service).abs() < 1.0
        );
    }
}

#[derive(Default)]
struct Classes(Vec<Class>);

impl Tap for Classes {
    fn record(&mut self, record: Record<'_>) -> ControlFlow<()> {
        self.0.push(record.class);
        ControlFlow::Continue(())
    }
}

#[test]
fn a_full_queue_at_either_end_loses_packets_which_are_counted_apart() {
    let link = Access { up: Some(8000), down: Some(8000), queue: Some(3000), ..FREE };
    let mut classes = Classes::default();
    let mut yard = Yard::new(&[link; 6]);
    yard.0.set_tap(&mut classes);
    yard.send(1, 2, 1000, 5);
    assert_eq!(yard.arrivals(2), [2010, 3010, 4010]);
    (1..6).for_each(|from| yard.send(from, 0, 1000, 1));
    assert_eq!(yard.arrivals(0).len(), 3);
    // An idle link takes a packet of any size.
    yard.send(0, 5, 50_000, 1);
    assert_eq!(yard.arrivals(5).len(), 1);
    let duty = Duty::Repair as usize;
    assert_eq!((yard.0.wire_traffic()[0][duty].overflowed, yard.0.traffic()[0][duty].lost), (4, 0));
    assert_eq!(classes.0.iter().filter(|&&class| class == Class::Overflowed).count(), 4);
}

#[test]
fn each_pair_keeps_its_order_whatever_the_sizes_and_as_links_change() {
    for seed in 0..30 {
        let (mut yard, mut random) =
            (Yard::new(&[FREE; 3]), Stream::new(seed, Purpose::named("t"), 0));
        let latency = Latency::Uniform { min: Duration::ZERO, max: Duration(1 << (seed % 15)) };
        yard.0.set_network(&Network { latency, ..Network::default() });
        for _ in 0..3000 {
            let [from, to] = [(); 2].map(|()| random.below(3) as u32);
            if random.chance(0.05) {
                let [up, down] = [(); 2]
                    .map(|()| Some(1 << (20 + random.below(12))).filter(|_| random.chance(0.6)));
                let handling = Duration(random.below(2) * random.below(500));
                yard.0.set_access(NodeId(from), Access { up, down, handling, ..FREE });
            }
            yard.send(from, to, 1 << random.below(13), 1);
            yard.wait(Duration(random.below(3) * random.below(1000)));
        }
        let mut count = 0;
        for to in 0..3 {
            let mut last = [0; 3];
            for (_, from, load) in yard.received(to) {
                assert!(std::mem::replace(&mut last[from.index()], load.number) < load.number);
                count += 1;
            }
        }
        assert_eq!(count, 3000);
    }
}

#[test]
fn a_crash_loses_what_has_not_left_the_uplink_and_frees_it() {
    let mut yard = Yard::new(&[Access { up: Some(8000), ..FREE }, FREE]);
    yard.send(0, 1, 1000, 10);
    yard.wait(Duration::from_millis(2005));
    yard.0.empty_link(NodeId(0));
    yard.0.stop(NodeId(0), &mut ());
    yard.0.start(NodeId(0), &mut ());
    yard.send(0, 1, 500, 1);
    assert_eq!(yard.arrivals(1), [1010, 2010, 2515]);
    assert_eq!(yard.0.usage(NodeId(0)).unwrap()[0].busy.round(), 2_505_000.0);
}

#[test]
fn messages_are_handled_one_after_the_other() {
    let mut yard = Yard::new(&[FREE, Access { handling: Duration::from_millis(12), ..FREE }]);
    yard.send(0, 1, 1, 3);
    assert_eq!(yard.arrivals(1), [22, 34, 46]);
}

#[test]
fn an_unreachable_node_hears_only_those_that_it_has_lately_sent_to() {
    let mut yard = Yard::new(&[Access { is_unreachable: true, ..FREE }, FREE, FREE]);
    yard.send(1, 0, 1, 1);
    yard.wait(Duration::from_secs(1));
    yard.send(0, 1, 1, 1);
    for pause in [1, 28, 2] {
        yard.wait(Duration::from_secs(pause));
        (1..3).for_each(|from| yard.send(from, 0, 1, 1));
    }
    assert_eq!(yard.arrivals(0), [2010, 30_010]);
    assert_eq!(yard.0.wire_traffic()[0][Duty::Repair as usize].blocked, 5);
}

#[test]
fn an_impairment_strikes_its_own_channels_until_healed() {
    let mut yard = Yard::new(&[FREE; 3]);
    let on = |to, loss, delay| Impairment { pairs: [(NodeId(0), NodeId(to))].into(), loss, delay };
    let cuts = [on(1, 1.0, Duration::ZERO), on(2, 0.0, LATENCY)].map(|all| yard.0.impair(all));
    for _ in 0..2 {
        [(0, 1), (0, 2), (1, 0)].into_iter().for_each(|(from, to)| yard.send(from, to, 1, 1));
        yard.wait(Duration::from_secs(1));
        cuts.into_iter().for_each(|cut| yard.0.heal(cut));
    }
    assert_eq!([0, 1, 2].map(|id| yard.arrivals(id)), [vec![10, 1010], vec![1010], vec![20, 1010]]);
}

#[test]
fn a_retired_node_gives_its_room_to_a_new_one_but_not_its_messages() {
    let mut yard = Yard::new(&[FREE; 2]);
    let mut rooms = std::collections::BTreeSet::new();
    for round in 0..50 {
        let id = yard.0.add(Porter::default(), Clock::default());
        yard.0.start(id, &mut ());
        rooms.insert(
            std::ptr::from_ref(yard.0.node(id)).addr()
                - std::ptr::from_ref(yard.0.node(NodeId(0))).addr(),
        );
        yard.send(0, id.0, 10, 1);
        yard.0.run_until(yard.0.now() + LATENCY * 2, &mut ()).unwrap();
        assert_eq!((id.0, yard.0.node(id).received.len()), (round + 2, 1));
        // This one is still on its way when the next node has moved in.
        yard.send(0, id.0, 10, 1);
        yard.0.stop(id, &mut ());
        yard.0.retire(id);
    }
    assert!(rooms.len() <= 3 && yard.0.running().count() == 2, "{rooms:?}");
}
