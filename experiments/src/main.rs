//! The `peerloop` command.

fn main() -> std::process::ExitCode {
    peerloop::main(&peerloop::Registry::standard())
}
