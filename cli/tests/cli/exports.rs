//! Whole runs on files as they were exported.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, TimestampMillisecondArray};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::data_type::FixedLenByteArrayType;
use datafusion::parquet::file::writer::SerializedFileWriter;
use datafusion::parquet::schema::parser::parse_message_type;

use crate::case::Case;

impl Case {
    fn asking(tables: &str, sql: &str, files: [(&str, &[u8]); 2]) -> Self {
        let (case, head) =
            (Self::empty(), "apiVersion: conclave.dev/v1alpha1\nkind: ConclaveQuery\nmetadata: {name: q}");
        let outputs = format!("outputs: [{{name: r, to: [a], sql: {sql:?}}}]");
        case.write("query.yaml", format!("{head}\nspec: {{parties: [a, b, c], tables: [{tables}], {outputs}}}\n"));
        files.iter().for_each(|(name, content)| case.write(&format!("data/{name}"), content));
        case
    }

    /// a and b each have a part of `t`.
    fn pooling(columns: &str, sql: &str, a: (&str, &[u8]), b: &str) -> Self {
        Self::asking(&format!("{{name: t, owners: [a, b], columns: [{columns}]}}"), sql, [a, ("b/t.csv", b.as_bytes())])
    }

    /// Counts the matches of a's `x` and b's `y`, on an `id` of this type.
    fn matching(ty: &str, x: (&str, &[u8]), y: &str) -> Self {
        let table = |name, owner| format!("{{name: {name}, owners: [{owner}], columns: [{{name: id, type: {ty}}}]}}");
        let tables = format!("{}, {}", table("x", "a"), table("y", "b"));
        Self::asking(&tables, "SELECT count(*) AS n FROM x JOIN y USING (id)", [x, ("b/y.csv", y.as_bytes())])
    }

    /// Binds a's `file`, with these `entries` of the table and of its `allow`.
    fn bind_a(&self, file: &str, entries: &str, allow: &str) {
        let (name, head) = (&file[..1], "apiVersion: conclave.dev/v1alpha1\nkind: PartyBinding\nmetadata: {name: a}");
        let source = format!("source: {{volume: {{claimName: c, path: {file}}}}}");
        let table = format!("{{name: {name}, {source}, allow: {{recipients: [a], {allow}}}, {entries}}}");
        self.write("data/a/party.yaml", format!("{head}\nspec: {{local: {{tables: [{table}]}}}}\n"));
    }

    #[track_caller]
    fn result(&self) -> String {
        self.succeeds("run query.yaml --out results");
        self.read("results/a/r.csv")
    }
}

fn parquet(name: &str, values: ArrayRef) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter([(name, values)]).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn owners_times_meet_in_utc() {
    let latest = |a, b| Case::pooling("{name: ts, type: timestamp}", "SELECT max(ts) AS m FROM t", a, b);
    let zoned = TimestampMillisecondArray::from(vec![1_709_559_000_000]).with_timezone("Europe/Athens");
    let zoned = parquet("ts", Arc::new(zoned));
    let local = latest(("a/t.csv", b"ts\n2024-03-04 22:30\n"), "ts\n2024-03-04 13:00\n");
    local.bind_a("t.csv", "csv: {timeZone: Asia/Tokyo}", "");
    let offsets = latest(("a/t.csv", b"ts\n2024-03-04 15:30:00+02\n"), "ts\n2024-03-04T08:00:00-05:00\n");
    for case in [offsets, latest(("a/t.parquet", &zoned), "ts\n2020-01-01 00:00\n"), local] {
        assert_eq!(case.result(), "m\n2024-03-04 13:30:00\n");
    }
}

#[test]
fn a_uuid_in_parquet_matches_its_text() {
    let schema = Arc::new(parse_message_type("message m { required fixed_len_byte_array(16) id (UUID); }").unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let id = 0x0a111111_2222_4333_8444_55555555555f_u128.to_be_bytes().to_vec();
    column.typed::<FixedLenByteArrayType>().write_batch(&[id.into()], None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    let x = ("a/x.parquet", &writer.into_inner().unwrap()[..]);
    assert_eq!(Case::matching("varchar(36)", x, "id\n0a111111-2222-4333-8444-55555555555f\n").result(), "n\n1\n");
}

#[test]
fn amounts_may_have_a_currency_sign() {
    let a = ("a/t.csv", &b"id,v\n1,\"$1,200.50\"\n"[..]);
    let case = Case::pooling("{name: v, type: 'decimal(12,2)'}", "SELECT sum(v) AS s FROM t", a, "id,v\n2,1\n");
    assert_eq!(case.result(), "s\n1201.50\n");
}

#[test]
fn a_floats_noise_is_rounded_if_its_owner_says_so() {
    let a = ("a/t.csv", &b"v\n0.30000000000000004\n"[..]);
    let case = Case::pooling("{name: v, type: 'decimal(10,2)'}", "SELECT sum(v) AS s FROM t", a, "v\n1.00\n");
    case.fails("run query.yaml", 1, "`round: true`");
    case.bind_a("t.csv", "round: true", "");
    assert_eq!(case.result(), "s\n1.30\n");
    assert!(case.succeeds("party check data/a/party.yaml --query query.yaml").contains("first rows fit q"));

    // The scale is the owner's, whatever the query's is.
    case.bind_a("t.csv", "round: true", "schema: [{name: v, type: smallint}]");
    assert_eq!(case.result(), "s\n1.00\n");
}

#[test]
fn floats_that_are_declared_with_all_their_digits_can_be_multiplied() {
    let columns = "{name: v, type: 'decimal(21,18)'}, {name: w, type: 'decimal(21,18)'}";
    let a = ("a/t.csv", &b"v,w\n0.30000000000000004,119.97\n"[..]);
    let case = Case::pooling(columns, "SELECT round(sum(v * w), 2) AS s FROM t", a, "v,w\n12.5,20\n");
    assert_eq!(case.result(), "s\n285.99\n");
    assert_eq!(case.succeeds("run query.yaml --cleartext"), case.succeeds("run query.yaml --disable all"));
    case.edit("query.yaml", "round(sum(v * w), 2)", "sum(v * w)");
    case.fails("run query.yaml", 1, "outgrew the type decimal(38,36)");
}

#[test]
fn ids_that_went_through_floats_are_refused() {
    let x = ("a/x.csv", &b"id,v\n1.2345678901234568e+17,1\n9123456789012344.0,2\n,3\n"[..]);
    let case = Case::matching("bigint", x, "id\n123456789012345678\n9123456789012345\n");
    case.fails("run query.yaml", 1, "too large to hold every whole number");
}

#[test]
fn missing_keys_do_not_match() {
    let x = ("a/x.csv", &b"\"id\",\"v\"\n\"p1\",1\nNA,2\nNA,NA\n"[..]);
    assert_eq!(Case::matching("varchar(8)", x, "\"id\",\"w\"\n\"p1\",1\nNA,5\nNA,NA\n").result(), "n\n1\n");
    assert_eq!(Case::matching("varchar(8)", ("a/x.csv", b"id\np1\n\\N\n"), "id\np1\n\\N\n").result(), "n\n1\n");
}

#[test]
fn a_repeated_word_for_null_warns_its_owner_alone() {
    let case = Case::matching("varchar(8)", ("a/x.csv", b"id,v\np1,NA\nNULL,NA\nNULL,2\n"), "id\np1\nNULL\n");
    case.bind_a("x.csv", "", "");
    let warnings =
        |text: &str| Vec::from_iter(text.lines().filter(|line| line.contains("more than once")).map(String::from));
    let is_one_from = |text: &str, start: &str| matches!(&warnings(text)[..], [line] if line.starts_with(start) && line.contains("x.csv, column id: `NULL`"));
    let run = case.call("run query.yaml");
    assert!(run.status == Some(0) && is_one_from(&run.stderr, "a: "), "{}", run.stderr);
    let check = case.succeeds("party check data/a/party.yaml --query query.yaml");
    assert!(is_one_from(&check, "warn  table x"), "{check}");
    let init = case.call("init draft --from a=data/a/x.csv");
    assert!(init.status == Some(0) && is_one_from(&init.stderr, ""), "{}", init.stderr);
    assert!(!case.read("draft/query.yaml").contains("NULL"));
}

#[test]
fn a_list_with_no_header_is_drafted_and_run_without_showing_a_value() {
    let x = ("a/x.csv", &b"ann@example.test\nbo@example.test\n"[..]);
    let case = Case::matching("varchar(32)", x, "id\nann@example.test\n");
    case.fails("init draft --from a=data/a/x.csv", 1, "if the file has no header, set `csv.header` to false");
    assert!(!case.path("draft").exists());
    case.succeeds("init draft --from a=data/a/x.csv --csv header=false");
    assert!(!case.read("draft/query.yaml").contains("example.test"));
    case.succeeds("run draft/query.yaml --out drafted");
    assert_eq!(case.read("drafted/a/count_1.csv"), "n\n2\n");
    case.bind_a("x.csv", "csv: {header: false}", "");
    assert_eq!(case.result(), "n\n1\n");
}

#[test]
fn an_author_cannot_give_a_headerless_column_anothers_name() {
    let columns = "{name: zip, type: integer, public: true}, {name: salary, type: integer}";
    let case = Case::pooling(columns, "SELECT zip FROM t", ("a/t.csv", b"90000,2139\n"), "zip,salary\n");
    case.bind_a("t.csv", "csv: {header: false}", "public: [zip]");
    case.fails("run query.yaml", 2, "list them in order in `allow.schema`");
    let schema = "public: [zip], schema: [{name: salary, type: integer}, {name: zip, type: integer}]";
    case.bind_a("t.csv", "csv: {header: false}", schema);
    assert_eq!(case.result(), "zip\n2139\n");
}

#[test]
fn a_data_frames_index_is_not_drafted() {
    let case = Case::matching("varchar(4)", ("a/x.csv", b",id\n0,k1\n1,k2\n"), ",id\n0,k2\n1,k3\n");
    case.succeeds("init draft --from a=data/a/x.csv");
    let draft = case.read("draft/query.yaml");
    assert_eq!(
        Vec::from_iter(draft.lines().filter(|line| line.contains("type:")).map(str::trim)),
        ["- {name: id, type: varchar(16)}"]
    );
    assert_eq!(case.result(), "n\n1\n");
}

#[test]
fn a_workbook_is_found_by_its_tables_name_and_drafted() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet().write_row(0, 0, ["ID", "Price"]).unwrap();
    sheet.write_column(1, 0, ["007", "8"]).unwrap().write_column(1, 1, [1.125, 2.0]).unwrap();
    let case = Case::matching("varchar(4)", ("a/x.xlsx", &workbook.save_to_buffer().unwrap()), "id\n007\n7\n");
    assert_eq!(case.result(), "n\n1\n");
    case.succeeds("init draft --from a=data/a/x.xlsx --csv sheet=Sheet1");
    assert!(case.read("draft/query.yaml").contains("{name: price, type: \"decimal(7,4)\"}"));
}

#[test]
fn a_result_for_a_spreadsheet_keeps_its_ids_whole() {
    let columns = "{name: id, type: bigint}, {name: zip, type: varchar(5)}";
    let a = ("a/t.csv", &b"id,zip\n123456789012345678,02139\n"[..]);
    let case = Case::pooling(columns, "SELECT * FROM t ORDER BY id", a, "id,zip\n7,10027\n");
    case.succeeds("run query.yaml --out results --format spreadsheet");
    assert_eq!(case.read("results/a/r.csv"), "\u{feff}id,zip\n7,10027\n\"'123456789012345678\",\"'02139\"\n");
}
