//! How often chance alone would make values so much greater than they were. All tests are
//! one-sided, and none takes the values to be normal: they are often skewed, or counts.

use peerloop_core::{Purpose, Stream};

use crate::metrics::statistics::{Distribution, student_tail};

/// Shuffling stops once this many shuffles were as extreme, since the estimate is then good enough.
const ENOUGH_HITS: u32 = 20;
const MOST_SHUFFLES: u32 = 500_000;

/// Logarithms where there are such, so that one long run does not drown all the others.
fn scale(all: impl Iterator<Item = f64> + Clone, sign: f64) -> impl Fn(f64) -> f64 {
    let is_positive = all.clone().all(|value| value > 0.0);
    move |value| sign * if is_positive { libm::log(value) } else { value }
}

/// The share of `shuffle`'s sums that reach `observed`, as Besag and Clifford estimate it.
fn share_reaching(observed: f64, size: f64, mut shuffle: impl FnMut(&mut Stream) -> f64) -> f64 {
    let (random, mut hits) = (&mut Stream::new(0, Purpose::named("shuffles"), 0), 0);
    for count in 1..=MOST_SHUFFLES {
        // The same values in another order must count as a tie, whatever rounding does.
        hits += u32::from(shuffle(random) >= observed - 1e-9 * size);
        if hits == ENOUGH_HITS {
            return f64::from(hits) / f64::from(count);
        }
    }
    f64::from(hits + 1) / f64::from(MOST_SHUFFLES + 1)
}

/// A permutation test: the runs are dealt out to both sides at random. With a `sign` of -1 it asks
/// for smaller values.
pub(super) fn unpaired(before: &[f64], now: &[f64], sign: f64) -> f64 {
    let both = before.iter().chain(now).copied();
    // That the pinned runs are low says the same as that the others are high, and they are fewer.
    let mut all = Vec::from_iter(both.clone().map(scale(both, -sign)));
    let (observed, size) = (all[..before.len()].iter().sum(), all.iter().map(|x| x.abs()).sum());
    share_reaching(observed, size, |random| {
        let draw = |place: usize| {
            let other = place + random.below((all.len() - place) as u64) as usize;
            all.swap(place, other);
            all[place]
        };
        (0..before.len()).map(draw).sum()
    })
}

/// For (before, now) with the same seed. Measurements get Student's test of their logarithms'
/// differences, which can settle a steady change with few pairs. Counts and shares, which are often
/// tied, get a permutation test: each pair is turned round at random.
pub(super) fn paired(pairs: &[(f64, f64)], sign: f64, is_share: bool) -> f64 {
    let both = pairs.iter().flat_map(|&(before, now)| [before, now]);
    let scaled = scale(both.clone(), sign);
    let changes = Vec::from_iter(pairs.iter().map(|&(before, now)| scaled(now) - scaled(before)));
    let is_measured = !is_share
        && both.clone().all(|value| value > 0.0)
        && both.clone().any(|value| value.fract() != 0.0);
    let spread = Distribution::from_iter(changes.iter().copied().map(Some));
    match spread.mean().zip(spread.variance_of_mean()) {
        Some((mean, _)) if mean <= 0.0 => 1.0,
        Some((mean, variance)) if is_measured => {
            student_tail(mean / libm::sqrt(variance), pairs.len() as f64 - 1.0)
        }
        _ => {
            share_reaching(changes.iter().sum(), changes.iter().map(|x| x.abs()).sum(), |random| {
                changes
                    .iter()
                    .map(|&change| if random.chance(0.5) { change } else { -change })
                    .sum()
            })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_about(estimate: f64, exact: f64) {
        assert!((0.5..2.0).contains(&(estimate / exact)), "{estimate} for {exact}");
    }

    #[test]
    fn the_most_extreme_order_has_the_chance_that_counting_gives() {
        let now = Vec::from_iter((10..30).map(f64::from));
        assert_about(unpaired(&[1.0, 2.0], &now, 1.0), 2.0 / (22.0 * 21.0));
        assert_about(unpaired(&now, &[1.0, 2.0], -1.0), 2.0 / (22.0 * 21.0));
        assert_eq!(
            [unpaired(&[1.0, 2.0], &now, -1.0), unpaired(&[0.1; 3], &[0.1; 5], 1.0)],
            [1.0; 2]
        );
        assert_about(paired(&[(0.0, 1.0); 8], 1.0, false), 1.0 / 256.0);
    }

    #[test]
    fn pairs_show_a_steady_change_that_the_spread_of_seeds_hides() {
        let pairs = [(3.1, 3.73), (9.4, 11.25), (5.2, 6.27)];
        let (before, now): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        assert!(paired(&pairs, 1.0, false) < 0.001 && unpaired(&before, &now, 1.0) > 0.1);
    }

    #[test]
    fn without_a_change_skewed_values_and_rare_counts_raise_no_more_alarms_than_they_should() {
        type Draw = fn(&mut Stream) -> f64;
        let draws: [Draw; 2] =
            [|random| random.pareto(1.2, 1e6), |random| f64::from(u8::from(random.chance(0.2)))];
        for draw in draws {
            let random = &mut Stream::new(1, Purpose::named("test"), 0);
            let alarms = |_| {
                let pairs = Vec::from_iter((0..5).map(|_| (draw(random), draw(random))));
                let (before, now): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
                [paired(&pairs, 1.0, false), unpaired(&before, &now, 1.0)]
                    .map(|p| u32::from(p < 0.05))
            };
            let sums = (0..1000).map(alarms).fold([0, 0], |a, b| [a[0] + b[0], a[1] + b[1]]);
            assert!(sums.iter().all(|&sum| sum <= 70), "{sums:?}");
        }
    }
}
