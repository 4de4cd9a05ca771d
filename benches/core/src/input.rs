//! The benchmarks' input: the public data from `COXML_CORPUS`, or made-up data of the same shape.

use std::fs;
use std::path::PathBuf;

use fastrand::Rng;
use serde_json::Value;

/// Made-up words of one to three syllables, with spaces between them.
pub fn words(rng: &mut Rng, count: usize) -> String {
    const SYLLABLES: [&str; 12] = ["ka", "lo", "mi", "ne", "ru", "sa", "ti", "vo", "de", "an", "or", "is"];
    let word = |_| (0..rng.usize(1..=3)).map(|_| rng.choice(SYLLABLES).unwrap()).collect::<String>();
    (0..count).map(word).collect::<Vec<_>>().join(" ")
}

fn corpus(path: &str) -> Option<PathBuf> {
    Some(PathBuf::from(std::env::var_os("COXML_CORPUS")?).join(path))
}

pub struct Edit {
    pub at: usize,
    pub deleted: usize,
    pub text: String,
}

/// No trace has a character outside the basic plane, so code points are UTF-16 units.
pub struct Trace {
    pub name: String,
    pub edits: Vec<Edit>,
    pub end: String,
}

pub fn traces() -> Vec<Trace> {
    let recorded =
        ["automerge-paper", "seph-blog1", "sveltecomponent", "friendsforever_flat"].map(recorded_trace);
    recorded.into_iter().collect::<Option<_>>().unwrap_or_else(|| vec![made_up_trace(260_000)])
}

fn recorded_trace(name: &str) -> Option<Trace> {
    let file = fs::File::open(corpus(&format!("traces/{name}.json.gz"))?).unwrap();
    let json: Value =
        serde_json::from_reader(std::io::BufReader::new(flate2::read::GzDecoder::new(file))).unwrap();
    let plain = |text: &Value| text.as_str().unwrap().replace(['<', '>', '&'], "_");
    let number = |number: &Value| number.as_u64().unwrap() as usize;
    let patches =
        json["txns"].as_array()?.iter().flat_map(|transaction| transaction["patches"].as_array().unwrap());
    let edits = patches.map(|patch| Edit {
        at: number(&patch[0]),
        deleted: number(&patch[1]),
        text: plain(&patch[2]),
    });
    Some(Trace { name: name.into(), edits: edits.collect(), end: plain(&json["endContent"]) })
}

/// Bursts of typing and of backspacing, at one place after another.
pub fn made_up_trace(len: usize) -> Trace {
    let (mut rng, mut edits, mut end) = (Rng::with_seed(1), Vec::new(), String::new());
    while edits.len() < len {
        let (start, burst) = (end.len() - rng.usize(..=end.len().min(5_000)), words(&mut rng, 5));
        edits.extend(burst.chars().enumerate().map(|(i, c)| Edit {
            at: start + i,
            deleted: 0,
            text: c.into(),
        }));
        let kept = burst.len() - rng.usize(..burst.len() / 2);
        edits.extend((kept..burst.len()).rev().map(|i| Edit {
            at: start + i,
            deleted: 1,
            text: String::new(),
        }));
        end.insert_str(start, &burst[..kept]);
    }
    Trace { name: "a made-up trace".into(), edits, end }
}

pub fn large_file() -> (&'static str, String) {
    match corpus("real/uslm-hr2029-enrolled.xml") {
        Some(path) => ("the USLM file", fs::read_to_string(path).unwrap()),
        None => ("a made-up file", made_up_file(4_200_000)),
    }
}

pub fn play() -> (&'static str, String) {
    match corpus("real/tei-dracor-kraus-letzte-tage.xml") {
        Some(path) => ("Kraus's play", fs::read_to_string(path).unwrap()),
        None => ("a made-up file", made_up_file(2_000_000)),
    }
}

pub fn made_up_file(bytes: usize) -> String {
    let (mut rng, mut xml) =
        (Rng::with_seed(2), String::from("<book xmlns=\"urn:book\" xmlns:dc=\"urn:dc\">\n"));
    while xml.len() < bytes {
        xml += &format!("<section id=\"s{}\">\n<head>{}</head>\n", xml.len(), words(&mut rng, 3));
        for _ in 0..10 {
            xml += &format!(
                "<p>{} <ref to=\"s{}\">{}</ref> {}</p>\n",
                words(&mut rng, 12),
                rng.usize(..bytes),
                words(&mut rng, 2),
                words(&mut rng, 8)
            );
        }
        xml += "</section>\n";
    }
    xml + "</book>\n"
}
