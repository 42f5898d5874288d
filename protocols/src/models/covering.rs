//! Covering a graph's nodes, one step at a time: the process behind the hypercubic hash table.

use peerloop_core::{Purpose, Stream};
use serde::Deserialize;

use super::Model;
use super::graph::{self, Graph, Lists};
use crate::interface::{About, Invalid, Unit};

/// What a step does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub enum Process {
    /// Covers a random node or, if that is covered, a random uncovered neighbour of it.
    #[default]
    One,
    /// Covers a random uncovered neighbour of a random node.
    Two,
    /// Covers a random node.
    CouponCollector,
    /// Draws as many random nodes as the mean degree, and covers one of those that are uncovered.
    RandomProbing,
    /// Process Two, with steps rejected so that every uncovered node is as likely to be next. It
    /// is random probing made 6.4 times slower, and only for the hypercube.
    Rejection,
}

/// From the paper's Lemma 5.3.
const SLOWDOWN: f64 = 6.4;

/// The model's parameters.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Covering {
    graph: Graph,
    #[serde(default)]
    process: Process,
    /// The lists of [`Graph::Edges`].
    #[serde(skip)]
    supplied: Lists,
}

/// A bit for each node.
struct Covered(Vec<u64>);

impl Covered {
    #[inline(always)]
    fn lacks(&self, node: u32) -> bool {
        self.0[node as usize / 64] >> (node % 64) & 1 == 0
    }
}

#[derive(Default)]
struct Course {
    steps: u64,
    /// The first step that covered nothing.
    first_waste: Option<u64>,
    /// Of the rejection process: the greatest probability of acceptance that it needed.
    acceptance: Option<f64>,
}

/// The probability with which the rejection process accepts `node`, when `left` nodes are uncovered.
fn acceptance(covered: &Covered, node: u32, left: u64, dimension: u32) -> f64 {
    let neighbours = |node: u32| (0..dimension).map(move |bit| node ^ 1 << bit);
    let free = |node| neighbours(node).filter(|&other| covered.lacks(other)).count();
    let nodes = (1u64 << dimension) as f64;
    let chosen = neighbours(node).map(|other| 1.0 / free(other) as f64).sum::<f64>() / nodes;
    let probing = 1.0 - libm::pow(1.0 - left as f64 / nodes, dimension.into());
    probing / (SLOWDOWN * left as f64) / chosen
}

impl Covering {
    fn cover(
        &self,
        (nodes, mean_degree): (u64, u64),
        random: &mut Stream,
        free_neighbour: impl Fn(&Covered, u32, &mut Stream) -> Option<u32>,
    ) -> Course {
        let mut covered = Covered(vec![0; nodes.div_ceil(64) as usize]);
        let (mut left, mut course) = (nodes, Course::default());
        while left > 0 {
            course.steps += 1;
            let node = random.below(nodes) as u32;
            let chosen = match self.process {
                Process::Two => free_neighbour(&covered, node, random),
                Process::Rejection => free_neighbour(&covered, node, random).filter(|&chosen| {
                    let wanted = acceptance(&covered, chosen, left, nodes.ilog2());
                    course.acceptance = Some(course.acceptance.unwrap_or(0.0).max(wanted));
                    random.chance(wanted.min(1.0))
                }),
                _ if covered.lacks(node) => Some(node),
                Process::One => free_neighbour(&covered, node, random),
                Process::CouponCollector => None,
                // The first uncovered of independent draws is a uniform one of them.
                Process::RandomProbing => (1..mean_degree)
                    .map(|_| random.below(nodes) as u32)
                    .find(|&other| covered.lacks(other)),
            };
            match chosen {
                Some(node) => {
                    covered.0[node as usize / 64] |= 1 << (node % 64);
                    left -= 1;
                }
                None => course.first_waste = course.first_waste.or(Some(course.steps)),
            }
        }
        course
    }

    fn cover_lists(&self, lists: &Lists, random: &mut Stream) -> (u64, Course) {
        let (nodes, ends) =
            (lists.len() as u64, lists.iter().map(|list| list.len() as u64).sum::<u64>());
        let free_neighbour = |covered: &Covered, node: u32, random: &mut Stream| {
            let mut free =
                lists[node as usize].iter().copied().filter(|&other| covered.lacks(other));
            free.nth(random.below(free.clone().count() as u64) as usize)
        };
        (nodes, self.cover((nodes, (ends + nodes / 2) / nodes), random, free_neighbour))
    }
}

impl Model for Covering {
    const ABOUT: About = About::new(
        "Covering",
        "covering a hypercube or another graph by Processes 1 and 2, and their baselines",
    )
    .starter(include_str!("covering.ron"));

    const METRICS: &'static [(&'static str, &'static str)] = &[
        ("nodes", "the graph's nodes"),
        ("steps", "steps until all were covered"),
        ("steps_per_node", "steps until all were covered, over the number of nodes"),
        ("first_wasted_step", "the number of the first step that covered nothing"),
        ("first_wasted_per_node", "the first step that covered nothing, over the number of nodes"),
        ("acceptance_max", "the greatest probability with which `Rejection` had to accept a step"),
    ];
    const DIGESTED: usize = 5;

    fn unit(metric: &str) -> Unit {
        match metric {
            "steps_per_node" | "first_wasted_per_node" | "acceptance_max" => Unit::Number,
            _ => Unit::Count,
        }
    }

    fn validate(&self) -> Result<(), Invalid> {
        let is_defined =
            self.process != Process::Rejection || matches!(self.graph, Graph::Hypercube { .. });
        Invalid::unless(is_defined, "process", "can be `Rejection` only on a `Hypercube`")?;
        match self.graph {
            Graph::Hypercube { dimension } => Invalid::unless(
                (1..=31).contains(&dimension),
                "graph",
                "needs a dimension from 1 to 31",
            ),
            Graph::Regular { nodes, degree } | Graph::RandomRegular { nodes, degree } => {
                let (ends, is_random) = (
                    u64::from(nodes) * u64::from(degree),
                    matches!(self.graph, Graph::RandomRegular { .. }),
                );
                Invalid::unless(
                    0 < degree && degree < nodes,
                    "graph",
                    "needs a degree from 1 to one less than its nodes",
                )?;
                Invalid::unless(
                    !is_random || degree <= nodes / 2,
                    "graph",
                    "can be random only up to a degree of half its nodes",
                )?;
                Invalid::unless(
                    ends % 2 == 0,
                    "graph",
                    "cannot have both an odd degree and an odd number of nodes",
                )?;
                Invalid::unless(
                    ends <= 200_000_000,
                    "graph",
                    "has more than the limit of 100000000 edges",
                )
            }
            Graph::Edges { .. } => Ok(()),
        }
    }

    fn graph_file(&self) -> Option<&str> {
        if let Graph::Edges { path } = &self.graph { Some(path) } else { None }
    }

    fn set_graph(&mut self, nodes: u32, edges: &[(u32, u32)]) -> Result<(), Invalid> {
        self.supplied = graph::from_edges(nodes, edges.iter().copied());
        let ends =
            self.process != Process::Two || self.supplied.iter().all(|list| !list.is_empty());
        Invalid::unless(
            ends,
            "graph",
            "has a node without neighbours, which Process Two can never cover",
        )
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        Vec::from_iter(
            matches!(self.process, Process::CouponCollector)
                .then(|| ("steps_per_node", "harmonic(final.nodes)".into())),
        )
    }

    fn run(&self, seed: u64) -> Vec<Option<f64>> {
        let (random, shape) = (
            &mut Stream::new(seed, Purpose::named("covering"), 0),
            &mut Stream::new(seed, Purpose::named("graph"), 0),
        );
        let (nodes, Course { steps, first_waste, acceptance }) = match self.graph {
            Graph::Hypercube { dimension } => {
                let free_neighbour = |covered: &Covered, node: u32, random: &mut Stream| {
                    let mut free = (0..dimension).fold(0u32, |free, bit| {
                        free | u32::from(covered.lacks(node ^ 1 << bit)) << bit
                    });
                    (0..random.below(free.count_ones().into())).for_each(|_| free &= free - 1);
                    (free != 0).then(|| node ^ 1 << free.trailing_zeros())
                };
                (
                    1 << dimension,
                    self.cover((1 << dimension, dimension.into()), random, free_neighbour),
                )
            }
            Graph::Regular { nodes, degree } => {
                self.cover_lists(&graph::circle(nodes, degree), random)
            }
            Graph::RandomRegular { nodes, degree } => {
                self.cover_lists(&graph::random_regular(nodes, degree, shape), random)
            }
            Graph::Edges { .. } => self.cover_lists(&self.supplied, random),
        };
        let [nodes, steps] = [nodes, steps].map(|count| count as f64);
        let first_waste = first_waste.map(|step| step as f64);
        vec![
            Some(nodes),
            Some(steps),
            Some(steps / nodes),
            first_waste,
            first_waste.map(|step| step / nodes),
            acceptance,
        ]
    }
}
