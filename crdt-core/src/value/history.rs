//! Replays the writes of one value character by character, in order to merge them.
//!
//! Every character that any write inserted stays in one list, with the write that inserted it and those that erased
//! it. The text of a set of writes is the characters that the set inserted and did not erase. Writes are replayed
//! in timestamp order, and each insertion goes right after the character that its author saw before it, as in the
//! document's own sequence. So every replica merges two writes to the same text.

use super::{Intent, Splice, diff, fits, kept};
use crate::Timestamp;

/// The most writes that are replayed. Beyond this or the next limit, the last write wins and the other is displaced
/// work.
const MAX_WRITES: usize = 10_000;
/// The limit on the number of writes times the bytes of the longest value, which is what replaying costs.
const MAX_WORK: usize = 200_000_000;

/// One `SetAttr` of the value.
pub(crate) struct Write<'a> {
    pub stamp: Timestamp,
    /// With its quotes. `None` if the attribute is missing.
    pub value: Option<&'a str>,
    /// The write that it was made on, and for a merge the other one. Both are older.
    pub parents: Vec<Timestamp>,
    pub intent: Option<Intent>,
}

/// Edits that a merge dropped, because others overlapped them.
pub(crate) struct Overlap {
    /// The write that merged them, or `None` for the merge that [`ValueHistory::merge`] returns.
    pub merge: Option<Timestamp>,
    /// The writes whose edits were dropped.
    pub losers: Vec<Timestamp>,
    pub winner: Timestamp,
    /// The merged value, had the other side won.
    pub alternative: String,
}

/// A set of writes, as one bit for each index.
#[derive(Clone, Default)]
struct WriteSet(Vec<u64>);

impl WriteSet {
    fn has(&self, write: usize) -> bool {
        self.0.get(write / 64).is_some_and(|bits| bits >> (write % 64) & 1 == 1)
    }

    fn add(&mut self, write: usize) {
        self.0.resize(self.0.len().max(write / 64 + 1), 0);
        self.0[write / 64] |= 1 << (write % 64);
    }

    fn add_all(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(bits, more)| *bits |= more);
    }
}

struct Character {
    c: char,
    /// Shared with the copies that undoing its erasure, or redoing its typing, have made.
    id: usize,
    writer: usize,
    erasures: Vec<Erasure>,
}

#[derive(Clone, Copy)]
struct Erasure {
    writer: usize,
    /// The write to undo in order to bring the character back. For a merge, it is the one that won.
    cause: usize,
}

impl Character {
    fn is_in(&self, version: &WriteSet) -> bool {
        version.has(self.writer) && self.eraser_in(version).is_none()
    }

    fn eraser_in(&self, version: &WriteSet) -> Option<usize> {
        self.erasures.iter().find(|erasure| version.has(erasure.writer)).map(|erasure| erasure.cause)
    }
}

pub(crate) struct ValueHistory<'a> {
    /// In timestamp order. The first is an ancestor of all the others.
    writes: Vec<Write<'a>>,
    /// For each write, itself and its ancestors.
    versions: Vec<WriteSet>,
    characters: Vec<Character>,
    /// For each id of a character, the write that first inserted it.
    origins: Vec<usize>,
    pub overlaps: Vec<Overlap>,
}

impl<'a> ValueHistory<'a> {
    /// Replays `writes`, in timestamp order, of which the first is an ancestor of all. `None` past the limits.
    pub fn replay(writes: Vec<Write<'a>>) -> Option<Self> {
        let longest = writes.iter().filter_map(|write| write.value).map(str::len).max()?;
        if writes.len() > MAX_WRITES || writes.len().saturating_mul(longest) > MAX_WORK {
            return None;
        }
        let (versions, characters, origins, overlaps) = Default::default();
        let mut history = Self { writes, versions, characters, origins, overlaps };
        (0..history.writes.len()).for_each(|index| history.replay_write(index));
        Some(history)
    }

    fn version(&self, stamp: Timestamp) -> WriteSet {
        let index = self.writes.binary_search_by_key(&stamp, |write| write.stamp).ok();
        index.and_then(|index| self.versions.get(index)).cloned().unwrap_or_default()
    }

    fn replay_write(&mut self, index: usize) {
        let mut version = match self.writes[index].parents[..] {
            [a, b] if index > 0 => self.join(index, [a, b]),
            [parent] => self.version(parent),
            _ => WriteSet::default(),
        };
        version.add(index);
        let (old, new) = (self.text(|c| c.is_in(&version)), self.writes[index].value.unwrap_or_default());
        let splices = match &self.writes[index].intent {
            _ if old == new => Vec::new(),
            Some(Intent::Typed(splices) | Intent::Restored(splices)) if fits(splices, &old, new) => {
                splices.clone()
            }
            _ if old.is_empty() => vec![Splice { old: 0..0, len: new.len() }],
            _ => diff(&old, new),
        };
        let starts: Vec<_> = kept(&splices, old.len()).map(|(range, start)| start + range.len()).collect();
        let shown = self.indices(&version, &splices);
        for ((splice, start), (first, end)) in splices.iter().zip(starts).zip(shown).rev() {
            for character in self.characters[first..end].iter_mut().filter(|c| c.is_in(&version)) {
                character.erasures.push(Erasure { writer: index, cause: index });
            }
            self.insert(first, &new[start..start + splice.len], index, &version);
        }
        self.versions.push(version);
    }

    /// For each splice, the indices right after the last character before it and after the last that it erases.
    fn indices(&self, version: &WriteSet, splices: &[Splice]) -> Vec<(usize, usize)> {
        let (mut index, mut bytes) = (0, 0);
        let mut advance = |offset: usize| {
            while bytes < offset {
                let character = &self.characters[index];
                bytes += if character.is_in(version) { character.c.len_utf8() } else { 0 };
                index += 1;
            }
            index
        };
        splices.iter().map(|splice| (advance(splice.old.start), advance(splice.old.end))).collect()
    }

    fn insert(&mut self, at: usize, text: &str, writer: usize, version: &WriteSet) {
        let restores = matches!(self.writes[writer].intent, Some(Intent::Restored(_)));
        let mut hidden = self.characters[at..].iter().take_while(|c| restores && !c.is_in(version));
        let character = |c| {
            let mut rest = hidden.clone();
            let id = match rest.find(|original| original.c == c) {
                Some(original) => {
                    hidden = rest;
                    original.id
                }
                None => {
                    self.origins.push(writer);
                    self.origins.len() - 1
                }
            };
            Character { c, id, writer, erasures: Vec::new() }
        };
        let inserted: Vec<_> = text.chars().map(character).collect();
        self.characters.splice(at..at, inserted);
    }

    /// The union of two versions. Where their edits overlap, one side's are erased in the name of write `index`.
    fn join(&mut self, index: usize, parents: [Timestamp; 2]) -> WriteSet {
        let sides = parents.map(|parent| self.version(parent));
        let mut both = sides[0].clone();
        both.add_all(&sides[1]);
        both.add(index);

        let is_base = |c: &Character| {
            // Each side's own merge may have erased it, for the same cause.
            let both_erased = |cause| {
                sides
                    .iter()
                    .all(|side| c.erasures.iter().any(|other| other.cause == cause && side.has(other.writer)))
            };
            sides.iter().all(|side| side.has(c.writer))
                && !c.erasures.iter().any(|erasure| both_erased(erasure.cause))
        };
        let all: Vec<_> =
            self.characters.iter().enumerate().filter(|(_, c)| is_base(c) || c.is_in(&both)).collect();
        // A region is a stretch between two characters that both sides kept.
        let regions = all.split(|(_, c)| sides.iter().all(|side| c.is_in(side)));
        let contested: Vec<_> =
            regions.filter_map(|region| Some((region, loser_and_winner(region, &sides, is_base)?))).collect();

        let mut losses = Vec::new();
        for &(region, (loser, winner)) in &contested {
            let side = |side| region.iter().filter(move |(_, c)| c.is_in(side)).map(|(_, c)| c.c);
            let lost: Vec<_> = region.iter().filter(|(_, c)| !is_base(c) && c.is_in(&sides[loser])).collect();
            losses.extend(lost.iter().map(|&&(at, _)| (at, winner)));
            if side(&sides[0]).eq(side(&sides[1])) {
                continue;
            }
            let shows = |at: usize, c: &Character| match contested.iter().find(|(other, _)| holds(other, at))
            {
                Some((other, _)) if other[0].0 == region[0].0 => c.is_in(&sides[loser]),
                Some(&(_, (other_loser, _))) => c.is_in(&sides[1 - other_loser]) && c.is_in(&both),
                None => c.is_in(&both),
            };
            self.overlaps.push(Overlap {
                merge: self.writes.get(index).map(|write| write.stamp),
                losers: lost.iter().map(|(_, c)| self.writes[c.writer].stamp).collect(),
                winner: self.writes[winner].stamp,
                alternative: all.iter().filter(|&&(at, c)| shows(at, c)).map(|(_, c)| c.c).collect(),
            });
        }
        for (at, cause) in losses {
            self.characters[at].erasures.push(Erasure { writer: index, cause });
        }
        // Both sides may have restored the same characters. One copy of each is enough.
        let mut is_shown = vec![false; self.origins.len()];
        for c in self.characters.iter_mut().filter(|c| c.is_in(&both)) {
            if std::mem::replace(&mut is_shown[c.id], true) {
                c.erasures.push(Erasure { writer: index, cause: c.writer });
            }
        }
        both
    }

    fn text(&self, shows: impl Fn(&Character) -> bool) -> String {
        self.characters.iter().filter(|c| shows(c)).map(|c| c.c).collect()
    }

    /// The value that has the edits of both writes. Edits that it has to drop are added to `overlaps`.
    pub fn merge(&mut self, writes: [Timestamp; 2]) -> String {
        let both = self.join(self.writes.len(), writes);
        self.text(|c| c.is_in(&both))
    }

    /// The edits that lead from one write's value to another's.
    pub fn splices(&self, from: Timestamp, to: Timestamp) -> Vec<Splice> {
        let to = self.version(to);
        self.splices_to(&self.version(from), |at| self.characters[at].is_in(&to))
    }

    /// The write that inserted the character at `byte` in the value of `from`, if a merge has dropped that
    /// character from the value of `to`.
    pub fn dropped(&self, from: Timestamp, byte: usize, to: Timestamp) -> Option<Timestamp> {
        let (from, to, mut end) = (self.version(from), self.version(to), 0);
        let character = self.characters.iter().filter(|c| c.is_in(&from)).find(|c| {
            end += c.c.len_utf8();
            end > byte
        })?;
        let is_erased = character
            .erasures
            .iter()
            .any(|erasure| erasure.writer == erasure.cause && to.has(erasure.writer));
        (!character.is_in(&to) && !is_erased).then(|| self.writes[character.writer].stamp)
    }

    fn splices_to(&self, from: &WriteSet, shows: impl Fn(usize) -> bool) -> Vec<Splice> {
        let (mut splices, mut offset) = (Vec::<Splice>::new(), 0);
        for (at, character) in self.characters.iter().enumerate() {
            let [old, new] =
                [character.is_in(from), shows(at)].map(|is| usize::from(is) * character.c.len_utf8());
            match splices.last_mut() {
                _ if old == new => {}
                Some(last) if last.old.end == offset => {
                    (last.old.end, last.len) = (offset + old, last.len + new)
                }
                _ => splices.push(Splice { old: offset..offset + old, len: new }),
            }
            offset += old;
        }
        splices
    }

    /// The value as if the typing that has no effect had never been done, and the edits that lead there from
    /// the value of write `from`.
    pub fn without_undone(
        &self,
        from: Timestamp,
        has_effect: impl Fn(Timestamp) -> bool,
    ) -> (String, Vec<Splice>) {
        let is_typed =
            |write: usize| write > 0 && matches!(self.writes[write].intent, Some(Intent::Typed(_)));
        let restores = |write: usize| matches!(self.writes[write].intent, Some(Intent::Restored(_)));
        let counts = |write: usize| !is_typed(write) || has_effect(self.writes[write].stamp);

        // A restoring write only repeats what the effect counters say, so it is ignored for characters whose typing
        // or erasing is among these writes. For the others, it is the only evidence.
        let mut explained: Vec<_> = self.origins.iter().map(|&writer| is_typed(writer)).collect();
        for c in &self.characters {
            explained[c.id] |= c.erasures.iter().any(|erasure| is_typed(erasure.cause));
        }
        // If a replacement has itself been replaced, undoing it must not put the old text beside the newest:
        // 600, then 640, then 800, would become 600800.
        let is_erased = |c: &Character| {
            c.erasures.iter().any(|erasure| !restores(erasure.cause) && counts(erasure.cause))
        };
        let mut is_overridden = vec![None; self.writes.len()];
        for c in &self.characters {
            *is_overridden[c.writer].get_or_insert(true) &= is_erased(c);
        }
        let mut wanted: Vec<_> = self.origins.iter().map(|&writer| counts(writer)).collect();
        let from = self.version(from);
        let mut copies = vec![None; wanted.len()];
        for (at, c) in self.characters.iter().enumerate() {
            let stays_erased =
                |erasure: &Erasure| !restores(erasure.cause) && is_overridden[erasure.cause] == Some(true);
            wanted[c.id] &= !is_erased(c) && !c.erasures.iter().any(stays_erased);
            if c.is_in(&from) || copies[c.id].is_none() && explained[c.id] {
                copies[c.id] = Some(at);
            }
        }
        let shows = |at: usize| {
            let id = self.characters[at].id;
            wanted[id] && copies[id] == Some(at)
        };
        let text =
            (0..self.characters.len()).filter(|&at| shows(at)).map(|at| self.characters[at].c).collect();
        (text, self.splices_to(&from, shows))
    }
}

/// Characters of a [`ValueHistory`] with their indices, in order.
type Region<'a> = [(usize, &'a Character)];

fn holds(region: &Region, at: usize) -> bool {
    (region[0].0..=region[region.len() - 1].0).contains(&at)
}

/// If the two sides' edits of a region cannot both be kept: the side that loses, and the write that wins.
fn loser_and_winner(
    region: &Region,
    sides: &[WriteSet; 2],
    is_base: impl Fn(&Character) -> bool,
) -> Option<(usize, usize)> {
    let inserts = |side: usize| region.iter().any(|(_, c)| !is_base(c) && c.is_in(&sides[side]));
    let erasers = |c: &Character| [0, 1].map(|side| c.eraser_in(&sides[side]));
    let base: Vec<_> = region.iter().enumerate().filter(|(_, (_, c))| is_base(c)).collect();
    // Both replaced the same character: the later replacement wins, as the later write would.
    if let Some((a, b)) = base.iter().find_map(|(_, (_, c))| erasers(c)[0].zip(erasers(c)[1]))
        && inserts(0)
        && inserts(1)
    {
        return Some((usize::from(b < a), a.max(b)));
    }
    // One typed between two characters that the other erased.
    base.windows(2).find_map(|pair| {
        let [(left, (_, before)), (right, (_, after))] = *pair else { return None };
        (0..2).find_map(|side| {
            let typed = region[left + 1..right].iter().any(|(_, c)| c.is_in(&sides[side]));
            let around = before.is_in(&sides[side]) && after.is_in(&sides[side]);
            Some((side, erasers(before)[1 - side].filter(|_| typed && around)?))
        })
    })
}
