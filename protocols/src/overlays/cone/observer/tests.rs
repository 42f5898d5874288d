use peerloop_core::{Clock, Network, Purpose, Simulation, Stream};

use super::*;
use crate::basics::Hashes;
use crate::interface::Setup;
use crate::judge::Judge;
use crate::overlays::cone::Cone;

fn hosts(seed: u64, count: u32, capacities: u64) -> Vec<Host> {
    let mut random = Stream::new(seed, Purpose::named("test"), 0);
    let host = |id| Hashes::new(seed).host(NodeId(id), 1.0 + random.below(capacities) as f64);
    (0..count).map(host).collect()
}

#[test]
fn the_graph_and_the_owners_are_those_of_the_definitions() {
    for seed in 0..200 {
        let hosts = hosts(seed, 1 + seed as u32 % 40, [1, 3, 1000][seed as usize % 3]);
        let shape = [Height::Logarithmic, Height::Linear][seed as usize % 2];
        let mut graph = ConeGraph::new(shape, Variant::Robust);
        graph.set_members(&hosts);
        for (u, v) in hosts.iter().flat_map(|u| hosts.iter().map(move |v| (u, v))) {
            let (low, high) = (u.position.min(v.position), u.position.max(v.position));
            let hides = |w: &Host| low < w.position && w.position < high && rank(w) > rank(v);
            let linked = DIRECTIONS.iter().any(|&d| graph.neighbours(u.id, d).any(|w| w == v));
            assert_eq!(linked, u != v && !hosts.iter().any(hides));
        }
        for point in (0..100).map(|key| Hashes::new(seed).item(key).point) {
            let height = |host: &&Host| {
                let d = (point.fraction() - host.position.fraction()).abs();
                (if shape == Height::Linear { d } else { -libm::log(1.0 - d) }) / host.capacity
            };
            let lowest = hosts.iter().min_by(|a, b| height(a).total_cmp(&height(b)));
            assert_eq!(graph.owner(point), lowest.map(|host| host.id));
        }
    }
}

/// The judge's reasons after `tamper` has changed a legal network; `None` if it sees no fault.
fn verdict(
    variant: Variant,
    tamper: impl FnOnce(&mut Simulation<'_, ConeNode>, &ConeGraph),
) -> Option<String> {
    let (cone, hosts) = (Cone { variant, ..Cone::default() }, hosts(1, 20, 1000));
    let mut nodes: Vec<_> = hosts.iter().map(|&host| cone.node(host, Hashes::new(1))).collect();
    cone.link_legally(&hosts, Hashes::new(1), &mut nodes.iter_mut().collect::<Vec<_>>());
    let (mut sim, mut judge) =
        (Simulation::new(1, &Network::default()), Judge::new(cone.legality(Hashes::new(1))));
    for node in nodes {
        let id = sim.add(node, Clock::default());
        sim.start(id, &mut judge);
    }
    judge.review(|| hosts.clone(), &sim);
    assert!(judge.is_legal());
    let mut graph = cone.legality(Hashes::new(1));
    graph.set_members(&hosts);
    tamper(&mut sim, &graph);
    // As after an event: no review, only what the nodes' watched parts give away.
    sim.running().for_each(|(id, node)| peerloop_core::Observer::handled(&mut judge, id, node));
    (!judge.is_legal()).then(|| judge.diagnose(&sim).to_string())
}

#[test]
fn any_one_wrong_link_is_noticed_and_named() {
    for (u, v) in (0..20).flat_map(|u| (0..20).map(move |v| (NodeId(u), NodeId(v)))) {
        let mut fault = "";
        let reasons = verdict(Variant::Robust, |sim, graph| {
            let (host, lists) = (*graph.line.host(v).unwrap(), &mut sim.node_mut(u).lists);
            if lists.all().any(|link| link.id == v) {
                fault = "lacks links to";
                lists.remove(v);
            } else {
                fault = "has surplus links to";
                lists.sides[0].push(host);
            }
        });
        assert!(reasons.unwrap().ends_with(&format!("node {u} {fault} {v}")));
    }
}

#[test]
fn a_wrong_capacity_or_order_is_noticed() {
    let reasons = |tamper: fn(&mut Vec<Host>)| {
        verdict(Variant::Robust, |sim, _| {
            let sides = &mut sim.node_mut(NodeId(3)).lists.sides;
            tamper(sides.iter_mut().max_by_key(|list| list.len()).unwrap());
        })
    };
    assert!(reasons(|list| list[0].capacity += 0.5).unwrap().contains("wrong capacity"));
    assert!(reasons(|list| list.swap(0, 1)).unwrap().contains("wrong list or order"));
    assert_eq!(reasons(|_| {}), None);
}

#[test]
fn one_item_anywhere_but_at_its_owner_is_noticed() {
    let item = Hashes::new(1).item(7);
    for holder in (0..20).map(NodeId) {
        let mut owner = holder;
        let reasons = verdict(Variant::Robust, |sim, graph| {
            owner = graph.owner(item.point).unwrap();
            sim.node_mut(holder).store.insert(item);
        });
        let expected = format!("item 7 is at node {holder} but belongs to node {owner}");
        assert_eq!(
            reasons.map(|text| text.ends_with(&expected)),
            (holder != owner).then_some(true)
        );
    }
}

#[test]
fn under_paper_an_item_without_its_reference_is_not_legal() {
    let item = Hashes::new(1).item(7);
    let reasons = verdict(Variant::Paper, |sim, graph| {
        sim.node_mut(graph.owner(item.point).unwrap()).store.insert(item);
    });
    assert!(reasons.unwrap().contains("wrong supervisor"));
}
