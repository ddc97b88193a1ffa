//! Holds a query's declarations against the owner's `allow.schema`. Rows that keep the schema must keep the query's
//! declarations too, or whether the run fails would answer a question of the author's choice.

use std::ops::RangeInclusive;

use crate::{Allow, ColumnSpec, TableSpec, Type, suggestion};

/// What a query declares beyond the schema.
pub(super) struct Excess {
    pub asked: String,
    pub way_out: String,
}

impl ColumnSpec {
    /// The declaration among `schema` with this name, in any case.
    pub fn find<'a>(schema: &'a [Self], name: &str) -> Option<&'a Self> {
        schema.iter().find(|column| same_name(&column.name, name))
    }

    /// The values that a column of numbers may have, in the smallest unit of its type.
    fn numbers(&self, ty: Type) -> Option<RangeInclusive<i128>> {
        let (low, high) = match ty {
            Type::SmallInt => (i16::MIN.into(), i16::MAX.into()),
            Type::Integer => (i32::MIN.into(), i32::MAX.into()),
            Type::BigInt => (i64::MIN.into(), i64::MAX.into()),
            Type::Decimal { precision, .. } => (1 - 10_i128.pow(precision.into()), 10_i128.pow(precision.into()) - 1),
            _ => return None,
        };
        let scaled = |bound: i64| i128::from(bound).saturating_mul(10_i128.pow(ty.scale().into()));
        Some(self.min.map_or(low, scaled).max(low)..=self.max.map_or(high, scaled).min(high))
    }
}

pub(super) fn same_name(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

/// What is wrong with a schema in itself.
pub(super) fn flaw(schema: &[ColumnSpec], keys: &[Vec<String>]) -> Option<String> {
    for (at, column) in schema.iter().enumerate() {
        let problem = match column.r#type.parse::<Type>() {
            Err(problem) => problem,
            _ if ColumnSpec::find(&schema[..at], &column.name).is_some() => "it is there twice; remove one".into(),
            Ok(ty) if !ty.is_text() && (column.ascii || column.values.is_some()) => {
                "`ascii` and `values` are only for varchar columns".into()
            }
            Ok(ty) => match column.numbers(ty) {
                Some(numbers) if numbers.is_empty() => format!("no {ty} lies between `min` and `max`; correct them"),
                None if column.min.or(column.max).is_some() => "`min` and `max` are only for columns of numbers".into(),
                _ => continue,
            },
        };
        return Some(format!("has a mistake in column `{}` of its `schema`: {problem}", column.name));
    }
    if keys.iter().any(Vec::is_empty) {
        return Some("has a key with no column in its `keys`; remove it".into());
    }
    let unknown = keys.iter().flatten().find(|name| ColumnSpec::find(schema, name).is_none())?;
    Some(format!("names `{unknown}` in its `keys`, which is not in its `schema`; add it there"))
}

/// The first thing that `table` declares and that the owner's `schema` and `keys` do not imply.
pub(super) fn excess(table: &TableSpec, schema: &[ColumnSpec], allow: &Allow) -> Option<Excess> {
    for column in &table.columns {
        let name = format!("`{}.{}`", table.name, column.name);
        let Some(own) = ColumnSpec::find(schema, &column.name) else {
            let hint = suggestion(&column.name, schema.iter().map(|own| own.name.as_str()));
            return Some(Excess { asked: format!("the column {name}"), way_out: format!("remove it{hint}") });
        };
        if let Some(fact) = tighter(column, own) {
            let asked = format!("{name} to be declared with a tighter {fact} than its own");
            return Some(Excess { asked, way_out: "declare the column as the owner does, or more loosely".into() });
        }
    }
    let unique_columns = |columns: &[ColumnSpec]| {
        Vec::from_iter(columns.iter().filter(|column| column.unique).map(|column| vec![column.name.clone()]))
    };
    let own_keys = [allow.keys.clone(), unique_columns(schema)].concat();
    let includes = |key: &[String], own: &[String]| own.iter().all(|a| key.iter().any(|b| same_name(a, b)));
    let mut declared = [table.keys.clone(), unique_columns(&table.columns)].concat().into_iter();
    // It is the query's key that is checked. If the owner's is false, a longer one asks where its twin rows differ.
    let follows = |key: &[String], own| includes(key, own) && (allow.permits_failures() || includes(own, key));
    let key = declared.find(|key| !own_keys.iter().any(|own| follows(key, own)))?;
    Some(Excess {
        asked: format!("`{}` to be declared unique in `{}`", key.join(", "), table.name),
        way_out: "remove that, or have the owner declare it too, with `unique` or in `allow.keys`".into(),
    })
}

/// The field of `asked` that rules out a value which `own` permits.
fn tighter(asked: &ColumnSpec, own: &ColumnSpec) -> Option<&'static str> {
    let (Ok(asked_type), Ok(own_type)) = (asked.r#type.parse::<Type>(), own.r#type.parse::<Type>()) else {
        return Some("`type`");
    };
    if own.nullable && !asked.nullable {
        return Some("`nullable`");
    }
    let own_repeats = if own.unique { Some(1) } else { own.max_repeats };
    if asked.max_repeats.is_some_and(|asked| own_repeats.is_none_or(|own| asked < own)) {
        return Some("`maxRepeats`");
    }
    if let Some((asked_numbers, own_numbers)) = asked.numbers(asked_type).zip(own.numbers(own_type)) {
        let Some(more_places) = asked_type.scale().checked_sub(own_type.scale()) else { return Some("`type`") };
        let rescaled = |number: &i128| number.saturating_mul(10_i128.pow(more_places.into()));
        let is_within =
            [own_numbers.start(), own_numbers.end()].iter().all(|end| asked_numbers.contains(&rescaled(end)));
        return (!is_within).then_some("`type`, `min` or `max`");
    }
    match (asked_type, own_type) {
        (Type::Varchar { length, .. }, Type::Varchar { length: own_length, .. }) => {
            let own_values = own.values.as_deref();
            let all_own = |test: &dyn Fn(&String) -> bool| own_values.is_some_and(|values| values.iter().all(test));
            if length < own_length && !all_own(&|value| value.chars().count() <= length as usize) {
                Some("`type`")
            } else if asked.ascii && !own.ascii && !all_own(&|value| value.is_ascii()) {
                Some("`ascii`")
            } else {
                asked.values.as_ref().filter(|listed| !all_own(&|value| listed.contains(value))).map(|_| "`values`")
            }
        }
        (Type::Timestamp, Type::Date) => None,
        _ => (asked_type != own_type).then_some("`type`"),
    }
}
