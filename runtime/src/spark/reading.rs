//! A stored column as its declared type, and the checks of its declaration, in Spark's SQL.

use conclave_compiler::plan::Shape;
use conclave_compiler::{Column, Type};
use conclave_sources::{Excess, Request};

use super::expression::{Held, number, text};

/// How a column is read: its value as the plan holds it, and each condition that is a flaw, with its description.
#[derive(Clone)]
pub struct Reading {
    value: String,
    pub held: Held,
    pub flaws: Vec<(String, String)>,
}

impl Reading {
    /// For the column called `name`, whose type Spark calls `stored`. None if that cannot become the declared one.
    pub fn of(request: &Request, column: &Column, name: &str, stored: &str) -> Option<Self> {
        // The owner's schema may have narrowed the column, and the plan goes by the query's declaration.
        let (held, widening) = (Held::of(&Shape::declared(request.as_asked(column)))?, request.widening(column));
        let (shape, mut flaws) = (Shape::declared(column), Vec::new());
        if !column.nullable {
            flaws.push((format!("{name} IS NULL"), "is missing, but the column has `nullable: false`".to_owned()));
        }
        let value = match (column.ty, stored.split(['(', ' ']).next()?) {
            (Type::Boolean, "boolean") => name.to_owned(),
            (Type::Date, "date") => format!("unix_date({name})"),
            (Type::Timestamp, "date" | "timestamp" | "timestamp_ntz") => {
                format!("unix_micros(CAST({name} AS TIMESTAMP_LTZ))")
            }
            (Type::Varchar { length, ascii }, "string" | "varchar" | "char") => {
                let value = format!("CAST(CAST({name} AS BINARY) AS STRING)");
                flaws.push((format!("NOT is_valid_utf8({value})"), "is not UTF-8".into()));
                flaws.push((format!("char_length({value}) > {length}"), format!("is longer than {}", column.ty)));
                flaws.push((format!("contains({value}, {})", text("\0")), "holds a NUL character".into()));
                if ascii {
                    let is = "is not ASCII, but the column has `ascii: true`".into();
                    flaws.push((format!("octet_length({value}) != char_length({value})"), is));
                }
                if let Some(values) = &column.values {
                    let values = values.iter().map(|value| text(value)).collect::<Vec<_>>().join(", ");
                    flaws.push((format!("{value} NOT IN ({values})"), "is not among the column's `values`".into()));
                }
                value
            }
            (ty, "tinyint" | "smallint" | "int" | "bigint" | "decimal") if ty.is_number() => {
                let (precision, scale) =
                    if let Type::Decimal { precision, scale } = ty { (precision, scale) } else { (19, 0) };
                let scaled = format!("TRY_CAST({name} AS DECIMAL({precision},{scale}))");
                flaws.push(match request.excess {
                    Excess::Refused => (
                        format!("NOT (TRY_CAST({scaled} AS {stored}) <=> {name})"),
                        format!("cannot be held exactly as {ty}"),
                    ),
                    // The cast rounds halves away from zero.
                    Excess::Rounded => {
                        (format!("{scaled} IS NULL AND {name} IS NOT NULL"), format!("does not fit {ty}"))
                    }
                });
                // A product of more than 38 digits in all would be rounded.
                match scale {
                    0 => scaled,
                    _ if precision + scale <= 36 => format!("({scaled} * 1{}BD)", "0".repeat(scale.into())),
                    _ => format!("CAST(replace(CAST({scaled} AS STRING), '.', '') AS {})", Held::Wide),
                }
            }
            _ => return None,
        };
        if let Held::Long | Held::Wide = held {
            let [low, high] = [shape.range.low(), shape.range.high()].map(|end| number(end, Held::Wide));
            let is = format!("does not fit {}, or the column's `min` and `max`", column.ty);
            flaws.push((format!("CAST({value} AS {}) NOT BETWEEN {low} AND {high}", Held::Wide), is));
        }
        let widened = |factor| format!("(CAST({value} AS {}) * {})", Held::Wide, number(&factor, Held::Wide));
        Some(Self { value: widening.map_or(value.clone(), widened), held, flaws })
    }

    /// The condition that the value is this text.
    pub fn is(&self, word: &str) -> String {
        format!("{} = {}", self.value, text(word))
    }

    /// The value, or an error if it has a flaw.
    pub fn guarded(&self) -> String {
        let flawed: String = self.flaws.iter().map(|(condition, _)| format!("({condition}) OR ")).collect();
        let error = "raise_error('the table changed while it was being read')";
        format!("IF({flawed}false, {error}, CAST({} AS {}))", self.value, self.held)
    }
}
