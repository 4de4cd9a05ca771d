//! Measures importing, holding, saving and loading a large file.

use std::io::Write;

use crdt_core::Doc;
use flate2::{Compression, write::GzEncoder};
use yrs::updates::decoder::Decode;
use yrs::{
    GetString, ReadTxn, StateVector, Transact, TransactionMut, Update, Xml, XmlElementPrelim, XmlFragment,
    XmlTextPrelim,
};

use crate::input::large_file;
use crate::measure::{Figure, heap, row, time};
use crate::typing::new_yrs;

fn parse(xml: &str) -> roxmltree::Document<'_> {
    roxmltree::Document::parse_with_options(
        xml,
        roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() },
    )
    .unwrap()
}

/// Elements, attributes and text are all that yrs can hold. Inserting at the front spares it a search.
fn copy_children(transaction: &mut TransactionMut, parent: &impl XmlFragment, node: roxmltree::Node) {
    for child in node.children().rev() {
        if child.is_element() {
            let element = parent.push_front(transaction, XmlElementPrelim::empty(child.tag_name().name()));
            for attribute in child.attributes() {
                element.insert_attribute(transaction, attribute.name(), attribute.value());
            }
            copy_children(transaction, &element, child);
        } else if let (true, Some(text)) = (child.is_text(), child.text()) {
            parent.push_front(transaction, XmlTextPrelim::new(text));
        }
    }
}

fn import_yrs(xml: &str) -> yrs::Doc {
    let doc = new_yrs();
    let fragment = doc.get_or_insert_xml_fragment("xml");
    copy_children(&mut doc.transact_mut(), &fragment, parse(xml).root());
    doc
}

fn render_yrs(doc: &yrs::Doc) -> String {
    doc.get_or_insert_xml_fragment("xml").get_string(&doc.transact())
}

pub fn run() {
    let (name, xml) = large_file();
    let import = || Doc::from_xml(&xml, 1).unwrap();
    let ((ours, doc), (yrs, yrs_doc)) = (time(import), time(|| import_yrs(&xml)));
    row(&format!("Importing {name}"), ours, "roxmltree", time(|| parse(&xml)).0, Some(2.0));
    row("", ours, "yrs", yrs, Some(0.5));
    row("Its heap, text included", heap(import), "yrs", heap(|| import_yrs(&xml)), Some(0.25));

    let (saved, mut gzip) = (doc.save(), GzEncoder::new(Vec::new(), Compression::default()));
    gzip.write_all(xml.as_bytes()).unwrap();
    row(
        "Its saved size",
        Figure::Bytes(saved.len()),
        "gzip",
        Figure::Bytes(gzip.finish().unwrap().len()),
        Some(1.5),
    );

    let yrs_saved = yrs_doc.transact().encode_state_as_update_v1(&StateVector::default());
    let (ours, (text, _)) = time(|| {
        let doc = Doc::load(&saved, 2).unwrap();
        (doc.to_xml(), doc)
    });
    let (yrs, (yrs_text, _)) = time(|| {
        let doc = new_yrs();
        doc.transact_mut().apply_update(Update::decode_v1(&yrs_saved).unwrap()).unwrap();
        (render_yrs(&doc), doc)
    });
    assert!(text == xml && yrs_text.len() == render_yrs(&yrs_doc).len());
    row("Loading and rendering it", ours, "yrs", yrs, Some(0.2));
}
