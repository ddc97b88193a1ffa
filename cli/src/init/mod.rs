//! `conclave init`: writes an example, or drafts a query for the user's own files.
//!
//! `examples` has the former. `tables` reads the files and `draft` writes the YAML. `folder` puts either in place.

mod draft;
mod examples;
mod folder;
mod tables;

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use conclave_crds::CsvOptions;
use serde_json::{Map, Value, json};

use self::folder::Entry;
use self::tables::Input;
use crate::exit::Stop;
use crate::print;
use crate::schema::Kind;

#[derive(clap::Args)]
pub struct Args {
    /// Where to write. No file is overwritten
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// The example to write
    #[arg(long, value_name = "NAME", default_value = "credit-scores", conflicts_with = "from")]
    #[arg(value_parser = PossibleValuesParser::new(examples::names()))]
    example: String,
    /// Draft a query for this party's CSV, Parquet or .xlsx file, or folder of them. The table is named after the file
    #[arg(long, value_name = "PARTY[.TABLE]=PATH")]
    from: Vec<Input>,
    /// A further party, whose files are not here
    #[arg(long, value_name = "NAME", requires = "from")]
    party: Vec<String>,
    /// A `csv` option for all the files, as in dateOrder=dayFirst
    #[arg(long, value_name = "OPTION=VALUE", requires = "from")]
    csv: Vec<String>,
}

pub async fn init(args: Args) -> Result<(), Stop> {
    let mut entries = if args.from.is_empty() {
        examples::entries(&args.example)
    } else {
        let csv = csv_options(&args.csv).map_err(|error| Stop::wrong(format_args!("--csv: {error}")))?;
        draft::entries(&args.from, &args.party, &tables::read(&args.from, &csv).await?, &csv)?
    };
    entries.extend([Kind::Query, Kind::Party].map(|kind| (kind.file().into(), Entry::File(kind.schema()))));
    folder::write(&args.dir, &entries)?;

    let query = args.dir.join("query.yaml");
    let query = query.strip_prefix(".").unwrap_or(&query).to_string_lossy();
    if !args.from.is_empty() {
        print::note(
            "Every party will see the names, types and bounds in query.yaml. Read it, and write your SQL in it.",
        );
    }
    let query = shlex::try_quote(&query)?;
    print::note(format_args!("Next:\n  conclave run {query}\n  conclave explain {query}"));
    Ok(())
}

fn csv_options(pairs: &[String]) -> anyhow::Result<CsvOptions> {
    let mut options = Map::new();
    for pair in pairs {
        let Some((key, value)) = pair.split_once('=') else { anyhow::bail!("write OPTION=VALUE, not `{pair}`") };
        let value = match key {
            "headerLine" => value.parse::<u32>().map_or(json!(value), Value::from),
            "header" => value.parse::<bool>().map_or(json!(value), Value::from),
            "delimiter" if ["tab", r"\t"].contains(&value) => json!("\t"),
            "nulls" => options
                .get(key)
                .and_then(Value::as_array)
                .into_iter()
                .flatten()
                .cloned()
                .chain([json!(value)])
                .collect(),
            _ => json!(value),
        };
        options.insert(key.to_owned(), value);
    }
    Ok(serde_json::from_value(options.into())?)
}
