//! `FROM`: tables and joins.

use sqlparser::ast::{self, BinaryOperator, Ident, JoinConstraint, JoinOperator, Spanned, TableFactor};

use super::block::{Block, Step};
use super::coerce::{comparable, unify};
use super::items::chain;
use super::parse::{refuse_any, unsupported};
use super::scope::{Bound, Named, means, name_of, simple, unit, use_again};
use super::{Binder, decorrelate, series};
use crate::error::{Result, refuse, suggestion};
use crate::plan::{Expr, JoinKind, Op, Operator, Rel};
use crate::{CompileError, Type};

/// The most tables in one `FROM`.
const MAX_JOINED: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Inner,
    Left,
    Full,
    /// The left rows that have a partner, or those that have none.
    Semi(bool),
}

/// The `USING` that `NATURAL` stands for.
fn using_shared(left: &Bound, right: &Bound) -> JoinConstraint {
    let names = left.visible().map(|column| Ident::new(&column.name));
    let shared = names.filter(|name| right.visible().any(|column| means(name, &column.name)));
    JoinConstraint::Using(shared.map(|name| vec![name].into()).collect())
}

impl Binder<'_> {
    pub(super) fn from(&mut self, list: &[ast::TableWithJoins]) -> Result<Bound> {
        if list.iter().map(|item| 1 + item.joins.len()).sum::<usize>() > MAX_JOINED {
            refuse!("FROM joins more than {MAX_JOINED} tables; name some of the joins with WITH");
        }
        let Some((first, rest)) = list.split_first() else { return Ok(unit()) };
        let mut all = self.joined(first)?;
        for item in rest {
            let lateral = matches!(item.relation, TableFactor::Derived { lateral: true, .. });
            let next = self.within(lateral.then_some(&all), |binder| binder.joined(item))?;
            all = self.combine(all, Kind::Inner, next, &JoinConstraint::None)?;
        }
        Ok(all)
    }

    /// Binds something that may read the columns of `outer`.
    pub(super) fn within<T>(&mut self, outer: Option<&Bound>, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.outer.len();
        self.outer.extend(outer.cloned());
        let bound = bind(self);
        self.outer.truncate(depth);
        bound
    }

    fn joined(&mut self, item: &ast::TableWithJoins) -> Result<Bound> {
        item.joins.iter().try_fold(self.table(&item.relation)?, |left, join| self.join(left, join))
    }

    fn table(&mut self, table: &TableFactor) -> Result<Bound> {
        match table {
            TableFactor::Table {
                name,
                alias,
                args: None,
                version: None,
                sample: None,
                json_path: None,
                with_ordinality: false,
                partitions,
                ..
            } if partitions.is_empty() => {
                let name = simple(name).map_err(|error| error.at(|| self.spot(name.span())))?;
                self.named_table(name).map_err(|error| error.at(|| self.spot(name.span)))?.aliased(alias.as_ref())
            }
            TableFactor::Table { name, alias, args: Some(args), with_ordinality: false, .. }
                if simple(name).is_ok_and(|name| means(name, series::NAME)) =>
            {
                let column = alias.as_ref().map_or(series::NAME.into(), |alias| name_of(&alias.name));
                self.series(&args.args, column)
                    .map_err(|error| error.at(|| self.spot(name.span())))?
                    .aliased(alias.as_ref())
            }
            TableFactor::Derived { subquery, alias, sample: None, .. } => self.query(subquery)?.aliased(alias.as_ref()),
            TableFactor::NestedJoin { table_with_joins, alias } => {
                self.joined(table_with_joins)?.aliased(alias.as_ref())
            }
            other => Err(unsupported(other).at(|| self.spot(other.span()))),
        }
    }

    fn named_table(&mut self, name: &Ident) -> Result<Bound> {
        if let Some((_, bound)) = self.named.iter().rev().find(|(named, _)| means(name, &name_of(named))) {
            return Ok(use_again(self.ids, bound));
        }
        let Some(table) = self.spec.tables.iter().find(|table| means(name, &table.name)) else {
            let names = self
                .spec
                .tables
                .iter()
                .map(|table| table.name.as_str())
                .chain(self.named.iter().map(|(name, _)| name.value.as_str()));
            refuse!("there is no table `{name}` in `tables`{}", suggestion(&name.value, names));
        };
        let column = |column: &crate::Column| Named {
            table: Some(table.name.clone()),
            ..Named::new(&column.name, self.ids.fresh(&column.name))
        };
        let columns: Vec<Named> = table.columns.iter().map(column).collect();
        let scan = Operator::Scan {
            table: table.clone(),
            columns: columns.iter().map(|column| column.id).enumerate().collect(),
            owner: None,
        };
        Ok(Bound::new(Rel::new(scan, Vec::new()), columns))
    }

    pub(super) fn join(&mut self, left: Bound, join: &ast::Join) -> Result<Bound> {
        let joined = self.join_as_written(left, join)?;
        self.vet(&joined.rel, |binder| binder.spot(join.relation.span()))?;
        Ok(joined)
    }

    fn join_as_written(&mut self, left: Bound, join: &ast::Join) -> Result<Bound> {
        use JoinOperator::*;
        let (kind, mirrored, constraint) = match &join.join_operator {
            Join(on) | Inner(on) | CrossJoin(on) => (Kind::Inner, false, on),
            Left(on) | LeftOuter(on) => (Kind::Left, false, on),
            Right(on) | RightOuter(on) => (Kind::Left, true, on),
            FullOuter(on) => (Kind::Full, false, on),
            Semi(on) | LeftSemi(on) => (Kind::Semi(true), false, on),
            RightSemi(on) => (Kind::Semi(true), true, on),
            Anti(on) | LeftAnti(on) => (Kind::Semi(false), false, on),
            RightAnti(on) => (Kind::Semi(false), true, on),
            _ => return Err(unsupported(join)),
        };
        let lateral = matches!(join.relation, TableFactor::Derived { lateral: true, .. });
        refuse_any(&[(lateral && (mirrored || kind == Kind::Full), "a RIGHT or FULL JOIN with LATERAL")])?;
        let right = self.within(lateral.then_some(&left), |binder| binder.table(&join.relation))?;
        if *constraint == JoinConstraint::None && !matches!(join.join_operator, CrossJoin(_)) {
            let error = CompileError::new("this JOIN has no condition; add ON or USING, or write CROSS JOIN");
            return Err(error.at(|| self.spot(join.relation.span())));
        }
        // The merged columns come in the order of the table that is written first, also in a mirrored join.
        let shared = (*constraint == JoinConstraint::Natural).then(|| using_shared(&left, &right));
        let constraint = shared.as_ref().unwrap_or(constraint);
        if !mirrored {
            return self.combine(left, kind, right, constraint);
        }
        let (lefts, rights) = (left.columns.len(), right.columns.len());
        let mut joined = self.combine(right, kind, left, constraint)?;
        if kind == Kind::Left {
            let merged = joined.columns.len() - lefts - rights;
            joined.columns[merged..].rotate_left(rights);
        }
        Ok(joined)
    }

    fn combine(&mut self, mut left: Bound, kind: Kind, mut right: Bound, constraint: &JoinConstraint) -> Result<Bound> {
        if let Some(table) = right
            .columns
            .iter()
            .filter_map(|column| column.table.as_ref())
            .find(|table| left.columns.iter().any(|column| column.table.as_ref() == Some(table)))
        {
            refuse!("FROM has `{table}` twice; give one another name with AS");
        }
        let common: Vec<Ident> = match constraint {
            JoinConstraint::Using(names) => names.iter().map(|name| simple(name).cloned()).collect::<Result<_>>()?,
            JoinConstraint::UsingAlias(..) => return Err(unsupported("USING (…) AS")),
            _ => Vec::new(),
        };
        let (mut pairs, mut conditions) = (Vec::new(), Vec::new());
        for name in &common {
            let find = |side: &Bound| side.require(name).map_err(|error| error.at(|| self.spot(name.span)));
            let (a, b) = (find(&left)?, find(&right)?);
            self.columns.add(&left.rel, left.columns[a].id);
            self.columns.add(&right.rel, right.columns[b].id);
            let [x, y] = comparable([left.value(&left.columns[a]), right.value(&right.columns[b])])?;
            conditions.push(x.equals(&y));
            pairs.push((a, left.columns.len() + b));
        }
        if let JoinConstraint::On(on) = constraint {
            conditions.push(self.on(&mut left, &mut right, on)?);
        }
        let mark = self.ids.fresh("matched");
        let plan_kind = match kind {
            Kind::Inner => JoinKind::Inner,
            Kind::Left => JoinKind::Left,
            Kind::Full => JoinKind::Full,
            Kind::Semi(_) => JoinKind::Mark(mark),
        };
        let rel = decorrelate::join(self.ids, left.rel, plan_kind, &right.rel, Expr::test(Op::And, conditions));
        if let Kind::Semi(wanted) = kind {
            let matched = Expr::column(mark, crate::plan::Shape::of(Type::Boolean));
            return Ok(Bound::new(rel.filter(if wanted { matched } else { matched.not() }), left.columns));
        }
        let (mut joined, mut merged) = (Bound::new(rel, [left.columns, right.columns].concat()), Vec::new());
        for (a, b) in pairs {
            let sides = unify(vec![joined.value(&joined.columns[a]), joined.value(&joined.columns[b])])?;
            let value = if kind == Kind::Full { sides[0].or_else(&sides[1]) } else { sides[0].clone() };
            merged.push(Named::new(&joined.columns[a].name, joined.rel.hold(self.ids, &value).id));
            (joined.columns[a].hidden, joined.columns[b].hidden) = (true, true);
        }
        joined.columns.splice(0..0, merged);
        Ok(joined)
    }

    /// Binds an `ON` condition. A subquery in it joins the side that it reads.
    fn on(&mut self, left: &mut Bound, right: &mut Bound, on: &ast::Expr) -> Result<Expr> {
        let both = left.rel.join(JoinKind::Inner, &right.rel, Expr::boolean(true));
        let mut block = Block::new(Bound::new(both, [left.columns.clone(), right.columns.clone()].concat()), "ON");
        let condition = self.conjunction(&mut block, &chain(on, &BinaryOperator::And))?;
        for step in block.steps {
            let reads = match &step {
                Step::Scalar { subquery, .. } => subquery.free_columns().clone(),
                Step::Exists { subquery, condition, .. } => subquery.free_columns() | &condition.columns(),
                _ => Default::default(),
            };
            let [reads_left, reads_right] = [&left, &right].map(|side| reads.iter().any(|id| side.rel.has(*id)));
            if reads_left && reads_right {
                let error = CompileError::unsupported("a subquery in ON that reads both sides", "move it to WHERE");
                return Err(error.at(|| self.spot_of(on)));
            }
            let side = if reads_right { &mut *right } else { &mut *left };
            side.rel = Block { steps: vec![step], ..Block::new(side.clone(), "ON") }.finish(self.ids, &[])?.0;
        }
        Ok(condition)
    }
}
