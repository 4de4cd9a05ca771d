//! Translating the compact syntax to the XML syntax, with its documentation and its annotations.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, anyhow, bail, ensure};
use quick_xml::escape::escape;

use super::datatype::XSD_DATATYPES;
use super::lexer::{Token, tokenize};
use super::{ANNOTATIONS, RELAX_NG};

/// How deeply patterns and annotations may nest, which bounds the recursion.
const MAX_DEPTH: usize = 60;
/// A schema that is larger could take long to translate.
const MAX_BYTES: usize = 8 << 20;

/// An element of the XML syntax. Its attributes and its content are already written out.
#[derive(Default)]
struct Xml {
    name: String,
    attributes: String,
    content: String,
}

impl Xml {
    fn new(name: &str, content: String) -> Self {
        Self { name: name.into(), attributes: String::new(), content }
    }

    fn of(name: &str, children: impl IntoIterator<Item = Xml>) -> Self {
        Self::new(name, children.into_iter().map(Xml::write).collect())
    }

    fn with(mut self, name: &str, value: Option<&str>) -> Self {
        self.attributes.extend(value.map(|value| format!(" {name}=\"{}\"", escape(value))));
        self
    }

    /// Adds annotations. Those of a `value` follow it, since its content is text.
    fn annotated(self, annotations: String) -> Self {
        match &*self.name {
            _ if annotations.is_empty() => self,
            "value" => Self::new("group", self.write() + &annotations),
            _ => Self { content: annotations + &self.content, ..self },
        }
    }

    fn write(self) -> String {
        format!("<{0}{1}>{2}</{0}>", self.name, self.attributes, self.content)
    }
}

struct Parser {
    tokens: Vec<(Token, usize)>,
    at: usize,
    depth: usize,
    /// By prefix, which is empty for the default. A namespace that is inherited from the including file is `None`.
    namespaces: BTreeMap<String, Option<String>>,
    datatypes: HashMap<String, String>,
}

/// `name` is the file's, for errors.
pub fn to_xml_syntax(name: &str, text: &str) -> Result<String> {
    ensure!(text.len() <= MAX_BYTES, "{name} is larger than the limit of {} MiB", MAX_BYTES >> 20);
    let tokens = tokenize(text).map_err(|error| anyhow!("{name}:{error}"))?;
    let namespaces = [("".into(), None), ("xml".into(), Some(roxmltree::NS_XML_URI.into()))].into();
    let mut parser = Parser {
        tokens,
        at: 0,
        depth: 0,
        namespaces,
        datatypes: [("xsd".into(), XSD_DATATYPES.into())].into(),
    };
    parser.file().map_err(|error| anyhow!("{name}:{}: {error}", parser.tokens[parser.at].1))
}

impl Parser {
    fn peek(&self, ahead: usize) -> &Token {
        self.tokens.get(self.at + ahead).map_or(&Token::End, |(token, _)| token)
    }

    fn take(&mut self) -> Token {
        let token = self.peek(0).clone();
        self.at += usize::from(token != Token::End);
        token
    }

    /// Takes the next token if it is this symbol or keyword.
    fn accept(&mut self, text: &str) -> bool {
        let is_next = match self.peek(0) {
            Token::Symbol(symbol) => *symbol == text,
            Token::Word(word) => word == text,
            _ => false,
        };
        self.at += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        ensure!(self.accept(symbol), "{symbol} is expected");
        Ok(())
    }

    /// Reads `inside`, and then the closing bracket.
    fn until<T>(&mut self, bracket: &str, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        ensure!(self.depth <= MAX_DEPTH, "brackets nest more deeply than the limit of {MAX_DEPTH}");
        let result = inside(self)?;
        self.depth -= 1;
        self.expect(bracket).map(|()| result)
    }

    fn braces<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("{")?;
        self.until("}", inside)
    }

    fn identifier(&mut self) -> Result<String> {
        let (Token::Word(name) | Token::Quoted(name)) = self.peek(0).clone() else {
            bail!("a name is expected")
        };
        self.at += 1;
        Ok(name)
    }

    fn literal(&mut self) -> Result<String> {
        let mut text = String::new();
        loop {
            let Token::Literal(part) = self.peek(0) else { bail!("a literal is expected") };
            text += part;
            self.at += 1;
            if !self.accept("~") {
                return Ok(text);
            }
        }
    }

    fn namespace(&self, prefix: &str) -> Result<Option<&str>> {
        self.namespaces
            .get(prefix)
            .map(Option::as_deref)
            .with_context(|| format!("the prefix {prefix} is not declared"))
    }

    fn file(&mut self) -> Result<String> {
        self.declarations()?;
        let start = self.at;
        self.annotations()?;
        let is_grammar = match (self.peek(0), self.peek(1)) {
            (Token::Word(word), _) if word == "div" || word == "include" => true,
            (Token::End, _) | (_, Token::Symbol("=" | "|=" | "&=" | "[")) => {
                !matches!(self.peek(0), Token::Symbol(_))
            }
            _ => false,
        };
        self.at = start;
        let mut root = if is_grammar {
            Xml::new("grammar", self.grammar()?)
        } else {
            Xml::of("group", [self.pattern()?])
        };
        ensure!(*self.peek(0) == Token::End, "the schema should end here");
        for (prefix, namespace) in
            self.namespaces.iter().filter(|(prefix, _)| !["", "xml"].contains(&&***prefix))
        {
            root = root.with(&format!("xmlns:{prefix}"), namespace.as_deref().filter(|it| !it.is_empty()));
        }
        Ok(root.with("xmlns", Some(RELAX_NG)).write())
    }

    fn declarations(&mut self) -> Result<()> {
        loop {
            if self.accept("datatypes") {
                let prefix = self.identifier()?;
                self.expect("=")?;
                let library = self.literal()?;
                self.datatypes.insert(prefix, library);
                continue;
            }
            let is_default = self.accept("default");
            if !self.accept("namespace") {
                return Ok(());
            }
            let prefixes = [self.identifier().ok(), is_default.then(String::new)];
            self.expect("=")?;
            let namespace = if self.accept("inherit") { None } else { Some(self.literal()?) };
            self.namespaces.extend(prefixes.into_iter().flatten().map(|prefix| (prefix, namespace.clone())));
        }
    }

    /// The documentation and the bracketed annotations before something. Only their elements are of any use.
    fn annotations(&mut self) -> Result<String> {
        let mut lines = String::new();
        while let Token::Documentation(line) = self.peek(0) {
            lines += &format!("{}\n", escape(line));
            self.at += 1;
        }
        let documentation =
            (!lines.is_empty()).then(|| Xml::new("documentation", lines).with("xmlns", Some(ANNOTATIONS)));
        let bracketed =
            if self.accept("[") { self.until("]", Self::annotation_content)?.content } else { String::new() };
        Ok(documentation.map(Xml::write).unwrap_or_default() + &bracketed)
    }

    fn annotation_name(&mut self) -> Result<String> {
        let Token::Prefixed(prefix, local) = self.peek(0).clone() else { return self.identifier() };
        let has_namespace = self.namespace(&prefix)?.is_some_and(|namespace| !namespace.is_empty());
        self.at += 1;
        Ok(if has_namespace { format!("{prefix}:{local}") } else { local })
    }

    fn annotation_content(&mut self) -> Result<Xml> {
        let mut xml = Xml::default();
        loop {
            match (self.peek(0), self.peek(1)) {
                (Token::Symbol("]"), _) => return Ok(xml),
                (Token::Literal(_), _) => xml.content += &escape(self.literal()?),
                (_, Token::Symbol("=")) => {
                    let name = self.annotation_name()?;
                    self.expect("=")?;
                    xml = xml.with(&name, Some(&self.literal()?));
                }
                _ => xml.content += &self.annotation_element()?,
            }
        }
    }

    fn annotation_element(&mut self) -> Result<String> {
        let name = self.annotation_name()?;
        self.expect("[")?;
        let no_namespace = (!name.contains(':')).then_some("");
        Ok(Xml { name, ..self.until("]", Self::annotation_content)? }.with("xmlns", no_namespace).write())
    }

    fn following_annotations(&mut self) -> Result<String> {
        let mut elements = String::new();
        while self.accept(">>") {
            elements += &self.annotation_element()?;
        }
        Ok(elements)
    }

    fn grammar(&mut self) -> Result<String> {
        let mut content = String::new();
        loop {
            let annotations = self.annotations()?;
            match (self.peek(0), self.peek(1)) {
                (Token::End | Token::Symbol("}"), _) => return Ok(content),
                (_, Token::Symbol("[")) => content += &self.annotation_element()?,
                _ => content += &self.component()?.annotated(annotations).write(),
            }
        }
    }

    fn component(&mut self) -> Result<Xml> {
        if self.accept("div") {
            return Ok(Xml::new("div", self.braces(Self::grammar)?));
        }
        if self.accept("include") {
            let include = self.reference_to_file("include")?;
            let content = if self.accept("{") { self.until("}", Self::grammar)? } else { String::new() };
            return Ok(Xml { content, ..include });
        }
        let name = if self.accept("start") { None } else { Some(self.identifier()?) };
        let combine = [("=", None), ("|=", Some("choice")), ("&=", Some("interleave"))];
        let (_, combine) =
            combine.into_iter().find(|(symbol, _)| self.accept(symbol)).context("= is expected")?;
        let definition = Xml::of(if name.is_some() { "define" } else { "start" }, [self.pattern()?]);
        Ok(definition.with("name", name.as_deref()).with("combine", combine))
    }

    fn reference_to_file(&mut self, kind: &str) -> Result<Xml> {
        let href = self.literal()?;
        let prefix = if self.accept("inherit") {
            self.expect("=").and_then(|()| self.identifier())?
        } else {
            String::new()
        };
        Ok(Xml::new(kind, String::new()).with("href", Some(&href)).with("ns", self.namespace(&prefix)?))
    }

    fn pattern(&mut self) -> Result<Xml> {
        let first = self.particle()?;
        let operators = [(",", "group"), ("|", "choice"), ("&", "interleave")];
        let Some((symbol, kind)) = operators.into_iter().find(|(symbol, _)| self.accept(symbol)) else {
            return Ok(first);
        };
        let mut parts = vec![first, self.particle()?];
        while self.accept(symbol) {
            parts.push(self.particle()?);
        }
        ensure!(
            !matches!(self.peek(0), Token::Symbol("," | "|" | "&")),
            "two kinds of operator need parentheses"
        );
        Ok(Xml::of(kind, parts))
    }

    fn particle(&mut self) -> Result<Xml> {
        let annotations = self.annotations()?;
        let primary = self.primary()?.annotated(annotations + &self.following_annotations()?);
        let repetitions = [("?", "optional"), ("*", "zeroOrMore"), ("+", "oneOrMore")];
        Ok(match repetitions.into_iter().find(|(symbol, _)| self.accept(symbol)) {
            Some((_, kind)) => Xml::of(kind, [primary]).annotated(self.following_annotations()?),
            None => primary,
        })
    }

    fn primary(&mut self) -> Result<Xml> {
        let reference = |kind, name: &str| Xml::new(kind, String::new()).with("name", Some(name));
        if let Token::Literal(_) = self.peek(0) {
            return Ok(Xml::new("value", escape(self.literal()?).into()));
        }
        ensure!(!matches!(self.peek(0), Token::Symbol(symbol) if *symbol != "("), "a pattern is expected");
        Ok(match self.take() {
            Token::Symbol(_) => self.until(")", Self::pattern)?,
            Token::Quoted(name) => reference("ref", &name),
            Token::Prefixed(prefix, name) => {
                let library = self
                    .datatypes
                    .get(&prefix)
                    .with_context(|| format!("the prefix {prefix} is not declared"))?;
                self.datatype(&library.clone(), &name)?
            }
            Token::Word(word) => match &*word {
                "element" | "attribute" => {
                    Xml::of(&word, [self.name_class(word == "element")?, self.braces(Self::pattern)?])
                }
                "list" | "mixed" => Xml::of(&word, [self.braces(Self::pattern)?]),
                "empty" | "text" | "notAllowed" => Xml::new(&word, String::new()),
                "string" | "token" => self.datatype("", &word)?,
                "parent" => reference("parentRef", &self.identifier()?),
                "external" => self.reference_to_file("externalRef")?,
                "grammar" => Xml::new("grammar", self.braces(Self::grammar)?),
                _ => reference("ref", &word),
            },
            _ => bail!("a pattern is expected"),
        })
    }

    fn datatype(&mut self, library: &str, name: &str) -> Result<Xml> {
        let mut xml = Xml::new("data", String::new());
        if let Token::Literal(_) = self.peek(0) {
            xml = Xml::new("value", escape(self.literal()?).into()).with("ns", self.namespace("")?);
        } else if self.accept("{") {
            while !self.accept("}") {
                let name = self.annotations().and_then(|_| self.identifier())?;
                self.expect("=")?;
                xml.content +=
                    &Xml::new("param", escape(self.literal()?).into()).with("name", Some(&name)).write();
            }
        }
        if self.accept("-") {
            self.depth += 1;
            ensure!(self.depth <= MAX_DEPTH, "exceptions nest more deeply than the limit of {MAX_DEPTH}");
            xml.content += &Xml::of("except", [self.annotations().and_then(|_| self.primary())?]).write();
            self.depth -= 1;
        }
        Ok(xml.with("datatypeLibrary", Some(library)).with("type", Some(name)))
    }

    fn name_class(&mut self, is_element: bool) -> Result<Xml> {
        let mut alternatives = Vec::new();
        loop {
            let mut class = self.simple_name_class(is_element)?;
            if self.accept("-") {
                class.content = Xml::of("except", [self.simple_name_class(is_element)?]).write();
            }
            alternatives.push(class);
            if !self.accept("|") {
                return Ok(Xml::of("choice", alternatives));
            }
        }
    }

    fn simple_name_class(&mut self, is_element: bool) -> Result<Xml> {
        self.annotations()?;
        let class = match self.take() {
            Token::Symbol("(") => self.until(")", |parser| parser.name_class(is_element))?,
            Token::Symbol("*") => Xml::new("anyName", String::new()),
            Token::Prefixed(prefix, local) if local == "*" => {
                Xml::new("nsName", String::new()).with("ns", self.namespace(&prefix)?)
            }
            Token::Prefixed(prefix, local) => Xml::new("name", local).with("ns", self.namespace(&prefix)?),
            Token::Word(name) | Token::Quoted(name) => {
                Xml::new("name", name).with("ns", if is_element { self.namespace("")? } else { Some("") })
            }
            _ => bail!("a name is expected"),
        };
        self.following_annotations().map(|_| class)
    }
}
