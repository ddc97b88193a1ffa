//! Carries two things up to a release that the SQL need not select: each row's person, and whether the row comes of
//! rows that a recipient does not own.

use std::collections::HashMap;
use std::sync::Arc;

use crate::check::{Flow, People, unit_key};
use crate::error::{Result, Spot, refuse};
use crate::plan::{Expr, Field, Fold, Id, Ids, Join, JoinKind, Op, Operator, Rel, Shape};
use crate::{Table, Type};

/// The people of one table who count towards its `minGroupSize` for one recipient.
#[derive(PartialEq)]
struct Crowd {
    table: String,
    least: u64,
    /// The recipient's place among the table's owners, if it is one. It could bring any number of made-up people.
    but_for: Option<usize>,
}

pub(super) struct Carrier {
    crowds: Vec<Crowd>,
    done: HashMap<Rel, Carried>,
}

/// A table with all its columns, and perhaps more.
#[derive(Clone)]
pub(super) struct Carried {
    pub rel: Rel,
    pub person: Expr,
    /// For each crowd, what is true in the rows that come of one of its rows.
    members: Vec<Expr>,
}

impl Carried {
    /// Makes a column of each value that is not a constant, or of each that is not false if the row may be `missing`.
    fn hold(&mut self, ids: &mut Ids, missing: bool) {
        self.person = self.rel.hold(ids, &self.person).expr();
        for member in self.members.iter_mut().filter(|member| !member.is(false) && (missing || !member.is(true))) {
            *member = self.rel.hold(ids, member).expr();
        }
    }

    /// The same values, where `rel` has their columns under these ids.
    fn in_terms_of(&self, rel: Rel, rename: impl Fn(Id) -> Id) -> Self {
        let moved = |value: &Expr| value.as_column().map_or_else(|| value.clone(), |id| rel.field(rename(id)).expr());
        Self { person: moved(&self.person), members: self.members.iter().map(moved).collect(), rel: rel.clone() }
    }
}

fn either(a: &[Expr], b: &[Expr]) -> Vec<Expr> {
    a.iter().zip(b).map(|(a, b)| Expr::test(Op::Or, [a.clone(), b.clone()])).collect()
}

/// The person, if the table's own columns give it.
fn in_columns(rel: &Rel, flow: &Flow) -> Option<Expr> {
    flow.people.first()?.way()?.iter().map(|id| rel.field(*id).expr()).reduce(|first, next| first.or_else(&next))
}

impl Carrier {
    pub fn new(tables: &[Arc<Table>], recipients: &[String]) -> Self {
        let mut crowds = Vec::new();
        for (table, least) in tables.iter().filter_map(|table| Some((table, table.min_group_size()?))) {
            for recipient in recipients.iter().filter(|recipient| table.owners != [recipient.as_str()]) {
                let but_for = table.owners.iter().position(|owner| owner == recipient);
                let crowd = Crowd { table: table.name.clone(), least, but_for };
                crowds.extend((!crowds.contains(&crowd)).then_some(crowd));
            }
        }
        Self { crowds, done: HashMap::new() }
    }

    /// For each crowd of the tables that are in these rows: how many of it a group needs, and which rows count.
    pub fn crowds(&self, carried: &Carried, flow: &Flow) -> Vec<(u64, Expr)> {
        let crowds = self.crowds.iter().zip(&carried.members).filter(|(crowd, _)| flow.tables.contains(&crowd.table));
        crowds.map(|(crowd, member)| (crowd.least, member.clone())).collect()
    }

    /// `rel` must have been vetted, and have people.
    pub fn carry(&mut self, rel: &Rel, people: &mut People, ids: &mut Ids) -> Result<Carried> {
        if let Some(carried) = self.done.get(rel) {
            return Ok(carried.clone());
        }
        let flow = people.follow(rel, Spot::default())?;
        let mut carried = match rel.operator() {
            Operator::Scan { .. } => self.scan(rel, &flow, ids),
            Operator::Join(join) => self.join(rel, join, people, ids)?,
            Operator::Union(columns) => self.union(rel, columns, &flow, people, ids)?,
            _ => Self::pass(rel, self.carry(rel.input(), people, ids)?, ids),
        };
        carried.person = in_columns(&carried.rel, &flow).unwrap_or(carried.person);
        self.done.insert(rel.clone(), carried.clone());
        Ok(carried)
    }

    /// An unprotected table's rows, as those of this person.
    fn adopted(&self, rel: &Rel, person: Expr) -> Carried {
        Carried { rel: rel.clone(), person, members: vec![Expr::boolean(false); self.crowds.len()] }
    }

    fn scan(&self, scan: &Rel, flow: &Flow, ids: &mut Ids) -> Carried {
        let (is_own, place) = (|crowd: &Crowd| flow.tables.contains(&crowd.table), ids.fresh("owner"));
        let mut operator = scan.operator().clone();
        if let Operator::Scan { owner, .. } = &mut operator {
            *owner = self.crowds.iter().any(|crowd| is_own(crowd) && crowd.but_for.is_some()).then_some(place);
        }
        let rel = Rel::new(operator, Vec::new());
        let member = |crowd: &Crowd| match crowd.but_for {
            Some(recipient) if is_own(crowd) => rel.field(place).expr().equals(&Expr::integer(recipient)).not(),
            _ => Expr::boolean(is_own(crowd)),
        };
        let members = self.crowds.iter().map(member).collect();
        let mut carried = Carried { person: in_columns(&rel, flow).unwrap_or(Expr::null(Type::BigInt)), members, rel };
        carried.hold(ids, false);
        carried
    }

    /// Through an operator with one input.
    fn pass(rel: &Rel, mut input: Carried, ids: &mut Ids) -> Carried {
        let mut operator = rel.operator().clone();
        if !matches!(operator, Operator::Reuse(_) | Operator::Aggregate { .. }) {
            return Carried { rel: rel.with_inputs(vec![input.rel]), ..input };
        }
        input.hold(ids, false);
        let mut renamed = HashMap::new();
        let members = input.members.iter().filter_map(Expr::as_column);
        match &mut operator {
            Operator::Reuse(columns) => {
                for id in members.chain(input.person.as_column()) {
                    let known = columns.iter().find(|(old, _)| *old == id).map(|(_, new)| *new);
                    renamed.insert(id, known.unwrap_or_else(|| ids.like(id)));
                    columns.extend(known.is_none().then(|| (id, renamed[&id])));
                }
            }
            Operator::Aggregate { keys, calls } => {
                // The keys give the person. Any of them stands in for it here.
                renamed.extend(input.person.as_column().zip(keys.first().copied()));
                for id in members {
                    let any = Fold::Max.call(ids, Some(input.rel.field(id)), true);
                    renamed.insert(id, any.result.id);
                    calls.push(any);
                }
            }
            _ => {}
        }
        input.in_terms_of(input.rel.then(operator), |id| renamed.get(&id).copied().unwrap_or(id))
    }

    fn join(&mut self, rel: &Rel, join: &Join, people: &mut People, ids: &mut Ids) -> Result<Carried> {
        let sides = [&rel.inputs()[0], &rel.inputs()[1]];
        let flows = [people.follow(sides[0], Spot::default())?, people.follow(sides[1], Spot::default())?];
        let keys = unit_key(join, sides, [&flows[0], &flows[1]]);
        let mut side = |at: usize| match (flows[at].has_people(), &keys) {
            (true, _) => self.carry(sides[at], people, ids),
            (false, Some(keys)) => Ok(self.adopted(sides[at], keys[at].clone())),
            (false, None) => Ok(self.adopted(sides[at], Expr::null(Type::BigInt))),
        };
        let (mut left, mut right) = (side(0)?, side(1)?);
        if let JoinKind::Mark(mark) = join.kind {
            return Ok(Self::mark(join, mark, left, &right, ids));
        }
        if join.kind == JoinKind::Inner {
            let person = if flows[0].has_people() { left.person } else { right.person };
            let members = either(&left.members, &right.members);
            return Ok(Carried { rel: rel.with_inputs(vec![left.rel, right.rel]), person, members });
        }
        left.hold(ids, join.kind == JoinKind::Full);
        right.hold(ids, true);
        let joined = rel.with_inputs(vec![left.rel.clone(), right.rel.clone()]);
        let [left, right] = [left, right].map(|side| side.in_terms_of(joined.clone(), |id| id));
        let person = if join.kind == JoinKind::Full { left.person.or_else(&right.person) } else { left.person };
        Ok(Carried { rel: joined, person, members: either(&left.members, &right.members) })
    }

    /// A left row comes of a crowd if it has a partner in it. That takes a join for each crowd that not all partners
    /// are in.
    fn mark(join: &Join, mark: Id, left: Carried, right: &Carried, ids: &mut Ids) -> Carried {
        let is_some = |member: &Expr| !member.is(true) && !member.is(false);
        let partners = || if right.members.iter().any(is_some) { right.rel.again() } else { right.rel.clone() };
        let mut rel = join.clone().of(&left.rel, &partners());
        let mut has_partner = |member: &Expr| {
            if !is_some(member) {
                return Expr::test(Op::And, [member.clone(), rel.field(mark).expr()]);
            }
            let found = Field { id: ids.like(mark), shape: Shape::of(Type::Boolean) };
            rel = Join { kind: JoinKind::Mark(found.id), ..join.clone() }.of(&rel, &partners().filter(member.clone()));
            found.expr()
        };
        let members = either(&left.members, &Vec::from_iter(right.members.iter().map(&mut has_partner)));
        Carried { rel, person: left.person, members }
    }

    fn union(
        &mut self,
        rel: &Rel,
        columns: &[(Id, Vec<Id>)],
        flow: &Flow,
        people: &mut People,
        ids: &mut Ids,
    ) -> Result<Carried> {
        let unit = flow.people[0].way().and_then(|way| columns.iter().find(|(id, _)| way.contains(id)));
        let mut parts = Vec::new();
        for (at, input) in rel.inputs().iter().enumerate() {
            parts.push(match (people.follow(input, Spot::default())?.has_people(), unit) {
                (false, Some((_, from))) => self.adopted(input, input.field(from[at]).expr()),
                _ => self.carry(input, people, ids)?,
            });
        }
        let kind = |ty: Type| if ty.is_number() || ty.is_text() { Err((ty.is_text(), ty.scale())) } else { Ok(ty) };
        if unit.is_none() && parts.iter().any(|part| kind(part.person.ty()) != kind(parts[0].person.ty())) {
            refuse!(
                "the units of the tables in this UNION differ in type, so their people cannot be told apart; declare them alike"
            );
        }
        let (mut columns, mut inputs) = (columns.to_vec(), Vec::from_iter(parts.iter().map(|part| part.rel.clone())));
        let mut stack = |name: &str, values: Vec<&Expr>| {
            if values.iter().all(|value| *value.op() == Op::Constant && *value == values[0]) {
                return values[0].clone();
            }
            let held = inputs.iter_mut().zip(&values).map(|(input, value)| input.hold(ids, value).id).collect();
            columns.push((ids.fresh(name), held));
            Expr::column(columns[columns.len() - 1].0, values[0].shape().clone())
        };
        let person = match unit {
            Some((id, _)) => rel.field(*id).expr(),
            None => stack("unit", parts.iter().map(|part| &part.person).collect()),
        };
        let member = |at: usize| stack("counts", parts.iter().map(|part| &part.members[at]).collect());
        let members = (0..self.crowds.len()).map(member).collect();
        let union = Rel::new(Operator::Union(columns), inputs);
        Ok(Carried { rel: union.clone(), person, members }.in_terms_of(union, |id| id))
    }
}
