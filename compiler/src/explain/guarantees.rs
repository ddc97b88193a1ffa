//! What `protect` and `noise` promise each owner, and what the noise costs the recipients, in plain words.

use conclave_crds::{OutputSpec, Spend};
use conclave_exact::laplace::{Draws, Ratio};

use crate::plan::{Guard, Program, Rel, Release, nodes};
use crate::spec::Spec;
use crate::sql::{Expected, Released};
use crate::{ExpectedError, Guarantee, Table, literal};

/// What a release does, after its name.
pub(super) fn guard(release: &Release) -> String {
    match &release.guard {
        Guard::Aggregates => String::new(),
        Guard::Threshold => ", of large groups only".into(),
        Guard::Noise(noise) => {
            let draws = if noise.draws == Draws::One { "one draw" } else { "two draws" };
            let least = noise.selection.as_ref().map(|selection| &selection.least);
            let chosen = least.map(|least| format!(", of the groups whose noised count of people is at least {least}"));
            format!(", with {draws} of noise{}", chosen.unwrap_or_default())
        }
    }
}

fn listed(outputs: &[&OutputSpec]) -> String {
    Vec::from_iter(outputs.iter().map(|output| format!("`{}`", output.name))).join(" and ")
}

fn of_noise(table: &Table, owner: &str, outputs: &[&OutputSpec]) -> Vec<String> {
    let spends = outputs.iter().filter_map(|output| output.noise.as_ref()?.spend().ok());
    let Spend { epsilon, delta } = spends.fold(Spend::default(), |all, next| all + next);
    let factor = match epsilon.roughly().exp() {
        factor if factor < 1e6 => format!("{:.2}", (factor * 100.0).ceil() / 100.0),
        _ => "over a million, which is no protection".into(),
    };
    let but = if delta.is_zero() { String::new() } else { format!(", but for a chance of {delta}") };
    let rows = match table.pad_rows_to {
        Some(rows) => format!("It appears to have {rows} rows. Whether it has more is told exactly."),
        None => {
            "Its row count is outside this: every party learns it exactly, unless the table has `padRowsTo`.".into()
        }
    };
    let promise = format!(
        "Differential privacy for {}, with ε = {epsilon} and δ = {delta} in all: if {owner} took out all rows of any one \
         person, the chance of any result would change by a factor of at most {factor}{but}. That holds whatever a \
         recipient knows or brings. Runs add up. How long a stage takes is outside this.",
        listed(outputs)
    );
    vec![promise, rows]
}

fn of_exact(table: &Table, outputs: &[&OutputSpec]) -> String {
    match table.min_group_size() {
        Some(least) => format!(
            "In {}, each group and each aggregate is of at least {least} people, in rows that its recipient does not \
             own. That prevents accidents. A recipient who sets out to can still work out one person's value, from a \
             difference or with rows of its own, which only `noise` stops.",
            listed(outputs)
        ),
        None => format!(
            "Its rows get to {} only in exact aggregates. A group may still be of one person, which `minGroupSize` or \
             `noise` stops.",
            listed(outputs)
        ),
    }
}

pub(crate) fn guarantees(spec: &Spec, released: &[Released]) -> Vec<Guarantee> {
    let mut all = Vec::new();
    for (table, protect) in spec.tables.iter().filter_map(|table| Some((table, table.protect.as_ref()?))) {
        let reading = spec.outputs.iter().zip(released).filter(|(_, released)| released.uses.contains_key(&table.name));
        let (noised, exact): (Vec<_>, Vec<_>) =
            reading.map(|(output, _)| output).partition(|output| output.noise.is_some());
        for owner in &table.owners {
            let mut what = vec![format!("A person is one value of `{}`.", protect.unit)];
            what.extend((!noised.is_empty()).then(|| of_noise(table, owner, &noised)).into_iter().flatten());
            what.extend((!exact.is_empty()).then(|| of_exact(table, &exact)));
            what.extend(match (noised.is_empty(), exact.is_empty()) {
                (true, true) => Some("No result gives another party anything of it.".into()),
                (false, false) => Some(format!(
                    "With no noise in {}, the query as a whole is not differentially private.",
                    listed(&exact)
                )),
                _ => None,
            });
            all.push(Guarantee { owner: owner.clone(), table: table.name.clone(), what });
        }
    }
    all
}

pub(crate) fn expected_errors(spec: &Spec, program: &Program, released: &[Released]) -> Vec<ExpectedError> {
    let mut all = Vec::new();
    for ((output, declared), released) in program.outputs.iter().zip(&spec.outputs).zip(released) {
        let groups = declared.noise.as_ref().and_then(|noise| noise.max_groups).unwrap_or(1);
        // An owner's release that has stayed under MPC has a second draw.
        let fewest = nodes([&output.rel]).iter().filter_map(Rel::noise).map(|noise| noise.draws).min();
        for Expected { name, is_a_mean, counts_people, ty, scale, draws } in &released.noise {
            let draws = fewest.unwrap_or(*draws).max(*draws);
            let within95 = literal::format(&(scale.reach(draws, &Ratio::new(1, 40)) - 1u8), *ty);
            let places = usize::from(ty.scale()).max(1);
            let standard_deviation = format!("{:.places$}", scale.deviation(draws) / 10f64.powi(ty.scale().into()));
            let what = match is_a_mean {
                true => format!(
                    "off by about {standard_deviation} / n in a group of n people, and by somewhat more near a bound"
                ),
                false => format!("off by about {standard_deviation}, and by at most {within95} in 95 runs of 100"),
            };
            let part = if *counts_people { "counts once" } else { "adds no more than its `bounds`" };
            let what = format!("{what}, given that a person {part}, and is in at most {groups} of the groups");
            all.push(ExpectedError {
                output: output.name.clone(),
                column: name.clone(),
                standard_deviation,
                within95,
                what,
            });
        }
    }
    all
}
