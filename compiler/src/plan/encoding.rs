//! Text to bytes, perhaps a digest of those, and back to text. Bytes are never a column.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

/// PostgreSQL ends a line of base64 after so many bytes.
const LINE: usize = 57;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub struct Encoding {
    pub(crate) from: Reading,
    pub(crate) digest: Option<Sha2>,
    pub(crate) to: Alphabet,
}

/// How text stands for bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub(crate) enum Reading {
    Utf8,
    /// As a cast to `bytea` has it: UTF-8 in which a backslash starts an escape.
    Escaped,
    Spelt(Alphabet),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub(crate) enum Alphabet {
    Hex,
    Base64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub(crate) enum Sha2 {
    Bits224,
    Bits256,
    Bits384,
    Bits512,
}

impl Sha2 {
    pub const ALL: [Self; 4] = [Self::Bits224, Self::Bits256, Self::Bits384, Self::Bits512];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bits224 => "sha224",
            Self::Bits256 => "sha256",
            Self::Bits384 => "sha384",
            Self::Bits512 => "sha512",
        }
    }

    fn of(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Bits224 => Sha224::digest(bytes).to_vec(),
            Self::Bits256 => Sha256::digest(bytes).to_vec(),
            Self::Bits384 => Sha384::digest(bytes).to_vec(),
            Self::Bits512 => Sha512::digest(bytes).to_vec(),
        }
    }
}

impl Reading {
    fn bytes(self, text: &str) -> Option<Vec<u8>> {
        let unbroken = || text.replace([' ', '\t', '\r', '\n'], "");
        match self {
            Self::Utf8 => Some(text.into()),
            Self::Escaped => text.strip_prefix("\\x").map_or_else(|| unescape(text), |digits| hex::decode(digits).ok()),
            Self::Spelt(Alphabet::Hex) => hex::decode(text).ok(),
            Self::Spelt(Alphabet::Base64) => STANDARD.decode(unbroken()).ok(),
        }
    }
}

/// A backslash comes before another, or before a byte in three octal digits.
fn unescape(text: &str) -> Option<Vec<u8>> {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    loop {
        let (byte, after) = match rest {
            [] => return Some(bytes),
            [b'\\', b'\\', after @ ..] => (b'\\', after),
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', after @ ..] => {
                ((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'), after)
            }
            [b'\\', ..] => return None,
            [byte, after @ ..] => (*byte, after),
        };
        bytes.push(byte);
        rest = after;
    }
}

impl Encoding {
    /// The result, or `None` if the text stands for no bytes.
    pub fn apply(self, text: &str) -> Option<String> {
        let bytes = self.from.bytes(text)?;
        let bytes = self.digest.map(|digest| digest.of(&bytes)).unwrap_or(bytes);
        let line = |bytes: &[u8]| STANDARD.encode(bytes) + if bytes.len() == LINE { "\n" } else { "" };
        Some(match self.to {
            Alphabet::Hex => hex::encode(bytes),
            Alphabet::Base64 => bytes.chunks(LINE).map(line).collect(),
        })
    }

    /// The most characters that it makes of a text with `length`.
    pub(crate) fn longest(self, length: u32, ascii: bool) -> u64 {
        let bytes = match (self.digest, self.from) {
            (Some(digest), _) => digest.of(&[]).len() as u64,
            (None, Reading::Utf8 | Reading::Escaped) => u64::from(length) * if ascii { 1 } else { 4 },
            (None, Reading::Spelt(Alphabet::Hex)) => u64::from(length) / 2,
            (None, Reading::Spelt(Alphabet::Base64)) => u64::from(length) / 4 * 3,
        };
        match self.to {
            Alphabet::Hex => 2 * bytes,
            Alphabet::Base64 => 4 * bytes.div_ceil(3) + bytes / LINE as u64,
        }
    }
}
