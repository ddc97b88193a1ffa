//! Random aggregates and window functions.

use super::query::{Scope, Writer};
use super::value::{BIGINT, CLASSES, Class, DECIMAL, INTEGER, Kind, Value, list};

const COUNT: Kind = Kind { class: Class::Number, size: 5, scale: 0, room: BIGINT, exotic: false };

impl Writer<'_> {
    /// An aggregate that can stand before `OVER` too, unless it is `distinct`.
    fn fold(&self, scope: &Scope, distinct: &str) -> Value {
        let (dice, any) = (self.dice, self.value(scope, self.dice.pick(CLASSES), 1));
        let number = if any.kind.class == Class::Number { any.clone() } else { self.column(scope, Class::Number) };
        let Kind { size, scale, room, .. } = number.kind;
        let quotient = |size| Kind::number(DECIMAL, size, scale.max(6));
        let (name, argument, kind) = match dice.below(12) {
            0..2 => return COUNT.value("count(*)"),
            2..5 if size <= 21 => {
                ("sum", number, Kind::number(if room < BIGINT { BIGINT } else { DECIMAL }, size + 5, scale))
            }
            5 => ("avg", number.pinned(), quotient(size)),
            6 if size <= 12 => (dice.word("variance|var_pop|var_samp"), number.pinned(), quotient(2 * size + 1)),
            6 if size <= 19 => (dice.word("stddev|stddev_pop|stddev_samp"), number.pinned(), quotient(size + 1)),
            7 if size <= 10 => (dice.word("stddev|stddev_pop"), number.pinned(), quotient(size + 1)),
            8.. if any.kind.class == Class::Boolean => (dice.word("bool_and|bool_or"), any.clone(), any.kind),
            9.. => (dice.word("min|max"), any.clone(), any.kind),
            _ => ("count", any, COUNT),
        };
        kind.value(format!("{name}({distinct}{argument})"))
    }

    /// An aggregate of two numbers, of which `y` has few digits.
    fn of_pairs(&self, scope: &Scope, y: Value) -> Value {
        let x =
            Some(self.column(scope, Class::Number)).filter(|x| x.kind.size + x.kind.scale <= 10).unwrap_or(y.clone());
        let name = self.dice.word(
            "corr|corr|covar_pop|covar_samp|regr_avgx|regr_avgy|regr_count|regr_intercept|regr_r2|regr_slope|regr_sxx|\
             regr_sxy|regr_syy",
        );
        let kind = Kind::number(DECIMAL, 26, y.kind.or(x.kind).scale.max(6));
        if name == "regr_count" { COUNT } else { kind }.value(format!("{name}({}, {})", y.pinned(), x.pinned()))
    }

    /// Ordered by its values in the end, so that only equal ones tie.
    fn string_agg(&self, scope: &Scope) -> Value {
        let (dice, text) = (self.dice, self.column(scope, Class::Text));
        let (distinct, first) = match dice.below(3) {
            0 => ("DISTINCT ", String::new()),
            _ => ("", self.direction(dice.pick(&scope.own)) + ", "),
        };
        let call = format!(
            "string_agg({distinct}{text}, '{}' ORDER BY {first}{})",
            dice.word(",|, |-->"),
            self.direction(&text)
        );
        Kind { size: 9, ..text.kind }
            .value(format!("CAST({} AS varchar(9))", self.filtered(scope, text.kind.value(call))))
    }

    fn filtered(&self, scope: &Scope, call: Value) -> Value {
        if self.dice.percent(85) || scope.is_grouped() {
            return call;
        }
        call.kind.value(format!("{call} FILTER (WHERE {})", self.value(scope, Class::Boolean, 1)))
    }

    pub fn aggregate(&self, scope: &Scope) -> Value {
        let (dice, number) = (self.dice, self.column(scope, Class::Number));
        let Kind { size, scale, .. } = number.kind;
        let within = |value: &Value| {
            format!("({}) WITHIN GROUP (ORDER BY {value}{})", dice.word("0|0.25|0.5|0.75|1"), dice.word("| DESC"))
        };
        let call = match dice.below(29) {
            24 | 25 if size + scale <= 10 => self.of_pairs(scope, number),
            26 => return self.string_agg(scope),
            27 => {
                let (moment, name) = (self.column(scope, Class::Timestamp), dice.word("avg|sum|min|max"));
                // PostgreSQL's mean is a float, and may fall just short of a whole minute. So the start is off one.
                let (span, field) =
                    (format!("{moment} - TIMESTAMP '2024-01-31 12:00:17.3'"), dice.word("day|hour|minute"));
                return Kind::number(DECIMAL, 12, 0).value(format!("extract({field} FROM {name}({span}))"));
            }
            0 if scale < 6 => Kind::number(DECIMAL, size, 6).value(format!("median({number})")),
            1 => {
                let value = self.column(scope, dice.pick(&[Class::Number, Class::Date]));
                value.kind.value(format!("percentile_disc{}", within(&value)))
            }
            // PostgreSQL interpolates in floating point, which is exact on this few digits.
            2 if size <= 5 && scale <= 3 => {
                let sql = format!("CAST(percentile_cont{} AS decimal(12,6))", within(&number));
                return Kind::number(DECIMAL, size, 6).value(sql);
            }
            3..7 => self.fold(scope, "DISTINCT "),
            _ => self.fold(scope, ""),
        };
        self.filtered(scope, call)
    }

    pub fn direction(&self, key: impl std::fmt::Display) -> String {
        format!("{key}{}{}", self.dice.word("|| DESC"), self.dice.word("|| NULLS FIRST| NULLS LAST"))
    }

    /// A window function. If it `tells_ties_apart`, it is ordered by the whole scope, so that only equal rows tie.
    pub fn window(&self, scope: &Scope, tells_ties_apart: bool) -> Value {
        let dice = self.dice;
        let keys = if tells_ties_apart { scope.own.len() } else { dice.below(3) };
        let clause = |name: &str, keys: String| if keys.is_empty() { keys } else { format!("{name} BY {keys}") };
        let partition = clause("PARTITION", list(dice.several(&scope.own, dice.pick(&[0, 1, 1, 2]))));
        let order = clause("ORDER", list(dice.several(&scope.own, keys).iter().map(|key| self.direction(key))));
        let value = self.value(scope, dice.pick(CLASSES), 1);
        let fold = || self.filtered(scope, self.fold(scope, ""));
        let (call, frames) = match (tells_ties_apart, dice.below(8)) {
            (false, 0..2) => (COUNT.value(dice.word("rank()|dense_rank()")), ""),
            (false, 2) => {
                let share = dice.word("percent_rank|cume_dist");
                return Kind::number(DECIMAL, 1, 6)
                    .value(format!("CAST({share}() OVER ({partition} {order}) AS decimal(7,6))"));
            }
            (false, _) => (
                fold(),
                "||ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING|RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
            ),
            (true, 0) => (COUNT.value("row_number()"), ""),
            (true, 1) => (Kind { room: INTEGER, ..COUNT }.value(dice.word("ntile(2)|ntile(3)|ntile(5)")), ""),
            (true, 2) => {
                (value.kind.value(format!("{}({value}{})", dice.word("lag|lead"), dice.word("|, 0|, 2|, -1"))), "")
            }
            (true, 3) => {
                let default = self.operand(scope, value.kind.class, 0);
                (value.kind.or(default.kind).value(format!("{}({value}, 1, {default})", dice.word("lag|lead"))), "")
            }
            (true, 4) => (
                value.kind.value(format!("{}({value})", dice.word("first_value|last_value"))),
                "|ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING|ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
            ),
            (true, _) => (
                fold(),
                "ROWS UNBOUNDED PRECEDING|ROWS 2 PRECEDING|ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING|\
                 ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING|ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING|\
                 ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING|ROWS BETWEEN 1 FOLLOWING AND 2 FOLLOWING",
            ),
        };
        call.kind.value(format!("{call} OVER ({partition} {order} {})", dice.word(frames)))
    }
}
