//! Generates the messages and services of every `.proto` file in this folder.

use std::error::Error;
use std::fs;

fn main() -> Result<(), Box<dyn Error>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(".")? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "proto") {
            files.push(path);
        }
    }
    files.sort();
    println!("cargo::rerun-if-changed=.");
    tonic_prost_build::configure()
        .bytes(".conclave.node")
        .skip_debug([".conclave.node.v1.Frame"])
        .compile_fds(protox::compile(files, ["."])?)?;
    Ok(())
}
