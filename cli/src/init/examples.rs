//! The examples, as they are built into the binary.

use std::path::PathBuf;

use super::folder::Entry;
use crate::schema::Kind;

/// An example's name, and the path and the text of its query and of each data file.
type Example = (&'static str, &'static [(&'static str, &'static str)]);

macro_rules! example {
    ($name:literal: $($table:literal),+) => {
        ($name, &[example!($name, "query.yaml"), $(example!($name, concat!("data/", $table, ".csv"))),+])
    };
    ($name:literal: $table:literal with a binding at $($party:literal),+) => {
        ($name, &[
            example!($name, "query.yaml"),
            $(example!($name, concat!("data/", $party, "/", $table, ".csv")),)+
            $(example!($name, concat!("data/", $party, "/party.yaml"))),+
        ])
    };
    ($name:literal, $path:expr) => {
        ($path, include_str!(concat!("../../../examples/", $name, "/", $path)))
    };
}

const EXAMPLES: [Example; 10] = [
    example!("aisle-totals": "sales" with a binding at "shop-a", "shop-b"),
    example!("aspirin-count": "hospital-a/diagnoses", "hospital-a/medications", "hospital-b/diagnoses", "hospital-b/medications"),
    example!("audience-overlap": "publisher/audience", "retailer/purchases"),
    example!("comorbidity": "hospital-a/diagnoses", "hospital-b/diagnoses"),
    example!("credit-scores": "regulator/demographics", "bank-a/scores", "bank-b/scores"),
    example!("flu-stays": "stays" with a binding at "hospital-a", "hospital-b"),
    example!("last-touch": "publisher/views", "retailer/sales"),
    example!("market-concentration": "cabs-a/trips", "cabs-b/trips", "cabs-c/trips"),
    example!("pay-survey": "staff" with a binding at "firm-a", "firm-b", "firm-c"),
    example!("recurrent-cdiff": "hospital-a/diagnoses", "hospital-b/diagnoses"),
];

pub fn names() -> [&'static str; 10] {
    EXAMPLES.map(|(name, _)| name)
}

pub fn entries(example: &str) -> Vec<(PathBuf, Entry)> {
    let files = EXAMPLES.iter().filter(|(name, _)| *name == example).flat_map(|(_, files)| *files);
    let head = |path| if path == "query.yaml" { Kind::Query.modeline("") } else { String::new() };
    files.map(|&(path, text)| (path.into(), Entry::File(head(path) + text))).collect()
}
