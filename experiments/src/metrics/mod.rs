//! What a metric is, and the forms that measured values take. Each metric is declared by the
//! monitor that measures it.

mod catalogue;
mod declaration;
mod graph;
mod histogram;
pub(crate) mod statistics;
mod totals;
mod values;

pub(crate) use catalogue::{Catalogue, Readings};
pub(crate) use declaration::{Authored, Metric, Number, Unit, metrics};
pub(crate) use graph::Graph;
pub(crate) use histogram::Histogram;
pub(crate) use totals::{Totals, ratio};
pub(crate) use values::Values;
