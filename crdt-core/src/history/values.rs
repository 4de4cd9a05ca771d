//! The history of attribute values: all that an attribute has had, and those that lost to concurrent writes.

use super::{History, intent_of};
use crate::oplog::op::{Op, Run};
use crate::query::Tree;
use crate::sort::Order;
use crate::value::Intent;
use crate::xml::tag::NAME_ATTRIBUTE;
use crate::{ChangeId, Edge, Error, NodeKind, Result, Timestamp};

/// One entry in the paper's list of an attribute's values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Value {
    /// `None` is the paper's nil: the attribute was removed.
    pub value: Option<String>,
    /// The timestamp of the operation that wrote it.
    pub timestamp: Timestamp,
    /// That operation's effect counter.
    pub effect: i64,
}

/// A value that this replica's author wrote, and that lost to one written at the same time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LostValue {
    /// The element.
    pub edge: Edge,
    /// The attribute, or `@tag` for the element's name.
    pub attribute: String,
    /// The change that lost.
    pub change: ChangeId,
    /// The change that won. Undoing it brings the value back.
    pub by: ChangeId,
}

impl History<'_> {
    pub fn values(&self, edge: Edge, attribute: &str) -> Result<Vec<Value>> {
        let (engine, log) = (self.engine, self.engine.log());
        let index =
            engine.edge_index(edge.0).ok_or_else(|| Error::Refused(format!("there is no node {edge}")))?;
        let creation = log.runs()[log.writer(engine.start_marker(index))].stamp;
        let mut writes: Vec<(Timestamp, Option<String>)> = Vec::new();
        match attribute {
            "@add" => writes.push((creation, None)),
            "@del" => {
                let deletes = log
                    .operations()
                    .iter()
                    .filter(|run| matches!(run.op, Op::Del { start, .. } if start == edge.0));
                writes.extend(deletes.map(|run| (run.stamp, None)));
            }
            _ if engine.edge(index).kind == NodeKind::Element => {
                let read = |value: &str| {
                    if attribute == NAME_ATTRIBUTE { value.into() } else { Tree::new(engine).unquote(value) }
                };
                let tag = engine.initial_tag(index);
                let first = if attribute == NAME_ATTRIBUTE { Some(&*tag.name) } else { tag.value(attribute) };
                writes.extend(first.map(|value| (creation, Some(read(value)))));
                writes.extend(
                    engine.writes_of(index, attribute).map(|(run, value)| (run.stamp, value.map(read))),
                );
            }
            _ => {}
        }
        writes.order_by_key(|write| write.0);
        let values = writes.into_iter().rev();
        Ok(values
            .map(|(timestamp, value)| Value { value, timestamp, effect: engine.counters().get(timestamp) })
            .collect())
    }

    /// The values of the writes for which `is_mine` holds, and that have lost in the log's runs from index `first` on.
    pub fn lost_values(&self, first: usize, is_mine: &dyn Fn(&Run) -> bool) -> Vec<LostValue> {
        let mut arrived: Vec<_> = self.engine.log().runs()[first..]
            .iter()
            .filter_map(|run| match &run.op {
                Op::SetAttr { edge, edit, .. } => Some((*edge, edit.write()?.0, run.stamp)),
                _ => None,
            })
            .collect();
        arrived.order();
        arrived.dedup_by_key(|&mut (edge, name, _)| (edge, name));
        arrived
            .into_iter()
            .filter_map(|(edge, name, oldest)| self.lost_value(edge, name, oldest, is_mine))
            .collect()
    }

    /// Each write names the one that it knowingly replaced. This follows that chain from the winner back to before
    /// `oldest`. A write that the chain skips was overwritten by someone who had not seen it.
    fn lost_value(
        &self,
        edge: Timestamp,
        name: &str,
        oldest: Timestamp,
        is_mine: &dyn Fn(&Run) -> bool,
    ) -> Option<LostValue> {
        let engine = self.engine;
        let mut writes = engine.writes_of(engine.element_index(edge)?, name).rev();
        let (winner, value) =
            writes.find(|(run, _)| engine.has_effect(run.stamp)).filter(|(run, _)| !is_mine(run))?;
        let mut known = winner;
        for (run, other) in writes {
            if known.stamp < oldest || matches!(intent_of(known), Some(Intent::Merged(_))) {
                break;
            } else if matches!(known.op, Op::SetAttr { seen, .. } if seen == run.stamp) {
                known = run;
            } else if is_mine(run) && other != value && engine.has_effect(run.stamp) {
                let (change, by) =
                    (self.replica.change_at(run.stamp)?, self.replica.change_at(winner.stamp)?);
                return Some(LostValue { edge: Edge(edge), attribute: name.into(), change, by });
            }
        }
        None
    }
}
