//! Random expressions over one row.

use super::query::{Scope, Writer};
use super::tables::{ACCENTS, ASCII, NEAR_DATES, NEAR_TIMESTAMPS};
use super::value::{BIGINT, CLASSES, Class, DECIMAL, INTEGER, Kind, Origin, Value, list};

const COMPARISONS: &str = "=|<>|<|<=|>|>=";

impl Writer<'_> {
    pub fn constant(&self, class: Class) -> Value {
        let (dice, kind) = (self.dice, Kind::of(class));
        match class {
            Class::Boolean => kind.value(dice.word("true|false")),
            Class::Number if dice.percent(70) => {
                Kind::number(INTEGER, 3, 0).value(dice.word("0|1|1|2|2|3|7|100|(-1)|(-3)"))
            }
            Class::Number => Kind::number(DECIMAL, 2, 3).value(dice.word("0.5|2.50|(-0.005)|19.99|1.0")),
            Class::Date => kind.value(format!("DATE '{}'", dice.word(NEAR_DATES))),
            Class::Timestamp => kind.value(format!("TIMESTAMP '{}'", dice.word(NEAR_TIMESTAMPS))),
            Class::Text => {
                let text = dice.word(dice.pick(&[ASCII, ACCENTS]));
                Kind::text(4, !text.is_ascii()).value(format!("'{}'", text.replace('\'', "''")))
            }
        }
    }

    /// Any expression: it may be a constant, or read only an enclosing query's row.
    pub fn operand(&self, scope: &Scope, class: Class, depth: u32) -> Value {
        let outer: Vec<&Value> = scope.outer.iter().filter(|value| value.kind.class == class).collect();
        match self.dice.below(100) {
            0..30 if !outer.is_empty() => self.dice.pick(&outer).clone(),
            0..40 => self.constant(class),
            40..42 => {
                let ty = ["boolean", "integer", "date", "timestamp", "text"][class as usize];
                Kind::of(class).value(format!("CAST(NULL AS {ty})"))
            }
            _ => self.value(scope, class, depth),
        }
    }

    /// An expression that reads the scope's own row.
    pub fn value(&self, scope: &Scope, class: Class, depth: u32) -> Value {
        let Some(depth) = depth.checked_sub(1).filter(|_| self.dice.percent(75)) else {
            return self.column(scope, class);
        };
        let value = match class {
            _ if scope.allows_subqueries && self.has_tables_left() && self.dice.percent(8) => {
                self.scalar_subquery(scope, class)
            }
            _ if self.dice.percent(if class == Class::Boolean { 5 } else { 22 }) => self.choice(scope, class, depth),
            Class::Boolean => Kind::of(class).value(self.test(scope, depth)),
            Class::Number => self.number(scope, depth),
            Class::Date | Class::Timestamp => self.moment(scope, class, depth),
            Class::Text => self.text(scope, depth),
        };
        if value.kind.is_within_limits() { value } else { self.column(scope, class) }
    }

    /// A column of this class, or else the plainest expression that reads one of another.
    pub fn column(&self, scope: &Scope, class: Class) -> Value {
        let fitting: Vec<&Value> = scope.own.iter().filter(|value| value.kind.class == class).collect();
        if !fitting.is_empty() {
            return self.dice.pick(&fitting).clone();
        }
        let (other, a, b) = (self.dice.pick(&scope.own), self.constant(class), self.constant(class));
        let limit = self.constant(other.kind.class);
        a.kind.or(b.kind).value(format!("CASE WHEN {other} < {limit} THEN {a} ELSE {b} END"))
    }

    fn choice(&self, scope: &Scope, class: Class, depth: u32) -> Value {
        let (a, b) = (self.value(scope, class, depth), self.operand(scope, class, depth));
        let when = || self.value(scope, Class::Boolean, depth);
        let sql = match self.dice.below(7) {
            0 => return a.kind.value(format!("nullif({a}, {b})")),
            1 => return a.kind.value(format!("CASE WHEN {} THEN {a} END", when())),
            2 => format!("CASE WHEN {} THEN {b} ELSE {a} END", when()),
            3 => format!("CASE {} WHEN 1 THEN {a} WHEN 2 THEN {b} ELSE NULL END", self.column(scope, Class::Number)),
            _ => format!("{}({a}, {b})", self.dice.word("coalesce|coalesce|least|greatest")),
        };
        a.kind.or(b.kind).value(sql)
    }

    fn test(&self, scope: &Scope, depth: u32) -> String {
        let (dice, class) = (self.dice, self.dice.pick(CLASSES));
        let (own, any) = (|class| self.value(scope, class, depth), |class| self.operand(scope, class, depth));
        let not = dice.word("||NOT ");
        match dice.below(16) {
            0..3 if scope.allows_subqueries && self.has_tables_left() => self.subquery_test(scope),
            3..6 => format!("({} {} {})", own(Class::Boolean), dice.word("AND|OR|OR"), any(Class::Boolean)),
            6 => format!("(NOT {})", own(Class::Boolean)),
            7 => format!("({} IS {not}NULL)", own(class)),
            8 => format!("({} IS {not}DISTINCT FROM {})", own(class), any(class)),
            9 => format!("({} {not}BETWEEN {} AND {})", own(class), any(class), any(class)),
            10 => format!("({} {not}IN ({}))", own(class), list((0..=dice.below(3)).map(|_| any(class)))),
            11 => {
                let pattern = dice.word(r"%|a%|%a|%b%|_|__%|a_c|a\%|%\_%|%é%|_😀_|%a%b%||ab|%_a");
                format!("({} {not}LIKE '{pattern}')", own(Class::Text))
            }
            12 if dice.percent(50) => format!("({} IS {not}{})", own(Class::Boolean), dice.word("TRUE|FALSE|UNKNOWN")),
            12 => format!("({} {} {})", own(Class::Date), dice.word(COMPARISONS), any(Class::Timestamp)),
            _ => format!("({} {} {})", own(class), self.comparison(), any(class)),
        }
    }

    pub fn comparison(&self) -> &'static str {
        self.dice.word(COMPARISONS)
    }

    fn number(&self, scope: &Scope, depth: u32) -> Value {
        let (dice, a) = (self.dice, self.value(scope, Class::Number, depth));
        let (b, own) = (|| self.operand(scope, Class::Number, depth), |class| self.value(scope, class, depth));
        let Kind { size, scale, .. } = a.kind;
        match dice.below(20) {
            0..7 => self.arithmetic(a, b()),
            17.. => self.measure(scope, a, depth),
            7 => {
                let a = a.with_room(size);
                a.kind.value(format!("{}({a})", dice.word("abs|-")))
            }
            8 => {
                let places = dice.between(-2..=3);
                let kind = Kind { size: size.max(2) + 1, scale: places.max(0) as u32, ..a.kind };
                let kind = if places == 0 { kind } else { Kind { room: DECIMAL, ..kind } };
                kind.value(format!("{}({a}, {places})", dice.word("round|trunc")))
            }
            9 => Kind { size: size + 1, scale: 0, ..a.kind }.value(format!("{}({a})", dice.word("round|floor|ceil"))),
            10 if size < INTEGER => Kind::number(INTEGER, size + 1, 0).value(format!("CAST({a} AS integer)")),
            10 => Kind::number(DECIMAL, size + 1, 1).value(format!("CAST({a} AS decimal(30,1))")),
            11 => Kind::number(INTEGER, 2, 0).value(format!("length({})", own(Class::Text))),
            12 => Kind::number(INTEGER, 7, 0).value(format!(
                "({} - {})",
                own(Class::Date),
                self.operand(scope, Class::Date, depth)
            )),
            13 if dice.percent(50) => Kind::number(INTEGER, 1, 0).value(format!("sign({a})")),
            13 => Kind::number(INTEGER, 1, 0).value(format!("CAST({} AS integer)", own(Class::Boolean))),
            14 if size + scale < 12 => {
                Kind::number(DECIMAL, size, scale.max(6)).value(format!("sqrt(abs({}))", a.with_room(size).pinned()))
            }
            15 => {
                let (field, moment) = (dice.word("hour|minute|second|epoch|day|year"), own(Class::Timestamp));
                Kind::number(DECIMAL, 12, 6).value(format!("extract({field} FROM {moment})"))
            }
            _ => {
                let field = dice.word("year|quarter|month|week|day|dow|isodow|doy|isoyear|decade|century");
                Kind::number(DECIMAL, 5, 0).value(format!("extract({field} FROM {})", own(Class::Date)))
            }
        }
    }

    /// A number from one of the functions that are made of many steps.
    fn measure(&self, scope: &Scope, a: Value, depth: u32) -> Value {
        let (dice, small) = (self.dice, self.own_small(scope));
        let (moment, real) = (|| self.plain_moment(scope), Kind::number(DECIMAL, 4, 6));
        match dice.below(7) {
            0 => {
                let bounds = dice.word("0, 100.0, 10|2.5, -3, 4|-1000.0, 1000, 7");
                Kind::number(INTEGER, 2, 0).value(format!("width_bucket(CAST({a} AS decimal(38,12)), {bounds})"))
            }
            1 if a.kind.scale <= 6 => {
                real.value(format!("{}(abs({}) + 0.5)", dice.word("ln|log"), a.clone().with_room(a.kind.size + 1)))
            }
            1 | 2 if dice.percent(50) => real.value(format!("exp({small} * 1.5)")),
            1 | 2 => real.value(format!("round(power({}, {small} * 0.5), 6)", dice.word("0.5|2.25|10.0"))),
            3 => {
                let (a, b) = (self.column(scope, Class::Text), self.operand(scope, Class::Text, depth));
                Kind::number(INTEGER, 3, 0).value(format!("levenshtein({a}, {b})"))
            }
            4 => {
                let unit = dice.word("year|quarter|month|week|day|hour|second");
                Kind::number(BIGINT, 12, 0).value(format!("datediff('{unit}', {}, {})", moment(), moment()))
            }
            5 => {
                let field = dice.word("year|month|day|hour|epoch");
                Kind::number(DECIMAL, 12, 6).value(format!("extract({field} FROM age({}, {}))", moment(), moment()))
            }
            _ => {
                let interval = format!("INTERVAL '{}'", dice.word("1 month 1 day|-3 days 1 second|0.000005 seconds"));
                let scaled = format!("{interval} {} ({small} + 4.25)", dice.word("*|/"));
                Kind::number(DECIMAL, 9, 6).value(format!("extract(epoch FROM {scaled})"))
            }
        }
    }

    /// A column, as a timestamp. A function of many steps repeats its argument in each.
    fn plain_moment(&self, scope: &Scope) -> Value {
        let moment = self.column(scope, self.dice.pick(&[Class::Date, Class::Timestamp]));
        Kind { class: Class::Timestamp, ..moment.kind }.value(format!("CAST({moment} AS timestamp)"))
    }

    fn arithmetic(&self, a: Value, b: Value) -> Value {
        let (operator, x, y) = (self.dice.word("+|+|-|-|*|*|/|%"), a.kind, b.kind);
        let either = x.or(y);
        let (size, scale) = match operator {
            "/" => {
                let kind = Kind::number(DECIMAL, x.size + y.scale + 1, either.scale.max(6));
                return kind.value(format!("({} / {})", a.pinned(), b.pinned()));
            }
            "%" => (x.size, either.scale),
            "*" => (x.size + y.size, x.scale + y.scale),
            _ => (either.size + 1, either.scale),
        };
        let a = if size > either.room && operator != "%" { a.with_room(size) } else { a };
        Kind::number(a.kind.room.max(y.room), size, scale).value(format!("({a} {operator} {b})"))
    }

    /// An integer from −4 to 4.
    fn small(&self, scope: &Scope) -> String {
        if self.dice.percent(50) {
            return format!("({})", self.dice.between(-2..=4));
        }
        self.own_small(scope)
    }

    /// The same, from the scope's own row.
    fn own_small(&self, scope: &Scope) -> String {
        format!("CAST({} % 4 AS integer)", self.column(scope, Class::Number))
    }

    fn moment(&self, scope: &Scope, class: Class, depth: u32) -> Value {
        let dice = self.dice;
        let from = self.value(scope, dice.pick(&[Class::Date, Class::Timestamp]), depth);
        let (kind, sign) = (Kind { class, ..from.kind }, dice.word("+|-"));
        kind.value(match (class, dice.below(6)) {
            (Class::Date, 4) if from.origin == Origin::Stored => {
                format!("to_date(to_char({from}, '{0}'), '{0}')", dice.word("DD/MM/YYYY|YYYYMMDD|FMMonth FMDD, YYYY"))
            }
            (Class::Timestamp, 4) if !kind.exotic && from.origin != Origin::Computed => {
                let zone = || dice.word("UTC|Europe/Paris|America/New_York|Asia/Kolkata|Australia/Lord_Howe");
                format!("(CAST({from} AS timestamp) AT TIME ZONE '{}' AT TIME ZONE '{}')", zone(), zone())
            }
            (Class::Timestamp, 5) if dice.percent(30) => {
                format!("CAST(to_timestamp({} * 40000.5) AS timestamp)", self.own_small(scope))
            }
            (Class::Date, 1..) if !kind.exotic => format!("(CAST({from} AS date) {sign} {})", self.small(scope)),
            (Class::Date, _) => format!("CAST({from} AS date)"),
            (_, 0 | 1) if !kind.exotic => {
                let interval = dice.word("1 month|13 months|1 year|90 days|1 month 1 day|36 hours|1.5 seconds|2 weeks");
                format!("({from} {sign} INTERVAL '{interval}')")
            }
            (_, 0) => format!("CAST({from} AS timestamp)"),
            _ => format!("date_trunc('{}', {from})", dice.word("year|quarter|month|week|day|hour|minute|second")),
        })
    }

    fn text(&self, scope: &Scope, depth: u32) -> Value {
        let (dice, a) = (self.dice, self.value(scope, Class::Text, depth));
        let stored = a.origin == Origin::Stored;
        match dice.below(12) {
            9 => {
                let template = dice.word("YYYY-MM|DD Mon YY|FMDay FMHH12 AM|IYYY-IW-ID|HH24:MI:SS.MS|Q W WW DDD D");
                Kind::text(16, false).value(format!("to_char({}, '{template}')", self.plain_moment(scope)))
            }
            10 => {
                let (number, template) =
                    (self.column(scope, Class::Number), dice.word("999|FM9,990.00|0.9|FM99.99|99,999.9"));
                Kind::text(9, false).value(format!("to_char(CAST({number} AS decimal(38,12)), '{template}')"))
            }
            11 if stored => {
                let bytes = format!("{}(convert_to({a}, 'UTF8'))", dice.word("sha256|sha224|"));
                Kind::text(8, false).value(format!("left(encode({bytes}, '{}'), 8)", dice.word("hex|base64")))
            }
            0 | 1 => {
                let b = self.operand(scope, Class::Text, depth);
                let kind = Kind { size: a.kind.size + b.kind.size, ..a.kind.or(b.kind) };
                kind.value(if dice.percent(70) { format!("({a} || {b})") } else { format!("concat({a}, {b})") })
            }
            2 if stored || !a.kind.exotic => a.kind.value(format!("{}({a})", dice.word("upper|lower"))),
            3 if stored => a.kind.value(format!("{}({a})", dice.word("reverse|btrim|ltrim"))),
            4 if stored => Kind { size: 10, ..a.kind }.value(format!("replace({a}, 'a', 'xy')")),
            5 => a.kind.value(format!("{}({a}, {})", dice.word("left|right"), self.small(scope))),
            6 => a.kind.value(format!("CAST({a} AS varchar(2))")),
            7 => a.kind.value(format!("substring({a} FROM {})", self.small(scope))),
            _ => a.kind.value(format!("substring({a} FROM {} FOR abs({}))", self.small(scope), self.small(scope))),
        }
    }
}
