//! Reads the review marks that Oxygen has left in a text.

use std::ops::Range;

use crate::xml::text::width;
use crate::xml::{self, Dtd, Kind};

/// A comment or a tracked change that is written in the file.
#[derive(Clone, Debug, PartialEq)]
pub struct FileMark {
    pub kind: FileMarkKind,
    /// The text between its two instructions. It is empty for a mark that has only one.
    pub range: Range<usize>,
    pub author: String,
    /// As it is written, such as `20240124T162910+0100`.
    pub timestamp: String,
    pub comment: String,
    /// The source text that a deletion removed, or an attribute's name with its former value.
    pub old: String,
    pub is_done: bool,
    /// For a reply, the index of the mark that it answers.
    pub parent: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileMarkKind {
    Comment,
    Insertion,
    Deletion,
    Attribute,
}

impl FileMarkKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Comment => "comment",
            Self::Insertion => "insertion",
            Self::Deletion => "deletion",
            Self::Attribute => "attribute",
        }
    }
}

/// The names and values of an instruction's pseudo-attributes, up to the first that is malformed.
fn pseudo_attributes(mut rest: &str) -> Vec<(&str, String)> {
    let next = || {
        let (name, value) = rest.split_once('=')?;
        let mut value = value.trim_start().chars();
        let quote = value.next().filter(|quote| matches!(quote, '"' | '\''))?;
        let (value, after) = value.as_str().split_once(quote)?;
        rest = after;
        Some((
            name.rsplit(xml::is_space).find(|word| !word.is_empty())?,
            xml::unescape(value, false, &Dtd::default()),
        ))
    };
    std::iter::from_fn(next).collect()
}

fn value(attributes: &[(&str, String)], name: &str) -> String {
    attributes.iter().find(|(key, _)| *key == name).map(|(_, value)| value.clone()).unwrap_or_default()
}

/// The marks in a text, in the order of their starts.
pub fn file_marks(text: &str) -> Vec<FileMark> {
    let mut marks: Vec<FileMark> = Vec::new();
    if memchr::memmem::find(text.as_bytes(), b"<?oxy_").is_none() {
        return marks;
    }
    // The `id` of each mark, and the index and the `mid` of each that has not ended yet.
    let (mut ids, mut open, mut offset) = (Vec::new(), Vec::<(usize, String)>::new(), 0);
    for token in xml::tokens(text).flatten() {
        let (source, start) = (&text[token.range], offset);
        offset += width(source);
        let Some(body) = source.strip_prefix("<?oxy_").filter(|_| token.kind == Kind::Pi) else { continue };
        let (target, attributes) = (body.split([' ', '\t', '\r', '\n', '?']).next(), pseudo_attributes(body));
        let mut add = |kind, attributes: &[_], old| {
            let [author, timestamp, comment, flag, id, parent] =
                ["author", "timestamp", "comment", "flag", "id", "parentID"]
                    .map(|name| value(attributes, name));
            let parent = ids.iter().rposition(|id: &String| !id.is_empty() && *id == parent);
            let (range, is_done) = (offset..offset, flag.contains("done"));
            ids.push(id);
            marks.push(FileMark { kind, range, author, timestamp, comment, old, is_done, parent });
            marks.len() - 1
        };
        let target = target.unwrap_or_default();
        let kind =
            if target.starts_with("comment") { FileMarkKind::Comment } else { FileMarkKind::Insertion };
        match target {
            "comment_start" | "insert_start" => {
                open.push((add(kind, &attributes, String::new()), value(&attributes, "mid")))
            }
            "insert_marker" => _ = add(kind, &attributes, String::new()),
            "delete" | "delete_marker" => {
                _ = add(FileMarkKind::Deletion, &attributes, value(&attributes, "content"))
            }
            "attributes" => {
                for (name, change) in &attributes {
                    let change = pseudo_attributes(change);
                    add(
                        FileMarkKind::Attribute,
                        &change,
                        format!("{name}=\"{}\"", value(&change, "oldValue")),
                    );
                }
            }
            "comment_end" | "insert_end" => {
                let mid = value(&attributes, "mid");
                if let Some(at) =
                    open.iter().rposition(|(index, own)| marks[*index].kind == kind && *own == mid)
                {
                    marks[open.remove(at).0].range.end = start;
                }
            }
            _ => {}
        }
    }
    marks
}
