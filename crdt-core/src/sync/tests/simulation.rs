//! Clients that join, idle, drop off, crash and leave, around a relay that collects and is killed.

use std::collections::BTreeSet;

use super::editor;
use super::network::Network;
use crate::simulation::{for_seeds, setting};

/// One thing happens that is not an edit.
fn mishap(net: &mut Network) {
    let (site, limit) = (net.dice.below(net.sites.len()), 1 + net.dice.below(400));
    match net.dice.below(400) {
        0 => net.restart(),
        1..=2 => net.cut(site),
        3..=4 => net.set_reachable(site, false),
        5..=14 => net.set_reachable(site, true),
        15..=16 if net.sites[site].client.doc().is_some() => net.reopen(site),
        17..=18 if net.sites.len() < 6 => _ = net.visitor(),
        19..=20 if net.sites.len() > 2 && net.sites[site].client.unsent().next().is_none() => {
            // Half of them say goodbye.
            if limit % 2 == 0 {
                net.sites[site].client.leave();
                net.poll(site);
            }
            net.sites.swap_remove(site);
        }
        21..=40 => net.now += 1,
        41..=90 => net.advance(),
        91..=240 => _ = net.upload(site, limit),
        _ => {
            net.poll(site);
            net.download(site, limit * 4);
        }
    }
}

/// Each pairing of a short and a long undo window and offline limit.
fn network(seed: u64, xml: &str) -> Network {
    let mut net = Network::new(seed, xml, [0, 4][seed as usize % 2], [3, 40][seed as usize / 2 % 2]);
    for _ in 0..3 {
        net.join();
    }
    net
}

#[test]
fn a_relay_that_collects_renders_as_a_replica_that_never_does() {
    let totals = std::cell::Cell::new((0, 0));
    let steps = setting("COXML_STEPS", 600);
    for_seeds(12, |seed| {
        let (mut net, mut changes) = (network(seed, editor::START), Vec::new());
        for step in 1..=steps {
            let site = net.dice.below(net.sites.len() + 1);
            if site == net.sites.len() {
                net.relay.edit("script", net.now, |doc| editor::edit(doc, &mut changes, &mut net.dice));
                net.commit();
            } else if let Some(doc) = net.sites[site].client.doc_mut() {
                editor::edit(doc, &mut changes, &mut net.dice);
                net.poll(site);
            }
            (0..12).for_each(|_| mishap(&mut net));
            assert_eq!(net.relay.doc().to_xml(), net.disk.witness.to_xml());
            if step % 300 == 0 {
                net.converge();
            }
        }
        net.converge();
        let rewrites: usize = net.sites.iter().map(|site| site.rewrites).sum();
        totals.set((totals.get().0 + net.collections, totals.get().1 + rewrites));
    });
    let (collections, rewrites) = totals.get();
    println!("{collections} collections, {rewrites} rewrites");
    assert!(collections > 0);
}

/// Each keystroke is another Chinese character, so that each can be told apart and is a word of its own.
#[test]
fn every_keystroke_that_was_not_deleted_ends_up_there_once() {
    let steps = setting("COXML_STEPS", 400);
    for_seeds(12, |seed| {
        let (mut net, mut kept) = (network(seed, "<doc></doc>"), BTreeSet::new());
        for key in ('一'..='龥').take(steps as usize) {
            let site = net.dice.below(net.sites.len());
            if let Some(doc) = net.sites[site].client.doc_mut() {
                let text: Vec<char> = doc.to_xml().chars().collect();
                let at = "<doc>".len() + net.dice.below(text.len() - "<doc></doc>".len() + 1);
                if text[at] != '<' && net.dice.below(100) < kept.len() {
                    doc.edit(at..at + 1, "").unwrap();
                    kept.remove(&text[at]);
                } else {
                    doc.edit(at..at, &key.to_string()).unwrap();
                    kept.insert(key);
                }
                net.poll(site);
            }
            (0..12).for_each(|_| mishap(&mut net));
        }
        let text = net.converge();
        for &key in &kept {
            assert_eq!(text.matches(key).count(), 1, "{key} in {text}");
        }
    });
}
