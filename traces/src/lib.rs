//! Recorded runs ([`trace`]) and other people's measurements ([`data`]).

pub mod data;
pub mod trace;
