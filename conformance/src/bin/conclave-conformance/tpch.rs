//! The data of `examples/tpch`, and a check of its 22 queries.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use conclave_compiler::{Options, compile};
use conclave_conformance::{Postgres, World, dealt};
use conclave_crds::{ConclaveQuery, QuerySpec};
use tpchgen::{csv, generators};

use crate::compare::measured;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scale: Scale,
    /// The outputs to run, such as q01. Default: all.
    queries: Vec<String>,
    /// Compiler rules to turn off, or `all`.
    #[arg(long, value_delimiter = ',')]
    disable: Vec<String>,
}

#[derive(clap::Args)]
pub struct DataArgs {
    #[command(flatten)]
    scale: Scale,
    /// Where each owner's folder goes.
    folder: PathBuf,
}

#[derive(clap::Args)]
struct Scale {
    /// TPC-H's scale factor: 1 is six million line items.
    #[arg(long, default_value_t = 0.01)]
    scale: f64,
}

fn spec() -> Result<QuerySpec> {
    Ok(conclave_crds::from_yaml::<ConclaveQuery>(include_str!("../../../../examples/tpch/query.yaml"))?.spec)
}

fn lines(header: &str, rows: impl Iterator<Item = impl Display>) -> String {
    rows.fold(format!("{header}\n"), |all, row| all + &row.to_string() + "\n")
}

impl Scale {
    /// Each table as CSV.
    fn tables(&self) -> Result<BTreeMap<&'static str, String>> {
        ensure!((0.001..=10.0).contains(&self.scale), "--scale must be from 0.001 to 10");
        macro_rules! table {
            ($generator:ident, $format:ident) => {
                lines(
                    csv::$format::header(),
                    generators::$generator::new(self.scale, 1, 1).iter().map(csv::$format::new),
                )
            };
        }
        Ok(BTreeMap::from([
            ("customer", table!(CustomerGenerator, CustomerCsv)),
            ("lineitem", table!(LineItemGenerator, LineItemCsv)),
            ("nation", table!(NationGenerator, NationCsv)),
            ("orders", table!(OrderGenerator, OrderCsv)),
            ("part", table!(PartGenerator, PartCsv)),
            ("partsupp", table!(PartSuppGenerator, PartSuppCsv)),
            ("region", table!(RegionGenerator, RegionCsv)),
            ("supplier", table!(SupplierGenerator, SupplierCsv)),
        ]))
    }
}

pub fn write(args: &DataArgs) -> Result<()> {
    let tables = args.scale.tables()?;
    for table in spec()?.tables {
        for (owner, part) in table.owners.iter().zip(dealt(&tables[table.name.as_str()], table.owners.len())) {
            fs::create_dir_all(args.folder.join(owner))?;
            fs::write(args.folder.join(owner).join(format!("{}.csv", table.name)), part)?;
        }
    }
    Ok(())
}

pub fn run(args: &Args) -> Result<()> {
    let (spec, options) = (spec()?, Options::disabling(&args.disable)?);
    if let Some(name) = args.queries.iter().find(|name| spec.outputs.iter().all(|output| output.name != **name)) {
        bail!("there is no query `{name}`; they are q01 to q22");
    }
    let (tables, world, mut postgres) = (args.scale.tables()?, World::new()?, Postgres::start()?);
    for table in &spec.tables {
        world.deal(&table.owners, &table.name, &tables[table.name.as_str()])?;
        postgres.load(table, &tables[table.name.as_str()])?;
    }
    postgres.query("CREATE INDEX ON lineitem (l_partkey); CREATE INDEX ON partsupp (ps_partkey)")??;

    let mut wrong = 0;
    for output in spec.outputs.iter().filter(|output| args.queries.is_empty() || args.queries.contains(&output.name)) {
        let alone = QuerySpec { outputs: vec![output.clone()], ..spec.clone() };
        let report = check(&alone, &options, &world, &mut postgres);
        wrong += usize::from(report.is_err());
        println!("{} {}", output.name, report.unwrap_or_else(|error| format!("FAILED: {error}")));
    }
    ensure!(wrong == 0, "{wrong} queries failed");
    Ok(())
}

/// Checks a spec's one output, and says what it cost.
fn check(spec: &QuerySpec, options: &Options, world: &World, postgres: &mut Postgres) -> Result<String> {
    let (plan, output) = (compile(spec, options)?, &spec.outputs[0]);
    // PostgreSQL has no syntax for the precision in the first query's interval.
    let expected = postgres.query(&output.sql.replace(" day (3)", " day"))??;
    measured(world, &plan, output, &expected, true)
}
