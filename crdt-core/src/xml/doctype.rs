//! Parses a DOCTYPE and its internal subset. quick-xml only finds where a DOCTYPE ends.
//!
//! Section numbers refer to XML 1.0.

use std::collections::BTreeMap;
use std::ops::Range;

use super::attribute::offset_in;
use super::dtd::{Dtd, Entity, MAX_NESTING};
use super::fault::{Abbreviated, Fault, describe};
use super::scanner::{Reference, Scanner, entity_references};

/// The result of parsing a DOCTYPE, and the parser's state. [`Dtd::read`] then checks its entities.
#[derive(Default)]
pub struct Doctype {
    pub dtd: Dtd,
    /// The entity references in default values: the offset, the name, and whether it had been declared by
    /// then.
    pub references_in_defaults: Vec<(usize, String, bool)>,
    /// The byte ranges of the entities' values and the attributes' defaults.
    pub values: Vec<Range<usize>>,
    parameters: BTreeMap<String, Parameter>,
    standalone: bool,
    /// A parameter entity could not be read. It might override later declarations, so those are ignored
    /// (§5.1).
    ignores_declarations: bool,
    /// The offsets of the references to the parameter entities that are being read, outermost first.
    including: Vec<usize>,
}

/// The state of a parameter entity.
enum Parameter {
    External,
    /// Its replacement text, which nothing has referred to yet.
    Unread(String),
    /// It is being read, so another reference to it is a cycle.
    Reading,
    /// It has been read. Only the first declaration of a name counts, so reading it again would add nothing.
    Read,
}

/// Reads from `<!DOCTYPE` to its `>`.
pub fn read(scanner: &mut Scanner, standalone: bool) -> Result<Doctype, Fault> {
    let mut doctype = Doctype { standalone, ..Doctype::default() };
    scanner.at += "<!DOCTYPE".len();
    scanner.need_space()?;
    scanner.qname("the name of the root element")?;
    if scanner.space() && !matches!(scanner.peek(), Some(b'[' | b'>')) {
        external_id(scanner, false)?;
        doctype.dtd.has_unread_declarations = !standalone;
        scanner.space();
    }
    if scanner.eat("[") {
        doctype.declarations(scanner)?;
        scanner.one_of(&["]"], "`]` to end the DOCTYPE's declarations")?;
        scanner.space();
    }
    scanner.one_of(&[">"], "`>` to end the DOCTYPE")?;
    Ok(doctype)
}

impl Doctype {
    fn declarations(&mut self, scanner: &mut Scanner) -> Result<(), Fault> {
        const OPENERS: [&str; 7] = ["<!ELEMENT", "<!ATTLIST", "<!ENTITY", "<!NOTATION", "<!--", "<?", "%"];
        loop {
            scanner.space();
            let start = scanner.at;
            if matches!(scanner.peek(), None | Some(b']')) {
                return Ok(());
            }
            match scanner.one_of(&OPENERS, "a declaration such as `<!ENTITY`, or `]`")? {
                "%" => self.include(scanner)?,
                opener @ ("<!--" | "<?") => {
                    scanner.at = start;
                    if opener == "<?" { scanner.pi()? } else { scanner.comment()? }
                }
                opener => {
                    scanner.need_space()?;
                    match opener {
                        "<!ELEMENT" => element(scanner)?,
                        "<!ATTLIST" => self.attribute_list(scanner)?,
                        "<!ENTITY" => self.entity(scanner)?,
                        _ => notation(scanner)?,
                    }
                    scanner.space();
                    scanner.one_of(&[">"], "`>` to end the declaration")?;
                }
            }
        }
    }

    /// Reads a reference to a parameter entity from after its `%`, and then the declarations in that entity.
    fn include(&mut self, scanner: &mut Scanner) -> Result<(), Fault> {
        let start = scanner.at - 1;
        let name = scanner.ncname("the name of a parameter entity")?;
        scanner.one_of(&[";"], "`;`")?;
        self.dtd.has_unread_declarations = !self.standalone;
        let fault = |cause: &str| Fault::new(start, format!("`%{};` {cause}", Abbreviated(name)));
        let text = match self.parameters.get_mut(name) {
            None if self.standalone => return Err(fault("is not declared")),
            None | Some(Parameter::External) => {
                self.ignores_declarations = !self.standalone;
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
        let mut inner = Scanner { text: &text, at: 0 };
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

    fn attribute_list(&mut self, scanner: &mut Scanner) -> Result<(), Fault> {
        const TYPES: [&str; 10] =
            ["CDATA", "IDREFS", "IDREF", "ID", "ENTITY", "ENTITIES", "NMTOKENS", "NMTOKEN", "NOTATION", "("];
        let element = scanner.qname("the name of an element")?;
        while scanner.space() && scanner.peek() != Some(b'>') {
            let name = scanner.qname("the name of an attribute")?;
            scanner.need_space()?;
            let kind = scanner.one_of(&TYPES, "the attribute's type, such as `CDATA`")?;
            if kind == "NOTATION" {
                scanner.need_space()?;
                scanner.one_of(&["("], "`(`")?;
                choices(scanner, |scanner| scanner.ncname("the name of a notation"))?;
            } else if kind == "(" {
                choices(scanner, |scanner| scanner.nmtoken("a value"))?;
            }
            scanner.need_space()?;
            let (start, mut default) = (scanner.at, None);
            if scanner.peek() != Some(b'#') {
                default = Some(scanner.value()?);
            } else if scanner
                .one_of(&["#REQUIRED", "#IMPLIED", "#FIXED"], "`#REQUIRED`, `#IMPLIED` or `#FIXED`")?
                == "#FIXED"
            {
                scanner.need_space()?;
                default = Some(scanner.value()?);
            }
            self.note_value(start..scanner.at);
            if !self.ignores_declarations {
                for (_, entity) in entity_references(default.unwrap_or_default()) {
                    let at = self.including.first().copied().unwrap_or(offset_in(scanner.text, entity) - 1);
                    self.references_in_defaults.push((at, entity.into(), self.dtd.declares(entity)));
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

    fn entity(&mut self, scanner: &mut Scanner) -> Result<(), Fault> {
        let parameter = scanner.eat("%");
        if parameter {
            scanner.need_space()?;
        }
        let name = scanner.ncname("the name of an entity")?;
        scanner.need_space()?;
        let entity = if matches!(scanner.peek(), Some(b'"' | b'\'')) {
            let (start, text) = (scanner.at, replacement_text(scanner)?);
            self.note_value(start..scanner.at);
            Entity::internal(text)
        } else {
            external_id(scanner, false)?;
            if !parameter && scanner.space() && scanner.peek() == Some(b'N') {
                scanner.one_of(&["NDATA"], "`NDATA` or `>`")?;
                scanner.need_space()?;
                scanner.ncname("the name of a notation")?;
                Entity::unparsed(name)
            } else {
                Entity::external(name)
            }
        };
        if self.ignores_declarations {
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
fn replacement_text(scanner: &mut Scanner) -> Result<String, Fault> {
    let at = scanner.at + 1;
    scanner.literal("a quoted value")?;
    let mut value = Scanner { text: &scanner.text[..scanner.at - 1], at };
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

/// Reads `SYSTEM "…"` or `PUBLIC "…" "…"`. In a notation, `PUBLIC` may have only its first literal.
fn external_id(scanner: &mut Scanner, notation: bool) -> Result<(), Fault> {
    let public = scanner.one_of(&["SYSTEM", "PUBLIC"], "`SYSTEM` or `PUBLIC`")? == "PUBLIC";
    scanner.need_space()?;
    if public {
        let start = scanner.at + 1;
        let allowed = |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
        let id = scanner.literal("a quoted public identifier")?;
        if let Some((at, c)) = id.char_indices().find(|&(_, c)| !allowed(c)) {
            return Err(Fault::new(
                start + at,
                format!("a public identifier cannot contain {}", describe(c)),
            ));
        }
        let spaced = scanner.space();
        if notation && scanner.peek() == Some(b'>') {
            return Ok(());
        }
        if !spaced {
            return Err(scanner.expected("a space and the quoted address of the file"));
        }
    }
    scanner.literal("the quoted address of the file").map(drop)
}

fn notation(scanner: &mut Scanner) -> Result<(), Fault> {
    scanner.ncname("the name of a notation")?;
    scanner.need_space()?;
    external_id(scanner, true)
}

/// Reads `a | b | c)`.
fn choices<'a>(
    scanner: &mut Scanner<'a>,
    item: fn(&mut Scanner<'a>) -> Result<&'a str, Fault>,
) -> Result<(), Fault> {
    loop {
        scanner.space();
        item(scanner)?;
        scanner.space();
        if scanner.one_of(&["|", ")"], "`|` or `)`")? == ")" {
            return Ok(());
        }
    }
}

fn element(scanner: &mut Scanner) -> Result<(), Fault> {
    scanner.qname("the name of an element")?;
    scanner.need_space()?;
    if scanner.one_of(&["EMPTY", "ANY", "("], "`EMPTY`, `ANY` or `(`")? != "(" {
        return Ok(());
    }
    scanner.space();
    if scanner.peek() != Some(b'#') {
        return children(scanner);
    }
    scanner.one_of(&["#PCDATA"], "`#PCDATA`")?;
    scanner.space();
    if scanner.one_of(&["|", ")"], "`|` or `)`")? == "|" {
        choices(scanner, |scanner| scanner.qname("the name of an element"))?;
        scanner.one_of(&["*"], "`*` after mixed content")?;
    } else {
        scanner.eat("*");
    }
    Ok(())
}

/// Reads a content model from after its first `(`.
fn children(scanner: &mut Scanner) -> Result<(), Fault> {
    // The separator of each open group, once it has one.
    let mut groups = vec![None];
    loop {
        scanner.space();
        if scanner.eat("(") {
            groups.push(None);
            continue;
        }
        scanner.qname("the name of an element")?;
        loop {
            _ = scanner.eat("?") || scanner.eat("*") || scanner.eat("+");
            let Some(separator) = groups.last_mut() else { return Ok(()) };
            scanner.space();
            match scanner.one_of(&[",", "|", ")"], "`,`, `|` or `)`")? {
                ")" => _ = groups.pop(),
                found if *separator.get_or_insert(found) == found => break,
                _ => return Err(Fault::new(scanner.at - 1, "one group cannot have both `,` and `|`")),
            }
        }
    }
}
