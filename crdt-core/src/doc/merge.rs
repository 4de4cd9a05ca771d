//! Merging an edited copy of an earlier version.

use super::Doc;
use super::window::{Job, Window};
use crate::op::Op;
use crate::order::Order;
use crate::piece::Pieces;
use crate::reconcile::{Conflict, Script, Source};
use crate::{ChangeId, Result, Version};

/// A value or some words that both sides of a merge changed, each in its own way.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clash {
    /// Where it is in the merged text, from 1.
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
    /// What the document had made of it. Empty if it was removed.
    pub ours: String,
    /// What the merged copy made of it, which stands unless the document had removed it.
    pub theirs: String,
}

/// The outcome of [`Doc::set_xml_from`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// `None` if the copy is its base unchanged.
    pub change: Option<ChangeId>,
    /// In document order.
    pub clashes: Vec<Clash>,
}

/// Merges two edited copies of `base`. Where they clash, `theirs` stands.
pub fn merge(base: &str, ours: &str, theirs: &str) -> Result<(String, Vec<Clash>)> {
    let mut doc = Doc::from_xml(base, 1)?;
    let version = doc.version();
    doc.rewrite(ours)?;
    let merged = doc.set_xml_from(version, theirs)?;
    Ok((doc.to_xml(), merged.clashes))
}

impl Doc {
    /// Takes `xml` as an edit of version `base`, and merges it with all that happened since, as one change.
    /// An insertion or replacement that was made already is left out. O(document and its history).
    pub fn set_xml_from(&mut self, base: Version, xml: &str) -> Result<Merged> {
        if base == self.version() {
            return Ok(Merged { change: self.rewrite(xml)?, clashes: Vec::new() });
        }
        self.check_room(xml.len())?;
        let mut earlier = self.checkout(base)?;
        let pieces = Pieces::of_document(xml).map_err(|fault| fault.locate(xml))?;
        if earlier.to_xml() == xml {
            return Ok(Merged { change: self.end_change(false), clashes: Vec::new() });
        }
        if self.has_final_operations_after(&earlier) {
            // Other replicas may have purged what those hid, so it must not be named.
            let (merged, clashes) = merge(&earlier.to_xml(), &self.to_xml(), xml)?;
            let change = self.rewrite(&merged)?.or_else(|| self.operate(|doc| doc.push_op(Op::Nothing)));
            return Ok(Merged { change, clashes });
        }
        let [window, now] = [&mut earlier.engine, &mut self.engine].map(|engine| {
            engine.drop_repairs();
            Window::new(engine, 0..engine.len())
        });
        let (old, new, current) = (window.source(), Source::new(xml, &pieces), now.source());
        let mut script = Script::between(&old, &new, true);
        let (overruled, conflicts) = script.fit(&old, &new, &current, &Script::between(&old, &current, true));
        let clock = self.clock();
        let change = self.operate(|doc| {
            doc.remove(
                &now,
                &current,
                &overruled.iter().flat_map(|span| current.nodes(span)).collect::<Vec<_>>(),
            );
            doc.run(Job {
                script: &script,
                window: &window,
                old: &old,
                new: &new,
                current: Some(&now),
                paste: None,
            });
            if doc.clock() == clock {
                doc.push_op(Op::Nothing);
            }
        });
        Ok(Merged { change, clashes: self.locate(conflicts, &window) })
    }

    fn locate(&self, conflicts: Vec<Conflict>, base: &Window) -> Vec<Clash> {
        let offset = |conflict: &Conflict| self.offset_after(base.anchor(conflict.at)).unwrap_or(0);
        let mut placed: Vec<_> =
            conflicts.into_iter().map(|conflict| (offset(&conflict), conflict)).collect();
        placed.order_by_key(|&(offset, _)| offset);
        let (mut at, mut line, mut column) = (0, 1, 1);
        let clash = |(offset, conflict): (usize, Conflict)| {
            for c in self.engine.around(std::mem::replace(&mut at, offset)..offset, 0).chars() {
                (line, column) = if c == '\n' { (line + 1, 1) } else { (line, column + 1) };
            }
            Clash { line, column, ours: conflict.current, theirs: conflict.incoming }
        };
        placed.into_iter().map(clash).collect()
    }
}
