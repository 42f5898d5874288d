//! All tests that use peerloop from outside, as one program, since each takes long to link.

mod random_faults;
mod support;
