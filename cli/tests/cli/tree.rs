//! The crates use what they depend on, and import each other as docs/architecture.md says.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::case::{names, root};

struct Crate {
    folder: String,
    /// Each one's name and kind, and its folder if it is one of the workspace's.
    dependencies: Vec<(String, Option<String>, Option<String>)>,
}

fn crates() -> Vec<Crate> {
    let arguments = ["metadata", "--no-deps", "--offline", "--format-version=1"];
    let metadata = Command::new(env!("CARGO")).args(arguments).current_dir(root()).output().unwrap();
    let metadata: Value = serde_json::from_slice(&metadata.stdout).unwrap();
    let text = |value: &Value| value.as_str().map(str::to_owned);
    let last = |path: &str| path.trim_end_matches("/Cargo.toml").rsplit('/').next().unwrap().to_owned();
    let dependency = |one: &Value| (text(&one["name"]).unwrap(), text(&one["kind"]), one["path"].as_str().map(last));
    let package = |package: &Value| Crate {
        folder: last(package["manifest_path"].as_str().unwrap()),
        dependencies: package["dependencies"].as_array().unwrap().iter().map(dependency).collect(),
    };
    metadata["packages"].as_array().unwrap().iter().map(package).collect()
}

/// The Rust code at and below `path`, less its comments.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return names(path).iter().map(|name| code(&path.join(name))).collect();
    }
    let text =
        if path.extension().is_some_and(|extension| extension == "rs") { fs::read_to_string(path).ok() } else { None };
    let lines = text.iter().flat_map(|text| text.lines()).filter(|line| !line.trim_start().starts_with("//"));
    lines.map(|line| format!(" {line}\n")).collect()
}

#[test]
fn no_dependency_is_unused() {
    // What only generated code names.
    let unseen = [("proto", "prost"), ("proto", "tonic-prost")];
    let (mut unused, mut declared) = (Vec::new(), BTreeSet::new());
    for Crate { folder, dependencies } in crates() {
        let [own, build, all] = ["src", "build.rs", ""].map(|part| code(&root().join(&folder).join(part)));
        for (name, kind, _) in dependencies {
            let code = match kind.as_deref() {
                None => &own,
                Some("build") => &build,
                Some(_) => &all,
            };
            let path = format!("{}::", name.replace('-', "_"));
            let starts_path = |(at, _)| !code[..at].ends_with(|c: char| c.is_alphanumeric() || "_:".contains(c));
            if !code.match_indices(&path).any(starts_path) && !unseen.contains(&(&folder, &name)) {
                unused.push(format!("{name} in {folder}"));
            }
            declared.insert(name);
        }
    }
    let manifest = fs::read_to_string(root().join("Cargo.toml")).unwrap();
    let shared = manifest.split_once("[workspace.dependencies]").unwrap().1.split("\n[").next().unwrap();
    let shared = shared.lines().filter_map(|line| Some(line.split_once(" = ")?.0));
    unused.extend(shared.filter(|name| !declared.contains(*name)).map(|name| format!("{name} in the workspace")));
    assert_eq!(unused, [""; 0]);
}

#[test]
fn the_folder_table_is_what_the_crates_import() {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let table = page.split_once("## Folders").unwrap().1.split("\n## ").next().unwrap();
    let quoted = |cell: &str| {
        BTreeSet::from_iter(cell.split('`').skip(1).step_by(2).map(|name| name.trim_end_matches('/').to_owned()))
    };
    let rows = table.lines().filter(|line| line.starts_with("| `")).map(|line| Vec::from_iter(line.split('|')));
    let mut listed = BTreeMap::from_iter(rows.map(|cells| (quoted(cells[1]).pop_first().unwrap(), quoted(cells[3]))));
    for Crate { folder, dependencies } in crates() {
        let imports = dependencies.into_iter().filter(|(_, kind, _)| kind.is_none()).filter_map(|(.., folder)| folder);
        assert_eq!(listed.remove(&folder), Some(imports.collect()), "the row of {folder}/");
    }
    for (folder, imports) in listed {
        assert!(root().join(&folder).is_dir() && imports.is_empty(), "the row of {folder}/");
    }
}

/// The names with which the paths that start with `prefix` go on, as `a` and `b` in `crate::{a, b::c}`.
fn names_after(prefix: &str, code: &str) -> BTreeSet<String> {
    let word = |text: &str| text.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap().to_owned();
    let names = |rest: &str| match rest.strip_prefix('{') {
        Some(list) => list.split_once(';').unwrap().0.split(',').map(word).collect(),
        None => vec![word(rest)],
    };
    code.split(prefix).skip(1).flat_map(names).collect()
}

/// Checks that the modules in `folder`, which name each other after `prefix`, use nothing of their parent and can be
/// put in an order in which each uses only those before it.
fn assert_layered(folder: &Path, prefix: &str) {
    let mut left = BTreeMap::new();
    for name in names(folder).into_iter().filter(|name| name != "main.rs" && name != "mod.rs") {
        let path = folder.join(&name);
        if path.is_dir() {
            assert_layered(&path, "super::");
        }
        left.insert(name.trim_end_matches(".rs").to_owned(), names_after(prefix, &code(&path)));
    }
    let mut placed = BTreeSet::new();
    while let Some(next) = left.iter().find(|(_, used)| used.is_subset(&placed)).map(|(name, _)| name.clone()) {
        left.remove(&next);
        placed.insert(next);
    }
    assert!(left.is_empty(), "in {}, these go in a circle: {left:?}", folder.display());
}

#[test]
fn the_command_lines_modules_import_each_other_in_no_circle() {
    assert_layered(&root().join("cli/src"), "crate::");
}
