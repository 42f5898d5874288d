//! Balls into bins: items go, one after another, to the least loaded owner of d random points.

use peerloop_core::{NodeId, Point, Purpose, Stream};
use serde::Deserialize;

use super::{Model, load_quantiles, max_over_fair};
use crate::basics::{Capacity, Hashes, Host, Size};
use crate::interface::{About, Invalid, Legality, Unit};
use crate::overlays::cone::{ConeGraph, Height, Variant};
use crate::placement::Ties;

/// Who owns a point.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Space {
    /// The next peer on a ring.
    #[default]
    Ring,
    /// The same, with several points for each peer.
    VirtualPeers {
        /// How many.
        count: u8,
    },
    /// Every peer is as likely: the limit of ever more virtual peers.
    EqualArcs,
    /// The peer with the lowest cone.
    Cones {
        /// The cones' shape.
        #[serde(default)]
        height: Height,
    },
}

/// The model's parameters. A seed gives the same positions and capacities as in a network.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bins {
    /// The bins.
    pub peers: u32,
    /// The balls.
    pub items: u32,
    /// Who owns a point.
    #[serde(default)]
    pub space: Space,
    /// Choices for each item.
    #[serde(default = "one")]
    pub d: u8,
    /// Which of equally loaded choices wins.
    #[serde(default)]
    pub ties: Ties,
    /// Load is compared over capacity.
    #[serde(default)]
    pub capacity: Capacity,
    /// The items' weights; 1 by default.
    pub size: Option<Size>,
    /// After all items are in, so many times a random one departs and a new one comes.
    #[serde(default)]
    pub replacements: u32,
}

fn one() -> u8 {
    1
}

#[derive(Clone, Copy)]
struct Bin {
    /// The bits of load over capacity, which order as the numbers do.
    level: u64,
    capacity: f64,
    load: u64,
    tie: u32,
}

impl Bin {
    #[inline(always)]
    fn set_load(&mut self, load: u64) {
        (self.load, self.level) = (load, (load as f64 / self.capacity).to_bits());
    }
}

/// A ring with an index by leading bits, so that an owner is found in about one step.
struct Ring {
    /// (position, peer), sorted, then the first peer again at the very end.
    points: Vec<(u64, u32)>,
    starts: Vec<u32>,
    shift: u32,
}

impl Ring {
    fn new(mut points: Vec<(u64, u32)>) -> Self {
        points.sort_unstable();
        points.push((u64::MAX, points[0].1));
        let cells = (4 * points.len()).next_power_of_two();
        let (shift, mut place) = (64 - cells.ilog2(), 0);
        let start = |cell: u64| {
            place += points[place..].iter().take_while(|point| point.0 < cell << shift).count();
            place as u32
        };
        Self { starts: (0..cells as u64).map(start).collect(), points, shift }
    }

    #[inline(always)]
    fn owner(&self, point: Point) -> u32 {
        let mut place = self.starts[(point.0 >> self.shift) as usize] as usize;
        // One step without a branch leaves the loop almost nothing to mispredict.
        place += usize::from(self.points[place].0 < point.0);
        while self.points[place].0 < point.0 {
            place += 1;
        }
        self.points[place].1
    }

    fn arcs(&self, peers: u32) -> Vec<u64> {
        let (mut arcs, mut before) = (vec![0u64; peers as usize], 0);
        for &(position, peer) in &self.points {
            arcs[peer as usize] += position - std::mem::replace(&mut before, position);
        }
        arcs
    }
}

impl Bins {
    /// Throws all items. Among equals the earlier choice wins, which is a random one unless the
    /// choices are confined to their parts.
    #[inline(always)]
    fn throw(
        &self,
        seed: u64,
        hosts: &[Host],
        arcs: &[u64],
        owner: impl Fn(Point) -> u32,
    ) -> Vec<u64> {
        let mut by_arc: Vec<u32> = (0..self.peers).collect();
        by_arc.sort_unstable_by_key(|&peer| (arcs.get(peer as usize), peer));
        let mut bins: Vec<Bin> = hosts
            .iter()
            .map(|host| Bin { level: 0, capacity: host.capacity, load: 0, tie: 0 })
            .collect();
        if self.ties == Ties::SmallerArc && !arcs.is_empty() {
            (0..).zip(by_arc).for_each(|(rank, peer)| bins[peer as usize].tie = rank);
        }
        let mut random = Stream::new(seed, Purpose::named("bins"), 0);
        // (peer, size) of each item, if any will depart.
        let mut placed: Vec<(u32, u32)> = Vec::new();
        let replacements = if self.items > 0 { self.replacements } else { 0 };
        for number in 0..u64::from(self.items) + u64::from(replacements) {
            if number >= self.items.into() {
                let (peer, size) = placed.swap_remove(random.below(self.items.into()) as usize);
                let bin = &mut bins[peer as usize];
                bin.set_load(bin.load - u64::from(size));
            }
            let (mut best, mut best_rank) = (0, u128::MAX);
            for choice in 0..self.d {
                let peer = owner(self.ties.confine(random.bits(), choice, self.d)) as usize;
                let rank = u128::from(bins[peer].level) << 32 | u128::from(bins[peer].tie);
                best = std::hint::select_unpredictable(rank < best_rank, peer, best);
                best_rank = best_rank.min(rank);
            }
            let (bin, size) = (&mut bins[best], self.size.map_or(1, |size| size.draw(&mut random)));
            bin.set_load(bin.load + u64::from(size));
            if replacements > 0 {
                placed.push((best as u32, size));
            }
        }
        bins.iter().map(|bin| bin.load).collect()
    }
}

/// Half the way to either neighbour on the line, as a CONE node estimates its own.
fn cells(hosts: &[Host]) -> Vec<u64> {
    let mut line = hosts.to_vec();
    line.sort_unstable_by_key(|host| host.position);
    let (mut cells, mut start) = (vec![0; hosts.len()], 0);
    for (place, host) in line.iter().enumerate() {
        let end =
            line.get(place + 1).map_or(u64::MAX, |next| next.position.0.midpoint(host.position.0));
        cells[host.id.index()] = end - std::mem::replace(&mut start, end);
    }
    cells
}

impl Model for Bins {
    const ABOUT: About = About::new(
        "Bins",
        "items into peers: one point each, virtual peers, equal arcs or cones, with d choices",
    )
    .starter(include_str!("bins.ron"));

    const METRICS: &'static [(&'static str, &'static str)] = &[
        ("load_min", "the least load of a peer: the sum of its items' sizes"),
        ("load_p1", "the 1st percentile of the peers' loads"),
        ("load_p99", "the 99th percentile of the peers' loads"),
        ("load_max", "the greatest load of a peer"),
        (
            "load_max_over_fair",
            "the greatest ratio of a peer's share of the load to its share of capacity",
        ),
        ("arc_max", "the largest share of the ring that one peer owns, times the number of peers"),
        ("largest_share", "the share of the load that the peers of the greatest capacity hold"),
        ("intervals_mean", "with cones, the separate intervals that a peer is responsible for"),
        ("intervals_max", "the most separate intervals at one peer"),
    ];
    const DIGESTED: usize = 7;

    fn unit(metric: &str) -> Unit {
        match metric {
            "largest_share" => Unit::Share,
            "load_max_over_fair" | "arc_max" | "intervals_mean" => Unit::Number,
            _ => Unit::Count,
        }
    }

    fn validate(&self) -> Result<(), Invalid> {
        let each = if let Space::VirtualPeers { count } = self.space { count } else { 1 };
        Invalid::unless(each > 0, "space", "needs at least 1 virtual peer")?;
        let points = u64::from(self.peers) * u64::from(each);
        Invalid::unless(
            (1..=20_000_000).contains(&points),
            "peers",
            "must be from 1 to 20000000, virtual ones included",
        )?;
        Invalid::unless((1..=16).contains(&self.d), "d", "must be from 1 to 16")?;
        let (least, most) = self.size.map_or((1, 1), Size::bounds);
        Invalid::unless(
            (1..=most).contains(&least),
            "size",
            "must be at least 1, with `min` not above `max`",
        )?;
        Invalid::unless(
            self.replacements == 0 || self.items <= 200_000_000,
            "replacements",
            "work with at most 200000000 items",
        )?;
        self.capacity
            .fault()
            .map_or(Ok(()), |fault| Err(Invalid { field: "capacity", message: fault.into() }))
    }

    fn theory(&self) -> Vec<(&'static str, String)> {
        Vec::from_iter(
            matches!(self.space, Space::Ring).then(|| ("arc_max", "harmonic(model.peers)".into())),
        )
    }

    fn capacity(&mut self) -> Option<&mut Capacity> {
        Some(&mut self.capacity)
    }

    fn run(&self, seed: u64) -> Vec<Option<f64>> {
        let hashes = Hashes::new(seed);
        let ids = (0..self.peers).map(NodeId);
        let hosts: Vec<Host> =
            ids.clone().map(|id| hashes.host(id, self.capacity.of(id, id.index(), seed))).collect();
        let (mut arc_max, mut intervals) = (None, Vec::new());
        let mut on_ring = |count: u8| {
            let points = ids.clone().flat_map(|id| {
                (0..count).map(move |index| (hashes.virtual_position(id, index).0, id.0))
            });
            let ring = Ring::new(points.collect());
            let arcs = ring.arcs(self.peers);
            arc_max = arcs.iter().max().map(|&arc| Point(arc).fraction() * f64::from(self.peers));
            self.throw(seed, &hosts, &arcs, |point| ring.owner(point))
        };
        let mut loads = match self.space {
            Space::Ring => on_ring(1),
            Space::VirtualPeers { count } => on_ring(count),
            Space::EqualArcs => self.throw(seed, &hosts, &[], |point| {
                ((u128::from(point.0) * u128::from(self.peers)) >> 64) as u32
            }),
            Space::Cones { height } => {
                intervals = height.fragmentation(&hosts);
                let mut cones = ConeGraph::new(height, Variant::Robust);
                cones.set_members(&hosts);
                self.throw(seed, &hosts, &cells(&hosts), |point| {
                    cones.owner(point).expect("there are peers").0
                })
            }
        };
        let over_fair =
            max_over_fair(loads.iter().zip(&hosts).map(|(&load, host)| (load, host.capacity)));
        let greatest = hosts.iter().map(|host| host.capacity).fold(0.0, f64::max);
        let at_largest = loads
            .iter()
            .zip(&hosts)
            .filter(|(_, host)| host.capacity == greatest)
            .map(|(load, _)| load);
        let total = loads.iter().sum::<u64>();
        let largest_share = (total > 0).then(|| at_largest.sum::<u64>() as f64 / total as f64);
        let intervals_max = intervals.iter().max().map(|&most| f64::from(most));
        let intervals_mean =
            intervals_max.map(|_| f64::from(intervals.iter().sum::<u32>()) / f64::from(self.peers));
        let rest = [over_fair, arc_max, largest_share, intervals_mean, intervals_max];
        load_quantiles(&mut loads).into_iter().chain(rest).collect()
    }
}
