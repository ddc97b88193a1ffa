//! The end-to-end suite: a kind cluster for each party, the chart in each, and queries applied with kubectl.
//!
//! `scenarios` has the tests. `case` reads a query with its data and answers, `world` sets the clusters up for it, and
//! `party` drives one of them. `command` runs docker, kind, kubectl and helm, which are all that it needs.

mod case;
mod command;
mod party;
mod scenarios;
mod world;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Parser;
use clap::builder::PossibleValuesParser;

use crate::case::Case;
use crate::world::World;

/// Runs Conclave on kind clusters. Set KIND_NODE_IMAGE to choose their node image.
#[derive(Parser)]
struct Arguments {
    /// A folder with query.yaml, data/ and expected/ [default: examples/market-concentration]
    case: Option<PathBuf>,
    /// Run these scenarios alone
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(scenarios::ALL.map(|(name, _)| name)))]
    only: Vec<String>,
    /// Leave the clusters running, to look into them
    #[arg(long)]
    keep: bool,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let case = Case::read(arguments.case.unwrap_or_else(|| root.join("examples/market-concentration")))?;
    let world = World::start(&root, case, arguments.keep)?;

    let mut failed = Vec::new();
    for (name, scenario) in scenarios::ALL {
        if !arguments.only.is_empty() && !arguments.only.iter().any(|only| only == name) {
            continue;
        }
        let start = Instant::now();
        match scenario(&world) {
            Ok(()) => println!("ok      {name} ({:.0?})", start.elapsed()),
            Err(error) => {
                println!("FAILED  {name}: {error:#}");
                world.describe();
                failed.push(name);
            }
        }
    }
    ensure!(failed.is_empty(), "these scenarios failed: {}", failed.join(", "));
    Ok(())
}
