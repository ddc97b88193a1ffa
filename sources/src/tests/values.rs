//! The spellings of values, and the facts that they must keep.

use conclave_compiler::Type;

use super::{assert_refused, read, read_with, table};

/// Reads `cells` as the column of one file, and joins the values with `|`.
pub fn values_in(delimiter: char, ty: &str, cells: &[&str], options: &str) -> Result<String, String> {
    let rows: String = cells.iter().map(|cell| format!("\"{cell}\"{delimiter}x\n")).collect();
    let values = read_with(&table(&format!("v {ty}")), format!("v{delimiter}other\n{rows}"), options)?;
    Ok(values.lines().collect::<Vec<_>>().join("|"))
}

pub fn values(ty: &str, cells: &[&str]) -> Result<String, String> {
    values_in(',', ty, cells, "{}")
}

#[test]
fn each_spelling_gives_its_exact_value() {
    let nines = "9".repeat(38);
    let cases: [(&str, &[&str], &str); 13] = [
        ("smallint", &["-32768", "+7", "007", "12.0", "1e3", " 4 ", "1,200"], "-32768|7|7|12|1000|4|1200"),
        ("bigint", &["-9223372036854775808", "1 234", "1'234", "12,34,567"], "-9223372036854775808|1234|1234|1234567"),
        ("integer", &["NA", "n/a", "NULL", "#N/A", r"\N", "", "1"], "||||||1"),
        ("decimal(9,2)", &["1,234.5", "(2)", "3-", "−.5", "1.2E-1", "7.500"], "1234.50|-2.00|-3.00|-0.50|0.12|7.50"),
        ("decimal(9,2)", &["1.234", "1.234,5", "0,25", "1\u{a0}000,5"], "1234.00|1234.50|0.25|1000.50"),
        ("decimal(9,3)", &["1.234", "22.500"], "1.234|22.500"),
        ("decimal(38,0)", &[&nines], &nines),
        ("decimal(38,30)", &["1.5"], "1.500000000000000000000000000000"),
        ("boolean", &["TRUE", "f", "Yes", "n", "1", "0", "NA"], "true|false|true|false|true|false|"),
        (
            "date",
            &["2024/3/4", "20240304", "4 Mar 2024", "March 4, 2024", "2024-03-04 00:00"],
            &["2024-03-04"; 5].join("|"),
        ),
        ("date", &["03/04/2024", "31.01.2024", "0001-01-01"], "2024-04-03|2024-01-31|0001-01-01"),
        ("timestamp", &["3/4/2024 12:05 AM", "1/31/2024 1:00:01 pm"], "2024-03-04 00:05:00|2024-01-31 13:00:01"),
        (
            "timestamp",
            &["2024-03-04T10:00:00.25", "2024-03-04T10:00:00.123456000Z"],
            "2024-03-04 10:00:00.250|2024-03-04 10:00:00.123456",
        ),
    ];
    for (ty, cells, expected) in cases {
        assert_eq!(values(ty, cells).as_deref(), Ok(expected), "{cells:?}");
    }
    assert_eq!(read("v decimal(3,1)", "v\n1,5\n").unwrap(), "1.5\n");
}

#[test]
fn nothing_is_rounded_cut_or_wrapped() {
    let cases = [
        ("smallint", "32768", "does not fit smallint"),
        ("bigint", "9223372036854775808", "does not fit bigint"),
        ("bigint", "1e9999", "does not fit bigint"),
        ("bigint", "1.23457E+11", "a spreadsheet has rounded"),
        ("integer", "1.5", "more fractional digits"),
        ("integer", "1,23,4", "not a number"),
        ("integer", "-", "not a number"),
        ("integer", "5 kg", "not a number"),
        ("decimal(4,2)", "NaN", "not a number"),
        ("decimal(4,2)", "1.005", "more fractional digits"),
        ("decimal(4,2)", "100", "does not fit decimal(4,2)"),
        ("boolean", "2", "neither true nor false"),
        ("date", "2023-02-29", "not a day of the calendar"),
        ("date", "0000-12-31", "does not fit date"),
        ("date", "2024-03-04 10:00:00", "has a time of day"),
        ("date", "13/04/24", "year of two digits"),
        ("date", "45355", "known form"),
        ("timestamp", "2024-03-04 24:00:00", "not a time of day"),
        ("timestamp", "2024-03-04 10:00:00.0000001", "finer than a microsecond"),
        ("timestamp", "2024-03-04T10:00:00+2:0", "offset from UTC"),
        ("varchar(2)", "abc", "longer than varchar(2)"),
        ("varchar(9)", "a\0", "NUL character"),
    ];
    for (ty, cell, words) in cases {
        assert_refused(values(ty, &[cell]), words);
    }
    assert_eq!(values("varchar(2)", &["日本"]).unwrap(), "日本");
}

#[test]
fn what_a_file_never_settles_needs_its_option() {
    let cases = [
        (',', "date", "03/04/2024", "dateOrder", "dayFirst", "2024-04-03"),
        (',', "date", "03/04/2024", "dateOrder", "monthFirst", "2024-03-04"),
        (',', "decimal(9,3)", "1,234", "decimalMark", "point", "1234.000"),
        (',', "integer", "1.000", "decimalMark", "comma", "1000"),
        (';', "decimal(9,3)", "1.234", "decimalMark", "point", "1.234"),
        ('\t', "decimal(9,2)", "1.200", "decimalMark", "comma", "1200.00"),
    ];
    for (delimiter, ty, cell, option, value, expected) in cases {
        assert_refused(values_in(delimiter, ty, &[cell], "{}"), &format!("`csv.{option}`"));
        assert_eq!(values_in(delimiter, ty, &[cell], &format!(r#"{{"{option}": "{value}"}}"#)).unwrap(), expected);
    }
    assert_refused(values("date", &["13/01/2024", "01/13/2024"]), "both day-first and month-first");
    assert_refused(values("decimal(9,2)", &["1.5", "2,5"]), "both decimal points and decimal commas");
    assert_refused(values("decimal(9,2)", &["2,5", "1.5"]), "both decimal points and decimal commas");
    assert_refused(values_in(',', "decimal(9,2)", &["1.5"], r#"{"decimalMark": "comma"}"#), "`csv.decimalMark`");
}

#[test]
fn a_false_fact_is_an_error_at_its_line() {
    let mut table = table("n decimal(5,1); s varchar(5)");
    (table.columns[0].min, table.columns[0].max) = (Some(1), Some(9));
    table.columns[1].nullable = false;
    table.columns[1].ty = Type::Varchar { length: 5, ascii: true };
    table.columns[1].values = Some(vec!["a".into(), "b".into()]);
    let with = |row: &str| read_with(&table, format!("n,s\n1,a\n,a\n9,b\n{row}"), "{}");
    assert_eq!(with("").unwrap(), "1.0,a\n,a\n9.0,b\n");
    assert_refused(with("0.9,a"), "line 5, column n: `0.9` is below `min: 1`");
    assert_refused(with("9.1,a"), "line 5, column n: `9.1` is above `max: 9`");
    assert_refused(with("1,"), "line 5, column s: the value is missing");
    assert_refused(with("1,é"), "line 5, column s: `é` is not ASCII");
    assert_refused(with("1,c"), "line 5, column s: `c` is not among");
}
