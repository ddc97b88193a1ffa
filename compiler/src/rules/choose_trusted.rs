//! A plan has at most one trusted party, however many are annotated: two could tell each other what they saw.

use std::collections::BTreeSet;

use super::sight::Eyes;
use super::{Context, delay_filters};
use crate::plan::{Program, Viewer};

/// The party that could take the most sorts out of MPC, and of equals the first.
pub(super) fn choose(program: &Program, context: &mut Context) -> Option<String> {
    let spec = context.spec;
    let named: BTreeSet<&String> =
        spec.tables.iter().flat_map(|table| &table.columns).flat_map(|column| &column.trust).collect();
    let mut best = (0, None);
    for party in spec.compute.as_ref().unwrap_or(&spec.parties).iter().filter(|party| named.contains(party)) {
        let mut trial = Context { ids: &mut context.ids.clone(), trusted: Some(party.clone()), ..*context };
        let (mut own, mut public) = (Eyes::new(Viewer::Party(party.clone())), Eyes::new(Viewer::Everyone));
        let nodes = delay_filters::apply(program, &mut trial).secure_nodes();
        let gain =
            nodes.iter().filter(|rel| !context.stays_local(rel) && own.may_view(rel) && !public.may_view(rel)).count();
        if gain > best.0 {
            best = (gain, Some(party.clone()));
        }
    }
    best.1
}
