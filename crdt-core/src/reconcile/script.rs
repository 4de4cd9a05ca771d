//! The edits that an alignment comes to, in an order in which each one's precondition holds.

use std::collections::BTreeMap;

use super::align::Aligner;
use super::source::{Node, Source, Span};
use crate::sort::Order;
use crate::xml::tag::TagEdit;
use crate::xml::text::first_unit_len;

/// Builds the new text from left to right. Each action leaves the caret after the text that it stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Passes over old text.
    Keep,
    /// Inserts the step's new text: after the old text that ends at `after`, if given, else at the caret.
    Insert {
        after: Option<usize>,
    },
    OpenWrap,
    /// Wraps all since the last `OpenWrap` in the tags of this new element.
    CloseWrap(usize),
    /// Splits old element `edge`. The second half gets the tags of new element `second`.
    Split {
        edge: usize,
        second: usize,
    },
    /// Enters the second half of the last split.
    EnterSplit,
    /// Moves this old element here, and enters it.
    Move(usize),
    LeaveMove,
    /// Passes over text that another side has inserted already, up to this offset in its text.
    Adopt(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub action: Action,
    /// The old text that it keeps or replaces, or its place there.
    pub old: Span,
    pub new: Span,
}

/// Numbers are indices of old elements. The fields are carried out in this order.
#[derive(Default, Debug)]
pub(crate) struct Script {
    pub unwrapped: Vec<usize>,
    pub joined: Vec<(usize, usize)>,
    pub removed: Vec<Node>,
    pub retagged: Vec<(usize, TagEdit)>,
    pub steps: Vec<Step>,
}

impl Script {
    /// Without `restructure` it has no splits, joins or moves, whose preconditions are the subtle ones.
    pub fn between(old: &Source, new: &Source, restructure: bool) -> Self {
        let mut found = Aligner::align(old, new, restructure);
        found.joined.order_by_key(|&(_, second)| second);
        found.removed.order_by_key(|node| old.span(node).start);
        found.retagged.order();

        let mut moves = BTreeMap::new();
        for &(edge, moved) in &found.moved {
            let element = &new.elements[moved];
            moves
                .extend([(element.open.start, Action::Move(edge)), (element.close.start, Action::LeaveMove)]);
        }
        let links = found.links.into_iter().map(|link| Step {
            action: moves.remove(&link.new.start).unwrap_or(Action::Keep),
            old: link.old,
            new: link.new,
        });
        let mut placed: Vec<_> = links.collect();
        let mut place = |action, new: &Span| placed.push(Step { action, old: 0..0, new: new.clone() });
        for &wrapper in &found.wrapped {
            place(Action::OpenWrap, &new.elements[wrapper].open);
            place(Action::CloseWrap(wrapper), &new.elements[wrapper].close);
        }
        for &(edge, first, second) in &found.split {
            place(Action::Split { edge, second }, &new.elements[first].close);
            place(Action::EnterSplit, &new.elements[second].open);
        }
        placed.order_by_key(|step| step.new.start);

        let edits = |&(was, now): &(usize, usize)| {
            let edits = old.tag(was).edits_to(&new.tag(now), new.elements[now].content().is_empty());
            edits.into_iter().map(move |edit| (was, edit))
        };
        let mut script = Self {
            retagged: found.retagged.iter().flat_map(edits).collect(),
            unwrapped: found.unwrapped,
            joined: found.joined,
            removed: found.removed,
            steps: Vec::new(),
        };
        for step in placed {
            script.insert_up_to(step.new.start, old);
            script.push(step);
        }
        script.insert_up_to(new.text.len(), old);
        script
    }

    fn push(&mut self, mut step: Step) {
        match self.steps.last_mut() {
            Some(last)
                if last.action == Action::Keep
                    && step.action == Action::Keep
                    && last.old.end == step.old.start =>
            {
                (last.old.end, last.new.end) = (step.old.end, step.new.end);
                return;
            }
            Some(last) if step.old.is_empty() => step.old = last.old.end..last.old.end,
            _ => {}
        }
        self.steps.push(step);
    }

    /// Inserts the new text that no step so far stands for.
    fn insert_up_to(&mut self, end: usize, old: &Source) {
        let (at, start) = self.steps.last().map_or((0, 0), |last| (last.old.end, last.new.end));
        if start == end {
            return;
        }
        let removed = &self.removed[self.removed.partition_point(|node| old.span(node).start < at)..];
        let mut replaced = at..at;
        for span in removed.iter().map(|node| old.span(node)) {
            if span.start != replaced.end {
                break;
            }
            replaced.end = span.end;
        }
        // Anchored inside what it replaces, it stays between what others insert before and after that.
        let last = self.steps.iter().rfind(|step| step.action != Action::OpenWrap);
        let follows_old = last.is_none_or(|last| matches!(last.action, Action::Keep | Action::Move(_)));
        let after = match removed.first() {
            Some(Node::Text(text)) if follows_old && text.start == at => {
                Some(at + first_unit_len(old.at(text)))
            }
            _ => None,
        };
        self.steps.push(Step { action: Action::Insert { after }, old: replaced, new: start..end });
    }
}
