//! Tests drafts through a small text editor, with a colleague editing the same document.

use fastrand::Rng;

use super::*;
use crate::simulation::for_seeds;

/// A text editor on a replica: it updates `shown` only from keystrokes and from what `follow` returns.
struct Editor {
    doc: Doc,
    drafts: Drafts,
    shown: Vec<u16>,
    dropped: Vec<String>,
}

impl Editor {
    fn open(xml: &str) -> Self {
        let mut doc = Doc::from_xml(xml, 1).unwrap();
        doc.record_patches(true);
        Self { doc, drafts: Drafts::default(), shown: xml.encode_utf16().collect(), dropped: Vec::new() }
    }

    fn shown(&self) -> String {
        String::from_utf16(&self.shown).unwrap()
    }

    fn edit(&mut self, patches: &[Patch]) {
        patches.iter().rev().for_each(|patch| splice(&mut self.shown, patch));
        self.drafts.edit(patches);
        self.commit();
    }

    fn commit(&mut self) {
        while let Some(surprise) = self.drafts.commit(&mut self.doc, None).unwrap().surprise {
            self.follow(&surprise);
        }
        self.doc.take_patches();
        let mut expected: Vec<u16> = self.doc.to_xml().encode_utf16().collect();
        self.drafts.list().iter().rev().for_each(|draft| splice(&mut expected, &draft.patch()));
        assert_eq!(self.shown(), String::from_utf16(&expected).unwrap());
        for draft in self.drafts.list() {
            assert_eq!(self.shown[draft.shown()], draft.text);
        }
    }

    fn after(&self, text: &str) -> usize {
        let shown = self.shown();
        shown[..shown.find(text).unwrap() + text.len()].encode_utf16().count()
    }

    fn type_after(&mut self, text: &str, keys: &str) {
        let mut at = self.after(text);
        for key in keys.chars() {
            self.edit(&[patch(at, at, &key.to_string())]);
            at += key.len_utf16();
        }
    }

    fn backspace_after(&mut self, text: &str, times: usize) {
        let end = self.after(text);
        for at in (end - times..end).rev() {
            self.edit(&[patch(at, at + 1, "")]);
        }
    }

    fn colleague(&mut self, edit: impl FnOnce(&mut Doc)) {
        edit(&mut self.doc);
        for patch in self.doc.take_patches() {
            self.follow(&patch);
        }
        self.commit();
    }

    fn follow(&mut self, patch: &Patch) {
        let (shown, dropped) = self.drafts.follow(patch);
        splice(&mut self.shown, &shown);
        self.dropped.extend(dropped);
    }

    fn colleague_edits(&mut self, range: Range<usize>, text: &str) {
        self.colleague(|doc| assert!(doc.edit(range, text).is_ok()));
    }
}

fn patch(from: usize, to: usize, text: &str) -> Patch {
    Patch { from, to, text: text.into() }
}

fn splice(text: &mut Vec<u16>, patch: &Patch) {
    text.splice(patch.from..patch.to, patch.text.encode_utf16());
}

#[test]
fn markup_stays_local_until_its_last_key() {
    let mut editor = Editor::open("<p>😎</p>");
    editor.type_after("😎", "<br n='🐈'/");
    assert_eq!(editor.doc.to_xml(), "<p>😎</p>");
    assert!(editor.drafts.problem(&editor.doc).is_some());
    editor.type_after("'/", ">");
    assert_eq!(editor.doc.to_xml(), "<p>😎<br n='🐈'/></p>");
    assert!(editor.drafts.list().is_empty());
}

#[test]
fn edits_elsewhere_flow_past_a_draft() {
    let mut editor = Editor::open("<p>one two three</p>");
    editor.type_after("two", "<na");
    editor.type_after("one", "!");
    editor.type_after("three", "?");
    assert_eq!(editor.doc.to_xml(), "<p>one! two three?</p>");
    assert_eq!(editor.shown(), "<p>one! two<na three?</p>");
}

#[test]
fn halves_commit_together_beside_a_draft_that_never_parses() {
    let mut editor = Editor::open("<p>one two <i>three</i></p>");
    editor.type_after("<p>", "<b>");
    editor.type_after("two", "&oops");
    editor.type_after("one", "</b>");
    editor.type_after("<i", "mg");
    editor.type_after("</i", "mg");
    assert_eq!(editor.doc.to_xml(), "<p><b>one</b> two <img>three</img></p>");
    assert_eq!(editor.drafts.list().len(), 1);
}

#[test]
fn a_draft_typed_back_to_what_was_there_makes_no_change() {
    let mut editor = Editor::open("<p>hi</p>");
    let clock = editor.doc.clock();
    editor.backspace_after("</p>", 2);
    editor.type_after("</", "p>");
    assert!(editor.drafts.list().is_empty());
    assert_eq!(editor.doc.clock(), clock);
}

#[test]
fn a_colleague_types_at_a_draft_and_inside_what_it_deletes() {
    let mut editor = Editor::open("<p>a<b>cd</b></p>");
    editor.edit(&[patch(4, 9, "<")]);
    editor.colleague_edits(8..8, "Y");
    editor.colleague_edits(4..4, "X");
    assert_eq!(editor.shown(), "<p>aX<Y</b></p>");
    editor.type_after("X<", "b>");
    assert_eq!(editor.doc.to_xml(), "<p>aX<b>Y</b></p>");
}

#[test]
fn a_draft_in_a_deleted_element_is_offered_back() {
    let mut editor = Editor::open("<r><p>hi</p></r>");
    editor.type_after("hi", "<note n=");
    editor.colleague_edits(3..12, "");
    assert_eq!((editor.shown(), editor.dropped), ("<r></r>".into(), vec!["<note n=".into()]));
}

#[test]
fn a_colleagues_edit_can_complete_a_draft() {
    let mut editor = Editor::open("<p>hi</p>");
    editor.type_after("hi", "<x:a/>");
    editor.colleague_edits(2..2, " xmlns:x='urn:x'");
    assert_eq!(editor.doc.to_xml(), "<p xmlns:x='urn:x'>hi<x:a/></p>");
}

#[test]
fn a_paste_shows_what_a_colleague_typed_in_the_element_while_it_was_cut() {
    let mut editor = Editor::open("<r><a>one</a><b/></r>");
    let mut other = editor.doc.fork(2);
    other.edit(9..9, "!").unwrap();
    editor.edit(&[patch(3, 13, "")]);
    editor.colleague(|doc| doc.merge(&other).unwrap());
    editor.edit(&[patch(7, 7, "<a>one</a>")]);
    assert_eq!(editor.shown(), "<r><b/><a>one!</a></r>");
}

#[test]
fn offsets_map_around_drafts() {
    let mut editor = Editor::open("<p>abcdef</p>");
    editor.edit(&[patch(4, 6, "<<<")]);
    assert_eq!([4, 5, 7, 8].map(|shown| editor.drafts.to_doc(shown)), [4, 4, 6, 7]);
    assert_eq!([4, 5, 6, 7].map(|offset| editor.drafts.to_shown(offset)), [4, 7, 7, 8]);
}

/// At each step, `Editor::commit` checks that the shown text is the document with its drafts applied.
#[test]
fn random_typing_beside_a_colleague_loses_no_key() {
    const KEYS: [&str; 12] = ["", "", "", "x", "yz", " ", "<", ">", "<b>", "</b>", "<e/>", "&amp;"];
    for_seeds(300, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut editor = Editor::open("<r><p n='1'>one <b>two</b> three</p><p>four &amp; five</p></r>");
        for _ in 0..40 {
            let mine = rng.bool();
            let length = if mine { editor.shown.len() } else { editor.doc.len_utf16() };
            let (mut patches, mut at) = (Vec::new(), 0);
            while at <= length && patches.len() <= rng.usize(..2) {
                let from = at + rng.usize(..=length - at);
                let to = length.min(from + [0, 0, 1, 4, 10][rng.usize(..5)]);
                patches.push(patch(from, to, KEYS[rng.usize(..KEYS.len())]));
                at = to + 1;
            }
            if mine {
                editor.edit(&patches);
            } else {
                editor.colleague(|doc| drop(doc.edit_all(&patches)));
            }
            if Doc::from_xml(&editor.shown(), 2).is_ok() {
                assert_eq!(editor.doc.to_xml(), editor.shown());
            }
        }
    });
}

#[test]
fn an_ampersand_or_a_bracket_is_escaped_once_no_markup_can_follow() {
    let cases = [
        ("Smith & Sons", "Smith &amp; Sons"),
        ("AT&T, && &amp; &#169; &#xA9;", "AT&amp;T, &amp;&amp; &amp; &#169; &#xA9;"),
        ("1 < 2, a<b, c <= d <3 <> x", "1 &lt; 2, a&lt;b, c &lt;= d &lt;3 &lt;> x"),
        ("x <y and z too", "x &lt;y and z too"),
        ("<b n='Q&A <'>&</b>", "<b n='Q&amp;A &lt;'>&amp;</b>"),
        ("<!-- & < --><![CDATA[& <]]>", "<!-- & < --><![CDATA[& <]]>"),
        // These may yet be corrected to markup.
        ("<b n=1> ", "<b n=1> "),
        ("&nbsp; ", "&nbsp; "),
        ("R&D", "R&D"),
    ];
    for (keys, expected) in cases {
        let mut editor = Editor::open("<p></p>");
        for key in keys.chars() {
            let caret = editor.shown.len() - "</p>".len();
            editor.edit(&[Patch { from: caret, to: caret, text: key.into() }]);
            let escapes = editor.drafts.escapes(&editor.doc, caret + 1);
            if !escapes.is_empty() {
                editor.edit(&escapes);
            }
        }
        assert_eq!(editor.shown(), format!("<p>{expected}</p>"));
        assert_eq!(editor.drafts.list().is_empty(), keys != expected || keys.starts_with("<!"), "{keys}");
    }
}

#[test]
fn words_typed_into_a_cut_that_does_not_parse_keep_their_place_when_it_is_pasted_back() {
    const XML: &str = "<r><u><t>one</t></u><u/></r>";
    for cut in [6..20, 0..XML.len()] {
        let mut editor = Editor::open(XML);
        editor.edit(&[patch(cut.start, cut.end, "")]);
        editor.colleague_edits(12..12, " t");
        editor.colleague_edits(14..14, "wo");
        editor.edit(&[patch(cut.start, cut.start, &XML[cut.clone()])]);
        assert_eq!([editor.shown(), editor.doc.to_xml()], ["<r><u><t>one two</t></u><u/></r>"; 2]);
        assert_eq!(editor.doc.displaced(), []);
    }
}

#[test]
fn words_typed_into_an_element_that_is_being_typed_over_go_with_it_and_are_reported() {
    let mut editor = Editor::open("<r><p>one</p></r>");
    editor.edit(&[patch(3, 13, "<")]);
    editor.colleague_edits(9..9, " two");
    editor.type_after("<r><", "lb/>");
    assert_eq!([editor.shown(), editor.doc.to_xml()], ["<r><lb/></r>"; 2]);
    let [work] = editor.doc.displaced().try_into().unwrap();
    assert_eq!(work.text, " two");
    editor.doc.put_back(&work.id).unwrap();
    assert!(editor.doc.to_xml().contains(" two"), "{}", editor.doc.to_xml());
}
