//! Makes a random edit of any kind by changing the source text.

use std::ops::Range;

use fastrand::Rng;

use crate::simulation::{describe, in_words};
use crate::xml::{self, Kind};
use crate::{ChangeId, Doc, Patch};

pub const START: &str = r#"<doc><p n="1">one <b>two</b> three</p><p>four</p><!--five--><q/></doc>"#;

/// Above this length a document is only cut down, so that a long run stays quick.
const MAX_LEN: usize = 600;

/// The ranges of the two tags of an element below the root.
#[derive(Clone)]
struct Element {
    start: Range<usize>,
    end: Range<usize>,
}

/// Edits once, or undoes or redoes one of `changes`. An edit that is refused changes nothing.
pub fn edit(doc: &mut Doc, changes: &mut Vec<ChangeId>, rng: &mut Rng) {
    if rng.usize(..6) == 0 {
        if let Some(change) = rng.choice(&changes[changes.len().saturating_sub(30)..]).cloned() {
            let redo = rng.usize(..3) == 0;
            describe!("{} change {change}", if redo { "redoes" } else { "undoes" });
            _ = if redo { doc.redo(change) } else { doc.undo(change) };
        }
    } else if let Some(patches) = patches(&doc.to_xml(), rng) {
        describe!("replaces {}", in_words(&patches));
        changes.extend(doc.edit_all(&patches).ok().flatten());
    }
    describe!("it now has {:?}", doc.to_xml());
}

fn patches(text: &str, rng: &mut Rng) -> Option<Vec<Patch>> {
    let (offsets, elements) = offsets_and_elements(text);
    let patch =
        |range: Range<usize>, text: &str| Patch { from: range.start, to: range.end, text: text.into() };
    let at = rng.choice(offsets)?;
    let later = at + rng.usize(..6);
    let name = rng.choice(["p", "b", "i"])?;
    let kind = if text.len() > MAX_LEN { rng.usize(..2) } else { rng.usize(..13) };
    Some(match (kind, rng.choice(&elements).cloned()) {
        (0, _) => vec![patch(at..later, "")],
        (1, Some(Element { start, end })) => vec![patch(start.start..end.end, "")],
        (2, _) => vec![patch(at..at, &format!("<{name} n=\"0\">new</{name}>"))],
        (3, Some(Element { start, .. })) => {
            let tag = xml::tag_name(&text[start.clone()]);
            let attribute = rng.choice(["", " n=\"2\"", " n=\"3\"", " m=\"4\" n=\"5\""])?;
            vec![patch(start, &format!("<{tag}{attribute}>"))]
        }
        (4, _) => vec![patch(at..at, &format!("<{name}>")), patch(later..later, &format!("</{name}>"))],
        (5, Some(Element { start, end })) => vec![patch(start, ""), patch(end, "")],
        (6, Some(Element { start, end })) => {
            let at = start.end + rng.usize(..=end.start - start.end);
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
        _ => vec![patch(at..at, rng.choice(["a", "b", " ", "word ", "&amp;"])?)],
    })
}

/// The offsets inside the root at which text can be inserted, and the elements inside the root. The text is all
/// ASCII, so byte offsets are UTF-16 offsets too.
fn offsets_and_elements(text: &str) -> (Vec<usize>, Vec<Element>) {
    let (mut offsets, mut elements, mut open) = (Vec::new(), Vec::new(), Vec::new());
    for token in xml::tokens(text).map(Result::unwrap) {
        if !open.is_empty() {
            offsets.extend(token.range.clone().take(if token.kind == Kind::Text { usize::MAX } else { 1 }));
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
    (offsets, elements)
}
