//! Compares `coxml check` with xmllint, on real documents and seeded variations of them.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;

use crate::{COXML, corpus, folder, run};

const VARIATIONS: usize = 102;

fn pick<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.usize(..items.len())]
}

/// Makes one random edit. Depending on `kind`, it renames, drops, doubles or moves an element, or it drops an
/// attribute or gives it a wrong value.
fn vary(text: &str, kind: usize, rng: &mut Rng) -> String {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let tree = roxmltree::Document::parse_with_options(text, options).unwrap();
    let elements: Vec<_> =
        tree.root_element().descendants().skip(1).filter(|node| node.is_element()).collect();
    let attributes: Vec<_> = tree.descendants().flat_map(|node| node.attributes()).collect();
    let (range, other) = (pick(rng, &elements).range(), pick(rng, &elements).range());
    let name = |range: &Range<usize>| {
        text[range.start + 1..].split([' ', '\t', '\r', '\n', '/', '>']).next().unwrap()
    };
    let replace = |range: Range<usize>, new: &str| [&text[..range.start], new, &text[range.end..]].concat();
    let source = &text[range.clone()];
    match kind % 6 {
        0 => {
            let (old, new) = (name(&range), name(&other));
            let rest = &source[1 + old.len()..];
            let rest = rest.rsplit_once("</").map_or(rest.into(), |(inside, _)| format!("{inside}</{new}>"));
            replace(range, &format!("<{new}{rest}"))
        }
        1 => replace(range, ""),
        2 => replace(range, &source.repeat(2)),
        3 if other.start < range.start => {
            replace(other.start..range.end, &[source, &text[other.start..range.start]].concat())
        }
        3 => {
            let end = other.end.max(range.end);
            replace(range.start..end, &[&text[range.end..end], source].concat())
        }
        4 => replace(pick(rng, &attributes).range(), ""),
        _ => replace(pick(rng, &attributes).range_value(), "9 wrong!"),
    }
}

fn compare(set: &str, schema: &str) {
    let set = corpus(&format!("schemas/{set}"));
    let schema = set.join("schema").join(schema);
    let mut paths: Vec<_> =
        fs::read_dir(set.join("instances")).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut texts: Vec<_> = paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    let (instances, mut rng) = (texts.len(), Rng::with_seed(1));
    for kind in 0..VARIATIONS {
        let instance = pick(&mut rng, &texts[..instances]);
        texts.push(vary(instance, kind, &mut rng));
    }
    let names: Vec<_> = (0..texts.len()).map(|n| format!("{n}.xml")).collect();
    let folder = folder(&names.iter().zip(&texts).map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>());

    let ours =
        run(Command::new(COXML).args(["check", "--schema"]).arg(&schema).args(&names).current_dir(&folder));
    assert_eq!(ours.err, "");
    let mut invalid = 0;
    for (index, name) in names.iter().enumerate() {
        let our_errors: Vec<_> =
            ours.out.lines().filter(|line| line.starts_with(&format!("{name}:"))).collect();
        let theirs = xmllint(&schema, &folder.path().join(name));
        assert_eq!(our_errors.is_empty(), theirs.is_none(), "{name}: {our_errors:?} against {theirs:?}");
        assert!(index >= instances || theirs.is_none(), "{name} is an instance, and should be valid");
        invalid += usize::from(theirs.is_some());
    }
    println!("agreed on {instances} instances and {VARIATIONS} variations, {invalid} of them invalid");
    assert!((10..VARIATIONS - 10).contains(&invalid));
}

/// Returns xmllint's errors, or `None` if it finds the file valid.
fn xmllint(schema: &Path, file: &Path) -> Option<String> {
    let (mut command, folder) = (Command::new("xmllint"), schema.parent().unwrap());
    command.args(["--nonet", "--noout"]).env("XML_CATALOG_FILES", folder.join("catalog.xml"));
    match schema.extension().unwrap().to_str() {
        Some("dtd") => command.args(["--valid", "--path"]).arg(folder),
        Some("xsd") => command.arg("--schema").arg(schema),
        _ => command.arg("--relaxng").arg(schema),
    };
    let outcome = run(command.arg(file));
    // It reports an undeclared prefix, and then goes on as if nothing were wrong.
    (outcome.code != 0 || outcome.err.contains("namespace error")).then_some(outcome.err)
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn jats() {
    compare("dtd-jats-1.1d3", "JATS-archivearticle1.dtd");
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn dita() {
    compare("dtd-dita-1.3-map", "technicalContent/dtd/map.dtd");
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn gpx() {
    compare("xsd-gpx-1.1", "gpx11.xsd");
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn xliff() {
    compare("xsd-xliff-1.2", "xliff-core-1.2-transitional.xsd");
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn docbook() {
    compare("rng-docbook-5.0", "docbook.rng");
}
