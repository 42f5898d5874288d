//! What is measured on request, at each sample: the overlay's graph, and a protocol's own probes.

use super::sheet::{Of, Tables, When};
use crate::file::schema::Probe;
use crate::metrics::{Graph, metrics, ratio};
use crate::run::stage::Scene;
use crate::scenario::Scenario;

metrics! {
    DEGREES = degrees(graph: &Graph) {}
    /// links from a member to other members, on average
    degree_mean: Number = ratio(graph.edges(), graph.len());
    /// the standard deviation of the links that lead to a member
    degree_in_sd: Number = graph.degree_in_sd();
    /// share of the members' links that lead to no member
    dead_links: Share.words("share of links to no member") = ratio(graph.dead, graph.edges() + graph.dead);
}

metrics! {
    CLUSTERING = clustering(graph: &Graph, scene: &Scene<'_>) {}
    /// share of the pairs of a member's neighbours that are linked, on average
    clustering: Share.words("clustering coefficient") = graph.clustering(&mut scene.stream("probe", scene.now().0));
}

metrics! {
    PATHS = paths(graph: &Graph, scene: &Scene<'_>) {
        let found = std::cell::LazyCell::new(|| graph.paths(&mut scene.stream("probe", scene.now().0)));
    }
    /// the mean length of the shortest paths, over the pairs of members that have one
    path_length: Number.at_least(1.0) = found[0];
    /// the greatest length of a shortest path
    diameter: Count.at_least(1.0) = found[1];
}

metrics! {
    COMPONENTS = components(graph: &Graph) {}
    /// share of the members in the largest connected part
    largest_component: Share.success().words("share of members in the largest part") = graph.largest_component();
}

pub(super) const TABLES: Tables = &[
    (Of::Timed, When::Probe(Probe::Degrees), DEGREES),
    (Of::Timed, When::Probe(Probe::Clustering), CLUSTERING),
    (Of::Timed, When::Probe(Probe::Paths), PATHS),
    (Of::Timed, When::Probe(Probe::Components), COMPONENTS),
];

impl Scenario {
    /// Those of the graph, but for any that the protocol has too; then the protocol's.
    pub fn probe_names(&self) -> Vec<&'static str> {
        let own = self.protocol.probes().iter().map(|probe| probe.0);
        let wanted = TABLES.iter().filter(|(_, when, _)| !when.prefixes(self).is_empty());
        let names = wanted.flat_map(|table| table.2).map(|metric| metric.name);
        names.filter(|name| own.clone().all(|own| own != *name)).chain(own.clone()).collect()
    }
}

pub(super) fn graph_of(scene: &Scene<'_>) -> Graph {
    let members = if scene.plan.probes.is_empty() { &[] } else { scene.members.ids() };
    let place = |id| members.binary_search(&id).ok().map(|place| place as u32);
    let of = |(from, &id)| scene.judge().edges().of(id).map(move |to| (from, place(to)));
    Graph::new(members.len(), (0..).zip(members).flat_map(of))
}

/// The value for each of `names`, which are the plan's.
pub(super) fn probe(names: &[&str], graph: &Graph, scene: &Scene<'_>) -> Vec<Option<f64>> {
    let wanted = scene.setup.probes().len();
    let own = if wanted > 0 { scene.driver.probe(scene.members.ids()) } else { Vec::new() };
    assert!(
        own.len() == wanted,
        "`Setup::probe` must give a value for each of `PROBES`, {wanted} and not {}",
        own.len()
    );
    let all: [&dyn Fn(&str) -> _; 4] = [
        &degrees(graph).1,
        &clustering(graph, scene).1,
        &paths(graph, scene).1,
        &components(graph).1,
    ];
    let of_graph =
        names[..names.len() - wanted].iter().map(|name| all.iter().find_map(|of| of(name)));
    of_graph.chain(own).map(|value| value.filter(|value| value.is_finite())).collect()
}
