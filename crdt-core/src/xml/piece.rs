//! Cuts tokens into pieces, the units that the engine and the reconciler work with.

use std::ops::Range;

use crate::xml::{self, DocumentKind, Fault, Kind, Token};

/// The kind of a piece. Unlike tokens, pieces give every node except text the same shape: an `Open`, content
/// and a `Close`.
///
/// So a comment is `<!--`, text and `-->`, and its text merges like any other. `<a/>` is `<a/` and `>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    Text,
    Reference,
    Open(NodeKind),
    Close,
}

/// The kind of node that an [`Edge`](crate::Edge) identifies.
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

    /// The opening and the closing delimiter, and the kind of token that holds a whole node of this kind. An
    /// element's opening delimiter is given as empty, because it is all of the tag before the `>`.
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

/// Calls `visit` with each piece of a token, and its byte range.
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

/// An estimate of the average length of a piece. Reserving by it saves most of a long list's reallocations.
const TYPICAL_PIECE_BYTES: usize = 24;

/// The pieces of a text, which cover it from offset 0 without gaps.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pieces {
    /// Each piece, with the byte offset at which it ends.
    ends: Vec<(Piece, u32)>,
    /// What the DOCTYPE declares, if the text was checked as a whole document.
    pub dtd: Option<Box<xml::Dtd>>,
}

impl Pieces {
    /// Cuts `text`, and checks that it is a well-formed document of this kind.
    pub fn of_document(kind: DocumentKind, text: &str) -> Result<Self, Fault> {
        let mut pieces = Self::for_text(text);
        let dtd = xml::check_as(kind, text, |token| pieces.push_token(token))?;
        Ok(Self { dtd: Some(dtd.into()), ..pieces })
    }

    /// Cuts `text`, and checks only what needs no context: the syntax of each token, and that the tags match.
    pub fn of_content(text: &str) -> Result<Self, Fault> {
        let (mut pieces, mut open) = (Self::for_text(text), Vec::new());
        let unmatched = |offset| Fault::new(offset, "this tag has no partner");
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

    /// An empty list, with the capacity that `text` probably needs.
    fn for_text(text: &str) -> Self {
        Self { ends: Vec::with_capacity(text.len() / TYPICAL_PIECE_BYTES), dtd: None }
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
