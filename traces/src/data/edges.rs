//! Edge lists: a line for each directed edge.

use super::DataError;
use super::table::{Row, Table};

/// First cells that mark a header above nodes that have names.
const HEADERS: [&str; 6] = ["from", "source", "src", "fromnodeid", "from_node", "node1"];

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
    let is_numeric = |row: &Row<'_>| number(row.cell(0)).is_some() || number(row.cell(1)).is_some();
    let numeric_rows = table.rows().filter(is_numeric).count();
    if numeric_rows > 0 && 2 * numeric_rows + 2 >= table.rows().count() {
        let rows = table.rows().skip_while(|row| number(row.cell(0)).is_none() && !is_edge(row));
        return collect(rows, |cell| number(cell).ok_or("a whole number like the other nodes"));
    }
    let is_header = |row: &Row<'_>| HEADERS.contains(&row.cell(0).to_lowercase().as_str());
    let header = table.rows().take(5).position(|row| is_header(&row));
    let rows = table.rows().skip(header.map_or(0, |place| place + 1));
    collect(rows, |cell| if cell.is_empty() { Err("a name") } else { Ok(cell.to_owned()) })
}

/// Tells a first edge with a mistyped node from a title that ends in a year.
fn is_edge(row: &Row<'_>) -> bool {
    number(row.cell(1)).is_some() && row.cell(0).contains(|c: char| c.is_ascii_digit())
}

/// Spreadsheets and data frames write whole numbers as `7.0`.
fn number(cell: &str) -> Option<u64> {
    cell.strip_suffix(".0").unwrap_or(cell).parse().ok()
}

fn collect<'a, L: Ord + Clone + ToString>(
    rows: impl Iterator<Item = Row<'a>>,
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
        pairs.push([end(0)?, end(1)?]);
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
        warnings.push(format!("only the first two of {width} columns are read, as from and to"));
    }
    Ok(EdgeList { labels: labels.iter().map(L::to_string).collect(), edges, warnings })
}
