//! Finds the work that two branches, made at the same time, hide or override of each other's.
//!
//! The branch `unseen` holds the operations that were here already, and that the sender had not seen. The branch
//! `arrived` holds those that have just come. Their runs are called `local` and `new`.

use std::cell::OnceCell;
use std::ops::Range;

use super::overridden::{is_overridden, overriders_of};
use super::work::{Work, hidden_parts, restructures, work_of};
use crate::Timestamp;
use crate::edit::Editor;
use crate::oplog::op::{Atom, Op, Run};
use crate::replica::{Branch, Replica};
use crate::state::engine::{Engine, Hider};

/// Work that may turn out to be displaced.
pub(super) struct Candidate {
    operation: Timestamp,
    work: Work,
    /// Whether it was hidden already, but only because it is waiting to be pasted.
    was_cut: bool,
}

impl Candidate {
    fn new(run: &Run, work: Work) -> Self {
        Self { operation: run.last(), work, was_cut: false }
    }
}

/// Hidden atoms that are the work of `operation`, and that operation `by` hid.
pub(super) struct HiddenPart {
    pub operation: Timestamp,
    pub by: Timestamp,
    /// The innermost edge or text around them that is itself deleted.
    pub within: Atom,
    pub atoms: Range<Atom>,
}

#[derive(Default)]
pub(super) struct Found {
    pub hidden: Vec<HiddenPart>,
    /// Each overridden wrap or move, with the operation that overrode it.
    pub overridden: Vec<(Timestamp, Timestamp)>,
}

fn last_restructuring(runs: &[Run]) -> Option<Timestamp> {
    runs.iter().rfind(|run| restructures(&run.op)).map(|run| run.stamp)
}

pub(super) struct Detector<'a> {
    editor: &'a Editor,
    engine: &'a Engine,
}

impl<'a> Detector<'a> {
    pub fn new(editor: &'a Editor) -> Self {
        Self { editor, engine: editor.engine() }
    }

    /// The visible work that arriving operations, from clock `oldest` on, may displace. That is all the work of
    /// `unseen`, and this person's own work that is too new for those operations to have seen.
    pub fn work_at_risk(&self, unseen: &Branch, oldest: u64) -> Vec<Candidate> {
        let (engine, mut branch) = (self.engine, unseen.clone());
        for (site, clock) in engine.log().last_clocks() {
            if clock >= oldest && self.editor.is_own(Timestamp { clock, site }) {
                let first = engine.log().overlapping(Timestamp { clock: oldest, site }, u64::MAX).next();
                first.inspect(|(_, run)| branch.add(run.stamp));
            }
        }
        // What has been cut is on its way to another place, and so counts as visible.
        let (cut, hiders) = (self.editor.cut_deletes(), OnceCell::new());
        let is_cut = |slot| {
            let all = || hiders.get_or_init(|| engine.hiders()).of(slot);
            !cut.is_empty()
                && engine.is_in_hidden_edge(slot)
                && all().iter().all(|hider| cut.contains(&hider.operation))
        };
        let mut visible = Vec::new();
        for run in branch.runs(engine.log()) {
            let mut watch = |work, is_shown: bool, atom| {
                let was_cut = !is_shown && is_cut(engine.find(atom));
                visible.extend((is_shown || was_cut).then(|| Candidate {
                    operation: run.last(),
                    work,
                    was_cut,
                }));
            };
            for work in work_of(self.engine, &run) {
                match work {
                    Work::Written(atoms) => engine.items_of(atoms).for_each(|(at, atoms)| {
                        watch(Work::Written(atoms.clone()), engine.item(at).width > 0, atoms.start)
                    }),
                    Work::Element(edge, _) | Work::Tag(edge) => {
                        watch(work, engine.extent(edge).is_some(), engine.start_marker(edge))
                    }
                    Work::Step(stamp) if is_overridden(self.engine, stamp) => {}
                    Work::Step(_) => watch(work, true, 0),
                }
            }
        }
        visible
    }

    /// The values that this site has merged since `clock`, in tags that others have hidden. Those others had seen
    /// only one of the merged values.
    pub fn hidden_merges(&self, clock: u64) -> Vec<Candidate> {
        let (engine, first) = (self.engine, Timestamp { clock: clock + 1, site: self.editor.site() });
        let hidden = engine.log().overlapping(first, u64::MAX).filter_map(|(_, run)| {
            let Op::SetAttr { edge, .. } = run.op else { return None };
            let edge = engine.edge_index(edge).filter(|&edge| engine.extent(edge).is_none())?;
            let hiders = engine.hiders().of(engine.find(engine.start_marker(edge)));
            hiders
                .iter()
                .all(|hider| !self.editor.is_own(hider.operation))
                .then(|| Candidate::new(run, Work::Tag(edge)))
        });
        hidden.collect()
    }

    /// Finds which of `candidates`, the work that was at risk, and which of the new work is displaced now, and by
    /// which operation.
    pub fn displaced(
        &self,
        mut candidates: Vec<Candidate>,
        [(unseen, local), (arrived, new)]: [(&Branch, &[Run]); 2],
    ) -> Found {
        if self.engine.may_hide_edges() {
            candidates.extend(
                new.iter().flat_map(|run| {
                    work_of(self.engine, run).into_iter().map(|work| Candidate::new(run, work))
                }),
            );
        }
        let is_gone = |candidate: &Candidate| match candidate.work {
            Work::Written(ref atoms) => {
                self.engine.items_of(atoms.clone()).any(|(slot, _)| self.engine.item(slot).width == 0)
            }
            Work::Element(edge, _) | Work::Tag(edge) => self.engine.extent(edge).is_none(),
            Work::Step(stamp) => is_overridden(self.engine, stamp),
        };
        candidates.retain(is_gone);
        if candidates.is_empty() {
            return Found::default();
        }

        let (hiders, cut) = (self.engine.hiders(), self.editor.cut_deletes());
        let rearranges = local.iter().any(|run| restructures(&run.op) && !matches!(run.op, Op::Del { .. }));
        let (mut hidden, mut overridden) = (Vec::new(), Vec::new());
        for Candidate { operation, work, was_cut } in candidates {
            // If no single operation can be blamed, `fallback`, the other branch's last restructuring, is named.
            let (other, fallback) = if arrived.has(operation) {
                (unseen, last_restructuring(local))
            } else {
                (arrived, last_restructuring(new))
            };
            // An operation cannot have seen one with a later clock, even one that the relay has confirmed.
            let cannot_have_seen = |by: Timestamp| {
                arrived.has(operation) || unseen.has(operation) || by.clock <= operation.clock
            };
            if let Work::Step(step) = work {
                let by = overriders_of(self.engine, step, &hiders).into_iter().find(|&by| other.has(by));
                let by = by.or(fallback.filter(|_| self.engine.failed(step) && !arrived.has(operation)));
                overridden.extend(by.filter(|&by| cannot_have_seen(by)).map(|by| (step, by)));
                continue;
            }
            for (slot, atoms) in hidden_parts(self.engine, &work, &hiders) {
                let mut all = hiders.of(slot);
                // A tag can also vanish because the split or the wrap that made it has lost its precondition.
                if let Some(operation) = fallback.filter(|_| all.is_empty() && matches!(work, Work::Tag(_))) {
                    all.push(Hider { operation, target: atoms.start, undid: None });
                }
                all.retain(|hider| !was_cut || !cut.contains(&hider.operation));
                // If the sender later deleted the same element themselves, they knew of this work.
                let was_seen = |target| {
                    all.iter().any(|hider| {
                        hider.target == target && hider.operation > operation && arrived.has(hider.operation)
                    })
                };
                let by = if arrived.has(operation) {
                    // Arriving work is displaced by a local delete, or by a deleted element that a local move,
                    // split or join has put around it.
                    let is_ours = |by| unseen.has(by) || self.editor.is_own(by) && !arrived.has(by);
                    let direct = all.iter().find(|hider| is_ours(hider.operation) && !was_seen(hider.target));
                    direct.or(all
                        .first()
                        .filter(|_| rearranges && all.iter().all(|hider| !was_seen(hider.target))))
                } else {
                    // Our work is displaced only by an operation whose author cannot have seen it.
                    let unaware = || all.iter().filter(|hider| cannot_have_seen(hider.operation));
                    unaware().find(|hider| arrived.has(hider.operation)).or(unaware().next())
                };
                let (Some(by), Some(innermost)) = (by, all.first()) else { continue };
                hidden.push(HiddenPart { operation, by: by.operation, within: innermost.target, atoms });
            }
        }
        // The tags of an overridden wrap are in the record of that wrap, and need no record of their own.
        hidden.retain(|part| {
            overridden.iter().all(|&(step, _)| step != self.engine.log().placed_at(part.atoms.start))
        });
        Found { hidden, overridden }
    }

    /// Finds what was visible on each branch alone, and is hidden by the two together. A delete names two tags, and
    /// what lies between them depends on the other branch's moves, splits, joins and unwraps. `ours` is what was
    /// visible here. If any of that is hidden now, this replays the history to learn what the other branch showed.
    pub fn hidden_by_both(
        &self,
        ours: &[Range<Atom>],
        unseen: &Branch,
        [local, new]: [&[Run]; 2],
    ) -> Vec<HiddenPart> {
        let (engine, hiders, theirs) = (self.engine, self.engine.hiders(), OnceCell::new());
        let has_undo = local.iter().any(|run| matches!(run.op, Op::Count { .. }));
        let is_shown_there = |atom| {
            let theirs = theirs.get_or_init(|| self.editor.replica().without(unseen).ok());
            theirs.iter().map(Replica::engine).any(|other| {
                let is_undone = |hider: &Hider| !engine.has_effect(hider.operation);
                other.locate(engine.log().stamp(atom)).is_some_and(|slot| {
                    // If our branch has brought it back by an undo, it does not matter what else hid it on the
                    // other.
                    other.item(slot).width > 0 || has_undo && other.hiders().of(slot).iter().any(is_undone)
                })
            })
        };
        let mut hidden = Vec::new();
        let written = new.iter().filter(|run| matches!(run.op, Op::Text { .. } | Op::Add { .. }));
        let all = ours
            .iter()
            .map(|atoms| (None, atoms.clone()))
            .chain(written.map(|run| (Some(run.stamp), run.atoms())));
        for (writer, atoms) in all {
            for (slot, atoms) in hidden_parts(self.engine, &Work::Written(atoms), &hiders) {
                let Some(&Hider { operation: by, target: within, .. }) = hiders.of(slot).first() else {
                    continue;
                };
                let operation = writer.or(last_restructuring(if unseen.has(by) { new } else { local }));
                let operation = operation.filter(|_| is_shown_there(atoms.start));
                hidden.extend(operation.map(|operation| HiddenPart { operation, by, within, atoms }));
            }
        }
        hidden
    }
}
