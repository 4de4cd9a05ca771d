//! `coxml check` with Schematron rules.

use crate::check::check;
use crate::{coxml, folder};

const ISO: &str =
    "xmlns='http://purl.oclc.org/dsdl/schematron' xmlns:xsl='http://www.w3.org/1999/XSL/Transform'";
const DOCUMENT: &str =
    "<list>\n<item n='1' xml:id='a'>One</item>\n<item n='20' ref='a'/>\n<div ref='b'/></list>";

/// What `coxml check` prints for [`DOCUMENT`], on both outputs, with `model` added to its `xml-model`.
fn output(attributes: &str, rules: &str, model: &str) -> String {
    let files = [
        ("a.xml", &*format!("<?xml-model href='rules/s.sch' {model}?>{DOCUMENT}")),
        ("rules/s.sch", &format!("<schema {ISO} {attributes}>{rules}</schema>")),
        (
            "rules/more.sch",
            &format!(
                "<pattern {ISO}><rule context='div'><report test='1'>Included.</report></rule></pattern>"
            ),
        ),
        ("rules/names.xml", "<names><name>One</name></names>"),
    ];
    let folder = folder(&files);
    let outcome = coxml(&folder, "check a.xml");
    assert_eq!(outcome.code, i32::from(!outcome.out.is_empty()), "{}", outcome.err);
    (outcome.out + &outcome.err)
        .replace("a.xml:", "")
        .replace(folder.path().to_str().unwrap(), "")
        .trim()
        .into()
}

fn rule(context: &str, content: &str) -> String {
    format!("<pattern><rule context=\"{context}\">{content}</rule></pattern>")
}

#[test]
fn rules_have_xpath_3_and_what_xslt_adds() {
    let key = "<xsl:key name='by-id' match='*' use='@xml:id'/>";
    for (rules, expected) in [
        (
            rule("item", "<assert test='text()'><name/> <emph>has</emph> <value-of select='@*'/>.</assert>"),
            "3:1: item has 20 a.",
        ),
        (
            rule("@n | div", "<report test='matches(., \"^\\d{2}$\", \"i\") or self::div'>Here.</report>"),
            "3:7: Here.\n4:1: Here.",
        ),
        (
            rule(
                "/",
                "<let name='all' value='//@n ! number()'/><report test='sum($all) eq 21'>Sum.</report>",
            ),
            "1:34: Sum.",
        ),
        (rule("*[@ref]", "<assert test='//*[@xml:id = current()/@ref]'>Current.</assert>"), "4:1: Current."),
        (rule("*[@ref]", "<assert test='id(@ref)'>Id.</assert>"), "4:1: Id."),
        (key.to_owned() + &rule("*[@ref]", "<assert test='key(\"by-id\", @ref)'>Key.</assert>"), "4:1: Key."),
        (
            rule("list/item[last()]", "<assert test='. = document(\"names.xml\")//name'>Name.</assert>"),
            "3:1: Name.",
        ),
        (
            rule(
                "//item/text()",
                "<report test='. = doc(\"names.xml\")//name' role='warning'>Known.</report>",
            ),
            "2:1: warning: Known.",
        ),
        ("<include href='more.sch'/>".into(), "4:1: Included."),
    ] {
        assert_eq!(output("queryBinding='xslt2'", &rules, ""), expected, "{rules}");
    }
}

#[test]
fn only_the_first_rule_of_a_pattern_takes_a_node() {
    let rules = "<pattern><rule context='item[text()]'/><rule context='item'><report test='1'>Second.</report></rule></pattern>";
    assert_eq!(output("", rules, ""), "3:1: Second.");
}

#[test]
fn with_no_binding_an_expression_means_what_it_does_in_xpath_1() {
    let rules = rule(
        "list",
        "<report test='string(item) = \"One\"'>First.</report><report test='ends-with(name(), \"t\")'>Newer.</report>",
    );
    assert_eq!(output("", &rules, ""), "1:34: First.\n1:34: Newer.");
}

#[test]
fn phases_and_abstractions_are_resolved() {
    let rules = "<phase id='one'><active pattern='a'/></phase><phase id='two'><let name='m' value='2'/><active pattern='b'/></phase>
        <pattern abstract='true' id='needs'><rule context='$parent'><assert test='$part'>Needed.</assert></rule></pattern>
        <pattern is-a='needs' id='a'><param name='parent' value='div'/><param name='part' value='@n'/></pattern>
        <pattern id='b'><rule abstract='true' id='r'><report test='@n > $m'>Large.</report></rule>
        <rule context='item'><extends rule='r'/></rule></pattern>";
    assert_eq!(output("defaultPhase='one'", rules, ""), "4:1: Needed.");
    assert_eq!(output("defaultPhase='one'", rules, "phase='two'"), "3:1: Large.");
}

#[test]
fn a_rule_that_cannot_be_run_is_named_and_the_others_go_on() {
    let rules = "<ns prefix='my' uri='urn:my'/><xsl:function name='my:f'/>".to_owned()
        + &rule(
            "div",
            "<assert test='my:f(.)'/><assert test='doc(\"absent.xml\")'/><report test='1'>Run.</report>",
        )
        + &rule("item[", "");
    let output = output("queryBinding='xslt2'", &rules, "");
    let lines: Vec<_> =
        output.lines().map(|line| line.split(" was not run").next().unwrap().trim()).collect();
    let skipped = ["the test my:f(.) for div", "the test doc(\"absent.xml\") for div", "the rule for item["];
    assert_eq!(lines[0], "4:1: Run.");
    assert_eq!(lines[1..], skipped.map(|what| format!("not checked in full: in /rules/s.sch, {what}")));
}

#[test]
fn embedded_rules_are_run_from_both_syntaxes_and_from_included_files() {
    let compact = "namespace s = 'http://purl.oclc.org/dsdl/schematron' namespace n = 'urn:n'
        start = [ s:rule [ context = 'n:a' s:assert [ test = 'text()' 'It is empty.' ] ] ] element n:a { text }";
    let files = [
        ("inner.rnc", compact),
        (
            "s.rng",
            "<grammar xmlns='http://relaxng.org/ns/structure/1.0'><include href='inner.rnc'/></grammar>",
        ),
    ];
    let both = "<?xml-model href='s.rng'?><?xml-model href='s.rng' schematypens='http://purl.oclc.org/dsdl/schematron'?>";
    for prolog in ["<?xml-model href='inner.rnc'?>", both] {
        check(&format!("{prolog}<a xmlns='urn:n'/>"), &files, "", 1, "It is empty.");
        check(&format!("{prolog}<a xmlns='urn:n'/>"), &files, "--no-rules", 0, "");
        check(&format!("{prolog}<a xmlns='urn:n'>x</a>"), &files, "", 0, "");
    }
}
