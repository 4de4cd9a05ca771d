//! Simulates clients that join, go offline, crash and leave, around a relay that collects and is killed.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::network::Network;
use super::random_edit;
use crate::simulation::{Run, Step, assert_reached, describe, setting, shrink_first_failure, simulate};

/// A round is one edit followed by twelve network events, so that most edits arrive before the next few are made.
const STEPS_PER_ROUND: usize = 13;

/// One random thing happens that is not an edit.
pub fn network_event(net: &mut Network) {
    let (site, limit) = (net.rng.usize(..net.sites.len()), net.rng.usize(1..=400));
    match net.rng.usize(..400) {
        0 => net.restart(),
        1..=2 => {
            describe!("client {site} loses its connection");
            net.disconnect(site);
        }
        3..=4 => net.set_reachable(site, false),
        5..=14 => net.set_reachable(site, true),
        15..=16 if net.sites[site].client.doc().is_some() => net.reopen(site),
        17..=18 if net.sites.len() < 6 => {
            describe!("a new client {} appears", net.sites.len());
            net.add_new_client();
        }
        19..=20 if net.sites.len() > 2 && net.sites[site].client.unsent().next().is_none() => {
            if net.rng.bool() {
                describe!("client {site} tells the relay that it is leaving");
                net.sites[site].client.leave();
                net.poll(site);
            }
            describe!("client {site} is gone, and the last client takes its number");
            net.sites.swap_remove(site);
        }
        21..=40 => {
            describe!("a second passes");
            net.now += 1;
        }
        41..=90 => net.advance(),
        91..=240 => _ = net.upload(site, limit),
        _ => {
            net.poll(site);
            net.download(site, limit * 4);
        }
    }
}

/// Three clients. Successive seeds go through each pairing of a short and a long undo window and offline limit.
fn network(seed: u64, xml: &str) -> Network {
    let (undo_window, offline_limit) = ([0, 4][seed as usize % 2], [3, 40][seed as usize / 2 % 2]);
    describe!(
        "three clients have {xml:?}; the undo window is {undo_window} s, the offline limit {offline_limit} s"
    );
    let mut net = Network::new(!seed, xml, undo_window, offline_limit);
    for _ in 0..3 {
        net.join();
    }
    net
}

/// Edits at the clients and at the relay, and compares the relay with a replica that never collects. `after_step` is
/// where a test can plant a fault.
fn edit_through_outages(run: &mut Run, rounds: usize, after_step: impl Fn(&mut Network)) -> Network {
    let (mut net, mut changes) = (network(run.seed, random_edit::START), Vec::new());
    for Step { number, rng } in run.steps(rounds * STEPS_PER_ROUND) {
        net.rng = rng;
        if number % STEPS_PER_ROUND == 0 {
            let site = net.rng.usize(..=net.sites.len());
            if site == net.sites.len() {
                describe!("the relay edits");
                net.relay.edit("script", net.now, |doc| random_edit::edit(doc, &mut changes, &mut net.rng));
                net.commit();
            } else if let Some(doc) = net.sites[site].client.doc_mut() {
                describe!("client {site} edits");
                random_edit::edit(doc, &mut changes, &mut net.rng);
                net.poll(site);
            }
        } else {
            network_event(&mut net);
        }
        after_step(&mut net);
        if (number + 1) % STEPS_PER_ROUND == 0 {
            describe!("the relay is compared with a replica that never collects");
            assert_eq!(net.relay.doc().to_xml(), net.disk.reference.to_xml());
        }
        if (number + 1) % (300 * STEPS_PER_ROUND) == 0 {
            net.converge();
        }
    }
    net.converge();
    net
}

#[test]
fn a_relay_that_collects_renders_as_a_replica_that_never_does() {
    let (collections, rewrites) = (Cell::new(0), Cell::new(0));
    let rounds = setting("COXML_STEPS", 600) as usize;
    simulate(12, |run| {
        let net = edit_through_outages(run, rounds, |_| {});
        collections.update(|sum| sum + net.collections);
        rewrites.update(|sum| sum + net.sites.iter().map(|site| site.rewrites).sum::<usize>());
    });
    println!("{} collections, {} rewrites", collections.get(), rewrites.get());
    assert_reached(collections.get() > 0, "a collection");
}

#[test]
fn a_long_run_with_a_disk_that_loses_records_shrinks_to_a_few_steps() {
    let (whole, shrunk) =
        shrink_first_failure(|run| _ = edit_through_outages(run, 600, |net| net.disk.rows.truncate(1)));
    assert!(whole > 100 && shrunk.steps.len() <= 5, "of {whole} steps, {}", shrunk.report());
    assert!(shrunk.transcript.contains("the relay is killed"), "{}", shrunk.report());
}

/// Each keystroke is another Chinese character, so that each can be told apart and is a word of its own.
#[test]
fn every_keystroke_that_was_not_deleted_ends_up_there_once() {
    let keys: Vec<char> = ('一'..='龥').collect();
    let rounds = keys.len().min(setting("COXML_STEPS", 400) as usize);
    simulate(12, |run| {
        let (mut net, mut kept) = (network(run.seed, "<doc></doc>"), BTreeSet::new());
        for Step { number, rng } in run.steps(rounds * STEPS_PER_ROUND) {
            net.rng = rng;
            if number % STEPS_PER_ROUND != 0 {
                network_event(&mut net);
                continue;
            }
            let (site, key) = (net.rng.usize(..net.sites.len()), keys[number / STEPS_PER_ROUND]);
            if let Some(doc) = net.sites[site].client.doc_mut() {
                let text: Vec<char> = doc.to_xml().chars().collect();
                let at = "<doc>".len() + net.rng.usize(..=text.len() - "<doc></doc>".len());
                if text[at] != '<' && net.rng.usize(..100) < kept.len() {
                    describe!("client {site} deletes {}", text[at]);
                    doc.edit(at..at + 1, "").unwrap();
                    kept.remove(&text[at]);
                } else {
                    describe!("client {site} types {key} at {at}");
                    doc.edit(at..at, &key.to_string()).unwrap();
                    kept.insert(key);
                }
                net.poll(site);
            }
        }
        let text = net.converge();
        for &key in &kept {
            assert_eq!(text.matches(key).count(), 1, "{key} in {text}");
        }
    });
}
