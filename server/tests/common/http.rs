//! An HTTP client that sends only the headers that it is given, and checks every answer against `openapi.json`.

use std::io::Read;

use flate2::read::GzDecoder;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

#[derive(Clone)]
pub struct Http {
    pub address: String,
    headers: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    /// The status line and the headers.
    pub head: String,
    pub body: Vec<u8>,
}

impl Http {
    pub fn new(address: &str) -> Self {
        Self { address: address.into(), headers: vec![("Host".into(), address.into())] }
    }

    /// A copy of the client that sends this header too.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut http = self.clone();
        http.headers.retain(|(other, _)| other != name);
        http.headers.push((name.into(), value.into()));
        http
    }

    pub fn with_token(&self, token: &str) -> Self {
        self.with("Authorization", &format!("Bearer {token}"))
    }

    /// A copy of the client whose requests ask to open a WebSocket.
    pub fn upgrading(&self) -> Self {
        let key =
            self.with("Sec-WebSocket-Version", "13").with("Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==");
        key.with("Connection", "upgrade").with("Upgrade", "websocket")
    }

    pub async fn get(&self, path: &str) -> Answer {
        self.send("GET", path, "").await
    }

    pub async fn put(&self, path: &str, body: impl AsRef<[u8]>) -> Answer {
        self.send("PUT", path, body).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        self.with("Content-Type", "application/json").send("POST", path, body.to_string()).await
    }

    /// A path with no leading slash is under `/api/docs/`.
    pub async fn send(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Answer {
        let (prefix, body) = (if path.starts_with('/') { "" } else { "/api/docs/" }, body.as_ref());
        let mut request = format!("{method} {prefix}{path} HTTP/1.1\r\nContent-Length: {}\r\n", body.len());
        request.extend(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        let mut stream = BufReader::new(TcpStream::connect(&self.address).await.unwrap());
        stream.write_all(&[request.as_bytes(), b"\r\n", body].concat()).await.unwrap();

        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert!(stream.read_line(&mut head).await.unwrap() > 0, "no answer to {method} {path}");
        }
        let mut answer = Answer { status: head[9..12].parse().unwrap(), head, body: Vec::new() };
        answer.body.resize(answer.header("content-length").map_or(0, |length| length.parse().unwrap()), 0);
        stream.read_exact(&mut answer.body).await.unwrap();
        if answer.header("transfer-encoding") == Some("chunked") {
            let Some(body) = read_chunks(&mut stream).await else {
                return Answer { status: BROKEN_OFF, ..answer };
            };
            answer.body = body;
        }
        if answer.header("content-encoding") == Some("gzip") {
            let compressed = std::mem::take(&mut answer.body);
            GzDecoder::new(&compressed[..]).read_to_end(&mut answer.body).unwrap();
        }
        if let Err(fault) = super::openapi::check(method, &format!("{prefix}{path}"), &answer) {
            panic!("the {} to {method} {path} differs from openapi.json: {fault}", answer.status);
        }
        answer
    }
}

/// Stands for the status of a download that the server broke off, as it may with a zip when it is busy.
const BROKEN_OFF: u16 = 0;

async fn read_chunks(stream: &mut BufReader<TcpStream>) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let mut line = String::new();
        stream.read_line(&mut line).await.ok().filter(|&read| read > 0)?;
        let len = usize::from_str_radix(line.trim(), 16).unwrap();
        let mut chunk = vec![0; len + "\r\n".len()];
        stream.read_exact(&mut chunk).await.ok()?;
        body.extend(&chunk[..len]);
        if len == 0 {
            return Some(body);
        }
    }
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// The body of an answer that must be a success.
    #[track_caller]
    pub fn text(&self) -> String {
        let text = String::from_utf8_lossy(&self.body).into();
        assert!((200..300).contains(&self.status), "{}: {text}", self.status);
        text
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    #[track_caller]
    pub fn field(&self, name: &str) -> String {
        self.json()[name].as_str().unwrap().into()
    }

    /// Asserts that this is an error with this status, whose message contains `words`. Returns its JSON.
    #[track_caller]
    pub fn refused(&self, status: u16, words: &str) -> Value {
        let text = String::from_utf8_lossy(&self.body);
        assert_eq!(self.status, status, "{text}");
        let error: Value = serde_json::from_str(&text).unwrap();
        assert!(error["error"].as_str().unwrap().contains(words), "{text}");
        error
    }
}
