//! Operators, each as one line that starts with its kind.

use super::expression;
use crate::error::printable;
use crate::plan::{Call, Id, Ids, JoinKind, Method, Operator, Rel, SortKey, Sorting, Viewer};

fn names(ids: &Ids, columns: impl IntoIterator<Item = Id>) -> String {
    columns.into_iter().map(|id| ids.name(id)).collect::<Vec<_>>().join(", ")
}

/// ` word text`, or nothing if there is no text.
fn clause(word: &str, text: String) -> String {
    if text.is_empty() { text } else { format!(" {word} {text}").replace("  ", " ") }
}

fn order(ids: &Ids, keys: &[SortKey]) -> String {
    keys.iter()
        .map(|key| format!("{}{}", ids.name(key.column), if key.descending { " DESC" } else { "" }))
        .collect::<Vec<_>>()
        .join(", ")
}

fn calls<F: std::fmt::Debug>(ids: &Ids, calls: &[Call<F>]) -> String {
    let call = |call: &Call<F>| {
        let function = format!("{:?}", call.function)
            .to_lowercase()
            .replace("fold(", "")
            .replace([')', ','], "")
            .replace('(', " ");
        format!("{function}({})", call.argument.map_or("*", |id| ids.name(id)))
    };
    calls.iter().map(call).collect::<Vec<_>>().join(", ")
}

pub(super) fn tables(rel: &Rel) -> String {
    let names = rel.tables().iter().map(|table| table.name.as_str()).collect::<Vec<_>>().join(" and ");
    if names.is_empty() { "constants".into() } else { names }
}

fn join_condition(ids: &Ids, rel: &Rel) -> String {
    let Operator::Join(join) = rel.operator() else { return String::new() };
    let keys = join.keys.iter().map(|key| format!("{} = {}", ids.name(key.left), ids.name(key.right)));
    let nearest = join.nearest.iter().map(|nearest| {
        let (time, probe) = (ids.name(nearest.order[0].column), ids.name(nearest.probe));
        let (end, side) = if nearest.order[0].descending { ("last", "<=") } else { ("first", ">=") };
        format!("the {end} {time} {side} {probe}{}", clause("then by", order(ids, &nearest.order[1..])))
    });
    keys.chain(nearest)
        .chain((!join.condition.is(true)).then(|| expression(ids, &join.condition)))
        .collect::<Vec<_>>()
        .join(" AND ")
}

pub(crate) fn join_name(ids: &Ids, rel: &Rel) -> String {
    printable(&format!(
        "the join of {} with {}{}",
        tables(&rel.inputs()[0]),
        tables(&rel.inputs()[1]),
        clause("on", join_condition(ids, rel))
    ))
}

/// What a local table's rows are, as in "how many … bank-a has".
pub(crate) fn rows_of(ids: &Ids, rel: &Rel) -> String {
    printable(&match rel.operator() {
        Operator::Filter(condition) => format!("{} with {}", rows_of(ids, rel.input()), expression(ids, condition)),
        Operator::Aggregate { keys, .. } => {
            format!("distinct values of {} in the {}", names(ids, keys.iter().copied()), rows_of(ids, rel.input()))
        }
        Operator::Sort { limit: Some(limit), .. } => format!("(up to {limit}) {}", rows_of(ids, rel.input())),
        Operator::Slice { .. } => format!("{} (in one slice)", rows_of(ids, rel.input())),
        Operator::Join(_) => format!("rows of {}", join_name(ids, rel)),
        Operator::Map(_) | Operator::Reuse(_) | Operator::Window { .. } | Operator::Sort { .. } => {
            rows_of(ids, rel.input())
        }
        _ => format!("rows of {}", tables(rel)),
    })
}

pub(super) fn describe(ids: &Ids, rel: &Rel, secure: bool) -> String {
    let columns = || format!("({})", names(ids, rel.fields().iter().map(|field| field.id)));
    let (prefix, suffix) = match &rel.tactic().sorting {
        Sorting::Secret => ("", String::new()),
        Sorting::Kept => ("", ", with no sort".into()),
        Sorting::Merged => ("", ", by a merge".into()),
        Sorting::Matched => ("", ", by PSI".into()),
        Sorting::Viewed { viewer: Viewer::Everyone, .. } => ("Public", String::new()),
        Sorting::Viewed { viewer: Viewer::Party(party), .. } => ("Hybrid", format!(", through {party}")),
    };
    let line = match rel.operator() {
        Operator::Unit => "Values".into(),
        Operator::Series { rows, .. } => format!("Series of {rows} rows {}", columns()),
        Operator::Open => format!("Receive {}", columns()),
        Operator::Slice { key, alone: true, .. } => {
            format!("Slice by {}, the keys that no other owner has", ids.name(*key))
        }
        Operator::Slice { key, .. } => format!("Slice by {}, the keys that another owner has too", ids.name(*key)),
        Operator::Scan { table, .. } => format!("Scan {} {}", table.name, columns()),
        Operator::Reuse(_) => format!("Reuse {}", columns()),
        Operator::Release(release) => format!("Release {}{}", columns(), super::guarantees::guard(release)),
        Operator::Share(owners) => format!(
            "Input {} from {}",
            columns(),
            owners.iter().map(|(owner, _)| owner.as_str()).collect::<Vec<_>>().join(", ")
        ),
        Operator::Filter(condition) => format!("Filter {}", expression(ids, condition)),
        Operator::Map(definitions) => {
            let definition = |(id, expr): &(Id, _)| match expression(ids, expr) {
                text if text == ids.name(*id) => text,
                text => format!("{text} AS {}", ids.name(*id)),
            };
            format!("Project {}", definitions.iter().map(definition).collect::<Vec<_>>().join(", "))
        }
        Operator::Union(_) => format!("Union {}", columns()),
        Operator::Join(join) => {
            let kind = if let JoinKind::Mark(_) = join.kind {
                "exists".into()
            } else {
                format!("{:?}", join.kind).to_lowercase()
            };
            let method = match join.method {
                _ if !secure => "",
                Method::LookUpRight | Method::LookUpLeft => ", by look-up",
                Method::Expand => ", by expansion",
                Method::Product => ", by product",
                Method::Padded(_) => ", by padded expansion",
            };
            format!("Join ({kind}{method}){}", clause("on", join_condition(ids, rel)))
        }
        Operator::Aggregate { keys, calls: folds } => {
            format!("Aggregate{}{}", clause("", calls(ids, folds)), clause("by", names(ids, keys.iter().copied())))
        }
        Operator::Window { partition, order: keys, calls: functions } => {
            format!(
                "Window {}{}{}",
                calls(ids, functions),
                clause("by", names(ids, partition.iter().copied())),
                clause("in order of", order(ids, keys))
            )
        }
        Operator::Sort { order: keys, offset, limit } => {
            let count = |count: Option<&u64>| count.map(u64::to_string).unwrap_or_default();
            format!(
                "Sort{}{}{}",
                clause("by", order(ids, keys)),
                clause("limit", count(limit.as_ref())),
                clause("offset", count(Some(offset).filter(|offset| **offset > 0)))
            )
        }
    };
    printable(&format!("{prefix}{line}{suffix}"))
}
