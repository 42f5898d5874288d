//! Random streams and samplers.
//!
//! There is one stream for each (seed, purpose, index), so that one more node or one more kind of
//! draw shifts nobody else's numbers. The samplers are our own because library ones may change
//! their values between versions.

use std::collections::BTreeMap;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::Rng;

use crate::{Duration, mix};

/// What a stream is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Purpose(u64);

impl Purpose {
    /// The purpose called `name`. Renaming one changes its numbers.
    pub const fn named(name: &str) -> Self {
        let (bytes, mut hash, mut i) = (name.as_bytes(), 0, 0);
        while i < bytes.len() {
            hash = mix(hash ^ bytes[i] as u64);
            i += 1;
        }
        Self(hash)
    }
}

/// A stream of random numbers that is the same on every platform.
#[derive(Clone, Debug)]
pub struct Stream(Pcg64Mcg);

impl Stream {
    /// The stream of `purpose` under `seed`. `index` is usually a node's id.
    pub fn new(seed: u64, purpose: Purpose, index: u64) -> Self {
        let run = mix(mix(seed) ^ purpose.0);
        let high = mix(run ^ mix(index));
        let low = mix(high.wrapping_add(run));
        Self(Pcg64Mcg::new(u128::from(high) << 64 | u128::from(low)))
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in `0..bound`, without bias (Lemire's method). Zero if `bound` is zero.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        #[cold]
        fn reject_surplus(stream: &mut Stream, mut wide: u128, bound: u64) -> u64 {
            while (wide as u64) < bound.wrapping_neg() % bound {
                wide = u128::from(stream.bits()) * u128::from(bound);
            }
            (wide >> 64) as u64
        }
        let wide = u128::from(self.bits()) * u128::from(bound);
        if wide as u64 >= bound { (wide >> 64) as u64 } else { reject_surplus(self, wide, bound) }
    }

    /// Uniform from `min` to `max`, both included.
    #[inline]
    pub fn between(&mut self, min: Duration, max: Duration) -> Duration {
        min + Duration(self.below(max.0.saturating_sub(min.0).saturating_add(1)))
    }

    /// Uniform in [0, 1).
    #[inline]
    pub fn unit(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// True with the given probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.unit() < probability
    }

    /// Exponential with mean 1.
    pub fn exponential(&mut self) -> f64 {
        -libm::log1p(-self.unit())
    }

    /// Normal with mean 0 and standard deviation 1 (Box and Muller).
    pub fn normal(&mut self) -> f64 {
        libm::sqrt(2.0 * self.exponential()) * libm::cos(std::f64::consts::TAU * self.unit())
    }

    /// Gamma with scale 1 and a shape of at least 1 (Marsaglia and Tsang).
    pub fn gamma(&mut self, shape: f64) -> f64 {
        let d = shape - 1.0 / 3.0;
        loop {
            let x = self.normal();
            let root = 1.0 + x / libm::sqrt(9.0 * d);
            let v = root * root * root;
            if v > 0.0 && -self.exponential() < x * x / 2.0 + d * (1.0 - v + libm::log(v)) {
                return d * v;
            }
        }
    }

    /// Pareto from 1 to `max`, which may be infinite.
    pub fn pareto(&mut self, shape: f64, max: f64) -> f64 {
        let kept = 1.0 - libm::pow(max, -shape);
        libm::pow(1.0 - self.unit() * kept, -1.0 / shape).min(max)
    }

    /// A whole number k from 1 to `max`, with a probability in proportion to k^-`exponent`.
    pub fn zipf(&mut self, exponent: f64, max: u32) -> u32 {
        // By rejection under a curve that is 1 up to 1, and x^-exponent from there.
        let (q, log_max) = (1.0 - exponent, libm::log(max.into()));
        let tail = if q == 0.0 { log_max } else { libm::expm1(q * log_max) / q };
        loop {
            let area = self.unit() * (1.0 + tail) - 1.0;
            if area < 0.0 {
                return 1;
            }
            let x = libm::exp(if q == 0.0 { area } else { libm::log1p(q * area) / q });
            let k = libm::floor(x) + 1.0;
            if k <= max.into() && self.chance(libm::pow(x / k, exponent)) {
                return k as u32;
            }
        }
    }

    /// A uniformly chosen element, if there is one.
    pub fn pick<'a, T>(&mut self, from: &'a [T]) -> Option<&'a T> {
        from.get(self.below(from.len() as u64) as usize)
    }

    /// Puts `items` in a uniformly random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for i in (1..items.len()).rev() {
            items.swap(i, self.below(i as u64 + 1) as usize);
        }
    }

    /// `count` different elements, or all if there are fewer, in random order.
    pub fn sample<T: Copy>(&mut self, from: &[T], count: usize) -> Vec<T> {
        // A shuffle that notes only the places it has touched.
        let (count, mut moved) = (count.min(from.len()), BTreeMap::new());
        if count <= FEW {
            return self.sample_few(from, count);
        }
        (0..count)
            .map(|i| {
                let j = i + self.below((from.len() - i) as u64) as usize;
                let displaced = moved.remove(&i).unwrap_or(i);
                from[if i == j { displaced } else { moved.insert(j, displaced).unwrap_or(j) }]
            })
            .collect()
    }

    /// The same draws, with a plain list of the swaps.
    fn sample_few<T: Copy>(&mut self, from: &[T], count: usize) -> Vec<T> {
        let (mut swapped, mut touched) = ([0; FEW], [false; 256]);
        (0..count)
            .map(|i| {
                swapped[i] = i + self.below((from.len() - i) as u64) as usize;
                if !std::mem::replace(&mut touched[swapped[i] % 256], true) {
                    return from[swapped[i]];
                }
                let before =
                    |place, earlier| if swapped[earlier] == place { earlier } else { place };
                from[(0..i).rev().fold(swapped[i], before)]
            })
            .collect()
    }
}

/// Up to so many draws, looking through all earlier ones is quicker than a map.
const FEW: usize = 32;

#[cfg(test)]
mod tests {
    use super::*;

    fn stream() -> Stream {
        Stream::new(1, Purpose::named("test"), 0)
    }

    fn mean_and_variance(mut draw: impl FnMut() -> f64) -> (f64, f64) {
        let values: Vec<f64> = (0..200_000).map(|_| draw()).collect();
        let mean = values.iter().sum::<f64>() / 2e5;
        (mean, values.iter().map(|v| (v - mean) * (v - mean)).sum::<f64>() / 2e5)
    }

    #[test]
    fn a_small_sample_is_the_beginning_of_a_large_one() {
        for size in [FEW + 1, 100] {
            let from = Vec::from_iter(0..size);
            assert_eq!(stream().sample(&from, FEW), stream().sample(&from, FEW + 1)[..FEW]);
        }
    }

    #[test]
    fn samplers_have_their_moments() {
        let mut s = stream();
        for ((mean, variance), expected) in [
            (mean_and_variance(|| s.unit()), (0.5, 1.0 / 12.0)),
            (mean_and_variance(|| s.exponential()), (1.0, 1.0)),
            (mean_and_variance(|| s.normal()), (0.0, 1.0)),
            (mean_and_variance(|| s.gamma(1.5)), (1.5, 1.5)),
            (mean_and_variance(|| s.pareto(1.0, 2.0)), (1.38629, 0.07819)),
            (mean_and_variance(|| s.zipf(1.0, 3).into()), (18.0 / 11.0, 72.0 / 121.0)),
            (mean_and_variance(|| s.zipf(2.0, 2).into()), (1.2, 0.16)),
            (mean_and_variance(|| s.between(Duration(2), Duration(4)).0 as f64), (3.0, 2.0 / 3.0)),
        ] {
            assert!((mean - expected.0).abs() < 0.01, "{mean} for {expected:?}");
            assert!((variance / expected.1 - 1.0).abs() < 0.03, "{variance} for {expected:?}");
        }
    }

    #[test]
    fn seed_purpose_and_index_each_select_another_stream() {
        let first = |seed, name, index| Stream::new(seed, Purpose::named(name), index).bits();
        let mut draws = [first(1, "a", 2), first(2, "a", 1), first(1, "b", 2), first(1, "a", 3)];
        draws.sort_unstable();
        assert!(draws.windows(2).all(|pair| pair[0] != pair[1]));
    }

    #[test]
    fn every_ordered_sample_is_equally_likely() {
        let mut s = stream();
        let mut counts = BTreeMap::new();
        for _ in 0..48_000 {
            *counts.entry(s.sample(&[0, 1, 2, 3], 3)).or_insert(0) += 1;
        }
        assert_eq!(counts.len(), 24);
        assert!(counts.values().all(|count| (1_800..2_200).contains(count)), "{counts:?}");
    }
}
