//! Edge lists: a line for each directed edge.

use super::DataError;
use super::table::{Row, TITLE_ROWS, Table};

/// Headers that name the two columns.
const FROM: [&str; 6] = ["from", "source", "src", "fromnodeid", "from_node", "node1"];
const TO: [&str; 7] = ["to", "target", "dst", "destination", "tonodeid", "to_node", "node2"];

/// A directed graph whose nodes are numbered from 0, in the order of their labels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EdgeList {
    /// Each node's label in the file.
    pub labels: Vec<String>,
    /// (from, to), sorted, without repeats and loops.
    pub edges: Vec<(u32, u32)>,
    /// What was passed over.
    pub warnings: Vec<String>,
}

/// Reads an edge list whose nodes are whole numbers, with or without gaps, or names.
pub fn read_edges(text: &str) -> Result<EdgeList, DataError> {
    let table = Table::new(text);
    let named = |row: Row<'_>| {
        let column = |names: &[&str]| {
            row.cells.iter().position(|cell| names.contains(&cell.to_lowercase().as_str()))
        };
        Some([column(&FROM)?, column(&TO)?])
    };
    let header = table
        .rows()
        .take(TITLE_ROWS)
        .enumerate()
        .find_map(|(place, row)| Some((place + 1, named(row)?)));
    let (skip, columns) = header.unwrap_or((0, [0, 1]));
    let rows = || table.rows().skip(skip);
    let is_numeric = |row: &Row<'_>| columns.iter().any(|&i| number(row.cell(i)).is_some());
    let numeric_rows = rows().filter(is_numeric).count();
    if numeric_rows > 0 && 2 * numeric_rows + 2 >= rows().count() {
        let rows = rows().skip_while(|row| header.is_none() && !is_numeric(row));
        return collect(rows, columns, |cell| {
            number(cell).ok_or("a whole number like the other nodes")
        });
    }
    collect(
        rows(),
        columns,
        |cell| if cell.is_empty() { Err("a name") } else { Ok(cell.to_owned()) },
    )
}

/// Spreadsheets and data frames write whole numbers as `7.0`.
fn number(cell: &str) -> Option<u64> {
    cell.strip_suffix(".0").unwrap_or(cell).parse().ok()
}

fn collect<'a, L: Ord + Clone + ToString>(
    rows: impl Iterator<Item = Row<'a>>,
    [from, to]: [usize; 2],
    label: impl Fn(&str) -> Result<L, &'static str>,
) -> Result<EdgeList, DataError> {
    let (mut pairs, mut width) = (Vec::new(), None);
    for row in rows {
        let (found, wanted) = (row.cells.len(), *width.get_or_insert(row.cells.len().max(2)));
        if found != wanted {
            let message = format!(
                "this line has {found} values, not {wanted}; each line is one edge, from and to"
            );
            return Err(row.error(found.min(wanted), message));
        }
        let end = |i| {
            label(row.cell(i))
                .map_err(|what| row.error(i, format!("\"{}\" is not {what}", row.cell(i))))
        };
        pairs.push([end(from)?, end(to)?]);
    }
    if pairs.is_empty() {
        return Err(DataError::whole("the file has no edges"));
    }
    let mut labels = pairs.as_flattened().to_vec();
    labels.sort_unstable();
    labels.dedup();
    let node = |label: &L| labels.partition_point(|other| other < label) as u32;
    let mut edges: Vec<_> = pairs.iter().map(|[from, to]| (node(from), node(to))).collect();
    edges.retain(|(from, to)| from != to);
    edges.sort_unstable();
    edges.dedup();
    let mut warnings = Vec::new();
    if edges.len() < pairs.len() {
        warnings
            .push(format!("{} loops and repeated edges are left out", pairs.len() - edges.len()));
    }
    if let Some(width @ 3..) = width {
        warnings.push(format!(
            "of {width} columns only {} and {} are read, as from and to",
            from + 1,
            to + 1
        ));
    }
    Ok(EdgeList { labels: labels.iter().map(L::to_string).collect(), edges, warnings })
}
