//! What can be measured: the metrics' names, and the forms that their values take.

mod graph;
mod histogram;
mod names;
mod series;
pub(crate) mod statistics;
mod totals;
mod values;
mod wording;

pub(crate) use graph::Graph;
pub(crate) use histogram::Histogram;
pub(crate) use names::*;
pub(crate) use series::{Sample, Series};
pub(crate) use totals::{Totals, ratio};
pub(crate) use values::Values;
pub(crate) use wording::{in_words, is_share, is_yes_or_no};
