//! Functions that the owner of their arguments computes. For most of them MPC has no circuit.

use conclave_exact::real::Real;
use serde::Serialize;

use super::Dialect;
use super::encoding::{Encoding, Reading};
use crate::{Change, Type};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub enum Function {
    /// A cast to text.
    Format,
    /// A cast from text.
    Parse,
    /// `upper` or `lower`, of any Unicode text.
    ChangeCase {
        upper: bool,
    },
    /// `LIKE`, with a pattern that is not a constant.
    Like,
    /// The cleartext engine's function of this name, on text and whole numbers.
    Named(&'static str),
    /// The same on floating-point numbers, rounded to the result's scale.
    Real(&'static str),
    /// Of text: the SHA-256 of its UTF-8, as a little-endian number, modulo two to the [`Self::HASH_BITS`].
    Hash,
    /// A random `bigint` for each row. Its argument is not used.
    Draw,
    /// A power or a logarithm, computed in whole numbers.
    Exact(Real),
    /// `upper` or `lower`, with all of Unicode's simple mappings.
    SimpleCase {
        upper: bool,
    },
    /// Of text and a constant template.
    ToDate,
    ToTimestamp,
    Encode(Encoding),
}

impl Function {
    /// A search for two texts with one hash takes 2¹²⁵ steps.
    pub const HASH_BITS: usize = 250;

    /// The longest text of which MPC finds an edit distance.
    pub const SHORT_TEXT: u32 = 128;

    /// Whether MPC can compute it on arguments of these types.
    pub(crate) fn has_circuit(self, mut arguments: impl Iterator<Item = Type>) -> bool {
        let is_short = |ty| matches!(ty, Type::Varchar { length, .. } if length <= Self::SHORT_TEXT);
        match self {
            Self::Exact(_) => true,
            Self::Named("levenshtein") => {
                Dialect::current().version.has(Change::MoreFunctions) && arguments.all(is_short)
            }
            _ => false,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Format => "cast_to_text",
            Self::Parse => "cast_from_text",
            Self::ChangeCase { upper: true } | Self::SimpleCase { upper: true } => "upper",
            Self::ChangeCase { upper: false } | Self::SimpleCase { upper: false } => "lower",
            Self::Like => "like",
            Self::Hash => "hash",
            Self::Draw => "draw",
            Self::Named(name) | Self::Real(name) => name,
            Self::Exact(function) => function.name(),
            Self::ToDate => "to_date",
            Self::ToTimestamp => "to_timestamp",
            Self::Encode(encoding) => encoding.digest.map_or("encode", |digest| digest.name()),
        }
    }

    /// Whether some arguments may have no result. It is NULL for those, and a check of its own fails the run.
    pub fn is_partial(self) -> bool {
        match self {
            Self::Format | Self::ChangeCase { .. } | Self::SimpleCase { .. } | Self::Like | Self::Hash | Self::Draw => {
                false
            }
            Self::Named(name) => !Self::TOTAL.contains(&name),
            Self::Encode(encoding) => encoding.from != Reading::Utf8,
            Self::Parse | Self::Real(_) | Self::Exact(_) | Self::ToDate | Self::ToTimestamp => true,
        }
    }

    /// The named functions that have a result of their type for all arguments. One that fails with no check would
    /// answer a question that no disclosure lists, so a test tries each of these on hostile arguments.
    pub const TOTAL: &[&str] = &[
        "ascii",
        "bit_length",
        "btrim",
        "ends_with",
        "initcap",
        "levenshtein",
        "lpad",
        "ltrim",
        "md5",
        "octet_length",
        "repeat",
        "replace",
        "reverse",
        "rpad",
        "rtrim",
        "starts_with",
        "strpos",
        "translate",
    ];
}
