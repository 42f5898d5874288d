//! Readers of measurements, as people really save them. `docs/data-files.md` gives the rules.

mod availability;
mod capacities;
mod form;
mod graph;
mod json;
mod labels;
mod latency;
mod numbers;
mod requests;
mod sheet;
mod square;
mod table;
mod text;
mod xml;

pub use availability::{
    Attendance, Availability, Columns, Layout, TimeUnit, Words, read_availability, read_churn,
    read_date,
};
pub use capacities::{Values, read_column};
pub use graph::{EdgeList, GraphForm, GraphLayout, read_edges, read_graph};
pub use latency::{
    Latencies, Matrix, MatrixForm, MatrixLayout, PairColumns, Sites, read_latencies, read_matrix,
};
pub use requests::{Action, Entry, RequestColumns, RequestLayout, Requests, read_requests};
pub use sheet::Column;
pub use text::{LARGEST_FILE, decode, decode_strictly, read_file, size_of_text};

/// What a file holds, and what it was taken to be.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recognised<T> {
    /// What it holds.
    pub content: T,
    /// As in "an adjacency list".
    pub form: &'static str,
}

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

    /// About what follows the first `bytes` of `text`.
    fn at(text: &str, bytes: usize, message: impl Into<String>) -> Self {
        let before = &text[..text.floor_char_boundary(bytes)];
        Self { place: Some(table::place_after((1, 1), before)), message: message.into() }
    }
}
