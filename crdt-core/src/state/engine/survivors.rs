//! Converts between an engine and its [`Survivors`], for collection.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::Engine;
use crate::oplog::op::{Atom, Begins, Op, Run};
use crate::oplog::survivors::{Survivor, SurvivorRole, Survivors};
use crate::sort::Order;
use crate::state::sequence::{Item, Role, Sequence};
use crate::xml::tag::{Tag, TagEdit};
use crate::{NodeKind, Timestamp};

/// Sorted, disjoint ranges of atoms.
struct AtomSet(Vec<Range<Atom>>);

impl AtomSet {
    fn new(mut ranges: Vec<Range<Atom>>) -> Self {
        ranges.order_by_key(|range| range.start);
        ranges.dedup_by(|next, range| {
            let touch = next.start <= range.end;
            range.end = if touch { range.end.max(next.end) } else { range.end };
            touch
        });
        Self(ranges)
    }

    fn within(&self, atoms: Range<Atom>) -> impl Iterator<Item = Range<Atom>> {
        let from = &self.0[self.0.partition_point(|range| range.end <= atoms.start)..];
        let overlapping = from.iter().take_while(move |range| range.start < atoms.end);
        overlapping.map(move |range| range.start.max(atoms.start)..range.end.min(atoms.end))
    }
}

impl Engine {
    /// What is left once everything hidden is purged, except for the `named` atoms, which later operations refer
    /// to. The engine must hold exactly the operations to be collected.
    pub fn survivors(mut self, horizon: u64, named: Vec<Range<Atom>>) -> Survivors {
        self.drop_repairs();
        let whole = |atoms: Range<Atom>| {
            self.log.text().floor_char_boundary(atoms.start as usize) as Atom..self.log.ceil(atoms.end)
        };
        let named = AtomSet::new(named.into_iter().map(whole).collect());
        let mut out = Survivors {
            horizon,
            format: self.format().into(),
            prefixes: self
                .namespaces
                .newest
                .iter()
                .map(|(prefix, (_, uri))| (prefix.clone(), uri.clone()))
                .collect(),
            last_clocks: self.log.last_clocks().filter(|&(_, last)| last > horizon).collect(),
            ..Survivors::default()
        };
        let (mut next_atom, mut edges, mut first_of_origin) = (None, 0, BTreeMap::new());
        for item in self.surviving_items(&named) {
            let edge = self.edges.starting_at(item.at).filter(|_| item.is_marker());
            let (role, hidden) = match item.role {
                Role::Text { hides } => (SurvivorRole::Text, hides > 0),
                Role::Reference { hides } => (SurvivorRole::Reference, hides > 0),
                Role::Start(edge) => (SurvivorRole::Start(self.edges[edge].kind), item.is_hidden_tag),
                Role::End(_) => (SurvivorRole::End, false),
                Role::Inert => (SurvivorRole::Inert, false),
            };
            let own = self.log.slice(item.atoms());
            let text = match item.role {
                Role::Start(_) | Role::End(_) => self.edges.render_tag(item.role, &self.log),
                Role::Inert => ">".into(),
                _ => own.into(),
            };
            let stamp = (next_atom != Some(item.at)).then(|| self.log.stamp(item.at));
            match out.items.last_mut() {
                Some(last)
                    if stamp.is_none() && item.is_text() && (&last.role, last.hidden) == (&role, hidden) =>
                {
                    last.len += item.len;
                }
                _ => out.items.push(Survivor { stamp, role, hidden, len: text.len() as u32 }),
            }
            out.text.push_str(&text);
            next_atom = (text.len() == own.len()).then_some(item.end());
            if let Some(edge) = edge {
                let first = *first_of_origin.entry(self.edges[edge].origin).or_insert(edges);
                out.origins.extend((first != edges).then_some((edges, first)));
            }
            if let Role::Start(edge) = item.role {
                out.unrendered.extend(self.unrendered_layout(edge).map(|edit| (edges, edit)));
            }
            edges += u32::from(matches!(item.role, Role::Start(_) | Role::Inert));
        }
        out
    }

    fn surviving_items(&self, named: &AtomSet) -> Vec<Item> {
        // A later move may take something out of a hidden edge, so such an edge is kept if any atom in it is named.
        let (mut kept, mut open) = (BTreeSet::new(), Vec::new());
        let all = || self.sequence.iter_from(Sequence::FIRST).skip(1);
        for item in all() {
            open.extend((item.is_hidden_tag && item.depth_change() > 0).then_some(item.at));
            if !open.is_empty() && named.within(item.atoms()).next().is_some() {
                kept.extend(open.iter().copied());
            }
            open.truncate(open.len() - usize::from(item.is_hidden_tag && item.depth_change() < 0));
        }
        let (mut items, mut purged_depth) = (Vec::new(), 0);
        for item in all() {
            if purged_depth > 0 || item.is_hidden_tag && item.depth_change() > 0 && !kept.contains(&item.at) {
                purged_depth += item.depth_change();
                continue;
            }
            let mut named = named.within(item.atoms());
            match item.role {
                Role::Text { hides: 1.. } => {
                    items.extend(named.map(|atoms| Item::new(atoms, item.role, item.raw)));
                }
                Role::Reference { hides: 1.. } | Role::Inert => items.extend(named.next().map(|_| *item)),
                _ => items.push(*item),
            }
        }
        items
    }

    /// The layout that an element's tag has but does not show, since it is empty now or is not.
    fn unrendered_layout(&self, edge: u32) -> Option<TagEdit> {
        let state = &self.edges[edge];
        if !state.foldable {
            return None;
        }
        let tag = self.edges.tag(edge, &self.log);
        let shown = Tag::parse(&tag.open(state.folded), &tag.close(state.folded));
        let edit = if state.folded { tag.spacing_edit() } else { TagEdit::Empty(tag.empty.clone()) };
        (!shown.has_layout(&edit)).then_some(edit)
    }

    /// An engine with the survivors' text and no operations. `survivors` must have been checked to be balanced
    /// markup. Returns `None` if their ids do not fit together.
    pub fn from_survivors(survivors: &Survivors) -> Option<Self> {
        let mut engine = Self::new();
        let (mut items, mut open, mut raw) = (Vec::new(), Vec::new(), false);
        let mut text = survivors.text.as_str();
        for run in survivors.items.chunk_by(|_, next| next.stamp.is_none()) {
            let bytes: u32 = run.iter().map(|item| item.len).sum();
            let last = &run[run.len() - 1];
            // An edited tag may have more bytes than the ticks that it was written on. It is known by its first
            // tick only, so it takes just that one here.
            let len = if matches!(last.role, SurvivorRole::Text | SurvivorRole::Reference) {
                bytes
            } else {
                bytes - last.len + 1
            };
            let op = Op::Add { after: Timestamp::START };
            let stamp = run[0].stamp?;
            let own;
            (own, text) = text.split_at(bytes as usize);
            let mut at =
                engine.log.push(Run { stamp, len, at: 0, op, begins: Begins::None, author: 0, time: 0 }, own);
            for survivor in run {
                let (atoms, hides) = (at..at + survivor.len, u32::from(survivor.hidden));
                at = atoms.end;
                let (role, is_hidden_tag) = match survivor.role {
                    SurvivorRole::Text => {
                        engine.push_text(&mut items, atoms, Role::Text { hides }, raw);
                        continue;
                    }
                    SurvivorRole::Reference => (Role::Reference { hides }, false),
                    SurvivorRole::Start(kind) => {
                        let edge = engine.edges.create(kind, atoms.clone());
                        (engine.edges[edge].hides, raw) = (hides, kind != NodeKind::Element);
                        open.push(edge);
                        engine.namespaces.add_survivor(engine.log.slice(atoms.clone()));
                        (Role::Start(edge), survivor.hidden)
                    }
                    SurvivorRole::End => {
                        let edge = open.pop()?;
                        engine.edges.close(edge, atoms.clone());
                        raw = false;
                        (Role::End(edge), engine.edges[edge].hides > 0)
                    }
                    SurvivorRole::Inert => {
                        let edge = engine.edges.create(NodeKind::Element, atoms.clone());
                        engine.edges.set_initial_tag(edge, Tag::parse("<a>", "</a>"));
                        (Role::Inert, false)
                    }
                };
                items.push(Item { is_hidden_tag, ..Item::new(atoms, role, raw) });
            }
        }
        engine.sequence.insert_all_after(Sequence::FIRST, &items);
        let edges = engine.edges.created_in(0..Atom::MAX);
        let is_element =
            |engine: &Self, edge| edges.contains(&edge) && engine.edges[edge].kind == NodeKind::Element;
        for &(edge, origin) in &survivors.origins {
            (is_element(&engine, edge) && is_element(&engine, origin))
                .then(|| engine.edges[edge].origin = origin)?;
        }
        for (edge, edit) in &survivors.unrendered {
            let mut tag = is_element(&engine, *edge)
                .then(|| engine.edges.initial_tag(*edge, &engine.log).into_owned())?;
            tag.apply(edit);
            engine.edges.set_initial_tag(*edge, tag);
        }
        let prefixes = survivors.prefixes.iter().cloned();
        engine.namespaces.newest = prefixes.map(|(prefix, uri)| (prefix, (Timestamp::START, uri))).collect();
        engine.collected_format.clone_from(&survivors.format);
        // If no visible text survives, no item would trigger the repair that gives the document a root.
        engine.rendering.checks.all = true;
        engine.log.finish_placeholders(survivors.horizon, &survivors.last_clocks).then_some(engine)
    }
}
