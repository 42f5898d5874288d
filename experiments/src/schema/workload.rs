//! What is inserted and asked for.

use peerloop_core::Stream;
use serde::Deserialize;

use super::Positive;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Size {
    Constant { value: u32 },
    Uniform { min: u32, max: u32 },
    Pareto { shape: Positive, min: u32, max: u32 },
}

impl Size {
    pub fn bounds(self) -> (u32, u32) {
        match self {
            Self::Constant { value } => (value, value),
            Self::Uniform { min, max } | Self::Pareto { min, max, .. } => (min, max),
        }
    }

    pub fn draw(self, random: &mut Stream) -> u32 {
        let (min, max) = self.bounds();
        match self {
            // The bounded distribution, by its inverse, rounded to the nearest whole size.
            Self::Pareto { shape: Positive(shape), .. } => {
                let kept = 1.0 - libm::pow(f64::from(min) / f64::from(max), shape);
                let size = f64::from(min) * libm::pow(1.0 - random.unit() * kept, -1.0 / shape);
                (size.round() as u32).clamp(min, max)
            }
            _ => min + random.below(u64::from(max - min) + 1) as u32,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Popularity {
    #[default]
    Uniform,
    Zipf {
        exponent: Positive,
    },
}

impl Popularity {
    /// Draws ranks below `count`, of which 0 is the most popular.
    pub fn sampler(self, count: usize) -> impl Fn(&mut Stream) -> usize {
        let mut sums = Vec::new();
        if let Self::Zipf { exponent } = self {
            let add = |sum: &mut f64, rank| {
                *sum += libm::pow(rank as f64, -exponent.0);
                Some(*sum)
            };
            sums.extend((1..=count).scan(0.0, add));
        }
        move |random| match sums.last() {
            Some(total) => {
                let target = random.unit() * total;
                sums.partition_point(|&sum| sum <= target).min(count - 1)
            }
            None => random.below(count as u64) as usize,
        }
    }
}

/// What a lookup asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub(crate) enum Target {
    /// Stored items or, if there are none, points.
    #[default]
    Items,
    Points,
    /// Members, by their position.
    Names,
}

#[cfg(test)]
mod tests {
    use peerloop_core::Purpose;

    use super::*;

    #[test]
    fn zipf_and_pareto_have_their_shapes() {
        let random = &mut Stream::new(1, Purpose::named("test"), 0);
        let (rank, mut counts) =
            (Popularity::Zipf { exponent: Positive(1.0) }.sampler(3), [0.0f64; 3]);
        (0..110_000).for_each(|_| counts[rank(random)] += 1.0);
        assert!(
            counts
                .iter()
                .zip([6e4, 3e4, 2e4])
                .all(|(count, wanted)| (count / wanted - 1.0).abs() < 0.02)
        );
        let size = Size::Pareto { shape: Positive(1.0), min: 1_000, max: 4_000 };
        let above = (0..90_000).filter(|_| size.draw(random) > 2_000).count();
        assert!((29_400..30_600).contains(&above), "{above}");
    }
}
