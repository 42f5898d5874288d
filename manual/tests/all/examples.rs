//! The examples, links and references of every page.

use std::path::Path;

use crate::blocks::blocks;
use crate::reader::{Reader, files_in, page, root};

/// (path, text)
fn pages() -> Vec<(String, String)> {
    let paths = files_in("docs").into_iter().filter(|path| path.ends_with(".md"));
    paths
        .chain(["README.md", "CONTRIBUTING.md"].map(String::from))
        .map(|path| (path.clone(), page(&path)))
        .collect()
}

fn manual() -> String {
    pages().into_iter().map(|(_, text)| text).collect()
}

#[test]
fn every_experiment_is_valid() {
    // The second tutorial's need its own program, which runs them.
    let pages = pages().into_iter().filter(|(path, _)| !path.ends_with("gossip-tutorial.md"));
    let (reader, manual) = (Reader::new(), String::from_iter(pages.map(|(_, text)| text)));
    let examples = blocks(&manual, "ron");
    // Stand-ins for the measurements that do not come with peerloop.
    reader.write("SKYPE.avt", "a 1 0 400000\nb 2 0 200000 210000 400000\n");
    reader.write("aws.csv", "site,a,b\na,1,20\nb,20,1\n");
    for example in &examples {
        reader.write("x.ron", example);
        reader.run("check x.ron", 0);
    }
    assert!(examples.len() >= 5);
}

#[test]
fn every_command_exists_with_its_options_and_its_files() {
    let (reader, manual) = (Reader::new(), manual());
    let lines = blocks(&manual, "sh").into_iter().flat_map(str::lines);
    let commands = Vec::from_iter(lines.filter_map(|line| line.strip_prefix("peerloop ")));
    for command in &commands {
        let arguments = command.split(['#', '>']).next().unwrap();
        reader.run(&format!("{arguments} --help"), 0);
        let mut files = arguments.split(' ').filter(|word| word.starts_with("experiments/"));
        assert!(files.all(|file| root().join(file).exists()), "{command}");
    }
    assert!(commands.len() >= 10);
}

#[test]
fn every_session_prints_what_the_page_shows() {
    let mut sessions = 0;
    for (_, text) in pages().iter().filter(|(path, _)| !path.ends_with("tutorial.md")) {
        let reader = Reader::new();
        reader.copy("experiments/cone");
        reader.copy("experiments/exhaustive");
        reader.write("loss.ron", blocks(&page("README.md"), "ron")[0]);
        sessions +=
            blocks(text, "console").into_iter().map(|session| reader.follow(session)).count();
    }
    assert!(sessions >= 3);
}

#[test]
fn every_link_leads_to_its_file_and_heading() {
    let anchor = |heading: &str| {
        let kept = heading.trim_start_matches('#').trim().to_lowercase();
        kept.replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    for (path, text) in pages() {
        let targets = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, heading) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() {
                path.clone().into()
            } else {
                Path::new(&path).with_file_name(file)
            };
            let other = page(file.to_str().unwrap());
            let mut headings = other.lines().filter(|line| line.starts_with('#'));
            assert!(
                heading.is_empty() || headings.any(|line| anchor(line) == heading),
                "{path}: {target}"
            );
        }
    }
}

#[test]
fn every_page_is_in_the_readme_and_every_metric_and_command_is_explained() {
    let (reader, manual, readme) = (Reader::new(), manual(), page("README.md"));
    for (path, _) in pages().iter().filter(|(path, _)| path != "README.md") {
        assert!(readme.contains(&format!("({})", path.replace('\\', "/"))), "{path}");
    }
    let names = |text: &str| -> Vec<String> {
        let rows = text.lines().filter(|line| line.starts_with("  "));
        rows.map(|row| row.split_whitespace().next().unwrap().into()).collect()
    };
    for metric in names(reader.run("list", 0).split_once("Metrics").unwrap().1) {
        assert!(manual.contains(&format!("`{metric}`")), "{metric}");
    }
    let (help, commands) = (reader.run("--help", 0), page("docs/commands.md"));
    for command in
        names(help.split_once("Options").unwrap().0).iter().filter(|name| *name != "help")
    {
        assert!(commands.contains(&format!("`peerloop {command}")), "{command}");
    }
}
