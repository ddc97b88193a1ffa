//! `string_agg`: each group's values are numbered in order, a fold takes the value at each place, and those are
//! concatenated. So the plan has a public bound on the places, and a group with more values fails the run.

use super::Binder;
use super::block::{Block, Grouping, Over};
use super::items::direction;
use super::strings::{self, concat, length, measure, truncate};
use super::written::Written;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Fold, SortKey, Window};
use crate::{MAX_LENGTH, Type};

/// The places, unless a cast says how long the text may be.
const USUAL_PLACES: u32 = 16;
/// The most places of one call, and the most folds of a `SELECT` that has one.
const MAX_PLACES: u32 = 256;
const MAX_FOLDS: usize = 1024;

/// How many of a group's values the plan has places for. `room` is the length that the result is cast to.
fn places(value: &Expr, separator: &Expr, room: Option<u32>) -> u32 {
    let (longest, between) = (measure(value).0, measure(separator).0);
    match room {
        // Even empty values fill the room with their separators.
        Some(room) => (room.div_ceil(between.max(1)) + 1).min(MAX_PLACES),
        None => ((MAX_LENGTH + between) / (longest + between).max(1)).min(USUAL_PLACES),
    }
}

/// The first `room` characters of one or more texts in a row, as a shallow tree.
fn joined(texts: &[Expr], room: u32) -> Result<Expr> {
    let (first, second) = texts.split_at(texts.len() / 2);
    let whole =
        if first.is_empty() { second[0].clone() } else { concat(&joined(first, room)?, &joined(second, room)?)? };
    Ok(truncate(&whole, room))
}

impl Binder<'_> {
    pub(super) fn string_agg(&mut self, rows: &mut Block, grouping: &mut Grouping, call: &Written) -> Result<Expr> {
        let [value, separator] = call.args[..] else { refuse!("write it as string_agg(text, ',' ORDER BY column)") };
        let separator = self.expr(rows, separator)?;
        if separator.as_text().is_none() {
            refuse!("string_agg takes a constant separator; put one that varies in the values, with ||");
        }
        let unfiltered = strings::text(self.expr(rows, value)?)?;
        let value = self.filter_of(rows, call)?.then(&unfiltered);
        let place = self.place_in_group(rows, grouping, call, [&unfiltered, &value])?;

        let (places, room) = (places(&value, &separator, call.room), call.room.unwrap_or(MAX_LENGTH));
        if grouping.calls.len() + places as usize > MAX_FOLDS {
            refuse!("the calls of string_agg here have over {MAX_FOLDS} places for values; cast them to shorter text");
        }
        let mut largest = |value: &Expr| grouping.fold(self.ids, Fold::Max, Some(value));
        let values = Vec::from_iter((1..=places).map(|at| largest(&place.equals(&Expr::integer(at)).then(&value))));
        let count = largest(&value.is_null().not().then(&place));
        let name = format!("string_agg({})", crate::explain::short_name(self.ids, &unfiltered));
        values[0].as_column().into_iter().for_each(|first| self.ids.alias(first, &name));

        let mut texts = vec![values[0].clone()];
        for later in &values[1..] {
            texts.push(concat(&separator, &truncate(later, room))?.or_else(&Expr::text("")));
        }
        let mut is_cut = Expr::integer(places).less(&count);
        match call.room {
            Some(room) if (places - 1) * measure(&separator).0 >= room => return joined(&texts, room),
            // What is left out would not have fitted, if the text is full without it.
            Some(room) => {
                let is_short = length(&joined(&texts, room)?).retype(Type::BigInt).less(&Expr::integer(room));
                is_cut = is_cut.choose(&is_short, &Expr::boolean(false));
            }
            None => {}
        }
        let way_out = match call.room {
            Some(_) => "cast it to a shorter varchar(n), or use a longer separator",
            None => "state how long the text may be, as in CAST(string_agg(…) AS varchar(200))",
        };
        texts[0] = texts[0].unless(is_cut, format!("string_agg has over {places} values in a group; {way_out}"));
        joined(&texts, room)
    }

    /// Each row's place among its group's values, from 1. The rows with no value come last.
    fn place_in_group(
        &mut self,
        rows: &mut Block,
        grouping: &Grouping,
        call: &Written,
        [unfiltered, value]: [&Expr; 2],
    ) -> Result<Expr> {
        let rising = |column: Expr| SortKey { column, descending: false, nulls_first: false };
        let mut order = Vec::from_iter(value.shape().nullable.then(|| rising(value.is_null())));
        for key in call.order.iter().chain(&call.syntax.within_group) {
            let key = direction(&key.options)?.on(self.expr(rows, &key.expr)?);
            if call.distinct && key.column != *unfiltered {
                refuse!("with DISTINCT, string_agg can be ordered only by its values; write those after ORDER BY");
            }
            order.push(key);
        }
        // Ties are settled by the values, so the text tells nothing of the order of the rows.
        if order.iter().all(|key| key.column != *unfiltered) {
            order.push(rising(value.clone()));
        }
        let numbering = if call.distinct { Window::DenseRank } else { Window::ROW_NUMBER };
        Ok(rows.window(self.ids, &Over { partition: grouping.keys.clone(), order }, numbering, None))
    }
}
