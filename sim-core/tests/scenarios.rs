//! The engine's contract, seen through a protocol that does as it is told and notes what it gets.

use std::sync::Arc;

use peerloop_core::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Number(u32);

impl Message for Number {
    fn kinds() -> Vec<&'static str> {
        vec!["even", "odd"]
    }
    fn kind(&self) -> u8 {
        (self.0 % 2) as u8
    }
    fn bytes(&self) -> u32 {
        4
    }
}

#[derive(Clone, Copy, Serialize)]
enum Order {
    Send(u32, u32),
    Set(u8, Duration),
    Cancel(u8),
}

#[derive(Default, Serialize)]
struct Puppet {
    orders: Vec<Order>,
    echoes: bool,
    received: Vec<(Time, u32)>,
    fired: Vec<(Time, u8)>,
}

impl Protocol for Puppet {
    type Message = Number;
    type Timer = u8;

    fn on_start(&mut self, _: &mut impl Context<Self>) {}

    fn on_message(&mut self, from: NodeId, message: Number, ctx: &mut impl Context<Self>) {
        match self.echoes {
            true => ctx.send(from, message),
            false => self.received.push((ctx.now(), message.0)),
        }
    }

    fn on_timer(&mut self, timer: u8, ctx: &mut impl Context<Self>) {
        self.fired.push((ctx.now(), timer));
    }

    fn on_command(&mut self, _: Command, ctx: &mut impl Context<Self>) {
        for order in self.orders.drain(..) {
            match order {
                Order::Send(to, number) => ctx.send(NodeId(to), Number(number)),
                Order::Set(timer, delay) => ctx.set_timer(timer, delay),
                Order::Cancel(timer) => ctx.cancel_timer(timer),
            }
        }
    }
}

struct Stage(Simulation<'static, Puppet>);

impl Stage {
    fn new(nodes: u32, network: Network) -> Self {
        let mut sim = Simulation::new(1, &network);
        for _ in 0..nodes {
            let id = sim.add(Puppet::default(), Clock::default());
            sim.start(id, &mut ());
        }
        Self(sim)
    }

    fn tell(&mut self, node: u32, orders: impl IntoIterator<Item = Order>) {
        self.0.node_mut(NodeId(node)).orders.extend(orders);
        self.0.command(NodeId(node), Command::Leave, &mut ());
    }

    fn send(&mut self, from: u32, to: u32, numbers: impl IntoIterator<Item = u32>) {
        self.tell(from, numbers.into_iter().map(|number| Order::Send(to, number)));
    }

    fn wait(&mut self, time: Duration) {
        assert_eq!(self.0.run_until(self.0.now() + time, &mut ()), Ok(true));
    }

    fn numbers(&self, node: u32) -> Vec<u32> {
        self.0.node(NodeId(node)).received.iter().map(|&(_, number)| number).collect()
    }
}

const SECOND: Duration = Duration::from_secs(1);
const DAY: Duration = Duration::from_secs(86_400);

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn with(latency: Latency) -> Network {
    Network { latency, ..Network::default() }
}

#[test]
fn a_bursty_sender_keeps_every_channel_in_order_under_every_latency() {
    for latency in [
        Latency::Constant(Duration::ZERO),
        Latency::Uniform { min: Duration::ZERO, max: SECOND * 2 },
        Latency::Exponential { min: ms(1), mean: ms(50) },
        Latency::LogNormal { median: SECOND, sigma: 3.0 },
    ] {
        let mut stage = Stage::new(200, with(latency));
        for round in 0..40 {
            stage.tell(0, (0..200).map(|to| Order::Send(to, round)));
            stage.wait(ms(20));
        }
        stage.wait(DAY * 1000);
        assert!((0..200).all(|node| stage.numbers(node).into_iter().eq(0..40)));
    }
}

#[test]
fn a_faster_network_does_not_let_new_messages_overtake() {
    let mut stage = Stage::new(2, with(Latency::Constant(SECOND)));
    stage.send(0, 1, [1]);
    stage.0.set_network(&with(Latency::Constant(ms(1))));
    stage.send(0, 1, [2]);
    stage.wait(SECOND);
    assert_eq!(stage.numbers(1), [1, 2]);
}

#[test]
fn latencies_have_their_mean() {
    for (latency, mean) in [
        (Latency::default(), 0.055),
        (Latency::Exponential { min: ms(10), mean: ms(50) }, 0.05),
        (Latency::LogNormal { median: ms(100), sigma: 0.5 }, 0.1133),
    ] {
        let mut stage = Stage::new(2, Network { reorder: 1.0, ..with(latency) });
        stage.send(0, 1, 0..50_000);
        stage.wait(DAY);
        let sum: f64 = stage.0.node(NodeId(1)).received.iter().map(|r| r.0.as_secs_f64()).sum();
        assert!((sum / 50_000.0 / mean - 1.0).abs() < 0.02, "{sum} for {mean}");
    }
}

#[test]
fn nodes_share_a_site_only_when_all_are_taken() {
    let matrix = LatencyMatrix::new(vec![ms(1), ms(20), ms(30), ms(1)]).unwrap();
    let mut stage = Stage::new(3, with(Latency::Matrix(Arc::new(matrix))));
    stage.tell(0, [Order::Send(1, 0), Order::Send(2, 0)]);
    stage.send(1, 0, [0]);
    stage.wait(SECOND);
    let arrival = |node| stage.0.node(NodeId(node)).received[0].0.0;
    assert_eq!((arrival(0) + arrival(1), arrival(2)), (50_000, 1_000));
}

#[test]
fn loss_takes_its_share_spares_exempt_kinds_and_is_counted() {
    let mut stage = Stage::new(2, Network { loss: 0.3, lossless: vec![0], ..Network::default() });
    stage.send(0, 1, 0..20_000);
    stage.wait(SECOND);
    let [even, odd] = [0, 1].map(|kind| stage.0.traffic()[kind].into_iter().sum::<Traffic>());
    assert_eq!(even, Traffic { messages: 10_000, bytes: 40_000, lost: 0 });
    assert!((2_800..3_200).contains(&odd.lost));
    assert_eq!(stage.numbers(1).len() as u64, 20_000 - odd.lost);
    assert!(stage.numbers(1).is_sorted());
}

#[test]
fn burst_loss_has_its_share_and_its_length() {
    let burst = Some(Burst { good: ms(400), bad: ms(100), loss: 1.0 });
    let mut stage = Stage::new(2, Network { burst, ..Network::default() });
    for number in 0..1_000_000 {
        stage.send(0, 1, [number]);
        stage.wait(ms(1));
    }
    stage.wait(SECOND);
    let lost = 1e6 - stage.numbers(1).len() as f64;
    let bursts = stage.numbers(1).windows(2).filter(|pair| pair[1] > pair[0] + 1).count();
    assert!((0.18..0.22).contains(&(lost / 1e6)), "{lost}");
    assert!((90.0..110.0).contains(&(lost / bursts as f64)), "{bursts}");
}

#[test]
fn duplicates_stay_in_order_and_reordering_is_opt_in() {
    let mut stage = Stage::new(3, Network { duplicate: 1.0, ..Network::default() });
    stage.send(0, 1, 0..3);
    stage.0.set_network(&Network { reorder: 0.5, ..Network::default() });
    stage.send(0, 2, 0..100);
    stage.wait(SECOND);
    assert_eq!(stage.numbers(1), [0, 0, 1, 1, 2, 2]);
    assert!(stage.numbers(2).len() == 100 && !stage.numbers(2).is_sorted());
}

#[test]
fn a_partition_cuts_one_way_or_both_until_healed() {
    for (one_way, inward) in [(true, vec![1, 2]), (false, vec![2])] {
        let mut stage = Stage::new(3, Network::default());
        let cut = stage.0.partition(&[NodeId(0)], one_way);
        [(0, 1), (1, 0), (1, 2)].into_iter().for_each(|(from, to)| stage.send(from, to, [1]));
        stage.0.heal(cut);
        [(0, 1), (1, 0)].into_iter().for_each(|(from, to)| stage.send(from, to, [2]));
        stage.wait(SECOND);
        assert_eq!([0, 1, 2].map(|node| stage.numbers(node)), [inward, vec![2], vec![1]]);
    }
}

#[test]
fn a_timer_is_replaced_by_setting_it_again_and_ended_by_cancelling() {
    for scale in [ms(1), SECOND, DAY] {
        let mut stage = Stage::new(1, Network::default());
        stage.tell(0, [1, 2, 3].map(|timer| Order::Set(timer, scale * 2)));
        stage.tell(0, [Order::Set(1, scale * 3), Order::Cancel(2), Order::Set(3, scale)]);
        stage.wait(scale * 10);
        let expected = [(Time::ZERO + scale, 3), (Time::ZERO + scale * 3, 1)];
        assert_eq!(stage.0.node(NodeId(0)).fired, expected);
    }
}

#[test]
fn a_timer_runs_on_its_nodes_clock() {
    let mut stage = Stage::new(0, Network::default());
    let id = stage.0.add(Puppet::default(), Clock::new(DAY, 250_000_000));
    stage.0.start(id, &mut ());
    stage.tell(0, [Order::Set(1, SECOND)]);
    stage.wait(Duration(799_999));
    assert_eq!(stage.0.node(id).fired, []);
    stage.wait(Duration(1));
    assert_eq!(stage.0.node(id).fired, [(Time::ZERO + DAY + SECOND, 1)]);
}

#[test]
fn stale_messages_and_timers_miss_a_restarted_node() {
    let mut stage = Stage::new(2, Network::default());
    stage.send(0, 1, [1]);
    stage.tell(1, [Order::Set(1, ms(5)), Order::Set(2, DAY), Order::Send(0, 7)]);
    stage.0.stop(NodeId(1), &mut ());
    stage.send(0, 1, [2]);
    stage.0.start(NodeId(1), &mut ());
    stage.send(0, 1, [3]);
    stage.tell(1, [Order::Set(1, ms(9))]);
    stage.wait(DAY * 2);
    assert_eq!((stage.numbers(0), stage.numbers(1)), (vec![7], vec![3]));
    assert_eq!(stage.0.node(NodeId(1)).fired, [(Time(9_000), 1)]);
}

#[test]
fn a_paused_node_catches_up_in_order() {
    let mut stage = Stage::new(2, Network::default());
    stage.tell(1, [Order::Set(1, ms(5))]);
    stage.0.pause(NodeId(1));
    stage.send(0, 1, 0..5);
    stage.wait(SECOND);
    assert_eq!((stage.numbers(1).len(), stage.0.in_flight().count()), (0, 5));
    stage.0.resume(NodeId(1), &mut ());
    assert_eq!(stage.numbers(1), [0, 1, 2, 3, 4]);
    assert_eq!(stage.0.node(NodeId(1)).fired, [(Time::ZERO + SECOND, 1)]);
}

#[test]
fn one_more_node_shifts_nobodys_draws() {
    let arrivals = |nodes| {
        let mut stage = Stage::new(nodes, Network { loss: 0.2, ..Network::default() });
        (2..nodes).for_each(|other| stage.send(other, 0, 0..50));
        stage.send(0, 1, 0..50);
        stage.wait(SECOND);
        stage.0.node(NodeId(1)).received.clone()
    };
    assert_eq!(arrivals(2), arrivals(9));
}

#[test]
fn the_digest_covers_times_and_state() {
    let digest = |delay, number| {
        let mut stage = Stage::new(2, with(Latency::Constant(ms(delay))));
        stage.send(0, 1, [number]);
        stage.wait(SECOND);
        stage.0.node_mut(NodeId(1)).received[0].0 = Time::ZERO;
        stage.0.digest()
    };
    assert_eq!(digest(1, 2), digest(1, 2));
    assert_ne!(digest(1, 2), digest(2, 2));
    assert_ne!(digest(1, 2), digest(1, 4));
}

#[test]
fn a_loop_in_which_no_time_passes_is_stopped_and_named() {
    let mut stage = Stage::new(1, with(Latency::Constant(Duration::ZERO)));
    stage.0.node_mut(NodeId(0)).echoes = true;
    stage.send(0, 0, [1]);
    let culprit = Culprit { time: Time::ZERO, node: NodeId(0), what: "the message `odd`".into() };
    assert_eq!(stage.0.run_until(Time(1), &mut ()), Err(Halt::Stuck(culprit)));
}

#[test]
fn only_events_that_still_wait_count_towards_the_limit() {
    let mut stage = Stage::new(2, Network::default());
    stage.0.set_limits(Limits { in_flight: 10, ..Limits::default() });
    for _ in 0..20 {
        stage.tell(
            0,
            [Order::Set(1, SECOND * 9_000), Order::Set(1, SECOND * 8_000), Order::Cancel(1)],
        );
        stage.send(0, 1, 0..10);
        stage.wait(SECOND);
    }
    stage.send(0, 1, 0..11);
    assert!(matches!(stage.0.run_until(Time(u64::MAX), &mut ()), Err(Halt::Flooded(10, _))));
}

#[test]
fn a_handler_that_never_stops_sending_is_unwound() {
    let mut stage = Stage::new(2, Network::default());
    stage.0.set_limits(Limits { in_flight: 10, ..Limits::default() });
    let flood = std::panic::AssertUnwindSafe(|| stage.send(0, 1, 0..2_000_000));
    assert!(std::panic::catch_unwind(flood).unwrap_err().is::<Halt>());
}

#[test]
fn a_reply_has_the_duty_of_what_it_answers() {
    let mut stage = Stage::new(2, Network::default());
    stage.0.node_mut(NodeId(1)).echoes = true;
    stage.send(0, 1, [0]);
    stage.0.node_mut(NodeId(0)).orders.push(Order::Send(1, 1));
    let request = Request { id: 0, operation: Operation::Locate(Point::MIN) };
    stage.0.command(NodeId(0), Command::Request(request), &mut ());
    stage.wait(SECOND);
    let sent = [0, 1].map(|kind| stage.0.traffic()[kind].map(|duty| duty.messages));
    assert_eq!(sent, [[0, 2, 0], [0, 0, 2]]);
}
