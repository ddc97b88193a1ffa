//! Joins under MPC: the matching pairs by the plan's method, and then the rows that have no partner.

use conclave_compiler::DisclosureKind;
use conclave_compiler::plan::{self, Id, Join, JoinKind, MAX_PAIRS, Method, Nearest, Rel, most_pairs};
use conclave_mpc::table::{Column, Pick, SortKey, Sorting, Table};
use conclave_mpc::{Bit, Number, Session, circuit};

use super::Interpreter;
use super::demand::is_matched;
use super::inputs::check_product;
use super::relation::{Cell, Labels, Relation, alike};
use crate::engine::Result;

/// One side of a join.
struct Side {
    /// With only the columns that the result or the condition reads.
    rows: Relation,
    keys: Table,
}

/// The pairs whose keys match.
struct Pairs {
    rows: Relation,
    /// For each side, which of its rows each pair has, if that is needed.
    origins: [Option<Column>; 2],
}

/// What a join on time sorts by, besides its keys.
struct Times {
    probe: Column,
    time: SortKey,
    ties: Vec<SortKey>,
}

impl Times {
    fn of(nearest: &Nearest, [left, right]: &[Relation; 2]) -> Self {
        let (time, ties) = nearest.scan_order();
        let probe = left.cell(nearest.probe).column.clone();
        Self { probe, time: right.sort_keys(&[time]).remove(0), ties: right.sort_keys(&ties) }
    }
}

impl Side {
    /// The keys if they are wanted, the other columns, and last the rows' numbers if those are wanted.
    fn table(&self, keys: bool, numbered: bool) -> Result<(Table, Labels)> {
        let (mut table, labels) = self.rows.clone().split();
        table.columns.splice(0..0, self.keys.columns.iter().filter(|_| keys).cloned());
        table.columns.extend(numbered.then(|| Number::positions(table.rows)).transpose()?.map(Column::full));
        Ok((table, labels))
    }
}

impl Interpreter<'_> {
    pub(super) fn join(&mut self, rel: &Rel, join: &Join, mut inputs: [Relation; 2]) -> Result<Relation> {
        let join = &Join { method: self.method(rel, join), ..join.clone() };
        if join.method == Method::Product {
            let [left, right] = [0, 1].map(|side| self.bound(&rel.inputs()[side]));
            check_product(self.plan, rel, left as u64, right as u64)?;
            let [a, b] = inputs;
            inputs = [a.compact(self.s, left)?, b.compact(self.s, right)?];
        }
        let times = join.nearest.as_ref().map(|nearest| Times::of(nearest, &inputs));
        let sides = self.sides(rel, join, inputs)?;
        let wanted = [join.kind != JoinKind::Inner, join.kind == JoinKind::Full];
        let asks = [Method::LookUpRight, Method::LookUpLeft].map(|method| method == join.method);
        let plain = join.condition.is(true);
        let numbered =
            [wanted[0] && !asks[0] && !plain && join.method != Method::Product, wanted[1] && !asks[1] && !plain];
        let mut pairs = match join.asking_side().filter(|_| is_matched(rel)) {
            Some(asking) => self.matched_pairs(rel, join, asking, [&sides[0].rows, &sides[1].rows])?,
            None => self.pairs(rel, join, &sides, times, numbered)?,
        };
        let holds = self.holds(&pairs.rows, &join.condition)?;
        pairs.rows.valid = circuit::and(self.s, &pairs.rows.valid, &holds)?;

        let mut has_partner = |side: usize| -> Result<Bit> {
            let (own, other) = (&sides[side].keys, &sides[1 - side].keys);
            Ok(match &pairs.origins[side] {
                _ if asks[side] => pairs.rows.valid.clone(),
                Some(origin) => {
                    let numbers = own.with(vec![Column::full(Number::positions(own.rows)?)]);
                    numbers.look_up(self.s, &pairs.rows.table(&[]).with(vec![origin.clone()]), &[])?.valid
                }
                None if is_matched(rel) => {
                    self.match_side(rel, join, side, [&sides[0].rows, &sides[1].rows], &[])?.valid
                }
                None if plain => self.look_up(rel, own, other, None)?.valid,
                None => circuit::any_row(self.s, &pairs.rows.valid, other.rows, own.rows)?,
            })
        };
        let partnered = [0, 1].map(|side| wanted[side].then(|| has_partner(side)).transpose());
        let [left, right] = partnered;
        let (partnered, mut joined) = ([left?, right?], pairs.rows);
        if let (JoinKind::Mark(mark), Some(partnered)) = (join.kind, &partnered[0]) {
            let mut left = sides[0].rows.clone();
            left.cells.insert(mark, Cell::number(Column::flag(left.rows, partnered)));
            return Ok(left);
        }
        let mut lonely = Vec::new();
        for (at, (side, partnered)) in sides.iter().zip(partnered).enumerate() {
            let Some(partnered) = partnered else { continue };
            if asks[at] {
                // The pairs are this side's own rows, so those with no partner need only stay.
                for (_, cell) in joined.cells.iter_mut().filter(|(id, _)| !side.rows.cells.contains_key(id)) {
                    cell.column = cell.column.only_where(self.s, &partnered)?;
                }
                joined.valid = side.rows.valid.clone();
            } else {
                lonely.push(Relation {
                    valid: circuit::and(self.s, &side.rows.valid, &!&partnered)?,
                    ..side.rows.clone()
                });
            }
        }
        if lonely.is_empty() { Ok(joined) } else { Relation::stack(self.s, &[vec![joined], lonely].concat()) }
    }

    fn most_pairs(&self, rel: &Rel, join: &Join) -> u64 {
        most_pairs(join, [&rel.inputs()[0], &rel.inputs()[1]], &|rel| self.bounds.get(rel).copied())
    }

    /// The plan's method, but for padding to no fewer rows than the product has: that is then quicker, and cannot have
    /// too many pairs. The choice follows from public row counts.
    fn method(&self, rel: &Rel, join: &Join) -> Method {
        let product = || (self.bound(&rel.inputs()[0]) as u64).saturating_mul(self.bound(&rel.inputs()[1]) as u64);
        match join.method {
            Method::Padded(_) if product() <= self.most_pairs(rel, join).min(MAX_PAIRS) => Method::Product,
            method => method,
        }
    }

    /// Gives both sides' keys one coding, and makes a NULL that matches NULL a value like any other.
    fn sides(&mut self, rel: &Rel, join: &Join, inputs: [Relation; 2]) -> Result<[Side; 2]> {
        let mut sides = inputs.map(|rows| Side { keys: rows.table(&[]), rows });
        for key in join.keys.iter().filter(|_| !is_matched(rel)) {
            let (columns, _) = alike(self.s, &[sides[0].rows.cell(key.left), sides[1].rows.cell(key.right)])?;
            for (side, column) in sides.iter_mut().zip(columns) {
                if key.nulls_match {
                    side.keys.columns.extend([
                        Column::full(column.value.mask(self.s, &column.present)?),
                        Column::flag(side.keys.rows, &column.present),
                    ]);
                } else {
                    side.keys.columns.push(column);
                }
            }
        }
        let read = join.condition.columns();
        sides.iter_mut().for_each(|side| side.rows.cells.retain(|id: &Id, _| rel.has(*id) || read.contains(id)));
        Ok(sides)
    }

    /// There are `picks` if `other` is the right side.
    fn look_up(&mut self, rel: &Rel, keys: &Table, other: &Table, picks: Option<&[Pick]>) -> Result<Table> {
        let is_shown =
            picks.is_some() && matches!(rel.tactic().sorting, plan::Sorting::Viewed { whole_right: true, .. });
        Ok(match self.sorting(rel)? {
            Sorting::Viewed(permit) => keys.look_up_in_view(self.s, &permit, other, is_shown)?,
            _ => keys.look_up(self.s, other, picks.unwrap_or_default())?,
        })
    }

    fn expand(&mut self, rel: &Rel, left: &Table, right: &Table, keys: usize) -> Result<Table> {
        // Public keys say how many pairs there are.
        let is_public = rel.tactic().viewer() == Some(&plan::Viewer::Everyone);
        let count = self.permit(rel, if is_public { DisclosureKind::Values } else { DisclosureKind::RowCount })?;
        let sorting = self.sorting(rel)?;
        let admit = |s: &mut Session, pairs: usize| self.room.admit(self.plan, s, rel, pairs);
        Ok(match sorting {
            Sorting::Viewed(permit) => left.pairs_in_view(self.s, &permit, &count, right, keys, admit)?,
            _ => left.matches(self.s, right, keys)?.expand(self.s, &count, admit)?,
        })
    }

    /// The rows of the `asking` side, each with the columns of its partner that are read.
    fn matched_pairs(&mut self, rel: &Rel, join: &Join, asking: usize, sides: [&Relation; 2]) -> Result<Pairs> {
        let read = join.condition.columns();
        let columns = rel.inputs()[1 - asking].fields().iter().map(|field| field.id);
        let columns = Vec::from_iter(columns.filter(|id| self.demand.has_column(rel, *id) || read.contains(id)));
        let mut rows = self.match_side(rel, join, asking, sides, &columns)?;
        rows.cells.extend(sides[asking].cells.clone());
        Ok(Pairs { rows, origins: [None, None] })
    }

    fn pairs(
        &mut self,
        rel: &Rel,
        join: &Join,
        sides: &[Side; 2],
        times: Option<Times>,
        numbered: [bool; 2],
    ) -> Result<Pairs> {
        let (keys, stays_sorted) = (sides[0].keys.columns.len(), rel.tactic().stays_sorted);
        let (left, left_labels) = sides[0].table(join.method != Method::LookUpRight || stays_sorted, numbered[0])?;
        let (right, right_labels) = sides[1].table(join.method != Method::LookUpLeft, numbered[1])?;
        let left_width = left_labels.0.len() + usize::from(numbered[0]);
        let picks = self.picks(rel, right_labels.0.iter().map(|(id, _)| *id));
        let mut table = match join.method {
            Method::LookUpRight if stays_sorted => left.look_up_in_order(self.s, keys, &right, &picks)?,
            Method::LookUpRight => {
                let found = match times {
                    Some(Times { probe, time, ties }) => {
                        sides[0].keys.look_up_nearest(self.s, &probe, &right, &time, &ties)?
                    }
                    None => self.look_up(rel, &sides[0].keys, &right, Some(&picks))?,
                };
                found.with([left.columns, found.columns.clone()].concat())
            }
            Method::LookUpLeft => {
                let found = self.look_up(rel, &sides[1].keys, &left, None)?;
                found.with([found.columns.clone(), right.columns].concat())
            }
            Method::Expand => self.expand(rel, &left, &right, keys)?,
            Method::Padded(_) => {
                let rows = self.most_pairs(rel, join) as usize;
                let (pairs, too_many) = left.matches(self.s, &right, keys)?.pad(self.s, rows)?;
                if let Some(failure) = join.failure() {
                    self.failed.entry(failure).or_default().push((too_many, 1));
                }
                pairs
            }
            Method::Product => {
                let mut all = left.product(self.s, right)?;
                let right_keys: Vec<Column> = all.columns.drain(keys + left_width..2 * keys + left_width).collect();
                for (a, b) in all.columns.drain(..keys).zip(right_keys) {
                    let equal = a.value.equal(self.s, &b.value)?;
                    all.valid = circuit::all(self.s, vec![all.valid, equal, a.present, b.present])?;
                }
                all
            }
        };
        let right_origin = numbered[1].then(|| table.columns.remove(table.columns.len() - 1));
        let left_origin = numbered[0].then(|| table.columns.remove(left_width - 1));
        let rows = Labels([left_labels.0, right_labels.0].concat()).on(table);
        Ok(Pairs { rows, origins: [left_origin, right_origin] })
    }
}
