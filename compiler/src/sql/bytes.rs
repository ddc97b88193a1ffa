//! `encode`, and the bytes that it takes. They have no type of their own, so they are read from the syntax.

use sqlparser::ast::{self, CastKind, DataType};

use super::block::Block;
use super::casts::BYTES_AS_TEXT;
use super::strings::{self, bounded, measure, text};
use super::written::Written;
use super::{Binder, owner_only};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Alphabet, Encoding, Expr, Function, Reading, Sha2};

/// The functions that give bytes.
pub(super) const NAMES: &[&str] = &["convert_to", "decode", "digest", "sha224", "sha256", "sha384", "sha512"];

/// The bytes that a text stands for, or their digest.
struct Bytes {
    text: Expr,
    from: Reading,
    digest: Option<Sha2>,
}

impl Bytes {
    fn of(value: Expr, from: Reading) -> Result<Self> {
        Ok(Self { text: text(value)?, from, digest: None })
    }

    fn encoded(self, to: Alphabet, spot: Spot) -> Result<Expr> {
        let (encoding, (length, ascii)) = (Encoding { from: self.from, digest: self.digest, to }, measure(&self.text));
        if let Some(constant) = self.text.as_text() {
            let Some(encoded) = encoding.apply(constant) else {
                refuse!("'{constant}' stands for no bytes; correct it, or use convert_to(…, 'UTF8')")
            };
            return strings::constant(&encoded);
        }
        let ty = bounded(encoding.longest(length, ascii).max(1), true)?;
        Ok(owner_only::checked(Function::Encode(encoding), vec![self.text], ty, spot))
    }

    fn digested(self, digest: Sha2, spot: Spot) -> Result<Self> {
        let plain = match self.digest {
            Some(_) => Self::of(self.encoded(Alphabet::Hex, spot)?, Reading::Spelt(Alphabet::Hex))?,
            None => self,
        };
        Ok(Self { digest: Some(digest), ..plain })
    }
}

impl Binder<'_> {
    pub(super) fn encode(&mut self, block: &mut Block, call: &Written, spot: Spot) -> Result<Expr> {
        let [bytes, alphabet] = call.args[..] else { refuse!("encode takes two arguments; {BYTES_AS_TEXT}") };
        self.bytes(block, bytes, spot)?.encoded(self.alphabet(block, alphabet)?, spot)
    }

    /// A constant in lower case, or nothing.
    fn option(&mut self, block: &mut Block, option: &ast::Expr) -> Result<String> {
        Ok(self.expr(block, option)?.as_text().unwrap_or("").to_lowercase())
    }

    fn alphabet(&mut self, block: &mut Block, name: &ast::Expr) -> Result<Alphabet> {
        match self.option(block, name)?.as_str() {
            "hex" => Ok(Alphabet::Hex),
            "base64" => Ok(Alphabet::Base64),
            _ => refuse!("encode and decode take the constant 'hex' or 'base64'; use one of those"),
        }
    }

    fn bytes(&mut self, block: &mut Block, expr: &ast::Expr, spot: Spot) -> Result<Bytes> {
        self.nested(expr, |binder| match expr {
            ast::Expr::Nested(inner) => binder.bytes(block, inner, spot),
            ast::Expr::Value(_) => Bytes::of(binder.expr(block, expr)?, Reading::Escaped),
            ast::Expr::Cast {
                kind: CastKind::Cast | CastKind::DoubleColon, expr, data_type: DataType::Bytea, ..
            } => Bytes::of(binder.expr(block, expr)?, Reading::Escaped),
            ast::Expr::Function(syntax) => binder.called_bytes(block, &Written::read(syntax)?, spot),
            _ => refuse!("bytes are needed here; {BYTES_AS_TEXT}"),
        })
    }

    fn called_bytes(&mut self, block: &mut Block, call: &Written, spot: Spot) -> Result<Bytes> {
        let digest_named = |name: &str| Sha2::ALL.into_iter().find(|digest| digest.name() == name);
        match (call.name.as_str(), &call.args[..]) {
            _ if !call.is_plain() => {}
            ("convert_to", [value, encoding]) => {
                if !matches!(self.option(block, encoding)?.as_str(), "utf8" | "utf-8") {
                    refuse!("convert_to takes the constant 'UTF8' alone; use that");
                }
                return Bytes::of(self.expr(block, value)?, Reading::Utf8);
            }
            ("decode", [value, alphabet]) => {
                return Bytes::of(self.expr(block, value)?, Reading::Spelt(self.alphabet(block, alphabet)?));
            }
            ("digest", [value, name]) => {
                let Some(digest) = digest_named(&self.option(block, name)?) else {
                    refuse!("digest takes the constant 'sha224', 'sha256', 'sha384' or 'sha512'; use one, or md5(text)")
                };
                return Bytes::of(self.expr(block, value)?, Reading::Utf8)?.digested(digest, spot);
            }
            (name, [bytes]) if let Some(digest) = digest_named(name) => {
                return self.bytes(block, bytes, spot)?.digested(digest, spot);
            }
            _ => {}
        }
        refuse!("bytes are needed here; {BYTES_AS_TEXT}")
    }
}
