//! Why a plan is not run at its tables' row counts, and what would help.

use super::operator::{join_name, tables};
use crate::check::Lineage;
use crate::error::printable;
use crate::plan::{Id, Join, MAX_PAIRS, MAX_ROWS, Operator, Plan, Rel, alternatives, nodes};

/// The declared column, as `table.column`, that `id` is, if each of that table's rows is in `rel` at most once. Only
/// then does a fact that is declared of it hold in `rel`.
fn stored_column(rel: &Rel, id: Id) -> Option<String> {
    match rel.operator() {
        Operator::Scan { table, columns, .. } => {
            columns.iter().find(|(_, scanned)| *scanned == id).map(|(position, _)| table.qualified(*position))
        }
        Operator::Reuse(columns) => stored_column(rel.input(), columns.iter().find(|(_, new)| *new == id)?.0),
        Operator::Map(definitions) => match definitions.iter().find(|(defined, _)| *defined == id) {
            Some((_, expr)) => stored_column(rel.input(), expr.one_to_one()?),
            None => stored_column(rel.input(), id),
        },
        Operator::Join(join) => {
            let (left_unique, right_unique) = join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]);
            let mut sides = rel.inputs().iter().zip([right_unique, left_unique]);
            stored_column(sides.find(|(side, stays_once)| side.has(id) && *stays_once)?.0, id)
        }
        Operator::Union(_) => None,
        _ => stored_column(rel.inputs().first().filter(|input| input.has(id))?, id),
    }
}

impl Plan {
    /// Why an owner does not compute a join or a union that could have this many rows.
    pub fn growth_refusal(&self, rel: &Rel, rows: u64) -> String {
        let (what, way_out) = match rel.operator() {
            Operator::Join(_) => (
                format!("a Cartesian product in one owner's stage, {},", join_name(&self.ids, rel)),
                "join on an equality with a key that one side has once, or aggregate or LIMIT one side first",
            ),
            _ => ("a union in one owner's stage".into(), "aggregate its parts first"),
        };
        format!("{what} could have {rows} rows, which is past the limit of {MAX_ROWS}; {way_out}")
    }

    /// Why a join that MPC computes as a product is refused at these row counts, and what would avoid the product.
    pub fn product_refusal(&self, join: &Rel, left: u64, right: u64) -> String {
        let (on, way_out) = match join.operator() {
            Operator::Join(keyed) if !keyed.keys.is_empty() => {
                (self.named_keys(join, keyed), self.ways_to_bound_pairs(join, keyed))
            }
            Operator::Join(either) if alternatives(&either.condition, join.input(), &join.inputs()[1]).is_some() => {
                ("an OR of equalities".into(), self.ways_to_bound_pairs(join, either))
            }
            _ => {
                let ways = "add an equality between the two, aggregate or LIMIT one first, or set `maxPairs` if filters \
                            leave few rows of each";
                ("no equality".into(), ways.into())
            }
        };
        let [a, b] = [0, 1].map(|side| tables(&join.inputs()[side]));
        printable(&format!(
            "the join of {a} with {b} on {on} would be a Cartesian product of {left} by {right} rows, which is past \
             the limit of {MAX_PAIRS} pairs; {way_out}"
        ))
    }

    /// A join's keys, each by the declared columns that it comes from.
    fn named_keys(&self, rel: &Rel, join: &Join) -> String {
        let lineage = Lineage::of(&self.program);
        let name = |side: usize, id: Id| {
            let sources = Vec::from_iter(lineage.values(&rel.inputs()[side], [id]));
            match stored_column(&rel.inputs()[side], id) {
                Some(stored) => stored,
                None if sources.is_empty() => self.ids.name(id).to_owned(),
                None => format!("{} (from {})", self.ids.name(id), sources.join(", ")),
            }
        };
        Vec::from_iter(join.keys.iter().map(|key| format!("{} = {}", name(0, key.left), name(1, key.right))))
            .join(" AND ")
    }

    fn ways_to_bound_pairs(&self, rel: &Rel, join: &Join) -> String {
        let mut ways = Vec::new();
        let keys = join.keys.iter().flat_map(|key| [(0, key.left, key), (1, key.right, key)]);
        // A declaration says nothing of NULLs, so it does not bound a join in which they match.
        let keys = keys.filter(|(side, id, key)| !(key.nulls_match && rel.inputs()[*side].shape(*id).nullable));
        let mut stored = Vec::from_iter(keys.filter_map(|(side, id, _)| stored_column(&rel.inputs()[side], id)));
        stored.dedup();
        let is_under_mpc = nodes([rel]).iter().any(Rel::is_share);
        if is_under_mpc {
            ways.push("set `maxPairs` to the most pairs with equal keys that there can be".to_owned());
        }
        if !stored.is_empty() {
            ways.push(format!("declare `unique` or `maxRepeats` on {}", stored.join(" or ")));
        }
        let unwilling = Vec::from_iter(&rel.owners() - &self.spec.reveal_sizes);
        if !unwilling.is_empty() {
            ways.push(format!("list {} in `revealSizes`", unwilling.join(", ")));
        }
        if ways.is_empty() { "aggregate or LIMIT one side first".into() } else { ways.join(", or ") }
    }
}
