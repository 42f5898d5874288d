//! Follows the tutorials as their reader would, and writes the program at each stage.

mod blocks;

use std::path::Path;

use blocks::{blocks, section};

fn page(path: &str) -> String {
    println!("cargo::rerun-if-changed={path}");
    std::fs::read_to_string(path).expect("the page exists").replace('\r', "")
}

fn main() {
    let [first, second] = ["../docs/tutorial.md", "../docs/gossip-tutorial.md"].map(page);
    let list = follow("", section(&first, "The list"));
    let [planted, items] =
        ["A bug", "Items"].map(|heading| follow(&list, section(&first, heading)));
    let cyclon = follow("", section(&second, "Cyclon"));
    let cyclon = follow(&cyclon, section(&second, "A step of your own"));
    let folder = std::env::var_os("OUT_DIR").expect("cargo sets it");
    for (name, code) in [("list", list), ("planted", planted), ("items", items), ("cyclon", cyclon)]
    {
        let file = Path::new(&folder).join(name).with_extension("rs");
        std::fs::write(file, code).expect("the folder is ours");
    }
}

/// Applies the section's diffs to `code`, and adds its Rust.
fn follow(code: &str, section: &str) -> String {
    let changed = blocks(section, "diff").into_iter().fold(code.to_owned(), |code, diff| {
        let without = |sign| -> String {
            diff.split_inclusive('\n')
                .filter(|line| !line.starts_with(sign))
                .map(|line| &line[1..])
                .collect()
        };
        assert_eq!(code.matches(&without('+')).count(), 1, "this must fit one place:\n{diff}");
        code.replace(&without('+'), &without('-'))
    });
    let parts = Some(&*changed).filter(|code| !code.is_empty()).into_iter();
    Vec::from_iter(parts.chain(blocks(section, "rust"))).join("\n")
}
