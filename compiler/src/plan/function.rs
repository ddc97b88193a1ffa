//! Functions that only the owner of their arguments can compute: MPC has no circuit for them.

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub enum Function {
    /// A cast to text.
    Format,
    /// A cast from text.
    Parse,
    /// `upper` or `lower`, of any Unicode text.
    ChangeCase { upper: bool },
    /// `LIKE`, with a pattern that is not a constant.
    Like,
    /// The cleartext engine's function of this name, on text and whole numbers.
    Named(&'static str),
    /// The same on floating-point numbers, rounded to the result's scale.
    Real(&'static str),
}

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::Format => "cast_to_text",
            Self::Parse => "cast_from_text",
            Self::ChangeCase { upper: true } => "upper",
            Self::ChangeCase { upper: false } => "lower",
            Self::Like => "like",
            Self::Named(name) | Self::Real(name) => name,
        }
    }

    /// Whether some arguments have no result. It is NULL for those, and a check of its own fails the run.
    pub fn is_partial(self) -> bool {
        match self {
            Self::Parse | Self::Real(_) => true,
            Self::Named(name) => {
                name.starts_with("regexp")
                    || matches!(name, "chr" | "gcd" | "lcm" | "make_date" | "split_part" | "to_hex")
            }
            Self::Format | Self::ChangeCase { .. } | Self::Like => false,
        }
    }
}
