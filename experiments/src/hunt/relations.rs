//! Pairs of runs that must agree, for every overlay with every placement, on links and off. Each
//! run also checks its own accounts.
//!
//! `PEERLOOP_FULL=1` or `PEERLOOP_CASES=10000` runs more cases. A failure prints its experiment.

use std::cell::Cell;
use std::panic::catch_unwind;

use peerloop_core::Duration;

use super::faults::Fault;
use super::ron_list;
use super::tests::{cases, dice, get, plan};
use crate::problem::Kind;
use crate::run::Outcome;

const OVERLAYS: [&str; 7] = [
    "Cone",
    "Cone(variant: Paper)",
    "Cone(height: Linear)",
    "Chord",
    "Chord(virtual_peers: 2)",
    "SkipNet",
    "HypercubeTree",
];

const PLACEMENTS: [&str; 6] = [
    "Single",
    "Single(replicas: 2)",
    "Choices(d: 2)",
    "Choices(d: 3, copies: 2)",
    "Choices(d: 2, replicas: 1)",
    r#"Choices(d: 3, refresh: "3s")"#,
];

const WITHOUT_PLACEMENT: [&str; 5] =
    ["Groups", "Groups(min: 2, max: 4)", "Kademlia", "Kademlia(k: 4, replicas: 2)", "Gossipsub"];

/// Fields of `network`.
const LINKS: [&str; 6] = [
    "",
    r#"item_unit: "1kB","#,
    r#"handling: "2ms","#,
    r#"bandwidth: (up: "1Mbit/s", queue: "100MB"),"#,
    r#"bandwidth: (up: "1Mbit/s", down: "2Mbit/s"), item_unit: "10kB", header: "28B","#,
    r#"bandwidth: (up: "100Mbit/s", down: "200kbit/s", queue: "unlimited"), item_unit: "10kB","#,
];

fn settings() -> Vec<String> {
    let placed = |overlay| PLACEMENTS.map(|all| format!("protocol: {overlay}, placement: {all}"));
    let others = WITHOUT_PLACEMENT.map(|overlay| format!("protocol: {overlay}"));
    let all = OVERLAYS.into_iter().flat_map(placed).chain(others);
    all.filter(|setting| plan(&format!("nodes: 9, {setting}, steps: []")).is_ok()).collect()
}

thread_local! {
    /// The fields of the latest run, for a failure to print.
    static LAST: Cell<String> = const { Cell::new(String::new()) };
}

#[derive(Clone)]
struct Case {
    seed: u64,
    setting: String,
    network: String,
    faults: Vec<Fault>,
    /// Steps after the faults.
    end: String,
}

impl Case {
    fn fields(&self) -> String {
        let Self { seed, setting, network, faults, end } = self;
        let steps = ron_list(faults.iter().map(Fault::to_string).chain([end.clone()]));
        format!("seed: {seed}, {setting}, network: ({network}), steps: {steps}")
    }

    /// None if the faults leave too few nodes.
    fn run(&self) -> Option<Outcome> {
        LAST.set(self.fields());
        let outcome = match plan(&self.fields()).and_then(|(plan, _)| plan.run(self.seed)) {
            Err(problem) if problem.kind == Kind::Input => return None,
            result => result.unwrap(),
        };
        let own = outcome.breaches.iter().find(|breach| breach.rule.is_peerloops());
        own.inspect(|breach| panic!("{breach}"));
        Some(outcome)
    }

    fn ending(&self, end: &str) -> Self {
        Self { end: end.into(), ..self.clone() }
    }
}

/// Every setting has its turn, and the quick test takes every `stride`th. At least half must fit.
fn check(stride: usize, relation: fn(&Case) -> Option<()>) {
    let (settings, mut failures, mut fits) = (settings(), Vec::new(), 0);
    let cases = cases(settings.len().div_ceil(stride) as u64, 6 * settings.len() as u64);
    for seed in 0..cases {
        let turn = seed as usize * stride + seed as usize * stride / settings.len();
        let mut first = dice("protocol: Cone", !seed);
        let (nodes, network) = (3 + first.random.below(14), first.one_of(&LINKS));
        let setting = &settings[turn % settings.len()];
        let faults = dice(&format!("{setting}, network: ({network})"), seed).schedule();
        let (setting, network) = (format!("nodes: {nodes}, {setting}"), network.into());
        let case = Case { seed, setting, network, faults, end: r#"Hold(time: "20s")"#.into() };
        match catch_unwind(|| relation(&case)) {
            Ok(fit) => fits += u64::from(fit.is_some()),
            Err(_) => failures.push(format!("Experiment({})", LAST.take())),
        }
    }
    assert!(failures.is_empty(), "{} of {cases} fail:\n{}", failures.len(), failures.join("\n"));
    assert!(2 * fits >= cases, "only {fits} of {cases} fit");
}

/// All that `first` has of the metrics with this prefix, `second` has too.
#[track_caller]
fn assert_agree(first: &Outcome, second: &Outcome, prefix: &str) {
    assert_eq!(first.digest, second.digest);
    for (name, &value) in first.metrics.iter().filter(|metric| metric.0.starts_with(prefix)) {
        assert_eq!(second.metric(name), Some(value), "{name}");
    }
}

#[test]
fn a_step_cut_in_two_adds_up() {
    check(3, |case| {
        let early = Duration(1 + dice("protocol: Cone", case.seed).random.below(19_999_999));
        let late = Duration(20_000_000 - early.0);
        let whole = case.ending(r#"Hold(name: "a", time: "20s")"#).run()?;
        let halves =
            format!(r#"Hold(name: "a", time: "{early}"), Hold(name: "b", time: "{late}")"#);
        let cut = case.ending(&halves).run()?;
        assert_agree(&whole, &cut, "final.");
        let of = |outcome: &Outcome, name| {
            ["a", "b"].map(|step| outcome.metric(&format!("{step}.{name}")))
        };
        for name in
            ["edge_changes", "items_moved", "illegal_s", "data_moved_bytes", "data_least_bytes"]
        {
            let sum = |outcome| of(outcome, name).into_iter().flatten().sum::<f64>();
            assert!(
                (sum(&whole) - sum(&cut)).abs() < 1e-7,
                "{name}: {} {}",
                sum(&whole),
                sum(&cut)
            );
        }
        let longest = |outcome| of(outcome, "restore_max_s").into_iter().flatten().reduce(f64::max);
        assert_eq!(longest(&whole), longest(&cut));
        Some(())
    });
}

#[test]
fn watching_and_encoding_change_nothing() {
    check(3, |case| {
        let setting =
            format!(r#"{}, sample_every: "370ms", probes: [Degrees, Paths]"#, case.setting);
        let network = format!("{} encoded: true", case.network);
        assert_agree(&case.run()?, &Case { setting, network, ..case.clone() }.run()?, "");
        Some(())
    });
}

#[test]
fn a_header_without_a_rate_adds_only_wire_bytes() {
    check(3, |case| {
        let mut case = Case { network: String::new(), ..case.clone() };
        case.faults = dice(case.setting.split_once(", ")?.1, case.seed).schedule();
        case.end = r#"SetNetwork(loss: 0.1), Hold(name: "lossy", time: "20s")"#.into();
        let (plain, headed) =
            (case.run()?, Case { network: r#"header: "1B""#.into(), ..case }.run()?);
        assert_eq!(plain.digest, headed.digest);
        for (name, &value) in plain.metrics.iter().filter(|metric| !metric.0.contains("wire_bytes"))
        {
            assert_eq!(headed.metric(name), Some(value), "{name}");
        }
        let added = get(&headed, "final.wire_bytes") - get(&plain, "final.wire_bytes");
        assert_eq!(added, get(&plain, "final.messages"));
        Some(())
    });
}

/// Acknowledge-and-retry has times of its own. So nothing is lost or queued where that is used.
#[test]
fn all_times_scaled_scale_the_result() {
    check(3, |case| {
        let scaled = |k: u64| {
            let ms = |millis: u64| format!(r#""{}ms""#, k * millis);
            let (before, after) = case.setting.split_once("protocol: ")?;
            let (name, rest) = after.split_at(after.find(['(', ',']).unwrap_or(after.len()));
            let period = if name == "Gossipsub" { "heartbeat" } else { "period" };
            let rest = rest.strip_prefix('(').map_or(format!("){rest}"), |all| format!(", {all}"));
            let setting = format!("{before}protocol: {name}({period}: {}{rest}", ms(500));
            let setting = setting.replace(r#""3s""#, &ms(3000));
            let (rate, time) = (8 / k, ms(20_000));
            let work = match name {
                "Gossipsub" => format!("Broadcast(count: 5, per_second: {rate}, timeout: {time})"),
                _ => format!(
                    "Insert(items: 20, per_second: {rate}), Join(count: 1), Converge(within: {time}),
                    Lookup(count: 20, per_second: {rate})"
                ),
            };
            let links = match setting.ends_with("Paper), placement: Single") {
                true => format!(r#"handling: {}, bandwidth: (up: "{}kbit/s")"#, ms(1), 80 / k),
                false => r#"header: "1B""#.into(),
            };
            let network = format!("latency: Constant({}), {links}", ms(13));
            let end = format!("{work}, Hold(time: {})", ms(5000));
            Case { setting, network, faults: Vec::new(), end, ..case.clone() }.run()
        };
        let (once, twice) = (scaled(1)?, scaled(2)?);
        for (name, &value) in once.metrics.iter().filter(|metric| &**metric.0 != "final.events") {
            let is_rate = name.ends_with("per_node_s") || name.ends_with("per_s");
            let factor = if is_rate {
                0.5
            } else if name.ends_with("_s") {
                2.0
            } else {
                1.0
            };
            // A timer's random phase is a whole microsecond, and percentiles have four digits.
            let (wanted, found) = (value * factor, get(&twice, name));
            assert!(
                (found - wanted).abs() <= 1e-3 * wanted + 2e-6,
                "{name}: {found}, not {wanted}"
            );
        }
        Some(())
    });
}

#[test]
fn weightless_items_move_no_data() {
    check(3, |case| {
        let network = r#"bandwidth: (up: "1Mbit/s"), loss: 0.1"#.into();
        let mut case = Case { network, ..case.clone() };
        let many = Fault::Insert { items: 600, per_second: 200, timeout: Duration::from_secs(5) };
        case.faults
            .iter_mut()
            .filter(|fault| matches!(fault, Fault::Insert { .. }))
            .take(1)
            .for_each(|fault| *fault = many);
        for (name, &value) in &case.run()?.metrics {
            assert!(value == 0.0 || !name.contains(".data_"), "{name} is {value}");
        }
        Some(())
    });
}

#[test]
fn a_later_step_undoes_no_loss() {
    check(3, |case| {
        let settle = r#"Crash(share: 0.5), Hold(name: "a", time: "60s")"#;
        let Some(deleted) = case.ending(&format!("{settle}, Delete(items: 20)")).run() else {
            return Some(());
        };
        let kept = case.ending(settle).run()?;
        // Soft state brings items back. So do a node that returns, and an insertion that is late.
        let mut inserts = kept.metrics.iter().filter(|(name, _)| name.starts_with("insert"));
        let may_return = case.setting.contains("refresh")
            || inserts.any(|(name, &share)| name.ends_with(".unanswered") && share > 0.0)
            || case.faults.iter().any(|fault| matches!(fault, Fault::Restart { .. }));
        assert!(may_return || get(&deleted, "final.items_lost") >= get(&kept, "final.items_lost"));
        Some(())
    });
}

#[test]
fn without_faults_an_overlay_stays_legal_and_its_items_come_to_rest() {
    check(1, |case| {
        let end = r#"Insert(items: 60, size: Uniform(min: 1, max: 3), per_second: 2), Converge(within: "10m"),
            Hold(name: "settle", time: "3m"), Hold(time: "30s")"#;
        let setting = format!("{}, capacity: Uniform(min: 1, max: 10)", case.setting);
        let network = r#"item_unit: "1kB""#.into();
        let calm = Case { setting, network, faults: Vec::new(), ..case.ending(end) }.run()?;
        assert_eq!(get(&calm, "converge.ok"), 1.0, "{:?}", calm.failures);
        assert_eq!(get(&calm, "insert.success"), 1.0);
        let moved = [get(&calm, "insert.data_moved_bytes"), get(&calm, "hold.items_moved")];
        // Of 600 re-insertions a few may still move their item, since a small gain takes long to come.
        let is_soft = case.setting.contains("refresh");
        assert!(if is_soft { moved[1] <= 6.0 } else { moved == [0.0; 2] }, "{moved:?}");
        Some(())
    });
}
