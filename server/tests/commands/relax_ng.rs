//! `coxml check` against RELAX NG: its messages, its compact syntax, its datatypes and its limits.

use std::process::Command;

use crate::check::check;
use crate::{coxml, folder, run};

const BOOK: &str = r#"
start = element book { attribute lang { "de" | "en" }, title, element year { xsd:gYear }?, chapter+ }
title = element title { text }
chapter = element chapter { attribute id { xsd:ID }?, attribute see { xsd:IDREFS }?, element p { text }* }"#;

#[test]
fn each_fault_is_one_error_that_says_what_is_wanted() {
    for (attributes, content, expected) in [
        ("lang='en'", "<title/><chapter/>", ""),
        ("", "<title/><chapter/>", "1:1: element \"book\" lacks the required attribute \"lang\""),
        (
            "lnag='en'",
            "<title/><chapter/>",
            "1:7: attribute \"lnag\" is not allowed on \"book\"; expected attribute \"lang\"",
        ),
        (
            "lang='fr'",
            "<title/><chapter/>",
            "1:7: attribute \"lang\" cannot be \"fr\"; expected \"de\" or \"en\"",
        ),
        (
            "lang='en'",
            "<titel/><chapter/>",
            "2:1: element \"titel\" is not allowed anywhere; expected element \"title\"",
        ),
        (
            "lang='en'",
            "<chapter/><title/>",
            "2:1: element \"chapter\" is not allowed yet; the required element \"title\" must come first",
        ),
        (
            "lang='en'",
            "<title/>\n",
            "3:1: element \"book\" is incomplete; it lacks the required element \"chapter\"",
        ),
        (
            "lang='en'",
            "<title/><p/><chapter/>",
            "2:9: element \"p\" is not allowed here; expected element \"chapter\" or \"year\"",
        ),
        (
            "lang='en'",
            "<title/><chapter> x</chapter>",
            "2:19: text is not allowed here; expected the end of \"chapter\" or element \"p\"",
        ),
        (
            "lang='en'",
            "<title/><year>MM</year><chapter/>",
            "2:15: element \"year\" cannot hold \"MM\"; expected a value of the type gYear",
        ),
        ("lang='en'", "<title/><chapter id='a'/><chapter id='a'/>", "2:35: the id \"a\" is already in use"),
        ("lang='en'", "<title/><chapter id='a' see='a b'/>", "2:25: no element has the id \"b\""),
    ] {
        let text = format!("<book {attributes}>\n{content}</book>");
        let outcome = coxml(folder(&[("a.xml", &text), ("s.rnc", BOOK)]), "check a.xml --schema s.rnc");
        assert_eq!(outcome.out.trim_start_matches("a.xml:").trim_end().to_owned() + &outcome.err, expected);
    }
}

/// A schema, the documents that it allows, and those that it does not. jing must agree.
const CASES: [(&str, &[&str], &[&str]); 13] = [
    (
        "element a { (element b { attribute n { '1' } }, element c { empty }) | (element b { empty }, element d { empty }) }",
        &["<a><b n='1'/><c/></a>", "<a><b/><d/></a>"],
        &["<a><b n='1'/><d/></a>", "<a><b/><c/></a>"],
    ),
    (
        "element a { (element b { empty }, element c { empty }) & element d { empty }* & text }",
        &["<a><d/>x<b/><d/><c/>y</a>"],
        &["<a><c/><b/></a>", "<a><b/></a>"],
    ),
    (
        "element a { (attribute x { text }, element b { empty }) | attribute y { empty } }",
        &["<a x=''><b/></a>", "<a y=' '/>"],
        &["<a y=''><b/></a>", "<a x=''/>", "<a x='' y=''/>", "<a y='1'/>", "<a/>"],
    ),
    (
        "default namespace d = 'urn:d' namespace n = 'urn:n' namespace local = ''
         element a { attribute * - (local:* | n:x) { text }*, element n:* - n:x { empty }*, element local:b { empty }? }",
        &["<a xmlns='urn:d' xmlns:n='urn:n' n:y=''><n:y/><b xmlns=''/></a>"],
        &["<a/>", "<a xmlns='urn:d' y=''/>", "<a xmlns='urn:d'><x xmlns='urn:n'/></a>", "<a xmlns='urn:d'><b/></a>"],
    ),
    (
        "element a { list { xsd:int { minInclusive = '1' maxExclusive = '5' }+, 'end' } }",
        &["<a> 1 +04\nend</a>", "<a>1<!-- c --> <![CDATA[e]]>&#110;d</a>"],
        &["<a>end</a>", "<a>5 end</a>", "<a/>"],
    ),
    (
        "element a { xsd:token { pattern = '[a-z-[aeiou]]+\\d?' pattern = '.{2,}' } - ('zz' | string 'yy') }",
        &["<a> bc1 </a>", "<a> yy</a>"],
        &["<a>ba</a>", "<a>b</a>", "<a> zz</a>", "<a>yy</a>"],
    ),
    (
        "element a { attribute d { xsd:date }?, attribute u { xsd:anyURI }?, attribute l { xsd:language }?, attribute f { xsd:double }? }",
        &["<a d='2024-02-29Z' u='a b/é#c' l='de-CH-1901' f='-INF'/>", "<a d='-0044-03-15' u='' f='1e3'/>"],
        &["<a d='2023-02-29'/>", "<a d='0000-01-01'/>", "<a u='a#b#c'/>", "<a u='%zz'/>", "<a u='1:x'/>", "<a l='de_CH'/>", "<a f='+INF'/>"],
    ),
    (
        "element a { attribute n { xsd:decimal { totalDigits = '3' fractionDigits = '1' } }?, attribute b { xsd:hexBinary { length = '2' } }?,
         attribute t { xsd:NMTOKENS { maxLength = '2' } }?, xsd:integer '7'? }",
        &["<a n='012.5' b='00ff' t='a b'>+07</a>", "<a/>"],
        &["<a n='1.25'/>", "<a n='1234'/>", "<a b='00'/>", "<a t='a b c'/>", "<a t=''/>", "<a>8</a>"],
    ),
    ("namespace n = 'urn:n' element a { xsd:QName 'n:x' }", &["<a xmlns:m='urn:n'>m:x</a>"], &["<a>x</a>", "<a>n:x</a>"]),
    (
        "include 'base.rnc' { item = element c { empty } } extra |= element d { empty } attributes &= attribute n { text }?",
        &["<a n=''><c/><d/></a>"],
        &["<a><b/></a>"],
    ),
    (
        "default namespace = 'urn:d' start = element a { external 'base.rnc' | grammar { start = parent \\element } }
         div { \\element = element element { \"\"\"it's\"\"\" ~ '\\x{21}' } }",
        &["<a xmlns='urn:d'><a><b/></a></a>", "<a xmlns='urn:d'><element>it's!</element></a>"],
        &["<a xmlns='urn:d'><a xmlns=''/></a>"],
    ),
    (
        "namespace x = 'urn:x' x:note [ n = '1' 'text' x:b [ ] ] ## One.\n[ x:n = '2' ] start = element a { ## Two.\n'v' >> x:c [ ] | empty }",
        &["<a>v</a>", "<a> </a>"],
        &["<a>w</a>"],
    ),
    ("element a { mixed { element b { notAllowed }? } }", &["<a>x</a>"], &["<a><b/></a>"]),
];

#[test]
fn the_compact_syntax_patterns_and_datatypes_agree_with_jing() {
    let base = "start = element a { attributes, item, extra? } item = element b { empty } extra = notAllowed attributes = empty";
    for (schema, valid, invalid) in CASES {
        let names: Vec<_> = (0..valid.len() + invalid.len()).map(|n| format!("d{n}.xml")).collect();
        let documents = names.iter().map(String::as_str).zip(valid.iter().chain(invalid).copied());
        let folder =
            folder(&documents.clone().chain([("s.rnc", schema), ("base.rnc", base)]).collect::<Vec<_>>());
        let ours = coxml(&folder, &format!("check --schema s.rnc {}", names.join(" ")));
        let theirs = run(Command::new("jing").args(["-c", "s.rnc"]).args(&names).current_dir(&folder));
        assert!(ours.err.is_empty() && !theirs.out.contains("s.rnc"), "{schema}: {}{}", ours.err, theirs.out);
        for (name, text) in documents {
            let expected = invalid.contains(&text);
            assert_eq!(
                [&ours, &theirs].map(|outcome| outcome.out.contains(name)),
                [expected; 2],
                "{schema}: {text}"
            );
        }
    }
}

#[test]
fn a_schema_that_is_at_fault_is_named_with_the_fault() {
    for (schema, reason) in [
        ("start = a", "a is not defined"),
        ("a = empty", "start is not defined"),
        ("start = a a = a?", "a refers to itself"),
        ("start = element a { empty } start = element b { empty }", "start is defined twice"),
        ("include 's.rnc'", "includes itself"),
        ("include 'absent.rnc'", "absent.rnc"),
        ("element a { xsd:colour }", "no datatype colour"),
        ("element a { xsd:string { pattern = '(' } }", "the pattern ("),
        ("element a { text, empty | text }", "s.rnc:1: two kinds of operator"),
        (
            &format!("element a {{ {}empty{} }}", "(".repeat(10_000), ")".repeat(10_000)),
            "more deeply than the limit",
        ),
        (
            &(0..5_000)
                .map(|n| format!("d{n} = d{}, text\n", n + 1))
                .chain(["start = d0".into()])
                .collect::<String>(),
            "more deeply than the limit",
        ),
    ] {
        check("<a/>", &[("s.rnc", schema)], "--schema s.rnc", 2, reason);
    }
}

#[test]
fn a_schema_whose_derivatives_explode_is_stopped() {
    let parts: Vec<_> =
        (0..1000).map(|n| format!("(element b {{ empty }}, element c{n} {{ empty }})?")).collect();
    let schema = format!("element a {{ {} }}", parts.join(" & "));
    let text = format!("<a>{}</a>", "<b/>".repeat(500));
    check(&text, &[("s.rnc", &schema)], "--schema s.rnc --max-check-memory 16MiB", 2, "more than the 16 MiB");
    check(
        &text,
        &[("s.rnc", &schema)],
        "--schema s.rnc --max-check-seconds 0.2",
        2,
        "longer than the time allowed",
    );
}

/// jing counts the zero. XML Schema Part 2, section 4.3.12, restricts the value and not how it is written.
#[test]
fn a_last_zero_is_no_fraction_digit() {
    check(
        "<a>1.50</a>",
        &[("s.rnc", "element a { xsd:decimal { fractionDigits = '1' } }")],
        "--schema s.rnc",
        0,
        "",
    );
}
