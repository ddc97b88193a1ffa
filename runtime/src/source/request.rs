//! What is to be read of a table, and the words for what can go wrong with it.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema, SchemaRef};
use conclave_compiler::{Column, Table};
use conclave_job::FailureKind;

use super::arrow_type;
use crate::Fault;

pub(crate) struct Request {
    pub table: Table,
    /// The columns to read, in the order of `schema`.
    pub columns: Vec<Column>,
    pub schema: SchemaRef,
}

impl Request {
    pub fn new(table: &Table, positions: &[usize]) -> Result<Self, Fault> {
        let columns: Option<Vec<_>> = positions.iter().map(|&position| table.columns.get(position).cloned()).collect();
        let columns = columns.ok_or_else(|| Fault::internal("a plan reads a column that its table lacks"))?;
        let field = |column: &Column| Field::new(&column.name, arrow_type(column.ty), column.nullable);
        let schema = Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()));
        Ok(Self { table: table.clone(), columns, schema })
    }

    pub fn batch(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch, Fault> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)?)
    }

    /// A file, folder or server is missing, closed to us or damaged.
    pub fn unreadable(&self, path: &Path, cause: impl Display) -> Fault {
        Fault::new(FailureKind::SourceUnreadable, format!("the source of table `{}` cannot be read", self.table.name))
            .with_detail(format_args!("{}: {cause}", path.display()))
    }

    /// A file is not laid out as a table.
    pub fn malformed(&self, place: impl Display, problem: impl Display) -> Fault {
        Fault::new(FailureKind::InvalidData, format!("the source of table `{}` is malformed", self.table.name))
            .with_detail(format_args!("{place}: {problem}"))
    }

    /// A column is missing, or holds what it should not. The other parties do not hear which fact was false.
    pub fn mismatch(&self, column: &Column, place: impl Display, problem: impl Display) -> Fault {
        let message = format!("the source of `{}.{}` does not match its declaration", self.table.name, column.name);
        Fault::new(FailureKind::InvalidData, message)
            .with_detail(format_args!("{place}, column {}: {problem}", column.name))
    }
}
