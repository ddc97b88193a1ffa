//! The tests that need real servers. `services/run` starts those and runs these, one at a time; plain `cargo test`
//! leaves them out.

#[path = "../cli/case.rs"]
#[expect(dead_code, reason = "the other suite uses the rest")]
mod case;
mod certificates;
mod collector;
mod every_server;
mod large;
mod mysql;
mod outages;
mod postgres;
mod relay;
mod s3;
mod servers;
mod spark;

use crate::case::Case;

#[test]
fn one_query_reads_s3_postgres_and_spark() {
    let case = Case::market();
    let bucket = s3::Bucket::new();
    bucket.put("trips.csv", case.read("data/cabs-a/trips.csv"));
    case.bind("cabs-a", &format!("s3: {}", bucket.at("trips.csv")), "");
    case.bind("cabs-b", &postgres::source(&postgres::trips(&case, "cabs-b")), "");
    case.bind("cabs-c", &spark::trips(&case, "cabs-c"), &spark::engine(servers::port("SPARK_PORT")));
    for party in ["cabs-a", "cabs-b", "cabs-c"] {
        std::fs::remove_file(case.path(&format!("data/{party}/trips.csv"))).unwrap();
    }
    for flags in ["", "--cleartext", "--disable all"] {
        case.gives_the_index(flags);
    }
}
