//! Statistics over the runs of one sweep point.

use crate::schema::Stat;

/// One metric's values.
pub(crate) struct Distribution {
    /// Those that are there, sorted.
    values: Vec<f64>,
    pub missing: usize,
}

impl FromIterator<Option<f64>> for Distribution {
    fn from_iter<I: IntoIterator<Item = Option<f64>>>(all: I) -> Self {
        let mut missing = 0;
        let present =
            all.into_iter().inspect(|value| missing += usize::from(value.is_none())).flatten();
        let mut values: Vec<f64> = present.collect();
        values.sort_by(f64::total_cmp);
        Self { values, missing }
    }
}

impl Distribution {
    pub fn count(&self) -> usize {
        self.values.len()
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
        let (mean, freedom) =
            (self.mean()?, Some(self.count() - 1).filter(|&freedom| freedom > 0)?);
        let squares: f64 = self.values.iter().map(|value| (value - mean) * (value - mean)).sum();
        Some(student_975(freedom) * libm::sqrt(squares / freedom as f64 / self.count() as f64))
    }
}

/// The 97.5% quantile of Student's t, good to five digits: by table, then by Fisher's expansion.
fn student_975(freedom: usize) -> f64 {
    const TABLE: [f64; 7] = [12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912, 2.364624];
    const SERIES: [f64; 5] = [1.959964, 2.372271, 2.822499, 2.555850, 1.589534];
    let expansion = || SERIES.iter().rev().fold(0.0, |sum, term| sum / freedom as f64 + term);
    TABLE.get(freedom - 1).copied().unwrap_or_else(expansion)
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
        for (freedom, t) in [(8, 2.306004), (19, 2.093024), (120, 1.979930)] {
            assert!((student_975(freedom) - t).abs() < 5e-5);
        }
    }

    #[test]
    fn too_few_values_give_no_number() {
        let (none, one): (Distribution, Distribution) =
            ([None].into_iter().collect(), [Some(1.0)].into_iter().collect());
        assert_eq!([none.mean(), none.quantile(0.5), none.margin(), one.margin()], [None; 4]);
    }
}
