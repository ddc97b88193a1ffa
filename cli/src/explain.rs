//! `conclave explain`.

use conclave_compiler::WarningKind;
use conclave_crds::printable;

use crate::bindings::Bindings;
use crate::exit::Stop;
use crate::{print, query};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    query: query::Args,
    /// How to show the plan
    #[arg(short, long, value_name = "FORMAT", default_value = "text")]
    output: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Dot,
    Html,
}

/// Says what a result may lack. The words are the same whether or not it does.
pub fn remark(query: &query::Query) {
    let remarks = query.plan.outline().warnings.iter().filter(|warning| warning.kind == WarningKind::SmallGroups);
    remarks.for_each(|remark| print::note(format_args!("note: {}", printable(&remark.what))));
}

pub fn explain(args: &Args) -> Result<(), Stop> {
    let mut query = args.query.compile()?;
    // A plan that an owner refuses is the one that its author most needs to read.
    let bindings = Bindings::read(&query.spec.parties, &args.query.data());
    if let Err(Stop::Wrong(refusal)) = bindings.and_then(|bindings| bindings.negotiate(&mut query)) {
        print::note(format_args!("note: `conclave run` would refuse this: {refusal}"));
    }
    let query::Query { name, plan, .. } = query;
    let text = match args.output {
        Format::Text => plan.text(),
        Format::Json => serde_json::to_string_pretty(plan.outline())?,
        Format::Dot => plan.dot(),
        Format::Html => plan.html(&name),
    };
    Ok(print::out(&text)?)
}
