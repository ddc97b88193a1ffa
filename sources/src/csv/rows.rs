//! Turns one block of a CSV file into checked rows.

use arrow::array::RecordBatch;
use conclave_crds::RowRule;

use super::CsvFile;
use super::blocks::Block;
use super::habits::ColumnHabits;
use super::records::Records;
use super::start::Form;
use crate::Fault;
use crate::check::check;
use crate::names::Origin;
use crate::text::{self, Cell, Rules};

const TOTALS: [&str; 3] = ["total", "totals", "grand total"];

/// A block's rows: where each starts, and the cells of each requested column.
struct Rows<'a> {
    starts: Vec<usize>,
    columns: Vec<Vec<Cell<'a>>>,
}

impl CsvFile {
    pub(super) fn parse(&self, block: &Block) -> Result<RecordBatch, Fault> {
        let Rows { starts, columns } = self.split(block)?;
        let rules = Rules { excess: self.request.excess, zone: self.zone };
        let mut arrays = Vec::with_capacity(columns.len());
        for (number, (column, cells)) in self.request.columns.iter().zip(columns).enumerate() {
            arrays.push(match &self.origins[number] {
                Origin::Folder(value) => value.to_array_of_size(starts.len())?,
                Origin::Stored(_) => text::column(column.ty, &cells, &ColumnHabits { file: self, number }, rules)
                    .and_then(|array| check(column, &array).map(|()| array))
                    .map_err(|flaw| self.request.mismatch(column, self.place(block, starts[flaw.row]), flaw.problem))?,
            });
        }
        self.request.batch(arrays, starts.len())
    }

    fn split<'a>(&self, block: &'a Block) -> Result<Rows<'a>, Fault> {
        let malformed = |start, problem: &str| self.request.malformed(self.place(block, start), problem);
        let (header, keeps_blanks) = (&self.header, self.keeps_blank_rows);
        let (mut records, mut cells) = (Records::new(&block.text, header.delimiter), Vec::new());
        let mut rows = Rows { starts: Vec::new(), columns: vec![Vec::new(); self.origins.len()] };
        // The last row that is not blank: its number, and its first cell with anything in it.
        let mut last_filled = None;
        while !records.is_done() {
            let start = records.at;
            records.read(&mut cells).map_err(|problem| malformed(start, problem))?;
            match cells.iter().find(|cell| cell.is_filled()) {
                Some(first) => last_filled = Some((rows.starts.len(), first.bytes)),
                None if keeps_blanks && cells.len() == header.width => {}
                None => continue,
            }
            if cells.len() != header.width {
                let (found, wanted) = (cells.len(), header.width);
                let hint = if found > wanted { "; a cell with the delimiter in it needs quotes" } else { "" };
                return Err(malformed(start, &format!("the row has {found} cells, not {wanted}{hint}")));
            }
            if header.names.len() > 1 && header.bytes.as_deref() == Some(block.text[start..records.at].trim_ascii_end())
            {
                return Err(malformed(start, "the header comes again; put joined files in a folder, each on its own"));
            }
            if cells[header.names.len().min(cells.len())..].iter().any(|cell| !cell.bytes.is_empty()) {
                return Err(malformed(start, "the row has a value beyond the header's last column"));
            }
            rows.starts.push(start);
            for (column, origin) in rows.columns.iter_mut().zip(&self.origins) {
                if let Origin::Stored(position) = origin {
                    column.push(cells[*position]);
                }
            }
        }
        let after_last = last_filled.map_or(0, |(row, _)| row + 1);
        if let (Some(&start), None) = (rows.starts.get(after_last), self.options.blank_rows)
            && self.is_padding(block, start).map_err(|problem| malformed(start, &problem))?
        {
            rows.starts.truncate(after_last);
            rows.columns.iter_mut().for_each(|cells| cells.truncate(after_last));
        }
        if block.last {
            self.settle_totals(&mut rows, last_filled).map_err(|(start, problem)| malformed(start, problem))?;
        }
        Ok(rows)
    }

    /// Whether the bare rows from `start` to the block's end are only what an editor has left at the end of the file.
    fn is_padding(&self, block: &Block, start: usize) -> Result<bool, String> {
        let ending = self.ending().map_err(|problem| format!("the row {problem}"))?;
        if Some((block.first_line, start)) < ending.last {
            return Ok(false);
        }
        let doubt = "the file ends in empty rows, which may be rows of NULLs; set `csv.blankRows` to `skip` or `keep`";
        if ending.is_padding { Ok(true) } else { Err(doubt.into()) }
    }

    /// People add totals at the end of a file, but such a row could also be data.
    fn settle_totals(&self, rows: &mut Rows<'_>, last: Option<(usize, &[u8])>) -> Result<(), (usize, &'static str)> {
        let Some((row, first)) = last else { return Ok(()) };
        let label = first.strip_suffix(b":").unwrap_or(first);
        if self.header.width == 1 || !TOTALS.iter().any(|total| total.as_bytes().eq_ignore_ascii_case(label)) {
            return Ok(());
        }
        match self.options.totals_row {
            None => Err((rows.starts[row], "the last row may hold totals; set `csv.totalsRow` to `skip` or `keep`")),
            Some(RowRule::Keep) => Ok(()),
            Some(RowRule::Skip) => {
                rows.starts.remove(row);
                for cells in rows.columns.iter_mut().filter(|cells| !cells.is_empty()) {
                    cells.remove(row);
                }
                Ok(())
            }
        }
    }

    fn place(&self, block: &Block, offset: usize) -> String {
        let (path, line) = (self.file.path.display(), block.line_at(offset));
        match &self.form {
            Form::Saved(_) => format!("{path}, line {line}"),
            Form::Workbook(sheet) => format!("{path}, row {}", sheet.row_of(line)),
        }
    }
}
