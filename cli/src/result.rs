//! `conclave result`: a recipient's results, from its results store.

use std::io::{self, BufWriter, Write};

use conclave_runtime::results::Spreadsheet;
use futures::TryStreamExt;

use crate::exit::Stop;
use crate::place::{Place, object_name};
use crate::print;

#[derive(clap::Args)]
pub struct Args {
    /// The ConclaveQuery's name
    #[arg(value_parser = object_name)]
    name: String,
    /// Print this output alone
    #[arg(long, value_name = "NAME")]
    output: Option<String>,
    /// How to print
    #[arg(short = 'o', long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// Delete the query's results from the results store, and print nothing
    #[arg(long, conflicts_with_all = ["output", "format"])]
    delete: bool,
    #[command(flatten)]
    place: Place,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    /// CSV in which no text is a formula
    Spreadsheet,
}

pub async fn result(Args { name, output, format, delete, place }: Args) -> Result<(), Stop> {
    let party = place.find().await?;
    if delete {
        return Ok(party.delete_results(&name).await?);
    }
    let stored = party.results(&name).await?;
    let all = stored.outputs.join(", ");
    let outputs = match &output {
        Some(output) if stored.outputs.contains(output) => std::slice::from_ref(output),
        Some(output) => return Err(Stop::failed(format!("{name} has no result named {output} here, only {all}"))),
        None if format != Format::Table && stored.outputs.len() > 1 => {
            return Err(Stop::wrong(format!("a CSV file holds one table; choose one of {all} with --output")));
        }
        None => &stored.outputs,
    };
    let mut tables = Vec::new();
    for output in outputs {
        let chunks = party.read(&name, &stored, output).await?;
        if format != Format::Table {
            let mut out: Box<dyn Write> = Box::new(BufWriter::new(io::stdout()));
            if format == Format::Spreadsheet {
                out = Box::new(Spreadsheet::new(out)?);
            }
            let copied = chunks.try_fold(out, async |mut out, chunk| Ok(out.write_all(&chunk).map(|()| out)?)).await;
            let is_closed = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
            return match copied.and_then(|mut out| Ok(out.flush()?)) {
                Err(error) if !error.downcast_ref().is_some_and(is_closed) => Err(error.into()),
                _ => Ok(()),
            };
        }
        let csv: Vec<u8> = chunks.map_ok(Vec::from).try_concat().await?;
        tables.push(format!("{output}\n{}", print::table(&csv)?));
    }
    Ok(print::out(&tables.join("\n\n"))?)
}
