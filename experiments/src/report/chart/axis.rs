//! An axis: its range, its ticks, and where a value lies on it.

/// With more different values, a logarithmic axis has round ticks rather than one for each.
const MOST_OWN_TICKS: usize = 8;

/// What a figure wants of an axis.
#[derive(Default)]
pub(in crate::report) struct Scale {
    pub label: String,
    pub is_log: bool,
    /// It ends at 1.
    pub is_share: bool,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

impl Scale {
    /// Whether `value` is beyond its limits.
    pub(super) fn cuts(&self, value: f64) -> bool {
        self.min.is_some_and(|min| value < min) || self.max.is_some_and(|max| value > max)
    }
}

pub(super) struct Axis {
    is_log: bool,
    /// In logarithms, if `is_log`.
    range: (f64, f64),
    /// (value, label)
    pub ticks: Vec<(f64, String)>,
}

fn power(exponent: f64) -> f64 {
    libm::pow(10.0, exponent)
}

fn label(value: f64, decimals: usize) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-4..1e6).contains(&size) => format!("{value:.decimals$}"),
        _ => format!("{:e}", format!("{value:.8e}").parse().unwrap_or(value)),
    }
}

impl Axis {
    /// With `from_zero`, it includes zero unless that would flatten the differences to nothing.
    pub fn new(values: &[f64], scale: &Scale, from_zero: bool) -> Self {
        let is_usable = |value: &f64| value.abs() < 1e150 && (!scale.is_log || *value > 0.0);
        let within =
            |value: f64| value.max(scale.min.unwrap_or(value)).min(scale.max.unwrap_or(f64::MAX));
        let limits = scale.min.into_iter().chain(scale.max);
        let mut values =
            Vec::from_iter(values.iter().copied().map(within).chain(limits).filter(is_usable));
        values.sort_by(f64::total_cmp);
        values.dedup();
        let (low, high) = values.first().copied().zip(values.last().copied()).unwrap_or((1.0, 1.0));
        let is_whole = !scale.is_share && values.iter().all(|value| value.fract() == 0.0);
        let mut axis = match scale.is_log {
            true => Self::logarithmic(libm::log10(low), libm::log10(high)),
            false => Self::linear((low, high), from_zero && scale.min.is_none(), is_whole),
        };
        let place = |value| if scale.is_log { libm::log10(value) } else { value };
        let top =
            scale
                .max
                .or(Some(1.0)
                    .filter(|&one| scale.is_share && high <= one && axis.range.1 > place(one)));
        let range = (scale.min.map_or(axis.range.0, place), top.map_or(axis.range.1, place));
        if range.0 < range.1 {
            axis.range = range;
        }
        // Sizes such as 64, 256 and 1024 read best as they are.
        let is_spread = values
            .windows(2)
            .all(|pair| place(pair[1]) - place(pair[0]) > (range.1 - range.0) / 10.0);
        if scale.is_log && is_whole && is_spread && (2..=MOST_OWN_TICKS).contains(&values.len()) {
            axis.ticks = values.iter().map(|&value| (value, label(value, 0))).collect();
        }
        let ticks = std::mem::take(&mut axis.ticks);
        axis.ticks = ticks.into_iter().filter(|tick| axis.shows(tick.0)).collect();
        axis
    }

    fn linear((low, high): (f64, f64), from_zero: bool, is_whole: bool) -> Self {
        let is_flat = high - low <= 1e-9 * high.abs().max(low.abs()).max(1e-140);
        let low = if is_flat || (from_zero && low < 0.8 * high) { low.min(0.0) } else { low };
        let high = if is_flat && high <= 0.0 { 1.0 } else { high };
        let span = if is_whole { (high - low).max(6.0) } else { high - low };
        let exponent = libm::floor(libm::log10(span / 6.0));
        let factor =
            [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power(exponent) * 6.0 >= span);
        let (step, exponent) = factor.map_or((power(exponent + 1.0), exponent + 1.0), |factor| {
            (factor * power(exponent), exponent)
        });
        let (first, last) =
            (libm::floor(low / step + 1e-9) as i64, libm::ceil(high / step - 1e-9) as i64);
        let ticks = (first..=last)
            .map(|tick| tick as f64 * step)
            .map(|value| (value, label(value, -exponent as usize)));
        let range = (first as f64 * step, last as f64 * step);
        Self { is_log: false, range, ticks: ticks.collect() }
    }

    fn logarithmic(low: f64, high: f64) -> Self {
        let margin = (0.04 * (high - low)).max(if high - low < 0.5 { 0.2 } else { 0.0 });
        let (range, decades) = ((low - margin, high + margin), high - low);
        let factors: &[f64] = if decades > 2.5 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let exponents =
            (libm::floor(range.0) as i32..=range.1 as i32).step_by(1 + decades as usize / 8);
        let ticks = exponents.flat_map(|exponent| {
            factors.iter().map(move |factor| (factor * power(exponent.into()), exponent))
        });
        let ticks = ticks.filter(|(value, _)| (range.0..=range.1).contains(&libm::log10(*value)));
        Self {
            is_log: true,
            range,
            ticks: ticks
                .map(|(value, exponent)| (value, label(value, (-exponent).max(0) as usize)))
                .collect(),
        }
    }

    /// From 0 to 1 within its range; `None` for what a logarithmic axis cannot show.
    pub fn share(&self, value: f64) -> Option<f64> {
        let value = if self.is_log { libm::log10(value) } else { value };
        let share = (value - self.range.0) / (self.range.1 - self.range.0);
        value.is_finite().then(|| share.clamp(-1e3, 1e3))
    }

    pub fn shows(&self, value: f64) -> bool {
        self.share(value).is_some_and(|share| (-1e-9..=1.0 + 1e-9).contains(&share))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64], scale: Scale) -> String {
        Vec::from_iter(Axis::new(values, &scale, true).ticks.into_iter().map(|tick| tick.1))
            .join(" ")
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        let (plain, log) = (Scale::default, || Scale { is_log: true, ..Scale::default() });
        assert_eq!(labels(&[3.0, 17.0], plain()), "0 5 10 15 20");
        assert_eq!(labels(&[0.9985, 1.0], plain()), "0.9985 0.9990 0.9995 1.0000");
        assert_eq!(labels(&[0.0, 3e6], plain()), "0 500000 1e6 1.5e6 2e6 2.5e6 3e6");
        assert_eq!(labels(&[0.0, 100.5, 1e5], log()), "100 1000 10000 100000");
        assert_eq!(labels(&[0.02, 0.5], log()), "0.02 0.05 0.1 0.2 0.5");
        assert_eq!(labels(&[64.0, 256.0, 1024.0], log()), "64 256 1024");
    }

    #[test]
    fn whole_numbers_get_whole_ticks_and_limits_hold() {
        let share = || Scale { is_share: true, ..Scale::default() };
        assert_eq!(labels(&[0.0, 2.0], Scale::default()), "0 1 2");
        assert_eq!(labels(&[0.0, 0.0], Scale::default()), "0 1");
        assert_eq!(labels(&[0.0, 1.0], share()), "0 0.2 0.4 0.6 0.8 1.0");
        assert_eq!(labels(&[0.9, 1.0], Scale { is_log: true, ..share() }), "1");
        let limited = Scale { min: Some(2.0), max: Some(5.5), ..Scale::default() };
        assert_eq!(labels(&[0.0, 90.0], limited), "2 3 4 5");
    }
}
