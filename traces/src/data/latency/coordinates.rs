//! Sites as points, whose distances are their latencies.

use super::{Latencies, Sites};
use crate::data::DataError;
use crate::data::numbers::{Notation, is_figure, number};
use crate::data::sheet::Sheet;
use crate::data::table::Row;
use crate::data::xml::{self, Part};

const AXES: [&str; 4] = ["x", "y", "z", "w"];

fn axes(row: &Row<'_>) -> Option<Vec<usize>> {
    let columns = Vec::from_iter(AXES.iter().map_while(|name| row.find(name)));
    (columns.len() > 1).then_some(columns)
}

fn is_geographic(row: &Row<'_>) -> bool {
    ["lat", "latitude"].iter().any(|name| row.find(name).is_some())
}

pub(super) fn is_header(row: &Row<'_>) -> bool {
    // A square matrix may have sites of these names, and then has them in its first column too.
    is_geographic(row)
        || axes(row).is_some_and(|columns| columns[0] == 0 || !row.cell(0).is_empty())
}

fn matrix(
    mut sites: Vec<(String, Vec<f64>)>,
    form: &'static str,
    sorts: bool,
) -> Result<Latencies, DataError> {
    let dimensions = sites.first().map_or(0, |first| first.1.len());
    if dimensions == 0 {
        return Err(DataError::whole("the file has no coordinates"));
    } else if let Some(odd) = sites.iter().position(|site| site.1.len() != dimensions) {
        let (number, count) = (odd + 1, sites[odd].1.len());
        return Err(DataError::whole(format!(
            "site {number} has {count} coordinates, but the first has {dimensions}"
        )));
    }
    if sorts {
        sites.sort_by(|a, b| {
            a.1.partial_cmp(&b.1).expect("coordinates are finite").then(a.0.cmp(&b.0))
        });
    }
    let (mut labels, points): (Vec<_>, _) = sites.into_iter().unzip();
    labels.retain(|label| !label.is_empty());
    Ok(Latencies { sites: Sites::Points(points), labels, form, warnings: Vec::new() })
}

pub(super) fn of_node_list(text: &str) -> Result<Latencies, DataError> {
    let mut sites: Vec<(String, Vec<f64>)> = Vec::new();
    xml::walk(text, |part| {
        match (part, sites.last_mut()) {
            (Part::Start(element), _) if element.is("node") => sites.push(Default::default()),
            (Part::Text("coord", text), Some(site)) => {
                site.1.push(number(text).ok_or(format!("\"{text}\" is not a plain number"))?)
            }
            _ => {}
        }
        Ok(())
    })?;
    matrix(sites, "OverSim's list of coordinates", false)
}

/// Without a header, every column but one of names is a coordinate.
pub(super) fn of_table(mut sheet: Sheet<'_>) -> Result<Latencies, DataError> {
    if !sheet.has_header(|row| axes(row).is_some()) && sheet.has_header(is_geographic) {
        return Err(DataError::whole(
            "these are places on the Earth, which do not say how long a message takes; give latencies, or coordinates `x` and `y` in a unit of time",
        ));
    }
    let columns = match sheet.take_header(axes, Clone::clone)? {
        Some(columns) => columns,
        None => {
            let last = sheet.rows.last().map(|row| {
                Vec::from_iter((0..row.cells.len()).filter(|&i| is_figure(row.cell(i))))
            });
            let columns = last.unwrap_or_default();
            sheet.skip_titles(columns.first().copied().unwrap_or(0), &columns).map(|()| columns)?
        }
    };
    let cells = sheet.rows.iter().flat_map(|row| columns.iter().map(move |&index| (row, index)));
    let notation = Notation::of(cells, sheet.separator)?;
    let name = (0..sheet.rows[0].cells.len()).find(|column| !columns.contains(column));
    let site = |row: &Row<'_>| {
        let read = |&index: &usize| {
            notation
                .read(row, index)?
                .ok_or_else(|| row.error(index, "the coordinate is missing".into()))
        };
        let label = name.map_or("", |name| row.cell(name)).to_owned();
        Ok((label, columns.iter().map(read).collect::<Result<_, _>>()?))
    };
    matrix(
        sheet.rows.iter().map(site).collect::<Result<_, DataError>>()?,
        "a table of coordinates",
        true,
    )
}
