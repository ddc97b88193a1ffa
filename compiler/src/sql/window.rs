//! Window functions.

use conclave_exact::Rounding;
use sqlparser::ast::{self, NamedWindowExpr, WindowFrameBound, WindowFrameUnits, WindowType};

use super::Binder;
use super::aggregate::{compose, compose_pair, takes_a_pair};
use super::block::{Block, Over};
use super::coerce::unify;
use super::items::direction;
use super::numbers::{self, Folder, known};
use super::range_frame::has_a_range;
use super::scope::{means, unit};
use super::written::Written;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Fold, Frame, Ids, Op, SortKey, Window};
use crate::{Change, CompileError, Type};

pub(super) const NAMES: &[&str] = &[
    "cume_dist",
    "dense_rank",
    "first_value",
    "lag",
    "last_value",
    "lead",
    "ntile",
    "percent_rank",
    "rank",
    "row_number",
];

/// The most rows in a frame that has both its ends at a distance from the current row.
const MAX_SLIDING: i64 = 400;

/// The rows that an aggregate takes.
#[derive(Clone, Copy)]
enum Extent {
    /// From the start of the partition.
    UpTo(Frame),
    /// From the start of the partition to this many rows before the current one.
    Behind(i64),
    /// From one distance to another.
    Sliding(i64, i64),
}

impl Binder<'_> {
    pub(super) fn window(&mut self, block: &mut Block, call: &Written, over: &WindowType) -> Result<Expr> {
        if !block.allows_windows {
            refuse!("a window function cannot stand in {}; compute it in a subquery", block.clause);
        }
        if call.ignores_nulls && !["first_value", "last_value", "lag", "lead"].contains(&call.name.as_str()) {
            refuse!("IGNORE NULLS is for first_value, last_value, lag and lead; take it out");
        }
        if call.distinct {
            return Err(CompileError::unsupported(
                "DISTINCT in a window function",
                "compute it with GROUP BY, and join that to the rows",
            ));
        }
        if !call.syntax.within_group.is_empty() {
            refuse!(
                "{} cannot take both WITHIN GROUP and OVER; compute it with GROUP BY, and join that to the rows",
                call.name
            );
        }
        if call.syntax.filter.is_some() && NAMES.contains(&call.name.as_str()) {
            refuse!("{} is not an aggregate; take out FILTER", call.name);
        }
        let (clause, spec) =
            (std::mem::replace(&mut block.clause, "another window function"), resolve(over, &block.windows)?);
        block.allows_windows = false;
        let partition = spec.partition_by.iter().map(|key| self.expr(block, key)).collect::<Result<_>>()?;
        let order = spec
            .order_by
            .iter()
            .map(|key| Ok(direction(&key.options)?.on(self.expr(block, &key.expr)?)))
            .collect::<Result<_>>()?;
        let args = match call.args.as_slice() {
            args if NAMES.contains(&call.name.as_str()) => {
                args.iter().map(|arg| self.expr(block, arg)).collect::<Result<_>>()?
            }
            [first, second] if takes_a_pair(&call.name) => {
                let (pair, filter) =
                    ([self.expr(block, first)?, self.expr(block, second)?], self.filter_of(block, call)?);
                pair.map(|value| filter.then(&value)).into()
            }
            _ if takes_a_pair(&call.name) => refuse!("{} takes two numbers", call.name),
            args if args.len() == 1 || call.name == "count" && args.is_empty() => {
                Vec::from_iter(self.aggregated(block, call, args.first().copied())?)
            }
            _ => refuse!("{} takes one argument", call.name),
        };
        (block.clause, block.allows_windows) = (clause, true);
        let (over, is_a_fold) = (Over { partition, order }, !NAMES.contains(&call.name.as_str()));
        let aggregate = |fold: &mut Folder| match &args[..] {
            [first, second] => compose_pair(&call.name, [first.clone(), second.clone()], fold),
            _ => compose(&call.name, args.first().cloned(), fold),
        };
        let range = spec.window_frame.as_ref().filter(|frame| has_a_range(frame));
        let range = range.map(|frame| self.range_frame(&over, frame)).transpose()?;
        let (extent, backwards) = match range {
            Some(range) if is_a_fold => {
                let fold = &mut |fold, value: Option<&Expr>| block.fold_range(self.ids, &range, fold, value);
                return aggregate(fold);
            }
            // Only `first_value` and `last_value` heed a frame, and they refuse one that slides.
            Some(_) => (Extent::Sliding(0, 0), false),
            None => self.extent(spec.window_frame.as_ref())?,
        };
        let framed = if backwards { over.reversed() } else { over.clone() };
        if is_a_fold {
            return aggregate(&mut |fold, value| fold_over(block, self.ids, &framed, extent, fold, value));
        }
        if call.ignores_nulls {
            self.spec.version.must_have(Change::MoreClauses, "IGNORE NULLS")?;
            let (over, extent, is_last) = match (call.name.as_str(), &args[..]) {
                (name @ ("first_value" | "last_value"), [_]) => (framed, extent, (name == "last_value") != backwards),
                ("lag" | "lead", [_, distance, ..]) if known(distance, "the distance", i32::MAX.into())? != 1 => {
                    return Err(CompileError::unsupported(
                        "IGNORE NULLS with a distance other than 1",
                        "nest two calls",
                    ));
                }
                ("lag", [_, rest @ ..]) if rest.len() <= 2 => (over, Extent::Behind(-1), true),
                ("lead", [_, rest @ ..]) if rest.len() <= 2 => (over.reversed(), Extent::Behind(-1), true),
                (name, _) => refuse!("{name} cannot take these arguments; see docs/sql.md"),
            };
            let found = present_value(block, self.ids, &over, extent, is_last, &args[0])?;
            let choices = unify([found].into_iter().chain(args.get(2).cloned()).collect())?;
            return Ok(Expr::new(Op::Coalesce, choices.clone(), choices[0].ty()));
        }
        let mut add =
            |over: &Over, function: Window, value: Option<&Expr>| block.window(self.ids, over, function, value);
        let (one, size) = (Expr::integer(1), Window::Fold(Fold::Count, Frame::Partition));
        Ok(match (call.name.as_str(), args.as_slice(), extent) {
            ("row_number", [], _) => add(&over, Window::ROW_NUMBER, None),
            ("rank", [], _) => add(&over, Window::Rank, None),
            ("dense_rank", [], _) => add(&over, Window::DenseRank, None),
            ("percent_rank", [], _) => {
                let share =
                    numbers::divide(&add(&over, Window::Rank, None).minus(&one), &add(&over, size, None).minus(&one));
                share.or_else(&Expr::constant(share.ty(), 0))
            }
            ("cume_dist", [], _) => {
                numbers::divide(&add(&over, Window::Fold(Fold::Count, Frame::Peers), None), &add(&over, size, None))
            }
            ("ntile", [tiles], _) if known(tiles, "the number of tiles", i32::MAX.into())? > 0 => {
                let tiles = &numbers::integer(tiles.clone())?;
                // The first `rows % tiles` tiles have one row more.
                let (before, rows) = (add(&over, Window::ROW_NUMBER, None).minus(&one), add(&over, size, None));
                let (short, longer) = (rows.over(tiles, Rounding::Floor), numbers::remainder(&rows, tiles));
                let early = before.over(&short.plus(&one), Rounding::Floor);
                early.less(&longer).choose(&early, &before.minus(&longer).over(&short, Rounding::Floor)).plus(&one)
            }
            ("lag" | "lead", [value, rest @ ..], _) if rest.len() <= 2 => {
                let distance =
                    rest.first().map_or(Ok(1), |distance| known(distance, "the distance", i32::MAX.into()))?;
                let shift = Window::Shift(if call.name == "lag" { -distance } else { distance });
                let Some(default) = rest.get(1) else { return Ok(add(&over, shift, Some(value))) };
                let choices = unify(vec![default.clone(), add(&over, shift, Some(value))])?;
                add(&over, shift, Some(&Expr::boolean(true))).is_null().choose(&choices[0], &choices[1])
            }
            (name @ ("first_value" | "last_value"), [value], Extent::UpTo(frame)) => add(
                &framed,
                if (name == "first_value") != backwards { Window::First } else { Window::Last(frame) },
                Some(value),
            ),
            ("first_value" | "last_value", [_], _) => {
                return Err(CompileError::unsupported(
                    "first_value or last_value over a sliding frame",
                    "use lag or lead",
                ));
            }
            (name, ..) => refuse!("{name} cannot take these arguments; see docs/sql.md"),
        })
    }

    /// A frame, and whether it is that of the opposite order.
    fn extent(&mut self, frame: Option<&ast::WindowFrame>) -> Result<(Extent, bool)> {
        let Some(frame) = frame else { return Ok((Extent::UpTo(Frame::Peers), false)) };
        let mut distance = |bound: &WindowFrameBound| {
            let (count, sign) = match bound {
                WindowFrameBound::CurrentRow => return Ok(0),
                WindowFrameBound::Preceding(count) => (count, -1),
                WindowFrameBound::Following(count) => (count, 1),
            };
            let Some(count) = count else { return Ok(sign * i64::MAX) };
            if frame.units != WindowFrameUnits::Rows {
                return Err(CompileError::unsupported(
                    format_args!("a {} frame with a distance", frame.units),
                    "use ROWS or RANGE",
                ));
            }
            match known(&self.expr(&mut Block::new(unit(), "a frame"), count)?, "a frame's distance", i32::MAX.into())?
            {
                ..0 => refuse!("a frame's distance cannot be negative; swap PRECEDING and FOLLOWING"),
                count => Ok(sign * count),
            }
        };
        let (start, end) = (distance(&frame.start_bound)?, frame.end_bound.as_ref().map_or(Ok(0), &mut distance)?);
        let (backwards, endless) = (end == i64::MAX && start != -i64::MAX, -i64::MAX);
        let extent = match if backwards { (-end, -start) } else { (start, end) } {
            (start, end) if start > end || end == endless => refuse!("this frame ends before it starts; swap its ends"),
            (_, i64::MAX) => Extent::UpTo(Frame::Partition),
            (start, 0) if start == endless => {
                Extent::UpTo(if frame.units == WindowFrameUnits::Rows { Frame::Rows } else { Frame::Peers })
            }
            (start, end) if start == endless && end < 0 => Extent::Behind(end),
            (start, end) if start != endless && end - start < MAX_SLIDING && frame.units == WindowFrameUnits::Rows => {
                Extent::Sliding(start, end)
            }
            _ => {
                return Err(CompileError::unsupported(
                    "this frame",
                    &format!("use one of at most {MAX_SLIDING} rows, or one that ends at the current row"),
                ));
            }
        };
        Ok((extent, backwards))
    }
}

/// A window with what it takes from the `WINDOW` clause filled in.
fn resolve(over: &WindowType, named: &[ast::NamedWindowDefinition]) -> Result<ast::WindowSpec> {
    let by_name = |name: &ast::Ident| {
        let Some(at) = named.iter().position(|window| means(name, &window.0.value)) else {
            refuse!("there is no window `{name}`; define it in WINDOW")
        };
        if named[at + 1..].iter().any(|window| means(name, &window.0.value)) {
            refuse!("WINDOW names `{name}` twice; rename one");
        }
        match &named[at].1 {
            NamedWindowExpr::NamedWindow(name) => resolve(&WindowType::NamedWindow(name.clone()), &named[..at]),
            NamedWindowExpr::WindowSpec(spec) => resolve(&WindowType::WindowSpec(spec.clone()), &named[..at]),
        }
    };
    let mut spec = match over {
        WindowType::NamedWindow(name) => return by_name(name),
        WindowType::WindowSpec(spec) => spec.clone(),
    };
    if let Some(base) = spec.window_name.as_ref().map(by_name).transpose()? {
        if !spec.partition_by.is_empty() || !spec.order_by.is_empty() && !base.order_by.is_empty() {
            refuse!("a window can only add to the one that it names; take out its PARTITION BY or ORDER BY");
        }
        if base.window_frame.is_some() {
            refuse!("a window cannot add to one that has a frame; write OVER and its name without brackets");
        }
        spec.partition_by = base.partition_by;
        spec.order_by.extend(base.order_by);
    }
    Ok(spec)
}

/// The value `distance` rows on, and a window that has the rows in the same order, ties included.
fn shifted_back(block: &mut Block, ids: &mut Ids, over: &Over, distance: i64, value: &Expr) -> (Over, Expr) {
    let behind = block.window(ids, over, Window::Shift(distance), Some(value));
    let column = block.window(ids, over, Window::ROW_NUMBER, None);
    let order = vec![SortKey { column, descending: false, nulls_first: false }];
    (Over { partition: over.partition.clone(), order }, behind)
}

/// The last or the first value in the frame that is not NULL.
fn present_value(
    block: &mut Block,
    ids: &mut Ids,
    over: &Over,
    extent: Extent,
    is_last: bool,
    value: &Expr,
) -> Result<Expr> {
    let (over, frame, value) = match extent {
        Extent::UpTo(frame) => (over.clone(), frame, value.clone()),
        Extent::Behind(distance) => {
            let (over, behind) = shifted_back(block, ids, over, distance, value);
            (over, Frame::Rows, behind)
        }
        Extent::Sliding(..) => {
            return Err(CompileError::unsupported("first_value or last_value over a sliding frame", "use lag or lead"));
        }
    };
    if is_last {
        return Ok(block.window(ids, &over, Window::LastPresent(frame), Some(&value)));
    }
    // The partition's first is in every frame that has any.
    let so_far = block.window(ids, &over, Window::Fold(Fold::Count, Frame::Rows), Some(&value));
    let in_frame = block.window(ids, &over, Window::Fold(Fold::Count, frame), Some(&value));
    let (partition, only_first) = (Over { order: Vec::new(), ..over }, so_far.equals(&Expr::integer(1)).then(&value));
    let first = block.window(ids, &partition, Window::LastPresent(Frame::Partition), Some(&only_first));
    Ok(Expr::integer(0).less(&in_frame).then(&first))
}

fn fold_over(block: &mut Block, ids: &mut Ids, over: &Over, extent: Extent, fold: Fold, value: Option<&Expr>) -> Expr {
    let always = Expr::boolean(true);
    let mut shifted = |distance: i64| block.window(ids, over, Window::Shift(distance), Some(value.unwrap_or(&always)));
    match extent {
        Extent::UpTo(frame) => {
            let frame = if over.order.is_empty() && frame == Frame::Peers { Frame::Partition } else { frame };
            block.window(ids, over, Window::Fold(fold, frame), value)
        }
        Extent::Behind(distance) => {
            let (over, behind) = shifted_back(block, ids, over, distance, value.unwrap_or(&always));
            block.window(ids, &over, Window::Fold(fold, Frame::Rows), Some(&behind))
        }
        Extent::Sliding(start, end) => {
            let values: Vec<Expr> = (start..=end).map(&mut shifted).collect();
            let ty = values[0].ty();
            let present = values.iter().map(|value| value.is_null().not());
            match fold {
                Fold::Count => total(&present.map(|present| present.retype(Type::BigInt)).collect::<Vec<_>>()),
                Fold::Sum => Expr::test(Op::Or, present).then(&total(
                    &values.iter().map(|value| value.or_else(&Expr::constant(ty, 0))).collect::<Vec<_>>(),
                )),
                Fold::Min => Expr::new(Op::Least, values, ty),
                Fold::Max => Expr::new(Op::Greatest, values, ty),
            }
        }
    }
}

/// The sum of one or more terms, as a shallow tree.
fn total(terms: &[Expr]) -> Expr {
    let (first, second) = terms.split_at(terms.len() / 2);
    if first.is_empty() { second[0].clone() } else { total(first).plus(&total(second)) }
}
