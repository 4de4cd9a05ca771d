//! Replays recorded typing sessions, and checks that a collected document is about as small as its visible text.

mod common;

use crdt_core::Doc;
use serde_json::Value;

const OPEN: &str = "<text>";

fn trace(name: &str) -> Value {
    let file = std::fs::File::open(common::corpus("traces").join(format!("{name}.json.gz"))).unwrap();
    serde_json::from_reader(std::io::BufReader::new(flate2::read::GzDecoder::new(file))).unwrap()
}

/// The text without markup characters. The traces count code points and have none outside the basic plane, so their
/// offsets are also UTF-16 offsets.
fn plain(text: &Value) -> String {
    text.as_str().unwrap().replace(['<', '>', '&'], "_")
}

fn in_root(text: &Value) -> String {
    format!("{OPEN}{}</text>", plain(text))
}

fn number(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

fn replay(doc: &mut Doc, transaction: &Value) {
    for patch in transaction["patches"].as_array().unwrap() {
        let from = OPEN.len() + number(&patch[0]);
        doc.edit(from..from + number(&patch[1]), &plain(&patch[2])).unwrap();
    }
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn friendsforever_replays_concurrently_to_its_end() {
    let trace = trace("friendsforever");
    let start = Doc::from_xml(&in_root(&"".into()), 9).unwrap();
    let transactions = trace["txns"].as_array().unwrap();
    let mut agents: Vec<_> = (0..number(&trace["numAgents"]))
        .map(|agent| (start.fork(agent as u64 + 1), vec![false; transactions.len()]))
        .collect();
    let mut updates: Vec<Option<Vec<u8>>> = Vec::new();
    let parents = |index: usize| transactions[index]["parents"].as_array().unwrap().iter().map(number);
    for (index, transaction) in transactions.iter().enumerate() {
        let (doc, has) = &mut agents[number(&transaction["agent"])];
        // Newest first, so nearly every update has to wait for the one before it.
        let mut lacking: Vec<_> = parents(index).collect();
        while let Some(earlier) = lacking.pop() {
            if !std::mem::replace(&mut has[earlier], true) {
                updates[earlier].iter().for_each(|update| doc.apply(update).unwrap());
                lacking.extend(parents(earlier));
            }
        }
        replay(doc, transaction);
        has[index] = true;
        updates.push(doc.take_update());
    }
    for (doc, _) in &mut agents {
        updates.iter().flatten().for_each(|update| doc.apply(update).unwrap());
        assert!(doc.to_xml() == in_root(&trace["endContent"]));
    }
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn a_collected_trace_saves_to_within_twice_a_fresh_import() {
    for name in ["automerge-paper", "seph-blog1", "sveltecomponent", "friendsforever_flat"] {
        let trace = trace(name);
        let mut doc = Doc::from_xml(&in_root(&trace["startContent"]), 1).unwrap();
        trace["txns"].as_array().unwrap().iter().for_each(|transaction| replay(&mut doc, transaction));
        let (end, whole) = (in_root(&trace["endContent"]), doc.save().len());
        assert!(doc.collect(doc.clock(), doc.clock()));
        let (collected, fresh) = (doc.save(), Doc::from_xml(&end, 1).unwrap().save().len());
        println!("{name}: {whole} bytes with history, {} collected, {fresh} fresh", collected.len());
        assert!(Doc::load(&collected, 2).unwrap().to_xml() == end);
        assert!(collected.len() <= 2 * fresh);
    }
}

/// A replica that has received 20 attribute writes from each of `sites` sites, as a relay would, and collected them.
fn churn(sites: u64) -> Doc {
    let mut relay = Doc::from_xml("<config/>", 1).unwrap();
    let root = relay.root().unwrap();
    for site in 0..sites {
        let mut visitor = relay.fork(u64::MAX - site);
        for write in site * 20..site * 20 + 20 {
            visitor
                .set_attr(root, &format!("key{}", write % 100), Some(&format!("{:06}", write % 997)))
                .unwrap();
        }
        relay.apply_in_order(&visitor.take_update().unwrap()).unwrap();
        if site % 20 == 19 {
            assert!(relay.collect(relay.clock(), relay.clock()));
        }
    }
    relay
}

#[test]
fn collected_attribute_writes_cost_what_their_visible_values_do() {
    let (few, many) = (churn(20), churn(10_000));
    let fresh = Doc::from_xml(&many.to_xml(), 1).unwrap().save().len();
    let [few, saved] = [&few, &many].map(|doc| doc.save().len());
    println!("{saved} bytes after 200,000 writes, {few} after 400, {fresh} fresh");
    assert!(saved <= fresh + 64 && saved <= few + 32);
    assert_eq!(many.vector().iter().count(), 0, "the sites have left nothing");
}
