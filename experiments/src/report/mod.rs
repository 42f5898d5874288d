//! `report.html` with its figures, and the page of claims.

mod chart;
mod claims;
mod drawing;
mod over_time;
mod overlay;
mod page;
mod runs;
mod settings;
pub(crate) mod svg;
mod sweeps;
mod timeline;
mod verdict;

use crate::metrics::{Metric, Unit};
use crate::plan::Experiment;
use crate::problem::Problem;
use crate::results::{Folder, PointResults, Results, stands_out, write_whole};
pub(crate) use claims::Claims;
use drawing::Drawing;

/// In one figure.
const MOST_LINES: usize = 12;
/// The report opens with the file's own figures, and then with others up to this many in all.
const FIRST_FIGURES: usize = 4;

/// What the figures are drawn from.
struct Sheet<'a> {
    results: &'a Results<'a>,
    experiment: &'a Experiment,
    points: Vec<PointResults<'a>>,
}

/// Figures under a title, each with the stem of its files' names.
type Section<'a> = (&'static str, Vec<(String, Drawing<'a>)>);

pub(crate) fn write_report(results: &Results<'_>, folder: &Folder) -> Result<(), Problem> {
    let sheet = Sheet::of(results);
    let mut rest = [
        ("Across the sweep", sheet.usual_sweeps()),
        ("Over time", sheet.usual_series()),
        ("Distributions", sheet.distributions()),
        ("Traffic", sheet.traffic()),
    ];
    let first = ("Figures", sheet.first_figures(&mut rest));
    let mut numbers = 1..;
    let sections = Vec::from_iter([first].into_iter().chain(rest).map(|(title, drawings)| {
        let stem =
            |number: u32, drawing: &Drawing<'_>| format!("{number:02}-{}", slug(&drawing.name));
        let named =
            drawings.into_iter().zip(&mut numbers).map(|(one, number)| (stem(number, &one), one));
        (title, named.collect::<Vec<_>>())
    }));
    folder.old_figures().iter().for_each(|file| _ = std::fs::remove_file(file));
    for (stem, drawing) in sections.iter().flat_map(|(_, drawings)| drawings) {
        let path = |ending| folder.0.join("figures").join(format!("{stem}.{ending}"));
        write_whole(&path("svg"), |out| out.write_all(drawing.svg.as_bytes()))?;
        write_whole(&path("csv"), |out| sheet.write_data(drawing, out))?;
    }
    let page = sheet.page(&sections, &folder.manifest()?.release);
    write_whole(&folder.0.join("report.html"), |out| out.write_all(page.as_bytes()))
}

fn slug(title: &str) -> String {
    let words = title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(60).collect()
}

fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

impl<'a> Sheet<'a> {
    fn of(results: &'a Results<'a>) -> Self {
        Self { results, experiment: results.experiment, points: results.points().collect() }
    }

    fn in_words(&self, metric: &str) -> String {
        self.experiment.metric(metric).in_words(metric)
    }

    fn is_share(&self, metric: &str) -> bool {
        self.experiment.metric(metric).unit.is_share()
    }

    /// As in "Lookup: mean hops".
    fn title_of(&self, metric: &str) -> String {
        let words = self.in_words(metric);
        capitalized(&match metric.split_once('.') {
            Some(("final", _)) => format!("at the end: {words}"),
            Some((step, _)) if step != "derived" => format!("{step}: {words}"),
            _ => words,
        })
    }

    /// The meaning of a lone metric, as a sentence. That of one run's 1 or 0 is not that of a mean.
    fn describe(&self, metrics: &[String]) -> String {
        let [name] = metrics else { return String::new() };
        let Metric { meaning, unit, .. } = self.experiment.metric(name);
        if meaning.is_empty() || unit == Unit::YesOrNo {
            String::new()
        } else {
            capitalized(meaning).replace('`', "") + "."
        }
    }

    /// Those that answer the file's question: its own, and some that it takes from `rest`.
    fn first_figures(&self, rest: &mut [(&str, Vec<Drawing<'a>>); 4]) -> Vec<Drawing<'a>> {
        let figures = &self.experiment.figures;
        let own = figures.iter().flat_map(|figure| match figure.x.as_str() {
            "time_s" => vec![self.over_time(figure).0],
            _ => self.compare(figure),
        });
        let (mut first, [sweeps, series, distributions, _]) = (Vec::from_iter(own), rest);
        let is_drawn = |metric: &String| {
            figures.iter().any(|one| one.y.all().contains(metric) || one.x == *metric)
        };
        let named = self.experiment.named_metrics();
        let mut wanted = self.results.chosen_metrics();
        // Noise is no answer, unless the file has asked for it.
        wanted.retain(|metric| {
            !is_drawn(metric) && (named.contains(metric) || stands_out(&self.points, metric))
        });
        for metric in &wanted {
            let room = FIRST_FIGURES.saturating_sub(first.len());
            first.extend(sweeps.1.extract_if(.., |drawing| drawing.name == *metric).take(room));
        }
        if figures.is_empty() && (named.is_empty() || first.is_empty()) {
            for (_, drawings) in [series, distributions] {
                let room = FIRST_FIGURES.saturating_sub(first.len()).min(drawings.len());
                first.extend(drawings.drain(..room));
            }
        }
        first
    }

    /// At most `most` sweep points, spread evenly, and a sentence if that is not all.
    fn some_points(&self, most: usize) -> (Vec<&PointResults<'a>>, String) {
        let (count, most) = (self.points.len(), most.max(2));
        if count <= most {
            return (self.points.iter().collect(), String::new());
        }
        (
            (0..most).map(|i| &self.points[i * (count - 1) / (most - 1)]).collect(),
            format!(" It has {most} of the {count} sweep points."),
        )
    }

    /// A sweep point's values, but that of the path `except`. A name speaks for itself.
    fn label(&self, point: &PointResults<'_>, except: Option<usize>) -> String {
        let pairs = self.experiment.swept_paths().iter().zip(&point.point.values).enumerate();
        let part = |(axis, (path, value)): (usize, (&String, &String))| match value
            .starts_with(char::is_uppercase)
        {
            _ if Some(axis) == except => None,
            true => Some(value.clone()),
            false => Some(format!("{} = {value}", path.rsplit('.').next().unwrap_or(path))),
        };
        pairs.filter_map(part).collect::<Vec<_>>().join(", ")
    }
}
