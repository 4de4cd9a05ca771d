//! Compares `coxml check` with jing, on real documents and seeded variations of them. jing runs no Schematron, so the
//! rules are left out.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::variations::with_variations;
use crate::{COXML, corpus, coxml, folder, run};

const VARIATIONS: usize = 126;
const TEI: &str = "schemas/rng-tei-all-4.8/schema/tei_all.rng";
const DOCBOOK: &str = "schemas/rng-docbook-5.0/schema/docbook.rng";
const EPIDOC: &str = "projects/isicily/inscriptions/tei-epidoc.rng";

fn files_in(part: &str, wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(corpus(part)).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| wanted(path.file_name().unwrap().to_str().unwrap()));
    paths.sort();
    paths
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

/// The line and the column of each error in one file, sorted.
fn places(output: &str, name: &str) -> Vec<(usize, usize)> {
    let place = |line: &str| {
        let mut numbers =
            line.split_once(&format!("/{name}:"))?.1.split(':').map(|number| number.parse().ok());
        numbers.next()?.zip(numbers.next()?)
    };
    // For an id that is used twice, jing adds a line about its first use, which is no fault.
    let mut all: Vec<_> =
        output.lines().filter(|line| !line.contains("first occurrence of ID")).filter_map(place).collect();
    all.sort_unstable();
    all
}

/// Checks that the verdicts agree, and that the first errors are in the same tag or text. jing gives the place where
/// that ends, since its parser knows no other, and coxml gives the place where the fault starts.
fn compare(schema: &str, flags: &[&str], real: Vec<String>, varied: Vec<String>) {
    let texts = [real, with_variations(varied, VARIATIONS)].concat();
    let names: Vec<_> = (0..texts.len()).map(|n| format!("{n}.xml")).collect();
    let folder = folder(&names.iter().zip(&texts).map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>());
    let paths: Vec<_> = names.iter().map(|name| folder.path().join(name)).collect();
    let ours =
        run(Command::new(COXML).args(["check", "--no-rules", "--schema"]).arg(corpus(schema)).args(&paths));
    assert_eq!(ours.err, "");
    // jing stops at the first file that is ill-formed, as a variation is that loses a namespace's declaration.
    let (whole, broken): (Vec<_>, Vec<_>) =
        paths.iter().partition(|path| crdt_core::check_whole(&read(path)).is_ok());
    let theirs = run(Command::new("jing").args(flags).arg(corpus(schema)).args(&whole));
    let (mut invalid, mut our_errors, mut their_errors) = (0, 0, 0);
    for ((name, text), _) in names.iter().zip(&texts).zip(&paths).filter(|(_, path)| !broken.contains(path)) {
        let (own, other) = (places(&ours.out, name), places(&theirs.out, name));
        let said = |output: &str| {
            output.lines().filter(|line| line.contains(&format!("/{name}:"))).collect::<Vec<_>>().join("\n")
        };
        let both = format!("{}\n{}", said(&ours.out), said(&theirs.out));
        assert_eq!(own.is_empty(), other.is_empty(), "{both}");
        let (Some(&(line, column)), Some(&(their_line, _))) = (own.first(), other.first()) else { continue };
        let rest = text.split_inclusive('\n').skip(line - 1).flat_map(str::chars).skip(column);
        let last_line = line + rest.take_while(|&c| c != '<' && c != '>').filter(|&c| c == '\n').count();
        assert!((line..=last_line).contains(&their_line), "{both}");
        (invalid, our_errors, their_errors) =
            (invalid + 1, our_errors + own.len(), their_errors + other.len());
    }
    println!(
        "agreed on {} files, {invalid} invalid, with {our_errors} errors for jing's {their_errors}",
        whole.len()
    );
    assert!((20..whole.len() - 10).contains(&invalid) && our_errors <= their_errors && broken.len() < 10);
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn tei() {
    let texts = |wanted: &dyn Fn(&str) -> bool| {
        files_in("real", wanted).iter().map(|path| read(path)).collect::<Vec<_>>()
    };
    let real = texts(&|name| name.starts_with("tei-")).into_iter().filter(|text| !text.contains("XInclude"));
    compare(TEI, &[], real.collect(), texts(&|name| name.contains("pfandung") || name.contains("engshaft")));
}

/// jing knows no XInclude, so it gets the files as xmllint has put them together.
#[test]
#[ignore = "needs COXML_CORPUS"]
fn epidoc() {
    let paths = files_in("projects/isicily/inscriptions", |name| name.ends_with(".xml"));
    let expand = |path| {
        run(Command::new("xmllint")
            .args(["--xinclude", "--nofixup-base-uris", "--encode", "UTF-8"])
            .arg(path))
        .out
    };
    let real: Vec<_> = paths.iter().map(expand).collect();
    // Every one has these attributes, which its schema does not allow, and they would hide each later error.
    let mend = |text: &String| {
        let (before, rest) = text.split_once("<material ").unwrap();
        format!("{before}<material>{}", rest.split_once('>').unwrap().1)
    };
    compare(EPIDOC, &[], real.clone(), real.iter().take(6).map(mend).collect());

    let expanded = folder(&[("a.xml", &real[0])]);
    let messages = |file: &Path| {
        let outcome =
            run(Command::new(COXML).args(["check", "--no-rules", "--schema"]).arg(corpus(EPIDOC)).arg(file));
        outcome.out.lines().map(|line| line.split_once(": ").unwrap().1.to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(messages(&paths[0]), messages(&expanded.path().join("a.xml")));
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn docbook() {
    let instances = files_in("schemas/rng-docbook-5.0/instances", |_| true);
    let real = files_in("real", |name| name.starts_with("docbook")).into_iter().map(|path| read(&path));
    let real = real.filter(|text| !text.contains("XInclude") && !text.contains("<!DOCTYPE"));
    compare(DOCBOOK, &[], real.collect(), instances.iter().map(|path| read(path)).collect());
}

/// The DOCTYPE is left out, or jing would read the DTD too. DITA's schema needs jing's check of ids switched off.
#[test]
#[ignore = "needs COXML_CORPUS"]
fn dita() {
    let texts = files_in("projects/dita-ot-docs/topics", |name| name.ends_with(".dita"))
        .into_iter()
        .map(|path| read(&path));
    let doctype = r#"<!DOCTYPE concept PUBLIC "-//OASIS//DTD DITA Concept//EN" "concept.dtd">"#;
    let concepts = texts.filter(|text| text.contains(doctype)).map(|text| text.replace(doctype, ""));
    compare("schemas/dita-1.3/rng/technicalContent/rng/concept.rng", &["-i"], Vec::new(), concepts.collect());
}

const SMALL_TEI: &str = "<TEI xmlns='http://www.tei-c.org/ns/1.0'>
<teiHeader><fileDesc><titleStmt><title>T</title></titleStmt>
<publicationStmt><p/></publicationStmt><sourceDesc><p/></sourceDesc></fileDesc></teiHeader>
<text><body><p xml:id='a'>BODY</p></body></text></TEI>";

fn check_against(schema: &str, text: &str) -> crate::Outcome {
    coxml(folder(&[("a.xml", text)]), &format!("check a.xml --schema {}", corpus(schema).display()))
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn the_rules_in_tei_all_are_run() {
    for (body, code, says) in [
        ("<addSpan spanTo='#b'/><anchor xml:id='b'/>", 0, ""),
        ("<addSpan spanTo='#a'/>", 1, "must follow"),
        ("<ref target='#a' cRef='x'/>", 1, "Only one of the attributes @target' and @cRef'"),
        ("<date when='2020' from='2019'/>", 0, "warning: The @when attribute cannot be used with"),
        ("<hi xml:id='a'/>", 1, "the id \"a\" is already in use"),
    ] {
        let outcome = check_against(TEI, &SMALL_TEI.replace("BODY", body));
        let said = outcome.out + &outcome.err;
        assert!(
            outcome.code == code && said.contains(says) && said.is_empty() == says.is_empty(),
            "{body}: {said}"
        );
    }
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn an_empty_list_in_docbook_is_one_error_at_the_list() {
    let text = "<article xmlns='http://docbook.org/ns/docbook' version='5.0'>\n<title/>\n<para/>\n<itemizedlist/>\n<para/></article>";
    let expected =
        "a.xml:4:1: element \"itemizedlist\" is incomplete; it lacks the required element \"listitem\"\n";
    assert_eq!(check_against(DOCBOOK, text).out, expected);
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn both_real_projects_are_checked_as_they_lie() {
    let inscriptions = coxml(corpus("projects"), "check isicily");
    assert!(
        !inscriptions.out.contains("include") && !inscriptions.err.contains("check"),
        "{}",
        inscriptions.err
    );
    assert!(inscriptions.out.contains("attribute \"type\" is not allowed on \"material\""));
    let manual = coxml(corpus("projects"), "check dita-ot-docs --schemas ../schemas/dita-1.3");
    assert_eq!((&*manual.out, manual.err.lines().count()), ("", 1), "{}", manual.err);
    assert!(manual.err.contains("lw-map.dtd"));
    for schema in ["rng/technicalContent/rng/topic.rng", "schema-url/technicalContent/xsd/topic.xsd"] {
        let outcome = coxml(
            corpus("projects"),
            &format!("check dita-ot-docs/index.dita --schema ../schemas/dita-1.3/{schema}"),
        );
        assert_eq!((outcome.code, outcome.out + &outcome.err), (0, String::new()));
    }
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn jats_may_use_the_prefix_that_its_dtd_fixes() {
    let text = "<!DOCTYPE article SYSTEM 'JATS-archivearticle1.dtd'><article><front><article-meta/></front>
        <body><p><ext-link xlink:href='https://example.org'>&alpha;</ext-link></p></body></article>";
    let outcome = coxml(
        folder(&[("a.xml", text)]),
        &format!("check a.xml --schemas {}", corpus("schemas/dtd-jats-1.1d3/schema").display()),
    );
    assert_eq!((outcome.code, outcome.out + &outcome.err), (0, String::new()));
}
