//! `coxml check` on documents that are made of several files, and on folders.

use crate::{coxml, folder};

const XI: &str = "xmlns:xi='http://www.w3.org/2001/XInclude'";
const SCHEMAS: [(&str, &str); 3] = [
    ("s.rnc", "element book { element chapter { attribute id { text }?, text }+ }"),
    ("s.dtd", "<!ELEMENT book (chapter+)><!ELEMENT chapter (#PCDATA)><!ATTLIST chapter id CDATA #IMPLIED>"),
    (
        "s.xsd",
        "<x:schema xmlns:x='http://www.w3.org/2001/XMLSchema'><x:element name='book'><x:complexType><x:sequence>
        <x:element name='chapter' maxOccurs='9'><x:complexType mixed='true'><x:attribute name='id'/></x:complexType></x:element>
        </x:sequence></x:complexType></x:element></x:schema>",
    ),
];
const PARTS: [(&str, &str); 8] = [
    (
        "in/good.xml",
        "<?xml version='1.0'?>\n<!DOCTYPE chapter [<!ENTITY e 'text'>]>\n<chapter>&e;</chapter>\n",
    ),
    ("in/bad.xml", "<!-- é -->\n <chapter n='1'/>"),
    ("in/nested.xml", "<xi:include xmlns:xi='http://www.w3.org/2001/XInclude' href='bad.xml'/>"),
    ("in/many.xml", "<all><chapter id='a'/><x/><part><chapter>b</chapter></part></all>"),
    ("in/broken.xml", "<chapter>\nR & D</chapter>"),
    ("in/loop.xml", "<chapter><include xmlns='http://www.w3.org/2001/XInclude' href='loop.xml'/></chapter>"),
    ("in/a b.txt", "1 < 2"),
    ("in/two.ent", "<chapter>&product;</chapter>\n<chapter n='1'/>"),
];

/// The file and the line of each error.
fn errors(book: &str, schema: &str) -> Vec<String> {
    let outcome = coxml(
        folder(&[&SCHEMAS[..], &PARTS, &[("book.xml", book)]].concat()),
        &format!("check book.xml --schema {schema}"),
    );
    assert_eq!(outcome.err, "", "{book}");
    outcome.out.lines().map(|line| line.splitn(3, ':').take(2).collect::<Vec<_>>().join(":")).collect()
}

#[test]
fn each_language_checks_the_inclusions_and_places_errors_in_their_files() {
    let fallback = "<xi:fallback><xi:include href='in/good.xml'/><chapter/></xi:fallback>";
    for (schema, _) in SCHEMAS {
        for (attributes, content, expected) in [
            ("href='in/good.xml'", "<xi:fallback><x/></xi:fallback>", ""),
            ("href='good.xml' xml:base='in/'", "", ""),
            ("href='in/bad.xml'", "", "in/bad.xml:2"),
            ("href='in/nested.xml'", "", "in/bad.xml:2"),
            ("href='absent.xml'", fallback, ""),
            ("href='absent.xml'", "<xi:fallback/>", ""),
            ("href='absent.xml'", "<xi:fallback>\n<chapter n='1'/></xi:fallback>", "book.xml:3"),
            ("href='absent.xml'", "", "book.xml:2"),
            ("href='in/many.xml' xpointer='a'", "", ""),
            ("href='in/many.xml' xpointer='element(/1/9) element(/1/3/1)'", "", ""),
            ("href='in/many.xml' xpointer='z'", "", "book.xml:2"),
            ("xpointer='first'", "", ""),
            ("href='in/broken.xml'", "", "in/broken.xml:2"),
            ("href='in/loop.xml'", "", "in/loop.xml:1"),
        ] {
            let text =
                format!("<chapter id='first'><xi:include {XI} href='in/a%20b.txt' parse='text'/></chapter>");
            let book = format!("<book>{text}\n<xi:include {XI} {attributes}>{content}</xi:include></book>");
            assert_eq!(errors(&book, schema).join(" "), expected, "{schema}: {book}");
        }
    }
}

#[test]
fn an_error_in_an_external_entity_is_placed_in_its_file() {
    let book = "<!DOCTYPE book [<!ENTITY product 'P'><!ENTITY two SYSTEM 'in/two.ent'>]><book>&two;</book>";
    for (schema, _) in SCHEMAS {
        assert_eq!(errors(book, schema), ["in/two.ent:2"]);
    }
}

#[test]
fn an_included_element_keeps_its_namespace() {
    let files = [
        ("s.rnc", "namespace n = 'urn:n' element n:book { element a { empty }, element n:b { empty } }"),
        ("a.xml", "<a/>"),
        ("b.xml", "<all xmlns:m='urn:n'><m:b xml:id='b'/></all>"),
        (
            "book.xml",
            &format!(
                "<book xmlns='urn:n' {XI}><xi:include href='a.xml'/><xi:include href='b.xml' xpointer='b'/></book>"
            ),
        ),
    ];
    let outcome = coxml(folder(&files), "check book.xml --schema s.rnc");
    assert_eq!(outcome.out, "b.xml:1:27: attribute \"xml:id\" is not allowed on \"m:b\"\n");
}

#[test]
fn inclusions_that_multiply_are_stopped() {
    let twice = |n| format!("<a {XI}>{}</a>", format!("<xi:include href='{}.xml'/>", n + 1).repeat(2));
    let files: Vec<_> =
        (0..30).map(|n| (format!("{n}.xml"), twice(n))).chain([("30.xml".into(), "<a/>".into())]).collect();
    let files: Vec<_> = files.iter().map(|(name, text)| (&**name, &**text)).chain([SCHEMAS[0]]).collect();
    let outcome = coxml(folder(&files), "check 0.xml --schema s.rnc --max-check-memory 4MiB");
    assert!(outcome.code == 2 && outcome.err.contains("4 MiB"), "{}", outcome.err);
}

#[test]
fn a_folder_is_checked_whole_and_a_fragment_within_its_book() {
    let book = "<!DOCTYPE book SYSTEM 's.dtd' [<!ENTITY product 'P'><!ENTITY one SYSTEM 'en/one.xml'>]><book>&one;</book>";
    let folder = folder(&[
        ("docs/schemas/s.dtd", SCHEMAS[1].1),
        ("docs/book.xml", book),
        ("docs/second edition.xml", book),
        ("docs/en/one.xml", "<chapter n='1'>About &product;</chapter>"),
        ("docs/en/stray.xml", "<chapter>&nbsp;</chapter>"),
        ("docs/.hidden/a.xml", "<"),
        ("docs/notes.txt", "<"),
    ]);
    let outcome = coxml(&folder, "check docs");
    let files: Vec<_> = outcome.out.lines().map(|line| line.split(':').next().unwrap()).collect();
    assert_eq!((outcome.code, files, &*outcome.err), (1, vec!["docs/en/one.xml", "docs/en/stray.xml"], ""));
    assert!(
        coxml(&folder, "check docs/en/one.xml --schemas docs/schemas")
            .out
            .contains("No declaration for attribute n")
    );
    assert_eq!(coxml(&folder, "check docs/en/stray.xml").code, 1);
}
