//! Editing an element's tags does not read its content. These tests hold that to a parse of the whole text.

use crdt_core::{Doc, Patch};
use fastrand::Rng;

const START: &str =
    "<r xmlns='urn:r' xmlns:a='urn:1'><s xmlns:b='urn:2'><t><u a:k='' b:k=''>x</u></t></s></r>";
const NAMES: [&str; 5] = ["p", "q", "a:p", "b:p", "c:p"];
const DECLARATIONS: [&str; 4] = ["xmlns", "xmlns:a", "xmlns:b", "xmlns:c"];
const NAMESPACES: [&str; 9] = [
    "urn:1",
    "urn:2",
    "urn:3",
    "urn:4",
    "urn: 5",
    "urn:\n5",
    "urn:&#49;",
    "",
    "http://www.w3.org/2000/xmlns/",
];

fn patch(from: usize, to: usize, text: impl Into<String>) -> Patch {
    Patch { from, to, text: text.into() }
}

/// The patches that rename one of the outer three elements, or give it other declarations, or both.
fn random_patches(doc: &Doc, rng: &mut Rng) -> Vec<Patch> {
    let xml = doc.to_xml();
    let start = xml.match_indices('<').nth(rng.usize(..3)).unwrap().0;
    let edge = doc.edge_at(start + 1).unwrap();
    let (content, old_name) = (doc.content(edge).unwrap(), doc.name(edge).unwrap());
    let (name_end, name) = (start + 1 + old_name.len(), rng.choice(NAMES).unwrap());
    let mut patches = Vec::new();
    if rng.bool() {
        patches.push(patch(start + 1, name_end, name));
    }
    let renames = !patches.is_empty();
    if !renames || rng.bool() {
        let mut declare = |name| rng.bool().then(|| format!(" {name}='{}'", rng.choice(NAMESPACES).unwrap()));
        let declarations: String = DECLARATIONS.into_iter().filter_map(&mut declare).collect();
        patches.push(patch(name_end, content.start - 1, declarations));
    }
    if renames {
        let name = if rng.usize(..10) == 0 { "other" } else { name };
        patches.push(patch(content.end + 2, content.end + 2 + old_name.len(), name));
    }
    patches
}

/// Makes a random edit, which must be refused exactly if its result is ill-formed. Returns whether it was made.
fn edit(doc: &mut Doc, rng: &mut Rng) -> bool {
    let (patches, before) = (random_patches(doc, rng), doc.to_xml());
    let mut wanted = before.clone();
    patches.iter().rev().for_each(|patch| wanted.replace_range(patch.from..patch.to, &patch.text));
    let is_made = doc.edit_all(&patches).is_ok();
    assert_eq!(is_made, Doc::from_xml(&wanted, 9).is_ok(), "{before} to {wanted}");
    assert_eq!(doc.to_xml(), if is_made { wanted } else { before });
    is_made
}

#[test]
fn an_edit_of_tags_is_refused_exactly_when_the_whole_text_would_be() {
    let mut made = 0;
    for seed in 0..1000 {
        let (mut doc, mut rng) = (Doc::from_xml(START, 1).unwrap(), Rng::with_seed(seed));
        for step in 0..8 {
            made += usize::from(edit(&mut doc, &mut rng));
            if step == 3 {
                doc.collect(doc.clock(), doc.clock());
                doc = Doc::load(&doc.save(), 2).unwrap();
            }
        }
    }
    assert!((1000..7000).contains(&made), "{made}");
}

#[test]
fn concurrent_edits_of_tags_merge_to_what_a_fresh_load_shows() {
    let mut repaired = 0;
    for seed in 0..3000 {
        let (mut ada, mut rng) = (Doc::from_xml(START, 1).unwrap(), Rng::with_seed(seed));
        let mut bob = ada.fork(2);
        for doc in [&mut ada, &mut bob] {
            while !edit(doc, &mut rng) {}
        }
        ada.apply_in_order(&bob.take_update().unwrap_or_else(|| bob.update_for(&ada.vector()).unwrap()))
            .unwrap();
        let merged = ada.to_xml();
        assert!(Doc::from_xml(&merged, 9).is_ok(), "{seed}: {merged}");
        assert_eq!(Doc::load(&ada.save(), 3).unwrap().to_xml(), merged, "{seed}");
        repaired += usize::from(!ada.repairs().is_empty());
    }
    assert!(repaired > 10, "{repaired}");
}

#[test]
fn a_rename_is_checked_against_the_default_declarations_of_the_doctype() {
    let xml = "<!DOCTYPE r [<!ATTLIST r xmlns:a CDATA 'urn:a'>]><r><a:b/></r>";
    let (mut doc, start) = (Doc::from_xml(xml, 1).unwrap(), xml.find("<r>").unwrap() + 1);
    let end = xml.len() - 2;
    assert!(doc.edit_all(&[patch(start, start + 1, "s"), patch(end, end + 1, "s")]).is_err());
    assert_eq!(doc.to_xml(), xml);
}
