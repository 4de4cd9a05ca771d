//! The grammar of the DOCTYPE and its internal subset.

use std::collections::BTreeMap;
use std::ops::Range;

use super::attribute::offset_in;
use super::cursor::{Cursor, Reference, entity_references};
use super::dtd::{Dtd, Entity, MAX_NESTING};
use super::fault::{Fault, Short, describe};

/// A DOCTYPE whose syntax is right. [`Dtd::read`] checks its use of entities.
#[derive(Default)]
pub struct Doctype {
    pub dtd: Dtd,
    /// The entities named in default values: where, which, and whether it was declared by then.
    pub in_defaults: Vec<(usize, String, bool)>,
    /// Where the values of entities and the defaults of attributes are.
    pub values: Vec<Range<usize>>,
    parameters: BTreeMap<String, Parameter>,
    standalone: bool,
    /// A parameter entity went unread. It may override later declarations, so those do not count (§5.1).
    blind: bool,
    /// Where the parameter entities being read were referred to, outermost first.
    including: Vec<usize>,
}

enum Parameter {
    External,
    Unread(String),
    Reading,
    /// The first declaration of a thing binds, so reading it again would add nothing.
    Read,
}

/// Reads from `<!DOCTYPE` to its `>`.
pub fn read(cursor: &mut Cursor, standalone: bool) -> Result<Doctype, Fault> {
    let mut doctype = Doctype { standalone, ..Doctype::default() };
    cursor.at += "<!DOCTYPE".len();
    cursor.need_space()?;
    cursor.qname("the name of the root element")?;
    if cursor.space() && !matches!(cursor.peek(), Some(b'[' | b'>')) {
        external_id(cursor, false)?;
        doctype.dtd.partial = !standalone;
        cursor.space();
    }
    if cursor.eat("[") {
        doctype.declarations(cursor)?;
        cursor.one_of(&["]"], "`]` to end the DOCTYPE's declarations")?;
        cursor.space();
    }
    cursor.one_of(&[">"], "`>` to end the DOCTYPE")?;
    Ok(doctype)
}

impl Doctype {
    fn declarations(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        const OPENERS: [&str; 7] = ["<!ELEMENT", "<!ATTLIST", "<!ENTITY", "<!NOTATION", "<!--", "<?", "%"];
        loop {
            cursor.space();
            let start = cursor.at;
            if matches!(cursor.peek(), None | Some(b']')) {
                return Ok(());
            }
            match cursor.one_of(&OPENERS, "a declaration such as `<!ENTITY`, or `]`")? {
                "%" => self.include(cursor)?,
                opener @ ("<!--" | "<?") => {
                    cursor.at = start;
                    if opener == "<?" { cursor.pi()? } else { cursor.comment()? }
                }
                opener => {
                    cursor.need_space()?;
                    match opener {
                        "<!ELEMENT" => element(cursor)?,
                        "<!ATTLIST" => self.attribute_list(cursor)?,
                        "<!ENTITY" => self.entity(cursor)?,
                        _ => notation(cursor)?,
                    }
                    cursor.space();
                    cursor.one_of(&[">"], "`>` to end the declaration")?;
                }
            }
        }
    }

    fn include(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        let start = cursor.at - 1;
        let name = cursor.ncname("the name of a parameter entity")?;
        cursor.one_of(&[";"], "`;`")?;
        self.dtd.partial = !self.standalone;
        let fault = |cause: &str| Fault::new(start, format!("`%{};` {cause}", Short(name)));
        let text = match self.parameters.get_mut(name) {
            None if self.standalone => return Err(fault("is not declared")),
            None | Some(Parameter::External) => {
                self.blind = !self.standalone;
                return Ok(());
            }
            Some(Parameter::Read) => return Ok(()),
            Some(Parameter::Reading) => return Err(fault("refers to itself")),
            Some(Parameter::Unread(text)) => std::mem::take(text),
        };
        if self.including.len() == MAX_NESTING {
            return Err(fault("is nested too deeply"));
        }
        self.parameters.insert(name.into(), Parameter::Reading);
        self.including.push(start);
        let mut inner = Cursor { text: &text, at: 0 };
        let result = self.declarations(&mut inner).and_then(|()| match inner.peek() {
            Some(_) => Err(inner.expected("a declaration")),
            None => Ok(()),
        });
        self.including.pop();
        self.parameters.insert(name.into(), Parameter::Read);
        result.map_err(|inner| match self.including.is_empty() {
            true => fault(&format!("cannot be read: {}", inner.cause)),
            false => inner,
        })
    }

    fn attribute_list(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        const TYPES: [&str; 10] =
            ["CDATA", "IDREFS", "IDREF", "ID", "ENTITY", "ENTITIES", "NMTOKENS", "NMTOKEN", "NOTATION", "("];
        let element = cursor.qname("the name of an element")?;
        while cursor.space() && cursor.peek() != Some(b'>') {
            let name = cursor.qname("the name of an attribute")?;
            cursor.need_space()?;
            let kind = cursor.one_of(&TYPES, "the attribute's type, such as `CDATA`")?;
            if kind == "NOTATION" {
                cursor.need_space()?;
                cursor.one_of(&["("], "`(`")?;
                choices(cursor, |cursor| cursor.ncname("the name of a notation"))?;
            } else if kind == "(" {
                choices(cursor, |cursor| cursor.nmtoken("a value"))?;
            }
            cursor.need_space()?;
            let (start, mut default) = (cursor.at, None);
            if cursor.peek() != Some(b'#') {
                default = Some(cursor.value()?);
            } else if cursor
                .one_of(&["#REQUIRED", "#IMPLIED", "#FIXED"], "`#REQUIRED`, `#IMPLIED` or `#FIXED`")?
                == "#FIXED"
            {
                cursor.need_space()?;
                default = Some(cursor.value()?);
            }
            self.note_value(start..cursor.at);
            if !self.blind {
                for (_, entity) in entity_references(default.unwrap_or_default()) {
                    let at = self.including.first().copied().unwrap_or(offset_in(cursor.text, entity) - 1);
                    self.in_defaults.push((at, entity.into(), self.dtd.declares(entity)));
                }
                self.dtd.declare_attribute(element, name, kind != "CDATA", default);
            }
        }
        Ok(())
    }

    fn note_value(&mut self, range: Range<usize>) {
        if self.including.is_empty() {
            self.values.push(range);
        }
    }

    fn entity(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        let parameter = cursor.eat("%");
        if parameter {
            cursor.need_space()?;
        }
        let name = cursor.ncname("the name of an entity")?;
        cursor.need_space()?;
        let entity = if matches!(cursor.peek(), Some(b'"' | b'\'')) {
            let (start, text) = (cursor.at, replacement_text(cursor)?);
            self.note_value(start..cursor.at);
            Entity::internal(text)
        } else {
            external_id(cursor, false)?;
            if !parameter && cursor.space() && cursor.peek() == Some(b'N') {
                cursor.one_of(&["NDATA"], "`NDATA` or `>`")?;
                cursor.need_space()?;
                cursor.ncname("the name of a notation")?;
                Entity::unparsed(name)
            } else {
                Entity::external(name)
            }
        };
        if self.blind {
            return Ok(());
        }
        if parameter {
            self.parameters
                .entry(name.into())
                .or_insert(entity.text.map_or(Parameter::External, Parameter::Unread));
        } else {
            self.dtd.declare_entity(name, entity);
        }
        Ok(())
    }
}

/// Reads an entity's quoted value, resolving character references only (§4.5).
fn replacement_text(cursor: &mut Cursor) -> Result<String, Fault> {
    let at = cursor.at + 1;
    cursor.literal("a quoted value")?;
    let mut value = Cursor { text: &cursor.text[..cursor.at - 1], at };
    let mut text = String::new();
    while let Some(c) = value.rest().chars().next() {
        let start = value.at;
        match c {
            '%' => return Err(Fault::new(start, "`%` in an entity's value must be written `&#37;` here")),
            '&' => match value.reference().map_err(|fault| Fault { truncated: false, ..fault })? {
                Reference::Char(c) => text.push(c),
                Reference::Entity(_) => text.push_str(&value.text[start..value.at]),
            },
            _ if value.eat("\r\n") || value.eat("\r") => text.push('\n'),
            _ => {
                text.push(c);
                value.at += c.len_utf8();
            }
        }
    }
    Ok(text)
}

/// Reads `SYSTEM "…"` or `PUBLIC "…" "…"`. A notation may leave out the last.
fn external_id(cursor: &mut Cursor, notation: bool) -> Result<(), Fault> {
    let public = cursor.one_of(&["SYSTEM", "PUBLIC"], "`SYSTEM` or `PUBLIC`")? == "PUBLIC";
    cursor.need_space()?;
    if public {
        let start = cursor.at + 1;
        let allowed = |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
        let id = cursor.literal("a quoted public identifier")?;
        if let Some((at, c)) = id.char_indices().find(|&(_, c)| !allowed(c)) {
            return Err(Fault::new(
                start + at,
                format!("a public identifier cannot contain {}", describe(c)),
            ));
        }
        let spaced = cursor.space();
        if notation && cursor.peek() == Some(b'>') {
            return Ok(());
        }
        if !spaced {
            return Err(cursor.expected("a space and the quoted address of the file"));
        }
    }
    cursor.literal("the quoted address of the file").map(drop)
}

fn notation(cursor: &mut Cursor) -> Result<(), Fault> {
    cursor.ncname("the name of a notation")?;
    cursor.need_space()?;
    external_id(cursor, true)
}

/// Reads `a | b | c)`.
fn choices<'a>(
    cursor: &mut Cursor<'a>,
    item: fn(&mut Cursor<'a>) -> Result<&'a str, Fault>,
) -> Result<(), Fault> {
    loop {
        cursor.space();
        item(cursor)?;
        cursor.space();
        if cursor.one_of(&["|", ")"], "`|` or `)`")? == ")" {
            return Ok(());
        }
    }
}

fn element(cursor: &mut Cursor) -> Result<(), Fault> {
    cursor.qname("the name of an element")?;
    cursor.need_space()?;
    if cursor.one_of(&["EMPTY", "ANY", "("], "`EMPTY`, `ANY` or `(`")? != "(" {
        return Ok(());
    }
    cursor.space();
    if cursor.peek() != Some(b'#') {
        return children(cursor);
    }
    cursor.one_of(&["#PCDATA"], "`#PCDATA`")?;
    cursor.space();
    if cursor.one_of(&["|", ")"], "`|` or `)`")? == "|" {
        choices(cursor, |cursor| cursor.qname("the name of an element"))?;
        cursor.one_of(&["*"], "`*` after mixed content")?;
    } else {
        cursor.eat("*");
    }
    Ok(())
}

/// Reads a content model from after its first `(`.
fn children(cursor: &mut Cursor) -> Result<(), Fault> {
    // The separator of each open group, once it has one.
    let mut groups = vec![None];
    loop {
        cursor.space();
        if cursor.eat("(") {
            groups.push(None);
            continue;
        }
        cursor.qname("the name of an element")?;
        loop {
            _ = cursor.eat("?") || cursor.eat("*") || cursor.eat("+");
            let Some(separator) = groups.last_mut() else { return Ok(()) };
            cursor.space();
            match cursor.one_of(&[",", "|", ")"], "`,`, `|` or `)`")? {
                ")" => _ = groups.pop(),
                found if *separator.get_or_insert(found) == found => break,
                _ => return Err(Fault::new(cursor.at - 1, "one group cannot have both `,` and `|`")),
            }
        }
    }
}
