//! Line charts and bar charts, plain enough for print. They are drawn here rather than by a
//! library, because a report must have the same bytes on every platform.

use super::axis::Axis;
use crate::report::svg::{self, Spot, Svg, fitted, width_of};
use crate::results::rounded;

const WIDTH: f64 = 520.0;
const PLOT_HEIGHT: f64 = 250.0;
const LINE: f64 = 17.0;
const INK: &str = "#222222";
/// Outlines around (0, 0), so that lines can be told apart without colour.
const MARKERS: [&str; 4] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3.2-3.2h6.4v6.4h-6.4z",
    "m0-4.2l4 7h-8z",
    "m0-4.4l4.4 4.4l-4.4 4.4l-4.4-4.4z",
];

/// A mean, with half the width of its 95% interval.
#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub value: f64,
    pub margin: f64,
    /// Some runs have no value.
    pub is_partial: bool,
}

impl From<f64> for Estimate {
    fn from(value: f64) -> Self {
        Self { value, ..Self::default() }
    }
}

impl Estimate {
    fn ends(self) -> [f64; 2] {
        [self.value - self.margin, self.value + self.margin]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    /// Markers with intervals, joined.
    Measured,
    Curve,
    Theory,
}

pub(super) struct Line {
    pub label: String,
    pub style: Style,
    /// Chooses its colour and marker.
    pub look: usize,
    /// (x, y); a line breaks where y is missing.
    pub points: Vec<(Estimate, Option<Estimate>)>,
}

pub(super) struct Chart {
    pub x_label: String,
    pub y_label: String,
    pub log_x: bool,
    pub log_y: bool,
    pub lines: Vec<Line>,
}

impl Line {
    fn colour(&self) -> &'static str {
        svg::PALETTE[self.look % svg::PALETTE.len()]
    }

    fn stroke(&self) -> String {
        let (width, dashes) = match self.style {
            Style::Theory => (1.0, "6 4"),
            _ if self.look >= svg::PALETTE.len() => (1.6, "2 2"),
            _ => (1.6, "none"),
        };
        format!(
            r#"fill="none" stroke="{}" stroke-width="{width}" stroke-dasharray="{dashes}" stroke-linejoin="round""#,
            self.colour()
        )
    }

    fn mark(&self, picture: &mut Svg, (x, y): Spot, is_hollow: bool) {
        let (colour, outline) = (self.colour(), MARKERS[self.look % MARKERS.len()]);
        picture.shape(
            &format!("M{x:.1} {y:.1}{outline}"),
            &format!(r#"stroke="{colour}" fill="{}""#, if is_hollow { "white" } else { colour }),
        );
    }
}

fn whisker(picture: &mut Svg, from: Spot, to: Spot, colour: &str) {
    let (dx, dy) = if from.0 == to.0 { (3.0, 0.0) } else { (0.0, 3.0) };
    if from != to {
        picture.line(from, to, colour, "");
        [from, to]
            .into_iter()
            .for_each(|(x, y)| picture.line((x - dx, y - dy), (x + dx, y + dy), colour, ""));
    }
}

/// The plot's left, right, top and bottom, with its grid, ticks and label below.
fn draw_x_axis(picture: &mut Svg, axis: &Axis, label: &str, [left, right, top, bottom]: [f64; 4]) {
    for (value, text) in &axis.ticks {
        let x = left + axis.share(*value).unwrap_or(0.0) * (right - left);
        picture.line((x, top), (x, bottom), "#eeeeee", "");
        picture.line((x, bottom), (x, bottom + 4.0), INK, "");
        picture.text((x, bottom + 17.0), text, "middle", "");
    }
    picture.line((left, bottom), (right, bottom), INK, "");
    picture.text(
        ((left + right) / 2.0, bottom + 36.0),
        &fitted(label, right - left + 40.0),
        "middle",
        "",
    );
}

impl Chart {
    fn values(&self) -> impl Iterator<Item = (Estimate, Estimate)> {
        self.lines.iter().flat_map(|line| &line.points).filter_map(|&(x, y)| Some((x, y?)))
    }

    pub fn is_partial(&self) -> bool {
        self.values().any(|(x, y)| x.is_partial || y.is_partial)
    }

    /// Whether a logarithmic axis leaves something out.
    pub fn omits(&self) -> bool {
        self.values().any(|(x, y)| (self.log_x && x.value <= 0.0) || (self.log_y && y.value <= 0.0))
    }

    pub fn draw(&self) -> String {
        // An interval may reach below zero where no value can.
        let extent = |estimate: Estimate| {
            estimate
                .ends()
                .map(|end| if estimate.value >= 0.0 { end.max(0.0) } else { end })
                .into_iter()
                .chain([estimate.value])
        };
        let x_axis = Axis::new(self.values().flat_map(|(x, _)| extent(x)), self.log_x, false);
        let y_axis = Axis::new(self.values().flat_map(|(_, y)| extent(y)), self.log_y, true);
        let legend: Vec<&Line> = self.lines.iter().filter(|line| !line.label.is_empty()).collect();
        let left = 32.0 + y_axis.ticks.iter().map(|tick| width_of(&tick.1)).fold(0.0, f64::max);
        let (right, top, bottom) = (WIDTH - 26.0, 12.0, 12.0 + PLOT_HEIGHT);
        let mut picture = Svg::new(WIDTH, bottom + 46.0 + LINE * legend.len() as f64);
        let x_of = |value| x_axis.share(value).map(|share| left + share * (right - left));
        let y_of = |value| y_axis.share(value).map(|share| bottom - share * PLOT_HEIGHT);

        for (y, text) in y_axis.ticks.iter().filter_map(|(value, text)| Some((y_of(*value)?, text)))
        {
            picture.line((left, y), (right, y), "#eeeeee", "");
            picture.line((left - 4.0, y), (left, y), INK, "");
            picture.text((left - 7.0, y + 4.0), text, "end", "");
        }
        draw_x_axis(&mut picture, &x_axis, &self.x_label, [left, right, top, bottom]);
        picture.line((left, top), (left, bottom), INK, "");
        let middle = top + PLOT_HEIGHT / 2.0 + 8.0;
        picture.text(
            (14.0, middle),
            &fitted(&self.y_label, PLOT_HEIGHT + 30.0),
            "middle",
            &format!(r#"transform="rotate(-90 14 {middle})""#),
        );

        for line in &self.lines {
            let spots: Vec<Option<Spot>> =
                line.points.iter().map(|(x, y)| x_of(x.value).zip(y_of((*y)?.value))).collect();
            for stretch in spots
                .split(Option::is_none)
                .map(|stretch| Vec::from_iter(stretch.iter().flatten().copied()))
            {
                match stretch[..] {
                    [] => {}
                    [alone] if line.style != Style::Measured => {
                        picture.dot(alone, 1.5, line.colour())
                    }
                    _ => picture.path(&stretch, &line.stroke()),
                }
            }
            let marked = line.points.iter().zip(&spots).filter(|_| line.style == Style::Measured);
            for (x, y, spot) in marked.filter_map(|(&(x, y), spot)| Some((x, y?, (*spot)?))) {
                let [west, east] = x.ends().map(|end| (x_of(end).unwrap_or(left), spot.1));
                let [south, north] = y.ends().map(|end| (spot.0, y_of(end).unwrap_or(bottom)));
                let title = format!(
                    "{} {}, {}",
                    line.label,
                    rounded(Some(x.value)),
                    rounded(Some(y.value))
                );
                picture.titled(&title, |picture| {
                    whisker(picture, west, east, line.colour());
                    whisker(picture, south, north, line.colour());
                    line.mark(picture, spot, x.is_partial || y.is_partial);
                });
            }
        }
        for (row, line) in legend.iter().enumerate() {
            let y = bottom + 52.0 + LINE * row as f64;
            picture.path(&[(14.0, y), (42.0, y)], &line.stroke());
            if line.style == Style::Measured {
                line.mark(&mut picture, (28.0, y), false);
            }
            picture.text((48.0, y + 4.0), &fitted(&line.label, WIDTH - 52.0), "start", "");
        }
        picture.finish()
    }
}

/// A horizontal bar for each row, in parts that `legend` names. The last part may have an interval.
pub(super) fn bars(rows: &[(String, Vec<Estimate>)], legend: &[&str], label: &str) -> String {
    let total = |parts: &[Estimate]| parts.iter().map(|part| part.value).sum::<f64>();
    let reach = |parts: &[Estimate]| total(parts) + parts.last().map_or(0.0, |last| last.margin);
    let axis = Axis::new(
        rows.iter().flat_map(|(_, parts)| [0.0, total(parts), reach(parts)]),
        false,
        true,
    );
    let left = 12.0 + rows.iter().map(|(name, _)| width_of(name)).fold(0.0, f64::max).min(250.0);
    let (right, bottom) = (WIDTH - 62.0, 10.0 + 22.0 * rows.len() as f64);
    let mut picture = Svg::new(WIDTH, bottom + if legend.is_empty() { 46.0 } else { 66.0 });
    draw_x_axis(&mut picture, &axis, label, [left, right, 6.0, bottom]);
    let x_of = |value| left + axis.share(value).unwrap_or(0.0) * (right - left);
    for (row, (name, parts)) in rows.iter().enumerate() {
        let (y, mut sum) = (19.0 + 22.0 * row as f64, 0.0);
        picture.titled(name, |picture| {
            picture.text((left - 6.0, y + 4.0), &fitted(name, left - 12.0), "end", "")
        });
        for (part, colour) in parts.iter().zip(svg::PALETTE) {
            let [from, to] = [x_of(sum), x_of(sum + part.value)];
            let paint = format!(
                r#"fill="{}" stroke="{colour}""#,
                if part.is_partial { "white" } else { colour }
            );
            if part.value != 0.0 {
                picture.rect((from.min(to), y - 7.0), ((to - from).abs(), 14.0), &paint);
            }
            sum += part.value;
        }
        whisker(&mut picture, (x_of(2.0 * sum - reach(parts)), y), (x_of(reach(parts)), y), INK);
        picture.text(
            (x_of(reach(parts).max(0.0)) + 5.0, y + 4.0),
            &rounded((!parts.is_empty()).then_some(sum)),
            "start",
            r#"font-size="10""#,
        );
    }
    for (index, (name, colour)) in legend.iter().zip(svg::PALETTE).enumerate() {
        let x = 14.0 + 120.0 * index as f64;
        picture.rect((x, bottom + 47.0), (12.0, 12.0), &format!(r#"fill="{colour}""#));
        picture.text((x + 17.0, bottom + 57.0), name, "start", "");
    }
    picture.finish()
}
