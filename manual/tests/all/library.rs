//! What the library does for a protocol from outside, and with its author's mistakes.

use std::process::ExitCode;

use peerloop::protocol::*;
use peerloop::{Experiment, Problem, Registry};
use serde::{Deserialize, Serialize};

use crate::gossipsub::Gossipsub;
use crate::kademlia::Kademlia;
use crate::reader::root;

#[test]
fn kademlia_compiled_outside_makes_the_same_events() {
    let trace = root().join("traces/golden/kademlia.trace");
    let arguments = ["outside", "replay", trace.to_str().unwrap()];
    assert_eq!(
        peerloop::main_with(&Registry::default().with::<Kademlia>(), arguments),
        ExitCode::SUCCESS
    );
    assert_eq!(peerloop::main_with(&Registry::default(), arguments), ExitCode::from(2));
}

/// Its name came after the first release, so another crate's takes its place.
#[test]
fn gossipsub_compiled_outside_makes_the_same_events() {
    let trace = root().join("traces/golden/gossipsub.trace");
    let (registry, path) = (Registry::standard().with::<Gossipsub>(), trace.to_str().unwrap());
    assert_eq!(peerloop::main_with(&registry, ["outside", "replay", path]), ExitCode::SUCCESS);
}

/// Every other node should know node 0. It claims more than it has written, and hides a change.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Hasty {
    period: Option<Duration>,
    extra_value: bool,
}

#[derive(Serialize)]
struct Node(Option<NodeId>);

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Word {
    #[serde(rename = "search")]
    Search,
}

impl Message for Word {
    fn bytes(&self) -> u32 {
        0
    }
}

impl Protocol for Node {
    type Message = Word;
    type Timer = ();

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer((), Duration::from_millis(1500));
    }
    fn on_timer(&mut self, _: (), _: &mut impl Context<Self>) {
        self.0 = Some(NodeId(0));
    }
    fn on_command(&mut self, _: Command, ctx: &mut impl Context<Self>) {
        ctx.report(Report::Left);
    }
    fn on_message(&mut self, _: NodeId, _: Word, _: &mut impl Context<Self>) {}
}

impl Inspect for Node {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.0.into_iter()
    }
    fn take_change(&self) -> bool {
        false
    }
}

impl Overlay for Node {
    fn route(&self, _: Point, _: Leg) -> Hop {
        Hop::Here
    }
    fn take_disowned(&mut self) -> Vec<Disowned> {
        Vec::new()
    }
    fn arc(&self) -> f64 {
        1.0
    }
}

impl Legality<Node> for Hasty {
    fn set_members(&mut self, _: &[Host]) {}
    fn fault(&self, id: NodeId, node: &Node) -> Option<String> {
        let wanted = (id != NodeId(0)).then_some(NodeId(0));
        (node.0 != wanted).then(|| format!("knows {:?}", node.0))
    }
}

impl Setup for Hasty {
    type Node = Node;
    type Legality = Self;
    const ABOUT: About = About::new("Hasty", "");

    fn abilities(&self) -> Abilities {
        Abilities::NONE.self_stabilizing()
    }
    fn period(&self) -> Option<Duration> {
        self.period
    }
    fn node(&self, _: Host, _: Hashes) -> Node {
        Node(None)
    }
    fn legality(&self, _: Hashes) -> Self {
        Self::default()
    }
    fn measure(&self, _: &[&Node], _: &Totals<'_>) -> Vec<Option<f64>> {
        vec![None; self.extra_value.into()]
    }
}

fn verify(fields: &str, registry: &Registry) -> Result<(), Problem> {
    Experiment::parse(&format!("Experiment({fields})"), registry)?.verify()
}

#[test]
fn an_authors_mistakes_are_errors_and_never_numbers() {
    let registry = Registry::default().with::<Hasty>();
    verify("nodes: 1, protocol: Hasty, steps: []", &registry).unwrap();
    for (fields, cause) in [
        ("nodes: 2, protocol: Hasty, steps: []", "node 1 knows None"),
        ("nodes: 2, protocol: Hasty, start: Line, steps: []", "needs `Setup::acquaint`"),
        ("nodes: 1, protocol: Hasty, steps: [Corrupt(count: 1)]", "needs `Setup::scramble`"),
        ("nodes: 1, protocol: Hasty, steps: [Join(count: 1)]", "has no joins"),
        ("nodes: 1, protocol: Hasty, steps: [SetCapacity(count: 1, to: 2)]", "not told to leave"),
        (r#"nodes: 1, protocol: Hasty(peroid: "1s"), steps: []"#, "did you mean `period`"),
        (r#"nodes: 1, protocol: Hasty(period: "0s"), steps: []"#, "period longer than zero"),
        (
            "nodes: 1, protocol: Hasty(extra_value: true), steps: []",
            "a value for each of `METRICS`",
        ),
    ] {
        let problem = verify(fields, &registry).unwrap_err().render();
        assert!(problem.contains(cause), "{problem}");
    }
    let placed = Registry::default().with_overlay::<Hasty>();
    let clash = verify("nodes: 1, protocol: Hasty, steps: []", &placed);
    assert!(clash.unwrap_err().render().contains("`search` twice"));
}

#[test]
fn an_observer_that_misses_a_change_is_found_out() {
    let check = |time: &str| {
        let text =
            format!(r#"Experiment(nodes: 1, protocol: Hasty, steps: [Hold(time: "{time}")])"#);
        let experiment = Experiment::parse(&text, &Registry::default().with::<Hasty>()).unwrap();
        experiment.points()[0].plan.verify_observer(1)
    };
    check("1s").unwrap();
    assert!(check("5s").unwrap_err().to_string().contains("the series differs from 2 s on"));
}

#[test]
fn verify_names_the_point_the_seed_and_the_nodes() {
    let fields =
        r#"seed: 7, nodes: 30, protocol: Cone, start: Line, steps: [Converge(within: "1s")]"#;
    let swept = format!(r#"{fields}, sweep: {{"steps.0.within": ["1s", "5m"]}}"#);
    let printed = format!("{:?}", verify(&swept, &Registry::standard()).unwrap_err());
    for part in
        ["steps.0.within = 1s\n`converge` never converged", "nodes are not legal", "worst seed: 7"]
    {
        assert!(printed.contains(part) && !printed.contains("5m"), "{printed}");
    }
    let expect = |bound| {
        verify(
            &format!(r#"{fields}, expect: [(metric: "converge.ok", {bound})]"#),
            &Registry::standard(),
        )
    };
    expect("at_most: 0").unwrap();
    assert!(
        expect("at_least: 1").unwrap_err().to_string().contains("expected converge.ok at least 1")
    );
}
