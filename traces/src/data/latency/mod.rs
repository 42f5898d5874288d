//! Latencies between sites, from any of their forms.

mod coordinates;
mod nested;
mod pairs;

use serde::Deserialize;

use super::form::Form;
use super::labels::{Numbering, drop_totals, lookalikes};
use super::sheet::Sheet;
use super::square::{Labelled, Square};
use super::{Column, DataError};

/// The most sites of a list of pairs, which becomes a whole matrix however few pairs it has.
const MOST_SITES: usize = 10_000;

/// How to read latencies. What is left out is told from the file.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct MatrixLayout {
    /// For a table that could be either.
    pub form: Option<MatrixForm>,
    /// Those of a list of pairs.
    pub columns: Option<PairColumns>,
    /// A zero between two sites is a measurement.
    pub keep_zeros: bool,
    /// Labelled sites stay in the order of the columns, as in version 0.1.
    pub keep_order: bool,
}

/// What the rows of a table are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub enum MatrixForm {
    /// Each has one site's latencies to all.
    Square,
    /// Each has two sites and a latency.
    Pairs,
    /// Each has one site's coordinates.
    Coordinates,
}

/// The columns of a list of pairs. Those left out are found by the usual names.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PairColumns {
    /// The sender's site.
    pub from: Option<Column>,
    /// The receiver's.
    pub to: Option<Column>,
    /// The latency.
    pub value: Option<Column>,
}

/// Latencies in the file's own unit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Latencies {
    /// The latencies.
    pub sites: Sites,
    /// The sites' names, or none.
    pub labels: Vec<String>,
    /// What the file was taken to be.
    pub form: &'static str,
    /// What was filled in or assumed.
    pub warnings: Vec<String>,
}

/// The latencies between all sites.
#[derive(Clone, Debug, PartialEq)]
pub enum Sites {
    /// The rows of a whole square, end to end.
    Square(Vec<f64>),
    /// Each site's coordinates. A latency is the distance between two.
    Points(Vec<Vec<f64>>),
}

/// A complete square matrix in the file's own unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    /// The rows, end to end.
    pub values: Vec<f64>,
    /// What was filled in or assumed.
    pub warnings: Vec<String>,
}

/// (from, to, latency); a latency that is missing still names its sites.
type Sample = (String, String, Option<f64>);

/// [`read_latencies`] for a file that gives them one by one, with a square's sites in the order of
/// its columns.
pub fn read_matrix(text: &str) -> Result<Matrix, DataError> {
    let layout = MatrixLayout { keep_order: true, ..MatrixLayout::default() };
    match read_latencies(text, &layout)? {
        Latencies { sites: Sites::Square(values), warnings, .. } => Ok(Matrix { values, warnings }),
        Latencies { form, .. } => {
            Err(DataError::whole(format!("this is {form}, which `read_latencies` reads")))
        }
    }
}

/// Reads latencies. One that is missing, negative or zero is taken from the opposite direction, or
/// else is the median; within a site it is 0.
pub fn read_latencies(text: &str, layout: &MatrixLayout) -> Result<Latencies, DataError> {
    let form = Form::of(text);
    let (square, form) = match form {
        Form::NodeList => return coordinates::of_node_list(text),
        Form::Table if let Some(samples) = pairs::of_king(text)? => {
            (square_of(&samples, Vec::new(), layout)?, "p2psim's King format")
        }
        Form::Json if let Some(samples) = nested::samples(text, layout)? => {
            (square_of(&samples, Vec::new(), layout)?, "nested JSON")
        }
        _ => {
            let mut sheet =
                Sheet::new(text, "latencies", &|row| pairs::header(row, layout).is_some())?;
            let totals = drop_totals(&mut sheet.rows);
            let (mut square, form) = match table_form(&sheet, layout) {
                (MatrixForm::Coordinates, _) => return coordinates::of_table(sheet),
                (MatrixForm::Pairs, doubt) => {
                    let (samples, warnings) = pairs::of_table(sheet, layout)?;
                    let warnings = doubt.into_iter().chain(warnings).collect();
                    (square_of(&samples, warnings, layout)?, "a list of pairs")
                }
                (MatrixForm::Square, _) => {
                    (Square::read(sheet.rows, sheet.separator)?, "a square matrix")
                }
            };
            square.warnings.extend(totals);
            (square, form)
        }
    };
    let square = if square.is_matched && !layout.keep_order { sorted(square) } else { square };
    fill(square, form, layout)
}

/// Also gives a warning if there is a second reading.
fn table_form(sheet: &Sheet<'_>, layout: &MatrixLayout) -> (MatrixForm, Option<String>) {
    match layout.form {
        Some(form) => (form, None),
        None if layout.columns.is_none() && Labelled::find(&sheet.rows).is_some() => {
            (MatrixForm::Square, None)
        }
        None if layout.columns.is_some()
            || sheet.has_header(|row| pairs::header(row, layout).is_some()) =>
        {
            (MatrixForm::Pairs, None)
        }
        None if sheet.has_header(coordinates::is_header) => (MatrixForm::Coordinates, None),
        None if pairs::are_bare(&sheet.rows) => {
            let doubt = "these rows are read as from, to and latency; `form: Square` reads them as a matrix";
            let could_be_square = sheet.rows.len() == sheet.rows[0].cells.len();
            (MatrixForm::Pairs, could_be_square.then(|| doubt.into()))
        }
        None => (MatrixForm::Square, None),
    }
}

fn median(sorted: &[f64]) -> f64 {
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

/// Repeated samples give their median.
fn square_of(
    samples: &[Sample],
    mut warnings: Vec<String>,
    layout: &MatrixLayout,
) -> Result<Square, DataError> {
    let sites = Numbering::of(samples.iter().flat_map(|(from, to, _)| [from.as_str(), to]));
    let size = sites.labels.len();
    if size > MOST_SITES {
        return Err(DataError::whole(format!(
            "the pairs name {size} sites, more than the limit of {MOST_SITES}"
        )));
    }
    let place =
        |from: &str, to: &str| sites.number(from) as usize * size + sites.number(to) as usize;
    let placed = samples.iter().filter_map(|(from, to, value)| Some((place(from, to), (*value)?)));
    let mut placed = Vec::from_iter(placed.filter(|(_, value)| *value >= 0.0));
    placed.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let (mut values, mut repeated) = (vec![None; size * size], 0);
    for same in placed.chunk_by(|a, b| a.0 == b.0) {
        let is_measured = |value: &f64| *value > 0.0 || layout.keep_zeros;
        let measured = Vec::from_iter(same.iter().map(|sample| sample.1).filter(is_measured));
        repeated += usize::from(measured.len() > 1);
        values[same[0].0] = Some(if measured.is_empty() { 0.0 } else { median(&measured) });
    }
    warnings.extend(
        (repeated > 0)
            .then(|| format!("{repeated} pairs have several samples, and get their median")),
    );
    Ok(Square { values, size, labels: sites.labels, is_matched: false, warnings })
}

/// By label, so that neither the order of rows nor that of columns matters.
fn sorted(square: Square) -> Square {
    let (size, numbering) = (square.size, Numbering::of(square.labels.iter().map(String::as_str)));
    let mut order = Vec::from_iter(0..size);
    order.sort_by_key(|&site| numbering.number(&square.labels[site]));
    let values = order.iter().flat_map(|from| order.iter().map(move |to| from * size + to));
    Square {
        values: values.map(|place| square.values[place]).collect(),
        labels: order.iter().map(|&site| square.labels[site].clone()).collect(),
        ..square
    }
}

fn fill(square: Square, form: &'static str, layout: &MatrixLayout) -> Result<Latencies, DataError> {
    let Square { values: mut known, size, labels, mut warnings, .. } = square;
    let between_sites = |i: &usize| i / size != i % size;
    let mut zeros = 0;
    for (place, value) in known.iter_mut().enumerate() {
        let is_unmeasured = *value == Some(0.0) && between_sites(&place) && !layout.keep_zeros;
        zeros += usize::from(is_unmeasured);
        value.take_if(|value| is_unmeasured || *value < 0.0);
    }
    let keeping = "`keep_zeros: true` keeps them";
    let mut measured =
        Vec::from_iter((0..known.len()).filter(between_sites).filter_map(|i| known[i]));
    if measured.is_empty() && size > 1 {
        let hint = if zeros > 0 { format!(", but for zeros; {keeping}") } else { String::new() };
        return Err(DataError::whole(format!("the matrix has no value between two sites{hint}")));
    }
    measured.sort_unstable_by(f64::total_cmp);
    let (mut mirrored, mut guessed) = (0, 0);
    let value = |i: usize| match (known[i], known[i % size * size + i / size]) {
        (Some(value), _) => value,
        _ if !between_sites(&i) => 0.0,
        (_, Some(opposite)) => {
            mirrored += 1;
            opposite
        }
        _ => {
            guessed += 1;
            measured[measured.len() / 2]
        }
    };
    let values = (0..known.len()).map(value).collect();
    warnings.extend(
        (zeros > 0)
            .then(|| format!("{zeros} zeros between two sites count as not measured; {keeping}")),
    );
    // Giving each pair once is how a list says that latencies are the same both ways.
    let is_symmetric = guessed == 0 && mirrored == measured.len() && zeros == 0;
    if mirrored + guessed > 0 && !is_symmetric {
        warnings.push(format!(
            "{} latencies are missing: {mirrored} are taken from the opposite direction, and \
             {guessed} are set to the median",
            mirrored + guessed
        ));
    }
    warnings.extend(lookalikes(labels.iter().map(String::as_str)));
    Ok(Latencies { sites: Sites::Square(values), labels, form, warnings })
}
