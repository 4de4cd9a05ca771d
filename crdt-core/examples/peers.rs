//! Two replicas edit one document over a TCP connection, with no server, and collect their old history.
//!
//!     cargo run -p crdt-core --example peers

use std::error::Error;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crdt_core::Doc;
use crdt_core::sync::Peer;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const CHANNEL: u64 = 0;

fn main() -> Result<()> {
    // With an undo window of 0 ticks, everything that both have seen can be collected.
    let mut ann = Peer::new(Doc::from_xml("<l>To be, or to be</l>", 1)?, 0);
    let mut bob = Peer::load(&ann.invite(2))?;

    // They edit while they are apart.
    ann.doc_mut().set_xml("<l>To be, or not to be</l>")?;
    bob.doc_mut().set_xml("<l><hi>To be</hi>, or to be</l>")?;

    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    let other = std::thread::spawn(move || sync("Bob", bob, TcpStream::connect(address)?));
    sync("Ann", ann, listener.accept()?.0)?;
    other.join().expect("Bob's thread ends")
}

/// Any reliable stream of bytes will do. The two sides take turns here only so that the example ends.
fn sync(name: &str, mut peer: Peer, mut stream: impl Read + Write) -> Result<()> {
    peer.open(CHANNEL);
    let mut sent = 0;
    for _turn in 0..5 {
        let bytes = peer.transmit(CHANNEL);
        sent += bytes.len();
        stream.write_all(&[&bytes.len().to_le_bytes(), &bytes[..]].concat())?;

        let mut length = [0; size_of::<usize>()];
        stream.read_exact(&mut length)?;
        let mut bytes = vec![0; usize::from_le_bytes(length)];
        stream.read_exact(&mut bytes)?;
        peer.receive(CHANNEL, &bytes)?;
        peer.heartbeat();
    }
    let doc = peer.doc();
    println!(
        "{name} has {}, sent {sent} bytes, and has collected up to clock {}",
        doc.to_xml(),
        doc.horizon()
    );
    Ok(())
}
