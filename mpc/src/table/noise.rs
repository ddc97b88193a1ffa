//! Adding noise to totals, so that no one party knows how much.
//!
//! | step | who sends what | why it is safe |
//! | --- | --- | --- |
//! | Shuffle | Everyone, as in any shuffle | A party knows its own draw for each place. After the shuffle, no place says which group it is, or how many come before it. |
//! | Input | Parties 0 and 1 each share one draw for each row and total | The others get random shares. |
//! | Add | What an adder's gates send | Nothing is opened. |
//!
//! At most one party is corrupt, so one whole draw always stays unknown to it.

use conclave_exact::Range;

use super::{Column, Table};
use crate::{Form, Matrix, Number, Result, Session, Source};

/// The parties that draw.
const DRAWERS: [usize; 2] = [0, 1];

impl Table {
    /// Shuffles the rows, and adds noise to the last `widths.len()` columns, which have no NULL.
    /// Each sum wraps around, to a signed number of that width.
    ///
    /// `draw(total, rows)` gives this party's draws for one of them, modulo two to its width. They
    /// must come from a source that this party alone has: never from a stream or a coin of the
    /// session's, which another holds too.
    pub fn add_noise(
        self,
        s: &mut Session,
        widths: &[usize],
        mut draw: impl FnMut(usize, usize) -> Matrix,
    ) -> Result<Self> {
        let mut table = self.shuffle(s)?;
        let (rows, first) = (table.rows, table.columns.len() - widths.len());
        let own = DRAWERS
            .contains(&s.index())
            .then(|| Vec::from_iter((0..widths.len()).map(|at| draw(at, rows))));
        for (at, (column, width)) in table.columns[first..].iter_mut().zip(widths).enumerate() {
            let mut sum = column.value.clone();
            for drawer in DRAWERS {
                let draws = own.as_ref().filter(|_| s.index() == drawer).map(|own| &own[at]);
                let (from, range) = (&mut Source::Member(drawer), Range::unsigned(*width));
                let noise = Number::input(s, from, rows, &range, Form::Bits, draws)?;
                sum = sum.plus(s, &noise)?;
            }
            *column = Column::full(Number::from_bits(
                rows,
                Range::signed(*width),
                &sum.bits_to(s, *width)?,
            ));
        }
        Ok(table)
    }
}
