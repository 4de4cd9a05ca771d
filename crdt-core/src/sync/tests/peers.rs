//! Peers with no server, whose channels come and go.

use std::collections::BTreeMap;

use super::editor;
use crate::simulation::{Dice, for_seeds, setting};
use crate::sync::Peer;
use crate::{Doc, Error};

/// A channel's number is the site at its other end.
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
        let peer = Peer::load(&self.peer(host).invite(site)).unwrap();
        self.peers.insert(site, peer);
    }

    fn link(&mut self, a: u64, b: u64) {
        for (from, to) in [(a, b), (b, a)] {
            self.peer(from).open(to);
            self.pipes.insert((from, to), Vec::new());
        }
    }

    fn unlink(&mut self, a: u64, b: u64) {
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
        self.peer(to).receive(from, &bytes).unwrap();
        bytes.len()
    }

    fn links(&self) -> Vec<(u64, u64)> {
        self.pipes.keys().copied().collect()
    }

    /// Delivers everything, and says how many bytes that was.
    fn settle(&mut self) -> usize {
        let rounds = std::iter::repeat_with(|| {
            self.links().into_iter().map(|link| self.deliver(link, usize::MAX)).sum()
        });
        rounds.take_while(|&bytes: &usize| bytes > 0).sum()
    }

    fn heartbeats(&mut self) {
        for _ in 0..4 {
            self.settle();
            self.peers.values_mut().for_each(|peer| _ = peer.heartbeat());
        }
    }

    fn isolate(&mut self, site: u64) {
        self.links().into_iter().filter(|&(from, _)| from == site).for_each(|(a, b)| self.unlink(a, b));
    }

    fn leave(&mut self, site: u64, through: u64) {
        self.peer(site).leave();
        self.isolate(site);
        self.link(site, through);
        self.settle();
        self.isolate(site);
        self.peers.remove(&site);
    }
}

#[test]
fn peers_that_collect_render_as_a_replica_that_never_does() {
    let steps = setting("COXML_STEPS", 500);
    for_seeds(12, |seed| {
        let mut group = Group::new(editor::START, [0, 60][seed as usize % 2]);
        let (mut dice, mut changes, mut collections) = (Dice(seed), Vec::new(), 0);
        let mut witness = group.peer(1).doc().fork(u64::MAX);
        let mut newcomers = 2..;
        for step in 0..steps * 10 {
            let sites: Vec<u64> = group.peers.keys().copied().collect();
            let (a, b) = (dice.pick(&sites).unwrap(), dice.pick(&sites).unwrap());
            match (dice.below(200), dice.pick(&group.links())) {
                _ if step % 10 == 0 => {
                    let doc = group.peer(a).doc_mut();
                    let before = doc.vector();
                    editor::edit(doc, &mut changes, &mut dice);
                    witness.apply_in_order(&doc.update_for(&before).unwrap()).unwrap();
                }
                (0..=1, _) if sites.len() < 5 => group.invite(a, newcomers.next().unwrap()),
                (2, _) if a != b => group.leave(a, b),
                (3..=4, Some((a, b))) => group.unlink(a, b),
                (5, _) => {
                    group.isolate(a);
                    *group.peer(a) = Peer::load(&group.peer(a).save()).unwrap();
                }
                (6..=15, _) if a != b => group.link(a, b),
                (16..=45, _) => collections += usize::from(group.peer(a).heartbeat()),
                (_, Some(link)) => _ = group.deliver(link, 1 + dice.below(1000)),
                _ => {}
            }
        }
        let sites: Vec<u64> = group.peers.keys().copied().collect();
        sites.windows(2).for_each(|pair| group.link(pair[0], pair[1]));
        group.heartbeats();
        assert!(collections > 0);
        for peer in group.peers.values() {
            assert_eq!(peer.doc().to_xml(), witness.to_xml());
            assert!(peer.doc().horizon() > 0);
        }
    });
}

#[test]
fn only_what_the_other_lacks_is_sent() {
    let mut group = Group::new(&format!("<doc>{}</doc>", "<p>text</p>".repeat(5000)), 100);
    group.invite(1, 2);
    group.peer(1).doc_mut().edit(8..8, "one ").unwrap();
    group.peer(2).doc_mut().edit(12..12, " two").unwrap();
    group.link(1, 2);
    assert!(group.settle() < 400);
    assert!(group.peers.values().all(|peer| peer.doc().to_xml().starts_with("<doc><p>one text two</p>")));
}

#[test]
fn the_last_k_ticks_can_always_be_undone_and_an_absent_peer_holds_collection_back() {
    let mut group = Group::new("<p></p>", 10);
    group.invite(1, 2);
    group.invite(2, 3);
    group.link(1, 2);
    let old = group.peer(1).doc_mut().edit(3..3, "old").unwrap().unwrap();
    group.peer(1).doc_mut().edit(6..6, " and twenty more ticks ").unwrap();
    let new = group.peer(1).doc_mut().edit(3..3, "new ").unwrap().unwrap();
    group.heartbeats();
    assert!(group.peer(1).doc().horizon() < old.clock);

    group.link(2, 3);
    group.heartbeats();
    assert!(group.peer(1).doc().horizon() > old.clock);
    assert!(group.peer(3).doc_mut().undo(old).is_err());
    group.peer(3).doc_mut().undo(new).unwrap();
    group.settle();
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
