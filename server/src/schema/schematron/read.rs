//! Reading the rules of a Schematron schema, or those in a RELAX NG or XML schema and the files that it includes.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use roxmltree::Node;

use super::expression::substitute;
use super::is_schematron;
use super::rules::{Assertion, Key, MessagePart, Pattern, Rule, Rules, Variable};
use crate::limits::Reservation;
use crate::schema::allowance::Allowance;
use crate::schema::binding::XSD;
use crate::schema::library::{Library, parse};
use crate::schema::relax_ng::{RELAX_NG, xml_text};
use crate::schema::uri::in_message;

const XSLT: &str = "http://www.w3.org/1999/XSL/Transform";
/// How deeply elements, includes and `extends` may nest, which bounds the recursion and ends a cycle.
const MAX_DEPTH: usize = 300;
/// A file's tree takes up to this many times its size.
const MEMORY_PER_BYTE: usize = 24;
/// Abstract rules and patterns are written out at each use, up to this much text in all.
const MAX_RULE_BYTES: usize = 16 << 20;
const WARNING_ROLES: [&str; 6] = ["warning", "warn", "nonfatal", "info", "information", "caution"];

/// An element of Schematron, an `xsl:key`, or text, free of the file that it came from.
#[derive(Default)]
struct Element {
    /// It is empty for text.
    name: String,
    text: String,
    attributes: HashMap<String, String>,
    children: Vec<Element>,
}

impl Element {
    fn get(&self, attribute: &str) -> Option<&str> {
        self.attributes.get(attribute).map(String::as_str)
    }

    fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.name == name)
    }

    fn is_abstract(&self) -> bool {
        self.get("abstract") == Some("true")
    }
}

struct Gatherer<'a> {
    library: &'a Library,
    allowance: &'a Allowance,
    memory: Reservation,
    bytes: usize,
    /// The grammars' files that have been searched.
    searched: HashSet<String>,
    /// The prefixes that the files declare, which rules often use with no `ns`.
    namespaces: Vec<(String, String)>,
}

pub fn read(library: &Library, allowance: &Allowance, path: &str, phase: Option<&str>) -> Result<Rules> {
    let (memory, searched) = (allowance.reserve(0)?, HashSet::from([path.into()]));
    let mut gatherer = Gatherer { library, allowance, memory, bytes: 0, searched, namespaces: Vec::new() };
    let mut found = Vec::new();
    gatherer.file(path, None, &mut found, 0)?;
    let schema = match found.pop_if(|only| only.name == "schema") {
        Some(schema) if found.is_empty() => schema,
        last => {
            let attributes = [("queryBinding".into(), "xslt3".into())].into();
            Element { attributes, children: found.into_iter().chain(last).collect(), ..Element::default() }
        }
    };
    let mut rules = Resolver { schema: &schema, bytes: 0 }.rules(phase)?;
    rules.namespaces.splice(0..0, gatherer.namespaces);
    Ok(Rules { path: path.into(), ..rules })
}

impl Gatherer<'_> {
    /// Adds the outermost Schematron elements of a file, or of its element with this id, to `found`.
    fn file(&mut self, path: &str, id: Option<&str>, found: &mut Vec<Element>, depth: usize) -> Result<()> {
        let (text, name) = (xml_text(self.library, path)?, in_message(path));
        if !["schematron", "include", "externalRef", "import"].iter().any(|word| text.contains(word)) {
            return Ok(());
        }
        self.bytes += MEMORY_PER_BYTE * text.len();
        self.allowance.check_time()?;
        self.allowance.resize(&mut self.memory, self.bytes)?;
        let tree = parse(&text).with_context(|| name.to_owned())?;
        let has_id =
            |node: &Node| node.attribute("id").or(node.attribute((roxmltree::NS_XML_URI, "id"))) == id;
        let top = if id.is_some() { tree.descendants().find(has_id) } else { Some(tree.root_element()) };
        self.gather(top.with_context(|| format!("{name} has no such id"))?, path, false, found, depth)
    }

    fn gather(
        &mut self,
        node: Node,
        path: &str,
        in_rules: bool,
        found: &mut Vec<Element>,
        depth: usize,
    ) -> Result<()> {
        ensure!(depth < MAX_DEPTH, "it includes itself, or nests more deeply than the limit of {MAX_DEPTH}");
        let (namespace, name) = (node.tag_name().namespace().unwrap_or_default(), node.tag_name().name());
        let is_own = is_schematron(namespace) || in_rules && namespace == XSLT;
        match node.attribute("href").or(node.attribute("schemaLocation")) {
            _ if node.is_text() => {
                found.extend(
                    node.text()
                        .filter(|_| in_rules)
                        .map(|text| Element { text: text.into(), ..Element::default() }),
                );
            }
            Some(href) if is_schematron(namespace) && matches!(name, "include" | "extends") => {
                let (file, id) = href.split_once('#').map_or((href, None), |(file, id)| (file, Some(id)));
                let mut included = Vec::new();
                self.file(&self.library.require(path, file)?, id, &mut included, depth + 10)?;
                for element in included {
                    if name == "extends" || element.name == "schema" {
                        found.extend(element.children)
                    } else {
                        found.push(element)
                    }
                }
            }
            _ if is_own => {
                let attributes = node.attributes().map(|it| (it.name().into(), it.value().into())).collect();
                let name =
                    if namespace == XSLT && name != "value-of" { format!("xsl:{name}") } else { name.into() };
                let mut element = Element { name, attributes, ..Element::default() };
                for child in node.children() {
                    self.gather(child, path, true, &mut element.children, depth + 1)?;
                }
                found.push(element);
                let declared =
                    node.namespaces().filter_map(|it| Some((it.name()?.to_owned(), it.uri().to_owned())));
                for binding in declared.filter(|_| !in_rules) {
                    self.namespaces.extend((!self.namespaces.contains(&binding)).then_some(binding));
                }
            }
            // Other markup among rules, such as a quick fix, is not for a validator.
            _ if in_rules => {}
            target => {
                let target = target.filter(|_| [RELAX_NG, XSD].contains(&namespace));
                if let Some(target) = target.and_then(|href| self.library.resolve(path, href))
                    && self.searched.insert(target.clone())
                {
                    self.file(&target, None, found, depth + 1)?;
                }
                for child in node.children() {
                    self.gather(child, path, false, found, depth + 1)?;
                }
            }
        }
        Ok(())
    }
}

struct Resolver<'a> {
    schema: &'a Element,
    bytes: usize,
}

/// The values of an abstract pattern's parameters, by name.
type Parameters<'a> = HashMap<&'a str, &'a str>;

impl<'a> Resolver<'a> {
    fn rules(&mut self, phase: Option<&str>) -> Result<Rules> {
        let schema = self.schema;
        let binding = schema.get("queryBinding").unwrap_or("xslt").to_ascii_lowercase();
        ensure!(
            ["xslt", "xpath", "exslt"].iter().any(|it| binding.starts_with(it)),
            "its queryBinding is {binding}"
        );
        let phase = match phase.filter(|&phase| phase != "#DEFAULT").or(schema.get("defaultPhase")) {
            None | Some("#ALL") => None,
            Some(id) => Some(
                schema
                    .all("phase")
                    .find(|it| it.get("id") == Some(id))
                    .with_context(|| format!("it has no phase {id}"))?,
            ),
        };
        let mut rules = Rules { is_xpath_1: !binding.contains(['2', '3', '4']), ..Rules::default() };
        for holder in [schema].into_iter().chain(schema.all("pattern")) {
            let binding = |ns: &Element| Some((ns.get("prefix")?.into(), ns.get("uri")?.into()));
            rules.namespaces.extend(holder.all("ns").filter_map(binding));
        }
        for holder in [schema].into_iter().chain(phase) {
            rules.variables.extend(self.variables(holder, &Parameters::new())?);
        }
        let key = |key: &Element| {
            Some(Key {
                name: key.get("name")?.into(),
                context: key.get("match")?.into(),
                value: key.get("use")?.into(),
            })
        };
        rules.keys = schema.all("xsl:key").filter_map(key).collect();
        let is_active = |pattern: &Element| {
            phase.is_none_or(|it| it.all("active").any(|it| it.get("pattern") == pattern.get("id")))
        };
        for element in schema.children.iter().filter(|&element| !element.is_abstract() && is_active(element))
        {
            match &*element.name {
                "pattern" if element.get("documents").is_some() => {
                    rules.unsupported.push("a pattern with the attribute documents was not run".into());
                }
                "pattern" | "rule" => rules.patterns.push(self.pattern(element)?),
                _ => {}
            }
        }
        Ok(rules)
    }

    fn expression(&mut self, element: &Element, attribute: &str, parameters: &Parameters) -> Result<String> {
        let written =
            element.get(attribute).with_context(|| format!("a {} has no {attribute}", element.name))?;
        self.text(written, parameters)
    }

    fn text(&mut self, written: &str, parameters: &Parameters) -> Result<String> {
        let longest = parameters.values().map(|value| value.len()).max().unwrap_or(0);
        self.bytes += size_of::<Assertion>() + written.len() + written.matches('$').count() * longest;
        ensure!(
            self.bytes <= MAX_RULE_BYTES,
            "its rules are larger than the limit of {} MiB",
            MAX_RULE_BYTES >> 20
        );
        Ok(substitute(written, parameters))
    }

    /// One that has content in place of a value is left out, so the rules that use it are reported as not run.
    fn variables(&mut self, holder: &Element, parameters: &Parameters) -> Result<Vec<Variable>> {
        let with_value = holder.all("let").filter_map(|it| Some((it.get("name")?, it.get("value")?)));
        with_value
            .map(|(name, value)| Ok(Variable { name: name.into(), value: self.text(value, parameters)? }))
            .collect()
    }

    /// `element` may also be an embedded rule with no pattern around it.
    fn pattern(&mut self, element: &'a Element) -> Result<Pattern> {
        let parameters = element.all("param").filter_map(|it| it.get("name").zip(it.get("value"))).collect();
        let model = match element.get("is-a") {
            Some(id) => self
                .schema
                .all("pattern")
                .find(|it| it.get("id") == Some(id))
                .with_context(|| format!("it has no pattern {id}"))?,
            None => element,
        };
        let mut pattern = Pattern::default();
        if model.name == "pattern" {
            pattern.variables = self.variables(model, &parameters)?;
        }
        for source in
            [model].into_iter().chain(&model.children).filter(|it| it.name == "rule" && !it.is_abstract())
        {
            let mut rule =
                Rule { context: self.expression(source, "context", &parameters)?, ..Rule::default() };
            self.fill(&mut rule, source, source.get("role"), &parameters, 0)?;
            pattern.rules.push(rule);
        }
        Ok(pattern)
    }

    fn fill(
        &mut self,
        rule: &mut Rule,
        source: &Element,
        role: Option<&str>,
        parameters: &Parameters,
        depth: usize,
    ) -> Result<()> {
        ensure!(depth < MAX_DEPTH, "a rule extends itself");
        rule.variables.extend(self.variables(source, parameters)?);
        for child in &source.children {
            match &*child.name {
                "assert" | "report" => {
                    let role = child.get("severity").or(child.get("role")).or(child.get("flag")).or(role);
                    let is_warning =
                        role.is_some_and(|role| WARNING_ROLES.contains(&&*role.to_ascii_lowercase()));
                    let (test, mut message) = (self.expression(child, "test", parameters)?, Vec::new());
                    self.message(child, parameters, &mut message)?;
                    rule.assertions.push(Assertion {
                        test,
                        is_report: child.name == "report",
                        is_warning,
                        message,
                    });
                }
                "extends" => {
                    let id = self.expression(child, "rule", parameters)?;
                    let holders = [self.schema].into_iter().chain(&self.schema.children);
                    let Some(base) =
                        holders.flat_map(|it| it.all("rule")).find(|it| it.get("id") == Some(&id))
                    else {
                        bail!("it has no rule {id}");
                    };
                    self.fill(rule, base, role, parameters, depth + 1)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn message(
        &mut self,
        holder: &Element,
        parameters: &Parameters,
        parts: &mut Vec<MessagePart>,
    ) -> Result<()> {
        for child in &holder.children {
            match (&*child.name, child.get("select").or(child.get("path"))) {
                ("", _) => parts.push(MessagePart::Text(self.text(&child.text, &Parameters::new())?)),
                ("name" | "value-of", select) => {
                    parts.push(MessagePart::Expression(self.text(select.unwrap_or("name()"), parameters)?));
                }
                _ => self.message(child, parameters, parts)?,
            }
        }
        Ok(())
    }
}
