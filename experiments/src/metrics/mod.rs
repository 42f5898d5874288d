//! What can be measured: the metrics' names, and the forms that their values take.

mod graph;
mod histogram;
mod names;
mod series;
pub(crate) mod statistics;
mod totals;
mod values;

pub(crate) use graph::Graph;
pub(crate) use histogram::Histogram;
pub(crate) use names::*;
pub(crate) use series::{Sample, Series};
pub(crate) use totals::{Totals, ratio};
pub(crate) use values::Values;
