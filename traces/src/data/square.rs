//! A square table of numbers, with or without labels.

use std::collections::BTreeSet;

use super::DataError;
use super::numbers::{Notation, is_figure, is_missing};
use super::table::{Row, TITLE_ROWS};

pub(super) struct Square {
    /// The rows, end to end.
    pub values: Vec<Option<f64>>,
    pub size: usize,
    /// The rows' names, or none.
    pub labels: Vec<String>,
    /// Each row and each column has a label, and they are the same ones.
    pub is_matched: bool,
    pub warnings: Vec<String>,
}

impl Square {
    pub fn read(mut all: Vec<Row<'_>>, separator: Option<char>) -> Result<Self, DataError> {
        let mut warnings = Vec::from_iter(keep_named_columns(&mut all));
        bring_labels_forward(&mut all);
        let Frame { header, rows, labelled } = Frame::find(&all)?;
        let (size, skip) = (rows.len(), usize::from(labelled));
        let rows = Vec::from_iter(rows);
        let sorted = header.filter(|_| labelled).map(|header| in_order_of(header, &rows));
        let unmatched = "rows and columns have different labels, and are matched by position";
        warnings.extend(matches!(sorted, Some(None)).then(|| unmatched.into()));
        let (is_matched, rows) =
            (matches!(sorted, Some(Some(_))), sorted.flatten().unwrap_or(rows));
        let cells = rows.iter().flat_map(|&row| (skip..skip + size).map(move |i| (row, i)));
        let notation = Notation::of(cells.clone(), separator)?;
        let values =
            cells.map(|(row, index)| notation.read(row, index)).collect::<Result<_, _>>()?;
        let labels = match header {
            _ if labelled => rows.iter().map(|row| row.cell(0).into()).collect(),
            Some(header) if header.cells.len() == size => {
                header.cells.iter().map(|cell| cell.to_string()).collect()
            }
            _ => Vec::new(),
        };
        Ok(Self { values, size, labels, is_matched, warnings })
    }
}

/// Where a header and a column have the same names, with numbers between them.
pub(super) struct Labelled {
    header: usize,
    labels: usize,
    /// Those whose header is a row's label.
    columns: Vec<usize>,
}

impl Labelled {
    pub fn find(rows: &[Row<'_>]) -> Option<Self> {
        (0..rows.len().min(TITLE_ROWS)).find_map(|header| {
            let (names, body) = (&rows[header].cells, &rows[header + 1..]);
            if !(2..=names.len()).contains(&body.len()) || names.iter().any(|name| is_figure(name))
            {
                return None;
            }
            (0..rows[header].full_width).find_map(|labels| {
                let known =
                    BTreeSet::from_iter(body.iter().map(|row| row.cell(labels).to_lowercase()));
                let is_named = |&column: &usize| {
                    known.contains(&names[column].to_lowercase()) && !names[column].is_empty()
                };
                let columns = Vec::from_iter((0..names.len()).filter(is_named));
                let figures = columns
                    .iter()
                    .flat_map(|&i| body.iter().filter(move |row| is_figure(row.cell(i))));
                (columns.len() == body.len()
                    && !columns.contains(&labels)
                    && figures.count() >= body.len())
                .then_some(Self { header, labels, columns })
            })
        })
    }
}

/// Leaves a labelled table with its labels and then its square. Gives a warning if it had more.
fn keep_named_columns(rows: &mut [Row<'_>]) -> Option<String> {
    let Labelled { header, labels, columns } = Labelled::find(rows)?;
    let (kept, width) = ([vec![labels], columns].concat(), rows[header].full_width);
    let others =
        (0..width).filter(|column| !kept.contains(column)).map(|column| rows[header].cell(column));
    let others = Vec::from_iter(others.filter(|name| !name.is_empty())).join("\", \"");
    let needed = kept.iter().max().map_or(0, |last| last + 1);
    // A row of another length stays as it is, to be refused.
    for row in
        rows[header..].iter_mut().filter(|row| row.cells.len() <= width && row.full_width >= needed)
    {
        let cells = kept.iter().map(|&column| row.cells.get(column).cloned().unwrap_or_default());
        *row = Row::new(row.place, row.text, cells.collect());
    }
    (!others.is_empty())
        .then(|| format!("no row is called \"{others}\", so such columns are left out"))
}

/// A column of labels may stand anywhere. It is the only one whose last cells are no numbers.
fn bring_labels_forward(rows: &mut [Row<'_>]) {
    let width = rows.last().map_or(0, |last| last.full_width);
    let is_name = |cell: &str| !is_figure(cell) && !is_missing(cell);
    let body = &rows[rows.len().saturating_sub(width.saturating_sub(1))..];
    let mut named = (0..width).filter(|&column| body.iter().all(|row| is_name(row.cell(column))));
    if let [Some(column @ 1..), None] = [named.next(), named.next()] {
        for row in rows.iter_mut().filter(|row| row.full_width == width) {
            row.cells.resize(width, "".into());
            row.cells[..=column].rotate_right(1);
        }
    }
}

struct Frame<'r, 'a> {
    header: Option<&'r Row<'a>>,
    rows: &'r [Row<'a>],
    /// Whether each row begins with a label.
    labelled: bool,
}

impl<'r, 'a> Frame<'r, 'a> {
    fn find(all: &'r [Row<'a>]) -> Result<Self, DataError> {
        let figures = |row: &Row<'_>| row.cells.iter().filter(|cell| is_figure(cell)).count();
        let is_data = |row: &Row<'_>| {
            let gaps = row.cells.iter().filter(|cell| is_missing(cell)).count();
            figures(row) > 0 && 2 * (figures(row) + gaps) >= row.cells.len()
        };
        let start = all.iter().position(is_data);
        let start =
            start.ok_or_else(|| DataError::whole("the file has no rows of plain numbers"))?;
        let (mut header, mut rows) = (all[..start].last(), &all[start..]);
        let mut widths: Vec<usize> = rows.iter().map(|row| row.cells.len()).collect();
        widths.sort_unstable();
        let width = widths[widths.len() / 2];
        if let Some(row) = rows.iter().find(|row| row.cells.len() > width || row.full_width < width)
        {
            let message = format!("this row has {} cells, but most have {width}", row.cells.len());
            return Err(row.error(row.cells.len().min(width), message));
        }
        let names = rows.iter().filter(|row| !is_figure(row.cell(0)) && !is_missing(row.cell(0)));
        let mut labelled = 2 * names.count() > rows.len();
        // Labels that are numbers can be told from data only by their pattern.
        let (top, below) = (&rows[0], &rows[1..]);
        let cornered = !is_figure(top.cell(0)) && rows.len() == width && width > 1;
        if cornered && in_order_of(top, &below.iter().collect::<Vec<_>>()).is_some() {
            (header, rows, labelled) = (Some(top), below, true);
        } else if rows.len() == width + 1 && counts_up(top.cells.iter().map(|cell| &**cell)) {
            rows = below;
        } else if rows.len() + 1 == width && counts_up(rows.iter().map(|row| row.cell(0))) {
            labelled = true;
        }
        let columns = width - usize::from(labelled);
        if columns != rows.len() {
            let message = format!(
                "the matrix must be square, but has {} rows of {columns} values",
                rows.len()
            );
            return Err(rows[rows.len() - 1].error(0, message));
        }
        Ok(Self { header: header.filter(|header| header.cells.len() >= columns), rows, labelled })
    }
}

/// Whether the cells are 0, 1, 2, ... or 1, 2, 3, ...
fn counts_up<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    let from = |first: u64| cells.clone().zip(first..).all(|(cell, n)| cell.parse() == Ok(n));
    cells.clone().count() > 1 && (from(0) || from(1))
}

/// The rows in the order of the header's labels, if those are the rows' labels.
fn in_order_of<'r, 'a>(header: &Row<'_>, rows: &[&'r Row<'a>]) -> Option<Vec<&'r Row<'a>>> {
    let mut unused: Vec<_> =
        rows.iter().rev().map(|&row| (row.cell(0).to_lowercase(), row)).collect();
    let labels = header.cells.get(header.cells.len().checked_sub(rows.len())?..)?;
    let take =
        |label: String| Some(unused.remove(unused.iter().rposition(|row| row.0 == label)?).1);
    labels.iter().map(|label| label.to_lowercase()).map(take).collect()
}
