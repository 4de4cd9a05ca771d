//! Finding the element that an XInclude's `xpointer` names: by its id, or in the `element()` scheme.

use std::ops::Range;

use anyhow::{Result, bail};

use crate::schema::markup::{self, Scope, Token};

struct Pointer<'a> {
    /// Where the steps start. Without it, they start at the document.
    id: Option<&'a str>,
    /// Each counts child elements from 1.
    steps: Vec<usize>,
}

/// The element's range, and the namespaces around it. It fails if the pointer has no part that is understood.
pub fn select(text: &str, pointer: &str) -> Result<Option<(Range<usize>, Scope)>> {
    let parts: Vec<_> = match pointer.contains('(') {
        true => pointer.split_inclusive(')').filter_map(|part| Pointer::read(part.trim())).collect(),
        false => vec![Pointer { id: Some(pointer.trim()), steps: Vec::new() }],
    };
    if parts.is_empty() {
        bail!("the xpointer {pointer} is not an id, nor in the element() scheme");
    }
    Ok(parts.iter().find_map(|part| part.find(text)))
}

impl<'a> Pointer<'a> {
    /// `part` goes up to the first closing parenthesis.
    fn read(part: &'a str) -> Option<Self> {
        if let Some(id) = part.strip_prefix("xpointer(id(") {
            let id = id.trim_end_matches(')').trim_matches(['"', '\'']);
            return Some(Self { id: Some(id), steps: Vec::new() });
        }
        let mut parts = part.strip_prefix("element(")?.strip_suffix(')')?.split('/');
        let id = parts.next().filter(|id| !id.is_empty());
        Some(Self { id, steps: parts.map(|step| step.parse().ok()).collect::<Option<_>>()? })
    }

    fn find(&self, text: &str) -> Option<(Range<usize>, Scope)> {
        // `path` has the position of each open element among its siblings, and last, how many children the innermost
        // has had so far.
        let (mut scope, mut path, mut found) = (Scope::default(), vec![0], None);
        let mut wanted = self.id.is_none().then(|| self.steps.clone());
        for (token, range) in markup::tokens(text) {
            match token {
                Token::Start(tag) => {
                    *path.last_mut()? += 1;
                    let has_id =
                        || ["xml:id", "id"].iter().any(|name| tag.attribute(name).as_deref() == self.id);
                    if wanted.is_none() && has_id() {
                        wanted = Some([&path[..], &self.steps].concat());
                    }
                    if wanted.as_ref() == Some(&path) {
                        found = Some(range.start);
                    }
                    scope.enter(&tag);
                    path.push(0);
                }
                Token::End => {
                    scope.leave();
                    path.pop();
                    if let Some(start) = found.filter(|_| wanted.as_ref() == Some(&path)) {
                        return Some((start..range.end, scope));
                    }
                }
                _ => {}
            }
        }
        None
    }
}
