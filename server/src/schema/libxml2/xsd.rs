//! A compiled XML Schema.

use anyhow::{Result, bail};
use quick_xml::escape::escape;

use super::loader::Loader;
use super::parse::{self, Source};
use super::sandbox::Sandbox;
use crate::schema::allowance::Allowance;
use crate::schema::binding::XSD;
use crate::schema::compiled::Compiled;
use crate::schema::library::Library;
use crate::schema::report::Finding;
use crate::schema::{markup, uri};

pub struct Xsd {
    sandbox: Sandbox,
    /// The address of its `xmlSchema`.
    address: u32,
}

impl Xsd {
    /// `others` has the schemas for further namespaces.
    pub fn compile(
        library: &Library,
        allowance: &Allowance,
        path: &str,
        others: &[(String, String)],
    ) -> Result<Self> {
        let (source, base) = match others {
            [] => (library.read(path)?, uri::escape(path)),
            _ => (wrapper(library, path, others)?.into(), "/".into()),
        };
        let mut sandbox = Sandbox::new(Loader::new(library), allowance)?;
        let tree = parse::parse(&mut sandbox, Source::File(&source), &base, 0)?;
        let context = sandbox.call("xmlSchemaNewDocParserCtxt", &[tree])?;
        sandbox.call("xmlSchemaSetParserStructuredErrors", &[context, sandbox.on_error, 0])?;
        let address = sandbox.call("xmlSchemaParse", &[context])?;
        sandbox.host().loader = None;
        match sandbox.host().messages.first() {
            Some(message) => bail!("{}", parse::with_source(message)),
            None if address == 0 => bail!("the validator does not take it"),
            None => Ok(Self { sandbox, address }),
        }
    }

    pub fn check(&mut self, allowance: &Allowance, text: &str) -> Result<Vec<Finding>> {
        parse::check(&mut self.sandbox, allowance, text, |sandbox, tree| {
            let context = sandbox.call("xmlSchemaNewValidCtxt", &[self.address])?;
            sandbox.call("xmlSchemaSetValidStructuredErrors", &[context, sandbox.on_error, 0])?;
            let is_valid = sandbox.call("xmlSchemaValidateDoc", &[context, tree])? == 0;
            sandbox.call("xmlSchemaFreeValidCtxt", &[context]).map(|_| is_valid)
        })
    }
}

impl Compiled for Xsd {
    fn is_reusable(&self) -> bool {
        !self.sandbox.is_broken
    }
}

/// Writes a schema that imports the one at `path` and the `others`, since libxml2 compiles only one.
fn wrapper(library: &Library, path: &str, others: &[(String, String)]) -> Result<String> {
    let text = library.text(path)?;
    let own = markup::start_tags(&text).next().and_then(|root| root.attribute("targetNamespace"));
    let all = [(own.unwrap_or_default().into(), path.into())].into_iter().chain(others.iter().cloned());
    let imports =
        all.map(|(namespace, path): (String, String)| match (&*namespace, escape(uri::escape(&path))) {
            ("", path) => format!("<include schemaLocation='{path}'/>"),
            (_, path) => format!("<import namespace='{}' schemaLocation='{path}'/>", escape(&namespace)),
        });
    Ok(format!("<schema xmlns='{XSD}'>{}</schema>", imports.collect::<String>()))
}
