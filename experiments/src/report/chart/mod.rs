//! Line charts and bar charts, plain enough for print. `docs/reports.md` says why no library
//! draws them.

mod axis;
mod bars;
mod lines;
mod look;

use crate::metrics::statistics::Distribution;
use crate::plan::SweepPoint;
use crate::report::svg::{Spot, Svg, fitted};
use axis::Axis;
pub(super) use axis::Scale;
pub(super) use bars::{Bar, bars};

const WIDTH: f64 = 520.0;
const INK: &str = "#222222";

/// A value with the interval or the band around it.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub value: f64,
    pub ends: Option<(f64, f64)>,
    /// The runs that it is taken over.
    pub runs: Option<usize>,
    /// Some runs have no value.
    pub is_partial: bool,
}

impl From<f64> for Estimate {
    fn from(value: f64) -> Self {
        Self { value, ends: None, runs: None, is_partial: false }
    }
}

impl Estimate {
    /// With its 95% interval.
    pub fn mean(values: &Distribution) -> Option<Self> {
        let (ends, runs) = (values.interval(), Some(values.count()));
        Some(Self { value: values.mean()?, ends, runs, is_partial: values.missing > 0 })
    }

    /// With the 10th and the 90th percentile.
    pub fn median(values: &Distribution) -> Option<Self> {
        let ends = values.quantile(0.1).zip(values.quantile(0.9)).filter(|_| values.count() > 1);
        let (runs, is_partial) = (Some(values.count()), values.missing > 0);
        Some(Self { value: values.quantile(0.5)?, ends, runs, is_partial })
    }

    /// An interval may reach below zero where no value can, and is not drawn there.
    fn reach(self) -> [f64; 2] {
        let (low, high) = self.ends.unwrap_or((self.value, self.value));
        [if self.value >= 0.0 { low.max(0.0) } else { low }, high]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    /// Markers with intervals, joined.
    Measured,
    /// With a band.
    Curve,
    Theory,
}

#[derive(Clone, Copy)]
pub(super) struct Datum<'a> {
    pub point: &'a SweepPoint,
    pub x: Estimate,
    /// A line breaks where this is missing.
    pub y: Option<Estimate>,
}

pub(super) struct Line<'a> {
    pub label: String,
    /// What its `y` is, by name.
    pub of: String,
    pub style: Style,
    /// Chooses its colour, marker and dashes.
    pub look: usize,
    pub data: Vec<Datum<'a>>,
}

/// A stretch of the x axis, or a mark on it if both ends are the same.
pub(super) struct Shade {
    pub label: String,
    pub ends: (f64, f64),
    pub is_fault: bool,
}

pub(super) struct Chart<'a> {
    pub x: Scale,
    pub y: Scale,
    pub lines: Vec<Line<'a>>,
    pub shades: Vec<Shade>,
}

fn whisker(picture: &mut Svg, from: Spot, to: Spot, colour: &str) {
    let (dx, dy) = if from.0 == to.0 { (3.0, 0.0) } else { (0.0, 3.0) };
    if from != to {
        picture.line(from, to, colour, "");
        for (x, y) in [from, to] {
            picture.line((x - dx, y - dy), (x + dx, y + dy), colour, "");
        }
    }
}

/// The plot's left, right, top and bottom, with its grid, ticks and label below.
fn draw_x_axis(picture: &mut Svg, axis: &Axis, label: &str, [left, right, top, bottom]: [f64; 4]) {
    for (value, text) in &axis.ticks {
        let x = left + axis.share(*value).unwrap_or(0.0) * (right - left);
        picture.line((x, top), (x, bottom), "#000000", r#"stroke-opacity="0.07""#);
        picture.line((x, bottom), (x, bottom + 4.0), INK, "");
        picture.text((x, bottom + 17.0), text, "middle", "");
    }
    picture.line((left, bottom), (right, bottom), INK, "");
    let middle = ((left + right) / 2.0).min(WIDTH / 2.0 + 40.0);
    picture.text((middle, bottom + 36.0), &fitted(label, 2.0 * (WIDTH - middle)), "middle", "");
}
