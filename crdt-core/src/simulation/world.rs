//! Replicas, the network between them, and a witness that has everything at once and never collects.

use std::collections::{BTreeMap, VecDeque};

use super::author::{Author, START, patched};
use super::model::Model;
use super::{Dice, rogue};
use crate::{ChangeQuery, Doc, Error, Timestamp, Version, xml};

#[derive(Clone, Copy)]
pub struct Settings {
    pub start: &'static str,
    pub moves: bool,
    /// Whether to hold replicas to the model, which is too slow for long runs.
    pub model: bool,
    pub rogue: bool,
    /// In clock ticks. `None` never collects.
    pub undo_window: Option<u64>,
}

impl Settings {
    pub const EVERYTHING: Self =
        Self { start: START, moves: true, model: false, rogue: false, undo_window: None };
}

/// Each site's last clock.
type Clocks = BTreeMap<u64, u64>;

struct Replica {
    doc: Doc,
    /// The text, from patches alone.
    mirror: String,
    inbox: Vec<Vec<u8>>,
    is_cut_off: bool,
    /// What all have promised, and what they had done by then.
    may_collect: Option<(u64, u64, Clocks)>,
    /// What it has lately been.
    past: VecDeque<(Version, String)>,
}

pub struct World {
    settings: Settings,
    dice: Dice,
    author: Author,
    replicas: Vec<Replica>,
    pub witness: Doc,
    /// Of the sites whose work some replica has not collected.
    clocks: Clocks,
    next_site: u64,
    operations: usize,
    pub collections: usize,
}

impl Replica {
    fn new(mut doc: Doc, inbox: Vec<Vec<u8>>) -> Self {
        doc.record_patches(true);
        doc.set_author(&format!("site {}", doc.site()));
        Self { mirror: doc.to_xml(), doc, inbox, is_cut_off: false, may_collect: None, past: VecDeque::new() }
    }

    fn check(&mut self) {
        for patch in self.doc.take_patches() {
            self.mirror = patched(&self.mirror, &[patch]).expect("a patch fits the text");
        }
        assert_eq!(self.mirror, self.doc.to_xml(), "the patches add up to the rendering");
        assert_eq!(xml::check_document(&self.mirror, |_| {}).err(), None, "in {:?}", self.mirror);
        self.past.push_back((self.doc.version(), self.mirror.clone()));
        self.past.drain(..self.past.len().saturating_sub(200));
    }

    fn check_oldest_version(&mut self) {
        for (version, text) in &self.past {
            match self.doc.checkout(*version) {
                Ok(doc) => return assert_eq!(&doc.to_xml(), text, "a version is whole, or refused"),
                Err(error) => assert!(matches!(error, Error::Collected), "{error}"),
            }
        }
    }

    fn has(&self, clocks: &Clocks) -> bool {
        let own = self.doc.vector();
        clocks.iter().all(|(&site, &clock)| own.get(site) >= clock)
    }
}

impl World {
    pub fn new(seed: u64, settings: Settings) -> Self {
        let witness = Doc::from_xml(settings.start, 1).unwrap();
        let replicas = (2..5).map(|site| Replica::new(witness.fork(site), Vec::new())).collect();
        let author = Author::new(settings.moves);
        Self {
            settings,
            dice: Dice(seed),
            author,
            replicas,
            witness,
            clocks: Clocks::new(),
            next_site: 5,
            operations: 0,
            collections: 0,
        }
    }

    pub fn run(&mut self, operations: usize) {
        self.run_watched(operations, |_| {});
    }

    /// `watch` sees a replica after each of its edits.
    pub fn run_watched(&mut self, operations: usize, mut watch: impl FnMut(&Doc)) {
        while self.operations < operations {
            let index = self.dice.below(self.replicas.len());
            match self.dice.below(200) {
                0 => self.agree(),
                1 => self.join(index),
                2 => self.leave(index),
                3..7 => self.replicas[index].is_cut_off ^= true,
                7..12 => self.promise(),
                12..18 => self.collect(index),
                18..70 => self.deliver(index),
                _ => {
                    self.edit(index);
                    watch(&self.replicas[index].doc);
                }
            }
        }
        self.agree();
        self.promise();
        (0..self.replicas.len()).for_each(|index| self.collect(index));
        self.agree();
    }

    fn edit(&mut self, index: usize) {
        let replica = &mut self.replicas[index];
        replica.doc.set_time(self.operations as u64 / 8);
        if self.settings.rogue && self.dice.below(3) == 0 {
            rogue::act(&mut replica.doc, &mut self.dice);
        } else {
            self.author.act(&mut replica.doc, &mut self.dice);
        }
        replica.check();
        let Some(update) = replica.doc.take_update() else { return };
        self.clocks.insert(replica.doc.site(), replica.doc.clock());
        let runs = self.witness.engine().log.runs.len();
        assert!(self.witness.apply_in_order(&update).unwrap());
        self.operations += (self.witness.engine().log.runs.len() - runs).max(1);
        for (_, other) in self.replicas.iter_mut().enumerate().filter(|&(other, _)| other != index) {
            other.inbox.push(update.clone());
        }
    }

    /// Some updates in any order, and some of them again later; or what a peer has.
    fn deliver(&mut self, index: usize) {
        let peer = self.dice.below(self.replicas.len());
        if self.replicas[index].is_cut_off {
            return;
        }
        if self.dice.below(10) == 0 {
            let update = self.replicas[peer].doc.update_for(&self.replicas[index].doc.vector()).unwrap();
            self.replicas[index].doc.apply(&update).unwrap();
        }
        let replica = &mut self.replicas[index];
        for _ in 0..self.dice.below(replica.inbox.len() + 1) {
            let which = self.dice.below(replica.inbox.len());
            replica.doc.apply(&replica.inbox[which]).unwrap();
            if self.dice.below(8) > 0 {
                replica.inbox.swap_remove(which);
            }
        }
        replica.check();
        if self.settings.model && self.dice.below(4) == 0 {
            hold_to_model(&replica.doc);
        }
    }

    fn join(&mut self, index: usize) {
        if self.replicas.len() < 5 {
            self.catch_up(index);
            let doc = Doc::load(&self.replicas[index].doc.save(), self.next_site).unwrap();
            assert_eq!(doc.version(), self.replicas[index].doc.version());
            self.replicas.push(Replica::new(doc, Vec::new()));
            self.next_site += 1;
        }
    }

    fn leave(&mut self, index: usize) {
        if self.replicas.len() > 2 {
            self.replicas.remove(index);
        }
    }

    /// Does at once what the paper's vectors find out in time: the clock up to which all have everything.
    fn promise(&mut self) {
        let Some(window) = self.settings.undo_window else { return };
        let collected = self.replicas.iter().map(|replica| replica.doc.horizon()).min().unwrap();
        self.clocks.retain(|_, clock| *clock > collected);
        let everything = &self.clocks;
        let lacks_from = |replica: &Replica| {
            let own = replica.doc.vector();
            let lacking = everything.iter().filter(|&(&site, &clock)| own.get(site) < clock);
            let next = |site| {
                self.witness
                    .engine()
                    .log
                    .operations_in(Timestamp { clock: own.get(site) + 1, site }, u64::MAX)
                    .next()
            };
            lacking
                .filter_map(|(&site, _)| next(site))
                .map(|(_, run)| run.stamp.clock - 1)
                .fold(replica.doc.clock(), u64::min)
        };
        let received = self.replicas.iter().map(lacks_from).min().unwrap();
        for replica in &mut self.replicas {
            replica.doc.set_undo_floor(received.saturating_sub(window));
            replica.may_collect.get_or_insert((
                received.saturating_sub(window),
                received,
                everything.clone(),
            ));
        }
    }

    fn collect(&mut self, index: usize) {
        let replica = &mut self.replicas[index];
        if replica.may_collect.as_ref().is_some_and(|(.., done)| replica.has(done)) {
            let (floor, received, _) = replica.may_collect.take().unwrap();
            let version = replica.doc.version();
            self.collections += usize::from(replica.doc.try_collect(floor, received).unwrap());
            assert_eq!((replica.doc.take_patches(), replica.doc.version()), (Vec::new(), version));
            replica.check_oldest_version();
        }
    }

    fn catch_up(&mut self, index: usize) {
        let replica = &mut self.replicas[index];
        replica.inbox.drain(..).rev().for_each(|update| replica.doc.apply(&update).unwrap());
        replica.check();
        assert_eq!(replica.mirror, self.witness.to_xml());
    }

    fn agree(&mut self) {
        (0..self.replicas.len()).for_each(|index| self.catch_up(index));
        let doc = &self.replicas[0].doc;
        if self.settings.model {
            hold_to_model(doc);
        }
        for change in
            doc.changes(&ChangeQuery { limit: 10, within: doc.root(), ..ChangeQuery::default() }).unwrap()
        {
            assert!(!change.summary.is_empty());
        }
        let blamed: usize = doc.blame(0..doc.len_utf16()).iter().map(|blame| blame.to - blame.from).sum();
        assert_eq!(blamed, doc.len_utf16());
    }
}

fn hold_to_model(doc: &Doc) {
    let mut engine = doc.engine().clone();
    engine.drop_repairs();
    assert_eq!(engine.render(), Model::replay(&engine.log).xml());
    assert_eq!(
        Doc::load(&doc.save(), 0).unwrap().to_xml(),
        doc.to_xml(),
        "repairs do not depend on the way here"
    );
}
