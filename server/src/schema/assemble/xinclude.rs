//! Replacing each `xi:include` with what it names, or with its fallback. No `xml:base` is added, since few schemas
//! allow that everywhere.

use std::ops::Range;

use anyhow::{Result, ensure};
use quick_xml::escape::escape;

use super::{Assembler, Mapped, Origin, pointer, range_of};
use crate::schema::markup::{self, Scope, Tag, Token, split_name};
use crate::schema::uri::{in_message, is_fetchable, is_url, join};

const XINCLUDE: &str = "http://www.w3.org/2001/XInclude";
/// Each inclusion may read all of its file, so their number is bounded as well as their size.
const MAX_INCLUSIONS: usize = 100_000;

struct Inclusion<'a, 'b> {
    assembler: &'a mut Assembler<'b>,
    /// The file and the pointer of each inclusion that is under way, outermost first.
    open: Vec<(usize, String)>,
    count: usize,
    output: Mapped,
}

/// A part of an expanded file that is to be copied.
struct Selection<'a> {
    source: &'a Mapped,
    range: Range<usize>,
    /// The namespaces around it in its file.
    scope: Scope,
    /// The values of `xml:base` around it, with `None` for an element that has none.
    bases: Vec<Option<String>>,
    via: Option<Range<usize>>,
}

fn is_named(tag: &Tag, scope: &Scope, name: &str) -> bool {
    let (prefix, local) = split_name(tag.name);
    local == name && scope.resolve(prefix) == Some(XINCLUDE)
}

impl Assembler<'_> {
    pub(super) fn include_all(&mut self, document: Mapped) -> Result<Mapped> {
        if !document.text.contains(XINCLUDE) {
            return Ok(document);
        }
        let open = vec![(0, String::new())];
        let mut inclusion = Inclusion { assembler: self, open, count: 0, output: Mapped::default() };
        let (range, scope) = (0..document.text.len(), Scope::default());
        inclusion.copy(
            Selection { source: &document, range, scope: scope.clone(), bases: Vec::new(), via: None },
            &scope,
        )?;
        Ok(inclusion.output)
    }
}

impl Inclusion<'_, '_> {
    /// `host` has the namespaces around the place that the selection is copied to.
    fn copy(&mut self, mut at: Selection, host: &Scope) -> Result<()> {
        let (mut copied, top) = (at.range.start, at.bases.len());
        let mut tokens = markup::tokens_in(&at.source.text, at.range.clone());
        while let Some((token, range)) = tokens.next() {
            let Token::Start(tag) = token else {
                if let Token::End = token {
                    at.scope.leave();
                    at.bases.pop();
                }
                continue;
            };
            self.assembler.allowance.check_time()?;
            let is_top = at.bases.len() == top;
            at.scope.enter(&tag);
            at.bases.push(tag.attribute("xml:base").map(String::from));
            if is_named(&tag, &at.scope, "include") {
                self.append(&at, copied..range.start)?;
                let (fallback, end) = read_children(&mut tokens, &at.scope);
                let mut around = at.scope.clone();
                around.leave();
                self.include(&at, &tag, fallback, if is_top { host } else { &around })?;
                at.scope = around;
                at.bases.pop();
                copied = end.unwrap_or(at.range.end);
            } else if is_top && let Some(declarations) = missing_declarations(&tag, &at.scope, host) {
                self.append(&at, std::mem::replace(&mut copied, tag.name_end)..tag.name_end)?;
                self.assembler.spend(declarations.len())?;
                self.output.push(&declarations, at.origin(tag.head()), false);
            }
        }
        self.append(&at, copied..at.range.end)
    }

    fn append(&mut self, at: &Selection, range: Range<usize>) -> Result<()> {
        let bytes = self.output.append(at.source, range, &at.via);
        self.assembler.spend(bytes)
    }

    fn include(
        &mut self,
        at: &Selection,
        tag: &Tag,
        fallback: Option<(Range<usize>, Scope)>,
        host: &Scope,
    ) -> Result<()> {
        self.count += 1;
        ensure!(self.count <= MAX_INCLUSIONS, "it has more than the limit of {MAX_INCLUSIONS} inclusions");
        self.assembler.check_depth(self.open.len())?;
        let (origin, library) = (at.origin(tag.head()), self.assembler.library);
        let own_path = self.assembler.files[origin.file].path.clone();
        let href = tag.attribute("href").unwrap_or_default();
        let base = at.bases.iter().flatten().fold(own_path.clone(), |base, next| join(&base, next));
        let uri = if href.is_empty() { own_path } else { join(&base, &href) };
        let path = match &uri {
            uri if *uri == self.assembler.given.path => Some(uri.clone()),
            uri if is_url(uri) => library.look_up(None, uri).or_else(|| library.at(uri)),
            uri => library.at(uri),
        };
        let absence = match path {
            Some(path) if self.include_file(&path, tag, &origin, host)? => return Ok(()),
            Some(_) => format!("{href} has no element at {}", tag.attribute("xpointer").unwrap_or_default()),
            None if fallback.is_none() && is_fetchable(&uri) => return Err(library.lacks(&uri)),
            None => format!("there is no file {href} to include"),
        };
        let Some((range, scope)) = fallback else {
            self.assembler.fault(origin, format!("{absence}, and the XInclude has no fallback"));
            return Ok(());
        };
        self.open.push((usize::MAX, String::new()));
        self.copy(
            Selection { range, scope, bases: at.bases.clone(), via: at.via.clone(), source: at.source },
            host,
        )?;
        self.open.pop();
        Ok(())
    }

    /// Returns `false` if the pointer finds nothing.
    fn include_file(&mut self, path: &str, tag: &Tag, origin: &Origin, host: &Scope) -> Result<bool> {
        let file = self.assembler.open(path)?;
        let (text, via) = (self.assembler.files[file].text.clone(), origin.in_document());
        if tag.attribute("parse").is_some_and(|parse| parse.starts_with("text") && !parse.ends_with("xml")) {
            self.assembler.spend(2 * text.len())?;
            self.output.push(&escape(&*text), origin.clone(), false);
            return Ok(true);
        }
        let pointer = tag.attribute("xpointer").unwrap_or_default().into_owned();
        if self.open.contains(&(file, pointer.clone())) {
            let name = in_message(path);
            self.assembler.fault(origin.clone(), format!("{name} includes itself"));
            return Ok(true);
        }
        if let Err(fault) = crdt_core::check_whole(&text)
            && !crdt_core::is_fragment(&text)
        {
            self.assembler.fault(Origin { file, range: range_of(&text, &fault), via }, fault.cause);
            return Ok(true);
        }
        let known_faults = self.assembler.faults.len();
        let (source, _) = self.assembler.expand(file)?;
        self.assembler.lead_faults_through(known_faults, origin);
        let selected = match &*pointer {
            "" => Some((markup_range(&source.text), Scope::default())),
            pointer => pointer::select(&source.text, pointer)?,
        };
        let Some((range, scope)) = selected else { return Ok(false) };
        self.open.push((file, pointer));
        self.copy(Selection { source: &source, range, scope, bases: Vec::new(), via }, host)?;
        self.open.pop();
        // The expanded file is dropped here, so many pointers into one large file cost only what they select.
        self.assembler.used -= source.text.len();
        Ok(true)
    }
}

impl Selection<'_> {
    fn origin(&self, range: Range<usize>) -> Origin {
        let origin = self.source.origin(range);
        Origin { via: self.via.clone().or(origin.via), ..origin }
    }
}

/// A document without the white space around it, which is not part of its content.
fn markup_range(text: &str) -> Range<usize> {
    let end = text.trim_ascii_end().len();
    end - text.trim_ascii().len()..end
}

/// Reads to the end of an `xi:include`. Returns its fallback's content with the namespaces there, and that end.
fn read_children<'a>(
    tokens: &mut impl Iterator<Item = (Token<'a>, Range<usize>)>,
    scope: &Scope,
) -> (Option<(Range<usize>, Scope)>, Option<usize>) {
    let (mut depth, mut opened, mut fallback) = (0, None, None);
    for (token, range) in tokens {
        match token {
            Token::Start(tag) if depth == 0 => {
                let mut inside = scope.clone();
                inside.enter(&tag);
                opened = is_named(&tag, &inside, "fallback").then_some((range.end, inside));
                depth = 1;
            }
            Token::Start(_) => depth += 1,
            Token::End if depth == 0 => return (fallback, Some(range.end)),
            Token::End => {
                depth -= 1;
                let closed = opened.take_if(|_| depth == 0);
                fallback = fallback.or(closed.map(|(start, inside)| (start..range.start.max(start), inside)));
            }
            _ => {}
        }
    }
    (fallback, None)
}

/// The declarations that an element needs so that its names keep their meaning in the host, if any.
fn missing_declarations(tag: &Tag, scope: &Scope, host: &Scope) -> Option<String> {
    let mut prefixes: Vec<_> = scope.prefixes().collect();
    prefixes.sort_unstable();
    prefixes.dedup();
    let declaration = |prefix| {
        let is_own = tag.attributes().any(|attribute| attribute.declared_prefix() == Some(prefix));
        let namespace = scope.resolve(prefix).filter(|&it| !is_own && host.resolve(prefix) != Some(it));
        let colon = if prefix.is_empty() { "" } else { ":" };
        // XInclude's namespace is left out, since nothing uses it after the inclusion, and a DTD would not allow its
        // declaration.
        Some(format!(" xmlns{colon}{prefix}=\"{}\"", escape(namespace.filter(|&it| it != XINCLUDE)?)))
    };
    Some(prefixes.into_iter().filter_map(declaration).collect::<String>()).filter(|all| !all.is_empty())
}
