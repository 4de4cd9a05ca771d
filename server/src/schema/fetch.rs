//! Fetching a schema and all that it imports, when an admin asks for that. Nothing else in validation uses the network.

use std::collections::BTreeMap;
use std::io::Read;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use ureq::Agent;
use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{DefaultConnector, NextTimeout};

use super::binding::{Schema, XSD};
use super::library::parse;
use super::libxml2::external_ids;
use super::relax_ng::{RELAX_NG, to_xml_syntax};
use super::schematron::is_schematron;
use super::uri::{fetched_path, is_fetchable, is_url, join};
use crate::error::Error;
use crate::store::Store;

pub const MAX_FETCHED_BYTES: usize = 32 << 20;
const MAX_FILES: usize = 1_000;
const MAX_REDIRECTS: usize = 5;
const TIMEOUT_PER_FILE: Duration = Duration::from_secs(60);
const TIMEOUT: Duration = Duration::from_secs(300);
/// Finding a schema by the end of its path compares it with every file.
const MAX_STORED_FILES: usize = 10_000;

/// Files by their path within a folder of schemas.
pub type Fetched = BTreeMap<String, Vec<u8>>;

/// A schema must not lead the server into its own network. So only the host and port that the admin has named may be
/// a private address, and no host may be a link-local one, where clouds keep their machines' credentials.
#[derive(Debug)]
struct PublicOrNamed(Option<String>);

fn is_link_local(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

fn is_private(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(it) => {
            it.is_loopback() || it.is_private() || matches!(it.octets(), [0, ..] | [100, 64..128, ..])
        }
        IpAddr::V6(it) => it.is_loopback() || it.is_unique_local() || it.is_unspecified(),
    }
}

fn authority(uri: &Uri) -> Option<String> {
    uri.authority().map(|authority| authority.as_str().to_ascii_lowercase())
}

impl Resolver for PublicOrNamed {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let addresses = DefaultResolver::default().resolve(uri, config, timeout)?;
        let is_named = authority(uri) == self.0;
        if addresses
            .iter()
            .any(|address| is_link_local(address.ip()) || is_private(address.ip()) && !is_named)
        {
            return Err(std::io::Error::other("its address is in a private network").into());
        }
        Ok(addresses)
    }
}

/// Fetches the schema at `url` with its imports, up to `max_bytes` in all. It blocks.
pub fn fetch(url: &str, max_bytes: usize) -> Result<Fetched> {
    ensure!(is_fetchable(url), "{url} is not an http or https URL");
    let resolver = PublicOrNamed(authority(
        &url.replace(' ', "%20").parse().with_context(|| format!("{url} is not a URL"))?,
    ));
    let agent =
        Agent::with_parts(crate::http_client::config(TIMEOUT_PER_FILE), DefaultConnector::new(), resolver);
    let (mut files, mut bytes_left, start, mut requests) = (Fetched::new(), max_bytes, Instant::now(), 0);
    // Each has the URL that it is known by, which gives its path, and the URL to ask. They differ after a redirect.
    let mut waiting = vec![(url.to_owned(), url.to_owned(), true)];
    while let Some((known_as, url, is_needed)) = waiting.pop() {
        let Some(path) = fetched_path(&known_as).filter(|path| !files.contains_key(path)) else { continue };
        requests += 1;
        ensure!(requests <= MAX_FILES, "the schema has more than the limit of {MAX_FILES} files");
        ensure!(
            start.elapsed() < TIMEOUT,
            "fetching takes longer than the limit of {} seconds",
            TIMEOUT.as_secs()
        );
        let (file, location) = match get(&agent, &url, bytes_left) {
            Err(_) if !is_needed => continue,
            fetched => fetched.with_context(|| format!("{url} could not be fetched"))?,
        };
        bytes_left -= file.len();
        let text = crdt_core::decode(&file).unwrap_or_else(|_| String::from_utf8_lossy(&file));
        ensure!(!files.is_empty() || Schema::of_text(&path, &text).is_some(), "{url} is not a schema");
        for (reference, is_needed) in references(&path, &text) {
            waiting.push((join(&known_as, &reference), join(&location, &reference), is_needed));
        }
        files.insert(path, file);
    }
    Ok(files)
}

/// Returns the file, and the URL that it was found at.
fn get(agent: &Agent, url: &str, max_bytes: usize) -> Result<(Vec<u8>, String)> {
    let mut url = url.to_owned();
    for _ in 0..=MAX_REDIRECTS {
        let mut response = agent.get(url.replace(' ', "%20")).call()?;
        match (response.status(), response.headers().get("location")) {
            (status, Some(location)) if status.is_redirection() => url = join(&url, location.to_str()?),
            (status, _) if status.is_success() => {
                let mut file = Vec::new();
                response.body_mut().as_reader().take(max_bytes as u64 + 1).read_to_end(&mut file)?;
                ensure!(file.len() <= max_bytes, "the schema is larger than the limit on its size");
                return Ok((file, url));
            }
            (status, _) => bail!("the answer was {status}"),
        }
    }
    bail!("it is redirected more than {MAX_REDIRECTS} times")
}

/// The files that a schema file names, each with whether the schema surely needs it. A DTD declares entities that
/// it never uses, and `xml.xsd` is always at hand.
fn references(path: &str, text: &str) -> Vec<(String, bool)> {
    let translated = (!text.trim_start().starts_with('<')).then(|| to_xml_syntax(path, text).ok()).flatten();
    let Ok(tree) = parse(translated.as_deref().unwrap_or(text)) else {
        let mut parts = text.split("<!--");
        let outside_comments: String =
            parts.next().into_iter().chain(parts.filter_map(|it| Some(it.split_once("-->")?.1))).collect();
        let entities = outside_comments.split("<!").filter(|declaration| declaration.starts_with("ENTITY"));
        return entities.flat_map(external_ids).map(|(_, system)| (system.into(), false)).collect();
    };
    let reference = |node: roxmltree::Node| match node.tag_name().namespace()? {
        XSD => node
            .attribute("schemaLocation")
            .filter(|uri| !(is_url(uri) && uri.ends_with("/xml.xsd")))
            .map(String::from),
        namespace if namespace == RELAX_NG || is_schematron(namespace) => {
            node.attribute("href").map(String::from)
        }
        _ => None,
    };
    tree.descendants().filter_map(reference).map(|uri| (uri, true)).collect()
}

/// Adds files to the server's folder of schemas, all or none. All the files are held in memory together, so `limit`
/// is on their sum.
pub async fn store_schemas(store: &Store, files: Fetched, limit: usize) -> Result<(), Error> {
    let mut others = store.schemas().await?;
    others.retain(|(path, _)| !files.contains_key(&path[1..]));
    if others.iter().map(|(_, size)| *size as usize).chain(files.values().map(Vec::len)).sum::<usize>()
        > limit
    {
        return Err(Error::too_large("folder of schemas", limit));
    }
    if others.len() + files.len() > MAX_STORED_FILES {
        return Err(Error::bad_input(format!(
            "the folder of schemas holds its limit of {MAX_STORED_FILES} files"
        )));
    }
    Ok(store.put_schemas(files.into_iter().map(|(path, file)| (format!("/{path}"), file))).await?)
}

#[test]
fn private_and_link_local_addresses_are_known_in_both_families() {
    let classes = |address: &str| address.parse().map(|it| (is_private(it), is_link_local(it))).unwrap();
    for private in
        ["127.0.0.1", "10.1.2.3", "192.168.0.1", "100.64.0.1", "0.0.0.0", "::1", "fd00::1", "::ffff:10.0.0.1"]
    {
        assert_eq!(classes(private), (true, false), "{private}");
    }
    assert_eq!(
        ["169.254.0.1", "fe80::1", "192.0.2.1"].map(classes),
        [(false, true), (false, true), (false, false)]
    );
}
