//! Protected tables.
//!
//! - `shapes`: what may come below a release.
//! - `threshold`, `noise`, `padding`: each trap, and its defence.
//! - `privacy`: the noise's distribution, and the privacy loss that can be measured.
//! - `owners`: an owner's `allow.protect`.
//! - `analyst`: the everyday queries, protected.

mod analyst;
mod noise;
mod owners;
mod padding;
mod privacy;
mod shapes;
mod threshold;

use conclave_conformance::World;
use conclave_crds::QuerySpec;

use crate::query::{all_plans, lines, plan};

/// `t` is protected, and `a` and `b` own it. `u` is not, and `c` owns it and gets the result. `protect` is what follows
/// the unit, and `noise` the output's, if it is not empty.
fn spec(protect: &str, noise: &str, sql: &str) -> QuerySpec {
    let yaml = format!(
        "{{parties: [a, b, c], outputs: [{{name: o, to: [c], sql: later}}], tables: [
          {{name: t, owners: [a, b], protect: {{unit: id, {protect}}}, columns: [
            {{name: id, type: integer}}, {{name: g, type: integer, min: 1, max: 3, nullable: false}},
            {{name: x, type: integer}}]}},
          {{name: u, owners: [c], columns: [{{name: id, type: integer}}, {{name: y, type: integer}}]}}]}}"
    );
    let mut spec: QuerySpec = serde_saphyr::from_str(&yaml).unwrap();
    spec.outputs[0].sql = sql.into();
    spec.outputs[0].noise = (!noise.is_empty()).then(|| serde_saphyr::from_str(&format!("{{{noise}}}")).unwrap());
    spec
}

/// The rows of `t` at `a` and at `b`, and those of `u`, with spaces between them.
fn world([a, b, u]: [&str; 3]) -> World {
    let world = World::new().unwrap();
    for (party, table, header, rows) in [("a", "t", "id,g,x", a), ("b", "t", "id,g,x", b), ("c", "u", "id,y", u)] {
        let csv = rows.split_whitespace().fold(format!("{header}\n"), |csv, row| csv + row + "\n");
        world.put(party, table, &csv).unwrap();
    }
    world
}

/// The sorted result, which must be the same on both backends, with rules and without, and in the clear.
#[track_caller]
fn answer(spec: &QuerySpec, world: &World) -> String {
    let mut all = Vec::new();
    for plan in all_plans(spec) {
        all.push(lines(&world.run(&plan).unwrap(), &spec.outputs[0].to[0], "o"));
    }
    let line =
        |row: &Vec<Option<String>>| Vec::from_iter(row.iter().map(|cell| cell.as_deref().unwrap_or(""))).join(",");
    all.push(world.pooled(&plan(spec).unwrap()).unwrap()["o"][1..].iter().map(line).collect());
    all.iter_mut().for_each(|rows| rows.sort());
    assert!(all.iter().all(|rows| *rows == all[0]), "{all:?}");
    all[0].join(" ")
}

#[track_caller]
fn refusal(spec: &QuerySpec) -> String {
    plan(spec).err().unwrap_or_else(|| panic!("accepted: {}", spec.outputs[0].sql)).to_string()
}

/// Checks that a spec is refused with these words.
#[track_caller]
fn assert_refused(spec: &QuerySpec, words: &str) {
    let refusal = refusal(spec);
    assert!(refusal.contains(words), "{}\n{refusal}", spec.outputs[0].sql);
}
