use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::{ArrayRef, Int32Array, RecordBatch};
use conclave_compiler::{Options, compile};
use conclave_crds::{ConclaveQuery, from_yaml};
use datafusion::error::DataFusionError;
use futures::stream;

use crate::engine::{prepare, threads};
use crate::streamed::streamed;

/// How often `b` reads its own table, whose key the plan rests on.
fn scans(protect: &str) -> usize {
    let yaml = format!(
        "{{apiVersion: conclave.dev/v1alpha1, kind: ConclaveQuery, metadata: {{name: q}}, spec: {{parties: [a, b],
          tables: [{{name: t, owners: [a], {protect} columns: [{{name: id, type: integer}}]}},
            {{name: u, owners: [b], columns: [{{name: id, type: integer, unique: true}}]}}],
          outputs: [{{name: o, to: [b], sql: 'SELECT count(*) FROM t JOIN u USING (id)'}}]}}}}"
    );
    let plan = compile(&from_yaml::<ConclaveQuery>(&yaml).unwrap().spec, &Options::default()).unwrap();
    let rows = RecordBatch::try_from_iter([("id", Arc::new(Int32Array::from(vec![1, 2])) as ArrayRef)]).unwrap();
    let (schema, scans) = (rows.schema(), Arc::new(AtomicUsize::new(0)));
    let counted = scans.clone();
    let scan = move |_| {
        counted.fetch_add(1, Ordering::Relaxed);
        stream::iter([Ok::<_, DataFusionError>(rows.clone())])
    };
    let (tables, folder) = ([("u".into(), streamed(&schema, [scan]).unwrap())].into(), tempfile::tempdir().unwrap());
    threads().unwrap().block_on(prepare(&plan, "b", &tables, folder.path())).unwrap();
    scans.load(Ordering::Relaxed)
}

#[test]
fn a_key_that_guards_anothers_people_is_checked_in_the_rows_that_are_shared() {
    assert!(scans("") > 1);
    assert_eq!(scans("protect: {unit: id},"), 1);
}
