//! Statistics of any number of values, in little memory.

use std::collections::BTreeMap;

use super::histogram::Histogram;
use super::totals::ratio;

/// Quantiles keep the first 13 binary digits of a value, which is about 4 decimal ones.
const DROPPED_BITS: u32 = 40;

#[derive(Clone, Default)]
pub(crate) struct Values {
    count: u64,
    sum: f64,
    /// The least and the greatest.
    range: Option<(f64, f64)>,
    /// By the leading bits, signed so that they order as the values do. With each count is one of
    /// the values themselves, so that what is always the same comes out as it went in.
    classes: BTreeMap<i64, (f64, u64)>,
}

impl Values {
    pub fn add(&mut self, value: f64) {
        (self.count, self.sum) = (self.count + 1, self.sum + value);
        let (least, most) = self.range.unwrap_or((value, value));
        self.range = Some((least.min(value), most.max(value)));
        let size = (value.abs().to_bits() >> DROPPED_BITS) as i64;
        self.classes.entry(if value < 0.0 { -size } else { size }).or_insert((value, 0)).1 += 1;
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn mean(&self) -> Option<f64> {
        ratio(self.sum, self.count as f64).filter(|mean| mean.is_finite())
    }

    pub fn min(&self) -> Option<f64> {
        Some(self.range?.0)
    }

    pub fn max(&self) -> Option<f64> {
        Some(self.range?.1)
    }

    /// The least value that at least this share of all are not above.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let (wanted, mut seen) = (share * self.count as f64, 0);
        let reaches = |class: &&(f64, u64)| {
            seen += class.1;
            seen as f64 >= wanted
        };
        Some(self.classes.values().find(reaches)?.0)
    }

    /// Values are rounded to three digits, as in the other histograms.
    pub fn histogram(&self, name: String) -> Option<Histogram> {
        let mut counts = Vec::<(f64, u64)>::new();
        for &(value, count) in self.classes.values() {
            let value = format!("{value:.2e}").parse().unwrap_or(value);
            match counts.last_mut() {
                Some(last) if last.0 == value => last.1 += count,
                _ => counts.push((value, count)),
            }
        }
        (!counts.is_empty()).then_some(Histogram { name, counts })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_keep_their_order_across_zero() {
        let mut values = Values::default();
        let all = |v: &Values| [v.mean(), v.min(), v.quantile(0.5), v.quantile(0.99), v.max()];
        assert_eq!((values.count(), all(&values)), (0, [None; 5]));
        (-49..=50).rev().for_each(|tenths| values.add(f64::from(tenths) / 10.0));
        let [mean, rest @ ..] = all(&values).map(Option::unwrap);
        assert!(values.count() == 100 && (mean - 0.05).abs() < 1e-12);
        assert_eq!(rest, [-4.9, 0.0, 4.9, 5.0]);
        assert_eq!(values.histogram("x".into()).unwrap().counts[..2], [(-4.9, 1), (-4.8, 1)]);
    }
}
