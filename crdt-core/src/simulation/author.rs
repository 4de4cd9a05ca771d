//! Somebody who does everything that can be done to a document, at random, and checks that each edit does
//! just what was asked.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Dice;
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
const CROWDED: usize = 500;

#[derive(Clone, Default)]
pub struct Author {
    /// Whether to do anything that might reorder text.
    moves: bool,
    changes: Vec<ChangeId>,
    clipboard: String,
    /// A version that each site once had.
    bases: BTreeMap<u64, (Version, String)>,
}

fn replace(range: Range<usize>, text: &str) -> Patch {
    Patch { from: range.start, to: range.end, text: text.into() }
}

/// `None` if an offset is inside a character.
pub fn patched(text: &str, patches: &[Patch]) -> Option<String> {
    let mut text = text.to_owned();
    for patch in patches.iter().rev() {
        text.replace_range(byte_offset(&text, patch.from)?..byte_offset(&text, patch.to)?, &patch.text);
    }
    Some(text)
}

fn is_well_formed(text: &str) -> bool {
    xml::check_document(text, |_| {}).is_ok()
}

impl Author {
    pub fn new(moves: bool) -> Self {
        Self { moves, ..Self::default() }
    }

    pub fn act(&mut self, doc: &mut Doc, dice: &mut Dice) {
        if let Some(&change) = self.changes.last().filter(|_| dice.below(4) == 0) {
            doc.continue_change(change);
        }
        let crowded = doc.len_utf16() > CROWDED && dice.below(3) > 0;
        let change = match dice.below(20) {
            _ if crowded => self.cut(doc, dice),
            0..3 => self.switch(doc, dice),
            3..8 => edit_tree(doc, dice, self.moves),
            8 if self.moves => self.cut(doc, dice),
            9 if self.moves => self.paste(doc, dice),
            10 if self.moves => self.upload(doc, dice),
            11..14 if self.moves => edit(doc, &random_patches(doc, dice, MARKUP)),
            14 => type_a_burst(doc, dice),
            _ if self.moves => edit(doc, &random_patches(doc, dice, TEXTS)),
            _ => edit(doc, &[replace(dice.range(doc.len_utf16(), 0), dice.pick(TEXTS).unwrap())]),
        };
        self.changes.extend(change);
    }

    fn switch(&mut self, doc: &mut Doc, dice: &mut Dice) -> Option<ChangeId> {
        let change = dice.pick(&self.changes[self.changes.len().saturating_sub(40)..])?;
        let undo = dice.below(3) > 0;
        let expected = (dice.below(10) == 0)
            .then(|| patched(&doc.to_xml(), &doc.preview(change, undo).ok()?.patches))
            .flatten();
        let switched = if undo { doc.undo(change) } else { doc.redo(change) }.ok()?;
        assert!(expected.is_none_or(|expected| expected == doc.to_xml()), "the preview is what happens");
        assert_eq!(doc.change(change).unwrap().undone, undo);
        switched
    }

    fn cut(&mut self, doc: &mut Doc, dice: &mut Dice) -> Option<ChangeId> {
        let edge = random_edge(doc, dice).filter(|_| dice.below(4) > 0);
        let range = edge.and_then(|edge| doc.range(edge)).unwrap_or_else(|| dice.range(doc.len_utf16(), 12));
        self.clipboard = doc.slice(range.clone()).ok()?;
        edit(doc, &[replace(range, "")])
    }

    fn paste(&mut self, doc: &mut Doc, dice: &mut Dice) -> Option<ChangeId> {
        doc.edit(dice.range(doc.len_utf16(), 0), &self.clipboard).ok()?
    }

    /// Sends a file with several edits in it, sometimes of an older version.
    fn upload(&mut self, doc: &mut Doc, dice: &mut Dice) -> Option<ChangeId> {
        let base =
            self.bases.insert(doc.site(), (doc.version(), doc.to_xml())).filter(|_| dice.below(2) == 0);
        let mut copy =
            Doc::from_xml(&base.as_ref().map_or_else(|| doc.to_xml(), |base| base.1.clone()), 1).unwrap();
        for _ in 0..=dice.below(8) {
            edit_tree(&mut copy, dice, true);
            let patches = random_patches(&copy, dice, TEXTS);
            edit(&mut copy, &patches);
        }
        if let Some((version, text)) = base {
            assert_eq!(doc.checkout(version).ok()?.to_xml(), text);
            return doc.set_xml_from(version, &copy.to_xml()).unwrap().change;
        }
        let change = doc.set_xml(&copy.to_xml()).unwrap();
        assert_eq!(doc.to_xml(), copy.to_xml());
        change
    }
}

fn random_patches(doc: &Doc, dice: &mut Dice, texts: &[&str]) -> Vec<Patch> {
    let (len, text) = (doc.len_utf16(), dice.pick(texts).unwrap());
    let (near, far) = (dice.range(len, 4), dice.range(len, 30));
    match dice.below(8) {
        0 => vec![replace(near, text)],
        1 => vec![replace(near, "")],
        2 => vec![replace(far, "")],
        3 => vec![replace(far.start..far.start, "<b>"), replace(far.end..far.end, "</b>")],
        4 => vec![replace(far.start..far.start, text), replace(far.end..far.end, text)],
        _ => vec![replace(near.start..near.start, text)],
    }
}

/// An edit is taken just if its result is well-formed, and then gives exactly that.
fn edit(doc: &mut Doc, patches: &[Patch]) -> Option<ChangeId> {
    let (before, version) = (doc.to_xml(), doc.version());
    let expected = patched(&before, patches).filter(|text| is_well_formed(text));
    let is_paste = patches.iter().any(|patch| patch.text.contains('<')) && doc.would_revive();
    let checked = doc.check_edits(patches);
    let result = match patches {
        [patch] => doc.edit(patch.from..patch.to, &patch.text),
        _ => doc.edit_all(patches),
    };
    assert_eq!(checked.is_ok(), result.is_ok(), "{patches:?} in {before:?}");
    // The encoding has its own say in a declaration.
    let declares = patches[0].from < width(before.split("?>").next().unwrap()) + 2 && result.is_err();
    assert!(declares || result.is_ok() == expected.is_some(), "{patches:?} in {before:?}: {result:?}");
    match expected.filter(|_| result.is_ok()) {
        Some(expected) => {
            assert!(is_paste || doc.to_xml() == expected, "{patches:?} in {before:?} gave {:?}", doc.to_xml())
        }
        None => assert_eq!((doc.to_xml(), doc.version()), (before, version)),
    }
    result.ok()?
}

fn type_a_burst(doc: &mut Doc, dice: &mut Dice) -> Option<ChangeId> {
    let mut at = dice.below(doc.len_utf16());
    let (letters, mut change) = (dice.below(6), None);
    for _ in 0..letters {
        change = Some(edit(doc, &[replace(at..at, "k")])?);
        at += 1;
    }
    for _ in 0..dice.below(letters + 1) {
        at -= 1;
        change = edit(doc, &[replace(at..at + 1, "")]);
    }
    change
}

fn random_edge(doc: &Doc, dice: &mut Dice) -> Option<Edge> {
    doc.edge_at(dice.below(doc.len_utf16()))
}

fn edit_tree(doc: &mut Doc, dice: &mut Dice, moves: bool) -> Option<ChangeId> {
    let (edge, other, range) =
        (random_edge(doc, dice)?, random_edge(doc, dice)?, dice.range(doc.len_utf16(), 15));
    let positions = [
        Position::First(other),
        Position::Last(other),
        Position::Before(other),
        Position::After(other),
        Position::At(range.start),
    ];
    let (position, name, attribute) =
        (dice.pick(&positions)?, dice.pick(NAMES)?, dice.pick(&["a", "b", "k", "n:k", "xmlns:n"])?);
    let (was_sound, version) = (doc.repairs().is_empty(), doc.version());
    let result = match dice.below(13) {
        0 => doc.add(position, name).map(|added| assert_eq!(doc.name(added).unwrap(), name)),
        1 => doc.del(edge).map(|_| assert_eq!(doc.range(edge), None)),
        2 => doc.set_attr(edge, attribute, None).map(drop),
        3 | 4 => {
            let value = dice.pick(&["1", "urn:n", "a\"<&'\n"])?;
            doc.set_attr(edge, attribute, Some(value))
                .map(|_| assert_eq!(doc.attribute(edge, attribute).unwrap().unwrap(), value))
        }
        5 => doc.rename(edge, name).map(|_| assert_eq!(doc.name(edge).unwrap(), name)),
        6 | 7 if moves => doc.move_to(edge, position).map(drop),
        8 => doc.wrap(range, name).map(|wrapper| assert!(doc.range(wrapper).is_some())),
        9 => doc.unwrap(edge).map(|_| assert_eq!(doc.range(edge), None)),
        10 => doc.split(range.start).map(|second| assert!(doc.range(second).is_some())),
        11 => {
            let siblings = doc.children(doc.parent(edge).ok()??).ok()?;
            let Child::Edge(second) = siblings
                .into_iter()
                .skip_while(|child| *child != Child::Edge(edge))
                .nth(1 + dice.below(2))?
            else {
                return None;
            };
            doc.join(edge, second).map(|_| assert_eq!(doc.range(second), None))
        }
        _ => doc.insert_text(position, dice.pick(&["1<2 & ]]>", "]", ">"])?).map(drop),
    };
    assert!(result.is_ok() || doc.version() == version, "an edit that fails changes nothing");
    assert!(!was_sound || doc.repairs().is_empty(), "a local edit needs no repair: {}", doc.to_xml());
    doc.last_change().filter(|_| doc.version() != version)
}
