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
            Self::Pareto { shape, .. } => {
                let size = f64::from(min) * random.pareto(shape.0, f64::from(max) / f64::from(min));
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
    /// A rank below `count`, of which 0 is the most popular.
    pub fn rank(self, count: usize, random: &mut Stream) -> usize {
        match self {
            Self::Uniform => random.below(count as u64) as usize,
            Self::Zipf { exponent } => random.zipf(exponent.0, count as u32) as usize - 1,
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
        let (zipf, mut counts) = (Popularity::Zipf { exponent: Positive(1.0) }, [0.0f64; 3]);
        (0..110_000).for_each(|_| counts[zipf.rank(3, random)] += 1.0);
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
