//! Cells as numbers.

use std::borrow::Cow;

use super::DataError;
use super::table::Row;

const MISSING: [&str; 9] = ["", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none"];

pub(super) fn number(cell: &str) -> Option<f64> {
    cell.replace('\u{2212}', "-").parse().ok().filter(|value: &f64| value.is_finite())
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// How the numbers of a column or table are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Notation {
    /// `1,300.5`, or without any comma.
    #[default]
    DecimalPoint,
    /// `1.300,5`
    DecimalComma,
}

impl Notation {
    /// Of `cells`, given as (row, index). `1,234` alone could be either of two numbers, so some
    /// other cell must settle it.
    pub fn of<'r, 'a: 'r>(
        cells: impl Iterator<Item = (&'r Row<'a>, usize)> + Clone,
        separator: Option<char>,
    ) -> Result<Self, DataError> {
        let fits = |notation: Self| cells.clone().all(|(row, i)| notation.fits(row.cell(i)));
        let Some((row, index)) = cells.clone().find(|(row, i)| row.cell(*i).contains(',')) else {
            // Beside a `0,5` in another column, `1.200` is over a thousand.
            let has_comma = |cell: &str| {
                is_figure(cell) && !Self::DecimalPoint.fits(cell) && cell.contains(',')
            };
            let is_grouped = separator == Some(';')
                && cells.clone().any(|(row, i)| row.cell(i).contains('.'))
                && fits(Self::DecimalComma)
                && cells.clone().any(|(row, _)| row.cells.iter().any(|cell| has_comma(cell)));
            return Ok(if is_grouped { Self::DecimalComma } else { Self::DecimalPoint });
        };
        let cell = row.cell(index);
        let message = match (fits(Self::DecimalPoint), fits(Self::DecimalComma)) {
            (true, false) => return Ok(Self::DecimalPoint),
            (false, true) => return Ok(Self::DecimalComma),
            (true, true) if separator == Some(';') => return Ok(Self::DecimalComma),
            (true, true) => format!("the comma in \"{cell}\" could mark decimals or thousands"),
            (false, false) => {
                format!("\"{cell}\" and the other numbers do not use points and commas alike")
            }
        };
        Err(row.error(index, format!("{message}; write numbers like 1234.5")))
    }

    /// (of decimals, of thousands)
    fn marks(self) -> (char, char) {
        if self == Self::DecimalPoint { ('.', ',') } else { (',', '.') }
    }

    /// Words fit any notation, and are somebody else's to refuse.
    fn fits(self, cell: &str) -> bool {
        let (decimals, thousands) = self.marks();
        let (whole, fraction) = cell.split_once(decimals).unwrap_or((cell, ""));
        let mut groups = whole.trim_start_matches(['-', '+', '\u{2212}']).split(thousands);
        let first = groups.next().unwrap_or_default();
        let is_grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups.all(|group| group.len() == 3);
        !cell.contains(|c: char| c.is_ascii_digit())
            || (!fraction.contains([decimals, thousands])
                && (is_grouped || !whole.contains(thousands)))
    }

    /// `cell` as in `1300.5`.
    pub fn plain(self, cell: &str) -> Cow<'_, str> {
        match self {
            Self::DecimalPoint if !cell.contains(',') => cell.into(),
            Self::DecimalPoint => cell.replace(',', "").into(),
            Self::DecimalComma => cell.replace('.', "").replace(',', ".").into(),
        }
    }

    /// The number at `index`; `None` if it is missing.
    pub fn read(self, row: &Row<'_>, index: usize) -> Result<Option<f64>, DataError> {
        match (number(&self.plain(row.cell(index))), row.cell(index)) {
            (None, cell) if !is_missing(cell) => {
                Err(row.error(index, format!("\"{cell}\" is not a plain number")))
            }
            (value, _) => Ok(value),
        }
    }
}

/// Whether a cell is meant as a number, even if a faulty one.
pub(super) fn is_figure(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && (number(cell).is_some() || !cell.contains(char::is_alphabetic))
        && cell.matches('.').count() < 3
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
