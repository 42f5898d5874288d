//! Numbers for people. Files and `--json` have them in full.

use crate::metrics::Unit;
use crate::metrics::statistics::Distribution;

/// Four digits.
pub(crate) fn rounded(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| with_digits(value, 4))
}

/// So many digits, or more where fewer would make a near miss such as 0.99998 look whole.
pub(crate) fn with_digits(value: f64, digits: u8) -> String {
    let decimals = f64::from(digits) - 1.0 - libm::log10(value.abs()).floor();
    if value.fract() == 0.0 || decimals <= 0.0 {
        return format!("{value:.0}");
    }
    let decimals = decimals as usize;
    // In a table, 21.02 may well pass for 21.
    let more = if digits < 4 && value.abs() >= 2.0 { 1 } else { 6 };
    let texts = (decimals..decimals + more).map(|decimals| format!("{value:.decimals$}"));
    let mut texts = texts.map(|text| text.trim_end_matches('0').to_owned());
    texts.find(|text| !text.ends_with('.')).unwrap_or_else(|| format!("{value:.0}"))
}

/// Rounded, but never so far that it seems to be one of `bounds`, or on their other side.
pub(crate) fn beside(value: f64, bounds: [f64; 2]) -> String {
    let sides = |value: f64| bounds.map(|bound| value.partial_cmp(&bound));
    let mut texts = (4..16).map(|digits| with_digits(value, digits));
    let is_fair = |text: &String| text.parse().is_ok_and(|shown| sides(shown) == sides(value));
    texts.find(is_fair).unwrap_or_else(|| value.to_string())
}

/// To so many decimals by `round`, but for what is only an error of binary fractions.
fn directed(value: f64, decimals: usize, round: fn(f64) -> f64) -> f64 {
    let scale = libm::pow(10.0, decimals as f64);
    let (scaled, nearest) = (value * scale, (value * scale).round());
    (if (scaled - nearest).abs() < 1e-9 { nearest } else { round(scaled) }) / scale
}

/// An interval that covers this one, with ends of so many digits.
pub(crate) fn outwards((low, high): (f64, f64), digits: u8) -> (f64, f64) {
    let round = |end: f64, round| {
        let decimals = f64::from(digits) - 1.0 - libm::log10(end.abs()).floor();
        if end == 0.0 { end } else { directed(end, decimals.max(0.0) as usize, round) }
    };
    (round(low, f64::floor), round(high, f64::ceil))
}

/// The mean has no more digits than its interval supports: one, or two if that is 1 or 2. What is
/// printed covers the whole interval, around the mean as it is printed.
fn plus_or_minus(mean: f64, reach: f64, (low, high): (f64, f64)) -> String {
    let decimals = (-libm::log10(reach / 3.0).floor()).max(0.0) as usize;
    let mean = directed(mean, decimals, f64::round);
    let margin = directed((mean - low).max(high - mean), decimals, f64::ceil);
    format!("{mean:.decimals$} ± {margin:.decimals$}")
}

/// The mean with its 95% interval, as one cell of a table.
pub(crate) fn estimate(values: &Distribution) -> String {
    let (Some(mean), runs) = (values.mean(), values.count() + values.missing) else {
        return "-".into();
    };
    let shown = with_digits(mean, 3);
    let reach = values.reach().filter(|&reach| reach > 1e-9 * mean.abs());
    let text = match reach.zip(values.interval()) {
        _ if values.unit == Unit::YesOrNo && runs > 1 => {
            format!("{:.0} of {}", mean * values.count() as f64, values.count())
        }
        Some((reach, (low, high))) if values.unit.is_share() && reach > mean.min(1.0 - mean) => {
            let (low, high) = outwards((low, high), 2);
            format!("{shown} ({} to {})", with_digits(low, 2), with_digits(high, 2))
        }
        Some((reach, ends)) => plus_or_minus(mean, reach, ends),
        None => shown,
    };
    match values.missing {
        0 => text,
        _ => format!("{text} ({} of {runs} runs)", values.count()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_never_hides_a_near_miss() {
        let shown = [12.0, 0.5, 3.04159, 0.99998, 12345.6, 0.00012344].map(|v| rounded(Some(v)));
        assert_eq!(shown, ["12", "0.5", "3.042", "0.99998", "12346", "0.0001234"]);
        assert_eq!([0.1 + 0.2, 0.950004].map(|v| beside(v, [0.0, 0.95])), ["0.3", "0.950004"]);
    }

    #[test]
    fn a_cell_says_how_sure_its_mean_is() {
        let cell = |values: &[Option<f64>], unit| {
            estimate(&Distribution::from_iter(values.iter().copied()).of(unit))
        };
        assert_eq!(cell(&[Some(1.0), Some(0.0), Some(0.0)], Unit::YesOrNo), "1 of 3");
        assert_eq!(cell(&[Some(6.1), Some(6.4), Some(6.3)], Unit::Number), "6.3 ± 0.5");
        assert_eq!(cell(&[Some(9.735), None], Unit::Number), "9.73 (1 of 2 runs)");
        assert_eq!(cell(&[Some(1.0), Some(1.0), Some(0.7)], Unit::Share), "0.9 (0.26 to 1)");
        assert_eq!(cell(&[Some(1.0); 30], Unit::Share), "1 (0.88 to 1)");
    }

    #[test]
    fn no_interval_is_printed_narrower_than_it_is() {
        let random = &mut peerloop_core::Stream::new(1, peerloop_core::Purpose::named("cells"), 0);
        for unit in [Unit::Share, Unit::Number].into_iter().cycle().take(2000) {
            let spread = libm::pow(10.0, -4.0 * random.unit());
            let (least, count) = ((1.0 - spread) * random.unit(), 2 + random.below(30));
            let values = (0..count).map(|_| Some(least + spread * random.unit()));
            let values = Distribution::from_iter(values).of(unit);
            let (cell, (low, high)) = (estimate(&values), values.interval().unwrap());
            let numbers = cell.split([' ', '(', ')']).filter_map(|word| word.parse::<f64>().ok());
            let (from, to) = match Vec::from_iter(numbers)[..] {
                [mean, margin] => (mean - margin, mean + margin),
                [_, from, to] => (from, to),
                _ => panic!("{cell}"),
            };
            assert!(from <= low + 1e-9 && high - 1e-9 <= to, "{cell} for {low} to {high}");
        }
    }
}
