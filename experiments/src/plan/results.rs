//! Checking what a file says about its results: derived metrics, expectations and figures.

use super::SweepPoint;
use crate::file::document::{Shape, Value};
use crate::file::formula::Formula;
use crate::file::schema::{Better, Expectation, Figure, Watch};
use crate::metrics::{Catalogue, Unit};
use crate::problem::Problem;
use crate::run::Column;

/// A name in it is a metric, or the path of a number or duration in the file.
pub(super) fn formula(text: &str, document: &Value, metrics: &[String]) -> Result<Formula, String> {
    Formula::parse(text, &|name| {
        let metric = metrics.iter().find(|metric| *metric == name).cloned().map(Formula::Metric);
        let unknown = || {
            Problem::unknown("metric, or number that the file gives,", name, metrics).to_string()
        };
        metric.or_else(|| document.at(name)?.number().map(Formula::Number)).ok_or_else(unknown)
    })
}

/// Adds the names of the derived metrics to `metrics`, and gives their formulas.
pub(super) fn derive(
    document: &Value,
    metrics: &mut Catalogue,
) -> Result<Vec<(String, Formula)>, Problem> {
    let pairs = document
        .get("derive")
        .map_or(Ok(&[][..]), |map| map.pairs(r#"{"ratio": "final.messages / nodes"}"#))?;
    let mut formulas = Vec::new();
    for (key, text) in pairs {
        let name: String = key.read()?;
        let is_word = name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        key.require(
            is_word,
            "",
            "a metric's name begins with a letter, and has only letters, digits and `_`",
        )?;
        let name = format!("derived.{name}");
        let formula = formula(&text.read::<String>()?, document, metrics);
        let is_free = metrics.get(&name).is_none()
            && metrics.add_authors(name.clone(), "", Unit::Unknown).is_ok();
        key.require(is_free, "", format!("the name `{name}` is taken"))?;
        formulas.push((name, formula.map_err(|cause| text.origin.problem(cause))?));
    }
    Ok(formulas)
}

fn known(document: &Value, metric: &String, metrics: &[String], path: &str) -> Result<(), Problem> {
    if metrics.contains(metric) {
        Ok(())
    } else {
        Err(Problem::unknown("metric", metric, metrics).or_at(document.origin_of(path)))
    }
}

/// Those that apply at this sweep point.
pub(super) fn expectations(
    document: &Value,
    all: Vec<Expectation>,
    metrics: &[String],
) -> Result<Vec<Expectation>, Problem> {
    let mut applying = Vec::new();
    for (index, mut expectation) in all.into_iter().enumerate() {
        let (path, Expectation { metric, at_least, at_most, .. }) =
            (format!("expect.{index}"), &expectation);
        if !applies(document, &path)? {
            continue;
        }
        known(document, metric, metrics, &format!("{path}.metric"))?;
        document.require(
            at_least.or(*at_most).is_some(),
            &path,
            "give `at_least`, `at_most` or both",
        )?;
        let possible = at_least.zip(*at_most).is_none_or(|(least, most)| least <= most);
        document.require(possible, &path, "`at_least` is above `at_most`")?;
        document.require(
            expectation.over.and(expectation.minus).is_none(),
            &path,
            "give `over` or `minus`, not both",
        )?;
        document.require(
            !expectation.is_relative() || expectation.stat.is_some(),
            &path,
            "a comparison of sweep points needs a `stat`",
        )?;
        expectation.index = index;
        applying.push(expectation);
    }
    Ok(applying)
}

fn applies(document: &Value, path: &str) -> Result<bool, Problem> {
    let Some(conditions) = document.at(&format!("{path}.at")) else { return Ok(true) };
    let is_like = |value: &Value, wanted: &Value| match (&wanted.shape, wanted.number()) {
        (Shape::Record(_, fields), _) if fields.is_empty() => value.name() == wanted.name(),
        (_, Some(number)) => value.number() == Some(number),
        _ => value.to_string() == wanted.to_string(),
    };
    conditions.pairs(r#"{"nodes": 100}"#)?.iter().try_fold(true, |holds, (key, wanted)| {
        let value = document.at(&key.read::<String>()?);
        Ok(holds
            && value.is_some_and(|value| {
                is_like(value, wanted) || wanted.items().iter().any(|wanted| is_like(value, wanted))
            }))
    })
}

pub(super) fn check_watches(
    document: &Value,
    watches: &[Watch],
    metrics: &[String],
) -> Result<(), Problem> {
    watches.iter().enumerate().try_for_each(|(index, watch)| {
        known(document, &watch.metric, metrics, &format!("watch.{index}.metric"))?;
        document.require(
            watch.tolerance.is_none_or(|share| share >= 0.0),
            &format!("watch.{index}.tolerance"),
            "this must not be negative",
        )
    })
}

/// The figures of `list` but those whose `x` is among the `fixed` paths, which leaves them no axis.
pub(super) fn figures(
    list: &Value,
    points: &[SweepPoint],
    swept: &[String],
    fixed: &[String],
) -> Result<Vec<Figure>, Problem> {
    let mut metrics: Vec<String> =
        points.iter().flat_map(|point| point.plan.metrics.iter().cloned()).collect();
    metrics.sort_unstable();
    metrics.dedup();
    let probes = points.iter().flat_map(|point| point.plan.probes());
    let columns = Column::usual().map(|column| column.metric.name).chain(probes);
    let (columns, mut figures) =
        (Vec::from_iter(columns.map(String::from)), list.read::<Vec<Figure>>()?);
    let axes = [swept, &["time_s".into()], &metrics].concat();
    for (index, figure) in figures.iter().enumerate() {
        if !axes.contains(&figure.x) && !fixed.contains(&figure.x) {
            return Err(Problem::unknown("swept path or metric", &figure.x, &axes)
                .or_at(list.origin_of(&format!("{index}.x"))));
        }
        let names = if figure.x == "time_s" { &columns[..] } else { &metrics };
        list.require(!figure.y.all().is_empty(), &format!("{index}.y"), "the list is empty")?;
        figure
            .y
            .all()
            .iter()
            .try_for_each(|name| known(list, name, names, &format!("{index}.y")))?;
        if let Some(better) = figure.frontier {
            let at = format!("{index}.frontier");
            let fits = metrics.contains(&figure.x) && figure.y.all().len() == 1;
            list.require(fits, &at, "a frontier needs one metric as `x` and one as `y`")?;
            list.require(!matches!(better, Better::Same), &at, "give `Higher` or `Lower`")?;
        }
        let x_limits = ("x", figure.x_min, figure.x_max, figure.log_x == Some(true));
        for (axis, min, max, is_log) in [x_limits, ("y", figure.y_min, figure.y_max, figure.log_y)]
        {
            let at = format!("{index}.{axis}_{}", if min.is_some() { "min" } else { "max" });
            let is_ordered = min.zip(max).is_none_or(|(min, max)| min < max);
            list.require(is_ordered, &at, format!("`{axis}_min` must be below `{axis}_max`"))?;
            let fits = !is_log || min.or(max).is_none_or(|least| least > 0.0);
            list.require(fits, &at, "a logarithmic axis has only values above zero")?;
        }
        let theory = figure.theory.iter().flat_map(|names| names.all());
        let at = format!("{index}.theory");
        list.require(
            figure.theory.is_none() || swept.contains(&figure.x) || fixed.contains(&figure.x),
            &at,
            "theory needs a swept path as `x`",
        )?;
        theory.into_iter().try_for_each(|name| known(list, name, &metrics, &at))?;
    }
    figures.retain(|figure| axes.contains(&figure.x));
    Ok(figures)
}
