//! Joins and unions of protected rows.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::person::{Person, equate, past_casts};
use super::{Flow, People};
use crate::CompileError;
use crate::error::Result;
use crate::plan::{Expr, Id, Join, JoinKind, Op, Rel, key};

/// All that must hold of a pair of rows, with the join's keys.
pub(super) fn conditions(join: &Join, [left, right]: [&Rel; 2]) -> Vec<Expr> {
    let keys = join.keys.iter().map(|key| {
        let op = if key.nulls_match { Op::Identical } else { Op::Equal };
        Expr::test(op, [left.field(key.left).expr(), right.field(key.right).expr()])
    });
    keys.chain(join.condition.split(&Op::And)).collect()
}

/// The sides of an equality by which a row meets only rows of its own person. On an unprotected side it is any key,
/// which then says whose that side's rows are.
pub(crate) fn unit_key(join: &Join, sides: [&Rel; 2], flows: [&Flow; 2]) -> Option<[Expr; 2]> {
    let both_have_people = flows.iter().all(|flow| flow.has_people());
    conditions(join, sides).iter().find_map(|condition| {
        let (left, right, nulls_match) = key(condition, sides[0], sides[1])?;
        let fits = |flow: &Flow, side: &Expr| match &flow.people[..] {
            [] => true,
            [person] if nulls_match && both_have_people => person.is(side),
            [person] => person.is_or_null(side),
            _ => false,
        };
        (fits(flows[0], left) && fits(flows[1], right)).then(|| [left.clone(), right.clone()])
    })
}

impl People {
    pub(super) fn not_on_the_unit(&self, flow: &Flow) -> CompileError {
        CompileError::new(format!(
            "rows of {} are joined here, or tested in a subquery, on other than the unit, so one person's row could \
             carry another's values; join on {} itself, with one type on both sides (in a subquery, with EXISTS), or \
             aggregate first and join the groups",
            flow.names(),
            self.units(flow)
        ))
    }

    /// What is known of rows that come from all these tables, but for whose they are.
    fn together(&self, inputs: &[&Flow]) -> Result<Flow> {
        let tables = inputs.iter().flat_map(|input| input.tables.clone()).collect();
        let flow = Flow { tables, is_released: inputs.iter().any(|input| input.is_released), ..Flow::default() };
        if flow.is_released && !flow.tables.is_empty() {
            return Err(CompileError::new(format!(
                "this puts totals over many people together with single rows of {}, which is protected, and so could \
                 pick one out, as `x = (SELECT max(x) …)` does; aggregate both, and combine the groups",
                flow.names()
            )));
        }
        Ok(flow)
    }

    pub(super) fn join(&self, rel: &Rel, join: &Join, [left, right]: [&Flow; 2]) -> Result<Flow> {
        let (sides, mut flow) = ([&rel.inputs()[0], &rel.inputs()[1]], self.together(&[left, right])?);
        if flow.tables.is_empty() {
            return Ok(flow);
        }
        flow.witnesses = left.witnesses.clone();
        // Whether a pair is a row of an inner join depends on that pair alone. In any other, a row depends on all the
        // rows of the other side that it could meet.
        if join.kind == JoinKind::Inner && (join.nearest.is_none() || !right.has_people()) {
            (flow.people, flow.essential) =
                ([&left.people[..], &right.people].concat(), &left.essential | &right.essential);
            conditions(join, sides).iter().for_each(|condition| equate(&mut flow.people, condition));
            return Ok(flow);
        }
        let key = unit_key(join, sides, [left, right]);
        if !right.has_people() && join.kind != JoinKind::Full {
            (flow.people, flow.essential) = (left.people.clone(), left.essential.clone());
            let joined = key.filter(|_| join.kind == JoinKind::Left).and_then(|[_, key]| past_casts(&key).as_column());
            flow.people[0].columns.extend(joined);
            return Ok(flow);
        }
        let Some([left_key, right_key]) = key else { return Err(self.not_on_the_unit(&flow)) };
        let person = |side: &Flow, key: &Expr| side.people.first().cloned().unwrap_or_else(|| Person::adopted(key));
        let (mut own, partner) = (person(left, &left_key), person(right, &right_key));
        let (witnessed, mut witnesses) = (&right.essential - &left.tables, Vec::new());
        flow.essential = left.essential.clone();
        match join.kind {
            JoinKind::Inner => {
                own.add(partner);
                flow.essential.extend(right.essential.clone());
            }
            JoinKind::Left => {
                witnesses.extend(partner.columns.iter().copied());
                own.columns.extend(partner.columns);
            }
            JoinKind::Mark(mark) => witnesses.push(mark),
            JoinKind::Full => (own, flow.essential) = (own.either(&partner), &left.essential & &right.essential),
        }
        // A left join's unit is a witness only by being NULL or not, and so cannot be a condition itself.
        let is_a_witness = |id: &Id| join.kind != JoinKind::Left || rel.shape(*id).ty != crate::Type::Boolean;
        flow.witnesses.extend(witnesses.into_iter().filter(is_a_witness).map(|id| (id, witnessed.clone())));
        flow.people = vec![own];
        Ok(flow)
    }

    pub(super) fn union(&self, columns: &[(Id, Vec<Id>)], inputs: &[Rc<Flow>]) -> Result<Flow> {
        let mut flow = self.together(&Vec::from_iter(inputs.iter().map(|input| &**input)))?;
        if flow.tables.is_empty() {
            return Ok(flow);
        }
        inputs.iter().try_for_each(|input| self.one_person(input))?;
        let is_the_unit = |from: &[Id]| {
            inputs.iter().zip(from).all(|(input, id)| match input.has_people() {
                true => input.is_keyed_by(&[*id]),
                false => input.uses.is_stored(*id),
            })
        };
        let mut units = Vec::from_iter(columns.iter().filter(|(_, from)| is_the_unit(from)).map(|(id, _)| *id));
        if inputs.iter().any(|input| !input.has_people()) {
            // An unprotected row is the person's whose key it has in the first such column, and no other's.
            units.truncate(1);
            if units.is_empty() {
                return Err(CompileError::new(format!(
                    "this stacks rows of {}, which is protected, on rows that are nobody's; select {} on one side and \
                     a column of the same people on the other, or aggregate both first",
                    flow.names(),
                    self.units(&flow)
                )));
            }
        }
        let mut person = Person::default();
        units.into_iter().for_each(|id| person.add(Person::named_by(id)));
        flow.people = vec![person];
        let essential = inputs.iter().map(|input| input.essential.clone());
        flow.essential = essential.reduce(|all: BTreeSet<_>, next| &all & &next).unwrap_or_default();
        Ok(flow)
    }
}
