//! The `peerloop` command.

#[global_allocator]
static ALLOCATOR: peerloop::Allocator = peerloop::Allocator;

fn main() -> std::process::ExitCode {
    peerloop::main(&peerloop::Registry::standard())
}
