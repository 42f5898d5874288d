//! The data files that an experiment names, each read once however many sweep points use it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use peerloop_core::{Duration, LatencyMatrix};
use peerloop_traces::data::{self, Availability, Column, DataError, EdgeList, Layout};
use peerloop_traces::trace::Files;

use crate::file::document::Value;
use crate::file::schema::Capacity;
use crate::problem::Problem;

#[derive(Clone, Default)]
pub(crate) struct DataFiles {
    /// What paths are relative to; `None` if only the files at hand may be used.
    folder: Option<PathBuf>,
    pub files: BTreeMap<String, Arc<Vec<u8>>>,
    graphs: BTreeMap<String, Arc<EdgeList>>,
    /// By path and by the bits of the scale.
    matrices: BTreeMap<(String, u64), Arc<LatencyMatrix>>,
    traces: BTreeMap<(String, Layout), Arc<Availability>>,
    columns: BTreeMap<(String, Column), Arc<[f64]>>,
    /// The files asked for since this was last emptied.
    pub used: BTreeMap<String, Arc<Vec<u8>>>,
    pub warnings: Vec<String>,
}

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

    pub fn graph(&mut self, path: &str) -> Result<Arc<EdgeList>, Problem> {
        let bytes = self.bytes(path)?;
        if !self.graphs.contains_key(path) {
            let graph = self.parse(path, &bytes, data::read_edges)?;
            self.pass_on(path, &graph.warnings);
            self.graphs.insert(path.into(), Arc::new(graph));
        }
        Ok(self.graphs[path].clone())
    }

    /// The matrix at `path`, whose values times `scale` are one-way delays in microseconds.
    pub fn matrix(&mut self, path: &str, scale: f64) -> Result<Arc<LatencyMatrix>, Problem> {
        let (bytes, key) = (self.bytes(path)?, (path.to_owned(), scale.to_bits()));
        if !self.matrices.contains_key(&key) {
            let matrix = self.parse(path, &bytes, data::read_matrix)?;
            self.pass_on(path, &matrix.warnings);
            let delays = matrix.values.iter().map(|value| Duration::from_micros_f64(value * scale));
            let square = LatencyMatrix::new(delays.collect()).expect("the reader checks the shape");
            let matrix = square.with_labels(matrix.labels);
            self.matrices.insert(key.clone(), Arc::new(matrix));
        }
        Ok(self.matrices[&key].clone())
    }

    pub fn availability(
        &mut self,
        path: &str,
        layout: &Layout,
    ) -> Result<Arc<Availability>, Problem> {
        let (bytes, key) = (self.bytes(path)?, (path.to_owned(), layout.clone()));
        if !self.traces.contains_key(&key) {
            let trace = self.parse(path, &bytes, |text| data::read_availability(text, layout))?;
            self.pass_on(path, &trace.warnings);
            self.traces.insert(key.clone(), Arc::new(trace));
        }
        Ok(self.traces[&key].clone())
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
        let (bytes, key) = (self.bytes(path)?, (path.to_owned(), column));
        if !self.columns.contains_key(&key) {
            let column = self.parse(path, &bytes, |text| data::read_column(text, &key.1))?;
            self.pass_on(path, &column.warnings);
            self.columns.insert(key.clone(), column.values.into());
        }
        Ok(self.columns[&key].clone())
    }

    fn pass_on(&mut self, path: &str, warnings: &[String]) {
        warnings.iter().for_each(|warning| self.warn(format!("{path}: {warning}")));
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

    fn parse<T>(
        &self,
        path: &str,
        bytes: &[u8],
        read: impl Fn(&str) -> Result<T, DataError>,
    ) -> Result<T, Problem> {
        let file = self.folder.as_deref().unwrap_or(Path::new("")).join(path);
        data::decode(bytes).and_then(|text| read(&text)).map_err(|error| in_file(&file, &error))
    }
}

pub(crate) fn in_file(file: &Path, error: &DataError) -> Problem {
    let place = error.place.map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
    Problem::new(format!("{}{place}: {error}", file.display()))
}
