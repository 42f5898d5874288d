//! One column of amounts, such as capacities.

use super::labels::drop_totals;
use super::sheet::Sheet;
use super::{Column, DataError};

/// The positive numbers of one column.
#[derive(Clone, Debug, PartialEq)]
pub struct Values {
    /// Sorted, so that the order of rows does not matter. Never empty.
    pub values: Vec<f64>,
    /// What was passed over.
    pub warnings: Vec<String>,
}

/// Reads one column of positive numbers.
pub fn read_column(text: &str, column: &Column) -> Result<Values, DataError> {
    let mut sheet = Sheet::new(text, "a table", &|row| column.find(Some(row)).is_some())?;
    let mut warnings = drop_totals(&mut sheet.rows);
    let index = match column.find(None) {
        Some(index) => sheet.skip_titles(index, &[index]).map(|()| index)?,
        None => sheet
            .take_header(|row| column.find(Some(row)), |&index| vec![index])?
            .ok_or_else(|| sheet.lacks(format!("the column {column}")))?,
    };
    let all = sheet.amounts(index)?;
    let mut values = Vec::from_iter(all.iter().flatten().copied().filter(|&value| value > 0.0));
    if values.is_empty() {
        return Err(DataError::whole(format!("the column {column} has no values above zero")));
    }
    values.sort_unstable_by(f64::total_cmp);
    for (kind, what) in [(Some(0.0), "a zero"), (None, "no value")] {
        let count = all.iter().filter(|&&value| value == kind).count();
        warnings.extend(
            (count > 0).then(|| {
                format!("{count} rows have {what} in the column {column}, and are left out")
            }),
        );
    }
    Ok(Values { values, warnings })
}
