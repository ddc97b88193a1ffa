//! The spelling of each kind of cell. What has no value that can be trusted starts with `#`, as Excel's errors do, and
//! is refused if a query reads its column.

use calamine::{DataRef, ExcelDateTime};
use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use crate::text::Cell;

pub const UNCALCULATED: &str = "#FORMULA THAT WAS NEVER CALCULATED";
/// Excel keeps 15 digits, and from here up makes the rest zeros.
const ROUNDED_FROM: f64 = 1e15;
/// 31 December 9999, with a day to spare.
const LAST_DAY: f64 = 2_958_466.0;

/// How a workbook counts its days.
#[derive(Clone, Copy)]
pub struct Epoch {
    zero: NaiveDateTime,
    /// Before March 1900 the count is off by one, for a leap day that never was.
    first_true_day: f64,
}

pub fn epoch(is_1904: bool) -> Epoch {
    let (days_to_1970, first_true_day) = if is_1904 { (24_107, 1.0) } else { (25_569, 61.0) };
    Epoch { zero: NaiveDate::default().and_time(NaiveTime::MIN) - TimeDelta::days(days_to_1970), first_true_day }
}

pub fn is_empty(value: &DataRef<'_>) -> bool {
    match value {
        DataRef::Empty => true,
        DataRef::String(text) => text.trim().is_empty(),
        DataRef::SharedString(text) => text.trim().is_empty(),
        _ => false,
    }
}

/// `format` is the code by which the sheet shows it.
pub fn spelt(value: &DataRef<'_>, format: &str, epoch: Epoch) -> String {
    // Trimmed, as it would be if the sheet were saved as CSV.
    let quoted = |text: &str| format!("\"{}\"", text.trim_matches([' ', '\t']).replace('"', "\"\""));
    match value {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.into(),
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(value) => number(*value, format),
        DataRef::DateTime(serial) => moment(serial, epoch).unwrap_or_else(|| "#DURATION OR NO DATE".into()),
        DataRef::Error(error) => {
            let name = error.to_string().replace(|c: char| !c.is_ascii_alphanumeric() && !"/!?_".contains(c), "");
            format!("#{name}")
        }
    }
}

/// The shortest decimal that gives `value` back. A format such as `00000` keeps a postal code's leading zeros.
fn number(value: f64, format: &str) -> String {
    let is_padded =
        format.len() <= 32 && format.bytes().all(|byte| byte == b'0') && value >= 0.0 && value.fract() == 0.0;
    match value {
        _ if !value.is_finite() => "#NUM!".into(),
        // Spelt so, it is refused wherever its lost digits would count.
        _ if value.abs() >= ROUNDED_FROM => format!("{value:E}").replace('E', "E+"),
        _ if is_padded => format!("{:0>1$}", value.abs(), format.len()),
        _ => value.to_string(),
    }
}

/// A date, a time of day or both, to the millisecond, which is all that a serial number holds.
fn moment(serial: &ExcelDateTime, epoch: Epoch) -> Option<String> {
    let days = serial.as_f64();
    if serial.is_duration() || !(0.0..1.0).contains(&days) && !(epoch.first_true_day..LAST_DAY).contains(&days) {
        return None;
    }
    let moment = epoch.zero + TimeDelta::milliseconds((days * 86_400_000.0).round() as i64);
    Some(match moment.time() {
        time if days < 1.0 => time.to_string(),
        NaiveTime::MIN => moment.date().to_string(),
        _ => moment.to_string(),
    })
}

/// Whether this is the error by which a sheet says that a value is missing.
pub fn is_not_available(cell: Cell<'_>) -> bool {
    !cell.quoted && cell.bytes == b"#N/A"
}

/// Refuses a cell whose spelling would pass for text, and is not what its owner meant.
pub fn check_as_text(cell: Cell<'_>) -> Result<(), String> {
    match cell.bytes {
        _ if cell.quoted => Ok(()),
        [b'#', ..] => Err("is no value; correct the cell, and save the workbook again".into()),
        bytes if bytes.contains(&b'+') => {
            Err("is a number of over 15 digits, which a spreadsheet rounds; store it as text".into())
        }
        _ => Ok(()),
    }
}
