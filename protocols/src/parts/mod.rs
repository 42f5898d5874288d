//! What several protocols, or their observers, are built from.

mod cover;
mod delivery;
mod entries;
pub(crate) mod reliable;

pub(crate) use cover::{Cover, Reference};
pub(crate) use delivery::Delivery;
pub use entries::{Entries, Entry};
