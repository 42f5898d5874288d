//! Event queues. Both give events out by time and, at equal times, in the order they were pushed.

mod bucket;
mod late;
mod reference;
mod sort;
mod wheel;

pub use reference::{ReferenceQueue, Ticket};
pub use wheel::TimingWheel;
