//! What PostgreSQL, MariaDB and Spark must do alike.

use crate::case::Case;
use crate::servers::port;
use crate::{mysql, postgres, spark};

/// For each server, a case whose `trips` is a view of `select`.
fn viewing(select: &str) -> [Case; 3] {
    [postgres::viewing(select, ""), mysql::viewing(select, ""), spark::viewing(select, "", "", port("SPARK_PORT"))]
}

#[test]
fn numbers_are_rounded_only_on_request_and_before_any_filter() {
    for case in viewing("SELECT 1.005 AS v UNION ALL SELECT -1.005 UNION ALL SELECT 0.994") {
        case.ask("{name: v, type: 'decimal(3,2)'}", "SELECT v FROM trips WHERE v = 1.01 OR v < 1 ORDER BY v");
        case.is_refused("`trips.v` does not match its declaration");
        case.edit("data/cabs-a/party.yaml", "name: trips,", "name: trips, round: true,");
        assert_eq!(case.answer(), "v\n-1.01\n0.99\n1.01\n");
        case.ask("{name: v, type: 'decimal(2,2)'}", "SELECT v FROM trips");
        case.is_refused("does not fit decimal(2,2)");
    }
}

#[test]
fn a_repeated_word_for_null_warns_its_owner() {
    for case in viewing("SELECT 'NA' AS v UNION ALL SELECT 'NA' UNION ALL SELECT 'NULL'") {
        case.ask("{name: v, type: varchar(4)}", "SELECT count(DISTINCT v) FROM trips");
        let ended = case.call("run query.yaml");
        assert!(ended.status == Some(0) && ended.stderr.contains("`NA` is there more than once"), "{}", ended.stderr);
        assert!(!ended.stderr.contains("`NULL` is there"), "{}", ended.stderr);
    }
}
