//! Folders whose writer notes which files count.

use super::{assert_refused, folder, shown, table};

/// The ids in these files, below `path`. A file whose content is [`ROW`] holds its position as its one id.
fn ids(files: &[(&str, &str)], path: &str) -> Result<String, String> {
    let content = |at, content: &str| if content == ROW { format!("id\n{at}\n") } else { content.to_owned() };
    let files: Vec<_> = files.iter().enumerate().map(|(at, (name, given))| (*name, content(at, given))).collect();
    let rows = shown(&table("id integer"), &folder(&files).path().join(path), Default::default())?;
    let mut ids: Vec<_> = rows.lines().collect();
    ids.sort();
    Ok(ids.join(" "))
}

const ROW: &str = "its position";

fn batch(names: &[&str]) -> String {
    let line = |name| format!("\n{{\"path\":\"s3a://elsewhere/t/{name}\",\"size\":5,\"action\":\"add\"}}");
    "v1".to_owned() + &names.iter().map(line).collect::<String>()
}

#[test]
fn only_what_a_stream_has_committed_is_read() {
    let (stale, compact, last) = (batch(&["gone.csv"]), batch(&["k=1/a.csv", "b%20c.csv"]), batch(&["d.csv"]));
    let files = [
        ("t/k=1/a.csv", ROW),
        ("t/b c.csv", ROW),
        ("t/d.csv", ROW),
        ("t/failed.csv", ROW),
        ("beside.csv", ROW),
        ("t/half-written.parquet", "PAR1"),
        ("t/_spark_metadata/8", &stale),
        ("t/_spark_metadata/9.compact", &compact),
        ("t/_spark_metadata/10", &last),
        ("t/_spark_metadata/.11.tmp", "v"),
    ];
    assert_eq!(ids(&files, "t").unwrap(), "0 1 2");
    assert_eq!(ids(&files, "").unwrap(), "0 1 2 4");
    assert_refused(ids(&files, "t/k=1"), "`_spark_metadata` says which files count");
}

#[test]
fn a_stream_that_is_not_whole_is_refused() {
    let (one, two) = (batch(&["a.csv"]), batch(&["a.csv", "b.csv"]));
    for (log, words) in [
        (("_spark_metadata/.0.tmp", ""), "holds no data file"),
        (("_spark_metadata/1", &*one), "batch 0 is missing"),
        (("_spark_metadata/0", &two), "it lists b.csv, which is missing"),
        (("_spark_metadata/0", ""), "line 1 is not"),
        (("_spark_metadata/0", "v2"), "line 1 is not"),
        (("_spark_metadata/0", &one[..20]), "line 2 is not"),
        (("_spark_metadata/18446744073709551615.compact", "v1\n[]"), "line 2 is not"),
    ] {
        assert_refused(ids(&[("a.csv", ROW), log], ""), words);
    }
}

#[test]
fn only_what_databricks_has_committed_and_kept_is_read() {
    let files = [
        ("part-00000-tid-1-vacuumed-markers.csv", ROW),
        ("part-00000-tid-2-replaced.csv", ROW),
        ("part-00000-tid-3-kept.csv", ROW),
        ("part-00000-tid-3-second-try.csv", ROW),
        ("part-00000-tid-4-failed.csv", ROW),
        ("older.csv", ROW),
        ("k=1/older.csv", ROW),
        ("_committed_2", r#"{"added":["part-00000-tid-2-replaced.csv"],"removed":[]}"#),
        ("_started_3", ""),
        (
            "_committed_3",
            r#"{"added":["part-00000-tid-3-kept.csv"],"removed":["part-00000-tid-2-replaced.csv","older.csv"]}"#,
        ),
        ("_started_4", ""),
        ("_committed_vacuum5", r#"{"added":[],"removed":["_committed_1"]}"#),
        ("_committed_notes.txt", "none of its business"),
    ];
    assert_eq!(ids(&files, "").unwrap(), "0 2 6");
}

#[test]
fn a_commit_that_is_half_done_is_refused() {
    let done = ("k=1/_committed_3", r#"{"added":[],"removed":[]}"#);
    assert_refused(ids(&[("a.csv", ROW), done, ("k=2/_started_3", "")], ""), "has committed other folders");
    for marker in ["", "{\"added\":[", "{\"added\":[1],\"removed\":[]}", "[]"] {
        assert_refused(ids(&[("a.csv", ROW), ("_committed_3", marker)], ""), "does not list a job's files");
    }
}

#[test]
fn a_partition_of_a_delta_table_is_refused() {
    assert_refused(ids(&[("y=1/m=2/a.csv", ROW), ("_delta_log/0.json", "")], "y=1/m=2"), "`_delta_log` says");
    assert_eq!(ids(&[("y=1/m=2/a.csv", ROW)], "y=1/m=2").unwrap(), "0");
}
