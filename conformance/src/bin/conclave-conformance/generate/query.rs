//! Random queries. Each has just one right answer, up to the order of its rows.

use std::cell::{Cell, RefCell};

use conclave_crds::ColumnSpec;

use super::tables::Table;
use super::value::{CLASSES, Class, INTEGER, Kind, Origin, Value, list};
use crate::dice::Dice;

pub struct Writer<'a> {
    pub dice: &'a Dice,
    tables: &'a [Table],
    /// The `WITH` queries so far.
    named: RefCell<Vec<(String, Vec<Kind>)>>,
    aliases: Cell<u32>,
    /// How many more tables it may read, which bounds a product of them all.
    tables_left: Cell<u32>,
}

/// What an expression may read.
#[derive(Clone, Default)]
pub struct Scope {
    pub own: Vec<Value>,
    pub outer: Vec<Value>,
    pub allows_subqueries: bool,
}

/// A query, whose columns are c0, c1 and so on.
pub struct Query {
    pub sql: String,
    pub kinds: Vec<Kind>,
    pub ordered: bool,
}

impl Scope {
    /// Whether it has aggregates or windows, which not every expression may read.
    pub fn is_grouped(&self) -> bool {
        self.own.iter().any(|value| value.origin == Origin::Computed)
    }

    /// The columns that a subquery may read.
    pub fn visible(&self) -> Vec<Value> {
        self.own
            .iter()
            .chain(&self.outer)
            .filter(|value| value.origin != Origin::Computed)
            .map(Value::derived)
            .collect()
    }
}

impl Value {
    fn derived(&self) -> Self {
        Self { origin: Origin::Derived, ..self.clone() }
    }
}

impl<'a> Writer<'a> {
    pub fn new(dice: &'a Dice, tables: &'a [Table]) -> Self {
        let tables_left = Cell::new(dice.pick(&[1, 1, 2, 2, 2, 3, 3, 4]));
        Self { dice, tables, named: RefCell::default(), aliases: Cell::new(0), tables_left }
    }

    pub fn has_tables_left(&self) -> bool {
        self.tables_left.get() > 0
    }

    pub fn alias(&self, prefix: &str) -> String {
        format!("{prefix}{}", self.aliases.replace(self.aliases.get() + 1))
    }

    pub fn classes(&self, most: usize) -> Vec<Class> {
        (0..=self.dice.below(most)).map(|_| self.dice.pick(CLASSES)).collect()
    }

    /// A whole output.
    pub fn output(&self) -> Query {
        if self.dice.percent(4) {
            return self.risky();
        }
        if self.dice.percent(20) {
            return self.timed();
        }
        let mut with = String::new();
        if self.tables_left.get() > 1 && self.dice.percent(15) {
            let (name, query) = (self.alias("w"), self.select(&[], &[]));
            with = format!("WITH {name} AS ({})\n", query.sql);
            self.named.borrow_mut().push((name, query.kinds));
            self.tables_left.set(2);
        }
        let query = self.query(&[], &[]);
        Query { sql: with + &query.sql, ..query }
    }

    fn timed(&self) -> Query {
        if self.dice.percent(80) { self.on_time() } else { self.over_a_range() }
    }

    /// One of the input tables in `FROM`, and its columns.
    pub fn stored_table(&self) -> (String, Vec<Value>) {
        self.tables_left.set(self.tables_left.get().saturating_sub(1));
        let (alias, Table { spec, kinds, .. }) = (self.alias("r"), &self.tables[self.dice.below(self.tables.len())]);
        let column = |(column, kind): (&ColumnSpec, &Kind)| Value {
            sql: format!("{alias}.{}", column.name),
            kind: *kind,
            origin: Origin::Stored,
        };
        (format!("{} AS {alias}", spec.name), spec.columns.iter().zip(kinds).map(column).collect())
    }

    /// A query that fails on some data, in a way that no order of evaluation changes.
    fn risky(&self) -> Query {
        let (dice, table) = (self.dice, |_| &self.tables[self.dice.below(self.tables.len())].spec.name);
        let [a, b] = [0, 1].map(table);
        let value = match dice.below(4) {
            0 => format!("CAST({} AS {})", dice.word("n|m"), dice.word("smallint|integer|bigint|decimal(5,2)")),
            1 => format!("CAST(k AS smallint) * CAST({} AS smallint)", dice.word("16383|16384|j * 4000")),
            2 => format!("CAST(j AS integer) + {}", dice.between(2_147_483_640..=2_147_483_647)),
            _ => format!("(SELECT y.id FROM {b} AS y WHERE y.k = x.j)"),
        };
        let value = if dice.percent(50) { format!("CASE WHEN b THEN {value} END") } else { value };
        let sql = format!("SELECT {value} AS c0 FROM {a} AS x WHERE j {} 3", self.comparison());
        Query { sql, kinds: Vec::new(), ordered: false }
    }

    /// A query with columns of these classes, or with any if none is given.
    pub fn query(&self, outer: &[Value], classes: &[Class]) -> Query {
        let (dice, mut query) = (self.dice, self.select(outer, classes));
        let classes = &Vec::from_iter(query.kinds.iter().map(|kind| kind.class));
        while self.has_tables_left() && dice.percent(25) {
            let (operator, other) = (dice.word("UNION|UNION|INTERSECT|EXCEPT"), self.select(outer, classes));
            query.sql = format!("({})\n{operator}{} ({})", query.sql, dice.word("| ALL"), other.sql);
            query.kinds = query.kinds.iter().zip(other.kinds).map(|(a, b)| a.or(b)).collect();
        }
        if dice.percent(20) {
            self.order(&mut query, dice.word("|| LIMIT 1| LIMIT 3| LIMIT 2 OFFSET 1| OFFSET 2| LIMIT 0| LIMIT 5"));
        }
        query
    }

    /// Orders by all columns, so that only equal rows tie.
    pub fn order(&self, query: &mut Query, limit: &str) {
        let places = self.dice.several(&Vec::from_iter(1..=query.kinds.len()), usize::MAX);
        query.sql += &format!(" ORDER BY {}{limit}", list(places.iter().map(|place| self.direction(place))));
        query.ordered = true;
    }

    /// An item of `FROM`, and its columns.
    pub fn source(&self, outer: &[Value]) -> (String, Vec<Value>) {
        let (alias, named) = (self.alias("r"), self.named.borrow().first().cloned());
        let column = |name: &str, kind: Kind, origin| Value { sql: format!("{alias}.{name}"), kind, origin };
        let (sql, kinds) = match named {
            _ if self.aliases.get() < 6 && self.dice.percent(15) => {
                let query = self.query(outer, &[]);
                (format!("({})", query.sql), query.kinds)
            }
            Some(named) if self.dice.percent(70) => {
                self.tables_left.set(self.tables_left.get().saturating_sub(1));
                named
            }
            _ if self.tables_left.get() > 1 && self.dice.percent(6) => {
                let query = self.timed();
                (format!("({})", query.sql), query.kinds)
            }
            _ if self.dice.percent(3) => {
                self.tables_left.set(self.tables_left.get().saturating_sub(1));
                let (ends, kind) = (self.dice.word("0, 4|1, 7, 2|3, -1, -1"), Kind::number(INTEGER, 2, 0));
                let column = column("c0", kind, Origin::Derived);
                return (format!("generate_series({ends}) AS {alias}(c0)"), vec![column]);
            }
            _ => return self.stored_table(),
        };
        let columns = kinds.iter().enumerate().map(|(at, kind)| column(&format!("c{at}"), *kind, Origin::Derived));
        (format!("{sql} AS {alias}"), columns.collect())
    }

    /// A comparison between a column of each side, most often of small keys.
    pub fn link(&self, left: &[Value], comparison: &str, right: &[Value]) -> String {
        let class = if self.dice.percent(75) { Class::Number } else { self.dice.pick(CLASSES) };
        let [a, b] = [left, right].map(|side| {
            let keys: Vec<Value> =
                side.iter().filter(|value| value.kind.size <= 2 && value.kind.class == class).cloned().collect();
            let own = if keys.is_empty() || self.dice.percent(10) { side.to_vec() } else { keys };
            self.value(&Scope { own, ..Scope::default() }, class, self.dice.percent(15).into())
        });
        format!("{a} {comparison} {b}")
    }

    fn join(&self, left: &[Value], outer: &[Value]) -> (String, Vec<Value>) {
        let dice = self.dice;
        if dice.percent(8) {
            let (alias, query) = (self.alias("r"), self.query(&Vec::from_iter(left.iter().map(Value::derived)), &[]));
            let column = |(at, kind): (usize, &Kind)| kind.value(format!("{alias}.c{at}")).derived();
            let sql = format!("{}JOIN LATERAL ({}) AS {alias} ON true", dice.word("|LEFT "), query.sql);
            return (sql, query.kinds.iter().enumerate().map(column).collect());
        }
        let (kind, (source, right)) =
            (dice.word("INNER|INNER|INNER|INNER|LEFT|LEFT|RIGHT|FULL|CROSS"), self.source(outer));
        if kind == "CROSS" {
            return (format!("CROSS JOIN {source}"), right);
        }
        let any = || dice.word("=|<|>=|<>|IS NOT DISTINCT FROM");
        let mut on = self.link(left, if kind == "FULL" || dice.percent(85) { "=" } else { any() }, &right);
        if dice.percent(25) {
            on += &format!(" AND {}", self.link(left, any(), &right));
        }
        if dice.percent(20) {
            let both = Scope { own: [left, &right].concat(), outer: outer.to_vec(), allows_subqueries: false };
            on += &format!(" AND {}", self.value(&both, Class::Boolean, 2));
        }
        (format!("{kind} JOIN {source} ON {on}"), right)
    }

    /// `FROM` and `WHERE`.
    pub fn rows(&self, outer: &[Value]) -> (String, Scope) {
        let (dice, (mut sql, mut own)) = (self.dice, self.source(outer));
        while self.has_tables_left() && dice.percent(50) {
            let (join, right) = self.join(&own, outer);
            sql += &format!("\n{join}");
            own.extend(right);
        }
        let (scope, mut conditions) = (Scope { own, outer: outer.to_vec(), allows_subqueries: true }, Vec::new());
        for chance in [80, 25] {
            if !outer.is_empty() && dice.percent(chance) {
                let comparison = if dice.percent(chance) { "=" } else { self.comparison() };
                conditions.push(self.link(&scope.own, comparison, outer));
            }
        }
        if self.has_tables_left() && dice.percent(45) {
            conditions.push(self.subquery_test(&scope));
        }
        if dice.percent(30) {
            conditions.push(self.value(&scope, Class::Boolean, 2).sql);
        }
        let filter = if conditions.is_empty() { "" } else { "\nWHERE " };
        (format!("FROM {sql}{filter}{}", conditions.join(" AND ")), scope)
    }

    /// `GROUP BY` and `HAVING`, after which the scope is that of the groups.
    pub fn group(&self, scope: &mut Scope, keys: usize) -> String {
        let rows = Scope { allows_subqueries: false, outer: Vec::new(), ..scope.clone() };
        let key = |_| self.value(&rows, self.dice.pick(CLASSES), self.dice.percent(25).into());
        let keys: Vec<Value> = (0..keys).map(key).collect();
        let mut sql = if keys.is_empty() { String::new() } else { format!("\nGROUP BY {}", list(&keys)) };
        let has_sets =
            !keys.is_empty() && keys.iter().all(|key| key.origin != Origin::Computed) && self.dice.percent(20);
        if has_sets {
            let (all, last) = (list(&keys), &keys[keys.len() - 1]);
            let sets =
                [format!("ROLLUP ({all})"), format!("CUBE ({all})"), format!("GROUPING SETS (({all}), ({last}), ())")];
            sql = format!("\nGROUP BY {}", self.dice.pick(&sets));
        }
        let level = has_sets.then(|| Kind::number(INTEGER, 1, 0).value(format!("grouping({})", list(&keys))));
        let key = |key: Value| if key.origin == Origin::Stored { key.derived() } else { key };
        let aggregates: Vec<Value> = (0..=self.dice.below(3)).map(|_| self.aggregate(scope)).collect();
        scope.own = keys.into_iter().map(key).chain(aggregates).chain(level).collect();
        if self.dice.percent(20) {
            sql += &format!("\nHAVING {}", self.value(scope, Class::Boolean, 2));
        }
        sql
    }

    pub fn select(&self, outer: &[Value], classes: &[Class]) -> Query {
        let (dice, (mut rest, mut scope)) = (self.dice, self.rows(outer));
        if dice.percent(35) {
            rest += &self.group(&mut scope, dice.pick(&[0, 1, 1, 1, 2]));
        }
        if dice.percent(15) {
            scope.own = dice.several(&scope.own, 3);
            let rows = Scope { allows_subqueries: false, ..scope.clone() };
            let windows = [self.window(&rows, dice.percent(60)), self.window(&rows, false)];
            scope.own.truncate(1);
            scope.own.extend(windows);
        }
        let value = |class: &Class| self.value(&scope, *class, dice.pick(&[0, 0, 1, 2]));
        let values: Vec<Value> = match classes {
            [] => {
                let columns = dice.several(&scope.own, 2 + dice.below(3));
                let shown = |column: Value| if dice.percent(50) { column } else { value(&column.kind.class) };
                columns.into_iter().map(shown).collect()
            }
            _ => classes.iter().map(value).collect(),
        };
        let items = list(values.iter().enumerate().map(|(at, value)| format!("{value} AS c{at}")));
        let sql = format!("SELECT {}{items}\n{rest}", if dice.percent(12) { "DISTINCT " } else { "" });
        Query { sql, kinds: values.iter().map(|value| value.kind).collect(), ordered: false }
    }
}
