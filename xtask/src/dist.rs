//! Packages a release: the binary with the editor inside, and the npm module.

use std::env::consts::{ARCH, OS};

use anyhow::Result;
use xshell::{Shell, cmd};

use crate::{server_binary, target_dir, web};

pub fn run(sh: &Shell) -> Result<()> {
    web::build(sh, web::Profile::Optimised, "release")?;
    cmd!(sh, "cargo build --locked --release --package coxml").env_remove("COXML_SKIP_WEB").run()?;

    let dist = target_dir().join("dist");
    let name = format!("coxml-{}-{ARCH}-{OS}", env!("CARGO_PKG_VERSION"));
    sh.remove_path(&dist)?;
    let folder = sh.create_dir(dist.join(&name))?;
    sh.copy_file(server_binary("release"), &folder)?;
    cmd!(sh, "cp -R README.md LICENSE-APACHE LICENSE-MIT docs {folder}").run()?;
    cmd!(sh, "tar -czf {dist}/{name}.tar.gz -C {dist} {name}").run()?;
    sh.remove_path(folder)?;
    cmd!(sh, "npm pack --silent --workspace web-client --pack-destination {dist}").run()?;
    eprintln!("The packages are in {}", dist.display());
    Ok(())
}
