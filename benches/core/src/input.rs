//! The public data from `COXML_CORPUS`, or made-up data of the same shape.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }

    pub fn words(&mut self, count: usize) -> String {
        const SYLLABLES: [&str; 12] =
            ["ka", "lo", "mi", "ne", "ru", "sa", "ti", "vo", "de", "an", "or", "is"];
        let word =
            |_| (0..=self.below(3)).map(|_| SYLLABLES[self.below(SYLLABLES.len())]).collect::<String>();
        (0..count).map(word).collect::<Vec<_>>().join(" ")
    }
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
    let (mut dice, mut edits, mut end) = (Dice(1), Vec::new(), String::new());
    while edits.len() < len {
        let (start, burst) = (end.len() - dice.below(end.len().min(5_000) + 1), dice.words(5));
        edits.extend(burst.chars().enumerate().map(|(i, c)| Edit {
            at: start + i,
            deleted: 0,
            text: c.into(),
        }));
        let kept = burst.len() - dice.below(burst.len() / 2);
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

pub fn made_up_file(bytes: usize) -> String {
    let (mut dice, mut xml) = (Dice(2), String::from("<book>\n"));
    while xml.len() < bytes {
        xml += &format!("<section id=\"s{}\">\n<head>{}</head>\n", xml.len(), dice.words(3));
        for _ in 0..10 {
            xml += &format!(
                "<p>{} <ref to=\"s{}\">{}</ref> {}</p>\n",
                dice.words(12),
                dice.below(bytes),
                dice.words(2),
                dice.words(8)
            );
        }
        xml += "</section>\n";
    }
    xml + "</book>\n"
}
