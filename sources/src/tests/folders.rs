//! Folders of files, and the choice of columns.

use std::fs;

use conclave_job::{FailureKind, TableSource};
use datafusion::prelude::SessionContext;

use super::{assert_refused, folder, scan, shown, table};
use crate::{Databases, Fault, Request};

#[test]
fn each_file_has_its_own_form_and_its_folders_values() {
    let folder = folder(&[
        ("year=2023/city=S%C3%A3o Paulo/a.csv", "id\n1\n"),
        ("year=2024/city=__HIVE_DEFAULT_PARTITION__/b.TSV", "x\tID\na\t2\n"),
        ("year=2024/city=Oslo/more/c.csv", "id;x\n3;a\n"),
        ("_SUCCESS", ""),
        (".a.csv.crc", "?"),
    ]);
    let rows = shown(&table("id integer; year smallint; city varchar(9)"), folder.path(), Default::default()).unwrap();
    let mut rows: Vec<_> = rows.lines().collect();
    rows.sort();
    assert_eq!(rows, ["1,2023,São Paulo", "2,2024,", "3,2024,Oslo"]);
    assert_refused(shown(&table("city varchar(4)"), folder.path(), Default::default()), "in the folder's name");
}

#[test]
fn a_folder_that_may_hide_or_add_rows_is_refused() {
    let cases: [(&[_], _); 3] = [
        (&[("_SUCCESS", "")], "holds no data file"),
        (&[("a.csv", "id\n1\n"), ("a.csv.bak", "id\n1\n")], "a.csv.bak: this file is not named as CSV"),
        (&[("a.csv", "id\n1\n"), ("_delta_log/0.json", "")], "Delta Lake"),
    ];
    for (files, words) in cases {
        assert_refused(shown(&table("id integer"), folder(files).path(), Default::default()), words);
    }
}

#[test]
fn only_the_columns_asked_for_are_read() {
    let folder = folder(&[("t.csv", "a,b,c\n1,junk,3\n\n4,junk,6\n")]);
    let table = table("a integer; b integer; c bigint");
    let rows = scan(&table, &[2, 0], folder.path(), Default::default()).unwrap();
    assert_eq!(rows.schema().fields().iter().map(|field| field.name()).collect::<Vec<_>>(), ["c", "a"]);
    let rows = scan(&table, &[], folder.path(), Default::default()).unwrap();
    assert_eq!((rows.num_columns(), rows.num_rows()), (0, 2));
}

#[test]
fn only_the_owner_sees_a_path_or_a_value() {
    let folder = folder(&[("secret.csv", "a\nhidden\n")]);
    for (name, kind) in [("secret.csv", FailureKind::InvalidData), ("secret.tsv", FailureKind::SourceUnreadable)] {
        let fault = scan(&table("a integer"), &[0], &folder.path().join(name), Default::default()).unwrap_err();
        let public = format!("{fault} {fault:?} {:?}", fault.public());
        assert!(fault.kind() == kind && !public.contains("secret") && !public.contains("hidden"), "{public}");
        assert!(fault.private().contains(name));
    }
}

#[tokio::test]
async fn a_file_that_changes_between_scans_is_refused() {
    let folder = folder(&[("t.csv", "a\n1\n")]);
    let source = TableSource::files(folder.path());
    let rows = Databases::default().open(Request::new(&table("a integer"), &[]).unwrap(), &source).unwrap();
    let frame = SessionContext::new().read_table(rows).unwrap();
    assert_eq!(frame.clone().count().await.unwrap(), 1);
    fs::write(folder.path().join("t.csv"), "a\n1\n2\n").unwrap();
    assert!(Fault::from(frame.count().await.unwrap_err()).private().contains("changed while"));
}
