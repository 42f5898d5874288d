//! The manual's tables of metrics against their declarations, and authors' names against those.

use peerloop::protocol::*;
use peerloop::{Controls, Experiment, OwnStep, Problem, Registry};
use serde::{Deserialize, Serialize};

use crate::reader::{Reader, page};

#[test]
fn the_manual_has_every_list_of_metrics_as_it_is_declared_and_no_other() {
    let (list, manual) = (Reader::new().run("list", 0), page("docs/metrics.md"));
    let sections = list.split("\n\n").skip_while(|section| !section.starts_with("Metrics"));
    let sections = Vec::from_iter(sections.take_while(|one| !one.starts_with("Metrics of Cone")));
    let head = "| Name | Unit | Meaning |\n|---|---|---|\n";
    for section in &sections {
        let row = |line: &str| {
            let cells =
                Vec::from_iter(line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()));
            format!("| `{}` | {} | {} |\n", cells[0], cells[1], cells[2])
        };
        let table = format!("{head}{}\n", String::from_iter(section.lines().skip(1).map(row)));
        assert!(
            format!("{manual}\n").contains(&table),
            "docs/metrics.md needs this table:\n\n{table}"
        );
    }
    assert_eq!(manual.matches(head).count(), sections.len());
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Word;

impl Message for Word {
    fn bytes(&self) -> u32 {
        8
    }
}

/// Its names are ones that peerloop has come to use, or with `KEPT` one that it always had.
#[derive(Serialize, Deserialize)]
struct Namesake<const KEPT: bool>;

impl<const KEPT: bool> Protocol for Namesake<KEPT> {
    type Message = Word;
    type Timer = ();

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.send(NodeId(0), Word);
    }

    fn on_message(&mut self, _: NodeId, _: Word, _: &mut impl Context<Self>) {}
}

impl<const KEPT: bool> Inspect for Namesake<KEPT> {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        // No run here has such a node.
        [NodeId(70)].into_iter()
    }
}

impl<const KEPT: bool> Setup for Namesake<KEPT> {
    type Node = Self;
    type Legality = NoObserver;

    const ABOUT: About = About::new("Namesake", "");
    const METRICS: &[(&str, &str)] = &[
        (if KEPT { "nodes" } else { "wire_bytes" }, ""),
        ("breaches_of_rest", ""),
        ("messages_blocked", ""),
    ];
    const PROBES: &[(&str, &str)] = &[("clustering", ""), ("queueing_delay_s", "")];

    fn abilities(&self) -> Abilities {
        Abilities::NONE
    }

    fn period(&self) -> Option<Duration> {
        None
    }

    fn node(&self, _: Host, _: Hashes) -> Self {
        Self
    }

    fn legality(&self, _: Hashes) -> NoObserver {
        NoObserver
    }

    fn measure(&self, _: &[&Self], _: &Totals<'_>) -> Vec<Option<f64>> {
        vec![Some(-1.0), None, Some(-3.0)]
    }

    fn probe(&self, _: &[&Self]) -> Vec<Option<f64>> {
        vec![Some(-4.0), Some(-5.0)]
    }
}

#[derive(Deserialize)]
struct Wait;

impl OwnStep for Wait {
    const NAME: &str = "Wait";
    const SUMMARY: &str = "";
    const METRICS: &[(&str, &str)] = &[("resent", "")];

    fn run(&self, run: &mut Controls<'_>) -> Result<Vec<Option<f64>>, Problem> {
        run.hold(Duration::from_secs(1)).map(|()| vec![Some(-6.0)])
    }
}

#[test]
fn an_authors_metric_takes_the_place_of_a_later_one_of_peerloop() {
    let text = r#"Experiment(nodes: 3, protocol: Namesake, network: (header: "2B"),
        probes: [Clustering, Components], steps: [Wait, Hold(time: "1s")])"#;
    let registry = Registry::standard().with::<Namesake<false>>().with_step::<Wait>();
    let folder = tempfile::tempdir().unwrap();
    let [file, out] = ["x.ron", "out"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&file, text).unwrap();
    peerloop::main_with(&registry, ["x", "run", &file, "--out", &out, "--quiet"]);
    let values = |table: &str, name: &str| {
        let mut table = csv::Reader::from_path(format!("{out}/{table}.csv")).unwrap();
        let (names, row) =
            (table.headers().unwrap().clone(), table.records().last().unwrap().unwrap());
        Vec::from_iter(
            names.iter().zip(&row).filter(|cell| cell.0 == name).map(|cell| cell.1.to_owned()),
        )
    };
    for (table, name, value) in [
        ("runs", "final.wire_bytes", "-1"),
        ("runs", "final.breaches_of_rest", ""),
        ("runs", "final.messages_blocked", "-3"),
        ("runs", "hold.clustering", "-4"),
        ("runs", "wait.queueing_delay_s", "-5"),
        ("runs", "wait.resent", "-6"),
        ("runs", "wait.wire_bytes_per_node_s", "10"),
        ("runs", "hold.largest_component", "0.3333333333333333"),
        ("series", "clustering", "-4"),
        ("series", "queueing_delay_s", "-5"),
        ("series", "wire_bytes", "30"),
    ] {
        assert_eq!(values(table, name), [value], "{name}");
    }
    let registry = Registry::standard().with::<Namesake<true>>().with_step::<Wait>();
    let problem = Experiment::parse(text, &registry).err().unwrap().to_string();
    assert!(problem.contains("`final.nodes` is taken"), "{problem}");
}

#[test]
fn a_link_to_an_id_that_nobody_has_is_a_dead_link() -> Result<(), Problem> {
    let text =
        r#"Experiment(nodes: 2, protocol: Namesake, probes: [Degrees], steps: [Hold(time: "1s")])"#;
    let experiment = Experiment::parse(text, &Registry::default().with::<Namesake<false>>())?;
    let outcome = experiment.points()[0].plan.run(1)?;
    let names = ["hold.dead_links", "final.degree_out_max", "final.degree_in_max"];
    assert_eq!(names.map(|name| outcome.metric(name)), [1.0, 1.0, 0.0].map(Some));
    Ok(())
}
