//! How long a message takes.

use std::sync::Arc;

use crate::{Duration, NodeId, Purpose, Stream};

const SITES: Purpose = Purpose::named("sites");

/// The distribution of one-way delays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Latency {
    /// Always the same.
    Constant(Duration),
    /// Uniform, both ends included.
    Uniform {
        /// The shortest delay.
        min: Duration,
        /// The longest delay.
        max: Duration,
    },
    /// `min` plus an exponential time.
    Exponential {
        /// The shortest delay.
        min: Duration,
        /// The mean of the whole delay, `min` included.
        mean: Duration,
    },
    /// Log-normal.
    LogNormal {
        /// The median delay.
        median: Duration,
        /// The standard deviation of the delay's natural logarithm.
        sigma: f64,
    },
    /// Measured delays between sites, over which the nodes are spread by seed.
    Matrix(Arc<LatencyMatrix>),
}

impl Default for Latency {
    fn default() -> Self {
        Self::Uniform { min: Duration::from_millis(10), max: Duration::from_millis(100) }
    }
}

/// One-way delays between sites; the row is the sender's site.
#[derive(Clone, Debug, PartialEq)]
pub struct LatencyMatrix {
    sites: usize,
    /// One of these two is empty.
    delays: Vec<Duration>,
    points: Vec<Vec<f64>>,
    labels: Vec<String>,
}

// Coordinates are finite.
impl Eq for LatencyMatrix {}

impl LatencyMatrix {
    /// A matrix from its rows laid end to end. `None` unless they make a square that is not empty.
    pub fn new(delays: Vec<Duration>) -> Option<Self> {
        let sites = delays.len().isqrt();
        let (points, labels) = Default::default();
        (sites > 0 && sites * sites == delays.len()).then_some(Self {
            sites,
            delays,
            points,
            labels,
        })
    }

    /// Sites whose distances are the delays, in microseconds. `None` unless there are some, all finite.
    pub fn of_points(points: Vec<Vec<f64>>) -> Option<Self> {
        let (sites, (delays, labels)) = (points.len(), Default::default());
        let are_finite = points.iter().flatten().all(|value| value.is_finite());
        (sites > 0 && are_finite).then_some(Self { sites, delays, points, labels })
    }

    /// The same with a name for each site.
    pub fn with_labels(self, labels: Vec<String>) -> Self {
        Self { labels, ..self }
    }

    /// A site's name, or else its number from 0.
    pub fn label(&self, site: usize) -> String {
        self.labels.get(site).cloned().unwrap_or_else(|| site.to_string())
    }

    /// The number of sites.
    pub fn sites(&self) -> usize {
        self.sites
    }

    /// The delay from one site to another.
    pub fn delay(&self, from: usize, to: usize) -> Duration {
        if self.points.is_empty() {
            return self.delays[from * self.sites + to];
        }
        let squares =
            self.points[from].iter().zip(&self.points[to]).map(|(a, b)| (a - b) * (a - b));
        Duration::from_micros_f64(libm::sqrt(squares.sum()))
    }

    /// The delays between different sites, sorted. Of over 1,000 sites it takes that many.
    pub fn sample(&self) -> Vec<Duration> {
        let sites = (0..self.sites).step_by(self.sites.div_ceil(1000));
        let of_site =
            |from| sites.clone().filter(move |&to| to != from).map(move |to| self.delay(from, to));
        let mut delays = Vec::from_iter(sites.clone().flat_map(of_site));
        delays.sort_unstable();
        delays
    }
}

/// A [`Latency`] within one run.
pub(super) struct Delays {
    latency: Latency,
    /// A matrix's sites in shuffled order. Nodes take them in turn, so no two share a site before
    /// all are used, and one more node moves nobody.
    sites: Vec<usize>,
    /// By id, for nodes that were given their site.
    given: Vec<Option<u32>>,
}

impl Delays {
    pub(super) fn new(latency: Latency, seed: u64) -> Self {
        let mut sites = Vec::new();
        if let Latency::Matrix(matrix) = &latency {
            sites.extend(0..matrix.sites());
            Stream::new(seed, SITES, 0).shuffle(&mut sites);
        }
        Self { latency, sites, given: Vec::new() }
    }

    pub(super) fn set_site(&mut self, id: NodeId, site: usize) {
        assert!(site < self.sites.len(), "the matrix has the site");
        self.given.resize(self.given.len().max(id.index() + 1), None);
        self.given[id.index()] = Some(site as u32);
    }

    /// `None` without a matrix.
    #[inline]
    pub(super) fn site(&self, id: NodeId) -> Option<usize> {
        match self.given.get(id.index()) {
            Some(&Some(site)) => Some(site as usize),
            _ => Some(self.sites[id.0.checked_rem(self.sites.len() as u32)? as usize]),
        }
    }

    #[inline(always)]
    pub(super) fn draw(&self, from: NodeId, to: NodeId, random: &mut Stream) -> Duration {
        match self.latency {
            Latency::Uniform { min, max } => random.between(min, max),
            _ => self.draw_any(from, to, random),
        }
    }

    /// Out of line, so that its code is not repeated wherever a message is sent.
    #[inline(never)]
    fn draw_any(&self, from: NodeId, to: NodeId, random: &mut Stream) -> Duration {
        match &self.latency {
            Latency::Constant(delay) => *delay,
            Latency::Uniform { min, max } => random.between(*min, *max),
            Latency::Exponential { min, mean } => {
                let tail = mean.0.saturating_sub(min.0) as f64;
                *min + Duration::from_micros_f64(tail * random.exponential())
            }
            Latency::LogNormal { median, sigma } => {
                Duration::from_micros_f64(median.0 as f64 * libm::exp(sigma * random.normal()))
            }
            Latency::Matrix(matrix) => {
                let site = |node| self.site(node).expect("a matrix has sites");
                matrix.delay(site(from), site(to))
            }
        }
    }
}
