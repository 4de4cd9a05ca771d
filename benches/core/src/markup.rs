//! Measures the work that is done on real markup: opening a play with many tagged names, and editing the tags of a
//! large element.

use crdt_core::{Doc, Patch};

use crate::input::{large_file, play};
use crate::measure::{Figure, row, time, time_after};

const NAMES: usize = 14_000;
/// So many edits of a tag are timed together.
const EDITS: usize = 20;

fn load(doc: &Doc) -> Figure {
    let saved = doc.save();
    let (figure, loaded) = time(|| Doc::load(&saved, 3).unwrap());
    assert!(loaded.to_xml() == doc.to_xml());
    figure
}

/// The UTF-16 offset and length of each word of five letters or more that is outside the tags.
fn long_words(xml: &str) -> Vec<(usize, usize)> {
    let (mut words, mut offset, mut letters, mut in_markup) = (Vec::new(), 0, 0, false);
    for character in xml.chars() {
        if character.is_alphabetic() && !in_markup {
            letters += 1;
        } else if let len @ 5.. = std::mem::take(&mut letters) {
            words.push((offset - len, len));
        }
        in_markup = matches!(character, '<' | '&') || in_markup && !matches!(character, '>' | ';');
        offset += character.len_utf16();
    }
    words
}

fn tagged_play() {
    let (name, xml) = play();
    let (mut doc, words) = (Doc::from_xml(&xml, 1).unwrap().fork(2), long_words(&xml));
    for number in 0..NAMES {
        let (offset, len) = words[number * words.len() / NAMES];
        let start = offset + number * "<persName></persName>".len();
        doc.wrap(start..start + len, "persName").unwrap();
    }
    let fresh = Doc::from_xml(&doc.to_xml(), 1).unwrap();
    row(
        &format!("Loading {name} with 14,000 tagged names"),
        load(&doc),
        "no history",
        load(&fresh),
        Some(2.0),
    );
}

/// The time for one edit that types a letter at each of the offsets that `places` gives, here and at a colleague's.
fn key_in_tags(doc: &Doc, places: impl Fn(&Doc) -> Vec<usize>) -> Figure {
    let type_key = |(mut author, mut colleague): (Doc, Doc), _| {
        let patches: Vec<_> =
            places(&author).into_iter().map(|at| Patch { from: at, to: at, text: "x".into() }).collect();
        author.edit_all(&patches).unwrap();
        colleague.apply(&author.take_update().unwrap()).unwrap();
        (author, colleague)
    };
    // The first edit of a copy reallocates its buffers. A document in use has already paid for that.
    let prepared = || type_key((doc.fork(2), doc.fork(3)), 0);
    let (figure, (author, colleague)) = time_after(prepared, |pair| (0..EDITS).fold(pair, type_key));
    let added = (EDITS + 1) * places(doc).len();
    assert!(author.len_utf16() == doc.len_utf16() + added && author.to_xml() == colleague.to_xml());
    figure.each(EDITS)
}

fn large_element() {
    let (name, xml) = large_file();
    let doc = Doc::from_xml(&xml, 1).unwrap();
    let (root, loading) = (doc.root().unwrap(), load(&doc));
    let names = |doc: &Doc| vec![doc.range(root).unwrap().start + 1, doc.content(root).unwrap().end + 2];
    row(&format!("Renaming the root of {name}"), key_in_tags(&doc, names), "a load", loading, Some(0.05));
    for (work, attribute) in
        [("A key in its `xmlns`", " xmlns=\""), ("A key in a prefix's namespace", "xmlns:dc=\"")]
    {
        let at = xml[..xml.find(attribute).unwrap() + attribute.len()].encode_utf16().count();
        row(work, key_in_tags(&doc, |_| vec![at]), "a load", loading, Some(0.05));
    }
}

pub fn run() {
    tagged_play();
    large_element();
}
