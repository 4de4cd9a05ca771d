//! Tests of places, of making suggestions from a file, and of Oxygen's format. `sync/tests/review.rs` has whole networks.

use std::ops::Range;

use fastrand::Rng;

use super::PlacementKind::{Changed, Detached, Intact};
use super::*;
use crate::xml::text::width;
use crate::{Doc, Patch};

fn actor(name: &str) -> Actor {
    Actor {
        signature: Signature { name: name.into(), is_verified: false, owner: key_of(name), time: 0 },
        can_edit: true,
    }
}

/// A text with `[` and `]` around one range: the text without them, and that range.
fn marked(text: &str) -> (String, Range<usize>) {
    let (before, rest) = text.split_once('[').unwrap();
    let (words, after) = rest.split_once(']').unwrap();
    ([before, words, after].concat(), width(before)..width(before) + width(words))
}

fn start(threads: &mut Threads, doc: &Doc, subject: Subject, text: &str) -> u64 {
    let id = threads.revision() * 10;
    threads.apply(doc, &actor("Ann"), &Command::Start(id, Box::new(subject), text.into())).unwrap();
    id
}

fn replace(doc: &Doc, old: &str, new: &str) -> Subject {
    let (text, (old, within)) = (doc.to_xml(), marked(old));
    let at = width(&text[..text.find(&old).unwrap()]);
    replacements(doc, &[Patch { from: at + within.start, to: at + within.end, text: new.into() }]).unwrap()
}

/// Uploads each text in turn, with a collection after each. The last says where the thread must be.
fn follow(first: &str, later: &[&str]) -> (PlacementKind, String) {
    let ((text, range), mut threads) = (marked(first), Threads::default());
    let mut doc = Doc::from_xml(&text, 1).unwrap();
    let id = start(&mut threads, &doc, Subject::Words(Place::new(&doc, range).unwrap()), "?");
    for text in later {
        doc.set_xml(text).unwrap();
        threads.follow_words(&doc, true);
        doc.collect(doc.clock(), doc.clock());
    }
    let placement = Locator::new(&doc).thread(threads.find(id).unwrap());
    (placement.kind, placement.span().map(|span| doc.slice(span).unwrap()).unwrap_or_default())
}

#[test]
fn a_thread_follows_its_words() {
    const START: &str = "<r><p>𝒳 one [quick brown fox] two</p><q>three</q></r>";
    for (later, kind, words) in [
        (&["<r>\n <p>𝒳 one quick\n  brown fox two</p>\n <q>three</q></r>"][..], Intact, "quick\n  brown fox"),
        (&["<r><q>three</q><p>𝒳 one quick brown fox two</p></r>"], Intact, "quick brown fox"),
        (
            &["<r><p>𝒳 one two</p><q>three</q></r>", "<r><p>𝒳 one two</p><q>a quick brown fox</q></r>"],
            Intact,
            "quick brown fox",
        ),
        (&["<r><p>𝒳 one quick red fox two</p><q>three</q></r>"], Changed, "quick red fox"),
        (&["<r><p>𝒳 one brown two</p><q>three</q></r>", "<r><p>𝒳 one brown two!</p></r>"], Changed, "brown"),
        (&["<r><q>three</q></r>"], Detached, ""),
    ] {
        assert_eq!(follow(START, later), (kind, words.into()), "{later:?}");
    }
}

#[test]
fn a_thread_whose_words_are_deleted_does_not_jump_to_their_twin() {
    let row = "<row><cell>the very same words</cell></row>";
    let first =
        format!("<r><a>{row}</a><b>{}</b></r>", row.replace("the very same words", "[the very same words]"));
    assert_eq!(follow(&first, &[&format!("<r><a>{row}</a></r>")]).0, Detached);
}

#[test]
fn a_thread_on_an_element_grows_with_it() {
    let long = "many words ".repeat(500);
    let grown = format!("<p n='2'>a {long}b</p>");
    assert_eq!(
        follow(
            "<r>[<p n='1'>a b</p>]<q/></r>",
            &[&format!("<r>{grown}<q/></r>"), &format!("<r><q/>{grown}</r>")]
        )
        .1,
        grown
    );
}

/// Suggests, edits the document to `then`, and accepts. Returns the text, or why it was denied.
fn accept_after(xml: &str, old: &str, new: &str, then: &str) -> String {
    let (mut doc, mut threads) = (Doc::from_xml(xml, 1).unwrap(), Threads::default());
    let id = start(&mut threads, &doc, replace(&doc, old, new), "");
    doc.set_xml(then).unwrap();
    let acceptance = Acceptance::of(&threads, &doc, &[id], None);
    acceptance.apply(&mut threads, &mut doc, &actor("Ben")).unwrap();
    acceptance.denied.first().map_or(doc.to_xml(), |(_, denial)| denial.reason.clone())
}

#[test]
fn a_suggestion_applies_only_to_the_words_that_it_was_made_for() {
    const XML: &str = "<r><p a='x' n='1'>the cat sat</p></r>";
    const STALE: &str = "the text has changed since this was suggested";
    for (old, new, then, expected) in [
        (
            "[cat sat]",
            "dog",
            "<r><d>\n<p a='x' n='1'>the cat\n sat</p></d></r>",
            "<r><d>\n<p a='x' n='1'>the dog</p></d></r>",
        ),
        ("[cat sat]", "dog", "<r><p a='x' n='1'>the cat never sat</p></r>", STALE),
        ("cat[]", "s", "<r><p a='x' n='1'>a fat cat sat</p></r>", "<r><p a='x' n='1'>a fat cats sat</p></r>"),
        ("cat[]", "s", "<r><p a='x' n='1'>the dog sat</p></r>", STALE),
        (
            "n='[1]'",
            "2",
            "<r><p a='longer' n='1'>the cat sat</p></r>",
            "<r><p a='longer' n='2'>the cat sat</p></r>",
        ),
        ("n='[1]'", "2", "<r><p a='x' n='3'>the cat sat</p></r>", STALE),
        ("n='1'[]", " m='2'", "<r><p a='x' n='123'>the cat sat</p></r>", STALE),
        ("<p[]", " m='2'", "<r><p a='x' n='1' m='3'>the cat sat</p></r>", STALE),
        ("[the cat]", "", "<r/>", STALE),
    ] {
        assert_eq!(accept_after(XML, old, new, then), expected, "{old} in {then}");
    }
}

#[test]
fn an_accepted_suggestion_keeps_the_indentation_that_the_text_has_got_since() {
    let (flat, indented) = ("<r>\n<a>\n<b/>\n</a>\n<c/>\n</r>", "<r>\n  <a>\n    <b/>\n  </a>\n  <c/>\n</r>");
    assert_eq!(
        accept_after(flat, "[<a>\n<b/>\n</a>\n<c/>]", "<c/>\n<a>\n<b/> new\n</a>", indented),
        "<r>\n  <c/>\n  <a>\n    <b/> new\n  </a>\n</r>"
    );
    assert_eq!(
        accept_after(flat, "<b/>\n</a>[]", "\n<d/>", indented),
        "<r>\n  <a>\n    <b/>\n  </a>\n  <d/>\n  <c/>\n</r>"
    );
    assert_eq!(
        accept_after(
            "<p>one\n two three</p>",
            "[one\n two three]",
            "<i>one\n two</i> 3",
            "<p>one\n\t\ttwo three</p>"
        ),
        "<p><i>one\n\t\ttwo</i> 3</p>"
    );
}

#[test]
fn a_suggested_paragraph_is_indented_as_its_sibling_is_by_then() {
    let speech = |indent: &str, lines: &str| {
        format!("<r>\n{indent}<sp>\n{indent}{indent}{lines}\n{indent}</sp>\n</r>")
    };
    let long = "many words that are longer than what a place keeps";
    let paragraph = format!("<p>one two {long}</p>");
    for (old, new, indent, expected) in [
        ("keeps</p>[]", "\n    <p>new</p>", "\t", format!("{paragraph}\n\t\t<p>new</p>")),
        ("keeps</p>[]", "\n    <p>new</p>", " ", format!("{paragraph}\n  <p>new</p>")),
        ("one[]", "</p>\n    <p>", "\t", format!("<p>one</p>\n\t\t<p> two {long}</p>")),
        // With no re-indenting, it stays as its author wrote it.
        ("keeps</p>[]", "\n <p>new</p>", "  ", format!("{paragraph}\n <p>new</p>")),
    ] {
        let accepted = accept_after(&speech("  ", &paragraph), old, new, &speech(indent, &paragraph));
        assert_eq!(accepted, speech(indent, &expected));
    }
}

#[test]
fn a_file_becomes_suggestions_that_can_each_be_accepted_alone_and_together_give_that_file() {
    const OLD: &str = "<r>\n<p n='1'>one two three four five</p>\n<q>six seven</q>\n<s>a rather long element to move</s>\n<t/><u/></r>";
    const MOVED: &str = "\n<s>a rather long element to move</s>";
    const NEW: &str = "<r>\n<p n='2'>ONE TWO three <b>four</b> five</p>\n<q>six</q><q> seven</q>\n<t/><u/>\n<s>a rather long element to move</s></r>";
    let (doc, mut threads) = (Doc::from_xml(OLD, 1).unwrap(), Threads::default());
    let (subjects, _) = suggestions_for(&doc, 2, |copy| copy.set_xml(NEW)).unwrap();
    let summary = |subject: &Subject| {
        subject.replacements().iter().map(|it| format!("[{}|{}]", it.old, it.text)).collect()
    };
    assert_eq!(
        subjects.iter().map(summary).collect::<Vec<String>>(),
        ["[1|2]", "[one two|ONE TWO]", "[|<b>][|</b>]", "[|</q><q>]", &format!("[{MOVED}|][|{MOVED}]")]
    );
    let ids: Vec<_> = subjects.into_iter().map(|subject| start(&mut threads, &doc, subject, "")).collect();
    for &id in &ids {
        let alone = Acceptance::of(&threads, &doc, &[id], None).text(&doc);
        assert!(crate::check_whole(&alone).is_ok() && alone != OLD, "{alone}");
        assert!(
            ["element to move", "<t/>", "<u/>"].iter().all(|moved| alone.matches(moved).count() == 1),
            "{alone}"
        );
    }
    assert_eq!(Acceptance::of(&threads, &doc, &ids, None).text(&doc), NEW);
}

#[test]
fn oxygens_marks_are_read_with_their_replies_and_overlaps() {
    let text = concat!(
        r#"<p><?oxy_comment_start author="A &amp; B" timestamp="20240124T162910+0100" id="c1" comment="Why?&#10;" flag="done"?>"#,
        r#"<?oxy_comment_start author="C" parentID="c1" comment='So' mid="7"?>é<?oxy_insert_start author="D"?>new"#,
        r#"<?oxy_comment_end mid="7"?><?oxy_comment_end?>er<?oxy_insert_end?><?oxy_delete author="E" content="&lt;b/&gt;"?>"#,
        r#"<?oxy_attributes n="&lt;change type=&quot;modified&quot; oldValue=&quot;1&quot; author=&quot;F&quot;/&gt;"?><a n="2"/>"#,
        r#"<!-- <?oxy_delete author="nobody"?> --><?oxy_comment_end?><?oxy_delete = ?></p>"#,
    );
    let doc = Doc::from_xml(text, 1).unwrap();
    let summary = |mark: FileMark| {
        let words = doc
            .slice(mark.range)
            .unwrap()
            .split("<?")
            .map(|it| it.rsplit("?>").next().unwrap())
            .collect::<String>();
        format!(
            "{} {} {words:?} {:?} {:?} {} {:?}",
            mark.kind.name(),
            mark.author,
            mark.comment,
            mark.old,
            mark.is_done,
            mark.parent
        )
    };
    assert_eq!(
        file_marks(text).into_iter().map(summary).collect::<Vec<_>>(),
        [
            r#"comment A & B "énew" "Why?\n" "" true None"#,
            r#"comment C "énew" "So" "" false Some(0)"#,
            r#"insertion D "newer" "" "" false None"#,
            r#"deletion E "" "" "<b/>" false None"#,
            r#"attribute F "" "" "n=\"1\"" false None"#,
            r#"deletion  "" "" "" false None"#,
        ]
    );
}

#[test]
fn threads_are_written_as_oxygens_marks_in_the_files_encoding() {
    let file =
        b"<?xml version='1.0' encoding='ISO-8859-1'?><p n='1'>caf\xe9 <a n='1'>two</a> <b>three</b></p>";
    let (doc, mut threads) = (Doc::from_bytes(file, 1).unwrap(), Threads::default());
    let id = start(&mut threads, &doc, Subject::Words(Place::new(&doc, 52..56).unwrap()), "“?>”");
    threads.apply(&doc, &actor("Ben"), &Command::Write(id, 5, "Yes".into())).unwrap();
    start(&mut threads, &doc, replace(&doc, "[two]", "2"), "");
    start(&mut threads, &doc, replace(&doc, "<a n='[1]", "9"), "");
    let tags = [(74, 77), (82, 86)].map(|(from, to)| Patch { from, to, text: String::new() });
    start(&mut threads, &doc, replacements(&doc, &tags).unwrap(), "");
    let written = with_oxygen_marks(&doc, &threads, 2, &|_| "T".into()).unwrap();
    let by = |name| format!(r#"author="{name}" timestamp="T""#);
    let expected = [
        "<?xml version='1.0' encoding='ISO-8859-1'?><p n='1'>",
        &format!(r#"<?oxy_comment_start {} id="coxml_0" comment="&#8220;?&gt;&#8221;"?>"#, by("Ann")),
        &format!(r#"<?oxy_comment_start {} parentID="coxml_0" comment="Yes" mid="2001"?>"#, by("Ben")),
        r#"café<?oxy_comment_end mid="2001"?><?oxy_comment_end?> "#,
        r#"<?oxy_attributes n="&lt;change type=&quot;modified&quot; oldValue=&quot;1&quot; author=&quot;Ann&quot; timestamp=&quot;T&quot;/&gt;"?>"#,
        &format!(
            r#"<a n='9'><?oxy_delete {0} content="two"?><?oxy_insert_start {0}?>2<?oxy_insert_end?></a> "#,
            by("Ann")
        ),
        &format!(r#"<?oxy_comment_start {} id="coxml_40" comment="Suggests replacing "#, by("Ann")),
        r#"&quot;&lt;b&gt;&quot; with &quot;&quot;, and &quot;&lt;/b&gt;&quot; with &quot;&quot;"?><b>three</b><?oxy_comment_end?></p>"#,
    ];
    assert_eq!(written.iter().map(|&byte| char::from(byte)).collect::<String>(), expected.concat());
}

#[test]
fn any_threads_give_a_well_formed_file_with_all_their_comments() {
    const XML: &str = "<?xml version='1.0'?><!--c--><r a='1'>\r\n<p n='x y'>one &amp; 𝒳<![CDATA[two]]></p><?pi d?><q/>end</r>";
    for seed in 0..400 {
        let (doc, mut threads, mut rng) =
            (Doc::from_xml(XML, 1).unwrap(), Threads::default(), Rng::with_seed(seed));
        let mut count = 0;
        for _ in 0..12 {
            let from = rng.usize(..=doc.len_utf16());
            let (to, text) =
                (from + rng.usize(..8) * rng.usize(..2), rng.choice(["", "x", "<b/>", " k='v'"]).unwrap());
            let subject = match rng.bool() {
                true => Place::new(&doc, from..to).map(Subject::Words),
                false => replacements(&doc, &[Patch { from, to, text: text.into() }]),
            };
            let command =
                subject.map(|subject| Command::Start(rng.u64(..), Box::new(subject), "said".into()));
            count += usize::from(
                command.is_ok_and(|command| threads.apply(&doc, &actor("Ann"), &command).is_ok()),
            );
        }
        let written = with_oxygen_marks(&doc, &threads, 2, &|_| "T".into())
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let marks = file_marks(std::str::from_utf8(&written).unwrap());
        assert_eq!(marks.iter().filter(|mark| mark.comment == "said").count(), count, "seed {seed}");
    }
}
