//! A simulated author who makes every kind of edit at random, and checks that each does exactly what was asked.

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;

use super::{describe, random_range};
use crate::xml::text::{byte_offset, width};
use crate::{ChangeId, Child, Doc, Edge, Patch, Position, Version, xml};

pub const START: &str = "<?xml version='1.0'?>\r\n<!DOCTYPE r [<!ENTITY e 'x'>]>\n<r xmlns:n='urn:n'>\n \
    <p a='1'  b = \"2\">one <b>two</b> three&amp;</p>\r\n <p>é😎 ]] <q/> four &e;</p>\n <!-- a-b --><n:s><q k='v' /></n:s>\n</r>\n";

const TEXTS: &[&str] = &[
    "a",
    "b",
    "word ",
    "more words than one item of the séquence holds ",
    " ",
    "é",
    "😎",
    "\n",
    "\r\n",
    "\r",
    "]",
    "]]",
    ">",
    "-",
    "?",
    "&amp;",
    "&e;",
    "&#233;",
];
const MARKUP: &[&str] = &[
    "<q/>",
    "<p>new text</p>",
    "<n:x n:k='1'>y</n:x>",
    "<b><i>z</i></b>",
    "<!--c-->",
    "<?pi d?>",
    "<![CDATA[<]]>",
    "</p><p>",
    "</b></p>\n<p><b>",
    " k='v'",
    " xmlns:n='urn:m'",
    " xmlns:m='urn:n'",
    " m:k='&e;'",
    "<",
    "&",
    "/",
    "<!--",
    "-->",
    "'",
    "<b>",
    "</b>",
];
const NAMES: &[&str] = &["p", "b", "i", "n:s"];

/// Above this length a document is mostly cut down, so that a long run stays quick.
const MAX_LEN: usize = 500;

#[derive(Clone, Default)]
pub struct Author {
    /// Whether to do anything that might reorder text.
    moves: bool,
    /// The changes made so far at any site, to undo, redo or continue.
    changes: Vec<ChangeId>,
    clipboard: String,
    /// An earlier version of each site, with its text, to use as the base of an upload.
    bases: BTreeMap<u64, (Version, String)>,
}

fn replace(range: Range<usize>, text: &str) -> Patch {
    Patch { from: range.start, to: range.end, text: text.into() }
}

/// Applies sorted patches to a text. Returns `None` if an offset is inside a character.
pub fn patched(text: &str, patches: &[Patch]) -> Option<String> {
    let mut text = text.to_owned();
    for patch in patches.iter().rev() {
        text.replace_range(byte_offset(&text, patch.from)?..byte_offset(&text, patch.to)?, &patch.text);
    }
    Some(text)
}

pub fn in_words(patches: &[Patch]) -> String {
    let words = patches.iter().map(|Patch { from, to, text }| format!("{from}..{to} with {text:?}"));
    words.collect::<Vec<_>>().join(" and ")
}

fn is_well_formed(text: &str) -> bool {
    xml::check_document(text, |_| {}).is_ok()
}

impl Author {
    pub fn new(moves: bool) -> Self {
        Self { moves, ..Self::default() }
    }

    pub fn act(&mut self, doc: &mut Doc, rng: &mut Rng) {
        if let Some(&change) = self.changes.last().filter(|_| rng.usize(..4) == 0) {
            describe!("continues change {change}");
            doc.continue_change(change);
        }
        let is_too_long = doc.len_utf16() > MAX_LEN && rng.usize(..3) > 0;
        let change = match rng.usize(..20) {
            _ if is_too_long => self.cut(doc, rng),
            0..3 => self.undo_or_redo(doc, rng),
            3..8 => edit_tree(doc, rng, self.moves),
            8 if self.moves => self.cut(doc, rng),
            9 if self.moves => self.paste(doc, rng),
            10 if self.moves => self.upload(doc, rng),
            11..14 if self.moves => edit(doc, &random_patches(doc, rng, MARKUP)),
            14 => type_a_burst(doc, rng),
            _ if self.moves => edit(doc, &random_patches(doc, rng, TEXTS)),
            _ => edit(
                doc,
                &[replace(random_range(rng, doc.len_utf16(), 0), rng.choice(TEXTS).cloned().unwrap())],
            ),
        };
        self.changes.extend(change);
    }

    fn undo_or_redo(&mut self, doc: &mut Doc, rng: &mut Rng) -> Option<ChangeId> {
        let change = rng.choice(&self.changes[self.changes.len().saturating_sub(40)..]).cloned()?;
        let undo = rng.usize(..3) > 0;
        describe!("{} change {change}", if undo { "undoes" } else { "redoes" });
        let expected = (rng.usize(..10) == 0)
            .then(|| patched(&doc.to_xml(), &doc.preview(change, undo).ok()?.patches))
            .flatten();
        let result = if undo { doc.undo(change) } else { doc.redo(change) }.ok()?;
        assert!(expected.is_none_or(|expected| expected == doc.to_xml()), "the preview is what happens");
        assert_eq!(doc.change(change).unwrap().undone, undo);
        result
    }

    fn cut(&mut self, doc: &mut Doc, rng: &mut Rng) -> Option<ChangeId> {
        let edge = random_edge(doc, rng).filter(|_| rng.usize(..4) > 0);
        let range =
            edge.and_then(|edge| doc.range(edge)).unwrap_or_else(|| random_range(rng, doc.len_utf16(), 12));
        self.clipboard = doc.slice(range.clone()).ok()?;
        edit(doc, &[replace(range, "")])
    }

    fn paste(&mut self, doc: &mut Doc, rng: &mut Rng) -> Option<ChangeId> {
        let range = random_range(rng, doc.len_utf16(), 0);
        describe!("pastes {:?} at {}", self.clipboard, range.start);
        doc.edit(range, &self.clipboard).ok()?
    }

    /// Sends a file with several edits in it, sometimes of an older version.
    fn upload(&mut self, doc: &mut Doc, rng: &mut Rng) -> Option<ChangeId> {
        let base =
            self.bases.insert(doc.site(), (doc.version(), doc.to_xml())).filter(|_| rng.usize(..2) == 0);
        let mut copy =
            Doc::from_xml(&base.as_ref().map_or_else(|| doc.to_xml(), |base| base.1.clone()), 1).unwrap();
        describe!(
            "copies {} to a file, and in that file:",
            if base.is_some() { "an earlier version" } else { "its text" }
        );
        for _ in 0..=rng.usize(..8) {
            edit_tree(&mut copy, rng, true);
            let patches = random_patches(&copy, rng, TEXTS);
            edit(&mut copy, &patches);
        }
        describe!("uploads the file");
        if let Some((version, text)) = base {
            assert_eq!(doc.checkout(version).ok()?.to_xml(), text);
            return doc.set_xml_from(version, &copy.to_xml()).unwrap().change;
        }
        let change = doc.set_xml(&copy.to_xml()).unwrap();
        assert_eq!(doc.to_xml(), copy.to_xml());
        change
    }
}

fn random_patches(doc: &Doc, rng: &mut Rng, texts: &[&str]) -> Vec<Patch> {
    let (len, text) = (doc.len_utf16(), rng.choice(texts).cloned().unwrap());
    let (near, far) = (random_range(rng, len, 4), random_range(rng, len, 30));
    match rng.usize(..8) {
        0 => vec![replace(near, text)],
        1 => vec![replace(near, "")],
        2 => vec![replace(far, "")],
        3 => vec![replace(far.start..far.start, "<b>"), replace(far.end..far.end, "</b>")],
        4 => vec![replace(far.start..far.start, text), replace(far.end..far.end, text)],
        _ => vec![replace(near.start..near.start, text)],
    }
}

/// Makes an edit, and checks that it is accepted if and only if the result is well-formed, and gives that result.
fn edit(doc: &mut Doc, patches: &[Patch]) -> Option<ChangeId> {
    describe!("replaces {}", in_words(patches));
    let (before, version) = (doc.to_xml(), doc.version());
    let expected = patched(&before, patches).filter(|text| is_well_formed(text));
    let is_paste = patches.iter().any(|patch| patch.text.contains('<')) && doc.has_just_deleted();
    let checked = doc.check_edits(patches);
    let result = match patches {
        [patch] => doc.edit(patch.from..patch.to, &patch.text),
        _ => doc.edit_all(patches),
    };
    assert_eq!(checked.is_ok(), result.is_ok(), "{patches:?} in {before:?}");
    // A well-formed edit of the XML declaration may still be refused because of the encoding that it names.
    let is_refused_in_declaration =
        patches[0].from < width(before.split("?>").next().unwrap()) + 2 && result.is_err();
    assert!(
        is_refused_in_declaration || result.is_ok() == expected.is_some(),
        "{patches:?} in {before:?}: {result:?}"
    );
    match expected.filter(|_| result.is_ok()) {
        Some(expected) => {
            assert!(is_paste || doc.to_xml() == expected, "{patches:?} in {before:?} gave {:?}", doc.to_xml())
        }
        None => assert_eq!((doc.to_xml(), doc.version()), (before, version)),
    }
    result.ok()?
}

fn type_a_burst(doc: &mut Doc, rng: &mut Rng) -> Option<ChangeId> {
    let mut at = rng.usize(..doc.len_utf16());
    let (letters, mut change) = (rng.usize(..6), None);
    for _ in 0..letters {
        change = Some(edit(doc, &[replace(at..at, "k")])?);
        at += 1;
    }
    for _ in 0..rng.usize(..=letters) {
        at -= 1;
        change = edit(doc, &[replace(at..at + 1, "")]);
    }
    change
}

fn random_edge(doc: &Doc, rng: &mut Rng) -> Option<Edge> {
    doc.edge_at(rng.usize(..doc.len_utf16()))
}

#[derive(Clone, Copy, PartialEq)]
enum TreeEdit {
    Add,
    Delete,
    RemoveAttribute,
    SetAttribute,
    Rename,
    Move,
    Wrap,
    Unwrap,
    Split,
    Join,
    InsertText,
}

fn edit_tree(doc: &mut Doc, rng: &mut Rng, moves: bool) -> Option<ChangeId> {
    use TreeEdit::*;
    /// Those that are listed twice are twice as likely.
    const TREE_EDITS: [TreeEdit; 13] = [
        Add,
        Delete,
        RemoveAttribute,
        SetAttribute,
        SetAttribute,
        Rename,
        Move,
        Move,
        Wrap,
        Unwrap,
        Split,
        Join,
        InsertText,
    ];
    let (edge, other, range) =
        (random_edge(doc, rng)?, random_edge(doc, rng)?, random_range(rng, doc.len_utf16(), 15));
    let positions = [
        Position::First(other),
        Position::Last(other),
        Position::Before(other),
        Position::After(other),
        Position::At(range.start),
    ];
    let (position, name, attribute) = (
        rng.choice(&positions).cloned()?,
        rng.choice(NAMES).cloned()?,
        rng.choice(["a", "b", "k", "n:k", "xmlns:n"])?,
    );
    let (had_no_repairs, version) = (doc.repairs().is_empty(), doc.version());
    let kind = rng.choice(TREE_EDITS)?;
    let kind = if kind == Move && !moves { InsertText } else { kind };
    describe!(
        "{}",
        match kind {
            Add => format!("adds <{name}> at {position:?}"),
            Delete => format!("deletes {edge}"),
            RemoveAttribute => format!("removes {attribute} from {edge}"),
            SetAttribute => format!("sets {attribute} on {edge}"),
            Rename => format!("renames {edge} to {name}"),
            Move => format!("moves {edge} to {position:?}"),
            Wrap => format!("wraps {range:?} in <{name}>"),
            Unwrap => format!("unwraps {edge}"),
            Split => format!("splits at {}", range.start),
            Join => format!("joins {edge} with a later sibling"),
            InsertText => format!("inserts text at {position:?}"),
        }
    );
    let result = match kind {
        Add => doc.add(position, name).map(|added| assert_eq!(doc.name(added).unwrap(), name)),
        Delete => doc.del(edge).map(|_| assert_eq!(doc.range(edge), None)),
        RemoveAttribute => doc.set_attr(edge, attribute, None).map(drop),
        SetAttribute => {
            let value = rng.choice(["1", "urn:n", "a\"<&'\n"])?;
            doc.set_attr(edge, attribute, Some(value))
                .map(|_| assert_eq!(doc.attribute(edge, attribute).unwrap().unwrap(), value))
        }
        Rename => doc.rename(edge, name).map(|_| assert_eq!(doc.name(edge).unwrap(), name)),
        Move => doc.move_to(edge, position).map(drop),
        Wrap => doc.wrap(range, name).map(|wrapper| assert!(doc.range(wrapper).is_some())),
        Unwrap => doc.unwrap(edge).map(|_| assert_eq!(doc.range(edge), None)),
        Split => doc.split(range.start).map(|second| assert!(doc.range(second).is_some())),
        Join => {
            let siblings = doc.children(doc.parent(edge).ok()??).ok()?;
            let Child::Edge(second) = siblings
                .into_iter()
                .skip_while(|child| *child != Child::Edge(edge))
                .nth(1 + rng.usize(..2))?
            else {
                return None;
            };
            doc.join(edge, second).map(|_| assert_eq!(doc.range(second), None))
        }
        InsertText => doc.insert_text(position, rng.choice(["1<2 & ]]>", "]", ">"])?).map(drop),
    };
    assert!(result.is_ok() || doc.version() == version, "an edit that fails changes nothing");
    assert!(!had_no_repairs || doc.repairs().is_empty(), "a local edit needs no repair: {}", doc.to_xml());
    doc.last_change().filter(|_| doc.version() != version)
}
