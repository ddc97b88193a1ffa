//! Looks at a source outside any run: what it holds, and whether it keeps a declaration.

use conclave_compiler::Table;
use conclave_crds::ColumnSpec;
use conclave_job::TableSource;
pub use conclave_sources::survey::{Extent, Survey, declared, survey};
use conclave_sources::survey::{find, read};
use conclave_sources::{Purpose, Request};

use super::Servers;
use crate::Fault;

/// Checks that `source` has the `columns` of `table`, by position, and that at least its first `rows` rows keep their
/// declaration. If `table` declares no column, it checks that the source is there.
pub async fn verify(table: &Table, columns: &[usize], source: &TableSource, rows: usize) -> Result<(), Fault> {
    verify_under(table, columns, source, None, rows).await
}

/// The same, and if the owner has a `schema` of its own, the rows must keep that.
pub async fn verify_under(
    table: &Table,
    columns: &[usize],
    source: &TableSource,
    schema: Option<&[ColumnSpec]>,
    rows: usize,
) -> Result<(), Fault> {
    match source.stored() {
        _ if !table.columns.is_empty() => {
            let request = Request::new(table, columns)?.under(schema)?.made_for(Purpose::Trial { rows });
            read(Servers::default().open_request(request, source)?, rows, |_| ()).await
        }
        TableSource::Spark { .. } => {
            let request = Request::new(table, &[])?.made_for(Purpose::Trial { rows: 0 });
            Servers::default().open_request(request, source).map(drop)
        }
        _ => find(&table.name, source),
    }
}
