//! Measures how time and memory grow with each way in which a document can be large.

use std::path::Path;

use crdt_core::Doc;
use fastrand::Rng;

use crate::history::{anywhere_in_root, keystroke, written_by};
use crate::input::{made_up_file, made_up_trace, words};
use crate::measure::{Figure, heap, time, time_after};
use crate::plot;
use crate::typing::{in_root, type_coxml};

const SCALES: [usize; 3] = [1, 10, 100];

/// A way to be large, its size at scale 1, and a document of a given size.
type Shape = (&'static str, usize, fn(usize) -> Doc);

fn import(xml: &str) -> Doc {
    Doc::from_xml(xml, 1).unwrap()
}

fn siblings(count: usize, sibling: &str) -> String {
    format!("<list>{}</list>", sibling.repeat(count))
}

const SHAPES: [Shape; 5] = [
    ("bytes of file", 600_000, |bytes| import(&made_up_file(bytes))),
    ("changes", 10_000, |changes| type_coxml(import(&in_root("")), &made_up_trace(changes).edits, |_| {})),
    ("sites", 300, |sites| written_by(sites, sites)),
    ("siblings", 10_000, |count| import(&siblings(count, "<item>text</item>"))),
    ("bytes of one text", 600_000, |bytes| {
        import(&in_root(&words(&mut Rng::with_seed(5), bytes / 6).replace('o', "ö")))
    }),
];

/// Edits of a whole file that a careless reconciler takes quadratic time over: old and new text at a scale.
type Rewrite = (&'static str, fn(usize) -> (String, String));

const REWRITES: [Rewrite; 4] = [
    ("re-indenting a file", |scale| {
        edited(made_up_file(100_000 * scale), |xml| xml.replace("\n<", "\n    <"))
    }),
    ("one of many identical siblings", |scale| {
        let half = "<item>text</item>\n".repeat(2_500 * scale);
        (siblings(2, &half), format!("<list>{half}<item>other</item>{half}</list>"))
    }),
    ("every sibling changed", |scale| {
        edited(siblings(5_000 * scale, "<item>text</item>\n"), |xml| xml.replace("<item>", "<item a='1'>"))
    }),
    ("many words of a file on one line", |scale| {
        edited(in_root(&words(&mut Rng::with_seed(6), 20_000 * scale)), |xml| xml.replace("kalo ", "new "))
    }),
];

fn edited(old: String, edit: impl Fn(&str) -> String) -> (String, String) {
    let new = edit(&old);
    (old, new)
}

/// A random offset just after a start tag, or anywhere in a text that has no tags.
fn in_text(doc: &Doc, rng: &mut Rng) -> usize {
    let at = anywhere_in_root(doc, rng);
    let (edge, root) = (doc.edge_at(at).unwrap(), doc.root().unwrap());
    if edge == root && doc.name(root).unwrap() == "text" { at } else { doc.content(edge).unwrap().start + 1 }
}

pub fn run(folder: &Path) {
    println!("| Size | Import | Load | Heap | A keystroke |\n|--:|--:|--:|--:|--:|");
    let mut panels = ["Import", "Load", "Heap", "A keystroke"].map(|title| (title, Vec::new()));
    for (unit, size, build) in SHAPES {
        let rows = SCALES.map(|scale| {
            let doc = build(size * scale);
            let (xml, saved) = (doc.to_xml(), doc.save());
            let load = || Doc::load(&saved, 2).unwrap();
            let (loading, loaded) = time(load);
            assert!(loaded.to_xml() == xml);
            let figures = [time(|| import(&xml)).0, loading, heap(load), keystroke(&doc, in_text)];
            println!(
                "| {} {unit} | {} |",
                size * scale,
                figures.map(|figure| figure.to_string()).join(" | ")
            );
            figures
        });
        panels
            .iter_mut()
            .enumerate()
            .for_each(|(column, panel)| panel.1.push((unit, rows.map(|row| row[column]))));
    }
    println!("\n| Reconciling | 100 KB | 1 MB | 10 MB |\n|---|--:|--:|--:|");
    let rewrites = REWRITES.map(|(name, texts)| {
        let figures: [Figure; 3] = SCALES.map(|scale| {
            let (old, new) = texts(scale);
            let (figure, doc) =
                time_after(|| import(&old), |mut doc| doc.set_xml(&new).map(|_| doc).unwrap());
            assert!(doc.to_xml() == new);
            figure
        });
        println!("| {name} | {} |", figures.map(|figure| figure.to_string()).join(" | "));
        (name, figures)
    });
    let panels: Vec<_> = panels.into_iter().chain([("Reconciling", rewrites.to_vec())]).collect();
    std::fs::write(folder.join("growth.svg"), plot::svg(&panels)).unwrap();
}
