//! Cells as numbers.

use super::DataError;
use super::table::Row;

const MISSING: [&str; 9] = ["", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none"];

pub(super) fn number(cell: &str) -> Option<f64> {
    cell.replace('\u{2212}', "-").parse().ok().filter(|value: &f64| value.is_finite())
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether the commas in `cells`, given as (row, index), mark decimals. `1,234` alone could be
/// either of two numbers, so some other cell must settle it.
pub(super) fn has_decimal_commas<'r, 'a: 'r>(
    cells: impl Iterator<Item = (&'r Row<'a>, usize)> + Clone,
    separator: Option<char>,
) -> Result<bool, DataError> {
    let Some((row, index)) = cells.clone().find(|(row, i)| row.cell(*i).contains(',')) else {
        return Ok(false);
    };
    let could_be_thousands = |cell: &str| {
        cell.split_once(',').is_none_or(|(whole, rest)| {
            rest.split(',').all(|group| group.len() == 3) && whole.len() <= 3 && whole != "0"
        })
    };
    let mut texts = cells.map(|(row, i)| row.cell(i));
    let has_points = texts.clone().any(|cell| cell.contains('.'));
    if has_points || (separator != Some(';') && texts.all(could_be_thousands)) {
        let message = format!(
            "the comma in \"{}\" could mark decimals or thousands; write numbers like 1234.5",
            row.cell(index)
        );
        return Err(row.error(index, message));
    }
    Ok(true)
}

/// A number of `unit` nanoseconds in microseconds, rounded. It never passes through a float, which
/// could not hold a Unix time in nanoseconds.
pub(super) fn micros(cell: &str, unit: u64) -> Option<i64> {
    let (mantissa, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, "0"));
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let fraction = &fraction[..fraction.len().min(15)];
    let nanos = format!("{whole}{fraction}").parse::<i128>().ok()?.checked_mul(unit.into())?;
    let shift = i32::from(exponent.parse::<i16>().ok()?) - fraction.len() as i32 - 3;
    let scale = 10i128.checked_pow(shift.unsigned_abs())?;
    let rounded = || Some(nanos.checked_add(scale / 2)?.div_euclid(scale));
    if shift >= 0 { nanos.checked_mul(scale) } else { rounded() }?.try_into().ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn times_are_exact() {
        for (cell, unit, micros) in [
            ("1700000000123456789", 1, Some(1_700_000_000_123_457)),
            ("1.0997553E+09", 1_000_000_000, Some(1_099_755_300_000_000)),
            ("-0,5", 1_000_000, Some(-500)),
            ("0.30000000000000004", 1_000_000_000, Some(300_000)),
            ("1e99", 1, None),
            ("1.2.3", 1, None),
            ("", 1, None),
        ] {
            assert_eq!(super::micros(cell, unit), micros, "{cell}");
        }
    }
}
