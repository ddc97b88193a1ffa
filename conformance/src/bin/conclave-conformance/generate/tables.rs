//! Random tables. Their values come from short lists, so that many are equal.

use conclave_crds::{ColumnSpec, TableSpec};

use super::value::{BIGINT, Class, DECIMAL, INTEGER, Kind, SMALLINT};
use crate::dice::Dice;

pub const NEAR_DATES: &str = "2024-01-31|2024-02-29|2023-02-28|2024-03-01|2024-12-30|2021-01-03|1969-12-31|1900-03-01";
pub const NEAR_TIMESTAMPS: &str = "2024-01-31 00:00:00|2024-02-29 23:59:59.999999|1969-12-31 23:59:59.5|\
                                   2024-03-01 12:30:45|1970-01-01 00:00:00|2000-12-31 06:00:00.00025";
pub const ASCII: &str = "|a|ab|abc|b|B|Ab|a b| a|a%|a_c|z~|12|it's|x,y";
pub const ACCENTS: &str = "|a|ab|e|é|É|éa|ñu|Zoë|日本|😀|a😀b|z";

pub struct Table {
    pub spec: TableSpec,
    pub kinds: Vec<Kind>,
    pub csv: String,
}

/// A column, and the values to fill it from.
struct Pattern {
    spec: ColumnSpec,
    kind: Kind,
    values: Vec<String>,
}

fn pattern(dice: &Dice, name: &str, ty: &str, kind: Kind, values: &str) -> Pattern {
    let spec = ColumnSpec {
        name: name.into(),
        r#type: ty.into(),
        ascii: kind.class == Class::Text && !kind.exotic,
        trust: Vec::new(),
        public: false,
        nullable: dice.percent(70),
        unique: false,
        min: None,
        max: None,
        values: None,
        max_repeats: None,
    };
    Pattern { spec, kind, values: values.split('|').map(String::from).collect() }
}

/// Small whole numbers, to join and group by.
fn key(dice: &Dice, name: &str, values: &str) -> Pattern {
    let (ty, room) = dice.pick(&[("smallint", SMALLINT), ("integer", INTEGER), ("bigint", BIGINT)]);
    let mut key = pattern(dice, name, ty, Kind::number(room, 2, 0), values);
    let numbers = || key.values.iter().filter_map(|value| value.parse::<i64>().ok());
    (key.spec.min, key.spec.max) =
        (numbers().min().filter(|_| dice.percent(50)), numbers().max().filter(|_| dice.percent(50)));
    key
}

fn number(dice: &Dice, name: &str) -> Pattern {
    let widest = format!("{0}|-{0}|0|1|-0.5|0.000000000001", "99999999999999999999999999.999999999999");
    let (ty, room, size, scale, values) = dice.pick(&[
        ("smallint", SMALLINT, 5, 0, "-32768|32767|0|1|-1|7|100"),
        ("integer", INTEGER, 10, 0, "-2147483648|2147483647|0|1|-1|2|46341"),
        ("integer", INTEGER, 3, 0, "-100|-7|-1|0|1|2|3|15|250"),
        ("bigint", BIGINT, 19, 0, "-9223372036854775808|9223372036854775807|9223372036854775806|0|-1|2|4294967296"),
        ("decimal(6,2)", DECIMAL, 4, 2, "9999.99|-9999.99|0|0.01|-0.05|1|2.5|-2.5|19.99"),
        ("decimal(3,3)", DECIMAL, 1, 3, "0.999|-0.999|0|0.5|-0.005|0.125"),
        ("decimal(18,8)", DECIMAL, 10, 8, "9999999999.99999999|-0.00000001|0|1|2|-3.14159265"),
        ("decimal(38,12)", DECIMAL, 26, 12, &widest),
    ]);
    pattern(dice, name, ty, Kind::number(room, size, scale), values)
}

fn text(dice: &Dice, name: &str) -> Pattern {
    let exotic = dice.percent(50);
    // Only the longest is worth hashing, and only if it is not ASCII.
    let ty = dice.word("varchar(4)|varchar(5)|varchar(12)");
    let mut text = pattern(dice, name, ty, Kind::text(5, exotic), if exotic { ACCENTS } else { ASCII });
    text.values = dice.several(&text.values, 1 + dice.below(7));
    text.spec.values = dice.percent(30).then(|| text.values.clone());
    text
}

fn moment(dice: &Dice, name: &str, class: Class) -> Pattern {
    let (ty, near, ends) = match class {
        Class::Date => ("date", NEAR_DATES, "0001-01-01|9999-12-31"),
        _ => ("timestamp", NEAR_TIMESTAMPS, "0001-01-01 00:00:00|9999-12-31 23:59:59.999999"),
    };
    let exotic = dice.percent(25);
    let values = if exotic { format!("{near}|{ends}|{ends}") } else { near.into() };
    pattern(dice, name, ty, Kind { exotic, ..Kind::of(class) }, &values)
}

pub fn table(dice: &Dice, name: &str) -> Table {
    let mut columns = [
        key(dice, "id", "0|1|2|3|4|5|6|7"),
        key(dice, "k", dice.pick(&["0|1|2", "0|1|2", "-1|1|2|3", "1|2", "1", "20|21"])),
        key(dice, "j", "0|1|2|3|4|5|6|7"),
        number(dice, "n"),
        number(dice, "m"),
        text(dice, "s"),
        text(dice, "u"),
        pattern(dice, "b", "boolean", Kind::of(Class::Boolean), "true|false"),
        moment(dice, "d", Class::Date),
        moment(dice, "t", Class::Timestamp),
    ];
    columns[0].spec.unique = true;
    let rows = dice.pick(&[0, 1, 3, 4, 5, 5, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 8]);
    let cells = |column: &Pattern| -> Vec<String> {
        let nulls = if column.spec.nullable { dice.pick(&[0, 15, 15, 15, 30, 30, 30, 90]) } else { 0 };
        let values = match column.spec.name.as_str() {
            "id" | "j" => dice.several(&column.values, rows),
            _ => (0..rows).map(|_| dice.pick(&column.values)).collect(),
        };
        values.iter().map(|value| if dice.percent(nulls) { String::new() } else { format!("\"{value}\"") }).collect()
    };
    let cells: Vec<Vec<String>> = columns.iter().map(cells).collect();
    for (column, cells) in columns.iter_mut().zip(&cells).filter(|_| dice.percent(15)) {
        let repeats = |cell: &String| cells.iter().filter(|other| *other == cell && !cell.is_empty()).count() as u64;
        column.spec.max_repeats = Some(cells.iter().map(repeats).fold(1, u64::max));
    }
    let mut csv = columns.iter().map(|column| column.spec.name.as_str()).collect::<Vec<_>>().join(",") + "\n";
    for row in 0..rows {
        csv += &(cells.iter().map(|column| column[row].as_str()).collect::<Vec<_>>().join(",") + "\n");
    }
    let keys = dice.some(&[vec!["k".to_owned(), "j".to_owned()]], 40);
    let (kinds, columns) = columns.into_iter().map(|column| (column.kind, column.spec)).unzip();
    Table {
        spec: TableSpec { name: name.into(), owners: Vec::new(), keys, columns, ..TableSpec::default() },
        kinds,
        csv,
    }
}
