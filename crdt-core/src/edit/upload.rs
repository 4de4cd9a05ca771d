//! Merges an upload: an edited copy of an earlier version.

use super::Editor;
use super::script::{ScriptInput, SourceIds};
use crate::merge::Outcome;
use crate::oplog::op::Op;
use crate::reconcile::{Script, Source};
use crate::replica::Replica;
use crate::xml::piece::Pieces;
use crate::{ChangeId, Clash, Result, Version};

/// The outcome of [`Doc::set_xml_from`](crate::Doc::set_xml_from).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// `None` if the copy is the same as its base.
    pub change: Option<ChangeId>,
    /// The conflicts, in document order.
    pub clashes: Vec<Clash>,
}

impl Editor {
    /// First makes the operations that the upload would have been at `base`, and then edits the result to the text
    /// that the file merge gives.
    pub fn set_xml_from(&mut self, base: Version, xml: &str) -> Result<Merged> {
        if base == self.replica.version() {
            return Ok(Merged { change: self.rewrite(xml)?, clashes: Vec::new() });
        }
        self.replica.check_capacity(xml.len())?;
        let earlier = self.replica.checkout(base)?;
        let kind = self.engine().kind();
        let pieces = Pieces::of_document(kind, xml).map_err(|fault| fault.locate(xml))?;
        let (original, current) = (earlier.engine().render(), self.engine().render());
        if original == xml {
            return Ok(Merged { change: self.end_change(false), clashes: Vec::new() });
        }
        let mut outcome = Outcome::of(kind, [&original, &current, xml]).map_err(|(_, error)| error)?;
        let mut clashes = Vec::new();
        let change = self.transact(|editor| {
            let clock = editor.clock();
            // Other replicas may have purged the text that final operations hid, so no new operation may refer to
            // it.
            if !editor.replica.has_final_operations_after(&earlier) {
                editor.edit_earlier(earlier, &Source::new(xml, &pieces));
                if !outcome.keeps_everything() {
                    outcome = outcome.restate(editor.engine().render(), [&current, xml]);
                }
            }
            editor.rewrite(&outcome.text)?;
            if editor.clock() == clock {
                editor.operate(|editor| editor.push_op(Op::Nothing));
            }
            clashes = outcome.clashes();
            Ok(())
        })?;
        Ok(Merged { change, clashes })
    }

    /// Makes the operations that would turn `earlier` into `new`, so that undo treats them as made back then.
    fn edit_earlier(&mut self, mut earlier: Replica, new: &Source) {
        let [ids, now] = [earlier.engine_mut(), self.replica.engine_mut()].map(|engine| {
            engine.drop_repairs();
            SourceIds::new(engine, 0..engine.len())
        });
        let (old, current) = (ids.source(), now.source());
        let mut script = Script::between(&old, new, true);
        let overwritten = script.rebase(&old, new, &current, &Script::between(&old, &current, true));
        self.operate(|editor| {
            let nodes: Vec<_> = overwritten.iter().flat_map(|span| current.nodes(span)).collect();
            editor.remove(&now, &current, &nodes);
            editor.run_script(ScriptInput {
                script: &script,
                ids: &ids,
                old: &old,
                new,
                current: Some(&now),
                paste: None,
            });
        });
    }
}
