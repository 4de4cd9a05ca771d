//! A group of replicas on an unreliable network, compared with a reference replica that receives every update at
//! once and never collects.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;

use super::author::{Author, START, patched};
use super::model::Model;
use super::{Run, Step, describe, nonsense};
use crate::{ChangeQuery, Doc, Error, Timestamp, Version, xml};

#[derive(Clone, Copy)]
pub struct Settings {
    /// The text that the document starts with.
    pub start: &'static str,
    /// Whether edits may reorder text.
    pub moves: bool,
    /// Whether to compare replicas with the model, which is too slow for long runs.
    pub checks_model: bool,
    /// Whether a third of the edits are operations that no honest replica would make.
    pub nonsense: bool,
    /// In clock ticks. `None` never collects.
    pub undo_window: Option<u64>,
}

impl Settings {
    pub const EVERYTHING: Self =
        Self { start: START, moves: true, checks_model: false, nonsense: false, undo_window: None };
}

/// Each site's last clock.
type Clocks = BTreeMap<u64, u64>;

struct Replica {
    doc: Doc,
    /// The text, rebuilt from patches alone.
    patched_text: String,
    /// The updates that are on their way to it.
    inbox: Vec<Vec<u8>>,
    is_cut_off: bool,
    /// The arguments of a collection that all have agreed on, and the operations that it must have received first.
    agreed_collection: Option<(u64, u64, Clocks)>,
    /// Its latest versions with their texts, to check that collection leaves each one intact or refuses it.
    recent_versions: VecDeque<(Version, String)>,
}

pub struct Group {
    settings: Settings,
    author: Author,
    replicas: Vec<Replica>,
    pub reference: Doc,
    /// The last clock of each site whose work some replica has not collected.
    clocks: Clocks,
    next_site: u64,
    pub operations: usize,
    pub collections: usize,
}

impl Replica {
    fn new(mut doc: Doc, inbox: Vec<Vec<u8>>) -> Self {
        doc.record_patches(true);
        doc.set_author(&format!("site {}", doc.site()));
        Self {
            patched_text: doc.to_xml(),
            doc,
            inbox,
            is_cut_off: false,
            agreed_collection: None,
            recent_versions: VecDeque::new(),
        }
    }

    fn check(&mut self) {
        for patch in self.doc.take_patches() {
            self.patched_text = patched(&self.patched_text, &[patch]).expect("a patch fits the text");
        }
        assert_eq!(self.patched_text, self.doc.to_xml(), "the patches add up to the rendering");
        assert_eq!(xml::check_document(&self.patched_text, |_| {}).err(), None, "in {:?}", self.patched_text);
        self.recent_versions.push_back((self.doc.version(), self.patched_text.clone()));
        self.recent_versions.drain(..self.recent_versions.len().saturating_sub(200));
    }

    fn check_oldest_version(&mut self) {
        for (version, text) in &self.recent_versions {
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

impl Group {
    pub fn new(settings: Settings) -> Self {
        let reference = Doc::from_xml(settings.start, 1).unwrap();
        let replicas = (2..5).map(|site| Replica::new(reference.fork(site), Vec::new())).collect();
        let author = Author::new(settings.moves);
        Self {
            settings,
            author,
            replicas,
            reference,
            clocks: Clocks::new(),
            next_site: 5,
            operations: 0,
            collections: 0,
        }
    }

    /// Takes steps until about this many operations have been made, and then checks that all replicas agree.
    pub fn run(&mut self, run: &mut Run, operations: usize) {
        self.run_watched(run, operations, |_| {});
    }

    /// As [`Group::run`], and shows `watch` a replica after each of its edits.
    pub fn run_watched(&mut self, run: &mut Run, operations: usize, mut watch: impl FnMut(&Doc)) {
        describe!("every replica starts with {:?}", self.settings.start);
        while let Some(Step { mut rng, .. }) = run.next_step(self.operations < operations) {
            self.step(&mut rng, &mut watch);
        }
        self.sync_all();
        self.agree_on_bound();
        (0..self.replicas.len()).for_each(|index| self.collect(index));
        self.sync_all();
    }

    fn step(&mut self, rng: &mut Rng, watch: &mut impl FnMut(&Doc)) {
        let index = rng.usize(..self.replicas.len());
        match rng.usize(..200) {
            0 => self.sync_all(),
            1 => self.join(index),
            2 => self.leave(index),
            3..7 => {
                let Replica { doc, is_cut_off, .. } = &mut self.replicas[index];
                *is_cut_off ^= true;
                describe!("site {} goes {}", doc.site(), if *is_cut_off { "offline" } else { "online" });
            }
            7..12 => self.agree_on_bound(),
            12..18 => self.collect(index),
            18..70 => self.deliver(index, rng),
            _ => {
                self.edit(index, rng);
                watch(&self.replicas[index].doc);
            }
        }
    }

    fn edit(&mut self, index: usize, rng: &mut Rng) {
        let replica = &mut self.replicas[index];
        describe!("site {} edits", replica.doc.site());
        replica.doc.set_time(self.operations as u64 / 8);
        if self.settings.nonsense && rng.usize(..3) == 0 {
            nonsense::act(&mut replica.doc, rng);
        } else {
            self.author.act(&mut replica.doc, rng);
        }
        replica.check();
        let Some(update) = replica.doc.take_update() else { return describe!("nothing changes") };
        describe!("in change {}, it now has {:?}", replica.doc.last_change().unwrap(), replica.patched_text);
        self.clocks.insert(replica.doc.site(), replica.doc.clock());
        let runs = self.reference.engine().log().runs().len();
        assert!(self.reference.apply_in_order(&update).unwrap());
        self.operations += (self.reference.engine().log().runs().len() - runs).max(1);
        for (_, other) in self.replicas.iter_mut().enumerate().filter(|&(other, _)| other != index) {
            other.inbox.push(update.clone());
        }
    }

    /// Delivers some of the waiting updates in any order, and keeps a few to deliver again. Sometimes the replica
    /// first fetches all that it lacks from another.
    fn deliver(&mut self, index: usize, rng: &mut Rng) {
        let peer = rng.usize(..self.replicas.len());
        if self.replicas[index].is_cut_off {
            return;
        }
        describe!("site {} receives", self.replicas[index].doc.site());
        if rng.usize(..10) == 0 {
            describe!("first all that site {} has", self.replicas[peer].doc.site());
            let update = self.replicas[peer].doc.update_for(&self.replicas[index].doc.vector()).unwrap();
            self.replicas[index].doc.apply(&update).unwrap();
        }
        let replica = &mut self.replicas[index];
        for _ in 0..rng.usize(..=replica.inbox.len()) {
            let which = rng.usize(..replica.inbox.len());
            describe!("an update of {}", origin(&replica.inbox[which]));
            replica.doc.apply(&replica.inbox[which]).unwrap();
            if rng.usize(..8) > 0 {
                replica.inbox.swap_remove(which);
            }
        }
        replica.check();
        describe!("it now has {:?}", replica.patched_text);
        if self.settings.checks_model && rng.usize(..4) == 0 {
            check_against_model(&replica.doc);
        }
    }

    fn join(&mut self, index: usize) {
        if self.replicas.len() < 5 {
            describe!(
                "site {} catches up, and site {} joins from its snapshot",
                self.replicas[index].doc.site(),
                self.next_site
            );
            self.catch_up(index);
            let doc = Doc::load(&self.replicas[index].doc.save(), self.next_site).unwrap();
            assert_eq!(doc.version(), self.replicas[index].doc.version());
            self.replicas.push(Replica::new(doc, Vec::new()));
            self.next_site += 1;
        }
    }

    fn leave(&mut self, index: usize) {
        if self.replicas.len() > 2 {
            describe!("site {} leaves", self.replicas[index].doc.site());
            self.replicas.remove(index);
        }
    }

    /// Finds the clock up to which every replica has every operation, and raises the undo floors to match. Real
    /// replicas learn this gradually, from the paper's vectors.
    fn agree_on_bound(&mut self) {
        let Some(window) = self.settings.undo_window else { return };
        let collected = self.replicas.iter().map(|replica| replica.doc.horizon()).min().unwrap();
        self.clocks.retain(|_, clock| *clock > collected);
        let everything = &self.clocks;
        let lacks_from = |replica: &Replica| {
            let own = replica.doc.vector();
            let lacking = everything.iter().filter(|&(&site, &clock)| own.get(site) < clock);
            let next = |site| {
                self.reference
                    .engine()
                    .log()
                    .operations_in(Timestamp { clock: own.get(site) + 1, site }, u64::MAX)
                    .next()
            };
            lacking
                .filter_map(|(&site, _)| next(site))
                .map(|(_, run)| run.stamp.clock - 1)
                .fold(replica.doc.clock(), u64::min)
        };
        let received = self.replicas.iter().map(lacks_from).min().unwrap();
        describe!("all raise their undo floor to {}", received.saturating_sub(window));
        for replica in &mut self.replicas {
            replica.doc.set_undo_floor(received.saturating_sub(window));
            replica.agreed_collection.get_or_insert((
                received.saturating_sub(window),
                received,
                everything.clone(),
            ));
        }
    }

    fn collect(&mut self, index: usize) {
        let replica = &mut self.replicas[index];
        if replica.agreed_collection.as_ref().is_some_and(|(.., done)| replica.has(done)) {
            let (floor, received, _) = replica.agreed_collection.take().unwrap();
            describe!("site {} collects up to clock {floor}", replica.doc.site());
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
        assert_eq!(replica.patched_text, self.reference.to_xml());
    }

    fn sync_all(&mut self) {
        describe!("every replica receives everything");
        (0..self.replicas.len()).for_each(|index| self.catch_up(index));
        let doc = &self.replicas[0].doc;
        if self.settings.checks_model {
            check_against_model(doc);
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

fn origin(update: &[u8]) -> String {
    let (site, _, first, last) = crate::inspect(update).unwrap().sites[0];
    format!("site {site}, clocks {first} to {last}")
}

fn check_against_model(doc: &Doc) {
    let mut engine = doc.engine().clone();
    engine.drop_repairs();
    assert_eq!(engine.render(), Model::replay(engine.log()).xml());
    assert_eq!(
        Doc::load(&doc.save(), 0).unwrap().to_xml(),
        doc.to_xml(),
        "repairs do not depend on the way here"
    );
}
