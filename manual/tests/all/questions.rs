//! Steps, values, probes and invariants from another crate.

use std::process::ExitCode;

use peerloop::protocol::*;
use peerloop::{Controls, Experiment, Outcome, OwnStep, Problem, Registry};
use serde::{Deserialize, Serialize};

/// Each node adds up what it is given.
#[derive(Deserialize)]
struct Purses<const RECORDS: bool>;

#[derive(Serialize)]
struct Purse {
    sum: u64,
    #[serde(skip)]
    records: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Nothing;

impl Message for Nothing {
    fn bytes(&self) -> u32 {
        0
    }
}

impl Protocol for Purse {
    type Message = Nothing;
    type Timer = ();

    fn on_start(&mut self, _: &mut impl Context<Self>) {}

    fn on_message(&mut self, _: NodeId, _: Nothing, _: &mut impl Context<Self>) {}

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        if let Command::Own(_, amount) = command {
            self.sum += amount;
            if self.records {
                ctx.record(if amount == 13 { "luck" } else { "gift" }, amount as f64);
            }
        }
    }
}

impl Inspect for Purse {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        std::iter::empty()
    }

    fn broken_invariant(&self) -> Option<String> {
        (self.sum > 100).then(|| format!("has {}", self.sum))
    }
}

impl<const RECORDS: bool> Setup for Purses<RECORDS> {
    type Node = Purse;
    type Legality = NoObserver;

    const ABOUT: About = About::new("Purses", "");
    const VALUES: &[(&str, &str)] = if RECORDS { &[("gift", "")] } else { &[] };
    const PROBES: &[(&str, &str)] = if RECORDS { &[("total", "")] } else { &[] };

    fn abilities(&self) -> Abilities {
        Abilities::NONE
    }

    fn period(&self) -> Option<Duration> {
        None
    }

    fn node(&self, _: Host, _: Hashes) -> Purse {
        Purse { sum: 0, records: RECORDS }
    }

    fn legality(&self, _: Hashes) -> NoObserver {
        NoObserver
    }

    fn probe(&self, members: &[&Purse]) -> Vec<Option<f64>> {
        vec![Some(members.iter().map(|purse| purse.sum as f64).sum())]
    }

    fn broken_invariant<'a>(&self, members: impl Iterator<Item = &'a Purse>) -> Option<String> {
        (members.map(|purse| purse.sum).sum::<u64>() > 500).then(|| "too rich".into())
    }
}

/// Gives the first member 1, 2 and so on, or else everybody `each`, once a second.
#[derive(Deserialize)]
struct Give {
    count: u64,
    each: Option<u64>,
}

impl OwnStep for Give {
    const NAME: &str = "Give";
    const SUMMARY: &str = "";
    const METRICS: &[(&str, &str)] = &[("first", "")];

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(self.count > 0, "count", "must be at least 1")
    }

    fn run(&self, run: &mut Controls<'_>) -> Result<Vec<Option<f64>>, Problem> {
        let members = run.members();
        for number in 1..=self.count {
            match self.each {
                Some(amount) => members.iter().for_each(|&id| run.command(id, 0, amount)),
                None => run.command(members[0], 0, number),
            }
            run.hold(Duration::from_secs(1))?;
        }
        Ok(vec![Some(run.node::<Purse>(members[0])?.sum as f64)])
    }
}

fn registry<const RECORDS: bool>() -> Registry {
    Registry::standard().with::<Purses<RECORDS>>().with_step::<Give>()
}

fn text(steps: &str) -> String {
    format!("Experiment(nodes: 10, protocol: Purses, steps: [{steps}])")
}

fn run(text: &str, registry: &Registry) -> Result<Outcome, Problem> {
    Experiment::parse(text, registry)?.points()[0].plan.run(1)
}

#[test]
fn steps_values_and_probes_give_metrics_and_only_steps_change_the_digest() {
    let text = text(r#"Give(count: 4), Give(name: "all", count: 1, each: 7)"#);
    let outcome = run(&text, &registry::<true>()).unwrap();
    for (metric, value) in [
        ("give.first", 10.0),
        ("give.gift_count", 4.0),
        ("give.gift_mean", 2.5),
        ("give.gift_p50", 2.0),
        ("give.total", 10.0),
        ("all.gift_min", 7.0),
        ("all.total", 80.0),
        ("final.gift_count", 14.0),
        ("final.time_s", 5.0),
        ("final.breaches_of_invariants", 0.0),
    ] {
        assert_eq!(outcome.metric(metric), Some(value), "{metric}");
    }
    assert_eq!(outcome.digest, run(&text, &registry::<false>()).unwrap().digest);
    assert_ne!(outcome.digest, run(&text.replace('7', "8"), &registry::<true>()).unwrap().digest);
}

#[test]
fn mistakes_are_named() {
    for (text, words) in [
        (text("Give(count: 0)"), "`count` must be at least 1"),
        (text("Give(cuont: 1)"), "did you mean `count`"),
        (text("Give(count: 1, each: 13)"), "`luck` is recorded, but is not in `Setup::VALUES`"),
        (text("Give(count: 1)").replace("Purses", "Chord"), "whose node is"),
    ] {
        let problem = run(&text, &registry::<true>()).unwrap_err().to_string();
        assert!(problem.contains(words), "{problem}");
    }
    let converges = Experiment::parse(&text(r#"Converge(within: "1s")"#), &registry::<true>());
    assert!(converges.unwrap().warnings()[0].contains("no observer"));
}

#[test]
fn a_broken_invariant_fails_a_test_and_a_hunt_shrinks_the_steps_that_break_it() {
    let registry = registry::<false>();
    for (steps, words) in
        [("Give(count: 14)", "node 0 has 105"), ("Give(count: 1, each: 60)", "too rich")]
    {
        let problem = Experiment::parse(&text(steps), &registry).unwrap().verify().unwrap_err();
        assert!(format!("{problem:?}").contains(words), "{problem:?}");
    }
    let folder = tempfile::tempdir().unwrap();
    let [file, out] = ["x.ron", "bug"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&file, text("Give(count: 1, each: 1), Give(count: 60), Give(count: 2)"))
        .unwrap();
    assert_eq!(
        peerloop::main_with(&registry, ["x", "hunt", &file, "--out", &out]),
        ExitCode::from(1)
    );
    let minimal = std::fs::read_to_string(format!("{out}/minimal.ron")).unwrap();
    // It takes 14 to pass 100, and the shrinker halves a count while that still fails.
    assert!(
        (14..28).any(|count| minimal.contains(&format!("[Give(count: {count})]"))),
        "{minimal}"
    );
}
