//! Expressions, with enough known of their values that none overflows by accident.

/// No number has more digits before and after its point, so any two fit one decimal.
pub const MOST_WHOLE: u32 = 26;
pub const MOST_SCALE: u32 = 12;

/// How many digits are sure to fit each type.
pub const SMALLINT: u32 = 4;
pub const INTEGER: u32 = 9;
pub const BIGINT: u32 = 18;
pub const DECIMAL: u32 = 38;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Boolean,
    Number,
    Date,
    Timestamp,
    Text,
}

/// The classes, as often as they are to be drawn.
pub const CLASSES: &[Class] = {
    use Class::*;
    &[Boolean, Number, Number, Number, Number, Date, Timestamp, Text, Text]
};

/// Upper bounds on a value.
#[derive(Clone, Copy)]
pub struct Kind {
    pub class: Class,
    /// The digits before a number's point, or the characters of text.
    pub size: u32,
    pub scale: u32,
    /// The digits that fit a number's type.
    pub room: u32,
    /// Text with more than ASCII, or a moment near either end of the calendar.
    pub exotic: bool,
}

#[derive(Clone)]
pub struct Value {
    pub sql: String,
    pub kind: Kind,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// A column of an input table, to which its owner can apply any function.
    Stored,
    /// A column of a subquery.
    Derived,
    Computed,
}

impl Kind {
    pub fn of(class: Class) -> Self {
        Self { class, size: 1, scale: 0, room: INTEGER, exotic: false }
    }

    pub fn number(room: u32, size: u32, scale: u32) -> Self {
        Self { size, scale, room, ..Self::of(Class::Number) }
    }

    pub fn text(size: u32, exotic: bool) -> Self {
        Self { size, exotic, ..Self::of(Class::Text) }
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            class: self.class,
            size: self.size.max(other.size),
            scale: self.scale.max(other.scale),
            room: self.room.max(other.room),
            exotic: self.exotic || other.exotic,
        }
    }

    pub fn is_within_limits(self) -> bool {
        self.size <= MOST_WHOLE && self.scale <= MOST_SCALE
    }

    pub fn value(self, sql: impl Into<String>) -> Value {
        Value { sql: sql.into(), kind: self, origin: Origin::Computed }
    }
}

impl Value {
    /// The number, in a type that holds `size` digits before the point.
    pub fn with_room(self, size: u32) -> Self {
        let (room, ty) = if size <= BIGINT { (BIGINT, "bigint") } else { (DECIMAL, "decimal(38,0)") };
        if size <= self.kind.room { self } else { Kind { room, ..self.kind }.value(format!("CAST({self} AS {ty})")) }
    }

    /// The number, with a scale on which both engines agree wherever that decides the scale of a quotient.
    pub fn pinned(self) -> Self {
        if self.kind.scale <= 6 { self } else { self.kind.value(format!("round({self}, {})", self.kind.scale)) }
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.sql)
    }
}

/// The items, with `, ` between them.
pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
