//! Random fault schedules. Once the faults end an overlay must converge, stay legal, and answer.
//! It must have kept the laws on the way, and have lost no items but to crashes. A split passes only
//! with the proof that departures made it.
//!
//! `PEERLOOP_FULL=1` or `PEERLOOP_CASES=10000` runs more cases. A failure prints its experiment, shrunk.

use std::collections::BTreeSet;
use std::panic::catch_unwind;

use peerloop_core::Duration;
use peerloop_protocols::Stance;

use super::dice::Dice;
use super::faults::{Fault, Fault::*, Lasting, Nodes};
use super::{is_deserted, is_severed, probe, ron_list};
use crate::file::document::Value;
use crate::plan::{Experiment, Plan};
use crate::problem::{Kind, Problem};
use crate::registry::Registry;
use crate::run::Outcome;

/// With its warnings.
pub(super) fn plan(fields: &str) -> Result<(Plan, Vec<String>), Problem> {
    let registry = &Registry::standard();
    let blank = Experiment::parse("Experiment(nodes: 1, protocol: Cone, steps: [])", registry)?;
    Plan::of(&Value::of(format!("Experiment({fields})")), &blank.data_files, registry)
}

pub(super) fn dice(setting: &str, seed: u64) -> Dice {
    let (plan, _) = plan(&format!("nodes: 2, {setting}, steps: []")).unwrap();
    Dice::new(plan.scenario().unwrap(), seed)
}

#[track_caller]
pub(super) fn get(outcome: &Outcome, metric: &str) -> f64 {
    outcome.metric(metric).unwrap_or_else(|| panic!("no {metric}: {:#?}", outcome.failures))
}

pub(super) fn cases(quick: u64, full: u64) -> u64 {
    let usual = if std::env::var_os("PEERLOOP_FULL").is_some() { full } else { quick };
    std::env::var("PEERLOOP_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

#[derive(Clone)]
struct Case {
    seed: u64,
    nodes: u64,
    setting: String,
    faults: Vec<Fault>,
    /// The fields of the last `Converge`.
    patience: &'static str,
}

#[derive(PartialEq)]
enum Verdict {
    Recovered,
    /// By departures.
    Cut,
    /// The faults leave no node.
    Unfit,
}

/// What must hold of a run that has recovered, beyond what holds for every overlay.
type Property = fn(&Case, &Outcome);

/// How long it goes on beside the following steps.
fn in_background(fault: &Fault) -> Option<Duration> {
    match *fault {
        Restart { lasting, .. } | Pause { lasting, .. } | Partition { lasting, .. } => {
            Some(lasting)
        }
        Throttle { lasting, .. } | FailLinks { lasting, .. } => Some(lasting),
        Hold { .. } | Insert { .. } | Update { .. } | Lookup { .. } | Broadcast { .. } => None,
        Delete { .. } | Join { .. } | Leave { .. } | Crash { .. } | Churn { .. } => None,
        SetNetwork { .. } | SetCapacity { .. } | Corrupt { .. } => None,
    }
    .and_then(|Lasting { time, background }| background.then_some(time))
}

impl Case {
    /// It has one of the values for each of `fields`.
    fn draw(seed: u64, fields: &[(&str, &[&str])], patience: &'static str) -> Self {
        let mut first = dice("protocol: Cone", !seed);
        let mut setting = String::new();
        for (field, values) in fields {
            setting += &format!("{field}: {}, ", first.one_of(values));
        }
        setting += &first.network().to_string().replacen("SetNetwork", "network: ", 1);
        // Twice the protocols' period, so that more faults outlast the patience with a peer.
        let period = Duration::from_secs(2);
        let faults = Dice { is_gentle: false, period, ..dice(&setting, seed) }.schedule();
        Self { seed, nodes: 2 + first.random.below(38), setting, faults, patience }
    }

    fn fields(&self) -> String {
        let Self { seed, nodes, setting, faults, patience } = self;
        // Until the faults in the background have ended, and their last messages have landed.
        let longest = faults.iter().filter_map(in_background).max().unwrap_or_default();
        let aftermath = longest.max(Duration::from_secs(1)) + Duration::from_secs(3);
        let faults = String::from_iter(faults.iter().map(|fault| format!("{fault}, ")));
        format!(
            r#"seed: {seed}, nodes: {nodes}, {setting}, steps: [{faults}
            SetNetwork(latency: Uniform(min: "10ms", max: "100ms"), loss: 0, burst: None, duplicate: 0, reorder: 0),
            Hold(name: "heal", time: "{aftermath}"), Converge({patience}), Hold(name: "closure", time: "90s"),
            Lookup(name: "items", count: 40, per_second: 2), Lookup(name: "points", count: 40, of: Points)]"#
        )
    }

    fn check(&self, property: Property) -> Verdict {
        let Ok((plan, _)) = plan(&self.fields()) else { return Verdict::Unfit };
        let result = probe(&plan, self.seed, None, &|| false);
        if is_deserted(&result) || result.as_ref().is_err_and(|why| why.kind == Kind::Input) {
            return Verdict::Unfit;
        }
        let (is_severed, outcome) = (is_severed(&result), result.unwrap());
        let metric = |name| get(&outcome, name);
        if let Some(breach) = plan.breaches(&outcome, Stance::Claimed).next() {
            panic!("{breach}");
        }
        assert_eq!(metric("final.items_lost_by_protocol"), 0.0);
        if !self.faults.iter().any(Fault::may_lose_items) {
            assert_eq!(metric("final.items_lost"), 0.0);
        }
        if metric("converge.ok") == 0.0 {
            assert!(is_severed, "{}", outcome.failures[0].1);
            return Verdict::Cut;
        }
        assert_eq!([metric("closure.edge_changes"), metric("points.success")], [0.0, 1.0]);
        if metric("final.items_lost") == 0.0 {
            assert_eq!(metric("items.success"), 1.0);
        }
        property(self, &outcome);
        Verdict::Recovered
    }

    fn fails(&self, property: Property) -> bool {
        catch_unwind(|| self.check(property)).is_err()
    }

    /// With as few faults and nodes as it still fails with.
    fn shrunk(self, property: Property) -> Self {
        let without = |index| {
            let faults = [&self.faults[..index], &self.faults[index + 1..]].concat();
            Self { faults, ..self.clone() }
        };
        let smaller = (2..self.nodes).map(|nodes| Self { nodes, ..self.clone() });
        let mut all = (1..self.faults.len()).map(without).chain(smaller);
        match all.find(|case| case.fails(property)) {
            Some(case) => case.shrunk(property),
            None => self,
        }
    }
}

/// Checks the cases of the first seeds that fit. Fewer than one in `one_in` may be cut.
fn check(case: impl Fn(u64) -> Case, property: Property, one_in: u64) {
    let cases = cases(40, 1000);
    let (mut recovered, mut cut, mut seeds) = (0, 0, 1..=2 * cases);
    while recovered + cut < cases {
        let case = case(seeds.next().expect("most schedules fit"));
        match catch_unwind(|| case.check(property)) {
            Ok(Verdict::Recovered) => recovered += 1,
            Ok(Verdict::Cut) => cut += 1,
            Ok(Verdict::Unfit) => {}
            Err(_) => panic!("Experiment({})", case.shrunk(property).fields()),
        }
    }
    println!("{cut} of {cases} cases were cut; {} more did not fit", seeds.start() - 1 - cases);
    assert!(cut * one_in < cases, "too many cases prove nothing about convergence");
}

#[test]
fn robust_cone_recovers_from_random_faults() {
    let fields: &[(&str, &[&str])] = &[
        ("protocol", &["Cone(height: Logarithmic)", "Cone(height: Linear)"]),
        ("start", &["Legal", "Arbitrary", "Arbitrary", "RandomTree", "Line", "Star"]),
        ("capacity", &["Uniform(min: 1, max: 10)", "Equal", "List([1, 1, 2, 1000])"]),
        ("clocks", &[r#"(offset: "1d")"#, r#"(offset: "1d", drift_ppm: 100000)"#]),
    ];
    let is_closed = |case: &Case, outcome: &Outcome| {
        // An insertion that timed out may still be under way, to a node that was its owner then.
        let inserts = case.faults.iter().filter(|fault| matches!(fault, Insert { .. }));
        let names = Value::of(ron_list(inserts)).element_names();
        let succeeds = |step| outcome.metric(&format!("{step}.success")).is_none_or(|s| s == 1.0);
        let closed = if names.iter().all(succeeds) { "closure" } else { "items" };
        for name in [format!("{closed}.items_moved"), format!("{closed}.illegal_s")] {
            assert_eq!(get(outcome, &name), 0.0, "{name}");
        }
    };
    let case = |seed| Case::draw(seed, fields, r#"within: "10m""#);
    check(case, is_closed, 20);
}

/// From a legal start, since most of them are not self-stabilizing.
#[test]
fn every_other_overlay_recovers_from_random_faults() {
    let protocols = [
        "Chord",
        "Chord(virtual_peers: 2), placement: Choices(d: 2)",
        "SkipNet, placement: Single(replicas: 1)",
        "HypercubeTree",
        "HypercubeTree, placement: Choices(d: 3, copies: 2)",
        "Groups(min: 2, max: 5)",
        "Groups(min: 4, max: 8, retry: WithoutReplacement)",
        "Cone, placement: Choices(d: 2, replicas: 1)",
        "Kademlia",
        "Kademlia(k: 4, replicas: 2)",
    ];
    let case = |seed| {
        // In turn, so that a few cases have them all.
        let protocol = protocols[seed as usize % protocols.len()];
        Case::draw(seed, &[("protocol", &[protocol])], r#"within: "30m", stable_for: "100s""#)
    };
    check(case, |_, outcome| assert_eq!(get(outcome, "closure.illegal_s"), 0.0), 50);
}

/// Or hunts would count those schedules as unfit, and search less than they say.
#[test]
fn every_kind_is_drawn_and_files_take_whatever_is_drawn() {
    let mut kinds = BTreeSet::new();
    let links = r#", network: (bandwidth: (up: "10Mbit/s", down: "10Mbit/s"))"#;
    for protocol in ["Cone", "Cone(variant: Paper)", "Chord", "Groups", "Kademlia", "Gossipsub"] {
        for (seed, links) in (0..100).zip(["", links].into_iter().cycle()) {
            let setting = format!("protocol: {protocol}{links}");
            let faults = dice(&setting, seed).schedule();
            let fields = format!("nodes: 500, {setting}, steps: {}", ron_list(&faults));
            plan(&fields).unwrap_or_else(|problem| panic!("{problem}: {fields}"));
            let name = |fault: &Fault| Value::of(fault.to_string()).name().map(String::from);
            kinds.extend(faults.iter().map(name));
        }
    }
    assert_eq!(kinds.len(), 18, "{kinds:?}");
}

#[test]
fn a_fault_is_written_as_a_person_would() {
    let nodes = Nodes::Ranks { ranks: &[1] };
    let lasting = Lasting { time: Duration::from_millis(1500), background: true };
    assert_eq!(
        Throttle { nodes, lasting, up: None, down: Some("1Mbit/s"), queue: "1kB" }.to_string(),
        r#"Throttle(ranks: [1], time: "1500ms", background: true, down: "1Mbit/s", queue: "1kB")"#
    );
    assert_eq!(
        SetNetwork { loss: 0.3, duplicate: 0.0, reorder: 0.0, burst: None, latency: None }
            .to_string(),
        "SetNetwork(loss: 0.3, duplicate: 0.0, reorder: 0.0, burst: None)"
    );
}

/// Node 2 has handed the id of node 1 to node 0, and forgets it when the acknowledgement comes.
#[test]
fn a_crash_cuts_the_overlay_though_its_last_acknowledgement_is_still_on_its_way() {
    let fields = r#"nodes: 4, protocol: Cone, capacity: Uniform(min: 1, max: 10), start: Arbitrary,
        steps: [Insert(items: 36, per_second: 100, timeout: "200ms"), Crash(ids: [3]), Crash(ids: [0]),
        Join(count: 3), Converge(within: "5m")]"#;
    assert!(is_severed(&probe(&plan(fields).unwrap().0, 536, None, &|| false)));
}

#[test]
fn a_cut_still_explains_a_split_whose_parts_have_settled() {
    let fields = r#"nodes: 2, protocol: Gossipsub(d: 2, d_low: 1, d_high: 4), steps: [Join(count: 4),
        Hold(time: "60ms"), Crash(ids: [0, 1]), Converge(within: "5m")]"#;
    assert!(is_severed(&probe(&plan(fields).unwrap().0, 15, None, &|| false)));
}
