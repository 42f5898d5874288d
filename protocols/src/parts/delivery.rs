//! An answer on its way back, which for a search brings the item.

use std::fmt;

use peerloop_core::{Answer, Operation};
use serde::{Deserialize, Serialize};

/// Traces show it as the answer alone.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Delivery {
    pub(crate) answer: Answer,
    #[serde(skip)]
    pub(crate) contents: u32,
}

impl Delivery {
    pub(crate) fn new(answer: Answer, operation: Operation) -> Box<Self> {
        let contents = match operation {
            Operation::Search(item) if answer.found => item.size,
            _ => 0,
        };
        Box::new(Self { answer, contents })
    }
}

impl fmt::Debug for Delivery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.answer.fmt(f)
    }
}
