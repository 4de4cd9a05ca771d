//! Finding out which schemas apply to a document, from what its prolog and its root element name.

use std::ops::Range;

use anyhow::{Result, anyhow, bail};

use super::library::Library;
use super::markup::{self, Scope, Tag, Token, split_name, words};
use super::relax_ng::RELAX_NG;
use super::schematron::is_schematron;
use super::uri::{in_message, is_fetchable, join};

pub const XSD: &str = "http://www.w3.org/2001/XMLSchema";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
/// Further `xml-model` instructions are not used.
const MAX_MODELS: usize = 16;

/// A schema: its language, and the paths of its main files in a [`Library`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Schema {
    /// The external subset, if there is one. The document's internal subset always counts.
    Dtd(Option<String>),
    /// The schema for the root element's namespace, and then each other namespace with its schema.
    Xsd(String, Vec<(String, String)>),
    /// In either syntax. The rules that are embedded in it count too.
    RelaxNg(String),
    /// A file with rules, and the phase to run.
    Schematron(String, Option<String>),
}

impl Schema {
    /// The schema whose main file is at `path`. The file's content shows its language.
    pub fn at(library: &Library, path: &str) -> Result<Schema> {
        let name = in_message(path);
        if !library.has(path) {
            bail!("there is no schema at {name}");
        }
        Self::of_text(path, &library.text(path)?)
            .ok_or_else(|| anyhow!("{name} is not a DTD, nor an XSD, RELAX NG or Schematron schema"))
    }

    pub fn of_text(path: &str, text: &str) -> Option<Schema> {
        if !text.trim_start().starts_with('<') && !text.trim_start().starts_with('%') {
            let is_compact = path.ends_with(".rnc") || super::relax_ng::to_xml_syntax(path, text).is_ok();
            return is_compact.then(|| Schema::RelaxNg(path.into()));
        }
        let is_dtd = path.ends_with(".dtd") || text.contains("<!ELEMENT");
        let root = markup::start_tags(text).next().filter(|_| !path.ends_with(".dtd"));
        let Some(root) = root else { return is_dtd.then(|| Schema::Dtd(Some(path.into()))) };
        let mut scope = Scope::default();
        scope.enter(&root);
        match scope.resolve(split_name(root.name).0)? {
            XSD => Some(Schema::Xsd(path.into(), Vec::new())),
            RELAX_NG => Some(Schema::RelaxNg(path.into())),
            namespace if is_schematron(namespace) => Some(Schema::Schematron(path.into(), None)),
            // The namespace may be written as an entity.
            namespace if namespace.starts_with('&') && text.contains(XSD) => {
                Some(Schema::Xsd(path.into(), Vec::new()))
            }
            _ => None,
        }
    }

    pub fn path(&self) -> Option<&str> {
        match self {
            Schema::Dtd(path) => path.as_deref(),
            Schema::Xsd(path, _) | Schema::RelaxNg(path) | Schema::Schematron(path, _) => Some(path),
        }
    }

    /// Whether it says which elements may stand where, and is not only rules.
    pub fn is_grammar(&self) -> bool {
        !matches!(self, Schema::Schematron(..))
    }
}

/// What the person who asks for a check has chosen.
#[derive(Clone, Default, Hash)]
pub struct Choice {
    /// The path of a schema. A grammar replaces the grammars that the document names, and rules replace its rules.
    pub schema: Option<String>,
    /// The `group` of the `xml-model` instructions to use.
    pub group: Option<String>,
    pub skips_rules: bool,
}

/// The schemas to check a document against.
#[derive(Default)]
pub struct Plan {
    /// The grammars come first.
    pub schemas: Vec<Schema>,
    /// For each other schema that the document names, why it cannot be used.
    pub unusable: Vec<anyhow::Error>,
}

#[derive(Clone, Default)]
pub struct Doctype<'a> {
    pub root: &'a str,
    pub public: Option<&'a str>,
    pub system: Option<&'a str>,
    pub internal_subset: &'a str,
}

/// An `<?xml-model?>`.
struct Model {
    href: String,
    is_rules: bool,
    group: String,
    phase: Option<String>,
}

/// What a well-formed document says, up to its root's start tag, about its schemas.
#[derive(Default)]
pub struct Prolog<'a> {
    pub doctype: Option<Doctype<'a>>,
    models: Vec<Model>,
    /// Each namespace with its schema's URI, from `xsi:schemaLocation` and `xsi:noNamespaceSchemaLocation`.
    locations: Vec<(String, String)>,
    /// A last word of `xsi:schemaLocation` that has no partner.
    unpaired_location: Option<String>,
    root_namespace: String,
}

impl<'a> Doctype<'a> {
    fn read(text: &'a str, range: Range<usize>) -> Self {
        let inside = text[range.start + "<!DOCTYPE".len()..range.end - 1].trim_ascii();
        let root = inside.split([' ', '\t', '\r', '\n', '[']).next().unwrap_or_default();
        let (mut rest, mut literals) = (inside, Vec::new());
        while let Some(at) = rest.find(['"', '\'', '[']).filter(|&at| !rest[at..].starts_with('['))
            && let Some((literal, after)) = rest[at + 1..].split_once(&rest[at..=at])
        {
            literals.push(literal);
            rest = after;
        }
        let internal_subset = rest.split_once('[').and_then(|(_, subset)| subset.strip_suffix(']'));
        let system = literals.pop();
        Self { root, public: literals.pop(), system, internal_subset: internal_subset.unwrap_or_default() }
    }

    /// The path of the external subset, if the library has it. `base` is the document's own path.
    pub fn external_subset(&self, library: &Library, base: &str) -> Option<String> {
        library.resolve_from_document(base, self.public, self.system?)
    }
}

impl Model {
    fn read(instruction: &Tag) -> Option<Self> {
        let field = |name| instruction.attribute(name).map(String::from);
        let href = field("href")?;
        let is_rules =
            field("schematypens").map_or(href.ends_with(".sch"), |namespace| is_schematron(&namespace));
        Some(Self { href, is_rules, group: field("group").unwrap_or_default(), phase: field("phase") })
    }

    fn schema(&self, library: &Library, base: &str) -> Result<Schema> {
        let path = library.resolve_from_document(base, None, &self.href);
        let path = path.ok_or_else(|| not_at_hand(library, base, &self.href))?;
        match Schema::at(library, &path)? {
            schema if schema.is_grammar() && !self.is_rules => Ok(schema),
            _ => Ok(Schema::Schematron(path, self.phase.clone())),
        }
    }
}

fn not_at_hand(library: &Library, base: &str, uri: &str) -> anyhow::Error {
    library.lacks(&join(base, uri));
    let fetching = if is_fetchable(uri) { " and is never fetched unasked" } else { "" };
    anyhow!("the document names the schema {uri}, which is not at hand{fetching}")
}

impl<'a> Prolog<'a> {
    pub fn of(text: &'a str) -> Self {
        let mut prolog = Prolog::default();
        for (token, range) in markup::tokens(text) {
            match token {
                Token::Doctype => prolog.doctype = Some(Doctype::read(text, range)),
                Token::Instruction => {
                    let instruction = Tag::at(text, range.start + "<?".len()..range.end);
                    prolog
                        .models
                        .extend(Model::read(&instruction).filter(|_| instruction.name == "xml-model"));
                }
                Token::Start(root) => {
                    prolog.read_root(&root);
                    break;
                }
                _ => {}
            }
        }
        prolog
    }

    fn read_root(&mut self, root: &Tag) {
        let mut scope = Scope::default();
        scope.enter(root);
        self.root_namespace = scope.resolve(split_name(root.name).0).unwrap_or_default().into();
        for attribute in root.attributes() {
            let ((prefix, name), value) = (split_name(attribute.name), attribute.value());
            let words: Vec<_> = words(&value).collect();
            match name {
                _ if prefix.is_empty() || scope.resolve(prefix) != Some(XSI) || words.is_empty() => {}
                "schemaLocation" => {
                    let pairs = words.chunks_exact(2);
                    self.unpaired_location = pairs.remainder().first().map(|&word| word.into());
                    self.locations.extend(pairs.map(|pair| (pair[0].into(), pair[1].into())));
                }
                "noNamespaceSchemaLocation" => self.locations.push((String::new(), words.join(" "))),
                _ => {}
            }
        }
    }

    /// All the grammars that `xml-model` names, or if none is at hand, that of `xsi:schemaLocation` or else of the
    /// DOCTYPE. All the rules that it names are added. `base` is the document's own path.
    pub fn plan(&self, library: &Library, base: &str, choice: &Choice) -> Result<Plan> {
        let chosen = choice.schema.as_deref().map(|path| Schema::at(library, path)).transpose()?;
        let has_chosen = |is_grammar| chosen.as_ref().is_some_and(|schema| schema.is_grammar() == is_grammar);
        let group = choice.group.as_deref().unwrap_or_default();
        let mut models: Vec<_> = self.models.iter().filter(|model| model.group == group).collect();
        let mut plan = Plan::default();
        if models.len() > MAX_MODELS {
            plan.unusable.push(anyhow!("only the first {MAX_MODELS} xml-model instructions are used"));
            models.truncate(MAX_MODELS);
        }
        if models.is_empty() && !group.is_empty() && chosen.is_none() {
            bail!("no xml-model is in the group {group:?}");
        }
        // A file that is named both ways is a grammar with embedded rules, and counts as one schema.
        let is_embedded = |rules: &Model| {
            rules.phase.is_none()
                && models.iter().any(|it| !it.is_rules && it.href == rules.href && !it.href.ends_with(".xsd"))
        };
        let is_wanted = |model: &&&Model| match model.is_rules {
            true => !choice.skips_rules && !has_chosen(false) && !is_embedded(model),
            false => !has_chosen(true),
        };
        let named = models.iter().filter(is_wanted).map(|model| model.schema(library, base));
        for schema in chosen.clone().map(Ok).into_iter().chain(named) {
            plan.add(Some(schema));
        }
        if !plan.has_grammar() {
            plan.add(self.xsd(library, base));
        }
        if !plan.has_grammar() {
            plan.add(self.dtd(library, base));
        }
        plan.schemas.sort_by_key(|schema| !schema.is_grammar());
        Ok(plan)
    }

    fn xsd(&self, library: &Library, base: &str) -> Option<Result<Schema>> {
        let locate = |(namespace, uri): &(String, String)| {
            library.resolve_from_document(base, None, uri).or_else(|| library.look_up(None, namespace))
        };
        let Some(own) = self.locations.iter().find(|(namespace, _)| *namespace == self.root_namespace) else {
            let reason = match &self.unpaired_location {
                Some(word) => format!("{word} must come after the namespace that it is for"),
                None => format!("it is for {:?}, not for the root's namespace", self.locations.first()?.0),
            };
            return Some(Err(anyhow!("the hint in xsi:schemaLocation could not be used: {reason}")));
        };
        let others = self.locations.iter().filter(|&other| other != own);
        let others = others.filter_map(|other| Some((other.0.clone(), locate(other)?)));
        Some(
            locate(own)
                .map(|path| Schema::Xsd(path, others.collect()))
                .ok_or_else(|| not_at_hand(library, base, &own.1)),
        )
    }

    fn dtd(&self, library: &Library, base: &str) -> Option<Result<Schema>> {
        let doctype = self.doctype.as_ref()?;
        match (doctype.external_subset(library, base), doctype.system) {
            (Some(path), _) => Some(Ok(Schema::Dtd(Some(path)))),
            (None, Some(uri)) => Some(Err(not_at_hand(library, base, uri))),
            (None, None) => doctype.internal_subset.contains("<!ELEMENT").then_some(Ok(Schema::Dtd(None))),
        }
    }
}

impl Plan {
    fn add(&mut self, schema: Option<Result<Schema>>) {
        match schema {
            Some(Ok(schema)) if !self.schemas.contains(&schema) => self.schemas.push(schema),
            Some(Err(error)) => self.unusable.push(error),
            _ => {}
        }
    }

    fn has_grammar(&self) -> bool {
        self.schemas.iter().any(Schema::is_grammar)
    }
}
