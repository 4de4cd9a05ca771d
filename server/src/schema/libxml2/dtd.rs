//! A DTD that is read once, for all documents that have the same one.

use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::declarations::Declarations;
use super::loader::Loader;
use super::locate::{ELEMENT, TYPE};
use super::parse::{self, LOAD_DTD, Source, VALIDATE_DTD};
use super::sandbox::{Heap, Sandbox};
use crate::schema::allowance::Allowance;
use crate::schema::compiled::Compiled;
use crate::schema::library::Library;
use crate::schema::report::Finding;
use crate::schema::uri::escape;

pub struct Dtd {
    sandbox: Sandbox,
    /// The address of its `xmlDtd`.
    address: u32,
    pub declarations: Arc<Declarations>,
    /// What is wrong with the declarations of the internal subset.
    pub faults: Vec<String>,
}

impl Dtd {
    /// `base` is the path of the document that has the internal subset.
    pub fn compile(
        library: &Library,
        allowance: &Allowance,
        external_subset: Option<&str>,
        internal_subset: &str,
        base: &str,
    ) -> Result<Self> {
        // libxml2 validates a tree against one subset only, so the external one is read at the end of the internal.
        let external = external_subset
            .map(|path| format!("<!ENTITY % coxml.dtd SYSTEM \"{}\">%coxml.dtd;", escape(path)));
        let document = format!("<!DOCTYPE a [{internal_subset}{}]><a/>", external.unwrap_or_default());
        let (uri, mut loader) = (escape(base), Loader::new(library));
        loader.note_entities(&uri, base, internal_subset, true);
        let mut sandbox = Sandbox::new(loader, allowance)?;
        let tree = parse::parse(&mut sandbox, Source::Text(&document), &uri, LOAD_DTD | VALIDATE_DTD)?;
        let mut faults = Vec::new();
        for message in std::mem::take(&mut sandbox.host().messages) {
            match sandbox.heap().word(message.node, TYPE) {
                // This error is about the `<a/>` above, and not about the DTD.
                ELEMENT => {}
                _ if message.file == uri => faults.push(parse::tidy(&message.text)),
                _ => bail!("{}", parse::with_source(&message)),
            }
        }
        let address = sandbox.call("xmlGetIntSubset", &[tree])?;
        let loader = sandbox.host().loader.take().context("the sandbox has lost its files")?;
        let declarations = Arc::new(Declarations::read(sandbox.heap(), address, &loader));
        Ok(Self { sandbox, address, declarations, faults })
    }

    pub fn check(&mut self, allowance: &Allowance, text: &str) -> Result<Vec<Finding>> {
        parse::check(&mut self.sandbox, allowance, text, |sandbox, tree| {
            let context = parse::new_context(sandbox)?;
            let is_valid = sandbox.call("xmlCtxtValidateDtd", &[context, tree, self.address])? != 0;
            sandbox.call("xmlFreeParserCtxt", &[context]).map(|_| is_valid)
        })
    }

    /// libxml2's memory, and the address of the DTD in it.
    pub fn tree(&self) -> (Heap<'_>, u32) {
        (self.sandbox.heap(), self.address)
    }
}

impl Compiled for Dtd {
    fn is_reusable(&self) -> bool {
        !self.sandbox.is_broken
    }
}
