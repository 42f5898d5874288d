//! Latencies as a row for each pair of sites.

use std::collections::BTreeSet;

use super::{MatrixLayout, PairColumns, Sample};
use crate::data::labels::{is_end, whole};
use crate::data::numbers::{Notation, is_figure, is_missing, number};
use crate::data::sheet::Sheet;
use crate::data::table::{Row, TITLE_ROWS, Table};
use crate::data::{Column, DataError};

/// Words in the header of the latencies, best first. The least, the greatest and the spread of the
/// samples are never taken unasked.
const VALUE: [&str; 11] = [
    "median", "avg", "mean", "average", "rtt", "latency", "delay", "ping", "ms", "value", "weight",
];
const NOT_VALUE: [&str; 10] =
    ["min", "max", "mdev", "std", "stddev", "sd", "var", "jitter", "count", "loss"];

/// The best column for the latencies among these headers.
pub(super) fn value_column<'a>(headers: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
    let has = |header: &str, word: &str| {
        header.split(|c: char| !c.is_alphanumeric()).any(|part| part.eq_ignore_ascii_case(word))
    };
    let is_value =
        |header: &str, word| has(header, word) && !NOT_VALUE.iter().any(|other| has(header, other));
    VALUE.iter().find_map(|word| headers.clone().position(|header| is_value(header, word)))
}

/// The columns of both sites and perhaps of the latency, if `row` is the header of a list of pairs.
pub(super) fn header(row: &Row<'_>, layout: &MatrixLayout) -> Option<([usize; 2], Option<usize>)> {
    let PairColumns { from, to, value } = layout.columns.clone().unwrap_or_default();
    let is_named =
        [&from, &to, &value].iter().any(|given| !matches!(given, Some(Column::Number(_))));
    let end = |given: &Option<Column>, is_start| match given {
        Some(column) => column.find(Some(row)),
        None => row.cells.iter().position(|cell| is_end(cell, is_start)),
    };
    let ends = [end(&from, true)?, end(&to, false)?];
    let only_other = || (0..3).find(|column| row.cells.len() == 3 && !ends.contains(column));
    let value = match value {
        Some(column) => Some(column.find(Some(row))?),
        None => value_column(row.cells.iter().map(|cell| &**cell)).or_else(only_other),
    };
    // The corner of a square matrix may be called "from", and one of its sites "to".
    (is_named && row.cells.len() > 2).then_some((ends, value))
}

/// The rows below any titles.
fn body<'r, 'a>(rows: &'r [Row<'a>]) -> &'r [Row<'a>] {
    let is_title = |row: &&Row<'_>| {
        !is_figure(row.cell(2)) && (row.full_width < 3 || !is_missing(row.cell(2)))
    };
    &rows[rows.iter().take(TITLE_ROWS).take_while(is_title).count()..]
}

/// Whether rows without a known header are pairs: two sites, then a number.
pub(super) fn are_bare(rows: &[Row<'_>]) -> bool {
    let rows = body(rows);
    let Some(width) = rows.first().map(|first| first.full_width) else { return false };
    let is_site = |cell: &str| whole(cell).is_some() || !(is_figure(cell) || is_missing(cell));
    if !rows.iter().all(|row| is_site(row.cell(0)) && is_site(row.cell(1)) && row.full_width >= 3) {
        return false;
    }
    let has_names = rows.iter().all(|row| !is_figure(row.cell(1)));
    let [from, to] =
        [0, 1].map(|column| BTreeSet::from_iter(rows.iter().map(|row| row.cell(column))));
    let sites = from.union(&to).count();
    // In a square of numbers, the first two columns have nearly twice as many values as there are rows.
    let is_near_square = rows.len().abs_diff(width) <= 1;
    let joins_all =
        rows.len() >= sites * (sites - 1) / 2 && rows.iter().all(|row| row.cell(0) != row.cell(1));
    let has_zero_diagonal =
        rows.iter().enumerate().all(|(place, row)| number(row.cell(place)) == Some(0.0));
    has_names || !is_near_square || (joins_all && !has_zero_diagonal && rows.len() == 3)
}

pub(super) fn of_table(
    mut sheet: Sheet<'_>,
    layout: &MatrixLayout,
) -> Result<(Vec<Sample>, Vec<String>), DataError> {
    let given = layout.columns.clone().unwrap_or_default();
    let used =
        |(ends, value): &([usize; 2], Option<usize>)| ends.iter().copied().chain(*value).collect();
    let unclear =
        sheet.lacks("one column of latencies; name it, as in `columns: (value: \"rtt\")`");
    let mut warnings = Vec::new();
    let ([from, to], value) = match sheet.take_header(|row| header(row, layout), used)? {
        Some((ends, value)) => (ends, value.ok_or(unclear)?),
        None => {
            let columns =
                [(&given.from, 0), (&given.to, 1), (&given.value, 2)].map(|(column, usual)| {
                    column.as_ref().map_or(Ok(usual), |column| {
                        column.find(None).ok_or_else(|| sheet.lacks(format!("the column {column}")))
                    })
                });
            let [from, to, value] = columns;
            let (from, to, value) = (from?, to?, value?);
            sheet.skip_titles(value, &[from, to, value])?;
            let width = sheet.rows[0].cells.len();
            warnings.extend((width > 3 && given.value.is_none()).then(|| {
                format!("of {width} columns the third is read as the latency; `columns: (value: 4)` reads another")
            }));
            ([from, to], value)
        }
    };
    let notation = Notation::of(sheet.rows.iter().map(|row| (row, value)), sheet.separator)?;
    let sample = |row: &Row<'_>| match [from, to].into_iter().find(|&end| row.cell(end).is_empty())
    {
        Some(end) => Err(row.error(end, "the site is missing".into())),
        None => Ok((row.cell(from).into(), row.cell(to).into(), notation.read(row, value)?)),
    };
    Ok((sheet.rows.iter().map(sample).collect::<Result<_, _>>()?, warnings))
}

/// Lines `node 1`, then lines `1,2 40000`. `None` for any other text.
pub(super) fn of_king(text: &str) -> Result<Option<Vec<Sample>>, DataError> {
    let table = Table::of_words(text);
    let is_node = |row: &Row<'_>| row.cell(0) == "node" && whole(row.cell(1)).is_some();
    let first = table.rows().take(TITLE_ROWS).position(|row| is_node(&row));
    let Some(first) = first else { return Ok(None) };
    let sample = |row: Row<'_>| match row.cell(0).split_once(',') {
        _ if is_node(&row) => Ok((row.cell(1).into(), row.cell(1).into(), None)),
        Some((from, to)) if whole(from).and(whole(to)).is_some() && row.cells.len() == 2 => {
            Ok((from.into(), to.into(), Notation::default().read(&row, 1)?))
        }
        _ => Err(row.error(0, "the King format has lines such as `node 1` and `1,2 40000`".into())),
    };
    table.rows().skip(first).map(sample).collect::<Result<_, _>>().map(Some)
}
