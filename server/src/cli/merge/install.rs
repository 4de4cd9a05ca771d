//! `coxml merge --install`: makes coxml the merge driver for the XML files of a git repository.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Enough of a file to hold a byte-order mark and `<?xml`, in any encoding.
const HEAD_BYTES: u64 = 16;

/// Sets the driver up in the repository around the current folder. Doing so again changes nothing.
pub fn run() -> Result<()> {
    let root = git(Path::new("."), &["rev-parse", "--show-toplevel"])?;
    let root = PathBuf::from(root.strip_suffix('\n').unwrap_or(&root));
    let path = root.join(".gitattributes");
    let old = match fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        old => old.with_context(|| format!("cannot read {}", path.display()))?,
    };
    ensure!(!path.is_symlink(), "{} is a symbolic link, which git does not follow", path.display());
    let patterns: Vec<_> = extensions(&root)?.iter().map(|extension| format!("*.{extension}")).collect();

    let driver = format!("{} merge --markers --marker-size %L %O %A %B --output %A --label %P", program()?);
    // Without `recursive`, git merges several common ancestors with this driver too, and takes the result for the
    // base even if it has conflicts.
    for (key, value) in [("name", "XML merge"), ("driver", &driver), ("recursive", "binary")] {
        git(&root, &["config", "--local", &format!("merge.coxml.{key}"), value])?;
    }
    let text = String::from_utf8_lossy(&old);
    let is_set = |pattern: &str| {
        let mut lines = text.lines().map(str::split_whitespace);
        lines.any(|mut words| words.next() == Some(pattern) && words.any(|word| word == "merge=coxml"))
    };
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let lines: String = patterns
        .iter()
        .filter(|p| !is_set(p))
        .map(|pattern| format!("{pattern} merge=coxml{newline}"))
        .collect();
    if !lines.is_empty() {
        // The new lines go first, after any byte-order mark. Later lines win, so the repository's own rules still
        // hold.
        let (byte_order_mark, rest) =
            old.split_at(if old.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 });
        fs::write(&path, [byte_order_mark, lines.as_bytes(), rest].concat())
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    println!("git now merges {} with coxml.", patterns.join(", "));
    println!("Commit .gitattributes, and run this once in each clone.");
    Ok(())
}

fn git(folder: &Path, arguments: &[&str]) -> Result<String> {
    let output =
        Command::new("git").args(arguments).current_dir(folder).output().context("cannot run git")?;
    ensure!(
        output.status.success(),
        "git {}: {}",
        arguments[0],
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// The shell command by which git should call this program. It is the bare name if the PATH leads here, since that
/// still works after an upgrade.
fn program() -> Result<String> {
    let own =
        std::env::current_exe().and_then(fs::canonicalize).context("cannot find this program's path")?;
    let name = format!("coxml{}", std::env::consts::EXE_SUFFIX);
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&folders).find_map(|folder| fs::canonicalize(folder.join(&name)).ok());
    if found.as_ref() == Some(&own) {
        return Ok("coxml".into());
    }
    let path = std::env::current_exe()?;
    let path = path.to_str().context("this program's path is not UTF-8: put it on the PATH")?;
    Ok(format!("'{}'", path.replace('\'', r"'\''").replace('%', "%%")))
}

/// The extensions to merge as XML: `xml`, and any other for which most tracked files begin with an XML declaration.
fn extensions(root: &Path) -> Result<BTreeSet<String>> {
    let tracked = git(root, &["ls-files", "-z"])?;
    let mut files: Vec<_> =
        tracked.split('\0').filter_map(|name| Some((Path::new(name).extension()?.to_str()?, name))).collect();
    // Any other character could mean something in a pattern.
    files.retain(|(extension, _)| !extension.is_empty() && extension.chars().all(char::is_alphanumeric));
    files.sort_unstable();
    let mut found = BTreeSet::from(["xml".to_owned()]);
    for same in files.chunk_by(|a, b| a.0 == b.0) {
        if 2 * same.iter().filter(|(_, name)| has_xml_declaration(&root.join(name))).count() > same.len() {
            found.insert(same[0].0.into());
        }
    }
    Ok(found)
}

fn has_xml_declaration(path: &Path) -> bool {
    let mut head = Vec::new();
    let is_read = path.symlink_metadata().is_ok_and(|metadata| metadata.is_file())
        && File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).is_ok();
    // Dropping these bytes removes a byte-order mark, and turns UTF-16 into ASCII.
    head.retain(|&byte| byte != 0 && byte.is_ascii());
    is_read && head.starts_with(b"<?xml")
}
