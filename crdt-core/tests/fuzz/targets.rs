//! The fuzz targets, which check what must hold for any input. `fuzz/` runs them under libFuzzer, and `main.rs` on
//! seeded mutations.

// The core does not export its reader and writer, so this compiles its own copy of that file.
#[allow(dead_code)]
#[path = "../../src/oplog/codec/bytes.rs"]
mod bytes;

use bytes::{Reader, Writer};
use crdt_core::sync::relay::{Feed, Inbox, Relay, Request, Retention, Rights, Session};
use crdt_core::sync::{Action, Client, Peer};
use crdt_core::{Doc, Limits, Vector};
use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec;

pub struct Target {
    pub name: &'static str,
    /// Panics if it finds a bug. Returns whether the input was accepted.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that are accepted.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 5] = [
    Target { name: "xml", run: xml, seeds: files },
    Target { name: "edit", run: edit, seeds: edits },
    Target { name: "update", run: update, seeds: updates },
    Target { name: "snapshot", run: snapshot, seeds: snapshots },
    Target { name: "protocol", run: protocol, seeds: streams },
];

const TEXT: &str = "<?xml version='1.0'?>\n<!DOCTYPE r [<!ENTITY e 'é'>]><r xmlns:p='u'><a b='1'>one &e; 😎</a>\r\n\
    <p:c/><!--two--><![CDATA[three]]><?four five?></r>";

/// Edits of [`TEXT`], one of each kind.
const EDITS: [(&str, &str); 9] = [
    ("one", "on and on"),
    ("😎", ""),
    (" b='1'", " p:d=\"2\" b='3'"),
    ("&e;", "<i>&e;</i>"),
    (" &e;", "</a><a> &e;"),
    ("<p:c/>", "<d>new</d>"),
    ("<a b='1'>one &e; 😎</a>", "one &e; 😎"),
    ("<p:c/><!--two-->", "<!--two--><p:c/>"),
    ("two", "t-o"),
];

/// Separates the parts of one input.
const SEPARATOR: &[u8] = b"\xfe\xfd";

fn parts(mut input: &[u8]) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    while let Some(at) = input.windows(SEPARATOR.len()).position(|window| window == SEPARATOR) {
        parts.push(&input[..at]);
        input = &input[at + SEPARATOR.len()..];
    }
    parts.push(input);
    parts
}

/// A hostile sender can compute a checksum. So inputs have none, and the right one is added after mutation.
fn with_checksum(body: &[u8]) -> Vec<u8> {
    Writer(body.to_vec()).seal()
}

fn without_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len() - 4);
    bytes
}

fn start() -> Doc {
    Doc::from_xml(TEXT, 1).unwrap()
}

/// Checks that the replica is well-formed, can be saved, edited and collected, and its copies agree with it.
fn assert_usable(doc: &Doc) {
    let text = doc.to_xml();
    if let Err(error) = Doc::from_xml(&text, 1) {
        panic!("{text:?}: {error}");
    }
    assert_eq!(doc.len_utf16(), text.encode_utf16().count());
    Doc::from_bytes(&doc.to_bytes(), 1).expect("the export is well-formed");
    let mut copy = Doc::load(&doc.save(), u64::MAX).expect("what was saved loads");
    assert_eq!(copy.to_xml(), text);
    let edited = text + "<!--more-->";
    copy.set_xml_from(copy.version(), &edited).unwrap();
    assert_eq!(copy.to_xml(), edited);
    copy.take_update();
    copy.collect(copy.clock(), copy.clock());
    assert_eq!(Doc::load(&copy.save(), 1).expect("what was collected loads").to_xml(), edited);
}

fn xml(bytes: &[u8]) -> bool {
    let Ok(doc) = Doc::from_bytes(bytes, 1) else { return false };
    assert_eq!(doc.to_bytes(), bytes);
    assert_eq!(Limits { depth: usize::MAX, attributes: usize::MAX }.check(&doc.to_xml()), Ok(()));
    assert_usable(&doc);
    true
}

fn files() -> Vec<Vec<u8>> {
    let subset = "<!DOCTYPE r PUBLIC 'p' 's' [<!ELEMENT r ((a,b)+|c)?><!ELEMENT a (#PCDATA|b)*><!NOTATION n SYSTEM 'n'>\
        <!ENTITY % p '<!ENTITY t \"&#38;#120;\">'>%p;<!ENTITY m '<q:b>&t;</q:b>'><!ENTITY u SYSTEM 'u' NDATA n>\
        <!ATTLIST r xmlns:q CDATA #FIXED 'q' e (x|y) '&t;'>]><r a='&t;&#xE9;'>&m;</r>";
    vec![
        TEXT.into(),
        subset.into(),
        "\u{feff}<a>😎</a>".encode_utf16().flat_map(u16::to_be_bytes).collect(),
        b"<?xml version='1.0' encoding='latin1' standalone='yes'?><\xe9/>".into(),
        #[cfg(feature = "encodings")]
        b"<?xml version='1.0' encoding='sjis'?><a>\x81\xe0\x87\x90\x95\x5c</a>".into(),
    ]
}

/// An edit parses only a part of the text, but must be accepted if and only if the whole result is well-formed.
fn edit(input: &[u8]) -> bool {
    let parts: Vec<_> = parts(input).into_iter().map(String::from_utf8_lossy).collect();
    let [before, old, new, after] = &parts[..] else { return false };
    let (text, edited) = (format!("{before}{old}{after}"), format!("{before}{new}{after}"));
    // An edit may be refused for the encoding too.
    let Some(mut doc) =
        Doc::from_xml(&text, 1).ok().filter(|_| !(text.clone() + &edited).contains("encoding"))
    else {
        return false;
    };
    let (mut other, from) = (doc.fork(2), before.encode_utf16().count());
    let outcome = doc.edit(from..from + old.encode_utf16().count(), new);
    assert_eq!(outcome.is_ok(), Doc::from_xml(&edited, 1).is_ok(), "{text:?} to {edited:?}: {outcome:?}");
    assert_eq!(doc.to_xml(), if outcome.is_ok() { &*edited } else { &*text });
    let Ok(Some(change)) = outcome else { return false };
    other.merge(&doc).unwrap();
    assert_eq!(other.to_xml(), edited);
    other.undo(change).unwrap();
    assert_eq!(other.to_xml(), text);
    true
}

fn edits() -> Vec<Vec<u8>> {
    let input = |(old, new): (&str, &str)| {
        let (before, after) = TEXT.split_once(old).unwrap();
        [before, old, new, after].map(str::as_bytes).join(SEPARATOR)
    };
    EDITS.map(input).into()
}

/// Updates are accepted whole or not at all, and replicas that take the same ones agree.
fn update(input: &[u8]) -> bool {
    let (mut relay, mut peer) = (start(), start().fork(9));
    let mut accepted = Vec::new();
    for update in parts(input).into_iter().take(4).map(with_checksum) {
        _ = Vector::decode(&update).map(|vector| relay.update_for(&vector));
        _ = start().apply(&update);
        let before = relay.save();
        match relay.apply_in_order(&update) {
            Ok(_) => accepted.push(update),
            Err(_) => assert!(relay.save() == before, "a refused update changed the replica"),
        }
    }
    accepted.iter().for_each(|update| peer.apply(update).unwrap());
    assert_eq!(peer.to_xml(), relay.to_xml());
    assert_usable(&relay);
    !accepted.is_empty()
}

fn updates() -> Vec<Vec<u8>> {
    let update = |index: usize| {
        let (mut doc, (old, new)) = (start().fork(2 + index as u64), EDITS[index % EDITS.len()]);
        let change = doc.set_xml(&TEXT.replace(old, new)).unwrap().unwrap();
        if index >= EDITS.len() {
            doc.undo(change).unwrap();
        }
        without_checksum(doc.take_update().unwrap())
    };
    (0..2 * EDITS.len()).map(|index| [update(index), update(index + 1)].join(SEPARATOR)).collect()
}

/// The input is a snapshot's head and its two parts, which are compressed here so that mutations reach them.
fn snapshot(input: &[u8]) -> bool {
    let [head, survivors, operations] = parts(input)[..] else {
        return Doc::load(&with_checksum(input), 9).is_ok();
    };
    let mut body = Writer(head.to_vec());
    for part in [survivors, operations] {
        body.bytes(if part.is_empty() { Vec::new() } else { compress_to_vec(part, 0) });
    }
    Doc::load(&body.seal(), 9).inspect(assert_usable).is_ok()
}

fn snapshots() -> Vec<Vec<u8>> {
    let mut doc = start();
    let input = |(index, (old, new)): (usize, (&str, &str))| {
        doc.set_xml(&TEXT.replace(old, new)).unwrap();
        doc.take_update();
        if index % 4 == 2 {
            doc.collect(doc.clock(), doc.clock());
        }
        let saved = doc.save();
        // The head is the format's letter and version, a site id, and three numbers.
        let mut rest = Reader(&saved[2..]);
        rest.fixed().unwrap();
        (0..3).for_each(|_| _ = rest.number::<u64>().unwrap());
        let head = saved[..saved.len() - rest.0.len()].to_vec();
        let [survivors, operations] =
            [(); 2].map(|()| decompress_to_vec(rest.bytes().unwrap()).unwrap_or_default());
        [head, survivors, operations].join(SEPARATOR)
    };
    EDITS.into_iter().enumerate().map(input).collect()
}

/// The relay's side of one connection, as a server drives it.
struct Server {
    relay: Relay,
    feed: Feed,
    inbox: Inbox,
    session: Option<Session>,
}

impl Server {
    fn new() -> Server {
        let relay = Relay::new(start());
        Server { feed: Feed::new(relay.snapshot()), relay, inbox: Inbox::default(), session: None }
    }

    /// Returns the answer, or `None` if the relay ends the connection.
    fn receive(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        let rights = Rights {
            can_comment: true,
            owner: 1,
            credential: 1,
            member: 1,
            can_edit: true,
            author: None,
            max_len: 1 << 20,
            max_history: 1 << 22,
            limits: Limits::default(),
        };
        let mut answer = Vec::new();
        self.inbox.push(bytes);
        while let Some(request) = self.inbox.next_request().ok()? {
            let (mut sent_to, is_new) = (self.feed.head(), self.session.is_none());
            match (&self.session, request) {
                (Some(session), request) => self.relay.handle(session, request, 1).ok()?,
                (None, Request::Hello(hello)) => {
                    self.session = Some(self.relay.join(hello, rights.clone(), 1).ok()?)
                }
                (None, _) => return None,
            }
            self.relay.advance(Retention { undo_window: 0, offline_limit: 9, pause: 0 }, 2);
            self.relay.take_record().into_iter().for_each(|record| self.feed.push(record));
            if is_new {
                let (welcome, start) = self.relay.welcome(self.session.as_ref()?, &self.feed, "a.xml", 1000);
                (answer, sent_to) = (welcome.concat(), start);
            }
            while sent_to != self.feed.head() {
                answer.extend_from_slice(&self.feed.pull(&mut sent_to).unwrap());
            }
        }
        Some(answer)
    }
}

fn client() -> Client {
    let mut count = 10..;
    let mut client = Client::new(move || count.next().unwrap());
    client.keep_journal();
    client.poll(0);
    client.opened(0);
    client
}

/// What a client sends, and what it stores.
fn drain(client: &mut Client) -> [Vec<u8>; 2] {
    let [mut sent, mut stored] = [Vec::new(), Vec::new()];
    while let Some(action) = client.poll(100) {
        match action {
            Action::Send(bytes) => sent.extend(bytes),
            Action::Store { bytes, .. } => stored.extend(bytes),
            _ => {}
        }
    }
    [sent, stored]
}

fn peers() -> [Peer; 2] {
    let mut host = Peer::new(start(), 0);
    let mut peers = [Peer::load(&host.invite(2)).unwrap(), host];
    peers.iter_mut().for_each(|peer| peer.open(0));
    peers
}

/// The first byte says who reads the rest: a relay, a client, a client that starts from its journal, or a peer.
fn protocol(input: &[u8]) -> bool {
    let doc = match input {
        [0, stream @ ..] => {
            let mut server = Server::new();
            server.receive(stream);
            Some(
                Relay::load(&server.relay.snapshot(), 9)
                    .expect("the relay's own snapshot loads")
                    .doc()
                    .clone(),
            )
        }
        [1, stream @ ..] => {
            let mut client = client();
            client.received(stream, 0);
            drain(&mut client);
            client.doc().cloned()
        }
        [2, journal @ ..] => {
            Client::restore(|| 9, journal, true).ok().and_then(|client| client.doc().cloned())
        }
        [3, stream @ ..] => {
            let [_, mut peer] = peers();
            _ = peer.receive(0, stream);
            peer.transmit(0);
            Some(peer.doc().clone())
        }
        _ => None,
    };
    doc.inspect(assert_usable).is_some_and(|doc| doc.to_xml() != TEXT)
}

fn streams() -> Vec<Vec<u8>> {
    let (mut server, mut client) = (Server::new(), client());
    let mut streams = vec![vec![0], vec![1], vec![2], vec![3]];
    for round in 0..6 {
        let [sent, stored] = drain(&mut client);
        let answer = server.receive(&sent).unwrap();
        client.received(&answer, 0);
        for (stream, bytes) in streams.iter_mut().zip([sent, answer, stored]) {
            stream.extend(bytes);
        }
        if round == 0 {
            client.set_presence("here");
            client.doc_mut().unwrap().set_xml(&TEXT.replace("one", "<b>1</b>")).unwrap();
        }
    }
    let [mut guest, mut host] = peers();
    guest.doc_mut().set_xml(&TEXT.replace("one", "1")).unwrap();
    guest.receive(0, &host.transmit(0)).unwrap();
    streams[3].extend(guest.transmit(0));
    streams
}
