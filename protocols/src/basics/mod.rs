//! The lowest floor: hosts, ranges of the key space, and a node's store of items.

mod capacity;
mod erased;
mod host;
pub(crate) mod prefix;
mod size;
mod span;
mod store;

pub use capacity::{Capacity, Positive};
pub(crate) use erased::erased;
pub use host::{Hashes, Host};
pub use prefix::Prefix;
pub use size::Size;
pub use span::Span;
pub(crate) use store::Change;
pub use store::Store;
