//! Finds who wrote each part of the text.

use std::ops::Range;

use super::History;
use crate::oplog::op::Begins;
use crate::state::sequence::{Item, Role};
use crate::xml::tag::NAME_ATTRIBUTE;
use crate::xml::text::width;
use crate::{ChangeId, Timestamp, xml};

/// Who wrote a stretch of the text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Blame {
    /// Where it starts.
    pub from: usize,
    /// Where it ends.
    pub to: usize,
    /// The change that wrote it. `None` if that has been collected.
    pub change: Option<ChangeId>,
    /// The author of that change. Empty if it has been collected.
    pub author: String,
    /// The time of that change in seconds since the Unix epoch. 0 if it has been collected.
    pub time: u64,
}

impl History<'_> {
    pub fn blame(&self, range: Range<usize>) -> Vec<Blame> {
        let (log, mut blames) = (self.engine.log(), Vec::<Blame>::new());
        for (item, mut at) in self.engine.items_in(range.clone()) {
            for (len, stamp) in self.writers(item) {
                let (from, to) = (at.max(range.start), (at + len).min(range.end));
                at += len;
                let change = self.replica.change_at(stamp);
                match blames.last_mut() {
                    _ if from >= to => {}
                    Some(last) if last.change == change => last.to = to,
                    _ => {
                        let run = change.and_then(|change| log.run_at(change));
                        let author =
                            run.map_or(String::new(), |run| self.replica.author_name(run.author).into());
                        blames.push(Blame { from, to, change, author, time: run.map_or(0, |run| run.time) });
                    }
                }
            }
        }
        blames
    }

    /// Cuts an item's text into parts, and gives each part's width and the operation that wrote it.
    fn writers(&self, item: &Item) -> Vec<(usize, Timestamp)> {
        let (engine, log, text) = (self.engine, self.engine.log(), self.engine.shown(item));
        let (Role::Start(edge) | Role::End(edge)) = item.role else {
            let first = log.stamp(item.at);
            if item.is_substituted || item.at == 0 || log.runs()[log.writer(item.at)].begins != Begins::Each {
                return vec![(item.width as usize, first)];
            }
            return text.char_indices().map(|(at, c)| (c.len_utf16(), first.plus(at as u32))).collect();
        };
        let creation = self.engine.edge_id(edge);
        if engine.tag_writes(edge).is_empty() || engine.is_repaired(item) || text == ">" {
            return vec![(item.width as usize, creation)];
        }
        let writer = |name| self.engine.winning_write(edge, name).map_or(creation, |run| run.stamp);
        let mut parts = vec![
            (if text.starts_with("</") { 2 } else { 1 }, creation),
            (width(xml::tag_name(text)), writer(NAME_ATTRIBUTE)),
        ];
        if item.role == Role::Start(edge) {
            parts.extend(xml::attributes(text).map(|a| {
                ([a.space_before, a.name, a.equals, a.value].map(width).iter().sum(), writer(a.name))
            }));
        }
        parts.push((item.width as usize - parts.iter().map(|part| part.0).sum::<usize>(), creation));
        parts
    }
}
