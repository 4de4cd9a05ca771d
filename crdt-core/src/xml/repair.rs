//! Makes a merged document well-formed without dropping any of its content.
//!
//! Every repair escapes or adds something. The repairs depend only on the text, so all replicas make the same
//! ones.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::attribute::{attributes, offset_in, tag_name};
use super::chars::{find_forbidden, is_char, is_ncname, is_space, split_prefix};
use super::check::check_in_scope;
use super::declaration::Declaration;
use super::dtd::Dtd;
use super::escape::escape_attribute;
use super::fault::Abbreviated;
use super::fragment::DocumentKind;
use super::scanner::entity_references;
use super::scope::{Problem, Scope, check_binding};
use super::token::{self, Kind, Token};
use crate::sort::Gather;

/// A repair of one character of a merged text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fix {
    /// The bytes of the character.
    pub range: Range<usize>,
    /// What is rendered in its place. For an insertion, this includes the character.
    pub text: String,
    /// Why, for a person to read.
    pub reason: String,
}

/// The fixes that make `text` well-formed, sorted and disjoint, and the DTD of the repaired text. There are
/// no fixes if it is well-formed already. A fix's range is empty only if `text` is.
///
/// `tokens` must cover `text`, and none may be empty. Tags must nest and match, and each tag and reference
/// must be syntactically correct. Anything else may be wrong. `uri` gives the namespace that was last
/// declared for a prefix.
pub fn repair(
    kind: DocumentKind,
    text: &str,
    tokens: &[Token],
    uri: impl Fn(&str) -> Option<String>,
) -> (Vec<Fix>, Dtd) {
    if text.is_empty() {
        return (
            vec![Fix { range: 0..0, text: "<root/>".into(), reason: NO_ROOT.into() }],
            Dtd::default().for_kind(kind),
        );
    }
    // Only a default attribute from the DOCTYPE can make a tag impossible to repair. In that case the second
    // attempt turns the DOCTYPE into a comment.
    let has_forbidden = find_forbidden(text).is_some();
    let attempt = |doctype| {
        Repairer { text, has_forbidden, uri: &uri, fixes: BTreeMap::new() }.document(kind, tokens, doctype)
    };
    attempt(true).or_else(|| attempt(false)).unwrap_or_default()
}

/// How often one tag is checked. Declaring a missing prefix can make two attributes duplicates, so it may take
/// two rounds of repairs, and a third check to confirm them.
const MAX_TAG_CHECKS: usize = 3;

const NO_ROOT: &str = "the document had no root element, so one was added";

/// Collects the fixes of one attempt.
struct Repairer<'a> {
    text: &'a str,
    /// Whether the text has a character that XML forbids.
    has_forbidden: bool,
    uri: &'a dyn Fn(&str) -> Option<String>,
    /// The fixes so far, by the offset of the character that each replaces.
    fixes: BTreeMap<usize, Fix>,
}

impl Repairer<'_> {
    /// Repairs the whole text. Returns `None` if some tag cannot be repaired.
    fn document(
        mut self,
        kind: DocumentKind,
        tokens: &[Token],
        keep_doctype: bool,
    ) -> Option<(Vec<Fix>, Dtd)> {
        let text = self.text;
        let body = self.body(tokens);
        let prolog =
            tokens.iter().take_while(|token| body.as_ref().is_none_or(|body| token.range.end <= body.start));
        let (doctype, dtd) = prolog
            .filter(|token| keep_doctype && token.kind == Kind::Doctype && self.is_one_token(token))
            .find_map(|token| {
                let declared =
                    tokens.first().filter(|first| first.kind == Kind::Pi && self.is_one_token(first));
                let head = declared.map_or("", |first| &text[first.range.clone()]);
                let dtd = Dtd::read(&format!("{head}{}", &text[token.range.clone()]), head.len());
                Some((Some(token), dtd.ok()?))
            })
            .unwrap_or_default();
        let dtd = dtd.for_kind(kind);

        let mut scope = Scope::new(&dtd, text.len());
        let mut brackets = 0;
        for token in tokens {
            match token.kind {
                Kind::Text => brackets = self.character_data(token.range.clone(), brackets),
                Kind::Start | Kind::Empty => self.tag(token, &mut scope)?,
                Kind::End | Kind::Reference => {
                    if let Err(fault) = check_in_scope(text, token, &mut scope) {
                        self.unusable_entity(token.range.start, &fault.cause);
                    }
                }
                Kind::Doctype if Some(token) == doctype => {}
                Kind::Doctype => self.comment_out(token.range.clone()),
                Kind::Comment | Kind::Pi | Kind::Cdata => self.leaf(token),
            }
            if token.kind != Kind::Text {
                brackets = 0;
            }
        }

        // An added root must have a name for which the DOCTYPE has no default attributes with prefixes.
        let mut root = String::from("root");
        while dtd.attributes_of(&root).is_some() {
            root.push('_');
        }
        match body {
            None => self.append(text.len(), &format!("<{root}/>"), NO_ROOT),
            Some(body) if !self.is_one_element(tokens, &body) => {
                let reason = "the document had no single root element, so one was put around it";
                self.prepend(body.start, &format!("<{root}>"), reason);
                self.append(body.end, &format!("</{root}>"), reason);
            }
            Some(_) => {}
        }
        Some((self.fixes.into_values().collect(), dtd))
    }

    /// The span from the first to the last element or visible text, all of which must be inside the root.
    fn body(&self, tokens: &[Token]) -> Option<Range<usize>> {
        let mut content = tokens.iter().filter_map(|token| match token.kind {
            Kind::Comment | Kind::Pi | Kind::Doctype => None,
            _ => {
                let visible = self.text[token.range.clone()].trim_matches(is_space);
                let start = offset_in(self.text, visible);
                (!visible.is_empty()).then_some(start..start + visible.len())
            }
        });
        let first = content.next()?;
        Some(first.start..content.next_back().map_or(first.end, |last| last.end))
    }

    fn is_one_element(&self, tokens: &[Token], body: &Range<usize>) -> bool {
        let mut depth = 0;
        let first_closed = tokens.iter().skip_while(|token| token.range.end <= body.start).find(|token| {
            depth += isize::from(token.kind == Kind::Start) - isize::from(token.kind == Kind::End);
            depth == 0
        });
        first_closed
            .is_some_and(|token| matches!(token.kind, Kind::End | Kind::Empty) && token.range.end == body.end)
    }

    /// Whether the token's source, read by itself, is exactly one correct token of its kind.
    fn is_one_token(&self, token: &Token) -> bool {
        let whole = Token { kind: token.kind, range: 0..token.range.len() };
        token::tokens(&self.text[token.range.clone()]).next() == Some(Ok(whole))
    }

    /// Repairs a run of text. `]]>` may span two runs, so it takes the number of `]` just before this run,
    /// and returns the number that it ends with.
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

    /// Repairs a comment, a processing instruction or a CDATA section.
    fn leaf(&mut self, token: &Token) {
        let source = &self.text[token.range.clone()];
        if self.is_one_token(token) && (token.range.start == 0 || !Declaration::starts(source)) {
            return;
        }
        let (open, close) = match token.kind {
            Kind::Comment => ("<!--", "-->"),
            Kind::Pi => ("<?", "?>"),
            _ => ("<![CDATA[", "]]>"),
        };
        let Some(inside) = source.strip_prefix(open).and_then(|rest| rest.strip_suffix(close)) else {
            return self.comment_out(token.range.clone());
        };
        let start = token.range.start + open.len();
        if token.kind == Kind::Comment {
            return self.comment(start..start + inside.len());
        }
        for (at, c) in self.characters(start..start + inside.len()) {
            if c != '>' || !self.text[start..=at].ends_with(close) {
                self.forbidden(at, c);
            } else if token.kind == Kind::Pi {
                self.prepend(at, " ", "a `?>` inside a processing instruction was spaced out");
            } else {
                self.prepend(at, "]]><![CDATA[", "a CDATA section was split at a `]]>` inside it");
            }
        }
        let target = inside.split(is_space).next().unwrap_or_default();
        if token.kind == Kind::Pi && target.eq_ignore_ascii_case("xml") {
            self.prepend(start, "_", "an ill-formed or misplaced XML declaration was renamed");
        } else if token.kind == Kind::Pi && !is_ncname(target) {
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

    /// Repairs a start or empty-element tag, and moves `scope` past it. Returns `None` if the problem comes
    /// from a default in the DOCTYPE.
    fn tag(&mut self, token: &Token, scope: &mut Scope) -> Option<()> {
        for (at, name) in entity_references(&self.text[token.range.clone()]) {
            if let Err(cause) = scope.dtd.usable(name, true) {
                self.unusable_entity(token.range.start + at, &cause);
            }
        }
        for _ in 0..MAX_TAG_CHECKS {
            let tag = self.repaired(token.range.clone());
            let problems = scope.enter(&tag);
            if !problems.is_empty() || token.kind == Kind::Empty {
                scope.leave();
            }
            if problems.is_empty() {
                return Some(());
            }
            self.namespaces(token, &tag, problems)?;
        }
        None
    }

    /// Repairs the namespace `problems` of `tag`, which is the source of `token` with the fixes so far.
    fn namespaces(&mut self, token: &Token, tag: &str, problems: Vec<Problem>) -> Option<()> {
        let source = &self.text[token.range.clone()];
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
                        Abbreviated(prefix)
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

/// The ways to record a fix. Each is attached to one character.
impl<'a> Repairer<'a> {
    fn characters(&self, range: Range<usize>) -> impl Iterator<Item = (usize, char)> + use<'a> {
        self.text[range.clone()].char_indices().map(move |(at, c)| (range.start + at, c))
    }

    /// The text that replaces the character at `at`. It starts as the character itself.
    fn replacement(&mut self, at: usize, reason: &str) -> &mut String {
        let range = at..self.text.ceil_char_boundary(at + 1);
        let fix = || Fix { text: self.text[range.clone()].into(), range, reason: reason.into() };
        &mut self.fixes.entry(at).or_insert_with(fix).text
    }

    /// Replaces the character at `at`. This discards any insertion beside it, so it must be called first.
    fn replace(&mut self, at: usize, text: &str, reason: &str) {
        *self.replacement(at, reason) = text.into();
    }

    fn prepend(&mut self, at: usize, text: &str, reason: &str) {
        self.replacement(at, reason).insert_str(0, text);
    }

    fn append(&mut self, end: usize, text: &str, reason: &str) {
        self.replacement(self.text.floor_char_boundary(end - 1), reason).push_str(text);
    }

    /// The text of `range` with the fixes so far.
    fn repaired(&self, range: Range<usize>) -> Cow<'a, str> {
        if self.fixes.is_empty() {
            return self.text[range].into();
        }
        let (mut repaired, mut at) = (String::new(), range.start);
        for (_, fix) in self.fixes.range(range.clone()) {
            repaired += &self.text[at..fix.range.start];
            repaired += &fix.text;
            at = fix.range.end;
        }
        (repaired + &self.text[at..range.end]).into()
    }
}
