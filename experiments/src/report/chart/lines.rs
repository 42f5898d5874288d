//! Drawing a line chart.

use super::axis::Axis;
use super::{Chart, Datum, Estimate, INK, Line, Shade, Style, WIDTH, draw_x_axis, whisker};
use crate::report::svg::{self, Spot, Svg, fitted, width_of};
use crate::results::rounded;
use crate::words::counted;

const PLOT_HEIGHT: f64 = 250.0;
const ROW: f64 = 17.0;

/// Where values lie in the picture.
struct Plot {
    x: Axis,
    y: Axis,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
    /// Keeps marks and their intervals off the y axis.
    inset: f64,
}

impl Plot {
    fn x_of(&self, value: f64) -> Option<f64> {
        Some(self.left + self.inset + self.x.share(value)? * (self.right - self.left - self.inset))
    }

    fn y_of(&self, value: f64) -> Option<f64> {
        Some(self.bottom - self.y.share(value)? * PLOT_HEIGHT)
    }

    fn spot(&self, datum: &Datum<'_>) -> Option<Spot> {
        self.x_of(datum.x.value).zip(self.y_of(datum.y?.value))
    }

    fn axes(&self, picture: &mut Svg, chart: &Chart<'_>) {
        let &Self { left, right, top, bottom, .. } = self;
        for (y, text) in
            self.y.ticks.iter().filter_map(|(value, text)| Some((self.y_of(*value)?, text)))
        {
            picture.line((left, y), (right, y), "#000000", r#"stroke-opacity="0.07""#);
            picture.line((left - 4.0, y), (left, y), INK, "");
            picture.text((left - 7.0, y + 4.0), text, "end", "");
        }
        draw_x_axis(picture, &self.x, &chart.x.label, [left + self.inset, right, top, bottom]);
        picture.path(
            &[(left, top), (left, bottom), (right, bottom)],
            &format!(r#"fill="none" stroke="{INK}""#),
        );
        let middle = top + PLOT_HEIGHT / 2.0 + 10.0;
        let turn = format!(r#"transform="rotate(-90 14 {middle})""#);
        picture.text((14.0, middle), &fitted(&chart.y.label, PLOT_HEIGHT + 60.0), "middle", &turn);
    }

    /// Steps are grey and white in turn, and faults are tinted. A name is left to the mouse if
    /// neither of two rows above the plot has room for it.
    fn shades(&self, picture: &mut Svg, shades: &[Shade]) {
        let (mut free_from, mut is_grey) = ([f64::NEG_INFINITY; 2], false);
        for Shade { label, ends, is_fault } in shades {
            let [from, to] = [ends.0, ends.1]
                .map(|end| self.x_of(end).unwrap_or(self.left).clamp(self.left, self.right));
            let is_instant = ends.0 == ends.1;
            if (is_instant && !self.x.shows(ends.0)) || (!is_instant && from == to) {
                continue;
            }
            let ink = if *is_fault { svg::WRONG } else { "#555555" };
            picture.titled(label, |picture| match is_instant {
                true => picture.line(
                    (from, self.top - 3.0),
                    (from, self.bottom),
                    ink,
                    r#"stroke-dasharray="2 3""#,
                ),
                false => {
                    is_grey = !is_grey && !is_fault;
                    let opacity = if *is_fault {
                        0.09
                    } else if is_grey {
                        0.07
                    } else {
                        0.0
                    };
                    let paint = format!(r#"fill="{ink}" fill-opacity="{opacity}""#);
                    picture.rect((from, self.top), (to - from, PLOT_HEIGHT), &paint);
                }
            });
            let text = fitted(label, 160.0);
            let width = width_of(&text) * 10.0 / 12.0;
            let start = ((from + to - width) / 2.0).clamp(2.0, WIDTH - width - 2.0);
            if let Some(row) = free_from.iter().position(|&free| free <= start) {
                free_from[row] = start + width + 4.0;
                let spot = (start + width / 2.0, self.top - 5.0 - 11.0 * row as f64);
                picture.text(spot, &text, "middle", &format!(r#"font-size="10" fill="{ink}""#));
            }
        }
    }

    fn band(&self, picture: &mut Svg, line: &Line<'_>) {
        for stretch in line.data.split(|datum| self.spot(datum).is_none()) {
            let edge = |side: usize| {
                stretch.iter().filter_map(move |datum| {
                    Some((
                        self.x_of(datum.x.value)?,
                        self.y_of(datum.y?.reach()[side]).unwrap_or(self.bottom),
                    ))
                })
            };
            if !edge(0).eq(edge(1)) {
                let paint = format!(r#"fill="{}" fill-opacity="0.16""#, line.colour());
                picture.path(&Vec::from_iter(edge(0).chain(edge(1).rev())), &paint);
            }
        }
    }

    fn line(&self, picture: &mut Svg, line: &Line<'_>) {
        for stretch in line.data.split(|datum| self.spot(datum).is_none()) {
            match Vec::from_iter(stretch.iter().filter_map(|datum| self.spot(datum)))[..] {
                [] => {}
                [alone] if line.style != Style::Measured => picture.dot(alone, 1.5, line.colour()),
                ref spots => picture.path(spots, &line.stroke()),
            }
        }
        for datum in line.data.iter().filter(|_| line.style == Style::Measured) {
            let (Some(spot), Some(y)) = (self.spot(datum), datum.y) else { continue };
            let [west, east] =
                datum.x.reach().map(|end| (self.x_of(end).unwrap_or(self.left), spot.1));
            let [south, north] =
                y.reach().map(|end| (spot.0, self.y_of(end).unwrap_or(self.bottom)));
            let [x_text, y_text] = [datum.x, y].map(|one| rounded(Some(one.value)));
            picture.titled(&format!("{} {x_text}, {y_text}", line.label), |picture| {
                whisker(picture, west, east, line.colour());
                whisker(picture, south, north, line.colour());
                line.mark(picture, spot, datum.x.is_partial || y.is_partial);
            });
            if let Some(runs) = y.runs.filter(|_| y.is_partial) {
                let paint = format!(r#"font-size="10" fill="{}" {}"#, line.colour(), svg::HALO);
                let (side, anchor) =
                    if spot.0 > WIDTH / 2.0 { (-5.0, "end") } else { (5.0, "start") };
                let spot = (spot.0 + side, (spot.1 + 14.0).min(self.bottom - 3.0));
                picture.text(spot, &counted(runs, "run"), anchor, &paint);
            }
        }
    }

    /// A cross for each point without a value, stacked above the axis where lines share one.
    fn gaps(&self, picture: &mut Svg, chart: &Chart<'_>) {
        let mut taken = Vec::new();
        for (line, datum) in chart.gaps().filter(|(_, datum)| self.x.shows(datum.x.value)) {
            let Some(x) = self.x_of(datum.x.value) else { continue };
            let below = taken.iter().filter(|&&other| other == x).count();
            let title = format!("{} {}: no value", line.label, rounded(Some(datum.x.value)));
            let spot = (x, self.bottom - 8.0 - 11.0 * below as f64);
            picture.titled(&title, |picture| picture.cross(spot, line.colour()));
            taken.push(x);
        }
    }
}

impl<'a> Chart<'a> {
    fn data(&self) -> impl Iterator<Item = &Datum<'a>> + Clone {
        self.lines.iter().flat_map(|line| &line.data)
    }

    fn values(&self) -> impl Iterator<Item = (Estimate, Estimate)> + Clone {
        self.data().filter_map(|datum| Some((datum.x, datum.y?)))
    }

    fn gaps(&self) -> impl Iterator<Item = (&Line<'a>, &Datum<'a>)> {
        let measured = self.lines.iter().filter(|line| line.style == Style::Measured);
        let all = measured.flat_map(|line| line.data.iter().map(move |datum| (line, datum)));
        all.filter(|(_, datum)| datum.y.is_none())
    }

    /// Whether any line has two different values.
    pub fn varies(&self) -> bool {
        self.lines.iter().any(|line| {
            let mut values = line.data.iter().filter_map(|datum| Some(datum.y?.reach()));
            values.next().is_some_and(|first| values.any(|value| value != first))
        })
    }

    /// What a caption must say of its marks, and of what it leaves out.
    pub fn remarks(&self) -> String {
        let measured = self.lines.iter().filter(|line| line.style == Style::Measured);
        let is_partial =
            |datum: &Datum<'_>| datum.y.is_some_and(|y| y.is_partial || datum.x.is_partial);
        let omits = |omits: fn(&super::Scale, f64) -> bool| {
            self.values().any(|(x, y)| omits(&self.x, x.value) || omits(&self.y, y.value))
        };
        let remarks = [
            (
                measured.flat_map(|line| &line.data).any(is_partial),
                " A hollow mark is a mean over only the runs that have a value.",
            ),
            (
                self.gaps().next().is_some(),
                " A cross above the axis marks a point at which no run has a value.",
            ),
            (
                omits(|scale, value| scale.is_log && value <= 0.0),
                " A logarithmic axis leaves out values of zero or less.",
            ),
            (omits(super::Scale::cuts), " Some values lie beyond the limits that the file sets."),
        ];
        remarks.into_iter().filter(|remark| remark.0).map(|remark| remark.1).collect()
    }

    pub fn draw(&self) -> String {
        let gaps = self.gaps().map(|(_, datum)| datum.x.value);
        let xs = self.values().flat_map(|(x, _)| x.reach()).chain(gaps);
        let x = Axis::new(&Vec::from_iter(xs), &self.x, false);
        let shown = self.values().filter(|(at, _)| x.shows(at.value));
        let y = Axis::new(&Vec::from_iter(shown.flat_map(|(_, y)| y.reach())), &self.y, true);
        let legend = Vec::from_iter(self.lines.iter().filter(|line| !line.label.is_empty()));
        let left = 32.0 + y.ticks.iter().map(|tick| width_of(&tick.1)).fold(0.0, f64::max);
        let top = if self.shades.is_empty() { 22.0 } else { 28.0 };
        let inset =
            if self.lines.iter().any(|line| line.style == Style::Measured) { 12.0 } else { 0.0 };
        let plot = Plot { x, y, left, inset, right: WIDTH - 26.0, top, bottom: top + PLOT_HEIGHT };
        let mut picture = Svg::new(WIDTH, plot.bottom + 46.0 + ROW * legend.len() as f64);
        plot.shades(&mut picture, &self.shades);
        plot.axes(&mut picture, self);
        let frame = ((left - 5.0, top - 5.0), (plot.right - left + 10.0, PLOT_HEIGHT + 10.0));
        picture.clipped(frame, |picture| {
            let curves = self.lines.iter().filter(|line| line.style == Style::Curve);
            curves.for_each(|line| plot.band(picture, line));
            self.lines.iter().for_each(|line| plot.line(picture, line));
            plot.gaps(picture, self);
        });
        for (row, line) in legend.iter().enumerate() {
            let y = plot.bottom + 52.0 + ROW * row as f64;
            picture.path(&[(14.0, y), (50.0, y)], &line.stroke());
            if line.style == Style::Measured {
                line.mark(&mut picture, (32.0, y), false);
            }
            picture.text((56.0, y + 4.0), &fitted(&line.label, WIDTH - 60.0), "start", "");
        }
        picture.finish()
    }
}
