//! A release's aggregates, and the same rules in plain SQL.

use conclave_crds::{Bounds, NoiseSpec, TableSpec};

use super::rows::{Key, Rows};
use crate::dice::Dice;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Aggregates,
    Threshold,
    Noise,
}

pub struct Release {
    pub sql: String,
    pub noise: Option<NoiseSpec>,
    /// For PostgreSQL.
    pub rewrite: String,
    /// Words of the refusal that is due, if one is.
    pub refusal: Option<&'static str>,
}

/// One aggregate.
struct Measure {
    function: &'static str,
    is_distinct: bool,
    /// `*` for a count of rows.
    value: &'static str,
    filter: Option<String>,
    bounds: Option<[i64; 2]>,
}

impl Measure {
    fn draw(dice: &Dice, mode: Mode, rows: &Rows) -> Self {
        let functions = if mode == Mode::Noise { "sum|avg|count" } else { "sum|sum|avg|count|min|max|stddev|var_pop" };
        let (function, value, is_distinct) = match dice.below(8) {
            0 if rows.from.contains(", pid FROM") || rows.rewritten.is_none() => ("count", rows.person, true),
            _ if rows.values.is_empty() => ("count", "*", false),
            1 => ("count", "*", false),
            2 if mode != Mode::Noise => (dice.word("count|sum"), dice.pick(&rows.values), true),
            _ => (dice.word(functions), dice.pick(&rows.values), false),
        };
        let tests = rows.values.iter().map(|value| format!("{value} > {}", dice.between(0..=40)));
        let tests = Vec::from_iter(tests.chain(rows.keys.iter().map(|(key, _)| format!("{key} IS NOT NULL"))));
        let bounds = match function {
            "count" if is_distinct || dice.percent(50) => None,
            "count" => Some([0, dice.between(1..=3)]),
            _ => Some([dice.between(-30..=10), dice.between(10..=80)]),
        };
        Self { function, is_distinct, value, filter: dice.percent(30).then(|| dice.pick(&tests)), bounds }
    }

    fn written(&self) -> String {
        let distinct = if self.is_distinct { "DISTINCT " } else { "" };
        let filter = self.filter.as_ref().map(|filter| format!(" FILTER (WHERE {filter})")).unwrap_or_default();
        format!("{}({distinct}{}){filter}", self.function, self.value)
    }

    /// NULL unless enough people are in it, and none or enough are left out. `crowds` has each least number, and its rows.
    fn with_threshold(&self, person: &str, crowds: &[(u64, String)]) -> String {
        let has_value = if self.value == "*" { "true".into() } else { format!("{} IS NOT NULL", self.value) };
        let filter = self.filter.as_deref().unwrap_or("true");
        let tests = crowds.iter().map(|(least, member)| {
            let people = |test: &str| {
                format!("count(DISTINCT {person}) FILTER (WHERE ({member}) AND {has_value} AND ({filter}) {test})")
            };
            format!(" AND {} >= {least} AND {} NOT BETWEEN 1 AND {least} - 1", people("IS TRUE"), people("IS NOT TRUE"))
        });
        format!("CASE WHEN true{} THEN {} END", tests.collect::<String>(), self.written())
    }

    /// One person's part, and the total of the parts in the column `part`.
    fn clamped(&self, part: &str) -> [String; 2] {
        let ([low, high], own) = (self.bounds.unwrap_or([0, 1]), self.written());
        let clamped = format!("CASE WHEN {own} < {low} THEN {low} WHEN {own} > {high} THEN {high} ELSE {own} END");
        match self.function {
            "avg" => [clamped, format!("coalesce(avg({part}), ({low} + {high}) * 0.5)")],
            _ => [clamped, format!("coalesce(sum({part}), 0)")],
        }
    }
}

/// `items`, each with a comma after it.
fn each(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().map(|item| item + ", ").collect()
}

impl Release {
    pub fn draw(dice: &Dice, mode: Mode, rows: Rows, tables: &[TableSpec], to: &[String]) -> Self {
        let (keys, count) = (dice.some(&rows.keys, 55), 1 + dice.below(3));
        let measures = Vec::from_iter((0..count).map(|_| Measure::draw(dice, mode, &rows)));
        let names = Vec::from_iter(keys.iter().map(|(key, _)| *key)).join(", ");
        let by = if keys.is_empty() { String::new() } else { format!(" GROUP BY {names}") };
        let select = |items: Vec<String>| {
            let items = items.iter().enumerate().map(|(at, item)| format!("{item} AS m{at}"));
            format!("SELECT {}", Vec::from_iter(keys.iter().map(|(key, _)| key.to_string()).chain(items)).join(", "))
        };
        let having = dice.percent(20).then(|| format!(" > {}", dice.between(0..=6)));
        let own_having =
            having.as_ref().map(|test| format!(" HAVING {}{test}", measures[0].written())).unwrap_or_default();
        let sql =
            format!("{} FROM {}{by}{own_having}", select(measures.iter().map(Measure::written).collect()), rows.from);

        // A table is not protected from its sole owner.
        let table = |name: &str| tables.iter().find(|table| table.name == name);
        let is_guarded =
            |name: &str| mode == Mode::Noise || table(name).is_some_and(|table| table.owners != to || to.len() > 1);
        let guarded = Vec::from_iter(rows.members.iter().filter(|(name, _)| is_guarded(name)));
        let mut crowds = Vec::new();
        for (table, member) in guarded.iter().filter_map(|(name, member)| Some((table(name)?, member))) {
            let strangers = to.iter().filter(|to| table.owners != [to.as_str()]);
            let least = table.protect.as_ref().and_then(|protect| protect.min_group_size);
            crowds.extend(strangers.filter_map(|to| Some((least?, member.replace('$', &format!("'{to}'"))))));
        }
        let (from, person) = (rows.rewritten.as_ref().unwrap_or(&rows.from), rows.person);
        let from = if guarded.is_empty() { from.clone() } else { format!("{from} AND {person} IS NOT NULL") };
        let selects = dice.percent(40);
        let mut rewrite = if mode == Mode::Noise {
            clamped(&keys, &measures, person, &from, selects, &select)
        } else {
            let large = crowds
                .iter()
                .map(|(least, member)| format!(" AND count(DISTINCT {person}) FILTER (WHERE {member}) >= {least}"));
            let items = measures.iter().map(|measure| measure.with_threshold(person, &crowds));
            format!("{} FROM {from}{by} HAVING true{}", select(items.collect()), large.collect::<String>())
        };
        if let Some(test) = having {
            rewrite = format!("SELECT * FROM ({rewrite}) released WHERE m0{test}");
        }

        let bounds =
            |(at, measure): (usize, &Measure)| Some((format!("m{at}"), Bounds(measure.bounds?.map(Into::into).into())));
        let noise = (mode == Mode::Noise).then(|| NoiseSpec {
            epsilon: "1e20".into(),
            delta: selects.then(|| "1e-6".into()),
            max_groups: Some(16),
            bounds: measures.iter().enumerate().filter_map(bounds).collect(),
        });
        let is_stacked_on_nobody = sql.contains("UNION") && !rows.from.contains(", pid FROM") && guarded.len() == 1;
        let refusal = match rows.refusal {
            refusal @ Some(_) => refusal.filter(|_| is_guarded("visits")),
            None if rows.lacks_visits && mode == Mode::Threshold && is_guarded("visits") => {
                Some("who are not in visits")
            }
            None => is_stacked_on_nobody.then_some("nobody's"),
        };
        Self { sql, noise, rewrite, refusal }
    }
}

/// With next to no noise, a group is chosen if it has two people. If none is chosen, every possible one is listed.
fn clamped(
    keys: &[Key],
    measures: &[Measure],
    person: &str,
    from: &str,
    selects: bool,
    select: &dyn Fn(Vec<String>) -> String,
) -> String {
    let parts = Vec::from_iter(measures.iter().enumerate().map(|(at, measure)| measure.clamped(&format!("part{at}"))));
    let own = each(parts.iter().enumerate().map(|(at, [part, _])| format!("{part} AS part{at}")));
    let (names, totals) = (
        each(keys.iter().map(|(key, _)| key.to_string())),
        select(parts.into_iter().map(|[_, total]| total).collect()),
    );
    let renamed = each(keys.iter().map(|(key, _)| format!("{key} AS own_{key}")));
    let people = format!("(SELECT {renamed}{own}1 AS one FROM {from} GROUP BY {names}{person}) people");
    if keys.is_empty() {
        return format!("{totals} FROM {people}");
    }
    let all = Vec::from_iter(keys.iter().map(|(key, values)| format!("(VALUES {values}) AS all_{key}({key})")))
        .join(" CROSS JOIN ");
    let same =
        Vec::from_iter(keys.iter().map(|(key, _)| format!("own_{key} IS NOT DISTINCT FROM {key}"))).join(" AND ");
    let least = if selects { 2 } else { 0 };
    format!("{totals} FROM {all} LEFT JOIN {people} ON {same} GROUP BY {names}() HAVING count(one) >= {least}")
}
