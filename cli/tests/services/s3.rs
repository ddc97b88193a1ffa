//! Sources and results in S3.

use std::fs;
use std::path::PathBuf;

use crate::case::{Case, names};
use crate::relay::answering;
use crate::servers::{authority, folder, fresh_name, host, port, variable};

/// The server keeps a bucket as a folder.
pub struct Bucket(String);

impl Bucket {
    pub fn new() -> Self {
        let bucket = Self(fresh_name());
        fs::create_dir(bucket.path("")).unwrap();
        bucket
    }

    fn path(&self, key: &str) -> PathBuf {
        folder().join("s3").join(&self.0).join(key)
    }

    pub fn put(&self, key: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(key).parent().unwrap()).unwrap();
        fs::write(self.path(key), content).unwrap();
    }

    /// A place in it, as YAML.
    pub fn at(&self, path: &str) -> String {
        let endpoint = format!("https://{}:{}", host(), port("S3_PORT"));
        format!("{{bucket: {}, path: {path:?}, endpoint: {endpoint:?}, secretName: login, {}}}", self.0, authority())
    }

    /// The same with no TLS, at another port.
    pub fn plainly_at(&self, path: &str, port: u16) -> String {
        format!("{{bucket: {}, path: {path:?}, endpoint: 'http://{}:{port}', secretName: login}}", self.0, host())
    }

    /// The output `o` that a case has stored below `r`.
    pub fn result(&self, case: &Case) -> String {
        fs::read_to_string(self.path(&format!("r/q/{}/o.csv", case.outline()["digest"].as_str().unwrap()))).unwrap()
    }
}

pub fn summing(source: &str) -> Case {
    let case = Case::market();
    case.ask("{name: n, type: bigint}", "SELECT count(*) AS c, sum(n) AS s FROM trips");
    case.bind("cabs-a", &format!("s3: {source}"), "");
    case
}

/// The numbers below `rows`, each in a row of a kilobyte.
pub fn long_file(rows: u64) -> String {
    let filler = "x".repeat(1000);
    (0..rows).fold("n,filler\n".to_owned(), |csv, n| csv + &format!("{n},{filler}\n"))
}

#[test]
fn a_folder_is_read_past_the_first_page_of_its_listing() {
    let bucket = Bucket::new();
    (0..1100).for_each(|index| bucket.put(&format!("a b+é/_left-out-{index}"), "n\n1000\n"));
    bucket.put("a b+é/city=S%C3%A3o/one.csv", "n\n1\n");
    bucket.put("a b+é/city=Oslo/two.tsv", "N\tm\r\n2\t0\r\n");
    bucket.put("a b+é-other/city=Oslo/three.csv", "n\n4\n");
    let case = summing(&bucket.at("a b+é/"));
    case.ask("{name: n, type: bigint}, {name: city, type: varchar(9)}", "SELECT * FROM trips ORDER BY n");
    assert_eq!(case.answer(), "n,city\n1,São\n2,Oslo\n");
}

#[test]
fn results_are_stored_as_parquet_that_reads_back() {
    let bucket = Bucket::new();
    bucket.put("long.csv", long_file(3000));
    let case = summing(&bucket.at("long.csv"));
    case.ask("{name: n, type: bigint}", "SELECT n FROM trips");
    let results = format!("results: {{s3: {}, format: parquet}}", bucket.at("results"));
    case.bind("cabs-a", &format!("s3: {}", bucket.at("long.csv")), &results);
    case.answer();
    let run = format!("results/q/{}", case.outline()["digest"].as_str().unwrap());
    assert_eq!(names(&bucket.path(&run)), ["_SUCCESS", "o.parquet"]);
    assert_eq!(summing(&bucket.at(&run)).answer(), "c,s\n3000,4498500\n");

    case.edit(
        "data/cabs-a/party.yaml",
        &format!("results: {{s3: {{bucket: {}", bucket.0),
        "results: {s3: {bucket: gone",
    );
    case.is_refused("no such bucket");
}

#[test]
fn a_result_that_is_larger_than_one_part_arrives_whole() {
    const PART_BYTES: usize = 16 << 20;
    let case = Case::market();
    // A column with one possible value costs the engine nothing, however long it is in the file.
    let text = "x".repeat(1000);
    case.write("data/cabs-a/trips.csv", long_file(20_000));
    let columns = format!("{{name: n, type: integer}}, {{name: filler, type: varchar(1000), values: [{text}]}}");
    case.ask(&columns, "SELECT * FROM trips ORDER BY n");
    for (bucket, has_lock) in [(Bucket::new(), false), (Bucket::new(), true)] {
        let place = if has_lock { bucket.plainly_at("r", with_object_lock()) } else { bucket.at("r") };
        case.bind("cabs-a", "volume: {claimName: c, path: trips.csv}", &format!("results: {{s3: {place}}}"));
        case.answer();
        let stored = bucket.result(&case);
        assert!(stored.len() > PART_BYTES && stored == long_file(20_000));
    }
}

/// A port at which the server refuses an upload with no checksum, as Amazon's does for a bucket with Object Lock.
fn with_object_lock() -> u16 {
    let refusal = "<Error><Code>InvalidRequest</Code><Message>Content-MD5 OR x-amz-checksum- HTTP header is required \
        for Put Object requests with Object Lock parameters</Message></Error>";
    answering(port("S3_PLAIN_PORT"), move |head| {
        (head.starts_with("put ") && !head.contains("\nx-amz-checksum-")).then_some((400, refusal))
    })
}

#[test]
fn a_checksum_goes_only_to_a_bucket_that_needs_one() {
    let refusal = (501, "<Error><Code>NotImplemented</Code></Error>");
    let with_none = answering(port("S3_PLAIN_PORT"), move |head| head.contains("x-amz-checksum-").then_some(refusal));
    for port in [with_object_lock(), with_none] {
        let (case, bucket) = (summing(""), Bucket::new());
        case.write("data/cabs-a/trips.csv", "n\n7\n");
        let results = format!("results: {{s3: {}}}", bucket.plainly_at("r", port));
        case.bind("cabs-a", "volume: {claimName: c, path: trips.csv}", &results);
        assert_eq!(case.answer(), bucket.result(&case));
    }
}

#[test]
fn objects_that_were_never_committed_are_left_out() {
    let bucket = Bucket::new();
    for (name, n) in [("stream/k=1/a", 1), ("stream/k=1/b", 2), ("job/part-0-tid-5-a", 4), ("job/part-0-tid-6-a", 8)] {
        bucket.put(&format!("t/{name}.csv"), format!("n\n{n}\n"));
    }
    bucket.put("t/stream/_spark_metadata/0", "v1\n{\"path\":\"s3a://b/t/stream/k=1/a.csv\",\"action\":\"add\"}");
    bucket.put("t/job/_committed_5", r#"{"added":["part-0-tid-5-a.csv"],"removed":[]}"#);
    bucket.put("t/job/_started_6", "");
    bucket.put("t/new/a.csv", "n\n16\n");
    bucket.put("t/new/_spark_metadata/.0.tmp", "");
    assert_eq!(summing(&bucket.at("t")).answer(), "c,s\n2,5\n");
    summing(&bucket.at("t/stream/k=1")).is_refused("name the whole table");
}

#[test]
fn the_environments_credentials_are_used_only_when_the_binding_asks() {
    let bucket = Bucket::new();
    bucket.put("t.csv", "n\n7\n");
    let case = summing(&bucket.at("t.csv"));
    fs::remove_dir_all(case.path("data/cabs-a/secrets")).unwrap();
    let run = || {
        let keys = [("AWS_ACCESS_KEY_ID", "tester".into()), ("AWS_SECRET_ACCESS_KEY", variable("SERVICES_PASSWORD"))];
        case.command("run query.yaml --out out").envs(keys).output().unwrap()
    };
    assert!(String::from_utf8_lossy(&run().stderr).contains("needs the key `AWS_ACCESS_KEY_ID`"));
    case.edit("data/cabs-a/party.yaml", "secretName: login", "workloadIdentity: {serviceAccountName: reader}");
    assert!(run().status.success());
    assert_eq!(case.read("out/cabs-a/o.csv"), "c,s\n1,7\n");
}

#[test]
fn each_fault_is_named() {
    let bucket = Bucket::new();
    bucket.put("long.csv", long_file(3000));
    bucket.put("other.csv", "m\n1\n");
    bucket.put("empty/_SUCCESS", "");
    bucket.put("cut.csv.gz", b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xcb\xe3\x32");
    summing(&bucket.at("absent.csv")).is_refused("no such object");
    summing(&bucket.at("empty")).is_refused("no data file");
    summing(&bucket.at("other.csv")).is_refused("no such column");
    summing(&bucket.at("cut.csv.gz")).is_refused("gzip data is cut short");
    summing(&Bucket("absent".into()).at("long.csv")).is_refused("no such bucket");
    let place = bucket.at("long.csv");
    summing(&place.replace(&authority(), "")).is_refused("`caBundle`");
    let case = summing(&place);
    case.secret("cabs-a", &["AWS_SECRET_ACCESS_KEY"], "mistaken");
    case.is_refused("the credentials are wrong");
}
