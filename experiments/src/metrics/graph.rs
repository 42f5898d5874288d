//! Measures of a directed graph. All but the degrees take each edge both ways.

use peerloop_core::Stream;

use super::totals::ratio;

/// In a larger graph, clustering is that of so many random nodes.
const MOST_CENTRES: usize = 2_000;
/// And paths begin at so many.
const MOST_SOURCES: usize = 200;
const UNREACHED: u32 = u32::MAX;

pub(crate) struct Graph {
    pub out_degrees: Vec<u32>,
    pub in_degrees: Vec<u32>,
    /// Edges that lead out of the graph.
    pub dead: u64,
    /// Sorted, without repeats.
    neighbours: Vec<Vec<u32>>,
}

impl Graph {
    /// `edges` has no loops or repeats. One without an end leads to no node of the graph.
    pub fn new(nodes: usize, edges: impl Iterator<Item = (u32, Option<u32>)>) -> Self {
        let (out_degrees, in_degrees) = (vec![0; nodes], vec![0; nodes]);
        let mut graph = Self { out_degrees, in_degrees, dead: 0, neighbours: vec![vec![]; nodes] };
        for (from, to) in edges {
            let Some(to) = to else {
                graph.dead += 1;
                continue;
            };
            graph.out_degrees[from as usize] += 1;
            graph.in_degrees[to as usize] += 1;
            graph.neighbours[from as usize].push(to);
            graph.neighbours[to as usize].push(from);
        }
        for list in &mut graph.neighbours {
            list.sort_unstable();
            list.dedup();
        }
        graph
    }

    pub fn len(&self) -> usize {
        self.neighbours.len()
    }

    fn some(&self, most: usize, random: &mut Stream) -> Vec<u32> {
        let all = Vec::from_iter(0..self.len() as u32);
        if all.len() <= most { all } else { random.sample(&all, most) }
    }

    pub fn edges(&self) -> u64 {
        self.in_degrees.iter().copied().map(u64::from).sum()
    }

    pub fn degree_in_sd(&self) -> Option<f64> {
        let mean = ratio(self.edges(), self.len())?;
        let square = |&degree: &u32| (f64::from(degree) - mean) * (f64::from(degree) - mean);
        ratio(self.in_degrees.iter().map(square).sum::<f64>(), self.len()).map(libm::sqrt)
    }

    /// Watts and Strogatz's. A node with fewer than two neighbours counts as 0.
    pub fn clustering(&self, random: &mut Stream) -> Option<f64> {
        let (centres, mut near) = (self.some(MOST_CENTRES, random), vec![UNREACHED; self.len()]);
        let of = |&centre: &u32| {
            let around = &self.neighbours[centre as usize];
            around.iter().for_each(|&node| near[node as usize] = centre);
            let beyond = around.iter().flat_map(|&node| &self.neighbours[node as usize]);
            let linked = beyond.filter(|&&node| near[node as usize] == centre).count();
            let degree = around.len() as f64;
            ratio(linked as f64, degree * (degree - 1.0)).unwrap_or(0.0)
        };
        ratio(centres.iter().map(of).sum::<f64>(), centres.len())
    }

    /// Fills in the distances of the unreached nodes that `source` leads to, and returns those
    /// nodes, nearest first.
    fn search(&self, source: u32, distances: &mut [u32]) -> Vec<u32> {
        distances[source as usize] = 0;
        let (mut order, mut next) = (vec![source], 0);
        while let Some(&node) = order.get(next) {
            next += 1;
            for &other in &self.neighbours[node as usize] {
                if distances[other as usize] == UNREACHED {
                    distances[other as usize] = distances[node as usize] + 1;
                    order.push(other);
                }
            }
        }
        order
    }

    /// The mean length of the shortest ones, and the greatest.
    pub fn paths(&self, random: &mut Stream) -> [Option<f64>; 2] {
        let from = |source| {
            let mut distances = vec![UNREACHED; self.len()];
            let reached = self.search(source, &mut distances);
            let sum: u64 = reached.iter().map(|&node| u64::from(distances[node as usize])).sum();
            let last = reached[reached.len() - 1];
            (sum, reached.len() as u64 - 1, (distances[last as usize], last))
        };
        let all = Vec::from_iter(self.some(MOST_SOURCES, random).into_iter().map(from));
        let (sum, pairs) = all.iter().fold((0, 0), |both, one| (both.0 + one.0, both.1 + one.1));
        // The farthest node that any source has found is likely an end of the longest path.
        let farthest = all.iter().map(|one| one.2).max().filter(|_| pairs > 0);
        [ratio(sum, pairs), farthest.map(|(_, end)| from(end).2.0.into())]
    }

    pub fn largest_component(&self) -> Option<f64> {
        let mut distances = vec![UNREACHED; self.len()];
        let size = |node| match distances[node as usize] {
            UNREACHED => self.search(node, &mut distances).len(),
            _ => 0,
        };
        ratio((0..self.len() as u32).map(size).max(), self.len())
    }
}

#[cfg(test)]
mod tests {
    use peerloop_core::Purpose;

    use super::*;

    fn all(graph: &Graph) -> Vec<Option<f64>> {
        let random = &mut Stream::new(1, Purpose::named("test"), 0);
        let (edges, [length, diameter]) = (graph.edges(), graph.paths(random));
        let (mean, dead) = (ratio(edges, graph.len()), ratio(graph.dead, edges + graph.dead));
        let (spread, clustering) = (graph.degree_in_sd(), graph.clustering(random));
        vec![mean, spread, dead, clustering, length, diameter, graph.largest_component()]
    }

    #[test]
    fn a_triangle_with_a_tail_beside_a_lone_node() {
        let edges =
            [(0, Some(1)), (1, Some(0)), (1, Some(2)), (2, Some(0)), (2, Some(3)), (4, None)];
        let wanted =
            [1.0, libm::sqrt(0.4), 1.0 / 6.0, (2.0 + 1.0 / 3.0) / 5.0, 8.0 / 6.0, 2.0, 0.8];
        let values = all(&Graph::new(5, edges.into_iter()));
        assert!(
            values.iter().zip(wanted).all(|(a, b)| (a.unwrap() - b).abs() < 1e-12),
            "{values:?}"
        );
        assert_eq!(all(&Graph::new(0, [].into_iter())), [None; 7]);
    }

    #[test]
    fn samples_of_a_long_line_find_its_whole_length() {
        let values = all(&Graph::new(3001, (0..3000).map(|node| (node, Some(node + 1)))));
        assert!((values[4].unwrap() / (3002.0 / 3.0) - 1.0).abs() < 0.05);
        assert_eq!([values[3], values[5]], [Some(0.0), Some(3000.0)]);
    }
}
