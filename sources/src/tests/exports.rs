//! What databases, data frames and accounting programs write into CSV files.

use super::values::{values, values_in};
use super::{assert_refused, folder, read, read_rounded, read_with, shown, table};
use crate::warnings;

#[test]
fn a_time_with_an_offset_is_brought_to_utc() {
    let spellings = [
        "2024-03-04 15:30:00+02",
        "2024-03-04T08:30:00-05:00",
        "2024-03-04 19:00:00 +0530",
        "2024-03-05 01:30+12:00",
        "4 Mar 2024 2:30 PM +01:00",
        "2024-03-04 14:23:28+00:53:28",
        "2024-03-04 13:30:00-00:00",
    ];
    assert_eq!(values("timestamp", &spellings).unwrap(), ["2024-03-04 13:30:00"; 7].join("|"));
    for (cell, words) in [
        ("2024-03-04 15:30+16:00", "offset from UTC"),
        ("2024-03-04 15:30+02:60", "offset from UTC"),
        ("2024-03-04 15:30 CST", "known form"),
        ("2024-03-04 15:30 €", "known form"),
        ("9999-12-31 23:30-02", "does not fit timestamp"),
    ] {
        assert_refused(values("timestamp", &[cell]), words);
    }
}

#[test]
fn a_time_with_no_offset_is_in_the_owners_zone() {
    let in_berlin = |ty, cell| values_in(',', ty, &[cell], r#"{"timeZone": "Europe/Berlin"}"#);
    for (cell, utc) in [
        ("2024-01-15 12:00:00", "2024-01-15 11:00:00"),
        ("15 July 2024 12:00", "2024-07-15 10:00:00"),
        ("2024-07-15", "2024-07-14 22:00:00"),
        ("2024-07-15 12:00:00Z", "2024-07-15 12:00:00"),
        ("2024-10-27 02:30:00+01", "2024-10-27 01:30:00"),
        ("2024-03-31 03:00:00", "2024-03-31 01:00:00"),
        ("2500-07-15 12:00:00", "2500-07-15 10:00:00"),
    ] {
        assert_eq!(in_berlin("timestamp", cell).as_deref(), Ok(utc));
    }
    assert_eq!(in_berlin("date", "15 July 2024").unwrap(), "2024-07-15");
    assert_refused(in_berlin("timestamp", "2024-03-31 02:30:00"), "never came in Europe/Berlin");
    assert_refused(in_berlin("timestamp", "2024-10-27 02:30:00"), "came twice in Europe/Berlin");
    assert_refused(values_in(',', "date", &[], r#"{"timeZone": "Europe/Berln"}"#), "did you mean `Europe/Berlin`");
}

#[test]
fn a_column_may_have_one_currency() {
    let dollars = ["$1,200.50", "-$5", "$-5", "($5)", "$ (5.00)", "0"];
    assert_eq!(values("decimal(9,2)", &dollars).unwrap(), "1200.50|-5.00|-5.00|-5.00|-5.00|0.00");
    assert_eq!(values("decimal(9,2)", &["1.200,50\u{a0}€", "-3€"]).unwrap(), "1200.50|-3.00");
    assert_eq!(values("integer", &["R$ 7"]).unwrap(), "7");
    for cells in [["$1", "€1"], ["US$1", "CA$1"], ["$1", "A$1"]] {
        assert_refused(values("integer", &cells), "convert them to one currency");
    }
    for cell in ["$", "$$5", "$5€", "1$5", "-$-5", "5¢", "EUR 5"] {
        assert_refused(values("integer", &[cell]), "is not a number");
    }
    assert_eq!(read("a integer; b integer", "a,b\n$1,£2\n").unwrap(), "1,2\n");
    let files = folder(&[("a.csv", "v\n$1\n"), ("b.csv", "v\n£1\n")]);
    assert_refused(shown(&table("v integer"), files.path(), Default::default()), "one currency");
}

#[test]
fn a_float_that_cannot_hold_every_whole_number_is_no_id() {
    for ty in ["bigint", "decimal(20,0)"] {
        for cell in ["1.2345678901234568e+17", "9123456789012344.0", "-9007199254740992.0", "1e16"] {
            assert_refused(values(ty, &[cell]), "too large to hold every whole number");
            assert_refused(read_rounded(&format!("v {ty}"), format!("v\n{cell}\n")), "every whole number");
        }
        let whole = ["9007199254740991.0", "9123456789012345", "9,123,456,789,012,345"];
        assert_eq!(values(ty, &whole).unwrap(), "9007199254740991|9123456789012345|9123456789012345");
    }
}

#[test]
fn numbers_are_rounded_on_request_with_halves_away_from_zero() {
    let file = "v\n0.30000000000000004\n1.0050\n-1.0050\n0.005\n0.0049\n-0.0004\n5e-999\n9.9949\n";
    assert_refused(read("v decimal(3,2)", file), "`round: true`");
    assert_eq!(read_rounded("v decimal(3,2)", file).unwrap(), "0.30\n1.01\n-1.01\n0.01\n0.00\n0.00\n0.00\n9.99\n");
    assert_eq!(read_rounded("v integer", format!("v\n2.5\n-0.5\n0.{}\n", "3".repeat(99))).unwrap(), "3\n-1\n0\n");
    assert_refused(read_rounded("v decimal(3,2)", "v\n9.9950\n"), "does not fit decimal(3,2)");
    assert_refused(read_rounded("v integer", "v\tw\n1,234\tx\n"), "`csv.decimalMark`");
}

#[test]
fn a_bare_na_is_null_where_its_column_has_all_text_in_quotes() {
    for (file, rows) in [
        ("\"id\",\"v\"\n\"p1\",1\nNA,2\n\"NA\",3\n", "p1\n\nNA\n"),
        ("\"id\",\"v\"\n17,1\nNA,2\n", "17\n\n"),
        ("id,v\n\"p1\",1\nNA,2\n", "p1\n\n"),
        ("id,v\n\"a,b\",1\nNA,2\n", "\"a,b\"\nNA\n"),
        ("\"id\",\"v\"\nDE,1\nNA,2\n", "DE\nNA\n"),
        ("id,v\n\\N,1\n\"\\N\",2\nNULL,3\n", "\n\"\\N\"\nNULL\n"),
        // Another column has no say, either way.
        ("id,v\nNA,\"a\"\n", "NA\n"),
        ("id,v\n\"p1\",a\nNA,b\n", "p1\n\n"),
    ] {
        assert_eq!(read("id varchar(9)", file).as_deref(), Ok(rows), "{file}");
    }
}

#[test]
fn a_repeated_word_for_null_warns_and_one_alone_does_not() {
    let warnings_of = |files: &[(&str, &str)], options: &str| {
        let files = folder(files);
        shown(&table("id varchar(9)"), files.path(), serde_json::from_str(options).unwrap()).unwrap();
        let place = format!("{}, column id", files.path().display());
        warnings::given().iter().filter(|warning| warning.starts_with(&place)).count()
    };
    assert_eq!(warnings_of(&[("a.csv", "id\nNA\nNULL\nDE\n")], "{}"), 0);
    assert_eq!(warnings_of(&[("a.csv", "id\nNA\nNA\nNA\nNULL\n\"NULL\"\nDE\n")], "{}"), 2);
    assert_eq!(warnings_of(&[("a.csv", "id\nNA\n"), ("b.csv", "id\nNA\n")], "{}"), 1);
    assert_eq!(warnings_of(&[("a.csv", "id\nNA\nNA\nDE\n")], r#"{"nulls": ["NA"]}"#), 0);
}

#[test]
fn a_data_frames_index_is_passed_over() {
    for file in [
        ",id,v\n0,k1,5\n1,k2,6\n",
        "\"\",\"id\",\"v\"\n\"1\",\"k1\",5\n\"2\",\"k2\",6\n",
        "\"id\",\"v\"\n\"1\",\"k1\",5\n\"7\",\"k2\",6\n",
        "\"id\"\t\"v\"\n\"1\"\t\"k1\"\t5\n\"2\"\t\"k2\"\t6\n",
    ] {
        assert_eq!(read("id varchar(9); v integer", file).as_deref(), Ok("k1,5\nk2,6\n"), "{file}");
    }
    assert_eq!(read("id integer; v integer", "\"id\",\"v\"\n\"1\",5,\n").unwrap(), "1,5\n");
    assert_refused(read("id integer; v integer", "id,v\n1,1,5\n2,2,5\n"), "the row has 3 cells, not 2");
}

#[test]
fn without_a_header_the_columns_are_in_their_declared_order() {
    let headerless = |columns, file| read_with(&table(columns), file, r#"{"header": false}"#);
    for file in ["a,1\nb,2\n", "\u{feff}a;1\r\nb;2\r\n", "sep=:\na:1\nb:2", "a|1|\nb|2|\n"] {
        assert_eq!(headerless("id varchar(9); v integer", file).as_deref(), Ok("a,1\nb,2\n"), "{file}");
    }
    assert_eq!(headerless("a varchar(1); b varchar(1)", "a,b\na,b\n").unwrap(), "a,b\na,b\n");
    assert_refused(headerless("v integer", "1\nx\n"), "line 2, column v");
    assert_refused(headerless("id varchar(9)", "a,1\n"), "line 1 has 2 cells, and 1 columns are declared");
    assert_refused(headerless("id varchar(9); v integer", "a;1,5\n"), "set `csv.delimiter`");
    assert_refused(read("id varchar(9); v integer", "a,1\nb,2\n"), "set `csv.header` to false");

    let (files, options) = (folder(&[("year=2024/a.csv", "7\n")]), serde_json::from_str(r#"{"header": false}"#));
    assert_eq!(shown(&table("year integer; v integer"), files.path(), options.unwrap()).unwrap(), "2024,7\n");
}
