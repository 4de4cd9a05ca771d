//! Making a merged document well-formed without dropping any of it.
//!
//! Every repair escapes or adds something. It depends on the text alone, so all replicas make the same.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::attribute::{attributes, offset_in, tag_name};
use super::chars::{find_forbidden, is_char, is_ncname, is_space, split_prefix};
use super::check::check_in_scope;
use super::cursor::entity_references;
use super::declaration::Declaration;
use super::dtd::Dtd;
use super::escape::escape_attribute;
use super::fault::Short;
use super::scope::{Problem, Scope, check_binding};
use super::token::{Kind, Token, tokens};
use crate::sort::Gather;

/// One character of a merged text, and what to show in its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fix {
    pub range: Range<usize>,
    pub text: String,
    pub reason: String,
}

/// The sorted, disjoint fixes after which `text` is well-formed, and its DTD then. None if it already is.
///
/// `pieces` cut `text` into tokens, none empty. Tags must nest and match, and each tag and reference must be
/// lexically right; anything else may be wrong. `uri` gives the namespace last declared for a prefix.
/// A fix's range is empty only if `text` is.
pub fn repair(text: &str, pieces: &[Token], uri: impl Fn(&str) -> Option<String>) -> (Vec<Fix>, Dtd) {
    if text.is_empty() {
        return (vec![Fix { range: 0..0, text: "<root/>".into(), reason: NO_ROOT.into() }], Dtd::default());
    }
    // Only a DOCTYPE's defaults can make a tag that cannot be mended. Then the DOCTYPE gives way.
    let has_forbidden = find_forbidden(text).is_some();
    let attempt =
        |doctype| Mender { text, has_forbidden, uri: &uri, edits: BTreeMap::new() }.document(pieces, doctype);
    attempt(true).or_else(|| attempt(false)).unwrap_or_default()
}

const NO_ROOT: &str = "the document had no root element, so one was added";

struct Mender<'a> {
    text: &'a str,
    has_forbidden: bool,
    uri: &'a dyn Fn(&str) -> Option<String>,
    /// By the offset of the character that each replaces.
    edits: BTreeMap<usize, Fix>,
}

impl Mender<'_> {
    fn document(mut self, pieces: &[Token], keep_doctype: bool) -> Option<(Vec<Fix>, Dtd)> {
        let text = self.text;
        let body = self.body(pieces);
        let prolog =
            pieces.iter().take_while(|piece| body.as_ref().is_none_or(|body| piece.range.end <= body.start));
        let (doctype, dtd) = prolog
            .filter(|piece| keep_doctype && piece.kind == Kind::Doctype && self.is_whole(piece))
            .find_map(|piece| {
                let declared = pieces.first().filter(|first| first.kind == Kind::Pi && self.is_whole(first));
                let head = declared.map_or("", |first| &text[first.range.clone()]);
                let dtd = Dtd::read(&format!("{head}{}", &text[piece.range.clone()]), head.len());
                Some((Some(piece), dtd.ok()?))
            })
            .unwrap_or_default();

        let mut scope = Scope::new(&dtd, text.len());
        let mut brackets = 0;
        for piece in pieces {
            match piece.kind {
                Kind::Text => brackets = self.character_data(piece.range.clone(), brackets),
                Kind::Start | Kind::Empty => self.tag(piece, &mut scope)?,
                Kind::End | Kind::Reference => {
                    if let Err(fault) = check_in_scope(text, piece, &mut scope) {
                        self.unusable_entity(piece.range.start, &fault.cause);
                    }
                }
                Kind::Doctype if Some(piece) == doctype => {}
                Kind::Doctype => self.comment_out(piece.range.clone()),
                Kind::Comment | Kind::Pi | Kind::Cdata => self.leaf(piece),
            }
            if piece.kind != Kind::Text {
                brackets = 0;
            }
        }

        let mut root = String::from("root");
        while dtd.attributes_of(&root).is_some() {
            root.push('_');
        }
        match body {
            None => self.append(text.len(), &format!("<{root}/>"), NO_ROOT),
            Some(body) if !self.is_one_element(pieces, &body) => {
                let reason = "the document had no single root element, so one was put around it";
                self.prepend(body.start, &format!("<{root}>"), reason);
                self.append(body.end, &format!("</{root}>"), reason);
            }
            Some(_) => {}
        }
        Some((self.edits.into_values().collect(), dtd))
    }

    /// From the first to the last thing that must be inside the root.
    fn body(&self, pieces: &[Token]) -> Option<Range<usize>> {
        let mut content = pieces.iter().filter_map(|piece| match piece.kind {
            Kind::Comment | Kind::Pi | Kind::Doctype => None,
            _ => {
                let core = self.text[piece.range.clone()].trim_matches(is_space);
                let start = offset_in(self.text, core);
                (!core.is_empty()).then_some(start..start + core.len())
            }
        });
        let first = content.next()?;
        Some(first.start..content.next_back().map_or(first.end, |last| last.end))
    }

    fn is_one_element(&self, pieces: &[Token], body: &Range<usize>) -> bool {
        let mut depth = 0;
        let first_closed = pieces.iter().skip_while(|piece| piece.range.end <= body.start).find(|piece| {
            depth += isize::from(piece.kind == Kind::Start) - isize::from(piece.kind == Kind::End);
            depth == 0
        });
        first_closed
            .is_some_and(|piece| matches!(piece.kind, Kind::End | Kind::Empty) && piece.range.end == body.end)
    }

    /// Whether the piece, read by itself, is the one token that it should be.
    fn is_whole(&self, piece: &Token) -> bool {
        let whole = Token { kind: piece.kind, range: 0..piece.range.len() };
        tokens(&self.text[piece.range.clone()]).next() == Some(Ok(whole))
    }

    /// Takes and gives the number of `]` just before, as `]]>` may span pieces.
    fn character_data(&mut self, range: Range<usize>, mut brackets: usize) -> usize {
        let text = &self.text[range.clone()];
        if !self.has_forbidden
            && !text.ends_with(']')
            && memchr::memchr3(b'<', b'&', b'>', text.as_bytes()).is_none()
        {
            return 0;
        }
        for (at, c) in self.characters(range) {
            match c {
                '<' => self.replace(at, "&lt;", "a `<` in text was escaped"),
                '&' => self.replace(at, "&amp;", "a `&` in text was escaped"),
                '>' if brackets >= 2 => self.replace(at, "&gt;", "a `]]>` in text was escaped"),
                _ => self.forbidden(at, c),
            }
            brackets = if c == ']' { brackets + 1 } else { 0 };
        }
        brackets
    }

    fn leaf(&mut self, piece: &Token) {
        let source = &self.text[piece.range.clone()];
        if self.is_whole(piece) && (piece.range.start == 0 || !Declaration::starts(source)) {
            return;
        }
        let (open, close) = match piece.kind {
            Kind::Comment => ("<!--", "-->"),
            Kind::Pi => ("<?", "?>"),
            _ => ("<![CDATA[", "]]>"),
        };
        let Some(inside) = source.strip_prefix(open).and_then(|rest| rest.strip_suffix(close)) else {
            return self.comment_out(piece.range.clone());
        };
        let start = piece.range.start + open.len();
        if piece.kind == Kind::Comment {
            return self.comment(start..start + inside.len());
        }
        for (at, c) in self.characters(start..start + inside.len()) {
            if c != '>' || !self.text[start..=at].ends_with(close) {
                self.forbidden(at, c);
            } else if piece.kind == Kind::Pi {
                self.prepend(at, " ", "a `?>` inside a processing instruction was spaced out");
            } else {
                self.prepend(at, "]]><![CDATA[", "a CDATA section was split at a `]]>` inside it");
            }
        }
        let target = inside.split(is_space).next().unwrap_or_default();
        if piece.kind == Kind::Pi && target.eq_ignore_ascii_case("xml") {
            self.prepend(start, "_", "an ill-formed or misplaced XML declaration was renamed");
        } else if piece.kind == Kind::Pi && !is_ncname(target) {
            self.prepend(start, "_ ", "a processing instruction had no usable name, so it was given one");
        }
    }

    fn comment(&mut self, inside: Range<usize>) {
        for (at, c) in self.characters(inside.clone()) {
            if c == '-' && (at + 1 == inside.end || self.text[at + 1..].starts_with('-')) {
                self.append(at + 1, " ", "a `--` inside a comment was spaced out");
            }
            self.forbidden(at, c);
        }
    }

    fn comment_out(&mut self, range: Range<usize>) {
        let reason = "an ill-formed or misplaced declaration was turned into a comment";
        self.comment(range.clone());
        self.prepend(range.start, "<!--", reason);
        self.append(range.end, "-->", reason);
    }

    /// Mends a start or empty tag and moves `scope` past it, unless the DOCTYPE is to blame.
    fn tag(&mut self, piece: &Token, scope: &mut Scope) -> Option<()> {
        for (at, name) in entity_references(&self.text[piece.range.clone()]) {
            if let Err(cause) = scope.dtd.usable(name, true) {
                self.unusable_entity(piece.range.start + at, &cause);
            }
        }
        // Declaring a prefix can bring two attributes together, so there may be a second round to mend.
        for _ in 0..3 {
            let tag = self.mended(piece.range.clone());
            let problems = scope.enter(&tag);
            if !problems.is_empty() || piece.kind == Kind::Empty {
                scope.leave();
            }
            if problems.is_empty() {
                return Some(());
            }
            self.namespaces(piece, &tag, problems)?;
        }
        None
    }

    /// Mends the `problems` of `tag`, which is `piece` as mended so far.
    fn namespaces(&mut self, piece: &Token, tag: &str, problems: Vec<Problem>) -> Option<()> {
        let source = &self.text[piece.range.clone()];
        let written: BTreeSet<&str> = attributes(source).map(|attribute| attribute.name).gather();
        let local = |name| split_prefix(name).map_or(name, |(_, local)| local);
        let taken: BTreeSet<&str> = attributes(tag).map(|attribute| local(attribute.name)).gather();
        let mut suffixes = 2..;
        let mut declared = BTreeSet::new();
        for problem in problems {
            if let Problem::Unbound { prefix, .. } = problem {
                if declared.insert(prefix) {
                    let known = (self.uri)(prefix)
                        .filter(|uri| check_binding(prefix, uri).is_ok() && uri.chars().all(is_char));
                    let uri =
                        escape_attribute(&known.unwrap_or_else(|| format!("urn:undeclared:{prefix}")), '"');
                    let reason = format!(
                        "the prefix `{}` had lost its declaration, so it was given one",
                        Short(prefix)
                    );
                    let name = tag_name(source);
                    self.append(
                        offset_in(self.text, name) + name.len(),
                        &format!(" xmlns:{prefix}=\"{uri}\""),
                        &reason,
                    );
                }
                continue;
            }
            let name = *written.get(problem.name()?)?;
            let (at, reason) =
                (offset_in(self.text, name), format!("{}; so it was renamed", problem.cause()));
            let mut stem = local(name).to_owned();
            if matches!(problem, Problem::Declaration { .. }) && name != "xmlns" {
                self.replace(at + "xmlns".len(), "-", &reason);
                stem = name.replace(':', "-");
            }
            let suffix = suffixes.find(|n| !taken.contains(&*format!("{stem}-{n}")))?;
            self.append(at + name.len(), &format!("-{suffix}"), &reason);
        }
        Some(())
    }

    fn unusable_entity(&mut self, at: usize, cause: &str) {
        self.replace(at, "&amp;", &format!("a reference was turned into text, as {cause}"));
    }

    fn forbidden(&mut self, at: usize, c: char) {
        if !is_char(c) {
            self.replace(at, "\u{fffd}", "a character that XML forbids was replaced");
        }
    }
}

/// Edits, each of one character.
impl<'a> Mender<'a> {
    fn characters(&self, range: Range<usize>) -> impl Iterator<Item = (usize, char)> + use<'a> {
        self.text[range.clone()].char_indices().map(move |(at, c)| (range.start + at, c))
    }

    fn shown(&mut self, at: usize, reason: &str) -> &mut String {
        let range = at..self.text.ceil_char_boundary(at + 1);
        let fix = || Fix { text: self.text[range.clone()].into(), range, reason: reason.into() };
        &mut self.edits.entry(at).or_insert_with(fix).text
    }

    /// Must come before any insertion beside the same character.
    fn replace(&mut self, at: usize, text: &str, reason: &str) {
        *self.shown(at, reason) = text.into();
    }

    fn prepend(&mut self, at: usize, text: &str, reason: &str) {
        self.shown(at, reason).insert_str(0, text);
    }

    fn append(&mut self, end: usize, text: &str, reason: &str) {
        self.shown(self.text.floor_char_boundary(end - 1), reason).push_str(text);
    }

    fn mended(&self, range: Range<usize>) -> Cow<'a, str> {
        if self.edits.is_empty() {
            return self.text[range].into();
        }
        let (mut mended, mut at) = (String::new(), range.start);
        for (_, fix) in self.edits.range(range.clone()) {
            mended += &self.text[at..fix.range.start];
            mended += &fix.text;
            at = fix.range.end;
        }
        (mended + &self.text[at..range.end]).into()
    }
}
