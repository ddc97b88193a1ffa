//! The spellings of numbers. A value is exact, as a whole number of its type's smallest unit.

use conclave_compiler::Type;
use conclave_crds::DecimalMark;

use crate::request::Excess;

/// The way out for a number with too many fractional digits.
pub const ROUND: &str = "; `round: true` on the binding's table rounds such numbers";
/// What groups thousands under either decimal mark.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
/// The signs of currencies. Those of their hundredths, such as `¢`, are not among them.
const CURRENCIES: &str = "$€£¥￥₹₩₽₺₪₫₱₦₴₸₡₲₵₭₮₼₾฿₿";
/// From here up, a 64-bit float cannot hold every whole number.
const FLOAT_LIMIT: u64 = 1 << f64::MANTISSA_DIGITS;

/// Reads `-123.45` and its like, and leaves the rest to [`Numeral`]. That includes `1.234`, which may be a thousand.
pub fn plain(bytes: &[u8], scale: u8, allows_point: bool) -> Option<i128> {
    let (negative, digits) = bytes.strip_prefix(b"-").map_or((false, bytes), |digits| (true, digits));
    if digits.len() > 19 || !digits.first()?.is_ascii_digit() {
        return None;
    }
    let (mut value, mut point) = (0_u64, None);
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => value = value * 10 + u64::from(byte - b'0'),
            b'.' if allows_point && point.is_none() => point = Some(at),
            _ => return None,
        }
    }
    let places = point.map_or(0, |point| digits.len() - point - 1);
    let may_be_a_float = point.is_some() && scale == 0 && value >= FLOAT_LIMIT;
    if may_be_a_float || places == 3 && digits.len() <= 7 && digits[0] != b'0' {
        return None;
    }
    let value = match u32::from(scale).checked_sub(places as u32) {
        Some(zeros) => i128::try_from(u128::from(value) * u128::from(10_u64.checked_pow(zeros)?)).ok()?,
        None => {
            let unit = 10_u64.pow(places as u32 - u32::from(scale));
            value.is_multiple_of(unit).then_some(value / unit)?.into()
        }
    };
    Some(if negative { -value } else { value })
}

/// A number whose sign and exponent are known, but not yet the meaning of its points and commas.
pub struct Numeral<'a> {
    negative: bool,
    body: &'a str,
    exponent: Option<i16>,
    /// It is written as a spreadsheet shows a number too long for its cell: `1.23457E+11`.
    abbreviated: bool,
    /// Its sign, such as `€` or `US$`.
    pub currency: Option<&'a str>,
}

/// What a numeral's own shape says of its decimal mark.
pub enum Shape {
    /// It has neither a point nor a comma.
    Unmarked,
    /// It is a number under this mark alone, as are `1,5` and `1,234,567`.
    Settled(DecimalMark),
    /// It is one number under this mark, and a thousand times that under the other.
    Ambiguous(DecimalMark),
}

impl<'a> Numeral<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        // A minus may be on either side of a currency's sign: `-$5` or `$-5`.
        let (minus_outside, text) = without_minus(text);
        let (currency, text) = without_currency(text);
        let (negative, unsigned) = match currency {
            Some(_) if !minus_outside => without_minus(text),
            _ => (minus_outside, text),
        };
        let (body, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((body, exponent)) => (body, Some(exponent.parse().ok()?)),
            None => (unsigned, None),
        };
        let abbreviated = exponent >= Some(11) && unsigned.contains("E+");
        let numeral = Self { negative, body, exponent, abbreviated, currency };
        (numeral.split(DecimalMark::Point).is_some() || numeral.split(DecimalMark::Comma).is_some()).then_some(numeral)
    }

    pub fn shape(&self) -> Shape {
        let written = if self.body.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
        match (self.split(DecimalMark::Point), self.split(DecimalMark::Comma)) {
            (Some(_), None) => Shape::Settled(DecimalMark::Point),
            (None, Some(_)) => Shape::Settled(DecimalMark::Comma),
            (point, comma) if point == comma => Shape::Unmarked,
            _ => Shape::Ambiguous(written),
        }
    }

    /// The value in units of `ty`'s last digit.
    pub fn value(&self, mark: DecimalMark, ty: Type, excess: Excess) -> Result<i128, String> {
        let (whole, fraction) = self.split(mark).ok_or("is not a number with this `csv.decimalMark`")?;
        let digits: String = whole.chars().chain(fraction.chars()).filter(char::is_ascii_digit).collect();
        let exponent = i64::from(self.exponent.unwrap_or(0));
        if ty.scale() == 0 && self.is_abbreviated() {
            return Err("looks like a long number that a spreadsheet has rounded; save it with all its digits".into());
        }
        let significant = digits.trim_end_matches('0');
        if significant.is_empty() {
            return Ok(0);
        }
        let zeros = (digits.len() - significant.len()) as i64 - fraction.len() as i64;
        let magnitude = match zeros + exponent + i64::from(ty.scale()) {
            zeros @ 0.. => followed_by_zeros(significant, zeros),
            beyond if excess == Excess::Rounded => rounded(significant, beyond.unsigned_abs()),
            _ => return Err(format!("has more fractional digits than {ty} holds{ROUND}")),
        };
        magnitude.map(|value| if self.negative { -value } else { value }).ok_or_else(|| format!("does not fit {ty}"))
    }

    /// Whether it is a spreadsheet's short form of a whole number, with too few digits to be all of it.
    pub fn is_abbreviated(&self) -> bool {
        let fraction = self.body.rsplit_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len());
        self.abbreviated && self.exponent.is_some_and(|exponent| i64::from(exponent) > fraction as i64)
    }

    /// Whether this numeral, which is the whole number `value` under `mark`, is written as a float that is too large
    /// to have kept its last digits. As an id it would match another's.
    pub fn is_a_rounded_float(&self, mark: DecimalMark, value: i128) -> bool {
        let has_fraction = self.split(mark).is_some_and(|(whole, _)| whole.len() < self.body.len());
        (has_fraction || self.exponent.is_some()) && value.unsigned_abs() >= FLOAT_LIMIT.into()
    }

    /// The whole part and the fraction, if this is a number under `mark`.
    fn split(&self, mark: DecimalMark) -> Option<(&'a str, &'a str)> {
        let (mark, other) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
        let (whole, fraction) = self.body.split_once(mark).unwrap_or((self.body, ""));
        let whole_fits = match whole.chars().find(|character| !character.is_ascii_digit()) {
            None => !whole.is_empty() || !fraction.is_empty(),
            Some(spacer) => {
                self.exponent.is_none() && (spacer == other || SPACERS.contains(&spacer)) && grouped(whole, spacer)
            }
        };
        (whole_fits && all_digits(fraction)).then_some((whole, fraction))
    }
}

/// Whether `text` is negative, as `-5`, `5-` and `(5)` are, and the rest of it.
fn without_minus(text: &str) -> (bool, &str) {
    let negated = (text.strip_prefix(['-', '−']))
        .or_else(|| text.strip_suffix(['-', '−']))
        .or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    (negated.is_some(), negated.unwrap_or_else(|| text.strip_prefix('+').unwrap_or(text)))
}

/// The currency's sign at either end of `text`, with up to two capitals before it as in `R$`, and the rest.
fn without_currency(text: &str) -> (Option<&str>, &str) {
    let Some((at, symbol)) = text.char_indices().find(|(_, c)| !c.is_ascii_digit() && CURRENCIES.contains(*c)) else {
        return (None, text);
    };
    let capitals = text[..at].bytes().rev().take(2).take_while(u8::is_ascii_uppercase).count();
    let (start, end) = (at - capitals, at + symbol.len_utf8());
    match (&text[..start], &text[end..]) {
        ("", rest) | (rest, "") => (Some(&text[start..end]), rest.trim()),
        _ => (None, text),
    }
}

fn followed_by_zeros(digits: &str, zeros: i64) -> Option<i128> {
    digits.parse::<i128>().ok()?.checked_mul(10_i128.checked_pow(zeros.try_into().ok()?)?)
}

/// `digits` without the last `dropped`, and one more if those were a half or over.
fn rounded(digits: &str, dropped: u64) -> Option<i128> {
    let Some(kept) = (digits.len() as u64).checked_sub(dropped) else { return Some(0) };
    let (kept, rest) = digits.split_at(kept as usize);
    let kept = if kept.is_empty() { 0 } else { kept.parse::<i128>().ok()? };
    kept.checked_add((rest >= "5").into())
}

/// Whether `whole` is in groups of three, or in India's of two and a last one of three.
fn grouped(whole: &str, spacer: char) -> bool {
    let groups: Vec<_> = whole.split(spacer).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let in_groups_of = |size| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size);
    groups.iter().all(|group| all_digits(group))
        && !first.starts_with('0')
        && last.len() == 3
        && (in_groups_of(3) || spacer == ',' && in_groups_of(2))
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}
