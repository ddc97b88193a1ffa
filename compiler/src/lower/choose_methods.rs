//! Picks how MPC finds each join's pairs.

use crate::plan::{Join, JoinKind, Method, Operator, Rel};
use crate::spec::Spec;

pub(super) fn choose_method(rel: &Rel, spec: &Spec) -> Option<Rel> {
    let Operator::Join(join) = rel.operator() else { return None };
    let any_partner_will_do =
        matches!(join.kind, JoinKind::Mark(_)) && join.condition.columns().iter().all(|id| rel.input().has(*id));
    let method = match join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]) {
        (_, unique) if unique || any_partner_will_do => Method::LookUpRight,
        (true, _) => Method::LookUpLeft,
        _ if !join.keys.is_empty() && rel.owners().is_subset(&spec.reveal_sizes) => Method::Expand,
        _ => Method::Product,
    };
    Some(Rel::new(Operator::Join(Join { method, ..join.clone() }), rel.inputs().to_vec()))
}
