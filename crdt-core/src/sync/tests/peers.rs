//! Tests peers that sync with no server, over channels that come and go.

use std::collections::BTreeMap;

use super::random_edit;
use crate::simulation::{Step, assert_reached, describe, setting, simulate};
use crate::sync::Peer;
use crate::{Doc, Error};

/// Peers by their sites. Each numbers a channel by the site at its other end.
struct Group {
    peers: BTreeMap<u64, Peer>,
    /// The bytes on their way from one site to another.
    pipes: BTreeMap<(u64, u64), Vec<u8>>,
}

impl Group {
    fn new(xml: &str, window: u64) -> Self {
        Self {
            peers: [(1, Peer::new(Doc::from_xml(xml, 1).unwrap(), window))].into(),
            pipes: BTreeMap::new(),
        }
    }

    fn peer(&mut self, site: u64) -> &mut Peer {
        self.peers.get_mut(&site).unwrap()
    }

    fn invite(&mut self, host: u64, site: u64) {
        describe!("site {host} invites site {site}");
        let peer = Peer::load(&self.peer(host).invite(site)).unwrap();
        self.peers.insert(site, peer);
    }

    fn connect(&mut self, a: u64, b: u64) {
        describe!("sites {a} and {b} connect");
        for (from, to) in [(a, b), (b, a)] {
            self.peer(from).open(to);
            self.pipes.insert((from, to), Vec::new());
        }
    }

    fn disconnect(&mut self, a: u64, b: u64) {
        describe!("sites {a} and {b} disconnect");
        for (from, to) in [(a, b), (b, a)] {
            self.peer(from).close(to);
            self.pipes.remove(&(from, to));
        }
    }

    fn deliver(&mut self, (from, to): (u64, u64), limit: usize) -> usize {
        let sent = self.peer(from).transmit(to);
        let pipe = self.pipes.get_mut(&(from, to)).unwrap();
        pipe.extend(sent);
        let bytes: Vec<u8> = pipe.drain(..limit.min(pipe.len())).collect();
        if !bytes.is_empty() {
            describe!("site {to} receives {} bytes from site {from}", bytes.len());
        }
        self.peer(to).receive(from, &bytes).unwrap();
        bytes.len()
    }

    fn channels(&self) -> Vec<(u64, u64)> {
        self.pipes.keys().copied().collect()
    }

    /// Delivers everything, and says how many bytes that was.
    fn deliver_all(&mut self) -> usize {
        let rounds = std::iter::repeat_with(|| {
            self.channels().into_iter().map(|channel| self.deliver(channel, usize::MAX)).sum()
        });
        rounds.take_while(|&bytes: &usize| bytes > 0).sum()
    }

    fn heartbeats(&mut self) {
        for _ in 0..4 {
            self.deliver_all();
            self.peers.values_mut().for_each(|peer| _ = peer.heartbeat());
        }
    }

    fn isolate(&mut self, site: u64) {
        self.channels()
            .into_iter()
            .filter(|&(from, _)| from == site)
            .for_each(|(a, b)| self.disconnect(a, b));
    }

    fn leave(&mut self, site: u64, through: u64) {
        describe!("site {site} leaves");
        self.peer(site).leave();
        self.isolate(site);
        self.connect(site, through);
        self.deliver_all();
        self.isolate(site);
        self.peers.remove(&site);
    }
}

#[test]
fn peers_that_collect_render_as_a_replica_that_never_does() {
    const STEPS_PER_EDIT: usize = 10;
    let edits = setting("COXML_STEPS", 500) as usize;
    simulate(12, |run| {
        let mut group = Group::new(random_edit::START, [0, 60][run.seed as usize % 2]);
        let (mut changes, mut collections) = (Vec::new(), 0);
        let mut reference = group.peer(1).doc().fork(u64::MAX);
        let mut newcomers = 2..;
        for Step { number, mut rng } in run.steps(edits * STEPS_PER_EDIT) {
            let sites: Vec<u64> = group.peers.keys().copied().collect();
            let (a, b) = (rng.choice(&sites).cloned().unwrap(), rng.choice(&sites).cloned().unwrap());
            match (rng.usize(..200), rng.choice(group.channels())) {
                _ if number % STEPS_PER_EDIT == 0 => {
                    describe!("site {a} edits");
                    let doc = group.peer(a).doc_mut();
                    let before = doc.vector();
                    random_edit::edit(doc, &mut changes, &mut rng);
                    reference.apply_in_order(&doc.update_for(&before).unwrap()).unwrap();
                }
                (0..=1, _) if sites.len() < 5 => group.invite(a, newcomers.next().unwrap()),
                (2, _) if a != b => group.leave(a, b),
                (3..=4, Some((a, b))) => group.disconnect(a, b),
                (5, _) => {
                    describe!("site {a} is saved and loaded");
                    group.isolate(a);
                    *group.peer(a) = Peer::load(&group.peer(a).save()).unwrap();
                }
                (6..=15, _) if a != b => group.connect(a, b),
                (16..=45, _) => {
                    describe!("site {a} has a heartbeat");
                    collections += usize::from(group.peer(a).heartbeat());
                }
                (_, Some(channel)) => _ = group.deliver(channel, rng.usize(1..=1000)),
                _ => {}
            }
        }
        let sites: Vec<u64> = group.peers.keys().copied().collect();
        sites.windows(2).for_each(|pair| group.connect(pair[0], pair[1]));
        group.heartbeats();
        assert_reached(collections > 0, "a collection");
        for peer in group.peers.values() {
            assert_eq!(peer.doc().to_xml(), reference.to_xml());
            assert_reached(peer.doc().horizon() > 0, "a collection at every peer");
        }
    });
}

#[test]
fn only_what_the_other_lacks_is_sent() {
    let mut group = Group::new(&format!("<doc>{}</doc>", "<p>text</p>".repeat(5000)), 100);
    group.invite(1, 2);
    group.peer(1).doc_mut().edit(8..8, "one ").unwrap();
    group.peer(2).doc_mut().edit(12..12, " two").unwrap();
    group.connect(1, 2);
    assert!(group.deliver_all() < 400);
    assert!(group.peers.values().all(|peer| peer.doc().to_xml().starts_with("<doc><p>one text two</p>")));
}

#[test]
fn the_last_k_ticks_can_always_be_undone_and_an_absent_peer_holds_collection_back() {
    let mut group = Group::new("<p></p>", 10);
    group.invite(1, 2);
    group.invite(2, 3);
    group.connect(1, 2);
    let old = group.peer(1).doc_mut().edit(3..3, "old").unwrap().unwrap();
    group.peer(1).doc_mut().edit(6..6, " and twenty more ticks ").unwrap();
    let new = group.peer(1).doc_mut().edit(3..3, "new ").unwrap().unwrap();
    group.heartbeats();
    assert!(group.peer(1).doc().horizon() < old.clock);

    group.connect(2, 3);
    group.heartbeats();
    assert!(group.peer(1).doc().horizon() > old.clock);
    assert!(group.peer(3).doc_mut().undo(old).is_err());
    group.peer(3).doc_mut().undo(new).unwrap();
    group.deliver_all();
    assert_eq!(group.peer(1).doc().to_xml(), "<p>old and twenty more ticks </p>");
}

#[test]
fn sites_that_have_left_leave_nothing_behind() {
    let mut group = Group::new(r#"<p n="0"/>"#, 0);
    let mut sizes = Vec::new();
    for site in 2..300 {
        group.invite(1, site);
        group.peer(site).doc_mut().set_xml(&format!(r#"<p n="{}"/>"#, site % 10)).unwrap();
        group.leave(site, 1);
        group.heartbeats();
        sizes.push(group.peer(1).save().len());
    }
    assert!(sizes[297] < sizes[5] + 32, "{} and then {}", sizes[5], sizes[297]);
}

#[test]
fn a_peer_of_another_document_is_refused() {
    let [mut ours, mut theirs] = [1, 2].map(|site| Peer::new(Doc::from_xml("<p/>", site).unwrap(), 0));
    ours.open(0);
    theirs.open(0);
    assert!(matches!(ours.receive(0, &theirs.transmit(0)), Err(Error::OtherDocument)));
}
