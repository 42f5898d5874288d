//! The source keeps to the picture in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::reader::{files_in, page};

/// A path from `run`.
type Module = Vec<String>;

/// For each crate's folder, the height of each module in the picture.
fn picture(root: &Path) -> BTreeMap<String, BTreeMap<String, usize>> {
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let rows = page.split("```text\n").nth(1).unwrap().split("```").next().unwrap().lines();
    let (mut crates, mut folder) = (BTreeMap::<_, BTreeMap<_, _>>::new(), "");
    for (depth, row) in rows.enumerate().filter(|(_, row)| !row.contains('─')) {
        folder = Some(row[..18].trim()).filter(|name| !name.is_empty()).unwrap_or(folder);
        for module in row[18..51].split_whitespace() {
            crates.entry(folder.into()).or_default().insert(module.into(), usize::MAX - depth);
        }
    }
    crates
}

#[test]
fn every_module_is_on_a_floor_and_imports_only_from_lower_ones() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let crates = picture(&root);
    assert_eq!(Vec::from_iter(crates.keys()), ["experiments/src", "protocols/src"]);
    for (folder, floors) in crates {
        let folder = root.join(folder);
        for entry in walkdir::WalkDir::new(&folder).into_iter().map(Result::unwrap) {
            let path = entry.path().strip_prefix(&folder).unwrap();
            if path.extension().is_none_or(|extension| extension != "rs") {
                continue;
            }
            let own = path.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
            if ["lib", "main"].contains(&own) {
                continue;
            }
            let floor = floors.get(own).unwrap_or_else(|| panic!("{own} is not in the picture"));
            let text = fs::read_to_string(entry.path()).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            for rest in code.flat_map(|line| line.split("crate::").skip(1)) {
                let used = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                assert!(
                    used == own || floors.get(used).is_some_and(|other| other < floor),
                    "{} uses crate::{rest}",
                    path.display()
                );
            }
        }
    }
}

/// The words of `text` that follow `before`.
fn words_after<'a>(text: &'a str, before: &'a str) -> impl Iterator<Item = &'a str> {
    let word = |rest: &'a str| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next();
    text.split(before).skip(1).filter_map(word)
}

/// For each module, those that it declares, names in a path, or calls a method in. A method can
/// be called without an import, so imports alone would miss most circles.
fn needs(files: &BTreeMap<Module, String>) -> BTreeMap<&Module, BTreeSet<&Module>> {
    let of = |(own, code): (&Module, &String)| {
        let is_named = |other: &Module| {
            let starts = [("crate::run::", 0), ("super::", own.len().saturating_sub(1))];
            starts.into_iter().any(|(start, depth)| {
                code.split(start).skip(1).any(|rest| {
                    let path = rest.split([';', '(', ' ']).next().unwrap();
                    let paths = match rest.strip_prefix('{') {
                        Some(group) => Vec::from_iter(group.split('}').next().unwrap().split(',')),
                        None => vec![path],
                    };
                    paths.into_iter().any(|path| {
                        let mut module = own[..depth].to_vec();
                        module.extend(path.trim().split("::").map(String::from));
                        while !files.contains_key(&module) {
                            module.pop();
                        }
                        module == *other
                    })
                })
            })
        };
        let is_called = |theirs: &str| {
            let receivers = ["self.", "stage.", "scene.", "director.", "twin.", "world."];
            let mut calls = receivers.into_iter().flat_map(|receiver| words_after(code, receiver));
            // Only these types have methods in several files. Those of a trait need its import.
            let blocks = theirs.split("\nimpl").skip(1).filter(|block| {
                let head = block.lines().next().unwrap();
                let is_shared =
                    ["Stage<", "Scene<", "Director<"].iter().any(|all| head.contains(all));
                is_shared && !head.contains(" for ")
            });
            let methods = String::from_iter(blocks.flat_map(|block| block.split("\n}").next()));
            calls.any(|call| {
                let defines = |text: &str| words_after(text, "fn ").any(|name| name == call);
                defines(&methods) && code.contains(&format!(".{call}(")) && !defines(code)
            })
        };
        let is_needed = |(other, theirs): &(&Module, &String)| {
            let is_child = other.len() == own.len() + 1 && other.starts_with(own);
            *other != own && (is_child || is_named(other) || is_called(theirs))
        };
        files.iter().filter(is_needed).map(|(other, _)| other).collect()
    };
    files.iter().map(|file| (file.0, of(file))).collect()
}

/// The modules that are in a circle, or need one that is.
fn tangled(files: &BTreeMap<Module, String>) -> Vec<String> {
    let mut left = needs(files);
    while let Some((&free, _)) =
        left.iter().find(|(_, all)| all.iter().all(|one| !left.contains_key(one)))
    {
        left.remove(free);
    }
    left.keys().map(|module| module.join("::")).collect()
}

#[test]
fn no_file_of_a_run_is_in_a_circle_and_only_the_stage_can_change_the_simulation() {
    let code = |path: String| {
        let name = path.trim_start_matches("experiments/src/run").trim_end_matches(".rs");
        let module = name.split(['/', '\\']).filter(|part| !["", "mod"].contains(part));
        let text = page(&path);
        let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
        let code = lines.filter(|line| !line.trim_start().starts_with("//"));
        (Vec::from_iter(module.map(String::from)), Vec::from_iter(code).join("\n"))
    };
    let files = BTreeMap::from_iter(files_in("experiments/src/run").into_iter().map(code));
    assert_eq!(tangled(&files), [""; 0]);
    for (module, code) in
        files.iter().filter(|(module, _)| module.first().is_none_or(|top| top != "stage"))
    {
        assert!(!code.contains("both_mut") && !code.contains("&mut Scene"), "{module:?}");
    }
    for planted in ["use super::director::Director;", "use crate::run::Hooks;", "self.settle();"] {
        let mut files = files.clone();
        *files.get_mut(&["stage", "scene"].map(String::from)[..]).unwrap() += planted;
        assert!(tangled(&files).contains(&"stage::scene".into()), "{planted}");
    }
}
