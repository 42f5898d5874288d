//! How long a node stays up or down.

use peerloop_core::{Duration, Stream};
use serde::Deserialize;

use super::Positive;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Lifetime {
    Constant {
        time: Duration,
    },
    Exponential {
        mean: Duration,
    },
    Weibull {
        shape: Positive,
        scale: Option<Duration>,
        median: Option<Duration>,
        mean: Option<Duration>,
    },
    Pareto {
        shape: Positive,
        min: Option<Duration>,
        mean: Option<Duration>,
    },
    LogNormal {
        sigma: Positive,
        median: Option<Duration>,
        mean: Option<Duration>,
    },
}

impl Lifetime {
    pub fn fault(self) -> Option<&'static str> {
        match self {
            Self::Weibull { scale, median, mean, .. }
                if [scale, median, mean].iter().flatten().count() != 1 =>
            {
                Some("give either `scale` or `mean` or `median`")
            }
            Self::Pareto { min, mean, .. } if min.is_some() == mean.is_some() => {
                Some("give either `min` or `mean`")
            }
            Self::LogNormal { median, mean, .. } if median.is_some() == mean.is_some() => {
                Some("give either `median` or `mean`")
            }
            Self::Weibull { shape, .. } if !(0.1..=100.0).contains(&shape.0) => {
                Some("`shape` must be from 0.1 to 100")
            }
            Self::Pareto { shape, .. } if shape.0 <= 1.0 => {
                Some("`shape` must be above 1, or there is no mean and no steady state")
            }
            Self::LogNormal { sigma, .. } if sigma.0 > 5.0 => Some("`sigma` must be at most 5"),
            _ => (self.scale() == 0.0).then_some("the time must be longer than zero"),
        }
    }

    /// The mean if the scale is 1.
    fn standard_mean(self) -> f64 {
        match self {
            Self::Constant { .. } | Self::Exponential { .. } => 1.0,
            Self::Weibull { shape, .. } => libm::tgamma(1.0 + 1.0 / shape.0),
            Self::Pareto { shape, .. } => shape.0 / (shape.0 - 1.0),
            Self::LogNormal { sigma, .. } => libm::exp(sigma.0 * sigma.0 / 2.0),
        }
    }

    /// In microseconds.
    fn scale(self) -> f64 {
        match self {
            Self::Constant { time } | Self::Exponential { mean: time } => time.0 as f64,
            Self::Weibull { shape, median: Some(median), .. } => {
                median.0 as f64 / libm::pow(std::f64::consts::LN_2, 1.0 / shape.0)
            }
            Self::Weibull { scale, mean, .. }
            | Self::Pareto { min: scale, mean, .. }
            | Self::LogNormal { median: scale, mean, .. } => {
                let of_mean = mean.unwrap_or_default().0 as f64 / self.standard_mean();
                scale.map_or(of_mean, |scale| scale.0 as f64)
            }
        }
    }

    pub fn mean_s(self) -> f64 {
        self.scale() * self.standard_mean() / 1e6
    }

    /// A whole stay.
    pub fn draw(self, random: &mut Stream) -> Duration {
        self.scaled(match self {
            Self::Constant { .. } => 1.0,
            Self::Exponential { .. } => random.exponential(),
            Self::Weibull { shape, .. } => libm::pow(random.exponential(), 1.0 / shape.0),
            Self::Pareto { shape, .. } => random.pareto(shape.0, f64::INFINITY),
            Self::LogNormal { sigma, .. } => libm::exp(sigma.0 * random.normal()),
        })
    }

    /// What is left of a stay that is met at a random moment: a random part of one drawn in
    /// proportion to its length. Whole stays would begin the churn with a wave or a lull.
    pub fn draw_rest(self, random: &mut Stream) -> Duration {
        let length = match self {
            Self::Constant { .. } => 1.0,
            Self::Exponential { .. } => random.gamma(2.0),
            Self::Weibull { shape, .. } => {
                libm::pow(random.gamma(1.0 + 1.0 / shape.0), 1.0 / shape.0)
            }
            Self::Pareto { shape, .. } => random.pareto(shape.0 - 1.0, f64::INFINITY).min(1e300),
            Self::LogNormal { sigma, .. } => libm::exp(sigma.0 * (sigma.0 + random.normal())),
        };
        self.scaled(length * random.unit())
    }

    /// Never zero, so that time passes between a node's changes.
    fn scaled(self, standard: f64) -> Duration {
        Duration::from_micros_f64(standard * self.scale()).max(Duration(1))
    }
}

#[cfg(test)]
mod tests {
    use peerloop_core::Purpose;

    use super::*;

    /// The rest of a stay has the mean E[X^2] / 2 E[X].
    #[test]
    fn stays_and_their_rests_have_the_right_means() {
        let random = &mut Stream::new(1, Purpose::named("test"), 0);
        let mean = Some(Duration::from_secs(1));
        for (lifetime, rest) in [
            (Lifetime::Constant { time: Duration::from_secs(1) }, 0.5),
            (Lifetime::Exponential { mean: Duration::from_secs(1) }, 1.0),
            (Lifetime::Weibull { shape: Positive(0.5), scale: None, median: None, mean }, 3.0),
            (Lifetime::Pareto { shape: Positive(4.0), min: None, mean }, 0.5625),
            (Lifetime::LogNormal { sigma: Positive(1.0), median: None, mean }, 1.35914),
        ] {
            for (draw, wanted) in
                [(Lifetime::draw as fn(_, &mut _) -> _, 1.0), (Lifetime::draw_rest, rest)]
            {
                let found =
                    (0..400_000).map(|_| draw(lifetime, random).as_secs_f64()).sum::<f64>() / 4e5;
                assert!((found / wanted - 1.0).abs() < 0.015, "{lifetime:?}: {found} for {wanted}");
            }
        }
    }
}
