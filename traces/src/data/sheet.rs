//! Records whose columns are chosen by name or number, from delimited text or JSON.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;

use super::numbers::{has_decimal_commas, is_missing, number};
use super::table::{Row, TITLE_ROWS, Table};
use super::{DataError, json};

/// A column of a data file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(untagged, expecting = "expected a column's name in quotes, or its number from 1")]
pub enum Column {
    /// By its place, from 1.
    Number(std::num::NonZeroU16),
    /// By its header, in any letter case.
    Name(String),
}

impl Column {
    /// Its index in a file that has this header, or none.
    pub(super) fn find(&self, header: Option<&Row<'_>>) -> Option<usize> {
        match self {
            Self::Number(number) => Some(usize::from(number.get()) - 1),
            Self::Name(name) => header?.find(name),
        }
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => write!(f, "\"{name}\""),
        }
    }
}

impl Row<'_> {
    /// The index of the header `name`.
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        let plain = |text: &str| text.trim().to_lowercase().replace(' ', "_");
        self.cells.iter().position(|cell| plain(cell) == plain(name))
    }
}

pub(super) struct Sheet<'a> {
    comments: Vec<Row<'a>>,
    pub rows: Vec<Row<'a>>,
    pub separator: Option<char>,
}

impl<'a> Sheet<'a> {
    pub fn new(text: &'a str) -> Result<Self, DataError> {
        if json::is_json(text) {
            return Ok(Self { comments: Vec::new(), rows: json::rows(text)?, separator: None });
        }
        let table = Table::new(text);
        let (comments, rows) = (table.opening_comments().collect(), table.rows().collect());
        Ok(Self { comments, rows, separator: table.separator })
    }

    /// Finds the header that `read` accepts, and drops all up to it. A header with the name of one
    /// of `used` twice is an error, as is a row that is wider than the header or lacks one of them.
    pub fn take_header<T>(
        &mut self,
        read: impl Fn(&Row<'_>) -> Option<T>,
        used: impl Fn(&T) -> Vec<usize>,
    ) -> Result<Option<T>, DataError> {
        let rows = (1..).zip(self.rows.iter().take(TITLE_ROWS));
        let comments =
            self.comments.iter().rev().map(|comment| {
                (self.rows.partition_point(|row| row.place < comment.place), comment)
            });
        // A header further down would make the rows above it vanish.
        let is_title =
            |row: &Row<'_>, header: &Row<'_>| row.cells.len() < header.cells.len().min(3);
        let comments = comments
            .filter(|(above, header)| self.rows[..*above].iter().all(|row| is_title(row, header)));
        let mut candidates = rows.chain(comments);
        let Some((skip, header, found)) =
            candidates.find_map(|(skip, row)| Some((skip, row, read(row)?)))
        else {
            return Ok(None);
        };
        let used = used(&found);
        for name in used.iter().map(|&index| header.cell(index)).filter(|name| !name.is_empty()) {
            let mut same =
                (0..header.cells.len()).filter(|&i| header.cell(i).eq_ignore_ascii_case(name));
            if let Some(second) = same.nth(1) {
                return Err(header.error(second, format!("two columns are called \"{name}\"")));
            }
        }
        let width = header.full_width;
        self.rows.drain(..skip);
        self.check_widths(width, &used)?;
        Ok(Some(found))
    }

    /// For numbered columns: drops the titles and the header, which have no figure at `index`.
    pub fn skip_titles(&mut self, index: usize, used: &[usize]) -> Result<(), DataError> {
        let is_title = |row: &&Row<'_>| {
            let (cell, is_short) =
                (row.cell(index), row.cells.len() == 1 && used.iter().any(|&i| i > 0));
            is_short || !(is_missing(cell) || cell.contains(|c: char| c.is_ascii_digit()))
        };
        self.rows.drain(..self.rows.iter().take(TITLE_ROWS).take_while(is_title).count());
        let mut widths: Vec<usize> = self.rows.iter().map(|row| row.full_width).collect();
        widths.sort_unstable();
        self.check_widths(widths.get(widths.len() / 2).copied().unwrap_or(0), used)
    }

    fn check_widths(&self, width: usize, used: &[usize]) -> Result<(), DataError> {
        let needed = used.iter().max().map_or(0, |last| last + 1);
        for row in &self.rows {
            let (found, has) = (row.cells.len(), row.full_width);
            if found > width {
                return Err(row.error(
                    width,
                    format!("this row has {found} cells, but the table has {width} columns"),
                ));
            } else if has < needed {
                return Err(row.error(
                    has,
                    format!("this row has {has} cells, but column {needed} is needed"),
                ));
            }
        }
        if self.rows.is_empty() {
            Err(DataError::whole("the file has no rows of data"))
        } else {
            Ok(())
        }
    }

    /// The error for a file in which no header has `what`.
    pub fn lacks(&self, what: impl fmt::Display) -> DataError {
        let Some(row) = self.rows.iter().take(TITLE_ROWS).rev().max_by_key(|row| row.cells.len())
        else {
            return DataError::whole("the file has no rows of data");
        };
        let cells: String = row.cells.join(", ").chars().take(200).collect();
        row.error(0, format!("no header has {what}; this row has: {cells}"))
    }

    /// The positive numbers at `index`, a row each; `None` where one is missing.
    pub fn positives(&self, index: usize) -> Result<Vec<Option<f64>>, DataError> {
        has_decimal_commas(self.rows.iter().map(|row| (row, index)), self.separator)?;
        let value = |row: &Row<'_>| match number(&row.cell(index).replace(',', ".")) {
            Some(value) if (1e-30..=1e30).contains(&value) => Ok(Some(value)),
            None if is_missing(row.cell(index)) => Ok(None),
            _ => Err(row
                .error(index, format!("\"{}\" is not a plain number above zero", row.cell(index)))),
        };
        self.rows.iter().map(value).collect()
    }
}

/// The positive numbers of one column.
#[derive(Clone, Debug, PartialEq)]
pub struct Values {
    /// Sorted, so that the order of rows does not matter. Never empty.
    pub values: Vec<f64>,
    /// What was passed over.
    pub warnings: Vec<String>,
}

/// Reads one column of positive numbers, such as capacities.
pub fn read_column(text: &str, column: &Column) -> Result<Values, DataError> {
    let mut sheet = Sheet::new(text)?;
    let index = match column.find(None) {
        Some(index) => sheet.skip_titles(index, &[index]).map(|()| index)?,
        None => sheet
            .take_header(|row| column.find(Some(row)), |&index| vec![index])?
            .ok_or_else(|| sheet.lacks(format!("the column {column}")))?,
    };
    let is_total = |cell: &Cow<'_, str>| {
        ["total", "sum", "grand total", "mean", "average"]
            .contains(&cell.to_lowercase().trim_end_matches(':'))
    };
    let total = sheet.rows.pop_if(|row| row.cells.iter().any(is_total));
    let mut warnings = Vec::from_iter(
        total.map(|row| format!("line {} sums up the others, and is left out", row.place.0)),
    );
    let mut values: Vec<f64> = sheet.positives(index)?.into_iter().flatten().collect();
    if values.is_empty() {
        return Err(DataError::whole(format!("the column {column} has no values")));
    }
    values.sort_unstable_by(f64::total_cmp);
    let missing = sheet.rows.len() - values.len();
    let warning = format!("{missing} rows have no value in the column {column}, and are left out");
    warnings.extend((missing > 0).then_some(warning));
    Ok(Values { values, warnings })
}
