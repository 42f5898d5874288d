//! What several protocols, or their observers, are built from.

mod cover;
mod entries;
pub(crate) mod reliable;

pub(crate) use cover::{Cover, Reference};
pub use entries::{Entries, Entry};
