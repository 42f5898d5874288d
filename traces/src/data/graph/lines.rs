//! Graphs as tables: which of three forms one has, and the one with a line for each edge.

use std::collections::BTreeMap;

use super::{Draft, GraphForm, GraphLayout, lists, matrices};
use crate::data::DataError;
use crate::data::labels::{drop_totals, ends, whole};
use crate::data::numbers::is_figure;
use crate::data::square::Labelled;
use crate::data::table::{Row, TITLE_ROWS, Table};

pub(super) fn read(text: &str, layout: GraphLayout) -> Result<Draft, DataError> {
    let table = Table::new(text);
    let mut rows = Vec::from_iter(table.rows());
    if layout.form.is_none() && lists::has_arrows(&rows) {
        return lists::of_arrows(&rows);
    }
    // NetworkX writes each edge's attributes after it.
    if rows.iter().any(|row| row.text.trim_end().ends_with('}')) {
        let bare = String::from_iter(
            text.lines().map(|line| format!("{}\n", line.split(" {").next().unwrap_or(line))),
        );
        if bare.len() < text.len() {
            return read(&bare, layout);
        }
    }
    let totals = drop_totals(&mut rows);
    // KONECT and SNAP say it in their first comments.
    let says = |words: &[&str]| {
        table
            .opening_comments()
            .any(|row| words.contains(&row.cell(0).to_lowercase().trim_end_matches(':')))
    };
    let mut draft = of_rows(rows, table.separator, layout)?;
    if says(&["bip"]) {
        for (from, to, _) in &mut draft.edges {
            (*from, *to) = (format!("left {from}"), format!("right {to}"));
        }
    }
    if says(&["sym", "bip", "undirected"]) {
        draft.edges.iter_mut().for_each(|edge| edge.2 = true);
        draft.form = "a list of undirected edges";
    }
    draft.warnings.extend(totals);
    Ok(draft)
}

pub(super) fn of_rows(
    rows: Vec<Row<'_>>,
    separator: Option<char>,
    layout: GraphLayout,
) -> Result<Draft, DataError> {
    let has_header = rows.iter().take(TITLE_ROWS).any(|row| ends(row).is_some());
    match layout.form {
        Some(GraphForm::AdjacencyMatrix) => matrices::of_square(rows, separator, None),
        Some(GraphForm::AdjacencyList) => Ok(lists::of_neighbours(&rows, None)),
        None if Labelled::find(&rows).is_some() => matrices::of_square(rows, separator, None),
        None if !has_header && matrices::is_square(&rows) => {
            let doubt =
                "this is read as an adjacency matrix; `form: EdgeList` reads a line as an edge";
            let could_be_edges = rows.len() <= 3;
            matrices::of_square(rows, separator, could_be_edges.then_some(doubt))
        }
        None if !has_header && lists::are_neighbours(&rows) => {
            let doubt = "the lines differ in length, so each is read as a node and those it knows; `form: EdgeList` refuses that";
            Ok(lists::of_neighbours(&rows, Some(doubt)))
        }
        _ => of_edges(&rows, layout.header),
    }
}

/// The columns of both ends in rows without a header. They are the first two, unless one has the
/// same word in every row, as `e 1 2` and `a knows b` do.
fn usual_columns(rows: &[Row<'_>]) -> [usize; 2] {
    let is_constant = |column| {
        let word = rows[rows.len() - 1].cell(column);
        let count = rows.iter().filter(|row| row.cell(column) == word).count();
        count > 1 && count + 1 >= rows.len() && !is_figure(word)
    };
    let is_alike = |[a, b]: [usize; 2]| {
        let last = &rows[rows.len() - 1];
        last.cells.len() > 2
            && whole(last.cell(a)).is_some() == whole(last.cell(b)).is_some()
            && is_figure(last.cell(a)) == is_figure(last.cell(b))
    };
    match () {
        _ if rows.is_empty() => [0, 1],
        _ if is_constant(0) && is_alike([1, 2]) && !is_constant(2) => [1, 2],
        _ if is_constant(1) && is_alike([0, 2]) && !is_constant(2) => [0, 2],
        _ => [0, 1],
    }
}

/// The first rows whose names are in no other row, while there are nodes with several edges below.
/// As edges they would be cut off from all the rest.
fn strangers(rows: &[Row<'_>], columns: [usize; 2]) -> usize {
    let mut counts = BTreeMap::<&str, usize>::new();
    rows.iter()
        .flat_map(|row| columns.map(|i| row.cell(i)))
        .for_each(|name| *counts.entry(name).or_default() += 1);
    let is_stranger = |row: &&Row<'_>| {
        columns.iter().all(|&i| row.cell(i).is_empty() || counts[row.cell(i)] == 1)
    };
    Some(rows.iter().take_while(is_stranger).count())
        .filter(|&count| count < rows.len().min(TITLE_ROWS))
        .unwrap_or(0)
}

/// Whether the first row gives the numbers of nodes and of edges, or just one of them.
fn has_sizes(rows: &[Row<'_>]) -> bool {
    let Some((first, rest)) = rows.split_first() else { return false };
    let nodes = std::collections::BTreeSet::from_iter(
        rest.iter().flat_map(|row| [row.cell(0), row.cell(1)]),
    )
    .len();
    let sizes =
        Vec::from_iter(first.cells.iter().map(|cell| whole(cell).map(|size| size as usize)));
    match sizes[..] {
        [Some(size)] => size == nodes || size == rest.len(),
        // Otherwise it might well be an edge between the last two nodes.
        [Some(a), Some(b)] => {
            (a, b) == (nodes, rest.len())
                && (a.max(b) > 4 || !rest.iter().any(|row| row.cells.contains(&first.cells[0])))
        }
        [Some(a), Some(b), Some(c)] => (a, b, c) == (nodes, nodes, rest.len()),
        _ => false,
    }
}

fn of_edges(rows: &[Row<'_>], has_header: Option<bool>) -> Result<Draft, DataError> {
    let mut draft = Draft::of("a list of edges");
    let named =
        rows.iter().take(TITLE_ROWS).enumerate().find_map(|(place, row)| Some((place, ends(row)?)));
    // Nodes may be called `node1` and `node2` too, but then they come again.
    let is_node = |name: &str, place: usize| {
        rows[place + 1..].iter().any(|row| row.cells.iter().any(|cell| cell == name))
    };
    let named = named.filter(|&(place, columns)| {
        has_header.unwrap_or(!columns.iter().any(|&i| is_node(rows[place].cell(i), place)))
    });
    let (header, mut rows, columns) = match named {
        Some((place, columns)) => (Some(&rows[place]), &rows[place + 1..], columns),
        None => {
            let rows = &rows[rows.len().min(usize::from(has_header == Some(true)))..];
            (None, rows, usual_columns(rows))
        }
    };
    let is_numeric = |row: &Row<'_>| columns.iter().any(|&i| whole(row.cell(i)).is_some());
    let numeric_rows = rows.iter().filter(|row| is_numeric(row)).count();
    let are_numbers = numeric_rows > 0 && 2 * numeric_rows + 2 >= rows.len();
    if header.is_none() && has_header != Some(false) {
        rows = &rows[rows.iter().take_while(|row| are_numbers && !is_numeric(row)).count()..];
        let (count, what) = match are_numbers {
            true => (usize::from(has_sizes(rows)), "the numbers of nodes and edges"),
            false => {
                (strangers(rows, columns), "a header or title, since no other line has its names")
            }
        };
        for row in rows.split_off(..count).unwrap_or_default() {
            let line = row.place.0;
            draft.warnings.push(format!(
                "line {line} is read as {what}; `header: false` reads it as an edge"
            ));
        }
    }
    // Gephi says it for each edge.
    let kind = header.and_then(|header| header.find("type"));
    let width = rows.first().map_or(2, |first| first.cells.len().max(2));
    for row in rows {
        let found = row.cells.len();
        if header.map_or(found != width, |header| {
            found > header.full_width.max(width) || row.full_width < width.min(header.cells.len())
        }) {
            let message = format!(
                "this line has {found} values, not {width}; each line is one edge, unless `form: AdjacencyList` says otherwise"
            );
            return Err(row.error(found.min(width), message));
        }
        for (index, cell) in columns.map(|index| (index, row.cell(index))) {
            if cell.is_empty() || (are_numbers && whole(cell).is_none()) {
                let what =
                    if are_numbers { "a whole number like the other nodes" } else { "a name" };
                return Err(row.error(index, format!("\"{cell}\" is not {what}")));
            }
        }
        let is_undirected =
            kind.is_some_and(|kind| row.cell(kind).eq_ignore_ascii_case("undirected"));
        draft.add(row.cell(columns[0]), row.cell(columns[1]), is_undirected);
    }
    if width > 2 {
        let [from, to] = columns.map(|column| column + 1);
        let other =
            if header.is_none() { "; `form: AdjacencyList` reads all as nodes" } else { "" };
        draft.warnings.push(format!(
            "of {width} columns only {from} and {to} are read, as from and to{other}"
        ));
    }
    Ok(draft)
}
