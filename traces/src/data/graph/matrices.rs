//! Graphs as matrices, whole or sparse.

use super::{Draft, MOST_NODES};
use crate::data::DataError;
use crate::data::labels::whole;
use crate::data::numbers::{is_figure, is_missing, number};
use crate::data::square::Square;
use crate::data::table::{Row, TITLE_ROWS, Table};

/// Whether there are as many rows of numbers as each has numbers. Three rows of three could be
/// edges with weights, and count only with a diagonal of zeros.
pub(super) fn is_square(rows: &[Row<'_>]) -> bool {
    let Some(last) = rows.last() else { return false };
    let is_value = |cell: &str| is_figure(cell) || is_missing(cell);
    let fits = |skip: usize| {
        let size = last.full_width.saturating_sub(skip);
        let Some((above, body)) = rows.len().checked_sub(size).map(|count| rows.split_at(count))
        else {
            return false;
        };
        let is_zero = |(place, row): (usize, &Row<'_>)| {
            number(row.cell(skip + place)).is_none_or(|value| value == 0.0)
        };
        let is_header = |row: &Row<'_>| {
            body.iter().all(|below| row.cells.iter().any(|cell| cell == below.cell(0)))
                || (skip == 0
                    && row
                        .cells
                        .iter()
                        .zip(0..)
                        .all(|(cell, n)| whole(cell).is_some_and(|v| v.wrapping_sub(n) <= 1)))
        };
        let is_title =
            |row: &Row<'_>| row.cells.len() == 1 || !row.cells.iter().any(|cell| is_figure(cell));
        let has_header = above.last().is_some_and(|row| is_header(row) && row.cells.len() >= size);
        let are_titles = above[..above.len() - usize::from(has_header)].iter().all(is_title);
        (size > 2 || (size == 2 && skip == 1 && has_header))
            && above.len() < TITLE_ROWS
            && are_titles
            && (skip == 0 || has_header || body.iter().all(|row| !is_value(row.cell(0))))
            && body.iter().all(|row| {
                row.full_width == last.full_width
                    && row.cells.iter().skip(skip).all(|cell| is_value(cell))
            })
            && (size > 4 || (skip == 1 && has_header) || body.iter().enumerate().all(is_zero))
    };
    fits(1) || fits(0)
}

pub(super) fn of_square(
    rows: Vec<Row<'_>>,
    separator: Option<char>,
    doubt: Option<&str>,
) -> Result<Draft, DataError> {
    let Square { values, size, labels, warnings, .. } = Square::read(rows, separator)?;
    let nodes =
        if labels.is_empty() { (0..size).map(|node| node.to_string()).collect() } else { labels };
    let mut draft = Draft { warnings, ..Draft::of("an adjacency matrix") };
    for (place, _) in
        values.iter().enumerate().filter(|(_, value)| value.is_some_and(|value| value > 0.0))
    {
        draft.add(&nodes[place / size], &nodes[place % size], false);
    }
    draft.warnings.extend(doubt.map(String::from));
    Ok(Draft { nodes, ..draft })
}

pub(super) fn of_matrix_market(text: &str) -> Result<Draft, DataError> {
    let banner = text.trim_start().lines().next().unwrap_or_default().to_lowercase();
    let table = Table::of_words(text);
    let mut rows = table.rows();
    let sizes = rows
        .next()
        .ok_or_else(|| DataError::whole("the Matrix Market file has no line of sizes"))?;
    let (size, count) = match Vec::from_iter(sizes.cells.iter().map(|cell| whole(cell)))[..] {
        _ if !banner.contains("coordinate") => {
            return Err(DataError::whole("this is a dense Matrix Market array; save it in the coordinate form, as scipy.io.mmwrite does for a sparse matrix"));
        }
        [Some(rows), Some(columns), Some(count)] if rows == columns && rows <= MOST_NODES => (rows, count),
        _ => return Err(sizes.error(0, format!("expected the sizes of a square matrix of at most {MOST_NODES} nodes, and its number of entries"))),
    };
    let (is_undirected, mut entries) = (!banner.contains("general"), 0);
    let mut draft = Draft::of("a Matrix Market matrix");
    for row in rows {
        if let Some(end) =
            (0..2).find(|&end| !whole(row.cell(end)).is_some_and(|node| (1..=size).contains(&node)))
        {
            return Err(
                row.error(end, format!("\"{}\" is not a number from 1 to {size}", row.cell(end)))
            );
        }
        entries += 1;
        if number(row.cell(2)) != Some(0.0) {
            draft.add(row.cell(0), row.cell(1), is_undirected);
        }
    }
    if entries != count {
        return Err(sizes.error(2, format!("this announces {count} entries, but {entries} follow")));
    }
    Ok(Draft { nodes: (1..=size).map(|node| node.to_string()).collect(), ..draft })
}
