//! Excel workbooks: sound ones from a real writer, and damaged or oversized ones made from those.

use std::io::{Cursor, Read, Write};

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{assert_refused, read_named, table};

const SHEET: &str = "xl/worksheets/sheet1.xml";

fn workbook(fill: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    let mut workbook = Workbook::new();
    fill(workbook.add_worksheet());
    workbook.save_to_buffer().unwrap()
}

/// A column `v` with one value.
fn holding(value: impl rust_xlsxwriter::IntoExcelData, format: &str) -> Vec<u8> {
    workbook(|sheet| {
        sheet.write(0, 0, "v").unwrap().write_with_format(1, 0, value, &Format::new().set_num_format(format)).unwrap();
    })
}

fn read(columns: &str, bytes: &[u8], options: &str) -> Result<String, String> {
    read_named("t.xlsx", &table(columns), bytes, options)
}

/// `bytes` with one part changed.
fn edited(bytes: &[u8], part: &str, method: CompressionMethod, edit: impl Fn(String) -> String) -> Vec<u8> {
    let (mut old, mut new) = (ZipArchive::new(Cursor::new(bytes)).unwrap(), ZipWriter::new(Cursor::new(Vec::new())));
    for number in 0..old.len() {
        let (mut entry, mut text) = (old.by_index(number).unwrap(), String::new());
        entry.read_to_string(&mut text).unwrap();
        let name = entry.enclosed_name().unwrap().to_str().unwrap().to_owned();
        new.start_file(&name, SimpleFileOptions::default().compression_method(method)).unwrap();
        new.write_all(if name == part { edit(text) } else { text }.as_bytes()).unwrap();
    }
    new.finish().unwrap().into_inner()
}

/// A small workbook with `from` replaced in one part.
fn with(part: &str, from: &str, to: &str) -> Vec<u8> {
    edited(&holding(7, "0.0000"), part, CompressionMethod::Deflated, |text| {
        assert!(text.contains(from), "{text}");
        text.replacen(from, to, 1)
    })
}

#[test]
fn each_kind_of_cell_gives_its_value() {
    let moment = |text| ExcelDateTime::parse_from_str(text).unwrap();
    let cases = [
        (holding(1.234, "General"), "decimal(9,3)", "1.234"),
        (holding(1200.5, "$#,##0.00"), "decimal(9,2)", "1200.50"),
        (holding(999_999_999_999_999.0, "General"), "bigint", "999999999999999"),
        (holding(2139, "00000"), "varchar(5)", "02139"),
        (holding(17, "General"), "varchar(5)", "17"),
        (holding("123456789012345678", "@"), "bigint", "123456789012345678"),
        (holding("1,5", "@"), "decimal(9,2)", "1.50"),
        (holding(" a;\"b\"\nc ", "@"), "varchar(9)", "\"a;\"\"b\"\"\nc\""),
        (holding("#1", "@"), "varchar(9)", "#1"),
        (holding(true, "General"), "boolean", "true"),
        (holding(moment("2024-03-04"), "dd/mm/yy"), "date", "2024-03-04"),
        (holding(moment("2024-03-04 23:59:59.25"), "yyyy-mm-dd hh:mm"), "timestamp", "2024-03-04 23:59:59.250"),
        (holding(Formula::new("1+1").set_result("2"), "General"), "integer", "2"),
        (holding(Formula::new("NA()").set_result("#N/A"), "General"), "varchar(9)", ""),
    ];
    for (bytes, ty, value) in cases {
        assert_eq!(read(&format!("v {ty}"), &bytes, "{}"), Ok(format!("{value}\n")));
    }
    assert_eq!(read("v decimal(9,3)", &holding(1.234, "0"), r#"{"decimalMark": "comma"}"#).unwrap(), "1.234\n");
    let noon = holding(moment("2024-03-04 12:00:00"), "yyyy-mm-dd hh:mm");
    assert_eq!(read("v timestamp", &noon, r#"{"timeZone": "Asia/Tokyo"}"#).unwrap(), "2024-03-04 03:00:00\n");
    let from_1904 = edited(&noon, "xl/workbook.xml", CompressionMethod::Stored, |text| {
        text.replace("<workbookPr ", "<workbookPr date1904=\"1\" ")
    });
    assert_eq!(read("v timestamp", &from_1904, "{}").unwrap(), "2028-03-05 12:00:00\n");
}

#[test]
fn a_cell_that_cannot_be_trusted_is_refused() {
    let cases = [
        (holding(4_111_111_111_111_110.0, "0"), "bigint", "a spreadsheet has rounded"),
        (holding(4_111_111_111_111_110.0, "0"), "varchar(32)", "store it as text"),
        (holding(0.1 + 0.2, "0.00"), "decimal(9,2)", "`round: true`"),
        (holding("1.234", "@"), "decimal(9,3)", "`csv.decimalMark`"),
        (holding(Formula::new("1/0").set_result("#DIV/0!"), "0"), "varchar(9)", "`#DIV/0!` is no value"),
        (with(SHEET, "<v>7</v>", "<f>3+4</f><v/>"), "integer", "NEVER CALCULATED"),
        (holding(45_355, "General"), "date", "known form"),
        (holding(60, "yyyy-mm-dd"), "date", "NO DATE"),
        (holding(1e300, "yyyy-mm-dd"), "date", "NO DATE"),
    ];
    for (bytes, ty, words) in cases {
        assert_refused(read(&format!("v {ty}"), &bytes, "{}"), words);
    }
}

#[test]
fn a_table_is_found_below_titles_and_faults_name_the_sheets_row() {
    let bytes = workbook(|sheet| {
        sheet.write(0, 1, "Sales\nof 2024").unwrap().write_row(2, 1, ["Full\nName", "n", "odd"]).unwrap();
        sheet.write(3, 1, "Ann").unwrap().write(3, 2, 1).unwrap();
        sheet.write(5, 1, "Bo").unwrap().write(5, 3, "x").unwrap().write(6, 1, "Total").unwrap();
    });
    for options in [r#"{"totalsRow": "skip"}"#, r#"{"totalsRow": "skip", "headerLine": 3}"#] {
        assert_eq!(read("full_name varchar(9); n integer", &bytes, options).unwrap(), "Ann,1\nBo,\n");
        assert_refused(read("odd integer", &bytes, options), "t.xlsx, row 6, column odd: `x` is not a number");
    }
    let bare = workbook(|sheet| drop(sheet.write_row(1, 2, [1, 2]).unwrap().write_row(3, 2, [3, 4])));
    assert_eq!(read("a integer; b integer", &bare, r#"{"header": false}"#).unwrap(), "1,2\n3,4\n");
    let keeping = r#"{"header": false, "blankRows": "keep"}"#;
    assert_eq!(read("a integer; b integer", &bare, keeping).unwrap(), "1,2\n,\n3,4\n");
}

#[test]
fn of_several_sheets_the_owner_chooses() {
    let sheets = |hidden: bool| {
        let mut workbook = Workbook::new();
        workbook.add_worksheet().set_name("Empty").unwrap();
        workbook
            .add_worksheet()
            .set_name("Summary")
            .unwrap()
            .set_hidden(hidden)
            .write_column(0, 0, ["v", "1"])
            .unwrap();
        workbook.add_worksheet().set_name("Rows").unwrap().write_column(0, 0, ["v", "2"]).unwrap();
        workbook.save_to_buffer().unwrap()
    };
    assert_eq!(read("v integer", &sheets(true), "{}").unwrap(), "2\n");
    assert_eq!(read("v integer", &sheets(true), r#"{"sheet": "summary"}"#).unwrap(), "1\n");
    assert_refused(read("v integer", &sheets(false), "{}"), "set `csv.sheet` to one of `Empty`, `Summary`, `Rows`");
    assert_refused(read("v integer", &sheets(false), r#"{"sheet": "Row"}"#), "no such sheet");
    assert_refused(read("v integer", &sheets(false), r#"{"sheet": "Empty"}"#), "the sheet is empty");
}

#[test]
fn a_cut_or_damaged_workbook_gives_its_own_rows_or_none() {
    let bytes = holding(7, "0");
    for length in (0..bytes.len()).step_by(37) {
        assert_refused(read("v integer", &bytes[..length], "{}"), "cut short or damaged");
    }
    for at in (0..bytes.len()).step_by(11) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x2d;
        assert!(read("v integer", &damaged, "{}").ok().is_none_or(|rows| rows == "7\n"), "{at}");
    }
    let half_a_sheet =
        edited(&bytes, SHEET, CompressionMethod::Stored, |text| text.split("</sheetData>").next().unwrap().into());
    assert_refused(read("v integer", &half_a_sheet, "{}"), "cut short or damaged");
    assert_refused(read("v integer", b"\xd0\xcf\x11\xe0", "{}"), "has a password");
}

#[test]
fn the_size_that_a_sheet_claims_is_not_believed() {
    assert_eq!(read("v integer", &with(SHEET, "A1:A2", "A1:XFD1048576"), "{}").unwrap(), "7\n");
    let strings = with("xl/sharedStrings.xml", "uniqueCount=\"1\"", "uniqueCount=\"999999999999\"");
    assert_eq!(read("v integer", &strings, "{}").unwrap(), "7\n");
    for (place, words) in [("XFD1048576", "delete what lies outside"), ("A4294967295", "damaged"), ("A1", "damaged")] {
        assert_refused(read("v integer", &with(SHEET, "r=\"A2\"", &format!("r=\"{place}\"")), "{}"), words);
    }
}

#[test]
fn a_workbook_that_would_grow_without_bound_is_refused() {
    let strings = |more: &str| with("xl/sharedStrings.xml", "</sst>", &format!("{more}</sst>"));
    let text = |length| format!("<si><t>{}</t></si>", "x".repeat(length));
    let long_style = with("xl/styles.xml", "0.0000", &"0".repeat(900_000));
    let many_styles = edited(&long_style, "xl/styles.xml", CompressionMethod::Deflated, |text| {
        text.replace("</cellXfs>", &("<xf numFmtId=\"164\"/>".repeat(10_000) + "</cellXfs>"))
    });
    let wide_row = edited(&strings(&text(900_000)), SHEET, CompressionMethod::Deflated, |text| {
        text.replace("</sheetData>", &format!("<row>{}</row></sheetData>", "<c t=\"s\"><v>1</v></c>".repeat(10_000)))
    });
    for (bytes, words) in [
        (strings(&text(30_000).repeat(600)), "it unpacks to over 16 MiB"),
        (strings(&text(2 << 20)), "a cell or a tag has over 1 MiB"),
        (many_styles, "its strings and styles need over 512 MiB"),
        (wide_row, "its cells hold too much text"),
    ] {
        assert!(bytes.len() < 100_000);
        assert_refused(read("v integer", &bytes, "{}"), words);
    }
}
