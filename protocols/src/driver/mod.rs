//! The one place where a protocol's type is hidden. Only what is behind [`Driver`] is compiled anew
//! for each protocol: the event loop, the handlers, and the judge's look at each event.
#![expect(missing_docs, reason = "most methods only pass a call on, under the same name")]

pub mod bundled;
mod engine;
mod setup;
mod typed;

pub use engine::Engine;
pub use setup::{AnySetup, erase, erase_overlay};
pub use typed::Driver;
