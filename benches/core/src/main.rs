//! Compares coxml with other libraries on the same work, in one run. It prints Markdown, and panics on a wrong result.
//!
//! `cargo xtask bench` runs it. With `growth FOLDER` it writes its plots there.

mod file;
mod growth;
mod history;
mod input;
mod markup;
mod measure;
mod plot;
mod typing;

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["growth", folder] => growth::run(folder.as_ref()),
        ref parts => {
            let all: [(&str, fn()); 4] = [
                ("typing", typing::run),
                ("file", file::run),
                ("markup", markup::run),
                ("history", history::run),
            ];
            println!("| Work | coxml | Beside | Ratio | Goal | Met |\n|---|--:|--:|--:|--:|---|");
            all.iter()
                .filter(|(name, _)| parts.is_empty() || parts.contains(name))
                .for_each(|(_, run)| run());
        }
    }
}
