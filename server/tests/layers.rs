//! Reads the server's sources, and checks that its top-level modules form layers.
//!
//! The order is that of the `mod` lines in `lib.rs`. A module may name itself and those before it, and nothing else
//! at the crate's root. So it cannot reach a later layer through one of the root's re-exports either.

use std::fs;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");
/// Only the layer `http` may use these, so that no other knows of statuses or headers.
const HTTP_CRATES: [&str; 4] = ["axum", "hyper", "hyper_util", "tower_http"];

#[test]
fn each_layer_uses_only_those_before_it() {
    let layers = layers();
    assert!(layers.len() > 1, "lib.rs declares no modules");
    for (index, layer) in layers.iter().enumerate() {
        for (file, depth) in files_of(layer) {
            for name in names_at_root(&fs::read_to_string(&file).unwrap(), depth) {
                let is_allowed = layers[..=index].contains(&name);
                assert!(
                    is_allowed,
                    "{} uses `crate::{name}`, which is not a layer before it",
                    file.display()
                );
            }
        }
    }
}

#[test]
fn only_the_http_layer_uses_the_http_crates() {
    for (file, _) in layers().iter().filter(|&layer| layer != "http").flat_map(|layer| files_of(layer)) {
        let source = fs::read_to_string(&file).unwrap();
        for name in HTTP_CRATES {
            assert!(!source.contains(&format!("{name}::")), "{} uses {name}", file.display());
        }
    }
}

#[test]
fn every_way_to_the_root_is_found() {
    for (source, depth, expected) in [
        ("use crate::a::X; fn f() { m!(crate::b::g()) }", 1, "a b"),
        ("use crate::{a, b::{X, Y}, Reexported};", 1, "a b Reexported"),
        ("use super::a; use self::super::b;", 1, "a b"),
        ("use super::sibling; use super::super::a;", 2, "a"),
        ("use super::{sibling, super::{a, b}};", 2, "a b"),
        ("mod tests { use super::*; use super::super::a; }", 1, "a"),
        ("use crate::*; use crate as root; use super::{self as root};", 1, "* as as"),
        ("pub(crate) fn f() {} pub(super) const S: &str = \"crate::a\"; // crate::b", 1, ""),
    ] {
        assert_eq!(names_at_root(source, depth).join(" "), expected, "{source}");
    }
}

fn layers() -> Vec<String> {
    let root = fs::read_to_string(Path::new(SOURCES).join("lib.rs")).unwrap();
    let name = |line: &str| Some(line.split_once("mod ")?.1.strip_suffix(';')?.into());
    root.lines().filter(|line| !line.starts_with("//")).filter_map(name).collect()
}

/// The source files of a layer, each with the number of modules between it and the root, itself included.
fn files_of(layer: &str) -> Vec<(PathBuf, usize)> {
    let module = Path::new(SOURCES).join(layer);
    let (mut files, mut pending) = (Vec::new(), vec![(module.with_extension("rs"), 1), (module, 1)]);
    while let Some((path, depth)) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| (entry.unwrap().path(), depth + 1)));
        } else if path.is_file() && path.extension().is_some_and(|extension| extension == "rs") {
            let depth = depth - usize::from(path.ends_with("mod.rs"));
            files.push((path, depth));
        }
    }
    assert!(!files.is_empty(), "{layer} has no sources");
    files
}

/// The first segment after the crate's root, of each path in `source` that goes through the root.
fn names_at_root(source: &str, depth: usize) -> Vec<String> {
    let mut names = Vec::new();
    scan(source.parse().unwrap(), depth, &mut names);
    names
}

/// Looks for the starts of paths in the code of a module that is `depth` below the root.
fn scan(code: TokenStream, depth: usize, names: &mut Vec<String>) {
    let tokens: Vec<_> = code.into_iter().collect();
    let is_before = |at: usize, back: usize, word| at >= back && is(&tokens[at - back], word);
    for (at, token) in tokens.iter().enumerate() {
        let continues_path =
            is_before(at, 1, ":") && ["super", "self"].iter().any(|word| is_before(at, 3, word));
        match token {
            _ if continues_path => {}
            TokenTree::Group(group) => {
                scan(group.stream(), depth + usize::from(is_before(at, 2, "mod")), names);
            }
            _ if ["crate", "super", "self"].iter().any(|word| is(token, word)) => {
                follow(&tokens[at..], depth, names);
            }
            _ => {}
        }
    }
}

/// Follows the rest of a path from a module at `depth`, as far as it leads upwards.
fn follow(path: &[TokenTree], depth: usize, names: &mut Vec<String>) {
    match path {
        [first, rest @ ..] if is(first, "crate") => follow(rest, 0, names),
        [first, rest @ ..] if is(first, "super") => follow(rest, depth.saturating_sub(1), names),
        [first, rest @ ..] if is(first, "self") || is(first, ":") => follow(rest, depth, names),
        [TokenTree::Group(group), ..] if group.delimiter() == Delimiter::Brace => {
            let tokens: Vec<_> = group.stream().into_iter().collect();
            tokens.split(|token| is(token, ",")).for_each(|path| follow(path, depth, names));
        }
        [first, ..] if depth == 0 => names.push(first.to_string()),
        _ => {}
    }
}

fn is(token: &TokenTree, word: &str) -> bool {
    match token {
        TokenTree::Ident(ident) => ident == word,
        TokenTree::Punct(punct) => word.chars().eq([punct.as_char()]),
        _ => false,
    }
}
