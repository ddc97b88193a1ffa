//! An output's `noise`, shared out among its aggregates.
//!
//! `bounds` are given by the result's columns, and ε is split among all totals, so neither is known when the first
//! aggregate is met. The output is bound three times: to find which column each aggregate ends in, to count the totals,
//! and for good.

use std::collections::{BTreeMap, BTreeSet};

use conclave_crds::{Bounds, NoiseSpec};
use conclave_exact::laplace::{Draws, Ratio, Scale};
use conclave_exact::{BigInt, Range, power_of_ten};

use crate::error::{Result, Spot, refuse, suggestion};
use crate::plan::{Expr, Id, MAX_ROWS, Operator, Rel, Shape, nodes};
use crate::sql::coerce::{decimal, read_number};
use crate::{CompileError, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Count,
    Sum,
    Mean,
}

/// An aggregate where it is written.
#[derive(Clone)]
struct Entry {
    kind: Kind,
    is_distinct: bool,
    ty: Type,
    /// The first that is written the same, in the same `SELECT`.
    twin: Option<usize>,
    spot: Spot,
    column: Option<Id>,
    /// Its first total's scale, or the largest if it is in several grouping sets.
    noise: Option<(Scale, Draws)>,
}

/// The noise in one aggregate, for `explain`.
#[derive(Clone)]
pub(crate) struct Expected {
    /// The column that it ends in, or where it is written.
    pub name: String,
    pub is_a_mean: bool,
    /// Whether each person counts as one. If not, their parts are clamped to bounds.
    pub counts_people: bool,
    pub ty: Type,
    pub scale: Scale,
    pub draws: Draws,
}

#[derive(Clone)]
pub(in crate::sql) struct Calibration {
    noise: NoiseSpec,
    spend: [Ratio; 2],
    /// For each aggregate in turn, once they are known: the column that it ends in, and the one with its bounds.
    columns: Option<Vec<(Option<String>, Option<String>)>>,
    /// Among how many totals ε is split, and among how many choices of groups δ is.
    shares: [u64; 2],
    /// What this binding has met.
    entries: Vec<Entry>,
    counted: [u64; 2],
    /// The items of the releases' own select lists, with the columns that each reads.
    aliases: Vec<(String, BTreeSet<Id>)>,
}

impl Calibration {
    pub fn new(noise: &NoiseSpec) -> Result<Self> {
        let (noise, spend) = (noise.clone(), crate::spec::spend(noise)?);
        Ok(Self {
            noise,
            spend,
            columns: None,
            shares: [1, 1],
            entries: Vec::new(),
            counted: [0, 0],
            aliases: Vec::new(),
        })
    }

    /// That for the next binding, after one that gave these columns of `result`.
    pub fn next(self, result: &Rel, columns: &[(String, Id)]) -> Result<Self> {
        let known = self.columns.clone().map_or_else(|| self.match_bounds(result, columns), Ok)?;
        let shares = if self.has_bounds() { self.counted.map(|count| count.max(1)) } else { [1, 1] };
        Ok(Self { columns: Some(known), shares, ..Self::new(&self.noise)? })
    }

    pub fn has_bounds(&self) -> bool {
        self.columns.is_some()
    }

    pub fn note_aliases(&mut self, items: &[(String, Expr)]) {
        self.aliases.extend(items.iter().map(|(name, value)| (name.clone(), value.columns())));
    }

    pub(super) fn selects_groups(&self) -> bool {
        !self.spend[1].is_zero()
    }

    pub(super) fn max_groups(&self) -> u64 {
        self.noise.max_groups.unwrap_or(1).into()
    }

    /// Takes note of an aggregate, and gives its number and its bounds, in the last digit of `ty`.
    pub(super) fn enter(
        &mut self,
        kind: Kind,
        is_distinct: bool,
        ty: Type,
        twin: Option<usize>,
        spot: Spot,
    ) -> Result<(usize, Range)> {
        let number = self.entries.len();
        self.entries.push(Entry { kind, is_distinct, ty, twin, spot, column: None, noise: None });
        let Some((column, bounded_as)) = self.columns.as_ref().and_then(|columns| columns.get(number)) else {
            // On trial, an average's bounds are wide, so that nothing that is made of it is folded to a constant.
            let wide = Range::around_zero(power_of_ten(ty.scale()) * u64::MAX).within(&Shape::of(ty).range);
            return Ok((number, if kind == Kind::Mean { wide } else { Range::new(0, 1) }));
        };
        let Some((name, Bounds(ends))) = bounded_as.as_ref().and_then(|name| self.noise.bounds.get_key_value(name))
        else {
            return match (kind, column) {
                (Kind::Count, _) => Ok((number, Range::new(0, 1))),
                (_, Some(name)) => refuse!(
                    "one person could change this by any amount, which no noise hides; add `{name}: [low, high]` to the \
                     `bounds` of the output's `noise`"
                ),
                (_, None) => refuse!(
                    "one person could change this by any amount, which no noise hides; name it in the select list, and \
                     give that name `bounds` in the output's `noise`"
                ),
            };
        };
        let digits = |end: &serde_json::Number| {
            let written = read_number(&end.to_string())?;
            let scaled = written.range().low() * power_of_ten(ty.scale());
            let unit = power_of_ten(written.ty().scale());
            match Some(&scaled / &unit)
                .filter(|digits| digits * &unit == scaled && Shape::of(ty).range.contains(digits))
            {
                Some(digits) => Ok(digits),
                None => refuse!("the bound {end} of `{name}` is no {ty}; round it"),
            }
        };
        Ok((number, Range::new(digits(&ends[0])?, digits(&ends[1])?)))
    }

    pub(super) fn place(&mut self, number: usize, column: Id) {
        self.entries[number].column = Some(column);
    }

    fn scale(&self, magnitude: &BigInt, groups: u64) -> Result<Scale> {
        let magnitude = if self.has_bounds() { magnitude } else { &1.into() };
        let scale = Scale::of(&(magnitude * groups), &self.spend[0].over(self.shares[0]));
        scale.ok_or_else(|| {
            CompileError::new("the noise would be far beyond any total; raise `epsilon`, or narrow the `bounds`")
        })
    }

    /// That of a noised total, whatever its release turns out to be.
    pub(super) fn shape(&self, magnitude: &BigInt) -> Result<Shape> {
        let width = self.scale(magnitude, 2 * self.max_groups())?.width(&Range::around_zero(magnitude * MAX_ROWS));
        Ok(Shape::number(decimal(0), Range::signed(width), false))
    }

    /// Takes one share of ε for a total that one person changes by `magnitude` in so many `groups`, and gives its scale.
    pub(super) fn spend(&mut self, magnitude: &BigInt, groups: u64) -> Result<Scale> {
        self.counted[0] += 1;
        self.scale(magnitude, groups)
    }

    /// Takes one share of δ, and gives the chance with which each of so many groups of one person may be kept.
    pub(super) fn chance(&mut self, groups: u64) -> Ratio {
        self.counted[1] += 1;
        self.spend[1].over(self.shares[1]).over(groups)
    }

    pub(super) fn expect(&mut self, number: usize, scale: Scale, draws: Draws) {
        let known = &mut self.entries[number].noise;
        if known.is_none_or(|(known, _)| known.deviation(draws) < scale.deviation(draws)) {
            *known = Some((scale, draws));
        }
    }

    pub fn expected(&self) -> Vec<Expected> {
        let expected = |(entry, (column, bounds)): (&Entry, &(Option<String>, Option<String>))| {
            let ((scale, draws), Spot { line, column: place, .. }) = (entry.noise?, entry.spot);
            let name = column.clone().unwrap_or_else(|| format!("the aggregate at line {line}, column {place}"));
            Some(Expected {
                name,
                is_a_mean: entry.kind == Kind::Mean,
                counts_people: bounds.is_none(),
                ty: entry.ty,
                scale,
                draws,
            })
        };
        self.entries.iter().zip(self.columns.iter().flatten()).filter_map(expected).collect()
    }

    /// For each aggregate, the column that it ends in, and the one whose bounds it takes. A column that is nothing but
    /// that aggregate has the first say.
    fn match_bounds(&self, result: &Rel, columns: &[(String, Id)]) -> Result<Vec<(Option<String>, Option<String>)>> {
        let reached = |ids: &BTreeSet<Id>| {
            let is_among = |number: &usize| self.entries[*number].column.is_some_and(|id| ids.contains(&id));
            Vec::from_iter((0..self.entries.len()).filter(is_among))
        };
        let all = nodes([result]);
        let mut named = Vec::from_iter(columns.iter().map(|(name, id)| (name, reached(&made_of(&all, *id)))));
        named.extend(self.aliases.iter().map(|(name, ids)| (name, reached(ids))));
        named.sort_by_key(|(_, numbers)| numbers.len() > 1);

        let mut found: BTreeMap<usize, (&String, usize)> = BTreeMap::new();
        for name in self.noise.bounds.keys() {
            let numbers = named.iter().filter(|(own, _)| *own == name).flat_map(|(_, numbers)| numbers);
            let mut numbers = BTreeSet::from_iter(numbers.copied().filter(|number| !self.entries[*number].is_distinct));
            // In `sum(x) / count(*)`, the bounds are the sum's.
            if numbers.iter().any(|number| self.entries[*number].kind != Kind::Count) {
                numbers.retain(|number| self.entries[*number].kind != Kind::Count);
            }
            if numbers.is_empty() {
                let hint = suggestion(name, named.iter().map(|(own, _)| own.as_str()).filter(|own| own != name));
                refuse!("`bounds` names `{name}`, which is no column of a sum, an average or a count of rows{hint}");
            }
            for number in &numbers {
                match found.get(number) {
                    Some((_, size)) if *size < numbers.len() => {}
                    Some((other, size))
                        if *size == numbers.len() && self.noise.bounds[*other] != self.noise.bounds[name] =>
                    {
                        refuse!("`{other}` and `{name}` come of one aggregate, and have different `bounds`; keep one")
                    }
                    _ => _ = found.insert(*number, (name, numbers.len())),
                }
            }
        }
        let of = |number: usize| {
            let column = named.iter().find(|(_, numbers)| numbers.contains(&number)).map(|(name, _)| (*name).clone());
            (column, found.get(&number).map(|(name, _)| (*name).clone()))
        };
        // One in `HAVING` or `ORDER BY` is the select list's, if that has the same.
        let listed_twin = |number: usize| {
            let first = |number: usize| self.entries[number].twin.unwrap_or(number);
            (0..self.entries.len())
                .filter(|other| first(*other) == first(number))
                .map(of)
                .find(|(column, _)| column.is_some())
        };
        let own_or_twins =
            |number| Some(of(number)).filter(|(column, _)| column.is_some()).or_else(|| listed_twin(number));
        Ok((0..self.entries.len()).map(|number| own_or_twins(number).unwrap_or_default()).collect())
    }
}

/// The columns from which a column's values are computed, down to the releases. `all` has each operator after its inputs.
fn made_of(all: &[Rel], column: Id) -> BTreeSet<Id> {
    let mut found = BTreeSet::from([column]);
    for rel in all.iter().rev() {
        let sources: Vec<(Id, Vec<Id>)> = match rel.operator() {
            Operator::Map(definitions) => {
                let wanted = definitions.iter().filter(|(id, _)| found.contains(id));
                wanted.map(|(id, expr)| (*id, expr.columns().into_iter().collect())).collect()
            }
            Operator::Reuse(columns) => columns.iter().map(|(old, new)| (*new, vec![*old])).collect(),
            Operator::Union(columns) => columns.clone(),
            Operator::Aggregate { calls, .. } => {
                calls.iter().map(|call| (call.result.id, Vec::from_iter(call.argument))).collect()
            }
            Operator::Window { calls, .. } => {
                calls.iter().map(|call| (call.result.id, Vec::from_iter(call.argument))).collect()
            }
            _ => Vec::new(),
        };
        let wanted =
            Vec::from_iter(sources.into_iter().filter(|(id, _)| found.contains(id)).flat_map(|(_, from)| from));
        found.extend(wanted);
    }
    found
}
