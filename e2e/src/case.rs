//! A query with each party's data and the rows that it should give.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use conclave_crds::{
    Allow, BindingSpec, BoundTable, ConclaveQuery, Local, PartyBinding, Source, TableSpec, VolumeSource,
};

/// The claim that holds a party's data.
pub const CLAIM: &str = "warehouse";

#[derive(Clone)]
pub struct Case {
    folder: PathBuf,
    pub query: ConclaveQuery,
}

impl Case {
    pub fn read(folder: PathBuf) -> Result<Self> {
        let query = conclave_crds::from_yaml(&read(&folder.join("query.yaml"))?)?;
        Ok(Self { folder, query })
    }

    pub fn query_file(&self) -> PathBuf {
        self.folder.join("query.yaml")
    }

    pub fn data(&self, party: &str) -> PathBuf {
        self.folder.join("data").join(party)
    }

    /// The query under another name.
    pub fn renamed(&self, name: &str) -> ConclaveQuery {
        ConclaveQuery::new(name, self.query.spec.clone())
    }

    /// The tables of `party`, which allow exactly what the query asks.
    pub fn tables(&self, party: &str) -> Result<Vec<BoundTable>> {
        let owned = self.query.spec.tables.iter().filter(|table| table.owners.iter().any(|owner| owner == party));
        owned.map(|table| self.bind(party, table)).collect()
    }

    fn bind(&self, party: &str, table: &TableSpec) -> Result<BoundTable> {
        let mut files =
            fs::read_dir(self.data(party))?.flatten().filter_map(|file| file.file_name().into_string().ok());
        let file = files.find(|file| file.split('.').next() == Some(&table.name));
        let path = format!("data/{}", file.with_context(|| format!("{party} has no file for {}", table.name))?);
        let spec = &self.query.spec;
        let allow = Allow {
            recipients: spec.outputs.iter().flat_map(|output| output.to.clone()).collect(),
            trust: table.columns.iter().map(|column| (column.name.clone(), column.trust.clone())).collect(),
            public: table.columns.iter().filter(|column| column.public).map(|column| column.name.clone()).collect(),
            reveal_sizes: spec.reveal_sizes.iter().any(|name| name == party),
            ..Allow::default()
        };
        let source = Source { volume: Some(VolumeSource { claim_name: CLAIM.to_owned(), path }), ..Source::default() };
        Ok(BoundTable { name: table.name.clone(), source, csv: None, round: false, allow })
    }

    /// Checks that `csv` has the header and, in any order, the rows of `expected/<output>.csv`.
    pub fn check(&self, output: &str, csv: &str) -> Result<()> {
        let expected = read(&self.folder.join(format!("expected/{output}.csv")))?;
        ensure!(rows(csv) == rows(&expected), "{output} is\n{csv}\nand should be\n{expected}");
        Ok(())
    }
}

pub fn local_binding(party: &str, tables: Vec<BoundTable>) -> PartyBinding {
    PartyBinding::new(party, BindingSpec { local: Some(Local { tables, ..Local::default() }), remote: None })
}

fn rows(csv: &str) -> (Option<&str>, Vec<&str>) {
    let mut lines = csv.lines();
    let (header, mut rows) = (lines.next(), lines.collect::<Vec<_>>());
    rows.sort_unstable();
    (header, rows)
}

fn read(path: &Path) -> Result<String> {
    fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}
