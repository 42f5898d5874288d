//! The data files that an experiment names, each read once however many sweep points use it.

use std::any::Any;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use peerloop_core::{Duration, LatencyMatrix};
use peerloop_traces::data::{
    self, Availability, Column, DataError, EdgeList, GraphLayout, Layout, MatrixLayout, Recognised,
    RequestLayout, Requests, Sites,
};
use peerloop_traces::trace::Files;

use super::understood;
use crate::file::document::Value;
use crate::file::schema::Capacity;
use crate::memory::{Memory, in_units};
use crate::problem::{Kind, Problem};

/// A table takes at least so many times its text while it is read.
const GROWTH: u64 = 8;

#[derive(Clone, Default)]
pub(crate) struct DataFiles {
    /// What paths are relative to; `None` if only the files at hand may be used.
    folder: Option<PathBuf>,
    /// They belong to a run of version 0.1, and are read as it read them.
    pub are_of_0_1: bool,
    pub files: BTreeMap<String, Arc<Vec<u8>>>,
    /// By path, and by how it was read.
    read: BTreeMap<(String, String), Arc<dyn Any + Send + Sync>>,
    /// The files asked for since this was last emptied.
    pub used: BTreeMap<String, Arc<Vec<u8>>>,
    pub warnings: Vec<String>,
    /// A line on what each file was taken to hold.
    pub understood: Vec<String>,
}

/// What a file holds, with its warnings and with words for it.
type Reading<T> = Result<(T, Vec<String>, String), DataError>;

impl DataFiles {
    pub fn in_folder(folder: &Path) -> Self {
        Self { folder: Some(folder.into()), ..Self::default() }
    }

    /// A library that never looks at the disk.
    pub fn of(files: Files) -> Self {
        let files = files.into_iter().map(|(path, bytes)| (path, Arc::new(bytes))).collect();
        Self { files, ..Self::default() }
    }

    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn graph(&mut self, path: &str, layout: GraphLayout) -> Result<Arc<EdgeList>, Problem> {
        self.read(path, format!("{layout:?}"), |text| {
            let Recognised { content: graph, form, .. } = data::read_graph(text, layout)?;
            let (warnings, words) = (graph.warnings.clone(), understood::graph(&graph, form));
            Ok((graph, warnings, words))
        })
    }

    /// The matrix at `path`, whose values times `scale` are one-way delays in microseconds.
    pub fn matrix(
        &mut self,
        path: &str,
        mut layout: MatrixLayout,
        scale: f64,
    ) -> Result<Arc<LatencyMatrix>, Problem> {
        (layout.keep_order, layout.keep_zeros) =
            (self.are_of_0_1, layout.keep_zeros || self.are_of_0_1);
        self.read(path, format!("{layout:?} {scale}"), |text| {
            let read = data::read_latencies(text, &layout)?;
            let scaled = |point: &Vec<f64>| point.iter().map(|value| value * scale).collect();
            let matrix = match &read.sites {
                Sites::Points(points) => {
                    LatencyMatrix::of_points(points.iter().map(scaled).collect())
                }
                Sites::Square(values) => LatencyMatrix::new(
                    values.iter().map(|value| Duration::from_micros_f64(value * scale)).collect(),
                ),
            };
            let too_far = || DataError { place: None, message: "a coordinate is too large".into() };
            let matrix = matrix.ok_or_else(too_far)?.with_labels(read.labels);
            let words = understood::matrix(&matrix, read.form);
            Ok((matrix, read.warnings, words))
        })
    }

    pub fn availability(
        &mut self,
        path: &str,
        layout: &Layout,
        nested: Option<bool>,
    ) -> Result<Arc<Availability>, Problem> {
        let nested = nested.or(self.are_of_0_1.then_some(false));
        self.read(path, format!("{layout:?} {nested:?}"), |text| {
            let Recognised { content: trace, form, .. } = data::read_churn(text, layout, nested)?;
            let (warnings, words) = (trace.warnings.clone(), understood::churn(&trace, form));
            Ok((trace, warnings, words))
        })
    }

    pub fn requests(
        &mut self,
        path: &str,
        layout: &RequestLayout,
    ) -> Result<Arc<Requests>, Problem> {
        self.read(path, format!("{layout:?}"), |text| {
            let requests = data::read_requests(text, layout)?;
            let (warnings, words) = (requests.warnings.clone(), understood::requests(&requests));
            Ok((requests, warnings, words))
        })
    }

    /// Checks the capacities that are `written` like this, and reads their file if they have one.
    pub fn complete(
        &mut self,
        capacity: &mut Capacity,
        written: Option<&Value>,
    ) -> Result<(), Problem> {
        let Some(written) = written else { return Ok(()) };
        if let Some(fault) = capacity.fault() {
            return Err(written.origin.problem(fault));
        }
        if let Capacity::Column { path, values, .. } = capacity {
            let column: Column = written.get("column").expect("the schema requires it").read()?;
            *values = self
                .column(path, column)
                .map_err(|problem| problem.or_at(written.origin_of("path")))?;
        }
        Ok(())
    }

    fn column(&mut self, path: &str, column: Column) -> Result<Arc<[f64]>, Problem> {
        let values = self.read(path, format!("{column:?}"), |text| {
            let read = data::read_column(text, &column)?;
            let words = understood::column(&read.values, &column);
            Ok((Arc::<[f64]>::from(read.values), read.warnings, words))
        });
        Ok(Arc::clone(&*values?))
    }

    /// `how` tells apart the readings of one file.
    fn read<T: Any + Send + Sync>(
        &mut self,
        path: &str,
        how: String,
        read: impl FnOnce(&str) -> Reading<T>,
    ) -> Result<Arc<T>, Problem> {
        let (bytes, key) = (self.bytes(path)?, (path.to_owned(), how));
        if let Some(known) = self.read.get(&key).cloned().and_then(|known| known.downcast().ok()) {
            return Ok(known);
        }
        let file = self.folder.as_deref().unwrap_or(Path::new("")).join(path);
        let (content, warnings, words) =
            read(&decode(&file, &bytes, data::decode)?).map_err(|error| in_file(&file, &error))?;
        warnings.iter().for_each(|warning| self.warn(format!("{path}: {warning}")));
        self.understood.push(format!("{path}: {words}"));
        let content = Arc::new(content);
        self.read.insert(key, content.clone());
        Ok(content)
    }

    fn bytes(&mut self, path: &str) -> Result<Arc<Vec<u8>>, Problem> {
        if !self.files.contains_key(path) {
            let folder = self.folder.as_ref();
            let file =
                folder.ok_or_else(|| Problem::new(format!("the trace lacks {path}")))?.join(path);
            let bytes = data::read_file(&file).map_err(|error| {
                Problem::new(format!("cannot read {}: {error}", file.display()))
                    .with_help("paths are relative to the experiment file")
            })?;
            self.files.insert(path.into(), Arc::new(bytes));
        }
        self.used.insert(path.into(), self.files[path].clone());
        Ok(self.files[path].clone())
    }
}

/// The text of `file`, unless reading on would take more memory than there is.
pub(crate) fn decode(
    file: &Path,
    bytes: &[u8],
    decode: fn(&[u8]) -> Result<String, DataError>,
) -> Result<String, Problem> {
    let need = data::size_of_text(bytes).map_err(|error| in_file(file, &error))? * GROWTH;
    // Asking is not worth it for the usual few kilobytes.
    if need > 1 << 24 && need > Memory::now().room {
        let message = format!(
            "reading {} takes at least {} of memory, which is more than is free",
            file.display(),
            in_units(need)
        );
        return Err(Problem::new(message).of_kind(Kind::Memory));
    }
    decode(bytes).map_err(|error| in_file(file, &error))
}

pub(crate) fn in_file(file: &Path, error: &DataError) -> Problem {
    let place = error.place.map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
    Problem::new(format!("{}{place}: {error}", file.display()))
}
