//! Each everyday query, with every table protected, in each of the three forms.

use conclave_conformance::analyst::{Query, queries};
use conclave_crds::{Bounds, NoiseSpec, ProtectSpec};

use crate::query::plan;

/// Nothing if the query is accepted, and else the first clause of its refusal.
fn verdict(query: &Query, min_group_size: Option<u64>, noise: Option<NoiseSpec>) -> Option<String> {
    let mut spec = query.spec(None).unwrap();
    spec.null_on_error = true;
    for table in &mut spec.tables {
        let unit =
            ["hem", "iban", "src"].into_iter().find(|unit| table.columns.iter().any(|column| column.name == *unit));
        table.protect = Some(ProtectSpec { unit: unit.unwrap().into(), min_group_size, ..ProtectSpec::default() });
        // A `unique` across owners could fail, and `maxRepeats` bounds the same joins.
        for column in table.columns.iter_mut().filter(|column| table.owners.len() > 1 && column.unique) {
            (column.unique, column.max_repeats) = (false, Some(1));
        }
    }
    spec.outputs[0].noise = noise;
    // As the refusal says. Orders with no number would otherwise share a partition.
    spec.outputs[0].sql = query.sql.replace("PARTITION BY o.order_id", "PARTITION BY o.hem, o.order_id");
    loop {
        let refusal = plan(&spec).err()?.to_string();
        let unbounded = refusal.split_once("add `").and_then(|(_, rest)| rest.split_once(": [low, high]"));
        match (unbounded, &mut spec.outputs[0].noise) {
            (Some((column, _)), Some(noise)) => noise.bounds.insert(column.into(), Bounds(vec![0.into(), 9.into()])),
            _ => return Some(refusal.splitn(2, ": ").last()?.split([';', '\n']).next()?.chars().take(150).collect()),
        };
    }
}

#[test]
fn each_is_accepted_in_some_form_or_refused_with_a_reason() {
    let noise = NoiseSpec { epsilon: "1".into(), delta: Some("1e-6".into()), ..NoiseSpec::default() };
    let line = |query: &Query| {
        let verdicts =
            [verdict(query, None, None), verdict(query, Some(10), None), verdict(query, None, Some(noise.clone()))];
        let forms = ["aggregates", "threshold", "noise"].iter().zip(&verdicts).filter(|(_, verdict)| verdict.is_none());
        match Vec::from_iter(forms.map(|(form, _)| *form)).join(", ") {
            accepted if accepted.is_empty() => {
                format!("{} refused: {}\n", query.name, verdicts[0].as_deref().unwrap_or(""))
            }
            accepted => format!("{} {accepted}\n", query.name),
        }
    };
    insta::assert_snapshot!(queries().iter().map(line).collect::<String>());
}
