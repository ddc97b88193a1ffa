//! Parquet files and their types.

use std::fs;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::Int8Type;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::data_type::{Int96, Int96Type};
use datafusion::parquet::file::properties::WriterProperties;
use datafusion::parquet::file::writer::SerializedFileWriter;
use datafusion::parquet::schema::parser::parse_message_type;

use super::{assert_refused, read, read_rounded, read_with, scan, table};

fn file(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, array)| (name, array, true)));
    let batch = batch.unwrap();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(2)).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn stored(array: impl Array + 'static, ty: &str) -> Result<String, String> {
    let rows = read(&format!("v {ty}"), file(vec![("V", Arc::new(array))]))?;
    Ok(rows.lines().collect::<Vec<_>>().join("|"))
}

fn decimals(values: Vec<i128>, scale: i8) -> Decimal128Array {
    Decimal128Array::from(values).with_precision_and_scale(20, scale).unwrap()
}

#[test]
fn types_that_fit_are_converted_exactly() {
    let cases = [
        (stored(Int64Array::from(vec![Some(-7), None]), "smallint"), "-7|"),
        (stored(Int8Array::from(vec![-7]), "decimal(3,2)"), "-7.00"),
        (stored(UInt64Array::from(vec![u64::MAX]), "decimal(20,0)"), "18446744073709551615"),
        (stored(decimals(vec![-1250], 3), "decimal(3,2)"), "-1.25"),
        (stored(decimals(vec![125], 2), "decimal(3,2)"), "1.25"),
        (stored(decimals(vec![1200], 2), "integer"), "12"),
        (stored(Float64Array::from(vec![12.95, -0.07]), "decimal(10,2)"), "12.95|-0.07"),
        (stored(Float64Array::from(vec![0.1]), "decimal(30,24)"), "0.100000000000000000000000"),
        (stored(Float64Array::from(vec![Some(3.0), None]), "integer"), "3|"),
        (stored(Float32Array::from(vec![12.95]), "decimal(10,2)"), "12.95"),
        (stored(Date32Array::from(vec![1]), "timestamp"), "1970-01-02 00:00:00"),
        (stored(Date64Array::from(vec![86_400_000]), "date"), "1970-01-02"),
        (stored(TimestampNanosecondArray::from(vec![-1000]), "timestamp"), "1969-12-31 23:59:59.999999"),
        (stored(TimestampMillisecondArray::from(vec![0]).with_timezone_utc(), "date"), "1970-01-01"),
        (stored(TimestampSecondArray::from(vec![0]).with_timezone("+02:00"), "timestamp"), "1970-01-01 00:00:00"),
        (
            stored(TimestampMillisecondArray::from(vec![0]).with_timezone("Asia/Tokyo"), "timestamp"),
            "1970-01-01 00:00:00",
        ),
        (stored(DictionaryArray::<Int8Type>::from_iter([Some("a"), None]), "varchar(1)"), "a|"),
        (stored(LargeStringArray::from(vec![" a"]), "varchar(2)"), "\" a\""),
        (stored(BooleanArray::from(vec![true]), "boolean"), "true"),
        (stored(NullArray::new(2), "date"), "|"),
    ];
    for (outcome, expected) in cases {
        assert_eq!(outcome.as_deref(), Ok(expected));
    }
}

#[test]
fn types_and_values_that_do_not_fit_are_refused() {
    let cases = [
        (stored(Int64Array::from(vec![1, 2, 3, 40_000]), "smallint"), "row 4, column v: `40000` cannot be held"),
        (stored(UInt64Array::from(vec![u64::MAX]), "bigint"), "cannot be held exactly as bigint"),
        (stored(decimals(vec![1255], 3), "decimal(9,2)"), "`1.255` cannot be held"),
        (stored(decimals(vec![1000], 2), "decimal(3,2)"), "does not fit decimal(3,2)"),
        (stored(Float64Array::from(vec![0.1 + 0.2]), "decimal(9,2)"), "floating-point"),
        (stored(Float64Array::from(vec![f64::NAN]), "integer"), "floating-point"),
        (stored(Float64Array::from(vec![1e17]), "bigint"), "floating-point"),
        (stored(TimestampNanosecondArray::from(vec![1]), "timestamp"), "cannot be held"),
        (stored(TimestampMicrosecondArray::from(vec![1]), "date"), "cannot be held"),
        (stored(TimestampMicrosecondArray::from(vec![i64::MAX]), "timestamp"), "does not fit timestamp"),
        (stored(FixedSizeBinaryArray::try_from_iter([[1; 16]].into_iter()).unwrap(), "varchar(36)"), "FixedSizeBinary"),
        (stored(StringArray::from(vec!["1"]), "integer"), "its Parquet type, Utf8, cannot be read exactly as integer"),
        (stored(Int32Array::from(vec![1]), "date"), "its Parquet type, Int32,"),
        (stored(BinaryArray::from(vec![&b"\xff"[..]]), "varchar(9)"), "row 1, column v"),
        (stored(StringArray::from(vec!["abc"]), "varchar(2)"), "longer than"),
    ];
    for (outcome, words) in cases {
        assert_refused(outcome, words);
    }
}

#[test]
fn sparks_timestamps_neither_wrap_nor_lose_digits() {
    let read_int96 = |julian_day: u32, nanoseconds: u32| {
        let schema = Arc::new(parse_message_type("message m { required int96 v; }").unwrap());
        let mut writer = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
        let mut group = writer.next_row_group().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<Int96Type>().write_batch(&[Int96::from(vec![nanoseconds, 0, julian_day])], None, None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
        read("v timestamp", writer.into_inner().unwrap())
    };
    assert_eq!(read_int96(5_373_484, 1000).unwrap(), "9999-12-31 00:00:00.000001\n");
    assert_refused(read_int96(2_440_588, 1), "finer than a microsecond");
}

#[test]
fn columns_come_in_the_order_asked_from_every_row_group() {
    let numbers = |start: i32| Arc::new(Int32Array::from_iter_values(start..start + 5)) as ArrayRef;
    let bytes = file(vec![("a", numbers(0)), ("skipped", numbers(5)), ("b", numbers(10))]);
    let rows = read("b integer; a integer", &bytes).unwrap();
    let mut rows: Vec<_> = rows.lines().collect();
    rows.sort();
    assert_eq!(rows, ["10,0", "11,1", "12,2", "13,3", "14,4"]);

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.parquet"), &bytes).unwrap();
    assert_eq!(scan(&table("a integer"), &[], folder.path(), Default::default()).unwrap().num_rows(), 5);
    assert_refused(read("a integer", &bytes[..bytes.len() - 1]), "cannot be read");
    assert_refused(read("c integer", &bytes), "no such column");
}

#[test]
fn no_damaged_byte_makes_the_reader_panic() {
    let texts = Arc::new(StringArray::from(vec![Some("a"), None]));
    let bytes = file(vec![("n", Arc::new(Int64Array::from(vec![1, 2]))), ("s", texts)]);
    let refused = (0..bytes.len()).filter(|&at| {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x2d;
        read("n integer; s varchar(1)", damaged).is_err()
    });
    assert!(refused.count() > 100);
}

#[test]
fn only_times_with_no_zone_take_the_owners() {
    let noon = || TimestampSecondArray::from(vec![12 * 3600]);
    let bytes = file(vec![("local", Arc::new(noon())), ("zoned", Arc::new(noon().with_timezone("Asia/Tokyo")))]);
    let rows = read_with(&table("local timestamp; zoned timestamp"), bytes, r#"{"timeZone": "America/New_York"}"#);
    assert_eq!(rows.unwrap(), "1970-01-01 17:00:00,1970-01-01 12:00:00\n");
}

#[test]
fn numbers_are_rounded_on_request_but_no_time_and_no_id() {
    let rounded = |array: ArrayRef, ty: &str| read_rounded(&format!("v {ty}"), file(vec![("v", array)]));
    assert_eq!(
        rounded(Arc::new(Float64Array::from(vec![0.1 + 0.2, -1.005])), "decimal(3,2)").unwrap(),
        "0.30\n-1.01\n"
    );
    assert_eq!(rounded(Arc::new(decimals(vec![-2500, 2499], 3)), "integer").unwrap(), "-3\n2\n");
    assert_refused(rounded(Arc::new(decimals(vec![9995], 3)), "decimal(3,2)"), "does not fit");
    assert_refused(rounded(Arc::new(Float64Array::from(vec![1e17])), "bigint"), "every whole number");
    assert_refused(rounded(Arc::new(Float32Array::from(vec![2e7])), "bigint"), "every whole number");
    assert_refused(rounded(Arc::new(TimestampNanosecondArray::from(vec![1])), "timestamp"), "cannot be held");
}
