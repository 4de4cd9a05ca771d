//! Finding out which schema applies to a document, from what its prolog and its root element name.

use std::ops::Range;

use anyhow::{Result, bail};
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::library::{Library, parse};

pub const XSD: &str = "http://www.w3.org/2001/XMLSchema";
pub const RELAX_NG: &str = "http://relaxng.org/ns/structure/1.0";

/// The note for a document that names Schematron rules beside a schema.
pub const SCHEMATRON_NOT_CHECKED: &str = "the Schematron rules that the document names are not checked";
/// The error for a document that names Schematron rules and nothing else.
pub const ONLY_SCHEMATRON: &str = "the document names only Schematron rules, which coxml cannot check";

/// A schema: its language, and the paths of its main files in a [`Library`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Schema {
    /// The external subset, if there is one. The document's internal subset always counts.
    Dtd(Option<String>),
    /// The schema for the root element's namespace, and then each other namespace with its schema.
    Xsd(String, Vec<(String, String)>),
    RelaxNg(String),
}

impl Schema {
    /// The schema whose main file is at `path`. The file's content shows its language.
    pub fn at(library: &Library, path: &str) -> Result<Schema> {
        if !library.has(path) {
            bail!("there is no schema at {path}");
        }
        let text = library.text(path).unwrap_or_default();
        match parse(&text).map(|tree| tree.root_element().tag_name().namespace().map(String::from)) {
            Some(Some(namespace)) if namespace == XSD => Ok(Schema::Xsd(path.into(), Vec::new())),
            Some(Some(namespace)) if namespace == RELAX_NG => Ok(Schema::RelaxNg(path.into())),
            _ if path.ends_with(".rnc") => {
                bail!("{path} is in RELAX NG's compact syntax: convert it to .rng")
            }
            None if path.ends_with(".dtd") || text.contains("<!ELEMENT") => {
                Ok(Schema::Dtd(Some(path.into())))
            }
            _ => bail!("{path} is not a DTD, nor a well-formed XSD or RELAX NG schema"),
        }
    }

    pub fn path(&self) -> Option<&str> {
        match self {
            Schema::Dtd(path) => path.as_deref(),
            Schema::Xsd(path, _) | Schema::RelaxNg(path) => Some(path),
        }
    }
}

/// What a well-formed document says, up to its root's start tag, about its schema.
#[derive(Default)]
pub struct Prolog {
    /// The bytes from `<!DOCTYPE` up to its internal subset, or up to its `>` if it has none.
    doctype: Option<Range<usize>>,
    /// The DOCTYPE's public identifier, if any, and then its system identifier.
    identifiers: Vec<String>,
    /// Whether the internal subset declares elements, and so is a DTD by itself.
    declares_elements: bool,
    /// The `href` of each `<?xml-model?>` that is not for Schematron.
    models: Vec<String>,
    names_schematron: bool,
    /// Each namespace with its schema's URI, from `xsi:schemaLocation` and `xsi:noNamespaceSchemaLocation`. The
    /// root's namespace is first, and the list is empty if that one has no schema.
    locations: Vec<(String, String)>,
    /// The bytes of the root element's name in its start tag.
    root_name: Range<usize>,
}

impl Prolog {
    pub fn of(text: &str) -> Prolog {
        let (mut prolog, mut reader) = (Prolog::default(), Reader::from_str(text));
        loop {
            let start = reader.buffer_position() as usize;
            match reader.read_event() {
                Ok(Event::DocType(_)) => {
                    prolog.read_doctype(&text[start..reader.buffer_position() as usize], start)
                }
                Ok(Event::PI(pi)) if pi.target() == "xml-model" => {
                    let fields = attributes(&BytesStart::from_content(&*pi, pi.target().len()));
                    let field =
                        |name| fields.iter().find(|(key, _)| key == name).map(|(_, value)| value.clone());
                    match field("href") {
                        Some(href) if href.ends_with(".sch") => prolog.names_schematron = true,
                        _ if field("schematypens").is_some_and(|it| it.contains("schematron")) => {
                            prolog.names_schematron = true
                        }
                        href => prolog.models.extend(href),
                    }
                }
                Ok(Event::Start(root) | Event::Empty(root)) => {
                    prolog.root_name = start + 1..start + 1 + root.name().as_ref().len();
                    prolog.read_locations(&root);
                    return prolog;
                }
                Ok(Event::Eof) | Err(_) => return prolog,
                Ok(_) => {}
            }
        }
    }

    pub fn names_schematron(&self) -> bool {
        self.names_schematron
    }

    fn read_doctype(&mut self, doctype: &str, start: usize) {
        let mut at = 0;
        while let Some(next) = doctype[at..].find(['"', '\'', '[', '>']) {
            at += next;
            let (mark, rest) = doctype[at..].split_at(1);
            let Some((id, _)) = rest.split_once(mark).filter(|_| matches!(mark, "\"" | "'")) else { break };
            self.identifiers.push(id.into());
            at += id.len() + 2;
        }
        self.doctype = Some(start..start + at);
        self.declares_elements = doctype[at..].contains("<!ELEMENT");
    }

    fn read_locations(&mut self, root: &BytesStart) {
        let all = attributes(root);
        let value = |name: &str| all.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value);
        let root_namespace = match root.name().as_ref().split_once(':') {
            Some((prefix, _)) => value(&format!("xmlns:{prefix}")),
            None => value("xmlns"),
        };
        let instance = all.iter().filter(|(_, uri)| uri.strip_suffix("-instance") == Some(XSD));
        for prefix in instance.filter_map(|(key, _)| key.strip_prefix("xmlns:")) {
            let words: Vec<_> = value(&format!("{prefix}:schemaLocation")).split_whitespace().collect();
            self.locations.extend(words.chunks_exact(2).map(|pair| (pair[0].into(), pair[1].into())));
            let plain = value(&format!("{prefix}:noNamespaceSchemaLocation")).trim();
            self.locations.extend((!plain.is_empty()).then(|| (String::new(), plain.into())));
        }
        match self.locations.iter().position(|(namespace, _)| namespace == root_namespace) {
            Some(at) => self.locations.swap(0, at),
            None => self.locations.clear(),
        }
    }

    /// The first schema that the library has, of those named by `xml-model`, `xsi:schemaLocation` and the DOCTYPE.
    /// `base` is the document's own path. It fails if the document names schemas and the library has none of them.
    pub fn schema(&self, library: &Library, base: &str) -> Result<Option<Schema>> {
        let locate = |(namespace, uri): &(String, String)| {
            library.resolve_from_document(base, uri).or_else(|| library.look_up(namespace))
        };
        if let Some(path) = self.models.iter().find_map(|uri| library.resolve_from_document(base, uri)) {
            return Schema::at(library, &path).map(Some);
        }
        if let Some(path) = self.locations.first().and_then(locate) {
            let others = self.locations[1..].iter().filter_map(|it| Some((it.0.clone(), locate(it)?)));
            return Ok(Some(Schema::Xsd(path, others.collect())));
        }
        if let Some(path) = self.dtd(library, base) {
            return Ok(Some(Schema::Dtd(Some(path))));
        }
        match self.models.first().or(self.locations.first().map(|(_, uri)| uri)).or(self.identifiers.last()) {
            Some(uri) => {
                bail!("the document names the schema {uri}, which is not at hand and is never fetched")
            }
            None => Ok(self.declares_elements.then_some(Schema::Dtd(None))),
        }
    }

    /// The path of the external subset that the DOCTYPE names, if the library has it.
    pub(super) fn dtd(&self, library: &Library, base: &str) -> Option<String> {
        let (system, public) = self.identifiers.split_last()?;
        public
            .first()
            .and_then(|id| library.look_up(id))
            .or_else(|| library.resolve_from_document(base, system))
    }

    /// Returns `text` with a DOCTYPE that names the external subset at `path`. All else stays on the same line, so
    /// that the line numbers of errors still hold.
    pub(super) fn with_dtd(&self, text: &str, path: &str) -> String {
        let path = percent_encoding::utf8_percent_encode(
            path,
            &const { percent_encoding::CONTROLS.add(b' ').add(b'"').add(b'#').add(b'%') },
        );
        let Some(Range { start, end }) = self.doctype.clone() else {
            let (before, root) = text.split_at(self.root_name.start.saturating_sub(1));
            return format!("{before}<!DOCTYPE {} SYSTEM \"{path}\">{root}", &text[self.root_name.clone()]);
        };
        let name = text[start..end].split_whitespace().nth(1).unwrap_or_default();
        let lines = "\n".repeat(text[start..end].matches('\n').count());
        format!("{}<!DOCTYPE {name} SYSTEM \"{path}\"{lines}{}", &text[..start], &text[end..])
    }
}

fn attributes(tag: &BytesStart) -> Vec<(String, String)> {
    let value = |raw: &str| quick_xml::escape::unescape(raw).unwrap_or(raw.into()).into_owned();
    tag.attributes()
        .with_checks(false)
        .flatten()
        .map(|it| (it.key.as_ref().into(), value(&it.value)))
        .collect()
}
