//! Latency matrices: a square of numbers, with or without labels.

use super::DataError;
use super::numbers::{has_decimal_commas, is_missing, number};
use super::table::{Row, Table};

/// A complete square matrix in the file's own unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    /// The rows, end to end.
    pub values: Vec<f64>,
    /// The rows' names, or none.
    pub labels: Vec<String>,
    /// What was filled in or assumed.
    pub warnings: Vec<String>,
}

/// Reads a matrix. A missing or negative value is taken from the opposite direction, or else is
/// the median; on the diagonal it is 0.
pub fn read_matrix(text: &str) -> Result<Matrix, DataError> {
    let table = Table::new(text);
    let all: Vec<Row<'_>> = table.rows().collect();
    let Layout { header, rows, labelled } = Layout::find(&all)?;
    let (sites, skip) = (rows.len(), usize::from(labelled));
    let mut warnings = Vec::new();
    let mut rows: Vec<&Row<'_>> = rows.iter().collect();
    if let Some(header) = header.filter(|_| labelled) {
        match in_order_of(header, &rows) {
            Some(sorted) => rows = sorted,
            None => warnings
                .push("rows and columns have different labels, and are matched by position".into()),
        }
    }
    let cells = rows.iter().flat_map(|&row| (skip..row.cells.len()).map(move |i| (row, i)));
    let commas = has_decimal_commas(cells, table.separator)?;
    let mut known = Vec::with_capacity(sites * sites);
    for row in &rows {
        for index in skip..skip + sites {
            let cell = row.cell(index);
            known.push(match if commas { number(&cell.replace(',', ".")) } else { number(cell) } {
                Some(value) => Some(value).filter(|&value| value >= 0.0),
                None if is_missing(cell) => None,
                None => return Err(row.error(index, format!("\"{cell}\" is not a plain number"))),
            });
        }
    }
    let labels = match header {
        _ if labelled => rows.iter().map(|row| row.cell(0).into()).collect(),
        Some(header) if header.cells.len() == sites => {
            header.cells.iter().map(|cell| cell.to_string()).collect()
        }
        _ => Vec::new(),
    };
    Ok(Matrix { labels, ..fill(&known, sites, warnings)? })
}

/// Whether a cell is meant as a number, even if a faulty one.
fn is_figure(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && (number(cell).is_some() || !cell.contains(char::is_alphabetic))
        && cell.matches('.').count() < 3
}

struct Layout<'r, 'a> {
    header: Option<&'r Row<'a>>,
    rows: &'r [Row<'a>],
    /// Whether each row begins with a label.
    labelled: bool,
}

impl<'r, 'a> Layout<'r, 'a> {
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

fn fill(
    known: &[Option<f64>],
    sites: usize,
    mut warnings: Vec<String>,
) -> Result<Matrix, DataError> {
    let between_sites = |i: &usize| i / sites != i % sites;
    let mut measured: Vec<f64> =
        (0..known.len()).filter(between_sites).filter_map(|i| known[i]).collect();
    if measured.is_empty() && sites > 1 {
        return Err(DataError::whole("the matrix has no value between two sites"));
    }
    measured.sort_unstable_by(f64::total_cmp);
    let (mut mirrored, mut guessed) = (0, 0);
    let value = |i: usize| match (known[i], known[i % sites * sites + i / sites]) {
        (Some(value), _) => value,
        _ if !between_sites(&i) => 0.0,
        (_, Some(opposite)) => {
            mirrored += 1;
            opposite
        }
        _ => {
            guessed += 1;
            measured[measured.len() / 2]
        }
    };
    let values = (0..known.len()).map(value).collect();
    if mirrored + guessed > 0 {
        warnings.push(format!(
            "{} latencies are missing: {mirrored} are taken from the opposite direction, and \
             {guessed} are set to the median",
            mirrored + guessed
        ));
    }
    Ok(Matrix { values, labels: Vec::new(), warnings })
}
