//! Taking in operations that may have been made at the same time as some that this replica holds, and noticing
//! what the two sides do to each other's work.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::Range;

use super::Doc;
use super::displaced::Hidden;
use crate::codec::Update;
use crate::engine::{Hider, Hiders};
use crate::op::{Atom, Op, Run};
use crate::order::Gather;
use crate::sequence::{Cursor, EdgeIndex, Role};
use crate::{Result, Timestamp};

/// For each of some sites, the clock of the first of its operations that belong to one side. All its later ones
/// do too.
#[derive(Clone, Default)]
pub(crate) struct Side(BTreeMap<u64, u64>);

impl Side {
    pub fn add(&mut self, first: Timestamp) {
        let clock = self.0.entry(first.site).or_insert(first.clock);
        *clock = first.clock.min(*clock);
    }

    fn has(&self, stamp: Timestamp) -> bool {
        self.0.get(&stamp.site).is_some_and(|&first| first <= stamp.clock)
    }
}

/// What an operation put into the document, which another may hide or override.
#[derive(Clone)]
enum Work {
    /// Text, or new markup.
    Written(Range<Atom>),
    /// An element that was moved, joined or brought back, with all that it holds.
    Element(EdgeIndex),
    /// A start tag that was written to.
    Tag(EdgeIndex),
    /// A wrap or a move, which has a result or not.
    Step(Timestamp),
}

/// Whether an operation can hide or override work that its author had not seen.
fn restructures(op: &Op) -> bool {
    use Op::*;
    matches!(
        op,
        Del { .. } | Wrap { .. } | Unwrap { .. } | Split { .. } | Join { .. } | Move { .. } | Count { .. }
    )
}

fn last_step(runs: &[Run]) -> Option<Timestamp> {
    runs.iter().rfind(|run| restructures(&run.op)).map(|run| run.stamp)
}

impl Doc {
    /// Notes that a site's operations are this person's, as those from before a reload are.
    pub(crate) fn add_own_site(&mut self, site: u64) {
        self.local.own_sites.insert(site);
    }

    /// Whether the person at this replica made an operation, here or elsewhere under the same name.
    pub(super) fn is_own(&self, stamp: Timestamp) -> bool {
        let log = &self.engine.log;
        let is_named =
            || log.index_of(stamp).is_some_and(|index| log.runs[index].author == self.local.author);
        stamp.site == self.site()
            || self.local.own_sites.contains(&stamp.site)
            || !self.author().is_empty() && is_named()
    }

    /// Whether this replica has had a site's operations up to `clock`.
    pub(crate) fn has(&self, site: u64, clock: u64) -> bool {
        clock <= self.engine.log.known(site)
    }

    /// This site's operations that [`take_update`](Self::take_update) has yet to give out, by the first of them.
    pub(crate) fn untaken(&self) -> Option<Timestamp> {
        let (site, taken) = (self.site(), self.local.taken);
        (self.engine.log.known(site) > taken).then_some(Timestamp { clock: taken + 1, site })
    }

    /// The operations here that `other` lacks.
    pub(crate) fn unknown_to(&self, other: &Doc) -> Side {
        let mut side = Side::default();
        for (site, last) in self.engine.log.last_clocks() {
            let known = other.engine.log.known(site);
            if known < last {
                side.add(Timestamp { clock: known + 1, site });
            }
        }
        side
    }

    fn runs_of(&self, side: &Side) -> Vec<Run> {
        let runs = |(&site, &clock)| self.engine.log.operations_in(Timestamp { clock, site }, u64::MAX);
        side.0.iter().flat_map(runs).map(|(_, run)| run).collect()
    }

    /// Applies updates as [`apply_in_order`](Self::apply_in_order) does, up to the first that fails. Their authors
    /// had not seen the operations of `unseen`. Values that both sides typed in are merged, and displaced work is
    /// noted.
    pub(crate) fn receive(&mut self, updates: &[&[u8]], unseen: &Side) -> Result<()> {
        self.receive_by(updates, unseen, |doc, update, _| doc.integrate_in_order(update).map(drop))
    }

    /// The same, as [`apply`](Self::apply) does.
    pub(crate) fn receive_unordered(&mut self, updates: &[&[u8]], unseen: &Side) -> Result<()> {
        self.receive_by(updates, unseen, |doc, _, bytes| doc.apply_unsettled(bytes))
    }

    /// `integrate` takes in one update, given as read and as bytes, and leaves the rendering unsettled.
    fn receive_by(
        &mut self,
        encoded: &[&[u8]],
        unseen: &Side,
        integrate: fn(&mut Self, &Update, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.check_no_transaction()?;
        self.forget_restored();
        let updates = encoded.iter().map(|update| Update::decode(update)).collect::<Result<Vec<_>>>()?;
        let runs = || updates.iter().flat_map(|update| &update.runs);
        let is_new = |run: &&Run| run.last().clock > self.engine.log.known(run.stamp.site);
        let held = self.runs_of(unseen);
        let oldest =
            runs().filter(is_new).filter(|run| restructures(&run.op)).map(|run| run.stamp.clock).min();
        let mut watched = oldest.map_or(Vec::new(), |oldest| self.work_at_risk(unseen, oldest));
        let both_restructure = oldest.is_some() && held.iter().any(|run| restructures(&run.op));
        let covered = both_restructure.then(|| self.engine.covered_by_deletes());
        let shown: BTreeMap<_, _> = self
            .touched_by(runs())
            .into_keys()
            .map(|attribute| (attribute.clone(), self.standing(&attribute)))
            .gather();

        let mut arrived = Side::default();
        for &Run { stamp, .. } in runs().filter(is_new) {
            arrived.add(stamp.at(self.engine.log.known(stamp.site) + 1));
        }
        let outcome =
            updates.iter().zip(encoded).try_for_each(|(update, bytes)| integrate(self, update, bytes));
        let new = self.runs_of(&arrived);
        let (mut ours, own_clock) = (self.touched_by(&held), self.engine.log.known(self.site()));
        for (attribute, mut theirs) in self.touched_by(&new) {
            self.merge_writes(&attribute, &theirs.made);
            // Whoever built on a write while it was being undone has brought its edits back.
            if let Some(ours) = ours.remove(&attribute).filter(|_| self.local.merges_values) {
                theirs.switched.extend(ours.switched);
                if !theirs.switched.is_empty() {
                    self.restore_value(&attribute, self.standing(&attribute), &theirs.switched);
                }
            }
            if let Some(&shown) = shown.get(&attribute) {
                self.explain_value(&attribute, shown);
            }
        }
        self.engine.settle();
        self.end_change(false);

        watched.extend(self.merges_out_of_sight(own_clock));
        self.note_displaced(&watched, [(unseen, &held), (&arrived, &new)]);
        covered.inspect(|covered| self.note_covered(covered, unseen, [&held, &new]));
        outcome
    }

    /// The work in sight that operations from clock `oldest` on may displace, each with its operation. That is
    /// all of `unseen`, and this person's own work that is too new for those operations to have seen.
    fn work_at_risk(&self, unseen: &Side, oldest: u64) -> Vec<(Timestamp, Work)> {
        let (engine, mut side) = (&self.engine, unseen.clone());
        for (site, clock) in engine.log.last_clocks() {
            if clock >= oldest && self.is_own(Timestamp { clock, site }) {
                let first = engine.log.overlapping(Timestamp { clock: oldest, site }, u64::MAX).next();
                first.inspect(|(_, run)| side.add(run.stamp));
            }
        }
        // What has been cut is on its way to another place, and so counts as in sight.
        let (cut, hiders) = (self.cut_deletes(), OnceCell::new());
        let is_cut = |cursor| {
            let all = || hiders.get_or_init(|| engine.hiders()).of(cursor);
            !cut.is_empty()
                && engine.is_veiled_at(cursor)
                && all().iter().all(|hider| cut.contains(&hider.operation))
        };
        let is_shown = |edge: EdgeIndex| {
            engine.extent(edge).is_some() || is_cut(engine.sequence.find(engine.edges[edge].open.start))
        };
        let mut in_sight = Vec::new();
        for run in self.runs_of(&side) {
            for work in self.work_of(&run) {
                match work {
                    Work::Written(atoms) => {
                        let shown = engine
                            .items_of(atoms)
                            .filter(|&(at, _)| engine.sequence[at].width > 0 || is_cut(at));
                        in_sight.extend(shown.map(|(_, atoms)| (run.last(), Work::Written(atoms))));
                    }
                    Work::Element(edge) | Work::Tag(edge) if !is_shown(edge) => {}
                    Work::Step(stamp) if self.is_overridden(stamp) => {}
                    _ => in_sight.push((run.last(), work)),
                }
            }
        }
        in_sight
    }

    /// The values that this replica has merged since `clock`, in tags that others have hidden. Those others saw
    /// only one side's value.
    fn merges_out_of_sight(&self, clock: u64) -> Vec<(Timestamp, Work)> {
        let (engine, first) = (&self.engine, Timestamp { clock: clock + 1, site: self.site() });
        let hidden = engine.log.overlapping(first, u64::MAX).filter_map(|(_, run)| {
            let Op::SetAttr { edge, .. } = run.op else { return None };
            let edge = engine.edge(edge).filter(|&edge| engine.extent(edge).is_none())?;
            let hiders = engine.hiders().of(engine.sequence.find(engine.edges[edge].open.start));
            hiders.iter().all(|hider| !self.is_own(hider.operation)).then_some((run.stamp, Work::Tag(edge)))
        });
        hidden.collect()
    }

    fn work_of(&self, run: &Run) -> Vec<Work> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let element = |edge| engine.edge(edge).map(Work::Element);
        let done = |run: &Run| match run.op {
            Op::Text { .. } | Op::Add { .. } => [Some(Work::Written(run.atoms())), None],
            Op::SetAttr { edge, .. } => [engine.edge(edge).map(Work::Tag), None],
            Op::Wrap { .. } => [engine.edges.named(run.at).map(Work::Tag), Some(Work::Step(run.stamp))],
            Op::Move { edge, .. } => [element(edge), Some(Work::Step(run.stamp))],
            Op::Join { first, .. } => [element(first), None],
            _ => [None, None],
        };
        let Op::Count { first, last, .. } = run.op else {
            return done(run)
                .into_iter()
                .flatten()
                .filter(|_| engine.counters.has_effect(run.stamp))
                .collect();
        };
        let mut work = Vec::new();
        for (_, target) in log.operations_in(first, last + 1) {
            match target.op {
                _ if engine.counters.has_effect(target.stamp) => {
                    work.extend(done(&target).into_iter().flatten())
                }
                Op::Del { start: edge, .. } | Op::Move { edge, .. } | Op::Split { edge, .. } => {
                    work.extend(element(edge))
                }
                _ => work.extend(
                    target
                        .erased()
                        .into_iter()
                        .flat_map(|first| log.atoms(first, target.len))
                        .map(Work::Written),
                ),
            }
        }
        work
    }

    /// Whether a wrap or a move has effect and yet no result.
    pub(super) fn is_overridden(&self, step: Timestamp) -> bool {
        self.engine.failed(step) || self.engine.counters.has_effect(step) && self.later_move(step).is_some()
    }

    /// Another site's move that takes the edge of move `step` somewhere else.
    fn later_move(&self, step: Timestamp) -> Option<Timestamp> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let moved = |stamp| match log.runs[log.index_of(stamp)?].op {
            Op::Move { edge, .. } => Some(edge),
            _ => None,
        };
        let edge = moved(step)?;
        // The edge still ends at the marker that this move placed, unless something has taken that over.
        if engine.edge(edge).and_then(|edge| engine.edges[edge].end) == log.atom(step) {
            return None;
        }
        engine
            .steps_after(step)
            .find(|&later| moved(later) == Some(edge))
            .filter(|later| later.site != step.site)
    }

    /// `watched` is the work that was in sight before. The sides are the one that was here, and the new one.
    fn note_displaced(
        &mut self,
        watched: &[(Timestamp, Work)],
        [(unseen, held), (arrived, new)]: [(&Side, &Vec<Run>); 2],
    ) {
        let mut candidates = watched.to_vec();
        if held.iter().any(|run| restructures(&run.op)) {
            candidates.extend(
                new.iter().flat_map(|run| self.work_of(run).into_iter().map(|work| (run.last(), work))),
            );
        }
        let is_out_of_sight = |(_, work): &(Timestamp, Work)| match *work {
            Work::Written(ref atoms) => {
                self.engine.items_of(atoms.clone()).any(|(cursor, _)| self.engine.sequence[cursor].width == 0)
            }
            Work::Element(edge) | Work::Tag(edge) => self.engine.extent(edge).is_none(),
            Work::Step(stamp) => self.is_overridden(stamp),
        };
        candidates.retain(is_out_of_sight);
        if candidates.is_empty() {
            return;
        }

        let (hiders, cut) = (self.engine.hiders(), self.cut_deletes());
        let rearranges = held.iter().any(|run| restructures(&run.op) && !matches!(run.op, Op::Del { .. }));
        let (mut hidden, mut overridden) = (Vec::new(), Vec::new());
        for (operation, work) in candidates {
            let (other, fallback) =
                if arrived.has(operation) { (unseen, last_step(held)) } else { (arrived, last_step(new)) };
            // An operation cannot have seen one with a later clock, even if that is confirmed.
            let is_blind = |by: Timestamp| {
                arrived.has(operation) || unseen.has(operation) || by.clock <= operation.clock
            };
            if let Work::Step(step) = work {
                let by = self.overriders_of(step, &hiders).into_iter().find(|&by| other.has(by));
                let by = by.or(fallback.filter(|_| self.engine.failed(step) && !arrived.has(operation)));
                overridden.extend(by.filter(|&by| is_blind(by)).map(|by| (step, by)));
                continue;
            }
            for (cursor, atoms) in self.parts_of(&work, &hiders) {
                let mut all = hiders.of(cursor);
                // A tag can also vanish because the split or the wrap that made it has lost its precondition.
                if let Some(operation) = fallback.filter(|_| all.is_empty() && matches!(work, Work::Tag(_))) {
                    all.push(Hider { operation, target: atoms.start, undid: None });
                }
                all.retain(|hider| arrived.has(operation) || !cut.contains(&hider.operation));
                let was_seen = |target| {
                    all.iter()
                        .any(|h| h.target == target && h.operation > operation && arrived.has(h.operation))
                };
                let by = if arrived.has(operation) {
                    // Whoever deleted it later, on the same side, has either seen it or been told.
                    let direct =
                        all.iter().find(|hider| unseen.has(hider.operation) && !was_seen(hider.target));
                    direct.or(all
                        .first()
                        .filter(|_| rearranges && all.iter().all(|hider| !was_seen(hider.target))))
                } else {
                    let blind = || all.iter().filter(|hider| is_blind(hider.operation));
                    blind().find(|hider| arrived.has(hider.operation)).or(blind().next())
                };
                let (Some(by), Some(innermost)) = (by, all.first()) else { continue };
                hidden.push(Hidden { operation, by: by.operation, within: innermost.target, atoms });
            }
        }
        self.note_hidden(hidden);
        overridden.into_iter().for_each(|(step, by)| self.note_overridden(step, by));
    }

    /// A delete whose element has lost a tag to the other side hides a stretch in its place, and that may be more
    /// than its author saw in the element. `before` is what such deletes hid already.
    fn note_covered(&mut self, before: &[(Timestamp, Range<Atom>)], unseen: &Side, [held, new]: [&[Run]; 2]) {
        let mut covered = self.engine.covered_by_deletes();
        covered.retain(|part| !before.contains(part));
        let (hiders, mut hidden) = (self.engine.hiders(), Vec::new());
        for (by, atoms) in covered {
            let other = if unseen.has(by) { new } else { held };
            let Some((operation, within)) = last_step(other).zip(self.engine.start_of_delete(by)) else {
                continue;
            };
            let work = self.engine.edges.named(atoms.start).map_or(Work::Written(atoms), Work::Element);
            hidden.extend(self.parts_of(&work, &hiders).into_iter().map(|(_, atoms)| Hidden {
                operation,
                by,
                within,
                atoms,
            }));
        }
        self.note_hidden(hidden);
    }

    /// The hidden items that some work consists of, without those that were deleted or erased by themselves.
    fn parts_of(&self, work: &Work, hiders: &Hiders) -> Vec<(Cursor, Range<Atom>)> {
        let (engine, sequence) = (&self.engine, &self.engine.sequence);
        let start_tag =
            |edge: EdgeIndex| (sequence.find(engine.edges[edge].open.start), engine.edges[edge].open.clone());
        let mut parts = match *work {
            Work::Written(ref atoms) => engine
                .items_of(atoms.clone())
                .filter(|&(cursor, _)| sequence[cursor].role != Role::Inert)
                .collect(),
            Work::Tag(edge) => vec![start_tag(edge)],
            Work::Element(edge) => {
                let (mut parts, Some((mut cursor, end))) = (Vec::new(), engine.tags(edge)) else {
                    return self.parts_of(&Work::Tag(edge), hiders);
                };
                loop {
                    let item = &sequence[cursor];
                    match engine
                        .opened_at(cursor)
                        .filter(|&inner| inner != edge && item.veiled)
                        .and_then(|inner| engine.tags(inner))
                    {
                        Some((_, inner_end)) => cursor = inner_end,
                        None => parts.extend((item.role != Role::Inert).then(|| (cursor, item.atoms()))),
                    }
                    match sequence.next(cursor) {
                        Some(next) if cursor != end => cursor = next,
                        _ => break parts,
                    }
                }
            }
            Work::Step(_) => Vec::new(),
        };
        parts.retain(|&(cursor, _)| sequence[cursor].width == 0 && !hiders.is_erased(&sequence[cursor]));
        parts
    }

    /// The operations that may be the reason why a wrap or a move has no result.
    fn overriders_of(&self, step: Timestamp, hiders: &Hiders) -> Vec<Timestamp> {
        let (engine, log, sequence) = (&self.engine, &self.engine.log, &self.engine.sequence);
        let Some(marker) = log.atom(step) else { return Vec::new() };
        let Some(wrapper) = engine.edges.named(marker) else {
            let around = hiders.of(sequence.find(marker)).into_iter().map(|hider| hider.operation);
            // A move also fails if an earlier one has put its target inside the edge that it moves.
            let moved_ancestors =
                std::iter::successors(sequence.parent(sequence.find(marker)), |&at| sequence.parent(at))
                    .filter_map(|start| Some(log.turn(engine.edges[engine.opened_at(start)?].end?)));
            return self
                .later_move(step)
                .into_iter()
                .chain(around)
                .chain(moved_ancestors.filter(|_| engine.failed(step)))
                .collect();
        };
        let [open, close] = [marker, engine.edges[wrapper].close.start].map(|atom| sequence.find(atom));
        let (first, last) = if sequence.compare(open, close).is_lt() { (open, close) } else { (close, open) };
        let between = sequence.iter_from(first).take_while(|item| item.at != sequence[last].at);
        between
            .filter(|item| item.is_marker())
            .map(|item| log.turn(item.at))
            .filter(|&turn| turn != step)
            .collect()
    }
}
