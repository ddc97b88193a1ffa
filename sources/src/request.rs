//! What is to be read of a table, and the words for what can go wrong with it.

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use conclave_compiler::{Column, DAY, Table, Type};
use conclave_crds::ColumnSpec;
use conclave_exact::{BigInt, power_of_ten};
use conclave_job::{FailureKind, TableSource};

use super::arrow_type;
use crate::Fault;
use crate::outage::{Patience, is_outage};

/// The columns of one table that a stage reads.
pub struct Request {
    pub table: Table,
    /// The columns to read and check, in the order of `schema`. That has the query's types, which may be wider.
    pub columns: Vec<Column>,
    /// The owner's own declarations, if its `allow` has a schema.
    own: Option<Vec<Column>>,
    pub schema: SchemaRef,
    pub excess: Excess,
    pub purpose: Purpose,
    /// For each of `columns`, the first currency sign that was met in it, in whichever file.
    pub(crate) currencies: Vec<OnceLock<String>>,
}

/// Why a table is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Run,
    /// To see whether it can be. So many rows are enough, though a reader may give more.
    Trial {
        rows: usize,
    },
    /// To see how its cells are spelt. They are read as text only because their types are not known yet.
    Spellings,
}

/// What becomes of a number's digits beyond its declared scale.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Excess {
    Refused,
    /// To the nearest, and halves away from zero, as PostgreSQL rounds a `numeric`.
    Rounded,
}

/// A query's column, with the type and the facts of the owner's.
fn tightened(asked: &Column, own: &Column) -> Column {
    let ty = match (asked.ty, own.ty) {
        (Type::Varchar { length: a, ascii: x }, Type::Varchar { length: b, ascii: y }) => {
            Type::Varchar { length: a.min(b), ascii: x || y }
        }
        (_, ty) => ty,
    };
    Column {
        ty,
        nullable: asked.nullable && own.nullable,
        min: [asked.min, own.min].into_iter().flatten().max(),
        max: [asked.max, own.max].into_iter().flatten().min(),
        values: match (&asked.values, &own.values) {
            (Some(asked), Some(own)) => Some(own.iter().filter(|value| asked.contains(value)).cloned().collect()),
            (asked, own) => asked.as_ref().or(own.as_ref()).cloned(),
        },
        ..asked.clone()
    }
}

impl Request {
    pub fn new(table: &Table, positions: &[usize]) -> Result<Self, Fault> {
        let columns: Option<Vec<_>> = positions.iter().map(|&position| table.columns.get(position).cloned()).collect();
        let columns = columns.ok_or_else(|| Fault::internal("a plan reads a column that its table lacks"))?;
        let field = |column: &Column| Field::new(&column.name, arrow_type(column.ty), column.nullable);
        let schema = Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()));
        let (table, currencies) = (table.clone(), vec![OnceLock::new(); columns.len()]);
        Ok(Self { table, columns, own: None, schema, excess: Excess::Refused, purpose: Purpose::Run, currencies })
    }

    /// The same, with numbers rounded if the owner has said so of `source`.
    #[must_use]
    pub fn of(self, source: &TableSource) -> Self {
        if let TableSource::Rounded(_) = source { Self { excess: Excess::Rounded, ..self } } else { self }
    }

    #[must_use]
    pub fn made_for(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    /// The same, with the source held against the owner's own `schema`, which the query's declarations are no tighter
    /// than. If it were held against those, an author could find a value that breaks the schema by bisection.
    pub fn under(mut self, schema: Option<&[ColumnSpec]>) -> Result<Self, Fault> {
        let Some(schema) = schema else { return Ok(self) };
        let own = schema.iter().map(Column::declared).collect::<Result<Vec<_>, _>>().map_err(|error| {
            Fault::new(FailureKind::InvalidData, format!("the `schema` of table `{}` is wrong", self.table.name))
                .with_detail(error)
        })?;
        self.own = Some(own);
        self.columns = self.columns.iter().map(|column| tightened(column, self.as_owner_declares(column))).collect();
        Ok(self)
    }

    /// The declarations that settle what a file leaves open: the owner's, if it has made any.
    pub fn declarations(&self) -> &[Column] {
        self.own.as_deref().unwrap_or(&self.table.columns)
    }

    fn as_owner_declares<'a>(&'a self, column: &'a Column) -> &'a Column {
        let name = column.name.to_lowercase();
        self.own.iter().flatten().find(|own| own.name.to_lowercase() == name).unwrap_or(column)
    }

    /// One of `columns`, as the query declares it.
    pub fn as_asked<'a>(&'a self, column: &'a Column) -> &'a Column {
        self.table.columns.iter().find(|asked| asked.name == column.name).unwrap_or(column)
    }

    /// How many of the smallest units of the query's type make one of this column's, if that is more than one.
    pub fn widening(&self, column: &Column) -> Option<BigInt> {
        match (column.ty, self.as_asked(column).ty) {
            (Type::Date, Type::Timestamp) => Some(DAY.into()),
            (read, asked) => asked.scale().checked_sub(read.scale()).filter(|more| *more > 0).map(power_of_ten),
        }
    }

    /// Arrays of `columns`, in the query's types.
    pub fn batch(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch, Fault> {
        let exactly = CastOptions { safe: false, ..CastOptions::default() };
        let widened = |(array, field): (&ArrayRef, &FieldRef)| cast_with_options(array, field.data_type(), &exactly);
        let arrays = arrays.iter().zip(self.schema.fields()).map(widened).collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)?)
    }

    /// Somebody is waiting to hear how a trial went.
    pub fn patience(&self) -> Patience {
        if let Purpose::Trial { .. } = self.purpose { Patience::NONE } else { Patience::OF_A_STAGE }
    }

    /// A read failed. If that was for an outage, the stage may be tried again.
    pub fn failed(&self, path: &Path, error: io::Error) -> Fault {
        if !is_outage(&error) {
            return self.unreadable(path, error);
        }
        Fault::new(FailureKind::SourceUnavailable, format!("the source of table `{}` is unavailable", self.table.name))
            .with_detail(format_args!("{}: {error}", path.display()))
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
