//! An exact ε or δ.

use std::fmt;
use std::iter::Sum;
use std::ops::Add;
use std::str::FromStr;

use bigdecimal::{BigDecimal, Signed, Zero};
use serde::{Deserialize, Serialize};

/// A decimal that is not negative. Budgets are added up in these, so that ten runs of 0.1 spend exactly 1.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Amount(BigDecimal);

impl Amount {
    /// The most digits after the point.
    pub const PLACES: u8 = 30;
    /// The most digits before it.
    const WHOLE_DIGITS: i64 = 30;

    pub fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    /// What is left of it after `spent`, or zero.
    pub fn less(&self, spent: &Self) -> Self {
        Self((&self.0 - &spent.0).max(BigDecimal::zero()))
    }

    /// The decimal digits of the whole number that it is when multiplied by ten to the power of [`Self::PLACES`].
    pub fn digits(&self) -> String {
        self.0.with_scale(Self::PLACES.into()).into_bigint_and_scale().0.to_string()
    }

    /// The nearest float, for a metric or an estimate.
    pub fn roughly(&self) -> f64 {
        self.to_string().parse().unwrap_or(f64::INFINITY)
    }
}

impl FromStr for Amount {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_spelt_so = text.len() <= 64 && text.bytes().all(|c| c.is_ascii_digit() || b".eE+-".contains(&c));
        let has_short_exponent = text.split(['e', 'E']).nth(1).is_none_or(|exponent| exponent.len() <= 4);
        let number = Some(text).filter(|_| is_spelt_so && has_short_exponent).and_then(|text| text.parse().ok());
        let Some(number) = number.filter(|number: &BigDecimal| !number.is_negative()) else {
            return Err(r#"write a decimal in quotes that is not negative, as in "0.5" or "1e-6""#.into());
        };
        let number = number.normalized();
        let places = number.fractional_digit_count();
        if places > Self::PLACES.into() || number.digits() as i64 - places > Self::WHOLE_DIGITS {
            return Err(format!(
                "use at most {} digits before the point and {} after",
                Self::WHOLE_DIGITS,
                Self::PLACES
            ));
        }
        Ok(Self(number))
    }
}

impl TryFrom<String> for Amount {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Amount> for String {
    fn from(amount: Amount) -> Self {
        amount.to_string()
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.normalized().to_plain_string())
    }
}

impl Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::default(), Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::Amount;

    fn amount(text: &str) -> Amount {
        text.parse().unwrap()
    }

    #[test]
    fn tenths_add_up_to_one() {
        assert_eq!(std::iter::repeat_n(amount("0.1"), 10).sum::<Amount>(), amount("1"));
        assert_eq!(amount("1e-6").to_string(), "0.000001");
        assert_eq!(amount("1e20").to_string(), "100000000000000000000");
        assert_eq!(amount("0.25").less(&amount("1")).to_string(), "0");
        assert_eq!(amount("0.5").digits(), format!("5{}", "0".repeat(29)));
    }

    #[test]
    fn what_is_no_amount_is_refused() {
        for text in ["", "-1", "NaN", "inf", "1e999999999", "1e-31", "1e30", "1,5", "1_0", " 1", ".", "e"] {
            assert!(text.parse::<Amount>().is_err(), "{text}");
        }
    }
}
