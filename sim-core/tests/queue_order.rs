//! The timing wheel against the reference queue.

use peerloop_core::queue::{ReferenceQueue, TimingWheel};
use peerloop_core::{Duration, Purpose, Stream, Time};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
enum Action {
    /// `count` events, `spacing` apart in a pattern that repeats and so makes ties.
    Push {
        delay: u64,
        count: u64,
        spacing: u64,
    },
    /// An event just around the next multiple of 2^`bits`, where the wheel changes level.
    PushAtEdge {
        bits: u32,
        nudge: u64,
    },
    Pop {
        count: u32,
        horizon: u64,
    },
    Cancel(prop::sample::Index),
}

fn delay() -> impl Strategy<Value = u64> {
    prop_oneof![
        Just(0),
        0..4u64,
        0..600u64,
        0..200_000u64,
        0..3_000_000u64,
        0..600_000_000u64,
        (1..30u64).prop_map(|days| days * 86_400_000_000),
    ]
}

fn action() -> impl Strategy<Value = Action> {
    let count = prop_oneof![4 => Just(1), 2 => 2..40u64, 1 => 100..600u64];
    prop_oneof![
        4 => (delay(), count, 0..40u64)
            .prop_map(|(delay, count, spacing)| Action::Push { delay, count, spacing }),
        2 => (prop::sample::select(vec![8, 20, 28, 32]), 0..3u64)
            .prop_map(|(bits, nudge)| Action::PushAtEdge { bits, nudge }),
        4 => (prop_oneof![1..4u32, 1..800u32], delay())
            .prop_map(|(count, horizon)| Action::Pop { count, horizon }),
        1 => any::<prop::sample::Index>().prop_map(Action::Cancel),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: if std::env::var_os("PEERLOOP_FULL").is_some() { 1_000 } else { 200 },
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_wheel_pops_what_the_reference_pops(
        actions in prop::collection::vec((action(), 15..22u32), 1..120),
    ) {
        let (mut wheel, mut reference) = (TimingWheel::default(), ReferenceQueue::default());
        let (mut now, mut pushed, mut tickets) = (Time::ZERO, 0u32, Vec::new());
        for (action, load) in actions {
            wheel.expect(1 << load);
            let mut times = Vec::new();
            match action {
                Action::Push { delay, count, spacing } => {
                    times.extend((0..count).map(|i| now + Duration(delay + i * 7 % 13 * spacing)));
                }
                Action::PushAtEdge { bits, nudge } => {
                    times.push(Time((now.0 | ((1 << bits) - 1)) + nudge));
                }
                Action::Pop { count, horizon } => {
                    let limit = now + Duration(horizon);
                    for _ in 0..count {
                        let popped = wheel.pop(limit);
                        prop_assert_eq!(popped, reference.pop(limit));
                        now = popped.map_or(limit, |(time, _)| time);
                    }
                }
                Action::Cancel(index) if !tickets.is_empty() => {
                    let (ours, theirs) = tickets.swap_remove(index.index(tickets.len()));
                    if let Some(event) = wheel.cancel(ours) {
                        prop_assert_eq!(Some(event), reference.cancel(theirs));
                    }
                }
                Action::Cancel(_) => {}
            }
            for time in times {
                pushed += 1;
                let theirs = reference.push(time, pushed);
                tickets.extend(wheel.push(time, pushed).map(|ours| (ours, theirs)));
            }
        }
        let mut left = wheel.events().count();
        while let Some(expected) = reference.pop(Time(u64::MAX)) {
            prop_assert_eq!(wheel.pop(Time(u64::MAX)), Some(expected));
            left -= 1;
        }
        prop_assert_eq!((wheel.pop(Time(u64::MAX)), left), (None, 0));
    }
}

/// The width of the buckets follows the load, which here passes through all widths and back.
#[test]
fn the_order_holds_as_the_load_changes() {
    let (mut wheel, mut reference) = (TimingWheel::default(), ReferenceQueue::default());
    let (mut random, mut pushed) = (Stream::new(1, Purpose::named("test"), 0), 0u32);
    let thousands = [1, 120, 230, 450, 900, 230, 1, 1];
    for (turn, count) in (0..).zip(thousands.map(|thousands| thousands * 1000)) {
        for step in 0..count {
            let now = Time((turn << 20) + (step << 20) / count);
            while let Some(expected) = reference.pop(now) {
                assert_eq!(wheel.pop(now), Some(expected));
            }
            assert_eq!(wheel.pop(now), None);
            let time = now + Duration(random.below(10_000));
            pushed += 1;
            wheel.push(time, pushed);
            reference.push(time, pushed);
        }
    }
}
