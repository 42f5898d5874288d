//! Records whose columns are chosen by name or number, from delimited text or JSON.

use std::fmt;

use serde::Deserialize;

use super::form::Form;
use super::numbers::{Notation, is_missing};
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
    /// It is JSON, and its first row has the names of the fields.
    pub has_fields: bool,
}

impl<'a> Sheet<'a> {
    /// `wanted` is what the text should hold. Of the tables that JSON may have, it is the one whose
    /// header `suits`.
    pub fn new(
        text: &'a str,
        wanted: &str,
        suits: &dyn Fn(&Row<'_>) -> bool,
    ) -> Result<Self, DataError> {
        let (comments, rows, separator, has_fields) = match Form::of(text) {
            Form::Json => json::records(text, suits)
                .map(|all| (Vec::new(), all.rows, None, all.has_fields))?,
            Form::Table => {
                let table = Table::new(text);
                (table.opening_comments().collect(), table.rows().collect(), table.separator, false)
            }
            other => return Err(other.refusal(wanted)),
        };
        Ok(Self { comments, rows, separator, has_fields })
    }

    pub fn has_header(&self, is_header: impl Fn(&Row<'_>) -> bool) -> bool {
        self.rows.iter().take(TITLE_ROWS).chain(&self.comments).any(is_header)
    }

    /// Finds the header that `read` accepts, and drops all up to it. A header with the name of one
    /// of `used` twice is an error, as is a row that is wider than the header or lacks one of them.
    pub fn take_header<T>(
        &mut self,
        read: impl Fn(&Row<'_>) -> Option<T>,
        used: impl Fn(&T) -> Vec<usize>,
    ) -> Result<Option<T>, DataError> {
        let Some((found, width)) = self.take_header_unchecked(read, &used)? else {
            return Ok(None);
        };
        self.check_widths(Some(width), &used(&found)).map(|()| Some(found))
    }

    /// The same, for a reader that sets rows aside before it checks them. Also gives the header's width.
    pub fn take_header_unchecked<T>(
        &mut self,
        read: impl Fn(&Row<'_>) -> Option<T>,
        used: impl Fn(&T) -> Vec<usize>,
    ) -> Result<Option<(T, usize)>, DataError> {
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
        Ok(Some((found, width)))
    }

    /// For numbered columns: drops the titles and the header, which have no figure at `index`.
    pub fn skip_titles(&mut self, index: usize, used: &[usize]) -> Result<(), DataError> {
        self.skip_titles_unchecked(index, used);
        self.check_widths(None, used)
    }

    pub fn skip_titles_unchecked(&mut self, index: usize, used: &[usize]) {
        let is_title = |row: &&Row<'_>| {
            let (cell, is_short) =
                (row.cell(index), row.cells.len() == 1 && used.iter().any(|&i| i > 0));
            is_short || !(is_missing(cell) || cell.contains(|c: char| c.is_ascii_digit()))
        };
        self.rows.drain(..self.rows.iter().take(TITLE_ROWS).take_while(is_title).count());
    }

    /// Without a header's `width`, that of most rows counts.
    pub fn check_widths(&self, width: Option<usize>, used: &[usize]) -> Result<(), DataError> {
        let mut widths = Vec::from_iter(self.rows.iter().map(|row| row.full_width));
        widths.sort_unstable();
        let width = width.or(widths.get(widths.len() / 2).copied()).unwrap_or(0);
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

    /// The numbers at `index`, a row each; `None` where one is missing. None is below zero.
    pub fn amounts(&self, index: usize) -> Result<Vec<Option<f64>>, DataError> {
        let notation = Notation::of(self.rows.iter().map(|row| (row, index)), self.separator)?;
        let value = |row: &Row<'_>| match notation.read(row, index)? {
            Some(value) if value != 0.0 && !(1e-30..=1e30).contains(&value) => Err(row
                .error(index, format!("\"{}\" is not a plain number above zero", row.cell(index)))),
            value => Ok(value),
        };
        self.rows.iter().map(value).collect()
    }
}
