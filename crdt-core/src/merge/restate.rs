//! Moves a merge's conflicts over to another result of merging the same three texts.
//!
//! A document merges an upload as operations. Where there is a conflict, that keeps more of both sides than
//! choosing one side does. The document then keeps that text, and needs the conflicts' positions in it.

use super::diff3::{Segments, map_span};
use super::items::is_same_except_layout;
use super::outcome::{ClashKind, Conflict, Outcome};
use crate::reconcile::Span;
use crate::sort::Order;

impl Outcome {
    /// Whether the text has all of both sides' work, so that no other result can be better.
    pub fn keeps_everything(&self) -> bool {
        self.conflicts.iter().all(|conflict| conflict.keeps_both)
    }

    /// An outcome with the text `other` and the same conflicts. Wherever else `other` differs from this text
    /// in more than layout, there is a new conflict. `sides` are our text and theirs.
    pub fn restate(self, other: String, sides: [&str; 2]) -> Self {
        let words = Segments::words(&self.text);
        let differences = words.differences(&Segments::words(&other));
        let mut out = Self { text: other, conflicts: Vec::new() };
        let (mut known, mut numbers) = (Vec::new(), Vec::new());
        for conflict in self.conflicts {
            let (own, span) = (&self.text[conflict.span.clone()], map_span(&conflict.span, &differences));
            // Where both sides changed a number that is an element's whole content, `other` may have the two
            // run together or mixed. That is of no use to anyone, so the number that this merge chose is put
            // back.
            if conflict.kind == ClashKind::Value
                && conflict.choices.iter().any(|choice| choice.contains(|c: char| c.is_ascii_digit()))
                && !own.contains(['=', '<'])
                && out.text[..span.start].ends_with('>')
                && out.text[span.end..].starts_with("</")
                && !out.text[span.clone()].contains('<')
            {
                numbers.push((span.clone(), own));
            }
            known.push(conflict.span.clone());
            // For an attribute, narrow the span to the attribute itself if `other` has it unchanged.
            let is_intact =
                conflict.span.len() < span.len() && !own.is_empty() && conflict.choices[0].contains('=');
            let found = out.text[span.clone()].find(own).filter(|_| is_intact);
            let span = found.map_or(span.clone(), |at| span.start + at..span.start + at + own.len());
            out.conflicts.push(Conflict { span, ..conflict });
        }
        known.order_by_key(|span| span.start);
        known.dedup_by(|next, joined| {
            let touches = next.start <= joined.end;
            joined.end = if touches { joined.end.max(next.end) } else { joined.end };
            touches
        });
        let is_known = |span: &Span| {
            let text = &self.text[span.clone()];
            let end = span.start + text.trim_end().len();
            let span = end - text.trim().len()..end;
            let before = &known[..known.partition_point(|known| known.start <= span.start)];
            before.last().is_some_and(|known| span.end <= known.end)
        };
        let to_sides = sides.map(|side| words.differences(&Segments::words(side)));
        for (own, span) in &differences {
            if !is_known(own) && !is_same_except_layout(&self.text[own.clone()], &out.text[span.clone()]) {
                let mut choices = [0, 1].map(|side| &sides[side][map_span(own, &to_sides[side])]);
                // Text that moved is elsewhere in its own side, so neither choice has it. It must be reported
                // all the same.
                let lost = self.text[own.clone()].trim();
                if !choices.iter().any(|choice| choice.contains(lost)) {
                    choices[usize::from(!sides[0].contains(lost))] = lost;
                }
                out.record_conflict(ClashKind::Content, span.clone(), choices, Some(choices));
            }
        }
        numbers.order_by_key(|edit| edit.0.start);
        numbers.dedup_by_key(|edit| edit.0.start);
        out.splice(&numbers);
        out
    }
}
