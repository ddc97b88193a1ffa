//! Gives one sheet of an Excel workbook as delimited text, so that its header, titles and totals are found as in CSV.
//!
//! Text is always in quotes, and every other cell is bare, in the one spelling that `cells` gives it. `text` lays
//! them out. `archive` first makes sure that the workbook can be opened in bounded memory.

mod archive;
mod cells;
mod text;

use std::io::{self, Cursor, Read};
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bytes::Bytes;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use self::archive::damaged;
pub use self::cells::{check_as_text, is_not_available};
pub use self::text::DELIMITER;
use self::text::Text;
use crate::names::some_of;

/// Excel's own limits.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;
/// Each is read to see whether it is empty.
const MOST_SHEETS: usize = 32;
/// Limits on the text, which a few cells far apart, or many that share one long string, would make enormous.
const MOST_CELLS: u64 = 1 << 28;
const TEXT_PER_UNPACKED_BYTE: u64 = 64;

type Workbook = Xlsx<Cursor<Bytes>>;

pub struct Sheet {
    /// The text, compressed.
    packed: Bytes,
    /// The line on which each row starts. A cell may hold line breaks.
    lines: Vec<u32>,
}

/// Where a sheet has cells that are not empty. The size that it claims is not believed.
struct Extent {
    columns: RangeInclusive<u32>,
    /// The formulas that were saved without a value, as their rows and columns in order.
    uncalculated: Vec<(u32, u32)>,
}

impl Sheet {
    /// Reads the sheet of this `name`, or else the only one that shows anything.
    pub fn read(file: impl Read, name: Option<&str>) -> io::Result<Self> {
        let (bytes, unpacked) = archive::load(file)?;
        let read = || {
            let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
            let (name, extent) = choose(&mut workbook, name)?;
            Self::written(&mut workbook, &name, &extent, MOST_CELLS + unpacked * TEXT_PER_UNPACKED_BYTE)
        };
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged("its reader gave up")))
    }

    pub fn text(&self) -> io::Result<impl Read + Send + 'static> {
        zstd::Decoder::with_buffer(Cursor::new(self.packed.clone()))
    }

    /// Rows and lines both count from 1.
    pub fn line_of(&self, row: u32) -> u32 {
        self.lines.get(row.saturating_sub(1) as usize).copied().unwrap_or(u32::MAX)
    }

    pub fn row_of(&self, line: usize) -> usize {
        self.lines.partition_point(|&start| start as usize <= line)
    }

    fn written(workbook: &mut Workbook, name: &str, extent: &Extent, budget: u64) -> io::Result<Self> {
        let epoch = cells::epoch(workbook.has_1904_epoch());
        let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        let mut text = Text::new(extent.columns.clone(), budget)?;
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
            let position = cell.get_position();
            if extent.uncalculated.binary_search(&position).is_ok() {
                text.cell_at(position)?.extend(cells::UNCALCULATED.as_bytes());
            } else if !cells::is_empty(cell.get_value()) {
                let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
                let format = format.map_or("", |format| &format.format_code);
                text.cell_at(position)?.extend(cells::spelt(cell.get_value(), format, epoch).as_bytes());
            }
        }
        text.finish().map(|(packed, lines)| Self { packed, lines })
    }
}

/// The sheet to read. Of several, none is taken for granted: the first is often a summary.
fn choose(workbook: &mut Workbook, wanted: Option<&str>) -> io::Result<(String, Extent)> {
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let all: Vec<_> = sheets.clone().map(|sheet| sheet.name.clone()).collect();
    let is_wanted = |sheet: &&calamine::Sheet| match wanted {
        Some(name) => sheet.name.to_lowercase() == name.to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    };
    let candidates: Vec<_> = sheets.filter(is_wanted).map(|sheet| sheet.name.clone()).collect();
    let refusal = |problem: &str| io::Error::other(format!("{problem}; set `csv.sheet` to one of {}", some_of(&all)));
    if candidates.len() > MOST_SHEETS {
        return Err(refusal("the workbook has very many sheets"));
    }
    let mut chosen = None;
    for name in &candidates {
        if let Some(extent) = extent(workbook, name)?
            && chosen.replace((name.clone(), extent)).is_some()
        {
            return Err(refusal("the workbook has several sheets"));
        }
    }
    let problem = if candidates.is_empty() { "the workbook has no such sheet" } else { "the sheet is empty" };
    chosen.ok_or_else(|| refusal(problem))
}

/// None if the sheet is empty.
fn extent(workbook: &mut Workbook, name: &str) -> io::Result<Option<Extent>> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut first, mut last, mut previous, mut uncalculated) = (u32::MAX, 0, None, Vec::new());
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        let (row, column) = cell.pos;
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            uncalculated.push(cell.pos);
        } else if cells::is_empty(&cell.value) {
            continue;
        }
        if row >= ROWS || column >= COLUMNS || previous.replace(cell.pos) >= Some(cell.pos) {
            return Err(damaged("a cell is out of its place"));
        }
        (first, last) = (first.min(column), last.max(column));
        if u64::from(row + 1) * u64::from(last - first + 1) > MOST_CELLS {
            return Err(io::Error::other(format!(
                "the sheet reaches to row {} and column {}, which is over {MOST_CELLS} cells; delete what lies outside \
                 its table",
                row + 1,
                last + 1
            )));
        }
    }
    Ok(previous.map(|_| Extent { columns: first..=last, uncalculated }))
}
