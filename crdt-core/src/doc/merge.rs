//! Merging an edited copy of an earlier version.

use super::Doc;
use super::window::{Job, Window};
use crate::merge::Outcome;
use crate::oplog::op::Op;
use crate::reconcile::{Script, Source};
use crate::xml::piece::Pieces;
use crate::{ChangeId, Clash, Result, Version};

/// The outcome of [`Doc::set_xml_from`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// `None` if the copy is its base unchanged.
    pub change: Option<ChangeId>,
    /// In document order.
    pub clashes: Vec<Clash>,
}

impl Doc {
    /// Takes `xml` as an edit of version `base`, and merges it with all that happened since, as one change.
    /// O(document and its history).
    ///
    /// Without clashes, the text is what [`merge`](crate::merge) gives. With them it is what two people who typed
    /// at the same time would get, and each clash says what stands.
    pub fn set_xml_from(&mut self, base: Version, xml: &str) -> Result<Merged> {
        if base == self.version() {
            return Ok(Merged { change: self.rewrite(xml)?, clashes: Vec::new() });
        }
        self.check_room(xml.len())?;
        let earlier = self.checkout(base)?;
        let pieces = Pieces::of_document(xml).map_err(|fault| fault.locate(xml))?;
        let (original, current) = (earlier.to_xml(), self.to_xml());
        if original == xml {
            return Ok(Merged { change: self.end_change(false), clashes: Vec::new() });
        }
        let mut outcome = Outcome::of([&original, &current, xml]).map_err(|(_, error)| error)?;
        let mut clashes = Vec::new();
        let change = self.transact(|doc| {
            let clock = doc.clock();
            // Other replicas may have purged what final operations hid, so it must not be named.
            if !doc.has_final_operations_after(&earlier) {
                doc.edit_earlier(earlier, &Source::new(xml, &pieces));
                if !outcome.keeps_everything() {
                    outcome = outcome.restate(doc.to_xml(), [&current, xml]);
                }
            }
            doc.rewrite(&outcome.text)?;
            if doc.clock() == clock {
                doc.operate(|doc| doc.push_op(Op::Nothing));
            }
            clashes = outcome.clashes();
            Ok(())
        })?;
        Ok(Merged { change, clashes })
    }

    /// Makes the operations that would turn `earlier` into `new`, so that undo treats them as made back then.
    fn edit_earlier(&mut self, mut earlier: Doc, new: &Source) {
        let [window, now] = [&mut earlier.engine, &mut self.engine].map(|engine| {
            engine.drop_repairs();
            Window::new(engine, 0..engine.len())
        });
        let (old, current) = (window.source(), now.source());
        let mut script = Script::between(&old, new, true);
        let overruled = script.fit(&old, new, &current, &Script::between(&old, &current, true));
        self.operate(|doc| {
            let nodes: Vec<_> = overruled.iter().flat_map(|span| current.nodes(span)).collect();
            doc.remove(&now, &current, &nodes);
            doc.run(Job {
                script: &script,
                window: &window,
                old: &old,
                new,
                current: Some(&now),
                paste: None,
            });
        });
    }
}
