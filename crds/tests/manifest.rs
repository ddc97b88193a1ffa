//! The chart's CRDs are the ones that the types give.

use std::{env, fs};

#[test]
fn the_charts_crds_are_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../charts/conclave/templates/crds.yaml");
    let generated = conclave_crds::chart_template();
    if env::var_os("UPDATE_CRDS").is_some() {
        fs::write(path, &generated).unwrap();
    }
    let fix = "UPDATE_CRDS=1 cargo test --workspace --test manifest";
    assert!(fs::read_to_string(path).unwrap() == generated, "{path} is stale; run `{fix}`");
}
