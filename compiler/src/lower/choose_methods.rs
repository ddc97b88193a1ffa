//! Picks how MPC finds each join's pairs.

use crate::plan::{Join, Method, Operator, Rel, nodes};
use crate::spec::Spec;

pub(super) fn choose_method(rel: &Rel, spec: &Spec) -> Option<Rel> {
    let Operator::Join(join) = rel.operator() else { return None };
    let (left, right) = (&rel.inputs()[0], &rel.inputs()[1]);
    let has_keys = !join.keys.is_empty();
    let is_bounded = spec.max_pairs.is_some() || has_keys && join.repeats(left, right) != (None, None);
    let method = match join.unique_sides(left, right) {
        (_, unique) if unique || join.any_partner_will_do(rel.input()) => Method::LookUpRight,
        (true, _) => Method::LookUpLeft,
        _ if has_keys && spec.reveals_pairs_of(rel) => Method::Expand,
        // Only MPC holds a join to `maxPairs`, so an owner's own must not claim that bound.
        _ if is_bounded && nodes([rel]).iter().any(Rel::is_share) => Method::Padded(spec.max_pairs),
        _ => Method::Product,
    };
    Some(Rel::new(Operator::Join(Join { method, ..join.clone() }), rel.inputs().to_vec()))
}
