//! The layouts and encodings of CSV files.

use std::io::Write;

use flate2::write::GzEncoder;

use super::{assert_refused, read, read_with, table};

const COLUMNS: &str = "id integer; full_name varchar(20)";
const CLEAN: &str = "id,full_name,other\n1,Zoë,x\n2,Bob,y\n";
const ROWS: &str = "1,Zoë\n2,Bob\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn layouts_give_the_rows_of_a_clean_file() {
    let layouts = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace("x\n", "x,\n").replace("y\n", "y,\n"),
        CLEAN.replace('\n', "\n\n  \n,,\n"),
        CLEAN.trim_end().to_owned(),
        format!("sep=:\n{}", CLEAN.replace(',', ":")),
        format!("\"Patients\" of 2024\nExported,today\n{CLEAN}"),
        format!("a,b,c\n,,\n{CLEAN}"),
        "\"Other\", \"Full Name\" , ID \n\"x\ny\", \"Zoë\",\"1\"\n5\" pipe,Bob,2\n".to_owned(),
    ];
    for layout in layouts {
        assert_eq!(read(COLUMNS, &layout).as_deref(), Ok(ROWS), "{layout:?}");
    }
}

#[test]
fn a_sep_line_counts_as_one_line() {
    for end in ["\n", "\r\n", "\r"] {
        let file = "sep=;\nid;full_name\n1;a\n".replace('\n', end);
        assert_eq!(read_with(&table(COLUMNS), &file, r#"{"headerLine": 2}"#).unwrap(), "1,a\n");
        assert_refused(read(COLUMNS, file + "x;b"), "line 4, column id");
    }
}

#[test]
fn a_header_cell_with_no_name_is_no_column() {
    for file in ["id,\n1\n", "id,\n1,2\n"] {
        assert_refused(read("id integer; _ integer", file), "column _: the file has no such column");
    }
}

#[test]
fn encodings_and_compression_give_the_rows_of_a_clean_file() {
    let (marked, (first, second)) = (format!("\u{feff}{CLEAN}"), CLEAN.as_bytes().split_at(9));
    let files = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
        [gzip(first), gzip(second)].concat(),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        zstd::encode_all(CLEAN.as_bytes(), 0).unwrap(),
    ];
    for file in files {
        assert_eq!(read(COLUMNS, &file).as_deref(), Ok(ROWS), "{file:?}");
    }
}

#[test]
fn other_code_pages_need_their_option() {
    for (encoding, name) in [(encoding_rs::WINDOWS_1251, "Ирина"), (encoding_rs::WINDOWS_1250, "Wałęsa")] {
        let file = encoding.encode(&format!("id,full_name\n1,{name}\n")).0.into_owned();
        assert_refused(read(COLUMNS, &file), "`csv.encoding`");
        let options = format!(r#"{{"encoding": "{}"}}"#, encoding.name());
        assert_eq!(read_with(&table(COLUMNS), &file, &options), Ok(format!("1,{name}\n")));
    }
    assert_refused(read(COLUMNS, [CLEAN.as_bytes(), b"3,Ren\xe9,z\n"].concat()), "in one encoding");
    assert_refused(read_with(&table(COLUMNS), CLEAN, r#"{"encoding": "klingon"}"#), "not a known encoding");
}

#[test]
fn quotes_decide_trimming_and_null() {
    let file = "id,full_name\n1, a \n2,\" a \"\n3,\n4,\"\"\n5,NA\nNA,\"x,\"\"y\"\"\r\nz\"\n\"\",b\n";
    assert_eq!(read(COLUMNS, file).unwrap(), "1,a\n2,\" a \"\n3,\n4,\"\"\n5,NA\n,\"x,\"\"y\"\"\r\nz\"\n,b\n");
    let nulls = r#"{"nulls": ["-9"]}"#;
    assert_eq!(read_with(&table(COLUMNS), "id,full_name\n-9,-9\n1,\"-9\"\n", nulls).unwrap(), ",\n1,-9\n");
}

#[test]
fn a_damaged_file_is_refused_with_its_cause() {
    let long = format!("{CLEAN}{}", "3,Cy,z\n".repeat(100_000));
    let (gzipped, zstd) = (gzip(long.as_bytes()), zstd::encode_all(long.as_bytes(), 0).unwrap());
    let odd = [utf16(CLEAN, u16::to_le_bytes), vec![b'3']].concat();
    let cases: [(&[u8], &str); 14] = [
        (b"", "the file is empty"),
        (b"PK\x03\x04", "save its table as CSV"),
        (&gzipped[..gzipped.len() - 9], "gzip data is cut short"),
        (&zstd[..zstd.len() - 3], "zstd data is cut short"),
        (&odd, "line 4 is not valid UTF-16LE"),
        (b"id,name\n1,a\n", "column full_name: the file has no such column; it has `id`, `name`"),
        (b"1,a\n2,b\n", "no such column; it has `1`, `a`"),
        (b"id,ID,full_name\n1,2,a\n", "more than one column"),
        (b"id,full_name\n1,a\n2\n", "line 3: the row has 1 cells, not 2"),
        (b"id,full_name\n1,a\n2,b,c\n", "line 3: the row has 3 cells, not 2"),
        (b"id,full_name\n1,\"a\n2,b\n", "line 2: a quote is never closed"),
        (b"id,full_name\n1,\"a\"b\n", "line 2: text follows a closing quote"),
        (b"id,full_name\n1,a\nid,full_name\n", "line 3: the header comes again"),
        (b"id,full_name\n1,a,\n2,b,c\n", "line 3: the row has a value beyond"),
    ];
    for (file, words) in cases {
        assert_refused(read(COLUMNS, file), words);
    }
}

#[test]
fn lines_that_may_or_may_not_be_rows_need_their_option() {
    let cases = [
        ("9,z\nid,full_name\n1,a\n", "headerLine", "2", "1,a\n"),
        ("id,full_name\n,\n1,a\n,\n", "blankRows", "\"skip\"", "1,a\n"),
        ("id,full_name\n1,\n,a\n,\n", "blankRows", "\"keep\"", "1,\n,a\n,\n"),
        ("id,full_name\n,\n", "blankRows", "\"keep\"", ",\n"),
        ("full_name,id\na,1\nTotal,1\n\n", "totalsRow", "\"skip\"", "1,a\n"),
        ("full_name,id\na,1\nTotal,1\n", "totalsRow", "\"keep\"", "1,a\n1,Total\n"),
    ];
    for (file, option, value, rows) in cases {
        assert_refused(read(COLUMNS, file), &format!("`csv.{option}`"));
        assert_eq!(read_with(&table(COLUMNS), file, &format!("{{\"{option}\": {value}}}")).unwrap(), rows);
    }
    assert_eq!(read(COLUMNS, "id,full_name\n,\n\n1,a\n\n").unwrap(), ",\n1,a\n");
    assert_eq!(read("id integer", "id\n1\n\n2\n").unwrap(), "1\n\n2\n");
    assert_eq!(read(COLUMNS, "id,full_name\n").unwrap(), "");
}

#[test]
fn empty_rows_at_the_end_are_skipped_if_a_column_is_full_above_them() {
    assert_eq!(read(COLUMNS, "id,full_name\n1,a\n2,\n,\n,\n").unwrap(), "1,a\n2,\n");
    assert_eq!(read("id integer", "id\r\n1\r\n2\r\n\r\n\r\n").unwrap(), "1\n2\n");
    assert_eq!(read_with(&table(COLUMNS), "id,full_name\n1,a\n,\n", r#"{"blankRows": "keep"}"#).unwrap(), "1,a\n,\n");

    // A spreadsheet can leave more of them than a block holds.
    let bare = ",\n".repeat(300_000);
    assert_eq!(read(COLUMNS, format!("id,full_name\n1,a\n{bare}")).unwrap(), "1,a\n");
    assert!(read(COLUMNS, format!("id,full_name\n{bare}1,a\n")).unwrap() == bare + "1,a\n");
}

#[test]
fn blocks_keep_order_quotes_and_line_numbers() {
    let filler = "x".repeat(150);
    let mut file = format!("id,full_name,other\r\n0,\"a\r\n\"\",\",\"{}\"\r\n", "\n".repeat(700_000));
    file.extend((1..10_000).map(|id| format!("{id},\"a\r\n\"\",\",5\" {filler}\r\n")));
    let rows: String = (0..10_000).map(|id| format!("{id},\"a\r\n\"\",\"\n")).collect();
    assert!(read(COLUMNS, &file).unwrap() == rows);
    assert_refused(read(COLUMNS, file + "oops,b,c\r\n"), "t.csv, line 720002, column id: `oops` is not a number");
}
