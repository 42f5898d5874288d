//! The shortcuts that observers take.

use peerloop::{Experiment, Registry};

use crate::support::every;

#[test]
fn judging_only_the_affected_nodes_gives_the_same_results() {
    let pointers = "placement: Choices(d: 3, copies: 2, replicas: 2),";
    let overlays = ["Cone", "Chord", "Chord(virtual_peers: 3)", "SkipNet", "HypercubeTree"];
    let own_storage =
        ["Groups(min: 3, max: 8)", "Kademlia(k: 3, replicas: 2, refresh: \"10s\")", "Kademlia"];
    let setups = overlays.iter().flat_map(|&overlay| [(overlay, ""), (overlay, pointers)]);
    let setups = Vec::from_iter(setups.chain(own_storage.map(|protocol| (protocol, ""))));
    for ((nodes, up), step) in [((4, "20s"), 1), ((60, "100s"), 5)] {
        for (protocol, placement) in every(step, &setups) {
            let text = format!(
                r#"Experiment(
                    nodes: {nodes}, protocol: {protocol}, {placement}
                    capacity: Uniform(min: 1, max: 10), sample_every: "300ms",
                    steps: [
                        Insert(items: 100),
                        Restart(count: 2, time: "5s", keep_state: true, background: true),
                        Churn(model: UpDown(up: Exponential(mean: "{up}"), down: Exponential(mean: "5s")),
                              time: "60s", leaves: 0.5),
                        Converge(within: "30s"),
                    ],
                )"#
            );
            let experiment = Experiment::parse(&text, &Registry::standard()).unwrap();
            let plan = &experiment.points()[0].plan;
            assert!(plan.run(1).unwrap().metric("churn.departures") > Some(3.0), "{text}");
            plan.verify_observer(1).expect(&text);
        }
    }
}
