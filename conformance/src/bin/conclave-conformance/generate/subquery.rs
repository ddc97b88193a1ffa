//! Random subqueries in expressions.

use super::query::{Scope, Writer};
use super::value::{Class, Value, list};

impl Writer<'_> {
    /// What a subquery sees of the enclosing queries: most often all, and else nothing.
    fn correlation(&self, scope: &Scope) -> Vec<Value> {
        if self.dice.percent(70) { scope.visible() } else { Vec::new() }
    }

    /// A subquery with one row at most, beside a value of the scope's own row.
    pub fn scalar_subquery(&self, scope: &Scope, class: Class) -> Value {
        let outer = self.correlation(scope);
        let found = if self.dice.percent(65) {
            let (rows, mut inner) = self.rows(&outer);
            let having = self.group(&mut inner, 0);
            let value = self.value(&Scope { allows_subqueries: false, ..inner }, class, self.dice.percent(30).into());
            value.kind.value(format!("(SELECT {value} {rows}{having})"))
        } else {
            let mut query = self.select(&outer, &[class]);
            self.order(&mut query, self.dice.word(" LIMIT 1| LIMIT 1 OFFSET 1"));
            query.kinds[0].value(format!("({})", query.sql))
        };
        let own = self.column(scope, class);
        found.kind.or(own.kind).value(format!("coalesce({found}, {own})"))
    }

    pub fn subquery_test(&self, scope: &Scope) -> String {
        let (dice, outer) = (self.dice, self.correlation(scope));
        let (not, class) = (dice.word("|NOT "), self.classes(1)[0]);
        let own = |class: &Class| self.column(scope, *class);
        match dice.below(10) {
            0 => format!(
                "({not}EXISTS (SELECT 1 {}) OR {})",
                self.rows(&outer).0,
                self.link(&scope.own, "=", &scope.own)
            ),
            1..4 if !scope.is_grouped() => {
                format!("({not}EXISTS ({}))", self.query(&outer, &[class]).sql)
            }
            1..7 => {
                let classes = self.classes(if dice.percent(30) { 2 } else { 1 });
                format!("(({}) {not}IN ({}))", list(classes.iter().map(own)), self.query(&outer, &classes).sql)
            }
            7 => {
                let quantifier = dice.word("ANY|ALL");
                format!("({} {} {quantifier} ({}))", own(&class), self.comparison(), self.query(&outer, &[class]).sql)
            }
            _ => format!("({} {} {})", own(&class), self.comparison(), self.scalar_subquery(scope, class)),
        }
    }
}
