//! The source keeps to the picture in `docs/architecture.md`.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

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
