//! Clients that join, idle, drop off, crash and leave, around a relay that collects and is killed.

use std::collections::BTreeSet;

use super::network::Network;
use super::{editor, for_each_seed};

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
    for_each_seed(12, 600, |seed, steps| {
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

#[test]
fn every_word_that_is_typed_and_not_deleted_ends_up_there_once() {
    for_each_seed(12, 400, |seed, steps| {
        let mut net = network(seed, "<doc> </doc>");
        let mut kept = BTreeSet::new();
        for step in 0..steps {
            let site = net.dice.below(net.sites.len());
            if let Some(doc) = net.sites[site].client.doc_mut() {
                let text = doc.to_xml();
                let at = net
                    .dice
                    .pick(&text.match_indices(' ').map(|(at, _)| at + 1).collect::<Vec<_>>())
                    .unwrap();
                match text[at..].split_once(' ') {
                    Some((word, _)) if net.dice.below(100) < kept.len() => {
                        doc.edit(at..at + word.len() + 1, "").unwrap();
                        // A merge as text may have taken the space from between two words.
                        kept.retain(|kept: &String| !word.contains(kept));
                    }
                    _ => {
                        doc.edit(at..at, &format!("w{step:06}x ")).unwrap();
                        kept.insert(format!("w{step:06}x"));
                    }
                }
                net.poll(site);
            }
            (0..12).for_each(|_| mishap(&mut net));
        }
        let text = net.converge();
        for word in &kept {
            assert_eq!(text.matches(word).count(), 1, "{word} in {text}");
        }
    });
}
