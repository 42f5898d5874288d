//! The experiment file: its text, its fields, and the data files that it names.

mod data_files;
pub(crate) mod document;
pub(crate) mod formula;
pub(crate) mod schema;
mod understood;
pub(crate) mod units;

pub(crate) use data_files::{DataFiles, decode, in_file};
