//! The crate's top-level modules import in one direction, as `docs/architecture.md` lists them.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Each may use only those before it.
const LAYERS: [&str; 21] = [
    "sort",
    "xml",
    "id",
    "error",
    "reconcile",
    "merge",
    "file",
    "mend",
    "oplog",
    "value",
    "state",
    "replica",
    "query",
    "edit",
    "displaced",
    "history",
    "doc",
    "merge_files",
    "draft",
    "review",
    "sync",
];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The files at or under `path`, without those that hold only tests.
fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        _ if path.file_stem().unwrap() == "tests" => Vec::new(),
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

/// A file without its comments and its tests.
fn code(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The first name of each path that starts at the crate's root.
fn root_names(code: &str) -> Vec<&str> {
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list[..list.find('}').unwrap()].split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(|path| words(path).next()).collect()
}

#[test]
fn each_module_uses_only_earlier_ones() {
    let root = code(&source().join("lib.rs"));
    let mut modules: BTreeMap<_, _> = LAYERS.iter().map(|&layer| (layer, layer)).collect();
    for export in root.split("pub use ").skip(1) {
        let (module, names) = export[..export.find(';').unwrap()].split_once("::").unwrap();
        for name in words(names) {
            modules.entry(name).or_insert(module);
        }
    }
    let mut wrong = Vec::new();
    for (index, layer) in LAYERS.iter().enumerate() {
        for file in files(&source().join(layer)) {
            let code = code(&file);
            let later =
                root_names(&code).into_iter().filter(|name| !LAYERS[..=index].contains(&modules[name]));
            wrong.extend(later.map(|name| format!("{} uses {name}", file.display())));
        }
    }
    assert_eq!(wrong, Vec::<String>::new());
}

#[test]
fn every_module_has_a_layer() {
    for entry in fs::read_dir(source()).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(LAYERS.contains(&name) || ["lib", "simulation"].contains(&name), "{name} is not in LAYERS");
    }
}
