//! The stages that one party runs alone.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::{concat_batches, take_record_batch};
use arrow::datatypes::{Field, Schema};
use conclave_compiler::plan::{self, Operator, Rel, Size, most_rows, nodes};
use conclave_compiler::{Plan, Type};
use conclave_exact::Range;
use conclave_mpc::table::Released;
use futures::TryStreamExt;
use rand::seq::SliceRandom;

use super::clear::{Clear, numbers};
use super::coding::{Coding, decode, encode, first_rows};
use super::folder::{Folder, Item};
use super::slices::scan_number;
use super::{Output, Result, Tables, as_told_by, encoded, padded};
use crate::Fault;
use crate::source::arrow_type;

/// Computes all that a party can from its own tables, and leaves it in the run's folder.
pub async fn prepare(plan: &Plan, party: &str, tables: &Tables, run_dir: &Path) -> Result<()> {
    compute_locally(plan, party, tables, Folder(run_dir)).await.map_err(|fault| as_told_by(plan, party, fault))
}

async fn compute_locally(plan: &Plan, party: &str, tables: &Tables, folder: Folder<'_>) -> Result<()> {
    let (program, slices) = (plan.program(), plan.program().slices(party));
    let mut keys = Vec::new();
    for unique in &program.uniques {
        if unique.table.owners == [party] {
            keys.push((unique, &unique.rel));
        } else if !slices.is_empty() && unique.rel.size_of(party).is_some() {
            // The bound on a slice's rows may rest on this key, before MPC has checked it.
            keys.push((unique, unique.rel.input()));
        }
    }
    let mut clear = Clear::start(plan, [(party, tables)], &keys, &program.local_roots(party)).await?;
    for (number, slice) in slices.iter().enumerate().filter(|(number, slice)| scan_number(&slices, slice) == *number) {
        folder.write_rows(Item::Scan(number), clear.run_all(slice.input()).await?).await?;
    }
    for (number, share) in program.shares().iter().enumerate().filter(|(_, share)| share.slices().is_empty()) {
        let bound = match share.size_of(party) {
            None => continue,
            Some(Size::Padded) => Some(public_bound(&mut clear, share.input()).await?),
            Some(Size::Public | Size::Revealed) => None,
        };
        write_share(&clear, folder, number, share, bound).await?;
    }
    for (number, output) in program.outputs.iter().enumerate() {
        if output.sender.as_deref() == Some(party) {
            write_result(&mut clear, folder, number, output).await?;
        }
    }
    Ok(())
}

/// The most rows that a local table can have, by the row counts that the tables below it appear to have.
async fn public_bound(clear: &mut Clear, local: &Rel) -> Result<u64> {
    let mut counts = HashMap::new();
    for scan in nodes([local]) {
        if let Operator::Scan { table, .. } = scan.operator() {
            let rows = if let Some(rows) = table.pad_rows_to { rows } else { clear.count(table).await? };
            counts.insert(scan.clone(), rows);
        }
    }
    Ok(most_rows(local, &|rel| counts.get(rel).copied()))
}

/// Computes this owner's rows of a share, and pads them to `bound` if there is one.
pub(super) async fn write_share(
    clear: &Clear,
    folder: Folder<'_>,
    number: usize,
    share: &Rel,
    bound: Option<u64>,
) -> Result<()> {
    let rows = clear.run(share.input(), share.fields().iter().map(|field| field.id)).await?;
    encoded::write(folder, number, share.fields(), bound, rows).await
}

/// Computes a result that is all this owner's, in the form in which MPC gives one.
async fn write_result(clear: &mut Clear, folder: Folder<'_>, number: usize, output: &plan::Output) -> Result<()> {
    let padded_size = match output.size {
        Some(Size::Padded) => Some(padded::size(output, public_bound(clear, &output.rel).await?)?),
        _ => None,
    };
    let batch = whole_result(clear, output).await?;
    let rows = batch.num_rows();
    let columns = sent(output)
        .into_iter()
        .zip(batch.columns())
        .map(|(field, values)| encode(&field.shape, std::slice::from_ref(values), rows));
    let released = Released { valid: first_rows(rows, rows), columns: columns.collect::<Result<_>>()? };
    let result = [&(rows as u64).to_le_bytes()[..], &released.to_bytes(&ranges(output))].concat();
    match padded_size {
        Some(size) if size < result.len() as u64 => return Err(encoded::past_its_bound()),
        Some(size) => padded::write(folder, number, &result, size)?,
        None => {}
    }
    Ok(folder.write(Item::Result(number), &result)?)
}

/// Turns what a recipient was sent into its results.
pub async fn deliver(plan: &Plan, party: &str, run_dir: &Path) -> Result<Vec<Output>> {
    let mut outputs = Vec::new();
    for (number, output) in
        plan.program().outputs.iter().enumerate().filter(|(_, output)| output.to.iter().any(|to| to == party))
    {
        let bytes = Folder(run_dir).read(Item::Result(number))?;
        let (rows, bytes) = bytes.split_first_chunk().ok_or_else(|| Fault::internal("a result's file is cut short"))?;
        let released = Released::from_bytes(bytes, u64::from_le_bytes(*rows) as usize, &ranges(output))?;
        let valid: Vec<usize> = (0..released.valid.rows()).filter(|&row| released.valid.row(row)[0] == 1).collect();
        let fields = sent(output);
        let columns = fields
            .iter()
            .zip(&released.columns)
            .map(|(field, (present, values))| decode(&field.shape, present, values, &valid));
        let mut columns = columns.collect::<Result<Vec<_>>>()?;
        if let Some(open) = output.open() {
            let mut clear = Clear::new()?;
            clear.keep_columns(open, columns, valid.len())?;
            columns = whole_result(&clear, output).await?.columns().to_vec();
        }
        outputs.push(present(output, &columns)?);
    }
    Ok(outputs)
}

/// Every result, computed with no MPC from all parties' tables together.
pub async fn pooled(plan: &Plan, tables: &BTreeMap<String, Tables>) -> Result<Vec<Output>> {
    let (program, mut outputs) = (plan.pooled(), Vec::new());
    let roots: Vec<Rel> = program.roots().cloned().collect();
    let keys = Vec::from_iter(program.uniques.iter().map(|unique| (unique, &unique.rel)));
    let clear =
        Clear::start(plan, tables.iter().map(|(party, tables)| (party.as_str(), tables)), &keys, &roots).await?;
    for output in &program.outputs {
        outputs.push(present(output, whole_result(&clear, output).await?.columns())?);
    }
    Ok(outputs)
}

/// The columns that a result's recipients are sent.
pub(super) fn sent(output: &plan::Output) -> Vec<plan::Field> {
    let (rel, columns) = output.opened();
    columns.into_iter().map(|id| rel.field(id).clone()).collect()
}

/// The numbers that stand for the values of each of those.
pub(super) fn ranges(output: &plan::Output) -> Vec<Range> {
    sent(output).iter().map(|field| Coding::range(&field.shape)).collect()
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
    let typed = |(column, values): (&plan::OutputColumn, _)| match column.ty {
        Type::Interval => numbers::spelt(values, column.ty).map(|texts| Arc::new(texts) as _),
        ty => numbers::convert(values, &arrow_type(ty)),
    };
    let columns = output.columns.iter().zip(columns).map(typed).collect::<Result<_>>()?;
    Ok(Output { name: output.name.clone(), rows: RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)? })
}
