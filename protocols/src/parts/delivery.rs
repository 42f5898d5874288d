//! An answer on its way back, which for a search brings the item.

use peerloop_core::{Answer, Operation, added};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Delivery {
    pub(crate) answer: Answer,
    #[serde(with = "added")]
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
