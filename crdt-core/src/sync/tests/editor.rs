//! Somebody who makes every kind of edit, at random, in the source text.

use std::ops::Range;

use crate::simulation::Dice;
use crate::xml::{self, Kind};
use crate::{ChangeId, Doc, Patch};

pub const START: &str = r#"<doc><p n="1">one <b>two</b> three</p><p>four</p><!--five--><q/></doc>"#;

/// Above this length a document is only cut down, so that a long run stays quick.
const CROWDED: usize = 600;

/// An element below the root, by its two tags.
#[derive(Clone)]
struct Element {
    start: Range<usize>,
    end: Range<usize>,
}

/// Edits once, or undoes or redoes one of `changes`. An edit that is refused changes nothing, and is let be.
pub fn edit(doc: &mut Doc, changes: &mut Vec<ChangeId>, dice: &mut Dice) {
    if dice.below(6) == 0 {
        if let Some(change) = dice.pick(&changes[changes.len().saturating_sub(30)..]) {
            _ = if dice.below(3) == 0 { doc.redo(change) } else { doc.undo(change) };
        }
    } else if let Some(patches) = patches(&doc.to_xml(), dice) {
        changes.extend(doc.edit_all(&patches).ok().flatten());
    }
}

fn patches(text: &str, dice: &mut Dice) -> Option<Vec<Patch>> {
    let (places, elements) = survey(text);
    let patch =
        |range: Range<usize>, text: &str| Patch { from: range.start, to: range.end, text: text.into() };
    let at = dice.pick(&places)?;
    let later = at + dice.below(6);
    let name = dice.pick(&["p", "b", "i"])?;
    let kind = if text.len() > CROWDED { dice.below(2) } else { dice.below(13) };
    Some(match (kind, dice.pick(&elements)) {
        (0, _) => vec![patch(at..later, "")],
        (1, Some(Element { start, end })) => vec![patch(start.start..end.end, "")],
        (2, _) => vec![patch(at..at, &format!("<{name} n=\"0\">new</{name}>"))],
        (3, Some(Element { start, .. })) => {
            let tag = xml::tag_name(&text[start.clone()]);
            let attribute = dice.pick(&["", " n=\"2\"", " n=\"3\"", " m=\"4\" n=\"5\""])?;
            vec![patch(start, &format!("<{tag}{attribute}>"))]
        }
        (4, _) => vec![patch(at..at, &format!("<{name}>")), patch(later..later, &format!("</{name}>"))],
        (5, Some(Element { start, end })) => vec![patch(start, ""), patch(end, "")],
        (6, Some(Element { start, end })) => {
            let at = start.end + dice.below(end.start - start.end + 1);
            vec![patch(at..at, &format!("{}{}", &text[end], &text[start]))]
        }
        (7, Some(Element { end, .. })) => {
            let next = elements.iter().find(|next| next.start.start == end.end)?;
            vec![patch(end.start..next.start.end, "")]
        }
        (8, Some(Element { start, end })) => {
            let whole = start.start..end.end;
            let mut both = vec![patch(at..at, &text[whole.clone()]), patch(whole, "")];
            both.sort_by_key(|patch| (patch.from, patch.to));
            both
        }
        (9, Some(Element { start, end })) => {
            vec![patch(start, &format!("<{name}>")), patch(end, &format!("</{name}>"))]
        }
        _ => vec![patch(at..at, dice.pick(&["a", "b", " ", "word ", "&amp;"])?)],
    })
}

/// The places inside the root where text can go, and the elements there. The text is all ASCII.
fn survey(text: &str) -> (Vec<usize>, Vec<Element>) {
    let (mut places, mut elements, mut open) = (Vec::new(), Vec::new(), Vec::new());
    for token in xml::tokens(text).map(Result::unwrap) {
        if !open.is_empty() {
            places.extend(token.range.clone().take(if token.kind == Kind::Text { usize::MAX } else { 1 }));
        }
        match token.kind {
            Kind::Start => open.push(token.range),
            Kind::End => {
                let start = open.pop().filter(|_| !open.is_empty());
                elements.extend(start.map(|start| Element { start, end: token.range }));
            }
            _ => {}
        }
    }
    (places, elements)
}
