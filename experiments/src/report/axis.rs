//! An axis: its range, its ticks, and where a value lies on it.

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
    pub fn new(values: impl Iterator<Item = f64>, is_log: bool, from_zero: bool) -> Self {
        let usable = values.filter(|value| value.abs() < 1e150 && (!is_log || *value > 0.0));
        let (low, high) = usable
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((1.0, 1.0));
        if is_log {
            return Self::logarithmic(libm::log10(low), libm::log10(high));
        }
        let is_flat = high - low <= 1e-9 * high.abs().max(low.abs()).max(1e-140);
        let low = if is_flat || (from_zero && low < 0.8 * high) { low.min(0.0) } else { low };
        let high = if is_flat && high <= 0.0 { 1.0 } else { high };
        let exponent = libm::floor(libm::log10((high - low) / 6.0));
        let factor =
            [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power(exponent) * 6.0 >= high - low);
        let (step, exponent) = factor.map_or((power(exponent + 1.0), exponent + 1.0), |factor| {
            (factor * power(exponent), exponent)
        });
        let (first, last) =
            (libm::floor(low / step + 1e-9) as i64, libm::ceil(high / step - 1e-9) as i64);
        let ticks = (first..=last)
            .map(|tick| tick as f64 * step)
            .map(|value| (value, label(value, -exponent as usize)));
        Self { is_log, range: (first as f64 * step, last as f64 * step), ticks: ticks.collect() }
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

    /// From 0 to 1; `None` for what a logarithmic axis cannot show.
    pub fn share(&self, value: f64) -> Option<f64> {
        let value = if self.is_log { libm::log10(value) } else { value };
        value
            .is_finite()
            .then(|| ((value - self.range.0) / (self.range.1 - self.range.0)).clamp(0.0, 1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        let labels = |values: &[f64], is_log| {
            Vec::from_iter(
                Axis::new(values.iter().copied(), is_log, true)
                    .ticks
                    .into_iter()
                    .map(|tick| tick.1),
            )
            .join(" ")
        };
        assert_eq!(labels(&[3.0, 17.0], false), "0 5 10 15 20");
        assert_eq!(labels(&[0.9985, 1.0], false), "0.9985 0.9990 0.9995 1.0000");
        assert_eq!(labels(&[0.0, 0.0], false), "0 0.2 0.4 0.6 0.8 1.0");
        assert_eq!(labels(&[0.0, 3e6], false), "0 500000 1e6 1.5e6 2e6 2.5e6 3e6");
        assert_eq!(labels(&[0.0, 100.0, 1e5], true), "100 1000 10000 100000");
        assert_eq!(labels(&[0.02, 0.5], true), "0.02 0.05 0.1 0.2 0.5");
    }
}
