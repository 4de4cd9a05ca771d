//! `coxml check` on small documents and schemas.

use std::net::TcpListener;

use crate::website::Website;
use crate::{coxml, folder};

const DTD: &str = "<!ENTITY % inline 'title?'><!ELEMENT book (%inline;)><!ELEMENT title (#PCDATA)><!ENTITY mdash '&#8212;'>";
const RNG: &str = "<element name='book' xmlns='http://relaxng.org/ns/structure/1.0'>\
    <optional><element name='title'><text/></element></optional></element>";
const TITLE: &str = "<element name='title' type='string' minOccurs='0'/>";
const XSI: &str = "xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance'";

fn xsd(head: &str, content: &str) -> String {
    let book =
        format!("<element name='book'><complexType><sequence>{content}</sequence></complexType></element>");
    format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{head}{book}</schema>")
}

/// Checks `doc.xml` beside `files`, and asserts the exit code and that the output contains `says`.
#[track_caller]
pub fn check(doc: &str, files: &[(&str, &str)], flags: &str, code: i32, says: &str) {
    let outcome =
        coxml(folder(&[&[("doc.xml", doc)], files].concat()), format!("check doc.xml {flags}").trim());
    let said = if code == 1 { outcome.out.clone() } else { outcome.err.clone() };
    assert!(
        outcome.code == code && said.contains(says),
        "exit {}: {}{}",
        outcome.code,
        outcome.out,
        outcome.err
    );
}

#[test]
fn with_no_schema_it_checks_well_formedness() {
    check("<a/>", &[], "", 0, "");
    check(
        "\n<?xml version='1.0'?><a/>",
        &[],
        "",
        1,
        "doc.xml:2:1: the XML declaration must be at the very start",
    );
    check("<a/>", &[], "missing.xml", 2, "missing.xml: could not check");
}

#[test]
fn each_language_gives_line_and_column() {
    let files = [("s.dtd", DTD), ("s.xsd", &xsd("", TITLE)), ("s.rng", RNG)];
    let twice = "<!-- é --><book>\r\n<title>😎</title><title/></book>";
    for (schema, location) in [("s.dtd", "1:11"), ("s.xsd", "2:17"), ("s.rng", "2:17")] {
        check("<book><title>é</title></book>", &files, &format!("--schema {schema}"), 0, "");
        check(twice, &files, &format!("--schema {schema}"), 1, &format!("doc.xml:{location}: "));
    }
    let long = format!("<book>{}<x/></book>", "\n".repeat(70_000));
    check(&long, &files, "--schema s.xsd", 1, "doc.xml:70001:1: Element 'x': This element is not expected");
}

#[test]
fn a_document_names_its_schema_by_path_or_through_a_catalog() {
    let catalog = "<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'><group xml:base='my schemas/'>\
        <public publicId='-//X//Book//EN' uri='s.dtd'/><rewriteURI uriStartString='http://example.org/' rewritePrefix='./'/>\
        </group></catalog>";
    let xsd = xsd("", TITLE);
    let files = [
        ("catalog.xml", catalog),
        ("my schemas/s.dtd", DTD),
        ("my schemas/s.xsd", &xsd),
        ("my schemas/s.rng", RNG),
    ];
    for start in [
        "<!DOCTYPE book SYSTEM 'my%20schemas/s.dtd'><book>",
        "<!DOCTYPE book PUBLIC '-//X//Book//EN' 'C:\\gone.dtd'><book>",
        "<!DOCTYPE book [<!ELEMENT book (title?)><!ELEMENT title EMPTY>]><book>",
        "<?xml-model href='http://example.org/s.rng'?><book>",
        &format!("<book {XSI} xsi:noNamespaceSchemaLocation='http://example.org/s.xsd'>"),
    ] {
        check(&format!("{start}<title/></book>"), &files, "", 0, "");
        check(&format!("{start}<title/><title/></book>"), &files, "", 1, "title");
    }
}

#[test]
fn entities_and_the_internal_subset_count() {
    let files = [("s.dtd", DTD), ("s.rng", RNG)];
    check(
        "<!DOCTYPE book SYSTEM 's.dtd' [<!ENTITY % inline 'title+'>]><book><title/><title/></book>",
        &files,
        "",
        0,
        "",
    );
    for flags in ["", "--schema s.rng"] {
        check("<!DOCTYPE book SYSTEM 's.dtd'><book><title>&mdash;</title></book>", &files, flags, 0, "");
        check(
            "<!DOCTYPE book SYSTEM 's.dtd'><book>\n<title>&ndash;</title></book>",
            &files,
            flags,
            1,
            "doc.xml:2:8: Entity 'ndash'",
        );
    }
}

#[test]
fn schemas_for_other_namespaces_are_used_too() {
    let other = "<schema xmlns='http://www.w3.org/2001/XMLSchema' targetNamespace='urn:n'><element name='n' type='int'/></schema>";
    let files = [("s.xsd", &*xsd("", "<any namespace='urn:n'/>")), ("n.xsd", other)];
    let doc = format!(
        "<book {XSI} xsi:noNamespaceSchemaLocation='s.xsd' xsi:schemaLocation='urn:n n.xsd'><n xmlns='urn:n'>1</n></book>"
    );
    check(&doc, &files, "", 0, "");
    check(&doc.replace(">1<", ">one<"), &files, "", 1, "'one' is not a valid value");
}

#[test]
fn what_it_cannot_check_is_never_valid() {
    let assertion = xsd("", TITLE).replace("</sequence>", "</sequence><assert test='false()'/>");
    check("<book/>", &[("s.xsd", &assertion)], "--schema s.xsd", 2, "the schema cannot be used");
    check(
        "<book/>",
        &[("s.xsd", &xsd("<import namespace='urn:n' schemaLocation='n.xsd'/>", TITLE))],
        "--schema s.xsd",
        2,
        "n.xsd",
    );
    check("<book/>", &[("s.rnc", "element book {\n empty")], "--schema s.rnc", 2, "s.rnc:2: } is expected");
    check("<book/>", &[("s.dtd", "<!ELEMENT book ((a,b)|(a,c))>")], "--schema s.dtd", 2, "not deterministic");
    check("<book/>", &[("s.dtd", "<!ELEMENT book EMPTY><!BROKEN>")], "--schema s.dtd", 2, "s.dtd:1");
    check("<?xml-model href='s.sch'?><book/>", &[], "", 2, "s.sch, which is not at hand");
    let foreign = RNG.replace("<text/>", "<data datatypeLibrary='urn:types' type='isbn'/>");
    check("<book/>", &[("s.rng", &foreign)], "--schema s.rng", 2, "urn:types");
}

#[test]
fn a_url_is_never_fetched() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/x", listener.local_addr().unwrap());
    check(&format!("<!DOCTYPE book SYSTEM '{url}'><book/>"), &[], "", 2, "never fetched");
    check(
        &format!("<!DOCTYPE book [<!ELEMENT book ANY><!ENTITY x SYSTEM '{url}'>]><book>&x;</book>"),
        &[],
        "",
        2,
        "never fetched",
    );
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn time_memory_and_entities_are_bounded() {
    let subset = "<!ELEMENT a ANY><!ENTITY e0 'lol'>";
    let wide = format!("<!DOCTYPE a [{subset}]><a>{}</a>", "<a/>".repeat(300_000));
    check(&wide, &[], "--max-check-seconds 0.001", 2, "longer than the time allowed");
    check(&wide, &[], "--max-check-memory 20MiB", 2, "more than the 20 MiB of memory allowed");
    let entities: String =
        (1..20).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    check(&format!("<!DOCTYPE a [{subset}{entities}]><a>&e19;</a>"), &[], "", 2, "amplification");
    let nested = "<grammar xmlns='http://relaxng.org/ns/structure/1.0'><start><ref name='a'/></start>\
        <define name='a'><element name='a'><interleave><optional><ref name='a'/></optional><text/></interleave></element></define></grammar>";
    check(&("<a>".repeat(1_000) + &"</a>".repeat(1_000)), &[("s.rng", nested)], "--schema s.rng", 0, "");
}

#[test]
fn every_model_counts_unless_it_is_in_a_group() {
    let files = [
        ("a.rnc", "element book { element title { text }? }"),
        ("b.rng", RNG),
        ("strict.rnc", "element book { empty }"),
    ];
    let models = |more: &str| {
        format!("<?xml-model href='a.rnc'?><?xml-model href='b.rng'?>{more}<book><title/></book>")
    };
    check(&models(""), &files, "", 0, "");
    check(&models("<?xml-model href='strict.rnc' group=''?>"), &files, "", 1, "\"title\" is not allowed");
    let grouped = models("<?xml-model href='strict.rnc' group='print'?>");
    check(&grouped, &files, "", 0, "");
    check(&grouped, &files, "--group print", 1, "\"title\" is not allowed");
    check(&grouped, &files, "--group web", 2, "no xml-model is in the group");
    check(
        &models("<?xml-model href='gone.rng'?>"),
        &files,
        "",
        0,
        "not checked in full: the document names the schema gone.rng",
    );
}

#[test]
fn a_hint_that_cannot_be_used_is_named() {
    let files = [("s.xsd", &*xsd("", TITLE))];
    for hint in ["s.xsd", "urn:other s.xsd"] {
        check(
            &format!("<book {XSI} xsi:schemaLocation='{hint}'><x/></book>"),
            &files,
            "",
            2,
            "could not be used",
        );
    }
}

#[test]
fn the_schema_of_xml_itself_is_always_at_hand() {
    let import = "<import namespace='http://www.w3.org/XML/1998/namespace' schemaLocation='http://www.w3.org/2001/xml.xsd'/>";
    let schema = xsd(import, TITLE).replace("</sequence>", "</sequence><attribute ref='xml:lang'/>");
    check("<book xml:lang='de-AT'/>", &[("s.xsd", &schema)], "--schema s.xsd", 0, "");
    check("<book xml:lang='de AT'/>", &[("s.xsd", &schema)], "--schema s.xsd", 1, "de AT");
}

/// Each catalog leads to a right DTD by the specification, and to `wrong.dtd` by a naive reading.
#[test]
fn catalogs_agree_with_the_specification_and_with_xmllint() {
    let catalog = |entries: &str| {
        format!("<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'>{entries}</catalog>")
    };
    let wrong_public = "<public publicId='-//X//Book//EN' uri='wrong.dtd'/>";
    let system = "<system systemId='http://x.invalid/1/b.dtd' uri='right.dtd'/>";
    let right_public = catalog("<public publicId='-//X//Book//EN' uri='right%20one/s.dtd'/>");
    for entries in [
        format!("{wrong_public}{system}"),
        format!("<rewriteSystem systemIdStartString='http://x.invalid/1/b' rewritePrefix='wrong'/>{system}"),
        "<delegatePublic publicIdStartString='-//X' catalog='other.xml'/><nextCatalog catalog='bad.xml'/>".into(),
        "<nextCatalog catalog='catalog.xml'/><nextCatalog catalog='other.xml'/><nextCatalog catalog='bad.xml'/>".into(),
        "<system systemId='http://x.invalid/1/b.dtd' uri='file://FOLDER/right%20one/s.dtd'/>".into(),
        // Debian's xmllint is of a version that knows neither of these.
        "<systemSuffix systemIdSuffix='.dtd' uri='wrong.dtd'/><systemSuffix systemIdSuffix='/b.dtd' uri='right one/s.dtd'/>".into(),
        format!("<group prefer='system'>{wrong_public}</group><nextCatalog catalog='other.xml'/>"),
    ] {
        let folder = folder(&[
            ("doc.xml", "<!DOCTYPE book PUBLIC '-//X//Book//EN' 'http://x.invalid/1/b.dtd'><book/>"),
("right.dtd", DTD),
            ("right one/s.dtd", DTD),
            ("wrong.dtd", "<!ELEMENT book (title)>"),
            ("other.xml", &right_public),
            ("bad.xml", &catalog(wrong_public)),
        ]);
        let text = catalog(&entries.replace("FOLDER", folder.path().to_str().unwrap()));
        std::fs::write(folder.path().join("catalog.xml"), text).unwrap();
        let outcome = coxml(&folder, "check doc.xml");
        assert_eq!((outcome.code, outcome.out + &outcome.err), (0, String::new()), "{entries}");
        if !["systemSuffix", "prefer", "'catalog.xml'"].iter().any(|word| entries.contains(word)) {
            let mut xmllint = std::process::Command::new("xmllint");
            xmllint.args(["--nonet", "--noout", "--valid", "doc.xml"]).env("XML_CATALOG_FILES", "catalog.xml");
            assert_eq!(crate::run(xmllint.current_dir(&folder)).err, "", "{entries}");
        }
    }
}

#[test]
fn the_modules_of_a_dtd_are_found_by_their_public_identifiers() {
    let catalog = "<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'><public publicId='-//X//Base' uri='base/base.mod'/></catalog>";
    let files = [
        ("catalog.xml", catalog),
        ("own/own.dtd", "<!ENTITY % base PUBLIC '-//X//Base' 'base.mod'>%base;"),
        ("base/base.mod", "<!ENTITY % more SYSTEM 'more/book.mod'>%more;"),
        ("base/more/book.mod", DTD),
    ];
    check("<!DOCTYPE book SYSTEM 'own/own.dtd'><book/>", &files, "", 0, "");
}

#[test]
fn a_dtd_reads_values_and_the_root_as_a_validating_parser_does() {
    let subset = "<!ELEMENT a EMPTY><!ELEMENT b EMPTY><!ATTLIST a kind (x|y) #IMPLIED><!ENTITY y 'y'>";
    check(&format!("<!DOCTYPE a [{subset}]><a kind=' &y;\n'/>"), &[], "", 0, "");
    check(&format!("<!DOCTYPE b [{subset}]><a/>"), &[], "", 1, "names \"b\" as the root");
    check(&format!("<!DOCTYPE a [{subset}<!ELEMENT b ANY>]><a/>"), &[], "", 1, "Redefinition of element b");
}

#[test]
fn a_fetched_schema_serves_the_documents_that_name_its_url() {
    let main = xsd("<include schemaLocation='../types.xsd'/>", "<element name='title' type='int'/>");
    let site = Website::start(&[
        ("/1/s.xsd", &main),
        ("/types.xsd", "<schema xmlns='http://www.w3.org/2001/XMLSchema'/>"),
    ]);
    let text =
        format!("<book {XSI} xsi:noNamespaceSchemaLocation='{}/1/s.xsd'><title>x</title></book>", site.url);
    let folder = folder(&[("doc.xml", &text)]);
    assert!(coxml(&folder, "check doc.xml").err.contains(&format!("coxml fetch {}/1/s.xsd", site.url)));
    assert_eq!(site.requests(), [""; 0]);
    assert_eq!(coxml(&folder, &format!("fetch {}/1/s.xsd --to schemas", site.url)).out.lines().count(), 2);
    assert!(coxml(&folder, "check doc.xml --schemas schemas").out.contains("'x' is not a valid value"));
}
