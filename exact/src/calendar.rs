//! The Gregorian calendar, as two rising functions between days since 1970-01-01 and months since January of year 0.
//!
//! They are written once over [`Arithmetic`], so that the same steps run on plain numbers and on shares. Years are
//! counted from March, which puts the leap day last (Neri and Schneider, "Euclidean affine functions and their
//! application to calendar algorithms", 2022).

/// Days from 1 March of year 0 to 1970-01-01.
const EPOCH: i64 = 719_468;

/// The two steps that the calendar is made of.
pub trait Arithmetic {
    type Value;
    type Error;

    /// `⌊(factor · value + offset) / divisor⌋`, for a positive divisor.
    fn affine(&mut self, value: &Self::Value, step: [i64; 3]) -> Result<Self::Value, Self::Error>;

    /// `a + factor · b`.
    fn combine(&mut self, a: &Self::Value, factor: i64, b: &Self::Value) -> Result<Self::Value, Self::Error>;
}

/// The month in which a day lies.
pub fn month_of<A: Arithmetic>(on: &mut A, day: &A::Value) -> Result<A::Value, A::Error> {
    // Putting back the leap days that three centuries in four leave out gives every fourth year one.
    let century = on.affine(day, [4, 4 * EPOCH + 3, 146_097])?;
    let skipped = on.affine(&century, [3, 3, 4])?;
    let day = on.combine(day, 1, &skipped)?;
    let year = on.affine(&day, [4, 4 * EPOCH + 3, 1461])?;
    let year_start = on.affine(&year, [1461, -4 * EPOCH, 4])?;
    let day_of_year = on.combine(&day, -1, &year_start)?;
    let month = on.affine(&day_of_year, [5, 2 + 2 * 153, 153])?;
    on.combine(&month, 12, &year)
}

/// The first day of a month.
pub fn first_day<A: Arithmetic>(on: &mut A, month: &A::Value) -> Result<A::Value, A::Error> {
    let year = on.affine(month, [1, -2, 12])?;
    let month = on.combine(month, -12, &year)?;
    let day_of_year = on.affine(&month, [153, 2 - 2 * 153, 5])?;
    let year_start = on.affine(&year, [1461, -4 * EPOCH, 4])?;
    let century = on.affine(&year, [1, 0, 100])?;
    let skipped = on.affine(&century, [3, 3, 4])?;
    let day = on.combine(&year_start, 1, &day_of_year)?;
    on.combine(&day, -1, &skipped)
}

/// [`Arithmetic`] on plain numbers, which must be below 2^48 in size.
pub struct Plain;

impl Plain {
    pub fn month_of(day: i64) -> i64 {
        let Ok(month) = month_of(&mut Self, &day);
        month
    }

    pub fn first_day(month: i64) -> i64 {
        let Ok(day) = first_day(&mut Self, &month);
        day
    }
}

impl Arithmetic for Plain {
    type Value = i64;
    type Error = std::convert::Infallible;

    fn affine(&mut self, value: &i64, [factor, offset, divisor]: [i64; 3]) -> Result<i64, Self::Error> {
        Ok((factor * value + offset).div_euclid(divisor))
    }

    fn combine(&mut self, a: &i64, factor: i64, b: &i64) -> Result<i64, Self::Error> {
        Ok(a + factor * b)
    }
}

#[cfg(test)]
mod tests {
    use chrono::{Datelike, NaiveDate};

    use super::Plain;

    #[test]
    fn every_day_agrees_with_chrono() {
        for day in -800_000..3_000_000 {
            let date = NaiveDate::from_epoch_days(day).unwrap();
            let month = i64::from(date.year()) * 12 + i64::from(date.month0());
            assert_eq!(Plain::month_of(day.into()), month, "{date}");
            assert_eq!(Plain::first_day(month), i64::from(day) - i64::from(date.day0()), "{date}");
        }
    }
}
