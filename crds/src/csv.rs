//! The `csv` options of a bound table.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How to read CSV files and workbooks. Each file's form is found from the file, so an option is needed only when an error names it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CsvOptions {
    /// The ASCII character between cells. Default: whichever of comma, semicolon, tab and | splits the header.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<char>,
    /// The encoding of files with no byte-order mark, such as utf-8, windows-1250 or shift_jis. Default: UTF-8, or
    /// Windows-1252 for Western European text that is not UTF-8.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 40))]
    pub encoding: Option<String>,
    /// False if no line names the columns. They are then in the order of `allow.schema`, or else of the query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// The line that names the columns, counted from 1. All above it is skipped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1))]
    pub header_line: Option<u32>,
    /// What comes before a number's fraction: `point` or `comma`. The other one may group thousands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decimal_mark: Option<DecimalMark>,
    /// How to read a date such as 03/04/2024: `dayFirst` or `monthFirst`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// The zone of times that have no offset, in Parquet files too: an IANA name such as Europe/Berlin. Default: UTC.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 64))]
    pub time_zone: Option<String>,
    /// More spellings of NULL, for unquoted cells of every type.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nulls: Vec<String>,
    /// Whether to `skip` a row whose cells are all empty, or `keep` it as a row of NULLs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blank_rows: Option<RowRule>,
    /// Whether to `skip` a last row that starts with "Total", or `keep` it as data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub totals_row: Option<RowRule>,
    /// The name of a workbook's sheet. Default: its one visible sheet that is not empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub sheet: Option<String>,
}

impl CsvOptions {
    /// Whether a line of each file names its columns.
    pub fn has_header(&self) -> bool {
        self.header != Some(false)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum DecimalMark {
    Point,
    Comma,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum RowRule {
    Skip,
    Keep,
}
