//! Fetches rows that may be too many for Spark's driver, a page at a time.
//!
//! The driver holds all that a statement gives, and fails it at `spark.driver.maxResultSize`. So the rows are computed
//! once, numbered and kept on the executors. Computing them anew for each page could lose or repeat some, since ties
//! are settled at random. Whether this is done follows from row counts and declared types, and from no value.

use std::io;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Int64Type, Schema, SchemaRef};
use conclave_compiler::Type;
use conclave_compiler::plan::Shape;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::Session;
use super::session::fresh_name;
use super::table::identifier;

pub const DRIVER_LIMIT: &str = "spark.driver.maxResultSize";
/// A quarter of Spark's default limit, which is also all of a driver's default memory.
const LARGEST_PAGE: u64 = 256 << 20;
/// For a value in Arrow, apart from its text: the widest number, and whether it is NULL.
const VALUE_BYTES: u64 = 17;

/// How much to ask for at once, if the driver's `limit` is set as it is here. Zero is no limit.
pub fn page_bytes(limit: Option<&str>) -> u64 {
    let limit = limit.and_then(bytes).filter(|limit| *limit > 0);
    limit.map_or(LARGEST_PAGE, |limit| (limit / 4).clamp(1 << 16, LARGEST_PAGE))
}

/// A size as Spark writes it, such as `512m` or `2GB`.
fn bytes(size: &str) -> Option<u64> {
    let size = size.trim().to_lowercase();
    let (number, unit) = size.split_at(size.find(|c: char| !c.is_ascii_digit()).unwrap_or(size.len()));
    let power = ["", "k", "m", "g", "t", "p"].iter().position(|known| *known == unit.trim_end_matches('b'))?;
    Some(number.parse::<u64>().ok()?.saturating_mul(1 << (10 * power)))
}

/// The most that so many `rows` of these columns can take.
pub fn most_bytes<'a>(rows: u64, shapes: impl IntoIterator<Item = &'a Shape>) -> u64 {
    let width = |shape: &Shape| match shape.ty {
        Type::Varchar { length, ascii } => VALUE_BYTES + length as u64 * if ascii { 1 } else { 4 },
        _ => VALUE_BYTES,
    };
    rows.saturating_mul(shapes.into_iter().map(width).fold(1, u64::saturating_add))
}

/// The rows of `sql`, in no order. Its first columns have the names and types of `schema`.
pub fn paged(session: Session, sql: String, schema: SchemaRef) -> BoxStream<'static, io::Result<RecordBatch>> {
    let pages = async move {
        let serial = fresh_name();
        let view = session.keep(format!("SELECT *, monotonically_increasing_id() AS {serial} FROM ({sql})")).await?;
        let (rows, bytes) = measure(&session, &view, &schema).await?;
        let count = bytes.div_ceil(session.page_bytes).max(1);
        let page =
            move |page| session.rows(format!("SELECT * FROM {view} WHERE pmod(xxhash64({serial}), {count}) = {page}"));
        io::Result::Ok(counted(stream::iter(0..count).flat_map(page).boxed(), rows))
    };
    stream::once(pages).try_flatten().boxed()
}

/// How many rows `view` has, and about how many bytes.
async fn measure(session: &Session, view: &str, schema: &Schema) -> io::Result<(u64, u64)> {
    let texts = schema.fields().iter().filter(|field| *field.data_type() == DataType::Utf8);
    let texts: String =
        texts.map(|field| format!(" + coalesce(octet_length({}), 0)", identifier(field.name()))).collect();
    let width = VALUE_BYTES * (schema.fields().len() as u64 + 1);
    let sql = format!("SELECT count(1), coalesce(sum({width}L{texts}), 0) FROM {view}");
    let batches: Vec<_> = session.rows(sql).try_collect().await?;
    let number = |at: usize| {
        let row = batches.iter().find(|batch| batch.num_rows() == 1)?;
        Some(row.columns().get(at)?.as_primitive_opt::<Int64Type>()?.value(0).unsigned_abs())
    };
    number(0).zip(number(1)).ok_or_else(|| io::Error::other("Spark gave no count"))
}

/// `batches`, and then an error unless they had so many `rows`.
fn counted(
    batches: BoxStream<'static, io::Result<RecordBatch>>,
    rows: u64,
) -> impl futures::Stream<Item = io::Result<RecordBatch>> {
    stream::try_unfold((batches, 0), move |(mut batches, so_far)| async move {
        match batches.try_next().await? {
            Some(batch) => {
                let so_far = so_far + batch.num_rows() as u64;
                Ok(Some((batch, (batches, so_far))))
            }
            None if so_far == rows => Ok(None),
            None => Err(io::Error::other("Spark's pages have not as many rows as it counted")),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_is_a_quarter_of_the_drivers_limit_at_most() {
        for (limit, page) in [("32m", 8 << 20), (" 512MB", 128 << 20), ("4194304", 1 << 20), ("1", 1 << 16)] {
            assert_eq!(page_bytes(Some(limit)), page, "{limit}");
        }
        for limit in [None, Some("0"), Some("8g"), Some("99999999999p"), Some("é")] {
            assert_eq!(page_bytes(limit), LARGEST_PAGE);
        }
    }
}
