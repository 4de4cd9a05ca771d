//! Markup cut into the pieces that the engine and the reconciler both work with.

use std::ops::Range;

use crate::xml::{self, Fault, Kind, Token};

/// Every node but text opens and closes. Between `<!--` and `-->` lies text that merges like any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    Text,
    Reference,
    Open(NodeKind),
    Close,
}

/// What an [`Edge`](crate::Edge) is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKind {
    /// `<name>…</name>` or `<name/>`.
    Element,
    /// `<!--…-->`.
    Comment,
    /// `<?…?>`, the XML declaration too.
    Instruction,
    /// `<![CDATA[…]]>`.
    Cdata,
    /// `<!DOCTYPE…>`, with its internal subset.
    Doctype,
}

impl NodeKind {
    pub(crate) const ALL: [Self; 5] =
        [Self::Element, Self::Comment, Self::Instruction, Self::Cdata, Self::Doctype];

    /// What opens and closes it, and the token that it is when it has no tags inside.
    pub(crate) fn syntax(self) -> (&'static str, &'static str, Kind) {
        match self {
            Self::Element => ("", ">", Kind::Empty),
            Self::Comment => ("<!--", "-->", Kind::Comment),
            Self::Instruction => ("<?", "?>", Kind::Pi),
            Self::Cdata => ("<![CDATA[", "]]>", Kind::Cdata),
            Self::Doctype => ("<!DOCTYPE", ">", Kind::Doctype),
        }
    }
}

pub(crate) fn cut(Token { kind, range }: Token, mut visit: impl FnMut(Piece, Range<usize>)) {
    let node = match kind {
        Kind::Text => return visit(Piece::Text, range),
        Kind::Reference => return visit(Piece::Reference, range),
        Kind::Start => return visit(Piece::Open(NodeKind::Element), range),
        Kind::End => return visit(Piece::Close, range),
        Kind::Empty => NodeKind::Element,
        Kind::Comment => NodeKind::Comment,
        Kind::Pi => NodeKind::Instruction,
        Kind::Cdata => NodeKind::Cdata,
        Kind::Doctype => NodeKind::Doctype,
    };
    let (open, close, _) = node.syntax();
    let end = range.end - close.len();
    let start = if open.is_empty() { end } else { range.start + open.len() };
    visit(Piece::Open(node), range.start..start);
    if start < end {
        visit(Piece::Text, start..end);
    }
    visit(Piece::Close, end..range.end);
}

/// Pieces that follow each other from offset 0, each with the offset at which it ends.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pieces {
    ends: Vec<(Piece, u32)>,
    /// If they are a whole, well-formed document.
    pub dtd: Option<Box<xml::Dtd>>,
}

impl Pieces {
    pub fn of_document(text: &str) -> Result<Self, Fault> {
        let mut pieces = Self::for_text(text);
        let dtd = xml::check_document(text, |token| pieces.push_token(token))?;
        Ok(Self { dtd: Some(dtd.into()), ..pieces })
    }

    /// Checks that `text` is lexically right and that its tags match, which needs no context.
    pub fn of_fragment(text: &str) -> Result<Self, Fault> {
        let (mut pieces, mut open) = (Self::for_text(text), Vec::new());
        let unmatched = |offset| Fault { offset, cause: "this tag has no partner".into(), truncated: false };
        let name = |tag: &Range<usize>| xml::tag_name(&text[tag.clone()]);
        for token in xml::tokens(text) {
            let token = token?;
            match token.kind {
                Kind::Start => open.push(token.range.clone()),
                Kind::End if open.pop().is_none_or(|start| name(&start) != name(&token.range)) => {
                    return Err(unmatched(token.range.start));
                }
                _ => {}
            }
            pieces.push_token(token);
        }
        open.pop().map_or(Ok(pieces), |start| Err(unmatched(start.start)))
    }

    /// With room for as many as markup usually has.
    fn for_text(text: &str) -> Self {
        Self { ends: Vec::with_capacity(text.len() / 24), dtd: None }
    }

    fn push_token(&mut self, token: Token) {
        cut(token, |piece, range| self.push(piece, range.end));
    }

    pub fn push(&mut self, piece: Piece, end: usize) {
        self.ends.push((piece, end as u32));
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, index: usize) -> (Piece, Range<usize>) {
        let start = self.ends[..index].last().map_or(0, |before| before.1);
        (self.ends[index].0, start as usize..self.ends[index].1 as usize)
    }

    /// The index of the piece that holds byte `offset`.
    pub fn index_at(&self, offset: usize) -> usize {
        self.ends.partition_point(|&(_, end)| end as usize <= offset)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Piece, Range<usize>)> {
        (0..self.len()).map(|index| self.get(index))
    }
}
