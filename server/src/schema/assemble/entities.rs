//! Writing out what a file's DTD implies: the text of its entities, and the default values of its attributes.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, bail};
use quick_xml::escape::{escape, resolve_predefined_entity};

use super::source_map::PART_BYTES;
use super::{Assembler, Mapped, Origin};
use crate::schema::binding::Prolog;
use crate::schema::libxml2::{Declarations, Entity};
use crate::schema::markup::{self, Tag, Token, collapse};

/// Entities may make a file this many times as large as it is, or as 10 KB.
const MAX_AMPLIFICATION: usize = 100;
/// A reference counts as at least this many bytes, so that empty entities are bounded too.
const MIN_REFERENCE_COST: usize = 20;

struct Expansion<'a, 'b> {
    assembler: &'a mut Assembler<'b>,
    declarations: Arc<Declarations>,
    /// Why an entity that is not declared may be no fault of the document.
    unread: Option<anyhow::Error>,
    /// The entities that are being expanded, outermost first.
    open: Vec<String>,
    /// The bytes that entities may still add.
    bytes_left: usize,
    has_entities: bool,
    output: Mapped,
}

/// A text that is being read: a file, or the replacement text of an internal entity.
#[derive(Clone)]
struct Input<'a> {
    text: &'a str,
    /// For an internal entity, this is the reference.
    origin: Origin,
    is_file: bool,
}

impl Input<'_> {
    fn origin(&self, range: Range<usize>) -> Origin {
        Origin { range: if self.is_file { range } else { self.origin.range.clone() }, ..self.origin.clone() }
    }
}

fn is_built_in(reference: &str) -> bool {
    reference.starts_with('#') || resolve_predefined_entity(reference).is_some()
}

impl Assembler<'_> {
    /// Returns a file's text with no DOCTYPE and no entities, and whether it had any entities.
    pub(super) fn expand(&mut self, file: usize) -> Result<(Mapped, bool)> {
        let (path, text) = (self.files[file].path.clone(), self.files[file].text.clone());
        // A DTD that cannot be used matters only if the file has an entity.
        let (declarations, unread) = match (self.read_doctype)(Prolog::of(&text).doctype.as_ref(), &path) {
            Err(error) if error.is::<crate::error::Error>() => return Err(error),
            Err(error) => (Arc::default(), Some(error)),
            Ok(read) => read,
        };
        let bytes_left = MAX_AMPLIFICATION * text.len().max(10_000);
        let (open, output) = (Vec::new(), Mapped::default());
        let mut expansion = Expansion {
            assembler: self,
            declarations,
            unread,
            open,
            bytes_left,
            has_entities: false,
            output,
        };
        expansion.read(Input {
            text: &text,
            origin: Origin { file, range: 0..0, via: None },
            is_file: true,
        })?;
        Ok((expansion.output, expansion.has_entities))
    }
}

impl Expansion<'_, '_> {
    fn read(&mut self, input: Input) -> Result<()> {
        let mut copied = 0;
        for (token, range) in markup::tokens(input.text) {
            match token {
                Token::Declaration | Token::Doctype => self.skip(&input, &mut copied, range)?,
                Token::Reference(name) if !is_built_in(name) => {
                    self.skip(&input, &mut copied, range.clone())?;
                    self.read_entity(name, input.origin(range))?;
                }
                Token::Start(tag) => self.complete(&input, &mut copied, &tag)?,
                _ => {}
            }
        }
        self.skip(&input, &mut copied, input.text.len()..input.text.len())
    }

    /// Copies the input up to `range`, and leaves that out.
    fn skip(&mut self, input: &Input, copied: &mut usize, range: Range<usize>) -> Result<()> {
        let before = std::mem::replace(copied, range.end)..range.start;
        self.write(&input.text[before.clone()], input.origin(before), input.is_file)
    }

    fn write(&mut self, text: &str, origin: Origin, is_copy: bool) -> Result<()> {
        self.assembler.spend(text.len() + PART_BYTES)?;
        self.output.push(text, origin, is_copy);
        Ok(())
    }

    /// Rewrites the values of a tag that need it, and adds the attributes that have a default.
    fn complete(&mut self, input: &Input, copied: &mut usize, tag: &Tag) -> Result<()> {
        self.assembler.allowance.check_time()?;
        let declarations = self.declarations.clone();
        let declared = declarations.attributes.get(tag.name).map_or(&[][..], Vec::as_slice);
        let mut end = tag.name_end;
        for attribute in tag.attributes() {
            let origin = input.origin(attribute.range.clone());
            let mut value = self.expand_value(attribute.raw, &origin)?;
            let is_token = || declared.iter().any(|it| it.is_token && it.name == attribute.name);
            if value.contains(markup::SPACES) && is_token() {
                value = collapse(&value).into();
            }
            end = attribute.range.end;
            if value != attribute.raw {
                self.skip(input, copied, attribute.range)?;
                self.write(
                    &format!("{}=\"{}\"", attribute.name, value.replace('"', "&quot;")),
                    origin,
                    false,
                )?;
            }
        }
        let mut defaults = String::new();
        for declared in declared {
            if let Some(value) = &declared.default
                && !tag.attributes().any(|attribute| attribute.name == declared.name)
            {
                defaults += &format!(" {}=\"{}\"", declared.name, escape(value));
            }
        }
        if !defaults.is_empty() {
            self.skip(input, copied, end..end)?;
            self.write(&defaults, input.origin(tag.head()), false)?;
        }
        Ok(())
    }

    fn expand_value<'v>(&mut self, raw: &'v str, origin: &Origin) -> Result<Cow<'v, str>> {
        let Some((before, references)) = raw.split_once('&') else { return Ok(raw.into()) };
        let (mut value, declarations) = (before.to_owned(), self.declarations.clone());
        for part in references.split('&') {
            let (name, after) = part.split_once(';').unwrap_or((part, ""));
            if is_built_in(name) {
                value.extend(["&", name, ";"]);
            } else if let Some(Entity::Internal(text)) = self.enter(&declarations, name, origin)? {
                self.assembler.spend(text.len())?;
                value += &self.expand_value(text, origin)?;
                self.open.pop();
            } else if self.open.pop_if(|last| last == name).is_some() {
                self.assembler
                    .fault(origin.clone(), format!("the external entity {name} cannot be in a value"));
            }
            value += after;
        }
        Ok(value.into())
    }

    /// Looks an entity up and notes it as open, unless it is at fault.
    fn enter<'d>(
        &mut self,
        all: &'d Declarations,
        name: &str,
        reference: &Origin,
    ) -> Result<Option<&'d Entity>> {
        self.has_entities = true;
        let entity = all.entities.get(name);
        let length = if let Some(Entity::Internal(text)) = entity { text.len() } else { 0 };
        let Some(bytes_left) = self.bytes_left.checked_sub(length.max(MIN_REFERENCE_COST)) else {
            bail!("its entities' amplification is past the limit of {MAX_AMPLIFICATION} times its size");
        };
        self.bytes_left = bytes_left;
        self.assembler.check_depth(self.open.len())?;
        let fault = match entity {
            Some(_) if self.open.iter().any(|open| open == name) => {
                format!("Entity '{name}' refers to itself")
            }
            Some(entity) => {
                self.open.push(name.into());
                return Ok(Some(entity));
            }
            None => match self.unread.take() {
                Some(reason) => return Err(reason.context(format!("the entity {name} is not declared"))),
                None => format!("Entity '{name}' not defined"),
            },
        };
        self.assembler.fault(reference.clone(), fault);
        Ok(None)
    }

    fn read_entity(&mut self, name: &str, reference: Origin) -> Result<()> {
        let declarations = self.declarations.clone();
        match self.enter(&declarations, name, &reference)? {
            None => return Ok(()),
            Some(Entity::Internal(text)) => self.read(Input { text, origin: reference, is_file: false })?,
            Some(Entity::Absent(uri)) => return Err(self.assembler.library.lacks(uri)),
            Some(Entity::External(path)) => {
                let known_files = self.assembler.files.len();
                let file = self.assembler.open(path)?;
                let text = self.assembler.files[file].text.clone();
                self.bytes_left += if file == known_files { MAX_AMPLIFICATION * text.len() } else { 0 };
                self.bytes_left = self.bytes_left.saturating_sub(text.len());
                let origin = Origin { file, range: 0..0, via: reference.in_document() };
                self.read(Input { text: &text, origin, is_file: true })?;
            }
        }
        self.open.pop();
        Ok(())
    }
}
