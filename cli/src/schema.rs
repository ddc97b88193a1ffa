//! `conclave schema`.

use conclave_crds::{ConclaveQuery, PartyBinding, json_schema};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Kind {
    /// A ConclaveQuery
    Query,
    /// A PartyBinding
    Party,
}

impl Kind {
    pub fn schema(self) -> String {
        let schema = match self {
            Self::Query => json_schema::<ConclaveQuery>(),
            Self::Party => json_schema::<PartyBinding>(),
        };
        format!("{schema:#}\n")
    }

    /// The first line of a file, by which editors find its schema. `root` leads from the file's folder to the project's.
    pub fn modeline(self, root: &str) -> String {
        format!("# yaml-language-server: $schema={root}{}\n", self.file())
    }

    /// Where `conclave init` puts it.
    pub fn file(self) -> &'static str {
        match self {
            Self::Query => "schemas/query.json",
            Self::Party => "schemas/party.json",
        }
    }
}
