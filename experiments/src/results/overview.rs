//! One table of some metrics across the sweep.

use super::choice::differs;
use super::numbers::{estimate, with_digits};
use super::{PointResults, Results};
use crate::file::schema::Stat;

/// What the table may take, unless the user has chosen its metrics.
const WIDTH: usize = 120;
const MOST_METRICS: usize = 20;

pub(crate) struct Overview {
    pub rows: Vec<Vec<String>>,
    /// How many of those are heads.
    pub heads: usize,
    pub notes: Vec<String>,
}

fn widths(rows: &[Vec<String>]) -> Vec<usize> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    (0..rows.first().map_or(0, Vec::len)).filter_map(width).collect()
}

fn fits(rows: &[Vec<String>]) -> bool {
    widths(rows).iter().map(|width| width + 2).sum::<usize>() <= WIDTH
}

fn turned(rows: &[Vec<String>]) -> Vec<Vec<String>> {
    let column = |place: usize| rows.iter().map(|row| row[place].clone()).collect();
    (0..rows.first().map_or(0, Vec::len)).map(column).collect()
}

impl Overview {
    pub fn text(&self) -> String {
        let widths = widths(&self.rows);
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$}"));
            format!("{}\n", String::from_iter(cells).trim_end())
        };
        let notes = self.notes.iter().map(|note| format!("  {note}\n"));
        self.rows.iter().map(line).chain(notes).collect()
    }
}

/// A row for each metric.
fn of_one_point(point: &PointResults<'_>, metrics: &[String]) -> Overview {
    let stats: &[_] =
        if point.runs.len() > 1 { &[Stat::Min, Stat::Median, Stat::Max] } else { &[] };
    let row = |metric: &String| {
        let values = point.distribution(metric);
        let cell = |&stat| values.stat(stat).map_or("-".into(), |value| with_digits(value, 3));
        [metric.clone(), estimate(&values)].into_iter().chain(stats.iter().map(cell)).collect()
    };
    let head =
        (!stats.is_empty()).then(|| ["", "mean", "min", "median", "max"].map(String::from).into());
    let heads = usize::from(head.is_some());
    Overview {
        rows: head.into_iter().chain(metrics.iter().map(row)).collect(),
        heads,
        notes: Vec::new(),
    }
}

impl Results<'_> {
    /// Of the metrics that are `asked` for, or else of the chosen ones.
    pub fn overview(&self, asked: &[String]) -> Overview {
        let points = Vec::from_iter(self.points());
        let is_free = asked.is_empty();
        let mut metrics = if is_free { self.chosen_metrics() } else { asked.into() };
        let mut notes = Vec::new();
        if is_free && points.len() > 1 && metrics.iter().any(|metric| differs(&points, metric)) {
            let same = Vec::from_iter(metrics.extract_if(.., |metric| !differs(&points, metric)));
            let cell =
                |metric: &String| format!("{metric} {}", estimate(&points[0].distribution(metric)));
            let cells = Vec::from_iter(same.iter().map(cell));
            let lines = cells.chunks(3).take(3);
            notes.extend(lines.map(|cells| format!("at every point: {}", cells.join(", "))));
        }
        let wanted = metrics.len();
        metrics.truncate(if is_free { MOST_METRICS } else { wanted });
        let mut overview = match &points[..] {
            [point] => of_one_point(point, &metrics),
            _ => self.of_sweep(&points, &mut metrics, is_free),
        };
        notes.extend((metrics.len() < wanted).then(|| {
            format!("{} more do not fit; --metrics chooses others", wanted - metrics.len())
        }));
        overview.notes = notes;
        overview
    }

    /// A row for each point, or a column if more metrics fit that way. Removes those left out.
    fn of_sweep(
        &self,
        points: &[PointResults<'_>],
        metrics: &mut Vec<String>,
        is_free: bool,
    ) -> Overview {
        let paths = self.experiment.swept_paths();
        let row = |point: &PointResults<'_>| {
            let cells = metrics.iter().map(|metric| estimate(&point.distribution(metric)));
            point.point.values.iter().cloned().chain(cells).collect()
        };
        let head = [paths, metrics].concat();
        let mut rows = Vec::from_iter([head].into_iter().chain(points.iter().map(row)));
        if !fits(&rows) && fits(&turned(&rows)) {
            return Overview { rows: turned(&rows), heads: paths.len(), notes: Vec::new() };
        }
        while is_free && metrics.len() > 1 && !fits(&rows) {
            metrics.pop();
            rows.iter_mut().for_each(|row| _ = row.pop());
        }
        Overview { rows, heads: 1, notes: Vec::new() }
    }
}
