//! A finished figure, with its data.

use std::io::{self, Write};

use super::Sheet;
use super::chart::{Chart, Estimate};
use crate::plan::SweepPoint;
use crate::results::{cell, plain};

pub(super) struct Drawing<'a> {
    /// For its files, and to find it by.
    pub name: String,
    pub title: String,
    pub caption: String,
    pub svg: String,
    pub rows: Vec<Row<'a>>,
}

/// One value in a figure.
pub(super) struct Row<'a> {
    pub point: &'a SweepPoint,
    /// What each is, by name.
    pub x: (String, Option<Estimate>),
    pub y: (String, Option<Estimate>),
}

impl<'a> Drawing<'a> {
    /// `x` names what the chart's x is.
    pub fn of(chart: &Chart<'a>, x: &str, [name, title]: [&str; 2], caption: &str) -> Self {
        let rows = chart.lines.iter().flat_map(|line| {
            line.data.iter().map(|datum| Row {
                point: datum.point,
                x: (x.into(), Some(datum.x)),
                y: (line.of.clone(), datum.y),
            })
        });
        Self {
            name: name.into(),
            title: title.into(),
            caption: format!("{}{}", caption.trim(), chart.remarks()),
            svg: chart.draw(),
            rows: rows.collect(),
        }
    }
}

impl Sheet<'_> {
    pub fn write_data(&self, drawing: &Drawing<'_>, out: &mut dyn Write) -> io::Result<()> {
        let (mut table, numeric) = (csv::Writer::from_writer(out), self.results.numeric_columns());
        let swept =
            self.experiment.swept_paths().iter().chain(numeric.iter().map(|(_, name)| name));
        let own = ["x_of", "x", "x_low", "x_high", "y_of", "y", "y_low", "y_high", "runs"];
        table.write_record(swept.map(String::as_str).chain(own))?;
        for Row { point, x, y } in &drawing.rows {
            let labels = point.values.iter().map(|label| plain(label));
            let numbers = numeric.iter().map(|&(axis, _)| cell(point.numbers[axis]));
            let values = [x, y].into_iter().flat_map(|(name, estimate)| {
                let (low, high) = estimate.and_then(|estimate| estimate.ends).unzip();
                [plain(name), cell(estimate.map(|estimate| estimate.value)), cell(low), cell(high)]
            });
            let runs = y.1.map_or(Some(0), |y| y.runs).map(|runs| runs as f64);
            table.write_record(labels.chain(numbers).chain(values).chain([cell(runs)]))?;
        }
        table.flush()
    }
}
