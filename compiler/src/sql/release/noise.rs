//! Differentially private counts, sums and averages, with a person as the unit of privacy (Wilson et al., PETS 2020).
//!
//! 1. Aggregate each person's rows in each group, over all owners, and clamp that to the bounds. Clamping at each owner
//!    would let a person count once for each.
//! 2. Keep `maxGroups` of each person's groups, at random.
//! 3. Add up the people's parts. With δ = 0, every group of the keys' domains gets a total.
//! 4. Add noise to each total. With δ > 0, keep the groups whose noised count of people is large enough.
//!
//! No total is ever NULL, and all that follows (a division, `HAVING`, `ORDER BY`) sees only noised ones.

use conclave_exact::laplace::Draws;
use conclave_exact::{BigInt, Range, Rounding};

use super::calibration::{Calibration, Kind};
use super::{Groups, Made, Measure};
use crate::check::Taken;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Field, Fold, Guard, Ids, Noise, Noised, Op, Operator, Rel, Release, Selection, Shape};
use crate::sql::Binder;
use crate::sql::block::{Builder, Grouping};
use crate::sql::coerce::decimal;
use crate::sql::numbers::{self, Folder, QUOTIENT_SCALE, number};
use crate::{CompileError, Type};

/// How one person's rows count in a measure.
#[derive(Clone)]
pub(super) struct Part {
    kind: Kind,
    is_distinct: bool,
    /// Its number among the output's noised aggregates.
    number: usize,
    /// The type of a person's part, and what it is clamped to.
    ty: Type,
    bounds: Range,
}

/// The value if it lies within `bounds`, and else the nearer of them. NULL stays NULL.
fn clamped(value: &Expr, bounds: &Range) -> Expr {
    let [low, high] = [bounds.low(), bounds.high()].map(|end| Expr::constant(value.ty(), end.clone()));
    let arms = vec![value.less(&low), low, high.less(value), high, value.clone()];
    Expr::new(Op::Case, arms, value.ty()).assume(bounds.clone())
}

fn one_if_there(value: &Expr) -> Expr {
    value.is_null().not().retype(Type::BigInt)
}

impl Part {
    /// An average is noised as its distance from this, which halves the noise or better.
    fn middle(&self) -> Expr {
        Expr::constant(self.ty, (self.bounds.low() + self.bounds.high()) / 2)
    }

    /// The most that one person adds to each of its totals.
    fn magnitudes(&self) -> Vec<BigInt> {
        let magnitude = |range: &Range| range.magnitude().max(1.into());
        match self.kind {
            Kind::Count | Kind::Sum => vec![magnitude(&self.bounds)],
            Kind::Mean => vec![magnitude(&self.bounds.minus(self.middle().range())), 1.into()],
        }
    }

    /// What one person adds to each, given `fold`s of that person's rows.
    fn terms(&self, value: &Expr, fold: &mut Folder) -> Vec<Expr> {
        let (zero, rows) = (Expr::constant(self.ty, 0), Some(value).filter(|value| value.shape().nullable));
        match self.kind {
            Kind::Count if self.bounds == Range::new(0, 1) => {
                vec![rows.map_or(Expr::integer(1), |mark| one_if_there(&fold(Fold::Max, Some(mark))))]
            }
            Kind::Count => vec![clamped(&fold(Fold::Count, rows), &self.bounds).or_else(&zero)],
            Kind::Sum => vec![clamped(&fold(Fold::Sum, Some(value)).retype(self.ty), &self.bounds).or_else(&zero)],
            Kind::Mean => {
                let mean = numbers::mean(value, fold);
                vec![clamped(&mean, &self.bounds).minus(&self.middle()).or_else(&zero), one_if_there(&mean)]
            }
        }
    }

    /// The measure, from its noised totals.
    fn result(&self, totals: &[Expr]) -> Expr {
        match totals {
            [sum, people] => {
                let people = people.greatest(&Expr::integer(1));
                let sum = sum.plus(&self.middle().times(&people));
                clamped(&sum.over(&people, Rounding::Nearest), &self.bounds).retype(self.ty)
            }
            _ => clamped(&totals[0], &Shape::of(self.ty).range.within(totals[0].range())).retype(self.ty),
        }
    }
}

impl Binder<'_> {
    /// The column that will hold an aggregate with noise.
    pub(in crate::sql) fn noised(
        &mut self,
        measures: &mut Vec<Measure>,
        taken: Taken,
        is_distinct: bool,
    ) -> Result<Expr> {
        let Taken { name, mut values, filter, spot } = taken;
        let kind = match name.as_str() {
            "count" => Kind::Count,
            "sum" if !is_distinct => Kind::Sum,
            "avg" if !is_distinct => Kind::Mean,
            _ => refuse!(
                "no bounded noise hides one person in this {name}; with `noise`, use count, count(DISTINCT unit), sum \
                 or avg, and count the rows in ranges for an extreme or a percentile"
            ),
        };
        let mut ty = Type::BigInt;
        if let (Kind::Sum | Kind::Mean, [value]) = (kind, &mut values[..]) {
            *value = number(value.clone())?;
            ty = match (kind, value.ty()) {
                (Kind::Sum, Type::SmallInt | Type::Integer) => Type::BigInt,
                (Kind::Sum, ty) => decimal(ty.scale()),
                (_, ty) => decimal(ty.scale().max(QUOTIENT_SCALE)),
            };
        }
        let part_of = |measure: &Measure| match &measure.made {
            Made::WithNoise(part) if (&measure.name, &measure.values, &measure.filter) == (&name, &values, &filter) => {
                Some(part.clone()).filter(|part| part.is_distinct == is_distinct)
            }
            _ => None,
        };
        let calibration = self.protection.as_mut().and_then(|protection| protection.calibration.as_mut());
        let calibration = calibration.ok_or_else(|| CompileError::internal("noise has no ε"))?;
        let twin = measures.iter().find_map(part_of).map(|twin| twin.number);
        let (number, bounds) = calibration.enter(kind, is_distinct, ty, twin, spot)?;
        let is_it = |known: &&Measure| part_of(known).is_some_and(|part| part.bounds == bounds);
        if let Some(known) = measures.iter().find(is_it).filter(|_| calibration.has_bounds()) {
            return Ok(known.result.expr());
        }
        let part = Part { kind, is_distinct, number, ty, bounds };
        let total = |magnitude: &BigInt| Ok(Expr::column(self.ids.fresh(""), calibration.shape(magnitude)?));
        let totals = part.magnitudes().iter().map(total).collect::<Result<Vec<_>>>()?;
        let result = Field { id: self.ids.fresh(&format!("{name}(…)")), shape: part.result(&totals).shape().clone() };
        calibration.place(number, result.id);
        measures.push(Measure { name, values, filter, spot, made: Made::WithNoise(part), result: result.clone() });
        Ok(result.expr())
    }
}

impl Builder<'_> {
    /// If a table `is_pooled`, one owner's taking a person out leaves the others' rows.
    pub(super) fn release_with_noise(
        &mut self,
        groups: &Groups,
        calibration: &mut Calibration,
        is_pooled: bool,
    ) -> Result<()> {
        let parts = Vec::from_iter(groups.measures.iter().filter_map(|measure| match &measure.made {
            Made::WithNoise(part) => Some((measure, part)),
            Made::Exactly(_) => None,
        }));
        let selects = calibration.selects_groups() && !groups.keys.is_empty();
        if parts.is_empty() && !selects {
            refuse!(
                "with `delta` zero, every possible group is listed, whether or not it has a row; count the rows, or set `delta`"
            );
        }
        let draws = if self.rel.owners().len() == 1 { Draws::One } else { Draws::Two };

        let mut terms = self.parts_of_people(groups, &parts)?;
        terms.extend(selects.then(|| Expr::integer(1)));
        let most_groups = groups.keys.iter().map(|key| key.shape.domain()).fold(1, u64::saturating_mul);
        let kept = calibration.max_groups().min(most_groups);
        if kept < most_groups {
            let number = self.rel.number_rows(self.ids, vec![groups.person.id], Vec::new());
            self.rel = self.rel.filter(Expr::integer(kept).less(&number).not());
        }
        let exact = self.totals(groups, &terms, !selects)?;

        // A person who is gone takes one part away. One who is only changed also adds another, perhaps elsewhere.
        let only_vanishes = !is_pooled && groups.flow.essential == groups.flow.tables;
        let changed = if only_vanishes { kept } else { 2 * kept };
        let magnitudes = parts.iter().flat_map(|(_, part)| part.magnitudes()).chain(selects.then(|| 1.into()));
        let noised = |(argument, magnitude): (Field, BigInt)| {
            let id = self.ids.fresh(&format!("noised {}", self.ids.name(argument.id)));
            let result = Field { id, shape: calibration.shape(&magnitude)? };
            Ok(Noised { argument: argument.id, result, scale: calibration.spend(&magnitude, changed)?, magnitude })
        };
        let totals = exact.into_iter().zip(magnitudes).map(noised).collect::<Result<Vec<_>>>()?;
        let selection = selects.then(|| Selection {
            total: totals.len() - 1,
            chance: calibration.chance(changed),
            least: 0.into(),
        });

        let (mut results, mut rest) = (Vec::new(), &totals[..]);
        for (measure, part) in parts {
            let own;
            (own, rest) = rest.split_at(part.magnitudes().len());
            calibration.expect(part.number, own[0].scale, draws);
            results
                .push((measure.result.id, part.result(&Vec::from_iter(own.iter().map(|total| total.result.expr())))));
        }
        let guard = Guard::Noise(Noise { draws, groups: changed, totals, selection }.drawn(draws));
        let release = Release { columns: groups.keys.iter().map(|key| key.id).collect(), guard };
        self.rel = self.rel.then(Operator::Release(release)).map(results);
        Ok(())
    }

    /// Makes one row of each person's in each group, and gives what that adds to each total.
    fn parts_of_people(&mut self, groups: &Groups, parts: &[(&Measure, &Part)]) -> Result<Vec<Expr>> {
        let (mut own, mut terms) = (Grouping { keys: groups.keys_and_person(), ..Grouping::default() }, Vec::new());
        for (measure, part) in parts {
            if part.is_distinct && !measure.values.iter().all(|value| groups.is_the_person(value)) {
                let message = "with `noise`, count(DISTINCT …) takes only the unit, as two people can share any other \
                               value; count it for each person in a subquery, and sum that with `bounds`";
                return Err(CompileError::new(message).at(|| measure.spot));
            }
            let value = match part.kind {
                Kind::Count => {
                    Expr::test(Op::And, [measure.filter.clone(), measure.has_value()]).then(&Expr::boolean(true))
                }
                Kind::Sum | Kind::Mean => measure.filter.then(&measure.values[0]),
            };
            let value = if value.args().is_empty() {
                value
            } else {
                let id = self.ids.fresh(&format!("to_{}", measure.name));
                self.rel = self.rel.map(vec![(id, value)]);
                self.rel.field(id).expr()
            };
            terms.extend(part.terms(&value, &mut |fold, value| own.fold(self.ids, fold, value)));
        }
        self.group(own)?;
        Ok(terms)
    }

    /// Adds up each term in each group. With `all_groups`, one with no rows is there too.
    fn totals(&mut self, groups: &Groups, terms: &[Expr], all_groups: bool) -> Result<Vec<Field>> {
        let named =
            terms.iter().zip(1..).map(|(term, number)| (self.ids.fresh(&format!("part{number}")), term.clone()));
        let named = Vec::from_iter(named);
        self.rel = self.rel.map(named.clone());
        let mut held = Vec::from_iter(named.iter().map(|(id, _)| self.rel.field(*id).clone()));
        if all_groups && !groups.keys.is_empty() {
            (self.rel, held) = with_empty_groups(self.ids, &self.rel, &groups.keys, &held)?;
        }
        let calls =
            Vec::from_iter(held.iter().map(|term| Fold::Sum.call(self.ids, Some(term), !groups.keys.is_empty())));
        self.rel = self.rel.aggregate(groups.keys.iter().map(|key| key.id).collect(), calls.clone());
        // A total of no rows is zero. NULL would say exactly that there are none.
        let total = |sum: &Field| sum.expr().or_else(&Expr::constant(sum.shape.ty, 0));
        Ok(calls.iter().map(|call| self.rel.hold(self.ids, &total(&call.result))).collect())
    }
}

/// The rows, and one more for each possible group, whose terms are zero. It also gives the terms' new columns.
fn with_empty_groups(ids: &mut Ids, rows: &Rel, keys: &[Field], terms: &[Field]) -> Result<(Rel, Vec<Field>)> {
    let (mut empty, values) = super::domain::combinations(ids, keys)?;
    let mut columns = Vec::from_iter(keys.iter().zip(values).map(|(key, value)| (key.id, vec![key.id, value])));
    for term in terms {
        let zero = empty.hold(ids, &Expr::constant(term.shape.ty, 0));
        columns.push((ids.like(term.id), vec![term.id, zero.id]));
    }
    let all = Rel::new(Operator::Union(columns), vec![rows.clone(), empty]);
    Ok((all.clone(), all.fields()[keys.len()..].to_vec()))
}
