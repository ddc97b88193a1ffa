//! The stages that one party runs alone.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::{concat_batches, take_record_batch};
use arrow::datatypes::{Field, Schema};
use arrow::ipc::writer::FileWriter;
use conclave_compiler::Plan;
use conclave_compiler::plan::{self, Operator, Rel, Size, Unique, most_rows};
use conclave_exact::Range;
use conclave_mpc::table::Released;
use futures::TryStreamExt;
use rand::seq::SliceRandom;

use super::clear::{Clear, numbers};
use super::coding::{Coding, decode, encode, first_rows};
use super::folder::{Folder, Item};
use super::{Output, Result, Tables, duplicate_message};
use crate::Fault;
use crate::source::arrow_type;

/// The key, in a share's file, of the row count that it is padded to.
pub(super) const PADDED_ROWS: &str = "rows";

/// Computes all that a party can from its own tables, and leaves it in the run's folder.
pub async fn prepare(plan: &Plan, party: &str, tables: &Tables, run_dir: &Path) -> Result<()> {
    let (program, folder) = (plan.program(), Folder(run_dir));
    let clear = Clear::start(plan, [(party, tables)], &program.local_roots(party)).await?;
    for unique in program.uniques.iter().filter(|unique| unique.table.owners == [party]) {
        check_unique(&clear, unique).await?;
    }
    let mut counts = HashMap::new();
    for (number, share) in program.secure_nodes().iter().filter(|rel| rel.is_share()).enumerate() {
        let Some(size) = share.size_of(party) else { continue };
        let mut metadata = HashMap::new();
        if size == Size::Padded {
            for table in share.tables() {
                if !counts.contains_key(&table.name) {
                    counts.insert(table.name.clone(), clear.count(&table).await?);
                }
            }
            let known = |rel: &Rel| {
                if let Operator::Scan { table, .. } = rel.operator() { counts.get(&table.name).copied() } else { None }
            };
            metadata.insert(PADDED_ROWS.to_owned(), most_rows(share.input(), &known).to_string());
        }
        let mut batches = clear.run(share.input(), share.fields().iter().map(|field| field.id)).await?;
        let schema = Schema::new_with_metadata(batches.schema().fields().clone(), metadata);
        let mut writer = FileWriter::try_new(folder.draft(Item::Share(number))?, &schema)?;
        while let Some(batch) = batches.try_next().await? {
            writer.write(&batch)?;
        }
        writer.into_inner()?.complete()?;
    }
    for (number, output) in
        program.outputs.iter().enumerate().filter(|(_, output)| output.sender.as_deref() == Some(party))
    {
        let batch = whole_result(&clear, output).await?;
        let rows = batch.num_rows();
        let shapes = output.columns.iter().map(|column| output.rel.shape(column.id));
        let columns =
            shapes.zip(batch.columns()).map(|(shape, values)| encode(shape, std::slice::from_ref(values), rows));
        let released = Released { valid: first_rows(rows, rows), columns: columns.collect::<Result<_>>()? };
        folder.write(
            Item::Result(number),
            &[&(rows as u64).to_le_bytes()[..], &released.to_bytes(&ranges(output))].concat(),
        )?;
    }
    Ok(())
}

/// Turns what a recipient was sent into its results.
pub async fn deliver(plan: &Plan, party: &str, run_dir: &Path) -> Result<Vec<Output>> {
    let own = plan.program().outputs.iter().enumerate().filter(|(_, output)| output.to.iter().any(|to| to == party));
    own.map(|(number, output)| {
        let bytes = Folder(run_dir).read(Item::Result(number))?;
        let (rows, bytes) = bytes.split_first_chunk().ok_or_else(|| Fault::internal("a result's file is cut short"))?;
        let released = Released::from_bytes(bytes, u64::from_le_bytes(*rows) as usize, &ranges(output))?;
        let valid: Vec<usize> = (0..released.valid.rows()).filter(|&row| released.valid.row(row)[0] == 1).collect();
        let columns = output.columns.iter().zip(&released.columns);
        let columns =
            columns.map(|(column, (present, values))| decode(output.rel.shape(column.id), present, values, &valid));
        present(output, &columns.collect::<Result<Vec<_>>>()?)
    })
    .collect()
}

/// Every result, computed with no MPC from all parties' tables together.
pub async fn pooled(plan: &Plan, tables: &BTreeMap<String, Tables>) -> Result<Vec<Output>> {
    let (program, mut outputs) = (plan.pooled(), Vec::new());
    let roots: Vec<Rel> = program.roots().cloned().collect();
    let clear = Clear::start(plan, tables.iter().map(|(party, tables)| (party.as_str(), tables)), &roots).await?;
    for unique in &program.uniques {
        check_unique(&clear, unique).await?;
    }
    for output in &program.outputs {
        outputs.push(present(output, whole_result(&clear, output).await?.columns())?);
    }
    Ok(outputs)
}

/// The numbers that stand for the values of each column of a result.
pub(super) fn ranges(output: &plan::Output) -> Vec<Range> {
    output.columns.iter().map(|column| Coding::range(output.rel.shape(column.id))).collect()
}

async fn check_unique(clear: &Clear, unique: &Unique) -> Result<()> {
    if clear.has_duplicates(&unique.rel).await? {
        return Err(Fault::new(conclave_job::FailureKind::InvalidData, duplicate_message(unique)));
    }
    Ok(())
}

/// A result's rows, in random order unless it has one of its own: the order of a file is data too.
async fn whole_result(clear: &Clear, output: &plan::Output) -> Result<RecordBatch> {
    let batches = clear.run(&output.rel, output.columns.iter().map(|column| column.id)).await?;
    let whole = concat_batches(&batches.schema(), &batches.try_collect::<Vec<_>>().await?)?;
    if let Operator::Sort { .. } = output.rel.operator() {
        return Ok(whole);
    }
    let mut order: Vec<u32> = (0..whole.num_rows() as u32).collect();
    order.shuffle(&mut rand::rng());
    Ok(take_record_batch(&whole, &UInt32Array::from(order))?)
}

/// A result under its columns' names and SQL types.
fn present(output: &plan::Output, columns: &[arrow::array::ArrayRef]) -> Result<Output> {
    let fields: Vec<Field> =
        output.columns.iter().map(|column| Field::new(&column.name, arrow_type(column.ty), true)).collect();
    let columns = fields
        .iter()
        .zip(columns)
        .map(|(field, values)| numbers::convert(values, field.data_type()))
        .collect::<Result<_>>()?;
    Ok(Output { name: output.name.clone(), rows: RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)? })
}
