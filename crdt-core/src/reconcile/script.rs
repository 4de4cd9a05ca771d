//! Turns an alignment into a script of edits, ordered so that each one's precondition holds at its turn.

use std::collections::BTreeMap;

use super::align::Aligner;
use super::source::{Node, Source, Span};
use crate::sort::Order;
use crate::xml::tag::TagEdit;
use crate::xml::text::first_unit_len;

/// What a [`Step`] does. The steps build the new text from left to right. Whoever runs them keeps an
/// insertion point, and each step leaves that after the step's new text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Moves past old text that is kept.
    Keep,
    /// Inserts the step's new text. It goes after the old text that ends at offset `after` if that is given,
    /// and otherwise at the insertion point.
    Insert { after: Option<usize> },
    /// Notes the insertion point as the start of a wrap.
    OpenWrap,
    /// Wraps everything since the matching `OpenWrap` in the tags of this new element.
    CloseWrap(usize),
    /// Splits the old element with index `edge` here. The second half gets the tags of the new element
    /// `second`.
    Split { edge: usize, second: usize },
    /// Moves past the start tag of the second half of the matching `Split`.
    EnterSplit,
    /// Moves this old element to the insertion point, and moves past its start tag.
    Move(usize),
    /// Moves past the end tag of the element of the matching `Move`.
    LeaveMove,
    /// Moves past text that a concurrent edit has inserted already, and that ends at this offset in the
    /// current text. Only a rebased script has this action.
    Adopt(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub action: Action,
    /// The old text that the step keeps or replaces. If there is none, an empty span says where the step
    /// happens.
    pub old: Span,
    /// The new text that the step produces.
    pub new: Span,
}

/// The edits that turn an old text into a new one. The fields are carried out in the order in which they are
/// declared, and the numbers are indices of old elements.
#[derive(Default, Debug)]
pub(crate) struct Script {
    /// Elements that lose their tags and keep their content.
    pub unwrapped: Vec<usize>,
    /// Pairs of elements, of which the second is joined to the first.
    pub joined: Vec<(usize, usize)>,
    /// Nodes that are removed with all their content, in document order.
    pub removed: Vec<Node>,
    /// Edits to the names, attributes and layout of tags.
    pub retagged: Vec<(usize, TagEdit)>,
    /// Insertions, wraps, splits and moves, with the kept text between them.
    pub steps: Vec<Step>,
}

impl Script {
    /// The script that turns `old` into `new`. Without `restructure` it has no splits, joins or moves, which
    /// are the edits whose preconditions can fail in subtle ways.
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
        let mut steps: Vec<_> = links.collect();
        let mut add_step = |action, new: &Span| steps.push(Step { action, old: 0..0, new: new.clone() });
        for &wrapper in &found.wrapped {
            add_step(Action::OpenWrap, &new.elements[wrapper].open);
            add_step(Action::CloseWrap(wrapper), &new.elements[wrapper].close);
        }
        for &(edge, first, second) in &found.split {
            add_step(Action::Split { edge, second }, &new.elements[first].close);
            add_step(Action::EnterSplit, &new.elements[second].open);
        }
        steps.order_by_key(|step| step.new.start);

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
        for step in steps {
            script.insert_up_to(step.new.start, old);
            script.push(step);
        }
        script.insert_up_to(new.text.len(), old);
        script
    }

    /// Appends a step. Adjacent `Keep` steps become one.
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

    /// Adds an `Insert` for the new text between the last step and offset `end`, if there is any.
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
        // A replacement is inserted after the first character of the text that it replaces. It then stays
        // between whatever others insert just before and just after that text.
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
