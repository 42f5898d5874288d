//! The reader of experiment files, and the rendering of its errors.
#![no_main]

use peerloop::{Experiment, Registry};

libfuzzer_sys::fuzz_target!(|text: &str| {
    // A path would make it read whatever file the fuzzer happens to name.
    if !text.contains("path")
        && let Err(problem) = Experiment::parse(text, &Registry::standard())
    {
        problem.render();
    }
});
