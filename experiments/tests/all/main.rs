//! All tests that use peerloop from outside, as one program, since each takes long to link.

mod bad_input;
mod churn;
mod cluster;
mod command_line;
mod cone;
mod faults;
mod gossip;
mod groups;
mod hunt;
mod hypercube_tree;
mod kademlia;
mod laws;
mod links;
mod models;
mod observers;
mod placement;
mod probes;
mod random_faults;
mod regression;
mod replay;
mod report;
mod rings;
mod rogue;
mod settings;
mod show;
mod support;
