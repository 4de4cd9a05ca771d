//! A web server on loopback that has a few fixed files, and notes what it is asked for.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

pub struct Website {
    pub url: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Website {
    /// Each file is given as its path and its text. A text that starts with `-> ` redirects to the rest.
    pub fn start(files: &[(&str, &str)]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let site =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), requests: Arc::default() };
        let (files, requests): (Vec<(String, String)>, _) =
            (files.iter().map(|&(path, text)| (path.into(), text.into())).collect(), site.requests.clone());
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let head: Vec<_> = BufReader::new(&stream)
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|it| !it.is_empty())
                    .collect();
                let path = head[0].split(' ').nth(1).unwrap();
                requests.lock().unwrap().push(path.into());
                let (status, body) = match files.iter().find(|(own, _)| own == path) {
                    Some((_, text)) if let Some(to) = text.strip_prefix("-> ") => {
                        (format!("302 Found\r\nLocation: {to}"), "")
                    }
                    Some((_, text)) => ("200 OK".into(), &**text),
                    None => ("404 Not Found".into(), ""),
                };
                _ = write!(
                    stream,
                    "HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
                    body.len()
                );
            }
        });
        site
    }

    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }
}
