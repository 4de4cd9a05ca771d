//! Checks the rules of well-formedness that involve more than one token: nesting, a single root, what may be
//! outside the root, and that prefixes and entities are declared.

use super::attribute::{offset_in, tag_name};
use super::chars::is_space;
use super::declaration::Declaration;
use super::dtd::Dtd;
use super::fault::{Abbreviated, Fault, describe, line_and_column};
use super::fragment::DocumentKind;
use super::scanner::entity_references;
use super::scope::Scope;
use super::token::{Kind, Token, tokens};

/// Checks a whole document in one pass, and calls `visit` with each token. Returns what its DOCTYPE declares.
pub fn check_document(text: &str, visit: impl FnMut(Token)) -> Result<Dtd, Fault> {
    check_as(DocumentKind::Whole, text, visit)
}

/// As [`check_document`], for either kind of document.
pub fn check_as(kind: DocumentKind, text: &str, mut visit: impl FnMut(Token)) -> Result<Dtd, Fault> {
    let mut tokens = tokens(text).peekable();
    let mut dtd = None;
    while let Some(token) =
        tokens.next_if(|token| !matches!(token, Ok(Token { kind: Kind::Start | Kind::Empty, .. })))
    {
        let token = token?;
        match token.kind {
            Kind::Doctype if dtd.is_some() => return Err(Fault::new(token.range.start, "a second DOCTYPE")),
            Kind::Doctype => dtd = Some(Dtd::read(text, token.range.start)?),
            _ => check_outside(text, &token, "before")?,
        }
        visit(token);
    }
    if tokens.peek().is_none() {
        let cause = if text.trim_matches(is_space).is_empty() {
            "the document is empty"
        } else {
            "the document ends here"
        };
        return Err(Fault::new(text.len(), format!("{cause}: it needs a root element")));
    }
    let dtd = dtd.unwrap_or_default().for_kind(kind);
    let (mut nesting, mut scope) = (Nesting::new(text), Scope::new(&dtd, text.len()));
    for token in &mut tokens {
        let token = token?;
        nesting.step(&token)?;
        check_in_scope(text, &token, &mut scope)?;
        visit(token);
        if nesting.open.is_empty() {
            break;
        }
    }
    nesting.finish()?;
    for token in tokens {
        let token = token?;
        check_outside(text, &token, "after")?;
        visit(token);
    }
    Ok(dtd)
}

/// Checks a piece of content, in which every tag must have its partner. `ancestors` are the start tags of the
/// elements around it, outermost first.
pub fn check_content(text: &str, dtd: &Dtd, ancestors: &[&str]) -> Result<(), Fault> {
    let mut scope = Scope::new(dtd, text.len());
    for tag in ancestors {
        scope.enter(tag);
    }
    check_balanced(text, &mut scope)
}

fn check_balanced(text: &str, scope: &mut Scope) -> Result<(), Fault> {
    let mut nesting = Nesting::new(text);
    for token in tokens(text) {
        let token = token?;
        nesting.step(&token)?;
        check_in_scope(text, &token, scope)?;
    }
    nesting.finish()
}

/// Checks a token outside the root element. `side` is "before" or "after", for the message.
fn check_outside(text: &str, token: &Token, side: &str) -> Result<(), Fault> {
    let (mut at, source) = (token.range.start, &text[token.range.clone()]);
    let cause = match token.kind {
        Kind::Pi if at > 0 && Declaration::starts(source) => misplaced_declaration(&text[..at]),
        Kind::Pi | Kind::Comment => return Ok(()),
        Kind::Text => {
            let Some((start, c)) = source.char_indices().find(|&(_, c)| !is_space(c)) else { return Ok(()) };
            at += start;
            format!("there can be no text {side} the root element, but here is {}", describe(c))
        }
        Kind::Reference | Kind::Cdata => format!("there can be no text {side} the root element"),
        Kind::Start | Kind::Empty => {
            format!("`<{}>` is a second root element: a document has only one", Abbreviated(tag_name(source)))
        }
        Kind::End => closes_nothing(source),
        Kind::Doctype => MISPLACED_DOCTYPE.into(),
    };
    Err(Fault::new(at, cause))
}

const MISPLACED_DOCTYPE: &str = "the DOCTYPE must come before the root element";

fn misplaced_declaration(before: &str) -> String {
    let advice = match before.trim_matches(is_space) {
        "" if before.contains(['\n', '\r']) => "remove the blank line before it",
        "" => "remove the space before it",
        _ if Declaration::starts(before) => "this is a second one",
        _ => "move it there",
    };
    format!("the XML declaration must be at the very start of the file: {advice}")
}

fn closes_nothing(tag: &str) -> String {
    format!("`</{}>` has no start tag to close", Abbreviated(tag_name(tag)))
}

/// Checks the entities and prefixes of a token in content, and moves `scope` past it.
pub fn check_in_scope(text: &str, token: &Token, scope: &mut Scope) -> Result<(), Fault> {
    let (start, source) = (token.range.start, &text[token.range.clone()]);
    match token.kind {
        Kind::Start if scope.ignores(source) => scope.enter_ignored(),
        Kind::Empty if scope.ignores(source) => {}
        Kind::Start | Kind::Empty => {
            for (at, name) in entity_references(source) {
                scope.dtd.usable(name, true).map_err(|cause| Fault::new(start + at, &*cause))?;
            }
            if let Some(problem) = scope.enter(source).first() {
                // An attribute that comes from a default in the DOCTYPE is not in the tag, so its error
                // points at the tag.
                let written =
                    problem.name().filter(|name| source.as_bytes().as_ptr_range().contains(&name.as_ptr()));
                return Err(Fault::new(written.map_or(start, |name| offset_in(text, name)), problem.cause()));
            }
            if token.kind == Kind::Empty {
                scope.leave();
            }
        }
        Kind::End => scope.leave(),
        Kind::Reference if !source.starts_with("&#") => {
            check_entity(&source[1..source.len() - 1], scope).map_err(|cause| Fault::new(start, cause))?;
        }
        _ => {}
    }
    Ok(())
}

/// Checks a reference in content. If the entity holds markup with prefixes, that is checked in this scope.
fn check_entity(name: &str, scope: &mut Scope) -> Result<(), String> {
    scope.dtd.usable(name, false).map_err(|cause| cause.to_string())?;
    let scoped = scope.dtd.entity(name).filter(|entity| entity.depends_on_scope);
    let Some(text) = scoped.and_then(|entity| entity.text.as_ref()) else { return Ok(()) };
    scope.spend(text.len()).map_err(|problem| problem.cause())?;
    let depth = scope.depth();
    check_balanced(text, scope).map_err(|fault| {
        while scope.depth() > depth {
            scope.leave();
        }
        format!("in `&{};`, {}", Abbreviated(name), fault.cause)
    })
}

/// Checks that end tags match start tags.
///
/// quick-xml can compare the names too, but it does not say where the start tag was, and does not notice an
/// element that is still open at the end.
pub struct Nesting<'a> {
    text: &'a str,
    /// The names of the open elements, outermost first, as slices of `text`.
    open: Vec<&'a str>,
}

impl<'a> Nesting<'a> {
    pub fn new(text: &'a str) -> Self {
        Nesting { text, open: Vec::new() }
    }

    /// Takes the next token of the content.
    pub fn step(&mut self, token: &Token) -> Result<(), Fault> {
        let source = &self.text[token.range.clone()];
        let cause = match token.kind {
            Kind::Start => {
                self.open.push(tag_name(source));
                return Ok(());
            }
            Kind::End => match self.open.pop() {
                Some(name) if source[2..source.len() - 1].trim_ascii_end() == name => return Ok(()),
                Some(name) => {
                    let (line, _) = line_and_column(self.text, offset_in(self.text, name));
                    let found = Abbreviated(tag_name(source));
                    let cause = format!(
                        "expected `</{0}>` to close `<{0}>` of line {line}, found `</{found}>`",
                        Abbreviated(name)
                    );
                    return Err(Fault { cited_line: Some(line), ..Fault::new(token.range.start, cause) });
                }
                None => closes_nothing(source),
            },
            Kind::Doctype => MISPLACED_DOCTYPE.into(),
            Kind::Pi if Declaration::starts(source) => "an element cannot hold an XML declaration".into(),
            _ => return Ok(()),
        };
        Err(Fault::new(token.range.start, cause))
    }

    /// Fails if an element is still open.
    pub fn finish(&self) -> Result<(), Fault> {
        self.open.last().map_or(Ok(()), |name| {
            let cause = format!("`<{0}>` is never closed: it needs a `</{0}>`", Abbreviated(name));
            Err(Fault::new(offset_in(self.text, name) - 1, cause))
        })
    }
}
