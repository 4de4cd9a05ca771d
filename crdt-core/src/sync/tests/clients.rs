//! Scripted scenarios for clients and a relay: going offline, coming back, limits and damaged data.

use super::network::{DAY, Network};
use crate::sync::relay::{Inbox, Relay, Snapshot};
use crate::sync::{Action, Client, RefusalKind, Status};

const TEXT: &str = "<doc><p>one two three</p><p>four</p></doc>";

/// A network with two clients, no undo window, and an offline limit of one day.
fn pair() -> (Network, usize, usize) {
    let mut net = Network::new(1, TEXT, 0, DAY);
    let (a, b) = (net.join(), net.join());
    (net, a, b)
}

#[test]
fn saved_means_seen_in_the_log() {
    let (mut net, a, _) = pair();
    net.replace(a, "one", "one more");
    assert_eq!(net.status(a), Status::Saving);
    net.upload(a, usize::MAX);
    assert_eq!(net.status(a), Status::Saving);
    net.download(a, usize::MAX);
    assert_eq!(net.status(a), Status::Saved);
}

#[test]
fn collection_waits_for_a_client_within_the_offline_limit() {
    let (mut net, a, b) = pair();
    net.set_reachable(b, false);
    net.replace(b, "two", "twofold");
    net.replace(a, "one two", "");
    net.deliver_all();
    net.now += DAY - 10;
    assert!(!net.collect());
    assert_eq!(net.converge(), "<doc><p>fold three</p><p>four</p></doc>");
    assert!(net.collect());
    assert_eq!(net.sites[b].rewrites, 0);
}

#[test]
fn undo_works_across_a_gap_and_a_reload() {
    let mut net = Network::new(1, TEXT, 30 * DAY, 30 * DAY);
    let (a, b) = (net.join(), net.join());
    let before = net.replace(b, "four", "four five");
    net.deliver_all();
    net.set_reachable(b, false);
    let during = net.replace(b, "one", "zero one");
    net.reopen(b);
    net.replace(a, "three", "three!");
    net.now += 20 * DAY;
    net.collect();
    net.converge();
    net.doc(b).undo(before).unwrap();
    net.doc(a).undo(during).unwrap();
    assert_eq!(net.converge(), TEXT.replace("three", "three!"));
}

#[test]
fn work_from_beyond_the_offline_limit_is_merged_and_not_taken_for_a_duplicate() {
    let (mut net, a, b) = pair();
    net.set_reachable(b, false);
    net.replace(b, "four", "four five");
    net.replace(a, "one two ", "a long new start and ");
    net.deliver_all();
    net.now += 2 * DAY;
    assert!(net.collect());
    net.reopen(b);
    assert_eq!(net.converge(), "<doc><p>a long new start and three</p><p>four five</p></doc>");
    assert_eq!(net.sites[b].rewrites, 1);
}

#[test]
fn where_both_replaced_a_word_beyond_the_limit_neither_is_lost() {
    let (mut net, a, b) = pair();
    net.set_reachable(b, false);
    net.replace(b, "two", "zwei");
    net.replace(a, "two", "deux");
    net.deliver_all();
    net.now += 2 * DAY;
    assert!(net.collect());
    let text = net.converge();
    assert!(text.contains("zwei") && text.contains("deux") && !text.contains("two"), "{text}");
}

#[test]
fn an_edit_whose_acknowledgement_was_lost_is_not_made_again_long_after() {
    let (mut net, a, b) = pair();
    net.replace(b, "four", "four five");
    net.upload(b, usize::MAX);
    net.set_reachable(b, false);
    net.deliver_all();
    net.replace(a, "five", "six");
    net.now += 2 * DAY;
    net.deliver_all();
    assert!(net.collect());
    assert_eq!(net.converge(), TEXT.replace("four", "four six"));
}

#[test]
fn a_client_that_returns_between_the_confirmation_and_the_collection_is_merged_too() {
    let (mut net, a, b) = pair();
    net.set_reachable(b, false);
    net.replace(b, "four", "four five");
    net.replace(a, "one", "a long new start");
    net.deliver_all();
    net.now += 2 * DAY;
    net.advance();
    net.deliver_all();
    net.advance();
    assert_eq!(net.collections, 0);
    assert_eq!(net.converge(), "<doc><p>a long new start two three</p><p>four five</p></doc>");
}

#[test]
fn unsent_work_survives_a_server_restored_from_a_backup() {
    let (mut net, a, b) = pair();
    let backup = net.disk.clone();
    net.replace(b, "one", "one lost");
    net.deliver_all();
    net.set_reachable(b, false);
    net.replace(b, "four", "four unsent");

    net.disk = backup;
    net.restart();
    net.deliver_all();
    // The new log grows past the place where the old one ended.
    for word in ["three", "three x", "three x x"] {
        net.replace(a, word, &format!("{word} x"));
        net.deliver_all();
    }
    assert_eq!(net.converge(), "<doc><p>one two three x x x</p><p>four unsent</p></doc>");
}

#[test]
fn two_tabs_share_their_work_offline_and_it_is_stored_once() {
    for away in [10, 2 * DAY] {
        let (mut net, a, tab) = pair();
        net.set_reachable(tab, false);
        let copy = Client::restore(net.random(), &net.sites[tab].journal, false).unwrap();
        let other = net.add(copy);
        net.set_reachable(other, false);
        net.replace(tab, "four", "four five");
        let update = net.sites[tab].client.unsent().next().unwrap().to_vec();
        net.sites[other].client.adopt(&update).unwrap();
        assert_eq!(net.text(other), net.text(tab));

        net.replace(a, "one", "a long new start");
        net.deliver_all();
        net.now += away;
        net.collect();
        net.set_reachable(other, true);
        net.deliver_all();
        assert_eq!(net.converge(), "<doc><p>a long new start two three</p><p>four five</p></doc>");
    }
}

#[test]
fn a_viewer_is_refused_and_keeps_its_text() {
    let mut net = Network::new(1, TEXT, 0, DAY);
    let viewer = net.add_new_client();
    net.sites[viewer].can_edit = false;
    net.deliver_all();
    net.replace(viewer, "one", "mine");
    net.deliver_all();
    assert!(matches!(net.status(viewer), Status::Stopped(refusal) if refusal.kind == RefusalKind::ReadOnly));
    assert_eq!((net.relay.doc().to_xml(), net.text(viewer)), (TEXT.into(), TEXT.replace("one", "mine")));
}

#[test]
fn nobody_writes_under_another_site_or_name() {
    let (mut net, ann, _) = pair();
    net.sites[ann].client.set_author("Ann");
    net.replace(ann, "one", "one!");
    net.deliver_all();
    let eve = net.add_new_client();
    (net.sites[eve].credential, net.sites[eve].author) = (666, Some("Eve".into()));
    net.deliver_all();

    let mut as_ann = net.doc(ann).clone();
    let anns_last = as_ann.clock();
    as_ann.set_author("Eve");
    as_ann.set_xml(&as_ann.to_xml().replace("two", "two?")).unwrap();
    net.sites[eve].client.adopt(&as_ann.take_update().unwrap()).unwrap();
    net.deliver_all();
    net.doc(eve).set_author("Ann");
    net.replace(eve, "four", "four?");
    net.converge();

    let (mut others, site) = (net.relay.doc().vector(), net.doc(ann).site());
    assert_eq!(others.get(site), anns_last);
    others.set(net.doc(eve).site(), 0);
    assert_eq!(crate::inspect(&net.relay.doc().update_for(&others).unwrap()).unwrap().authors, ["Eve"]);
    assert_eq!(net.text(ann), "<doc><p>one! two? three</p><p>four?</p></doc>");
}

#[test]
fn a_thousand_visitors_leave_the_handshake_and_the_relay_as_small_as_one() {
    let mut net = Network::new(1, TEXT, 0, DAY);
    let regular = net.join();
    let mut costs = Vec::new();
    for visitors in [1, 1000] {
        for _ in 0..visitors {
            let visitor = net.join();
            let typed = net.text(visitor).find("</p>").unwrap();
            let letter = if net.text(visitor).contains("x<") { "y" } else { "x" };
            net.doc(visitor).edit(typed - 1..typed, letter).unwrap();
            net.deliver_all();
            net.sites[visitor].client.leave();
            net.poll(visitor);
            net.sites.pop();
        }
        net.disconnect(regular);
        (net.sites[regular].sent, net.sites[regular].received) = (0, 0);
        net.deliver_all();
        net.replace(regular, "four", "four!");
        net.deliver_all();
        let traffic = net.sites[regular].sent + net.sites[regular].received;
        assert!(net.collect());
        costs.push((traffic, net.relay.snapshot().to_bytes().len()));
    }
    assert!(costs[1].0 < costs[0].0 + 32 && costs[1].1 < costs[0].1 + 64, "{costs:?}");
}

#[test]
fn clients_that_are_cut_off_together_return_apart_and_back_off() {
    let mut net = Network::new(1, TEXT, 0, DAY);
    let mut waits = |failures| {
        let waits = (0..200).map(|_| {
            let (mut client, mut now, mut wait) = (Client::new(net.random()), 0, 0);
            for _ in 0..failures {
                while !matches!(client.poll(now), Some(Action::Connect)) {}
                client.closed(now);
                wait = client.deadline().unwrap() - now;
                now += wait;
            }
            wait
        });
        waits.collect::<Vec<_>>()
    };
    let first = waits(1);
    assert!((0..10).all(|tenth| first.iter().filter(|&wait| wait / 100 == tenth).count() < 40));
    assert!((12_000..16_000).contains(&waits(20).into_iter().max().unwrap()));
}

#[test]
fn a_silent_connection_is_given_up() {
    let (mut net, a, _) = pair();
    let client = &mut net.sites[a].client;
    assert!(matches!(client.poll(client.deadline().unwrap()), Some(Action::Disconnect)));
    assert_eq!(client.status(), Status::Offline(None));
}

/// Each way of cutting `bytes` short, and several ways of changing each byte.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let flipped = |(at, mask): (usize, u8)| [&bytes[..at], &[bytes[at] ^ mask], &bytes[at + 1..]].concat();
    let flips = (0..bytes.len()).flat_map(|at| [(at, 0x01), (at, 0x80), (at, 0xff)]);
    (0..bytes.len()).map(|length| bytes[..length].to_vec()).chain(flips.map(flipped))
}

#[test]
fn every_damaged_byte_of_a_snapshot_or_record_is_noticed() {
    let (mut net, ..) = pair();
    let (before, snapshot) = (net.relay.clone(), net.relay.snapshot().to_bytes());
    net.relay.edit("script", 0, |doc| doc.set_xml("<doc/>")).unwrap();
    let record = net.relay.take_record().unwrap().bytes;
    assert!(damaged(&snapshot).all(|bytes| Snapshot::from_bytes(&bytes).is_err()));
    assert!(damaged(&record).all(|bytes| Relay::replay(&mut before.clone(), bytes).is_err()));
}

#[test]
fn a_damaged_journal_or_stream_never_gives_a_text_that_nobody_wrote() {
    let (mut net, a, _) = pair();
    net.replace(a, "one", "one more");
    net.deliver_all();
    let (journal, written) = (net.sites[a].journal.clone(), [TEXT.into(), net.text(a)]);
    for bytes in damaged(&journal) {
        if let Ok(client) = Client::restore(net.random(), &bytes, true) {
            assert!(written.contains(&client.doc().unwrap().to_xml()));
        }
        let mut inbox = Inbox::default();
        inbox.push(&bytes);
        while let Ok(Some(_)) = inbox.next_request() {}
        net.sites[a].client.received(&bytes, 0);
        net.disconnect(a);
        net.sites[a].client.retry();
        assert_eq!(net.converge(), written[1]);
    }
}
