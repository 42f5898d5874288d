//! Only what has lately happened near a question excuses its answer.

use peerloop::protocol::*;
use peerloop::{Experiment, Outcome, Registry};
use peerloop_protocols::Chord;
use peerloop_protocols::placement::{Choices, Placed};
use serde::{Deserialize, Serialize};

use crate::support::{every, get, quick_or, run};

type Honest = Placed<Chord>;
type HonestNode = <Honest as Setup>::Node;

fn honest() -> Honest {
    Placed { overlay: Chord::default(), placement: Choices::SINGLE }
}

/// Chord, but for one answer in a hundred, which is a "no".
#[derive(Deserialize)]
struct Planted;

/// Chord's node, its context or its observer.
#[derive(Serialize)]
struct Wrapped<T>(T);

impl<C: Context<Wrapped<HonestNode>>> Context<HonestNode> for Wrapped<&mut C> {
    fn id(&self) -> NodeId {
        self.0.id()
    }

    fn now(&self) -> Time {
        self.0.now()
    }

    fn random(&mut self) -> &mut Stream {
        self.0.random()
    }

    fn send(&mut self, to: NodeId, message: <HonestNode as Protocol>::Message) {
        self.0.send(to, message);
    }

    fn set_timer(&mut self, timer: <HonestNode as Protocol>::Timer, delay: Duration) {
        self.0.set_timer(timer, delay);
    }

    fn cancel_timer(&mut self, timer: <HonestNode as Protocol>::Timer) {
        self.0.cancel_timer(timer);
    }

    fn duty(&mut self) -> &mut Duty {
        self.0.duty()
    }

    fn report(&mut self, mut report: Report) {
        if let Report::Answer(answer) = &mut report {
            answer.found &= answer.id % 100 != 99;
        }
        self.0.report(report);
    }
}

impl Protocol for Wrapped<HonestNode> {
    type Message = <HonestNode as Protocol>::Message;
    type Timer = <HonestNode as Protocol>::Timer;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        self.0.on_start(&mut Wrapped(ctx));
    }

    fn on_message(&mut self, from: NodeId, message: Self::Message, ctx: &mut impl Context<Self>) {
        self.0.on_message(from, message, &mut Wrapped(ctx));
    }

    fn on_timer(&mut self, timer: Self::Timer, ctx: &mut impl Context<Self>) {
        self.0.on_timer(timer, &mut Wrapped(ctx));
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        self.0.on_command(command, &mut Wrapped(ctx));
    }
}

impl Inspect for Wrapped<HonestNode> {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.0.links()
    }

    fn take_change(&self) -> bool {
        self.0.take_change()
    }
}

impl<L: Legality<HonestNode>> Legality<Wrapped<HonestNode>> for Wrapped<L> {
    fn set_members(&mut self, members: &[Host]) {
        self.0.set_members(members);
    }

    fn update_member(&mut self, host: Host, is_member: bool) -> Option<Vec<NodeId>> {
        self.0.update_member(host, is_member)
    }

    fn fault(&self, id: NodeId, node: &Wrapped<HonestNode>) -> Option<String> {
        self.0.fault(id, &node.0)
    }

    fn owner(&self, point: Point) -> Option<NodeId> {
        self.0.owner(point)
    }
}

impl Setup for Planted {
    type Node = Wrapped<HonestNode>;
    type Legality = Wrapped<<Honest as Setup>::Legality>;
    const ABOUT: About = About::new("Planted", "");

    fn abilities(&self) -> Abilities {
        honest().abilities()
    }

    fn period(&self) -> Option<Duration> {
        honest().period()
    }

    fn departures_borne(&self) -> Option<u32> {
        honest().departures_borne()
    }

    fn node(&self, host: Host, hashes: Hashes) -> Self::Node {
        Wrapped(honest().node(host, hashes))
    }

    fn link_legally(&self, hosts: &[Host], hashes: Hashes, nodes: &mut [&mut Self::Node]) {
        let mut nodes = Vec::from_iter(nodes.iter_mut().map(|node| &mut node.0));
        honest().link_legally(hosts, hashes, &mut nodes);
    }

    fn legality(&self, hashes: Hashes) -> Self::Legality {
        Wrapped(honest().legality(hashes))
    }
}

fn planted(fields: &str) -> Outcome {
    let text = format!("Experiment(protocol: Planted, {fields})");
    let experiment = Experiment::parse(&text, &Registry::default().with::<Planted>()).unwrap();
    experiment.points()[0].plan.run(1).unwrap()
}

/// 1,000 nodes that stay for an hour, and 10,000 lookups once the start is forgotten.
fn churn() -> String {
    let (model, time) = (r#"model: Poisson(up: Exponential(mean: "1h"))"#, quick_or("1m", "10m"));
    format!(
        r#"nodes: 1000, steps: [Churn(name: "before", {model}, time: "30s"),
        Churn({model}, time: "{time}", lookups: 10000, of: Points)]"#
    )
}

#[test]
fn most_answers_are_judged_under_churn_that_is_never_settled() {
    for protocol in every(3, ["Cone", "Chord", "SkipNet", "Kademlia", "HypercubeTree", "Groups"]) {
        let outcome = run(&format!("protocol: {protocol}, {}", churn()));
        assert!(get(&outcome, "churn.legal_share") < 0.1, "{protocol}");
        assert!(get(&outcome, "final.answers_judged") >= 0.8, "{protocol}");
        let breaches = ["answers", "routes"].map(|law| format!("final.breaches_of_{law}"));
        assert_eq!(breaches.map(|name| get(&outcome, &name)), [0.0; 2], "{protocol}");
    }
}

#[test]
fn an_overlay_that_is_wrong_once_in_a_hundred_is_blamed_as_often_as_answers_are_judged() {
    let outcome = planted(&churn());
    let blamed = get(&outcome, "final.breaches_of_answers") / 100.0;
    let judged = get(&outcome, "final.answers_judged");
    assert!(blamed >= 0.8 && (blamed - judged).abs() < 0.08, "{blamed} and {judged}");
}

#[test]
fn a_live_peer_that_is_given_up_excuses_only_the_answers_near_it() {
    let outcome = planted(
        r#"nodes: 500, steps: [Pause(count: 1, time: "1h", background: true), Hold(time: "1m"),
        Lookup(count: 5000, of: Points)]"#,
    );
    assert_eq!(get(&outcome, "final.legal"), 0.0);
    assert!(get(&outcome, "final.breaches_of_answers") >= 40.0);
}
