//! `report.html` with its figures, and the page of claims.

mod axis;
mod chart;
mod claims;
mod overlay;
mod page;
mod runs;
pub(crate) mod svg;
mod sweeps;

use crate::metrics;
use crate::plan::Experiment;
use crate::problem::Problem;
use crate::results::{Folder, PointResults, Results, write_whole};
pub(crate) use claims::Claims;

/// In one figure.
const MOST_LINES: usize = 12;

struct Drawing {
    title: String,
    caption: String,
    svg: String,
}

/// What the figures are drawn from.
struct Sheet<'a> {
    experiment: &'a Experiment,
    points: Vec<PointResults<'a>>,
}

pub(crate) fn write_report(results: &Results<'_>, folder: &Folder) -> Result<(), Problem> {
    let sheet = Sheet { experiment: results.experiment, points: results.points().collect() };
    let own = results.experiment.figures.iter().flat_map(|figure| match figure.x.as_str() {
        "time_s" => vec![sheet.over_time(figure).0],
        _ => sheet.compare(figure),
    });
    let sections = [
        ("Figures", own.collect()),
        ("Across the sweep", sheet.usual_sweeps()),
        ("Over time", sheet.usual_series(&results.probes())),
        ("Distributions", sheet.distributions()),
        ("Traffic", sheet.traffic()),
    ];
    let mut numbers = 1..;
    let sections = sections.map(|(title, drawings): (_, Vec<Drawing>)| {
        let name = |(drawing, number): (Drawing, u32)| {
            (format!("{number:02}-{}.svg", slug(&drawing.title)), drawing)
        };
        (title, Vec::from_iter(drawings.into_iter().zip(&mut numbers).map(name)))
    });
    folder.old_figures().iter().for_each(|file| _ = std::fs::remove_file(file));
    for (file, drawing) in sections.iter().flat_map(|(_, drawings)| drawings) {
        write_whole(&folder.0.join("figures").join(file), |out| {
            out.write_all(drawing.svg.as_bytes())
        })?;
    }
    write_whole(&folder.0.join("report.html"), |out| {
        out.write_all(sheet.page(&sections).as_bytes())
    })
}

fn slug(title: &str) -> String {
    let words = title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(60).collect()
}

/// The meaning of a lone built-in metric, as a sentence.
fn describe(metrics: &[String]) -> String {
    let [metric] = metrics else { return String::new() };
    let of_steps = [
        &metrics::CONVERGE[..],
        &metrics::HOLD,
        &metrics::OPERATIONS,
        &metrics::SPREAD,
        &metrics::CHURN,
        &metrics::LINKS,
        &metrics::BROADCAST,
    ]
    .concat();
    let at_end = [&metrics::FINAL[..], &metrics::FINAL_LINKS, &metrics::FINAL_FAULTS].concat();
    let known = match metric.split_once('.') {
        Some(("derived", _)) | None => None,
        Some((step, name)) => {
            if step == "final" { &at_end } else { &of_steps }.iter().find(|known| known.0 == name)
        }
    };
    // Some meanings lean on the one before them in the list.
    let stands_alone = |meaning: &&str| {
        !["its ", "their ", "those ", "the same", "that ", "and ", "the one"]
            .iter()
            .any(|word| meaning.starts_with(word))
    };
    known.map(|known| known.1).filter(stands_alone).map_or(String::new(), |meaning| {
        format!("{}{}.", meaning[..1].to_uppercase(), &meaning[1..])
    })
}

impl Sheet<'_> {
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
