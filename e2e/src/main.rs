//! The end-to-end suite: a kind cluster for each party, the chart in each, and queries applied with kubectl.
//!
//! `scenarios` has the tests. `lab` makes the clusters, with `links` between them and a `collector` of traces. `case`
//! reads a query with its data and answers, `world` installs its parties, and `party` drives one of them. `command`
//! runs docker, kind, kubectl and helm, and `pages` the commands in the manual. `proxy` is an HTTP proxy.

mod case;
mod collector;
mod command;
mod lab;
mod links;
mod pages;
mod party;
mod proxy;
mod scenarios;
mod world;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Parser;
use clap::builder::PossibleValuesParser;

use crate::case::Case;
use crate::command::eventually;
use crate::lab::Lab;
use crate::scenarios::{FURTHER, USUAL};
use crate::world::World;

/// Runs Conclave on kind clusters. Set KIND_NODE_IMAGE to choose their node image.
#[derive(Parser)]
struct Arguments {
    /// A folder with query.yaml, data/ and expected/, for `--only answer` [default: examples/market-concentration]
    case: Option<PathBuf>,
    /// Run every scenario, with the whole fault matrix
    #[arg(long, conflicts_with = "only")]
    all: bool,
    /// Run these scenarios alone, in this order
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(every().map(|(name, _)| *name)))]
    only: Vec<String>,
    /// Run no scenario, and do this to the demo's clusters [default case: examples/credit-scores]
    #[arg(long, value_name = "ACTION", conflicts_with_all = ["all", "only", "name"])]
    demo: Option<lab::demo::Action>,
    #[command(flatten)]
    lab: lab::Options,
}

fn every() -> impl Iterator<Item = &'static (&'static str, scenarios::Scenario)> {
    USUAL.iter().chain(FURTHER)
}

fn main() -> Result<()> {
    let (arguments, start) = (Arguments::parse(), Instant::now());
    let chosen: Vec<_> = match &arguments.only[..] {
        [] if arguments.all => every().collect(),
        [] => USUAL.iter().collect(),
        only => only.iter().filter_map(|only| every().find(|(name, _)| name == only)).collect(),
    };
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    if let Some(action) = arguments.demo {
        return lab::demo::run(action, &root, arguments.case, arguments.lab);
    }
    let case = Case::read(arguments.case.unwrap_or_else(|| root.join("examples/market-concentration")))?;
    let world = World::start(Arc::new(Lab::start(&root, arguments.lab)?), case, 0)?;
    println!("{} parties are up and know each other ({:.0?})", world.parties.len(), start.elapsed());

    let mut failed = Vec::new();
    for (name, scenario) in chosen {
        let start = Instant::now();
        match scenario(&world) {
            Ok(()) => println!("ok      {name} ({:.0?})", start.elapsed()),
            Err(error) => {
                println!("FAILED  {name}: {error:#}");
                world.describe();
                failed.push(*name);
            }
        }
        eventually(|| scenarios::reset(&world))?;
    }
    ensure!(failed.is_empty(), "these scenarios failed: {}", failed.join(", "));
    Ok(())
}
