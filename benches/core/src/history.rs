//! Measures how much many sites or a long history slow down an edit and an undo.

use crdt_core::{ChangeId, Doc, Position};
use fastrand::Rng;

use crate::input::{made_up_file, made_up_trace};
use crate::measure::{Figure, heap, row, time, time_after};
use crate::typing::{in_root, type_coxml};

const CHANGES: usize = 100_000;
const KEYSTROKES: usize = 10_000;

/// A document into which `writes` letters were typed, each at a different offset. If `sites` is more than one, each
/// letter comes from a new site.
pub fn written_by(sites: usize, writes: usize) -> Doc {
    let start = Doc::from_xml(&in_root(&"-".repeat(writes)), 1).unwrap();
    let (mut doc, mut author) = (start.fork(2), start.fork(3));
    for write in 0..writes {
        if sites > 1 {
            author = start.fork(4 + write as u64);
        }
        let at = 6 + writes - write;
        author.edit(at..at, "x").unwrap();
        doc.apply(&author.take_update().unwrap()).unwrap();
    }
    doc
}

/// The average time of a keystroke, with encoding its update. Keys come in bursts of ten, at offsets chosen by `place`.
pub fn keystroke(doc: &Doc, place: impl Fn(&Doc, &mut Rng) -> usize) -> Figure {
    let prepared = || {
        let mut places: Vec<_> =
            (0..KEYSTROKES / 10).scan(Rng::with_seed(3), |rng, _| Some(place(doc, rng))).collect();
        // Typing from the end backwards keeps the remaining offsets valid.
        places.sort_unstable_by(|a, b| b.cmp(a));
        let mut doc = doc.fork(u64::MAX);
        // The first edit of a copy reallocates its buffers. A document in use has already paid for that.
        doc.edit(places[0]..places[0], "k").unwrap();
        (doc, places)
    };
    let (figure, typed) = time_after(prepared, |(mut doc, places)| {
        for at in places.into_iter().flat_map(|start| start..start + 10) {
            doc.edit(at..at, "k").unwrap();
            doc.take_update().unwrap();
        }
        doc
    });
    assert_eq!(typed.len_utf16(), doc.len_utf16() + KEYSTROKES + 1);
    figure.each(KEYSTROKES)
}

pub fn anywhere_in_root(doc: &Doc, rng: &mut Rng) -> usize {
    let margin = "</text>".len();
    rng.usize(margin..doc.len_utf16() - margin)
}

fn undo(doc: &Doc, change: ChangeId) -> Figure {
    let prepared = || {
        let mut doc = doc.fork(3);
        doc.set_attr(doc.root().unwrap(), "warm", Some("up")).unwrap();
        doc
    };
    let (figure, undone) = time_after(prepared, |mut doc| doc.undo(change).map(|_| doc).unwrap());
    assert!(
        undone.change(change).unwrap().undone
            && undone.to_xml() == Doc::load(&undone.save(), 4).unwrap().to_xml()
    );
    figure
}

const KINDS: [&str; 6] = ["wrap", "unwrap", "split", "join", "move", "delete"];

/// One change of this kind to a small element at a random place, if it can be made there.
fn restructure(doc: &mut Doc, kind: &str, rng: &mut Rng) -> Option<ChangeId> {
    let at = rng.usize(..doc.len_utf16());
    let edge = doc.edge_at(at)?;
    let range = doc.range(edge).filter(|range| range.len() < 500)?;
    let (next, name) = (doc.edge_at(range.end + 1)?, doc.name(edge).ok()?);
    match kind {
        "wrap" => doc.wrap(at..at + 3, "hi").ok().and(doc.last_change()),
        "unwrap" if name != "p" => doc.unwrap(edge).ok()?,
        "split" => doc.split(at).ok().and(doc.last_change()),
        "join" if doc.name(next) == Ok(name) => doc.join(edge, next).ok()?,
        "move" => {
            let to = doc.edge_at(rng.usize(..doc.len_utf16())).filter(|&to| Some(to) != doc.root())?;
            doc.move_to(edge, Position::After(to)).ok()?
        }
        "delete" => doc.del(edge).ok()?,
        _ => None,
    }
}

fn restructured() -> (Doc, Vec<ChangeId>) {
    let (mut doc, mut rng) = (Doc::from_xml(&made_up_file(10_000_000), 1).unwrap(), Rng::with_seed(4));
    let mut changes = Vec::new();
    while changes.len() < CHANGES {
        changes.extend(restructure(&mut doc, KINDS[changes.len() % KINDS.len()], &mut rng));
    }
    (doc, changes)
}

/// The worst case: the oldest change wrapped all the text, and every later one wrapped a word in it.
fn wrapped_inside_the_oldest() -> (Doc, ChangeId) {
    let mut doc = Doc::from_xml(&in_root(&"word ".repeat(CHANGES)), 1).unwrap();
    let outer = doc.wrap(doc.content(doc.root().unwrap()).unwrap(), "div").unwrap();
    let (oldest, start) = (doc.last_change().unwrap(), doc.content(outer).unwrap().start);
    for word in (1..CHANGES).rev() {
        doc.wrap(start + 5 * word..start + 5 * word + 4, "w").unwrap();
    }
    (doc, oldest)
}

fn load(doc: &Doc) -> Figure {
    let saved = doc.save();
    time(|| Doc::load(&saved, 2).unwrap()).0
}

/// 200,000 writes over 100 attributes, by 10,000 sites, collected as they go.
fn churned() -> Doc {
    let mut relay = Doc::from_xml("<config></config>", 1).unwrap();
    for site in 0..10_000 {
        let mut visitor = relay.fork(site + 2);
        for write in site * 20..site * 20 + 20 {
            visitor
                .set_attr(relay.root().unwrap(), &format!("key{}", write % 100), Some(&write.to_string()))
                .unwrap();
        }
        relay.apply(&visitor.take_update().unwrap()).unwrap();
        if site % 20 == 19 {
            relay.collect(relay.clock(), relay.clock());
        }
    }
    relay
}

pub fn run() {
    let [one, many] = [1, 10_000].map(|sites| keystroke(&written_by(sites, 10_000), anywhere_in_root));
    row("An edit after 10,000 sites have written", many, "one site", one, Some(1.2));

    let mut changes = Vec::new();
    let typed = type_coxml(Doc::from_xml(&in_root(""), 1).unwrap(), &made_up_trace(CHANGES).edits, |doc| {
        changes.extend(doc.last_change())
    });
    row(
        "Undoing the oldest of 100,000 text changes",
        undo(&typed, changes[0]),
        "the newest",
        undo(&typed, changes[changes.len() - 1]),
        Some(10.0),
    );

    let (doc, changes) = restructured();
    let slowest = changes[..KINDS.len()]
        .iter()
        .map(|&change| undo(&doc, change))
        .max_by(|a, b| a.value().total_cmp(&b.value()));
    row(
        "Undoing the oldest of 100,000 structural changes, slowest of six kinds",
        slowest.unwrap(),
        "a full load",
        load(&doc),
        Some(0.1),
    );
    let (doc, oldest) = wrapped_inside_the_oldest();
    row(
        "Undoing a wrap that holds all the 100,000 later ones",
        undo(&doc, oldest),
        "a full load",
        load(&doc),
        Some(0.1),
    );

    let (mut xml, mut saved) = Default::default();
    let held = heap(|| {
        let doc = churned();
        (xml, saved) = (doc.to_xml(), doc.save().len());
        doc
    });
    let fresh = || Doc::from_xml(&xml, 1).unwrap();
    row(
        "Saved after 200,000 collected writes by 10,000 sites",
        Figure::Bytes(saved),
        "a fresh import",
        Figure::Bytes(fresh().save().len()),
        None,
    );
    row("Its heap", held, "a fresh import", heap(fresh), None);
}
