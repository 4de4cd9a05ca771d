//! Holds an element's name, attributes and layout, and defines the edits that change them.

use std::ops::Range;

use crate::xml::{self, Kind};

/// The start and end tag of an element, with all that is needed to render them as they were written.
///
/// An empty element is *folded* when it is rendered as `<a/>`. Every element has an opening and a closing
/// piece, so that tag is cut in two: `<a/` opens it, and `>` closes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Tag {
    pub name: String,
    /// The source of all the attributes, each with the white space before it.
    pub attributes: String,
    /// The white space before the `>` of the start tag, and before that of the end tag.
    pub spacing: [String; 2],
    /// If the element is folded whenever it is empty, the white space before its `/>`.
    pub empty: Option<String>,
}

/// Where an attribute is in its tag, and the white space that it is written with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct AttributeLayout {
    /// The name of the attribute before it, or empty if it is the first. If the tag has no such attribute, it
    /// goes last.
    pub after: String,
    /// The white space before its name.
    pub space_before: String,
    /// The `=` and the white space around it.
    pub equals: String,
}

/// One edit of a [`Tag`], which the paper calls `SetAttr`. The edits are replayed in timestamp order, so the
/// last write of each value wins.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum TagEdit {
    /// Changes the element's name.
    Rename(String),
    /// Sets an attribute. `value` includes its quotes. `layout` is used only if the tag does not have the
    /// attribute.
    Set { name: String, value: String, layout: AttributeLayout },
    /// Removes the attribute with this name.
    Remove(String),
    /// Moves an attribute within the tag or changes its white space, and keeps its value.
    SetLayout { name: String, layout: AttributeLayout },
    /// Sets [`Tag::spacing`].
    Spacing([String; 2]),
    /// Sets [`Tag::empty`].
    Empty(Option<String>),
}

impl Tag {
    /// Reads an element's opening and closing piece, which must be syntactically correct.
    pub fn parse(open: &str, close: &str) -> Self {
        let name = xml::tag_name(open);
        let rest = &open[1 + name.len()..open.len() - 1];
        let (attributes, space) = rest.split_at(rest.trim_end_matches(xml::is_space).len());
        let (spacing, empty) = match close.strip_prefix("</") {
            Some(end) => {
                ([space, &end[end.find(xml::is_space).unwrap_or(end.len() - 1)..end.len() - 1]], None)
            }
            None => (["", ""], Some(space.to_owned())),
        };
        Self { name: name.into(), attributes: attributes.into(), spacing: spacing.map(Into::into), empty }
    }

    /// Renders the opening piece. With `folded`, an element that can be folded is.
    pub fn open(&self, folded: bool) -> String {
        match &self.empty {
            Some(space) if folded => ["<", &self.name, &self.attributes, space, "/"].concat(),
            _ => ["<", &self.name, &self.attributes, &self.spacing[0], ">"].concat(),
        }
    }

    /// Renders the closing piece. With `folded`, an element that can be folded is.
    pub fn close(&self, folded: bool) -> String {
        if folded && self.empty.is_some() {
            ">".into()
        } else {
            ["</", &self.name, &self.spacing[1], ">"].concat()
        }
    }

    /// The range of an attribute in `self.attributes`, and of its value.
    fn find(&self, name: &str) -> Option<(Range<usize>, Range<usize>)> {
        let mut end = 0;
        xml::attribute_list(&self.attributes).find_map(|a| {
            let start = end;
            end += a.space_before.len() + a.name.len() + a.equals.len() + a.value.len();
            (a.name == name).then(|| (start..end, end - a.value.len()..end))
        })
    }

    /// The value of an attribute, with its quotes.
    pub fn value(&self, name: &str) -> Option<&str> {
        self.find(name).map(|(_, value)| &self.attributes[value])
    }

    fn insert(&mut self, name: &str, value: &str, layout: &AttributeLayout) {
        let at = match &*layout.after {
            "" => 0,
            after => self.find(after).map_or(self.attributes.len(), |(whole, _)| whole.end),
        };
        self.attributes.insert_str(at, &[&*layout.space_before, name, &layout.equals, value].concat());
    }

    fn remove(&mut self, name: &str) -> Option<String> {
        let (whole, value) = self.find(name)?;
        let value = self.attributes[value].to_owned();
        self.attributes.replace_range(whole, "");
        Some(value)
    }

    pub fn apply(&mut self, edit: &TagEdit) {
        match edit {
            TagEdit::Rename(name) => self.name.clone_from(name),
            TagEdit::Set { name, value, layout } => match self.find(name) {
                Some((_, old)) => self.attributes.replace_range(old, value),
                None => self.insert(name, value, layout),
            },
            TagEdit::Remove(name) => drop(self.remove(name)),
            TagEdit::SetLayout { name, layout } => {
                if let Some(value) = self.remove(name) {
                    self.insert(name, &value, layout);
                }
            }
            TagEdit::Spacing(spacing) => self.spacing.clone_from(spacing),
            TagEdit::Empty(space) => self.empty.clone_from(space),
        }
    }

    /// The edit that gives an attribute this unescaped value. An existing attribute keeps its kind of quotes.
    /// A new one goes after the last attribute, and copies its quotes and the white space before it.
    pub fn edit_that_sets(&self, name: &str, value: &str) -> TagEdit {
        let last = xml::attribute_list(&self.attributes).last();
        let example = self.value(name).or(last.as_ref().map(|last| last.value));
        let quote = if example.is_some_and(|value| value.starts_with('\'')) { '\'' } else { '"' };
        let (after, space_before) = last.map_or(("", " "), |last| (last.name, last.space_before));
        let layout =
            AttributeLayout { after: after.into(), space_before: space_before.into(), equals: "=".into() };
        TagEdit::Set {
            name: name.into(),
            value: format!("{quote}{}{quote}", xml::escape_attribute(value, quote)),
            layout,
        }
    }

    pub fn spacing_edit(&self) -> TagEdit {
        TagEdit::Spacing(self.spacing.clone())
    }

    /// Whether `edit` only sets a layout that the tag has already, even if the rendered text does not show
    /// it.
    pub fn has_layout(&self, edit: &TagEdit) -> bool {
        matches!(edit, TagEdit::Spacing(spacing) if *spacing == self.spacing)
            || matches!(edit, TagEdit::Empty(space) if *space == self.empty)
    }
}

/// The paper treats an element's name as one more attribute, with this name.
pub(crate) const NAME_ATTRIBUTE: &str = "@tag";

impl TagEdit {
    /// The name of the attribute that this edit writes, and the new value or `None` for a removal. Returns
    /// `None` for an edit that only changes layout.
    pub fn write(&self) -> Option<(&str, Option<&str>)> {
        match self {
            TagEdit::Rename(name) => Some((NAME_ATTRIBUTE, Some(name))),
            TagEdit::Set { name, value, .. } => Some((name, Some(value))),
            TagEdit::Remove(name) => Some((name, None)),
            _ => None,
        }
    }

    /// Whether applying this edit to any correct tag gives a syntactically correct tag. An edit from another
    /// replica must pass this.
    pub fn is_valid(&self) -> bool {
        let blank = |text: &str| text.chars().all(xml::is_space);
        let reads_back = |name: &str, value: &str, layout: &AttributeLayout| {
            let tag = ["<a", &layout.space_before, name, &layout.equals, value, ">"].concat();
            is_single_token(Kind::Start, &tag)
                && xml::attributes(&tag).next().is_some_and(|a| {
                    (a.space_before, a.name, a.equals, a.value)
                        == (&*layout.space_before, name, &*layout.equals, value)
                })
        };
        match self {
            TagEdit::Rename(name) => {
                xml::is_qname(name) && is_single_token(Kind::Start, &format!("<{name}>"))
            }
            TagEdit::Set { name, value, layout } => reads_back(name, value, layout),
            TagEdit::Remove(_) => true,
            TagEdit::SetLayout { name, layout } => reads_back(name, "''", layout),
            TagEdit::Spacing(spacing) => spacing.iter().all(|space| blank(space)),
            TagEdit::Empty(space) => space.as_deref().is_none_or(blank),
        }
    }
}

/// Whether `text` is a single token of this kind.
pub(crate) fn is_single_token(kind: Kind, text: &str) -> bool {
    matches!(xml::tokens(text).next(), Some(Ok(token)) if token.kind == kind && token.range.end == text.len())
}

/// The namespace declarations of a start tag.
pub(crate) fn declarations(tag: &str) -> impl Iterator<Item = (&str, &str)> {
    let attributes = tag.contains("xmlns").then(|| xml::attributes(tag)).into_iter().flatten();
    attributes.filter(|a| a.name == "xmlns" || a.name.starts_with("xmlns:")).map(|a| (a.name, a.value))
}
