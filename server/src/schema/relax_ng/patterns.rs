//! Patterns and their derivatives. The derivative of a pattern by a step of a document is the pattern that the rest
//! must match. Equal patterns are stored once, so each derivative is worked out once for all documents.
//!
//! An element, an attribute or a piece of data is a *leaf*. A step says only which leaves it matches, so this file
//! knows nothing of names or values.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;

use crate::limits::Reservation;
use crate::schema::allowance::Allowance;

/// How deep a pattern may be, which bounds the recursion.
const MAX_DEPTH: u32 = 4_000;
/// What a pattern or a remembered result takes, with the slack of its tables.
const ENTRY_BYTES: usize = 160;
/// The clock and the memory are looked at whenever this many more bytes are in use.
const CHECK_INTERVAL: usize = 1 << 18;

pub type Id = u32;
pub const EMPTY: Id = 0;
pub const NOT_ALLOWED: Id = 1;
pub const TEXT: Id = 2;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Element,
    Attribute,
    Data,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Pattern {
    Empty,
    Text,
    /// The number is the caller's, among the leaves of that kind.
    Leaf(Kind, u32),
    /// Sorted, and none is a choice itself. With no alternatives, it is [`NOT_ALLOWED`].
    Choice(Arc<[Id]>),
    Group(Id, Id),
    Interleave(Id, Id),
    OneOrMore(Id),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Step {
    /// An element, an attribute or a text that matches these leaves, which are sorted.
    Match(Kind, Vec<u32>),
    /// The same for an element, but required content before it is passed over.
    Skip(Vec<u32>),
    /// The end of a start tag. If it is forgiving, missing attributes are passed over.
    Close { is_forgiving: bool },
}

struct Entry {
    pattern: Pattern,
    /// Whether it matches no content at all.
    is_nullable: bool,
    depth: u32,
}

pub struct Patterns {
    entries: Vec<Entry>,
    ids: HashMap<Pattern, Id>,
    steps: HashMap<Step, u32>,
    derivatives: HashMap<(Id, u32), Id>,
    firsts: HashMap<(Id, Kind), Arc<[u32]>>,
    required: HashMap<(Id, Kind), Arc<[u32]>>,
    bytes: usize,
    next_check: usize,
    memory: Reservation,
    pub allowance: Allowance,
}

impl Patterns {
    pub fn new(allowance: &Allowance) -> Result<Self> {
        let mut all = Self {
            entries: Vec::new(),
            ids: HashMap::new(),
            steps: HashMap::new(),
            derivatives: HashMap::new(),
            firsts: HashMap::new(),
            required: HashMap::new(),
            bytes: 0,
            next_check: 0,
            memory: allowance.reserve(0)?,
            allowance: allowance.clone(),
        };
        for pattern in [Pattern::Empty, Pattern::Choice([].into()), Pattern::Text] {
            all.intern(pattern)?;
        }
        Ok(all)
    }

    /// Counts one more entry that holds `ids` numbers.
    fn spend(&mut self, ids: usize) -> Result<()> {
        self.bytes += ENTRY_BYTES + ids * size_of::<Id>();
        if self.bytes > self.next_check {
            self.next_check = self.bytes + CHECK_INTERVAL;
            self.allowance.check_time()?;
            self.allowance.resize(&mut self.memory, self.next_check)?;
        }
        Ok(())
    }

    pub fn is_nullable(&self, id: Id) -> bool {
        self.entries[id as usize].is_nullable
    }

    fn get(&self, id: Id) -> Pattern {
        self.entries[id as usize].pattern.clone()
    }

    fn intern(&mut self, pattern: Pattern) -> Result<Id> {
        if let Some(&id) = self.ids.get(&pattern) {
            return Ok(id);
        }
        let (parts, is_nullable): (&[Id], _) = match &pattern {
            Pattern::Empty | Pattern::Text => (&[], true),
            Pattern::Leaf(..) => (&[], false),
            Pattern::Choice(parts) => (parts, parts.iter().any(|&part| self.is_nullable(part))),
            &(Pattern::Group(a, b) | Pattern::Interleave(a, b)) => {
                (&[a, b], self.is_nullable(a) && self.is_nullable(b))
            }
            &Pattern::OneOrMore(part) => (&[part], self.is_nullable(part)),
        };
        let depth = 1 + parts.iter().map(|&part| self.entries[part as usize].depth).max().unwrap_or(0);
        anyhow::ensure!(depth <= MAX_DEPTH, "its patterns nest more deeply than the limit of {MAX_DEPTH}");
        self.spend(parts.len())?;
        let id = self.entries.len() as Id;
        self.entries.push(Entry { pattern: pattern.clone(), is_nullable, depth });
        self.ids.insert(pattern, id);
        Ok(id)
    }

    pub fn leaf(&mut self, kind: Kind, number: usize) -> Result<Id> {
        self.intern(Pattern::Leaf(kind, number as u32))
    }

    pub fn choice(&mut self, alternatives: &[Id]) -> Result<Id> {
        let mut flat = Vec::new();
        for &id in alternatives {
            match &self.entries[id as usize].pattern {
                Pattern::Choice(parts) => flat.extend_from_slice(parts),
                _ => flat.push(id),
            }
        }
        match *sorted(flat) {
            [only] => Ok(only),
            ref parts => self.intern(Pattern::Choice(parts.into())),
        }
    }

    pub fn group(&mut self, a: Id, b: Id) -> Result<Id> {
        self.pair(Pattern::Group, a, b)
    }

    pub fn interleave(&mut self, a: Id, b: Id) -> Result<Id> {
        self.pair(Pattern::Interleave, a, b)
    }

    fn pair(&mut self, make: fn(Id, Id) -> Pattern, a: Id, b: Id) -> Result<Id> {
        match (a, b) {
            (NOT_ALLOWED, _) | (_, NOT_ALLOWED) => Ok(NOT_ALLOWED),
            (EMPTY, other) | (other, EMPTY) => Ok(other),
            _ => self.intern(make(a, b)),
        }
    }

    pub fn one_or_more(&mut self, part: Id) -> Result<Id> {
        if part == NOT_ALLOWED || part == EMPTY { Ok(part) } else { self.intern(Pattern::OneOrMore(part)) }
    }

    pub fn derive(&mut self, id: Id, step: &Step) -> Result<Id> {
        let number = match self.steps.get(step) {
            Some(&number) => number,
            None => {
                self.spend(if let Step::Match(_, leaves) | Step::Skip(leaves) = step {
                    leaves.len()
                } else {
                    0
                })?;
                self.steps.insert(step.clone(), self.steps.len() as u32);
                self.steps.len() as u32 - 1
            }
        };
        self.derive_by(id, step, number)
    }

    fn derive_by(&mut self, id: Id, step: &Step, number: u32) -> Result<Id> {
        if let Some(&known) = self.derivatives.get(&(id, number)) {
            return Ok(known);
        }
        let is_close = matches!(step, Step::Close { .. });
        let derivative = match (self.get(id), step) {
            (Pattern::Leaf(Kind::Attribute, _), Step::Close { is_forgiving }) => {
                return Ok(if *is_forgiving { EMPTY } else { NOT_ALLOWED });
            }
            (Pattern::Leaf(kind, leaf), Step::Match(own, leaves))
                if kind == *own && leaves.contains(&leaf) =>
            {
                return Ok(EMPTY);
            }
            (Pattern::Leaf(Kind::Element, leaf), Step::Skip(leaves)) if leaves.contains(&leaf) => {
                return Ok(EMPTY);
            }
            (Pattern::Text, Step::Match(Kind::Data, _)) => return Ok(TEXT),
            (Pattern::Empty | Pattern::Text | Pattern::Leaf(..), _) => {
                return Ok(if is_close { id } else { NOT_ALLOWED });
            }
            (Pattern::Choice(parts), _) => {
                let parts: Vec<_> =
                    parts.iter().map(|&part| self.derive_by(part, step, number)).collect::<Result<_>>()?;
                self.choice(&parts)?
            }
            (Pattern::OneOrMore(part), _) if is_close => {
                self.derive_by(part, step, number).and_then(|it| self.one_or_more(it))?
            }
            (Pattern::OneOrMore(part), _) => {
                let (first, more) = (self.derive_by(part, step, number)?, self.choice(&[id, EMPTY])?);
                self.group(first, more)?
            }
            (Pattern::Group(a, b), Step::Match(Kind::Element | Kind::Data, _) | Step::Skip(_)) => {
                let in_first = self.derive_by(a, step, number).and_then(|rest| self.group(rest, b))?;
                let reaches_second = self.is_nullable(a) || matches!(step, Step::Skip(_));
                let in_second = if reaches_second { self.derive_by(b, step, number)? } else { NOT_ALLOWED };
                self.choice(&[in_first, in_second])?
            }
            // Attributes have no order, so for them a group is like an interleave.
            (pattern @ (Pattern::Group(a, b) | Pattern::Interleave(a, b)), _) => {
                let make =
                    if let Pattern::Group(..) = pattern { Pattern::Group } else { Pattern::Interleave };
                let (after_a, after_b) = (self.derive_by(a, step, number)?, self.derive_by(b, step, number)?);
                if is_close {
                    self.pair(make, after_a, after_b)?
                } else {
                    let alternatives = [self.pair(make, after_a, b)?, self.pair(make, a, after_b)?];
                    self.choice(&alternatives)?
                }
            }
        };
        self.spend(0)?;
        self.derivatives.insert((id, number), derivative);
        Ok(derivative)
    }

    /// The sorted leaves of a kind that can come next.
    pub fn firsts(&mut self, id: Id, kind: Kind) -> Result<Arc<[u32]>> {
        if let Some(known) = self.firsts.get(&(id, kind)) {
            return Ok(known.clone());
        }
        let (mut leaves, mut waiting, mut seen) = (Vec::new(), vec![id], std::collections::HashSet::new());
        while let Some(id) = waiting.pop() {
            match self.get(id) {
                Pattern::Leaf(own, leaf) if own == kind => leaves.push(leaf),
                Pattern::Empty | Pattern::Text | Pattern::Leaf(..) => {}
                _ if !seen.insert(id) => {}
                Pattern::Choice(parts) => waiting.extend_from_slice(&parts),
                Pattern::Group(a, _) if kind != Kind::Attribute && !self.is_nullable(a) => waiting.push(a),
                Pattern::Group(a, b) | Pattern::Interleave(a, b) => waiting.extend([a, b]),
                Pattern::OneOrMore(part) => waiting.push(part),
            }
        }
        self.spend(leaves.len())?;
        Ok(self.firsts.entry((id, kind)).or_insert(sorted(leaves).into()).clone())
    }

    /// The sorted leaves of a kind that every match has.
    pub fn required(&mut self, id: Id, kind: Kind) -> Result<Arc<[u32]>> {
        if let Some(known) = self.required.get(&(id, kind)) {
            return Ok(known.clone());
        }
        let leaves = match self.get(id) {
            Pattern::Leaf(own, leaf) if own == kind => vec![leaf],
            Pattern::Choice(parts) if !parts.is_empty() && !self.is_nullable(id) => {
                let mut common = self.required(parts[0], kind)?.to_vec();
                for &part in &parts[1..] {
                    let own = self.required(part, kind)?;
                    common.retain(|leaf| own.binary_search(leaf).is_ok());
                }
                common
            }
            Pattern::Group(a, b) | Pattern::Interleave(a, b) => {
                sorted([self.required(a, kind)?, self.required(b, kind)?].concat())
            }
            Pattern::OneOrMore(part) => self.required(part, kind)?.to_vec(),
            _ => Vec::new(),
        };
        self.spend(leaves.len())?;
        Ok(self.required.entry((id, kind)).or_insert(leaves.into()).clone())
    }
}

pub fn sorted(mut numbers: Vec<u32>) -> Vec<u32> {
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}
