//! Statistics over the runs of one sweep point.

use super::declaration::Unit;
use crate::file::schema::Stat;

/// One metric's values.
pub(crate) struct Distribution {
    /// Those that are there, sorted.
    values: Vec<f64>,
    pub missing: usize,
    pub unit: Unit,
}

impl FromIterator<Option<f64>> for Distribution {
    fn from_iter<I: IntoIterator<Item = Option<f64>>>(all: I) -> Self {
        let mut missing = 0;
        let present =
            all.into_iter().inspect(|value| missing += usize::from(value.is_none())).flatten();
        let mut values: Vec<f64> = present.collect();
        values.sort_by(f64::total_cmp);
        Self { values, missing, unit: Unit::Unknown }
    }
}

impl Distribution {
    pub fn of(self, unit: Unit) -> Self {
        Self { unit, ..self }
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn stat(&self, stat: Stat) -> Option<f64> {
        match stat {
            Stat::Min => self.quantile(0.0),
            Stat::Median => self.quantile(0.5),
            Stat::Mean => self.mean(),
            Stat::P95 => self.quantile(0.95),
            Stat::Max => self.quantile(1.0),
        }
    }

    /// Kept within the values, so that rounding cannot push equal ones past a bound.
    pub fn mean(&self) -> Option<f64> {
        let mean = self.values.iter().sum::<f64>() / self.count() as f64;
        Some(mean.clamp(*self.values.first()?, *self.values.last()?))
    }

    /// Interpolates linearly between the nearest values, as R and NumPy do by default.
    pub fn quantile(&self, q: f64) -> Option<f64> {
        let place = q * self.count().checked_sub(1)? as f64;
        let (below, above) =
            (self.values[place.floor() as usize], self.values[place.ceil() as usize]);
        Some(below + (above - below) * place.fract())
    }

    /// Half the width of the 95% confidence interval of the mean, by Student's t.
    pub fn margin(&self) -> Option<f64> {
        let variance = self.variance_of_mean()?;
        if variance == 0.0 {
            return Some(0.0);
        }
        Some(student(0.025, self.count() as f64 - 1.0) * libm::sqrt(variance))
    }

    /// The 95% interval of the mean. That of a share is Wilson's, which stays within 0
    /// and 1: for so many trials as there are runs if each gives 0 or 1, and otherwise for so many
    /// as would give this variance. Runs that all give 1 show no variance, but do not rule it out.
    pub fn interval(&self) -> Option<(f64, f64)> {
        let (mean, margin) = (self.mean()?, self.margin()?);
        let is_within = |value: &f64| (0.0..=1.0).contains(value);
        // The square of the normal or Student's quantile, over the number of trials.
        let is_extreme = self.unit.is_share() && margin == 0.0 && (mean == 0.0 || mean == 1.0);
        let weight =
            if is_extreme || self.unit == Unit::YesOrNo && self.values.iter().all(is_within) {
                1.959964 * 1.959964 / self.count() as f64
            } else if self.unit.is_share() && self.values.iter().all(is_within) && margin > 0.0 {
                margin * margin / (mean * (1.0 - mean))
            } else {
                return Some((mean - margin, mean + margin));
            };
        let reach = libm::sqrt(weight * mean * (1.0 - mean) + weight * weight / 4.0);
        let [low, high] = [-reach, reach].map(|side| (mean + weight / 2.0 + side) / (1.0 + weight));
        Some((low.clamp(0.0, mean), high.clamp(mean, 1.0)))
    }

    /// From the mean to the farther end of its interval.
    pub fn reach(&self) -> Option<f64> {
        let (mean, (low, high)) = self.mean().zip(self.interval())?;
        Some((mean - low).max(high - mean))
    }

    pub fn variance_of_mean(&self) -> Option<f64> {
        let (mean, freedom) =
            (self.mean()?, Some(self.count() - 1).filter(|&freedom| freedom > 0)?);
        let squares: f64 = self.values.iter().map(|value| (value - mean) * (value - mean)).sum();
        Some(squares / freedom as f64 / self.count() as f64)
    }

    /// Half the width of Welch's interval for the difference between this mean and `other`'s, which
    /// leaves out a probability of `tail` at each end.
    pub fn margin_against(&self, other: &Self, tail: f64) -> Option<f64> {
        let [a, b] = [self.variance_of_mean()?, other.variance_of_mean()?];
        if a + b == 0.0 {
            return Some(0.0);
        }
        let part = |variance: f64, count: usize| {
            (variance / (a + b)) * (variance / (a + b)) / (count - 1) as f64
        };
        Some(
            student(tail, 1.0 / (part(a, self.count()) + part(b, other.count())))
                * libm::sqrt(a + b),
        )
    }
}

/// The probability that Student's distribution exceeds `t`, which is not negative.
pub(crate) fn student_tail(t: f64, freedom: f64) -> f64 {
    let (a, x) = (freedom / 2.0, freedom / (freedom + t * t));
    match x < (a + 1.0) / (a + 2.5) {
        true => incomplete_beta(a, 0.5, x) / 2.0,
        false => (1.0 - incomplete_beta(0.5, a, 1.0 - x)) / 2.0,
    }
}

/// The t that Student's distribution exceeds with a probability of `tail`, at most 0.04.
fn student(tail: f64, freedom: f64) -> f64 {
    let (mut low, mut high) = (1.7, 1e12);
    for _ in 0..48 {
        let t = libm::sqrt(low * high);
        if incomplete_beta(freedom / 2.0, 0.5, freedom / (freedom + t * t)) / 2.0 > tail {
            low = t;
        } else {
            high = t;
        }
    }
    high
}

/// The regularized function, by its continued fraction, which is quick for x < (a + 1)/(a + b + 2).
fn incomplete_beta(a: f64, b: f64, x: f64) -> f64 {
    let term = |n: u32| {
        let (m, n) = (f64::from(n / 2), f64::from(n));
        let top = if n == 2.0 * m { m * (b - m) } else { -(a + m) * (a + b + m) };
        top * x / ((a + n - 1.0) * (a + n))
    };
    let fraction = (1..=200).rev().fold(1.0, |rest, n| 1.0 + term(n) / rest);
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    libm::exp(a * libm::log(x) + b * libm::log1p(-x) - log_beta) / a / fraction
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statistics_match_the_textbook() {
        let values: Distribution =
            [Some(4.0), None, Some(1.0), Some(10.0), Some(2.0)].into_iter().collect();
        assert_eq!((values.count(), values.missing), (4, 1));
        assert_eq!(
            [Stat::Min, Stat::Median, Stat::Mean].map(|s| values.stat(s)),
            [1.0, 3.0, 4.25].map(Some)
        );
        assert!((values.stat(Stat::P95).unwrap() - 9.1).abs() < 1e-9);
        assert!((values.margin().unwrap() - 6.41443).abs() < 1e-4);
        for (tail, freedom, t) in [
            (0.025, 1.0, 12.706205),
            (0.025, 19.0, 2.093024),
            (0.025, 120.0, 1.979930),
            (0.025, 1e6, 1.959966),
            (0.0005, 4.0, 8.610302),
        ] {
            assert!((student(tail, freedom) - t).abs() < 1e-5, "{freedom}");
        }
        // Equal variances and counts give 2n - 2 degrees of freedom.
        assert!(
            (values.margin_against(&values, 0.025).unwrap() - 2.446912 * 8.125f64.sqrt()).abs()
                < 1e-4
        );
    }

    #[test]
    fn tails_match_the_tables() {
        for (t, freedom, tail) in [(1.0, 1.0, 0.25), (0.5, 10.0, 0.313947), (2.093024, 19.0, 0.025)]
        {
            assert!((student_tail(t, freedom) - tail).abs() < 1e-6, "{t}");
        }
        assert_eq!(student_tail(f64::INFINITY, 3.0), 0.0);
    }

    #[test]
    fn the_interval_of_a_share_stays_within_zero_and_one() {
        let of = |values: &[f64], unit| {
            let all = Distribution::from_iter(values.iter().copied().map(Some));
            all.of(unit).interval().map(|(low, high)| format!("{low:.4} {high:.4}")).unwrap()
        };
        let one_in_ten = [&[1.0][..], &[0.0; 9]].concat();
        assert_eq!(of(&one_in_ten, Unit::YesOrNo), "0.0179 0.4042");
        assert_eq!(of(&[1.0; 10], Unit::YesOrNo), "0.7225 1.0000");
        assert_eq!(of(&[1.0; 30], Unit::Share), "0.8865 1.0000");
        assert_eq!(of(&[1.0, 1.0, 0.7], Unit::Share), "0.2662 0.9955");
        assert_eq!(of(&[1.0, 1.0, 0.7], Unit::Number), "0.4697 1.3303");
    }

    #[test]
    fn too_few_values_give_no_number() {
        let (none, one): (Distribution, Distribution) =
            ([None].into_iter().collect(), [Some(1.0)].into_iter().collect());
        assert_eq!([none.mean(), none.quantile(0.5), none.margin(), one.margin()], [None; 4]);
    }
}
