//! The tutorial, from top to bottom.

use crate::blocks::{blocks, section};
use crate::reader::{Reader, page};

const LIST: &str = env!("CARGO_BIN_EXE_list");

#[test]
fn each_stage_prints_what_the_page_shows() {
    let (page, mut reader) = (page("docs/tutorial.md"), Reader::new());
    reader.write("items.ron", blocks(&page, "ron")[0]);
    for (heading, program) in
        [("The list", LIST), ("A bug", env!("CARGO_BIN_EXE_planted")), ("Items", reader.program)]
    {
        reader.program = program;
        let sessions = blocks(section(&page, heading), "console");
        sessions.iter().for_each(|session| reader.follow(session));
        assert!(!sessions.is_empty());
    }
    reader.program = env!("CARGO_BIN_EXE_planted");
    assert!(
        reader.run("test bug/minimal.ron", 1).contains("worst seed: planted run bug/minimal.ron")
    );
    reader.program = LIST;
    reader.run("test bug/minimal.ron", 0);
    let runs = if std::env::var_os("PEERLOOP_FULL").is_some() { 2000 } else { 100 };
    let hunt = format!("hunt list.ron --set start=Arbitrary --runs {runs}");
    assert!(reader.run(&hunt, 0).contains("no failure"));
    assert!(reader.run("hunt list.ron --set network.loss=0.1", 1).contains("1 lost message"));
}

#[test]
fn the_list_gets_reports_traces_and_completions() {
    let mut reader = Reader::new();
    reader.program = LIST;
    reader.write("x.ron", reader.run("new List", 0));
    reader.run(r#"run x.ron --record --out o --set runs=1 --set 'network.lossless=["Meet"]' --set network.loss=1"#, 0);
    assert!(
        std::fs::read_to_string(reader.path("o/report.html")).unwrap().contains("class=\"frame\"")
    );
    assert!(reader.run("replay o/traces/0.trace", 0).contains("events agree"));
    assert!(reader.run("show o/traces/0.trace --kind Meet --limit 1", 0).contains("Meet(#"));
    let script = reader.run("completions bash", 0);
    assert!(
        script.contains("_list()")
            && script.contains(" List")
            && script.contains("--shrink-budget")
    );
}

#[test]
fn the_second_tutorial_prints_and_draws_what_the_page_shows() {
    let (text, mut reader) = (page("docs/gossip-tutorial.md"), Reader::new());
    reader.program = env!("CARGO_BIN_EXE_cyclon");
    for (name, file) in ["cyclon.ron", "forget.ron"].into_iter().zip(blocks(&text, "ron")) {
        reader.write(name, file);
    }
    blocks(&text, "console").iter().for_each(|session| reader.follow(session));
    for (number, name) in [(1, "clustering"), (2, "coverage")] {
        let drawn = reader.path(&format!("cyclon/figures/0{number}-{name}.svg"));
        let shown = page(&format!("docs/pictures/cyclon-{name}.svg"));
        assert!(std::fs::read_to_string(drawn).unwrap() == shown, "{name}");
    }
    let list = reader.run("list", 0);
    assert!(["  Forget ", "  refill ", "  age ", "  full "].iter().all(|row| list.contains(row)));
}
