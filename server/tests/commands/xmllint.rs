//! Compares `coxml check` with xmllint, on real documents and seeded variations of them.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::variations::with_variations;
use crate::{COXML, corpus, folder, run};

const VARIATIONS: usize = 102;

fn compare(set: &str, schema: &str) {
    let set = corpus(&format!("schemas/{set}"));
    let schema = set.join("schema").join(schema);
    let mut paths: Vec<_> =
        fs::read_dir(set.join("instances")).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let instances = paths.len();
    let texts =
        with_variations(paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect(), VARIATIONS);
    let names: Vec<_> = (0..texts.len()).map(|n| format!("{n}.xml")).collect();
    let folder = folder(&names.iter().zip(&texts).map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>());

    let ours = run(Command::new(COXML)
        .args(["check", "--no-rules", "--schema"])
        .arg(&schema)
        .args(&names)
        .current_dir(&folder));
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
