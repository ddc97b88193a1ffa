//! Makes the binary and the image that are tested, and those of the last release.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::command::Run;

/// The commit of the last release, with which this one must work.
const RELEASED: &str = "e590e6399b6564aa02c55e1729567aea1e49dc94";

/// The variable that names the image's base, for a host whose C library is newer than that of the default one.
const BASE: &str = "CONCLAVE_BASE_IMAGE";

/// The `conclave` that is `given`, or else one built now beside this program, so that a stale one is never tested.
pub fn binary(root: &Path, given: Option<&Path>) -> Result<PathBuf> {
    if let Some(path) = given {
        return found(path);
    }
    build(root, (!cfg!(debug_assertions)).then_some("--release"))?;
    Ok(env::current_exe()?.with_file_name("conclave"))
}

/// The last release's files, unpacked beside this program.
pub fn released_source(root: &Path) -> Result<PathBuf> {
    let source = env::current_exe()?.with_file_name(format!("released-{RELEASED:.7}"));
    let archive = tempfile::NamedTempFile::new()?;
    let packed =
        Command::new("git").args(["archive", RELEASED, "--output"]).arg(archive.path()).current_dir(root).run();
    packed.context("the checkout lacks the last release's commit; run `git fetch --unshallow`")?;
    fs::create_dir_all(&source)?;
    Command::new("tar").arg("-xf").arg(archive.path()).current_dir(&source).run()?;
    Ok(source)
}

/// The `conclave` that is `given`, or else that of `source`. It has a target folder of its own, as cargo would take
/// its crates for the checkout's.
pub fn released_binary(source: &Path, given: Option<&Path>) -> Result<PathBuf> {
    if let Some(path) = given {
        return found(path);
    }
    build(source, ["--locked", "--target-dir=target"])?;
    Ok(source.join("target/debug/conclave"))
}

fn found(path: &Path) -> Result<PathBuf> {
    path.canonicalize().with_context(|| format!("cannot find {}", path.display()))
}

fn build(root: &Path, flags: impl IntoIterator<Item = &'static str>) -> Result<()> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--workspace", "--bin", "conclave"]).args(flags).current_dir(root);
    // `cargo run` sets these for this package, and some build scripts would run again if they saw them.
    for (name, _) in env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            cargo.env_remove(name);
        }
    }
    ensure!(cargo.status()?.success(), "cannot build conclave");
    Ok(())
}

/// Packs `binary` under the name `image`.
pub fn image(root: &Path, binary: &Path, image: &str) -> Result<()> {
    let context = tempfile::tempdir()?;
    // Symbols are half of the binary, and each cluster loads a copy.
    Command::new("strip").arg(binary).arg("-o").arg(context.path().join("conclave")).run()?;
    fs::copy(root.join("Dockerfile"), context.path().join("Dockerfile"))?;
    // Each build would otherwise leave the last one's image behind, untagged.
    Command::new("docker").args(["image", "rm", image]).attempt()?;
    let arguments = ["build", "--tag", image, "--build-arg", "BINARY=conclave"];
    let base = env::var(BASE).ok().map(|base| format!("--build-arg=BASE={base}"));
    let built = Command::new("docker").args(arguments).args(base).arg(context.path()).attempt()?;
    // The classic builder keeps the first stage as an image too, and shows a step's errors on standard output.
    Command::new("docker").args(["image", "prune", "--force", "--filter", "label=dev.conclave.stage"]).attempt()?;
    let said = [built.stdout, built.stderr].concat();
    let said = String::from_utf8_lossy(&said);
    ensure!(built.status.success(), "cannot build the image: {said}\nTo pass another BASE, set {BASE}.");
    Ok(())
}
