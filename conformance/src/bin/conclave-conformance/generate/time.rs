//! Random joins on time and on an `OR`, in each shape that needs no pairs, and in some that do.

use super::query::{Query, Scope, Writer};
use super::value::{BIGINT, CLASSES, Class, Kind, Value, list};

const COUNT: Kind = Kind { class: Class::Number, size: 5, scale: 0, room: BIGINT, exotic: false };

/// A table in `FROM`.
struct Side {
    sql: String,
    columns: Vec<Value>,
}

/// Two tables, and a condition on their pairs.
struct Pairs {
    left: Side,
    right: Side,
    on: String,
    /// The right side's column that the condition bounds.
    time: Value,
}

impl Side {
    fn column(&self, name: &str) -> Value {
        let is_it = |column: &&Value| column.sql.rsplit('.').next() == Some(name);
        self.columns.iter().find(is_it).expect("every table has this column").clone()
    }

    fn scope(&self) -> Scope {
        Scope { own: self.columns.clone(), ..Scope::default() }
    }
}

fn selected(start: &str, values: &[Value], rest: &str) -> Query {
    let items = list(values.iter().enumerate().map(|(at, value)| format!("{value} AS c{at}")));
    let kinds = values.iter().map(|value| value.kind).collect();
    Query { sql: format!("SELECT {start}{items}\n{rest}"), kinds, ordered: false }
}

impl Writer<'_> {
    fn side(&self) -> Side {
        let (sql, columns) = self.stored_table();
        Side { sql, columns }
    }

    /// A distance that can be added to a column of this class.
    pub fn distance(&self, class: Class) -> &str {
        match class {
            Class::Number => self.dice.word("0|1|1|2|3|5"),
            _ => self.dice.word("INTERVAL '1 day'|INTERVAL '30 days'|INTERVAL '12 hours'|INTERVAL '400 days'"),
        }
    }

    /// Bounds on `time`, by `own`.
    fn band(&self, own: &Value, time: &Value) -> String {
        let (dice, class) = (self.dice, time.kind.class);
        let [near, far] = [0, 1].map(|_| self.distance(class));
        let (less, greater) = (dice.word("<|<="), dice.word(">|>="));
        match (dice.below(9), class) {
            (0, _) => format!("{time} {less} {own}"),
            (1, _) => format!("{time} {greater} {own} - {near}"),
            (2, _) => format!("{time} BETWEEN {own} - {near} AND {own} + {far}"),
            (3, _) => format!("{own} BETWEEN {time} - {near} AND {time}"),
            (4, _) => format!("{time} {greater} {own} + {near} AND {time} {less} {own} + {far}"),
            (5, Class::Number) => format!("abs({own} - {time}) {less} {near}"),
            (6, Class::Number) => format!("2 * {time} {less} 3 * {own} AND {own} - {time} {less} {far}"),
            (5 | 6, _) => {
                format!("CAST({own} AS date) - CAST({time} AS date) BETWEEN {}", dice.word("0 AND 30|-1 AND 400"))
            }
            (7, Class::Date | Class::Timestamp) => {
                format!("{time} {less} {own} AND {time} {greater} {own} - INTERVAL '1 month'")
            }
            _ => format!("{time} {less} {own} AND {time} {greater} {own} - {far}"),
        }
    }

    fn pairs(&self) -> Pairs {
        let (dice, left, right) = (self.dice, self.side(), self.side());
        let mut names = dice.pick(&[
            ["j", "j"],
            ["j", "j"],
            ["id", "j"],
            ["j", "id"],
            ["j", "k"],
            ["t", "t"],
            ["d", "d"],
            ["d", "t"],
        ]);
        if left.column(names[0]).kind.exotic || right.column(names[1]).kind.exotic {
            names = ["j", "j"];
        }
        let (own, time) = (left.column(names[0]), right.column(names[1]));
        let equal = |name: &str, sign: &str| format!("{} {sign} {}", left.column(name), right.column(name));
        let mut parts = Vec::from_iter(
            dice.percent(75).then(|| equal(dice.word("k|k|k|b|s"), dice.word("=|=|=|IS NOT DISTINCT FROM"))),
        );
        match dice.below(10) {
            0 => parts = vec![format!("({} OR {})", equal(dice.word("id|j"), "="), equal(dice.word("id|k|s"), "="))],
            1 if !parts.is_empty() => {}
            _ => parts.push(self.band(&own, &time)),
        }
        let sides = dice.some(&[0, 1], 12).into_iter().map(|side| [&left, &right][side]);
        parts.extend(sides.map(|side| self.value(&side.scope(), Class::Boolean, 1).sql));
        Pairs { on: parts.join(" AND "), left, right, time }
    }

    /// Some columns of the right side, and an order that starts with the time, and in which only rows tie that are the
    /// same in those columns.
    fn nearest_first(&self, Pairs { right, time, .. }: &Pairs) -> (Vec<Value>, String) {
        let shown = self.dice.several(&right.columns, 1 + self.dice.below(2));
        (shown.clone(), list([time].into_iter().chain(&shown).map(|key| self.direction(key))))
    }

    /// A query on the pairs of two tables.
    pub fn on_time(&self) -> Query {
        let (dice, pairs) = (self.dice, self.pairs());
        let Pairs { left, right, on, time } = &pairs;
        let (own, kind) = (dice.several(&left.columns, 1 + dice.below(2)), dice.word("INNER|LEFT"));
        let (joined, partners) =
            (format!("FROM {} {kind} JOIN {} ON {on}", left.sql, right.sql), format!("FROM {} WHERE {on}", right.sql));
        let (of_left, with_own) = (format!("FROM {}", left.sql), |more: Vec<Value>| [own.clone(), more].concat());
        // Inside a subquery, an aggregate of no column of its own would be the outer query's.
        let fold = || {
            let value = if dice.percent(30) { time.clone() } else { self.column(&right.scope(), dice.pick(CLASSES)) };
            self.fold_of(value)
        };
        match dice.below(12) {
            0 | 1 => {
                let ((shown, order), alias) = (self.nearest_first(&pairs), self.alias("n"));
                let first = selected("", &shown, &format!("{partners} ORDER BY {order} LIMIT 1")).sql;
                let found = shown.iter().enumerate().map(|(at, value)| value.kind.value(format!("{alias}.c{at}")));
                selected(
                    "",
                    &with_own(found.collect()),
                    &format!("{of_left} {kind} JOIN LATERAL ({first}) AS {alias} ON true"),
                )
            }
            2 | 3 => {
                let ((shown, order), key) = (self.nearest_first(&pairs), left.column(dice.word("id|id|k")));
                let values = [vec![key.clone()], shown].concat();
                if dice.percent(50) {
                    return selected(
                        &format!("DISTINCT ON ({key}) "),
                        &values,
                        &format!("{joined} ORDER BY {key}, {order}"),
                    );
                }
                let numbered = selected(
                    &format!("row_number() OVER (PARTITION BY {key} ORDER BY {order}) AS place, "),
                    &values,
                    &joined,
                );
                let columns = list((0..values.len()).map(|at| format!("c{at}")));
                let first = dice.word("= 1|= 1|<= 1|< 2");
                Query {
                    sql: format!("SELECT {columns} FROM ({}) AS numbered WHERE place {first}", numbered.sql),
                    ..numbered
                }
            }
            4 => selected("", &own, &format!("{of_left} WHERE {}EXISTS (SELECT 1 {partners})", dice.word("|NOT "))),
            5 | 6 => {
                let total = fold();
                selected("", &with_own(vec![total.kind.value(format!("(SELECT {total} {partners})"))]), &of_left)
            }
            7 | 8 => {
                let totals = vec![fold(), fold(), self.fold_of(self.column(&left.scope(), Class::Number))];
                selected("", &with_own(totals), &format!("{joined} GROUP BY {}", list(&own)))
            }
            9 | 10 => {
                let counted = |_| {
                    let (side, name) =
                        dice.pick(&[(right, "id"), (right, "id"), (right, "k"), (left, "k"), (left, "j")]);
                    COUNT.value(format!("count(DISTINCT {})", side.column(name)))
                };
                let counts = (0..=dice.below(2)).map(counted).collect();
                selected("", &with_own(counts), &format!("{joined} GROUP BY {}", list(&own)))
            }
            _ => selected("", &with_own(dice.several(&right.columns, 2)), &joined),
        }
    }

    /// An aggregate of just this value.
    fn fold_of(&self, value: Value) -> Value {
        match (self.dice.below(6), value.kind.class) {
            (0, _) => COUNT.value("count(*)"),
            (1, _) | (_, Class::Boolean) => COUNT.value(format!("count({value})")),
            (2 | 3, Class::Number) if value.kind.size <= 10 => {
                Kind::number(BIGINT, value.kind.size + 5, value.kind.scale).value(format!("sum({value})"))
            }
            _ => value.kind.value(format!("{}({value})", self.dice.word("min|max"))),
        }
    }

    /// Aggregates over `RANGE` frames with a distance.
    pub fn over_a_range(&self) -> Query {
        let (dice, rows) = (self.dice, self.side());
        let key = Some(rows.column(dice.word("j|k|id|d|t"))).filter(|key| !key.kind.exotic).unwrap_or(rows.column("j"));
        let [a, b] = [0, 1].map(|_| self.distance(key.kind.class));
        let frames = [
            format!("{a} PRECEDING AND CURRENT ROW"),
            format!("{a} PRECEDING AND {b} FOLLOWING"),
            format!("CURRENT ROW AND {b} FOLLOWING"),
            format!("{a} PRECEDING AND {b} PRECEDING"),
            format!("UNBOUNDED PRECEDING AND {b} {}", dice.word("PRECEDING|FOLLOWING")),
            format!("{a} {} AND UNBOUNDED FOLLOWING", dice.word("PRECEDING|FOLLOWING")),
        ];
        let partition =
            if dice.percent(60) { format!("PARTITION BY {}", rows.column(dice.word("k|b"))) } else { String::new() };
        let over = format!("OVER ({partition} ORDER BY {} RANGE BETWEEN {})", self.direction(&key), dice.pick(&frames));
        let folds = [0, 1].map(|_| self.fold_of(self.column(&rows.scope(), dice.pick(CLASSES))));
        let values =
            Vec::from_iter([key].into_iter().chain(folds.map(|fold| fold.kind.value(format!("{fold} {over}")))));
        selected("", &values, &format!("FROM {}", rows.sql))
    }
}
