//! Readers of measurements, as people really save them. `docs/data-files.md` gives the rules.

mod availability;
mod edges;
mod json;
mod matrix;
mod numbers;
mod sheet;
mod table;
mod text;

pub use availability::{
    Attendance, Availability, Columns, Layout, TimeUnit, Words, read_availability, read_date,
};
pub use edges::{EdgeList, read_edges};
pub use matrix::{Matrix, read_matrix};
pub use sheet::{Column, Values, read_column};
pub use text::{LARGEST_FILE, decode, decode_strictly, read_file};

/// What is wrong with a file, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct DataError {
    /// Line and column, from 1, if one place is to blame.
    pub place: Option<(usize, usize)>,
    /// The cause.
    pub message: String,
}

impl DataError {
    fn whole(message: impl Into<String>) -> Self {
        Self { place: None, message: message.into() }
    }
}
