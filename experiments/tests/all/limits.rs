//! Runs that are too large, too long or too slow for their protocol.

use crate::support::{Desk, get, run};

#[test]
fn check_refuses_too_long_a_run_and_warns_of_too_many_events() {
    let steps = r#"Hold(time: "36000d"),"#.repeat(102);
    let desk =
        Desk::with(&format!(r#"nodes: 1, protocol: Chord(period: "1000d"), steps: [{steps}]"#));
    assert!(desk.peerloop("check x.ron", 2).err.contains("10,000 years"));
    let desk = Desk::with(r#"nodes: 5, protocol: Cone(period: "1us"), steps: [Hold(time: "1h")]"#);
    assert!(desk.peerloop("check x.ron", 0).err.contains("at least 1.8e10 events"));
}

#[test]
fn the_advice_for_a_long_round_trip_works() {
    let fields = |settings: &str| {
        format!(
            r#"nodes: 15, protocol: Chord(period: "1d"{settings}), network: (latency: Constant("45s")),
            steps: [Lookup(count: 30, timeout: "1d")]"#
        )
    };
    assert!(
        Desk::with(&fields(""))
            .peerloop("check x.ron", 0)
            .err
            .contains("`protocol.attempts` to 92")
    );
    assert!(get(&run(&fields("")), "lookup.success") < 1.0);
    assert_eq!(Desk::with(&fields(", attempts: 92")).peerloop("check x.ron", 0).err, "");
    assert_eq!(get(&run(&fields(", attempts: 92")), "lookup.success"), 1.0);
}

#[test]
fn a_hunt_stops_within_a_run_when_its_budget_is_spent() {
    let desk = Desk::with(r#"nodes: 500, protocol: Chord, steps: [Hold(time: "300d")]"#);
    assert!(
        desk.peerloop("hunt x.ron --budget 1s --jobs 1", 0).out.contains("nothing was checked")
    );
}

/// `peerloop` with so many MiB of address space.
#[cfg(target_os = "linux")]
fn capped(desk: &Desk, mebibytes: u32, arguments: &str, status: i32) -> String {
    let mut shell = std::process::Command::new("sh");
    let script = format!("ulimit -v {}; exec \"$0\" {arguments}", mebibytes << 10);
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_peerloop")]).current_dir(desk.path(""));
    Desk::expect(&mut shell, status).err
}

#[cfg(target_os = "linux")]
#[test]
fn what_cannot_fit_is_refused_before_any_run_and_what_fits_alone_runs_alone() {
    let desk = Desk::with(
        r#"protocol: Chord, steps: [Hold(time: "1ms")], sweep: {"nodes": [10, 3000000]}"#,
    );
    let err = capped(&desk, 1000, "run x.ron --out o", 2);
    assert!(
        err.contains("a run at nodes = 3000000 needs at least") && !desk.path("o").exists(),
        "{err}"
    );
    let desk = Desk::with(r#"runs: 4, nodes: 60000, protocol: Chord, steps: [Hold(time: "1ms")]"#);
    assert!(capped(&desk, 1000, "run x.ron --no-files --jobs 4", 0).contains("--jobs is lowered"));
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_an_error_and_no_abort() {
    for nodes in [10, 1000] {
        let desk = Desk::with(&format!(
            r#"nodes: {nodes}, protocol: Chord(period: "1us"), steps: [Hold(time: "1h")]"#
        ));
        let err = capped(&desk, 500, "run x.ron --no-files --jobs 1", 2);
        assert!(err.contains("far below the latency") || err.contains("in flight"), "{err}");
    }
    let (desk, mut packed) = (
        Desk::with(r#"protocol: Cone, start: Edges(path: "g.gz"), steps: [Hold(time: "1s")]"#),
        flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast()),
    );
    std::io::Write::write_all(&mut packed, &b"1 2\n".repeat(1 << 20)).unwrap();
    desk.write("g.gz", packed.finish().unwrap().repeat(100));
    assert!(capped(&desk, 500, "check x.ron", 2).contains("g.gz takes at least"));
}
