//! The second tutorial's overlay, with its step.
#![expect(clippy::disallowed_methods, reason = "its theory is rounded, and no event depends on it")]

include!(concat!(env!("OUT_DIR"), "/cyclon.rs"));
