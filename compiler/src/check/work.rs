//! Local work whose size a value can multiply. The others see when an owner's stage ends, and whether it runs out of
//! time, memory or disk, so such work turns one person's value into something that they can measure.

use std::collections::{HashMap, HashSet};

use super::steps::{steps, to_carry, to_hold};
use super::{Checker, Sources, joined};
use crate::explain::{expression, join_name};
use crate::plan::{Expr, JoinKind, Operator, Output, Rel, nodes};
use crate::{Cause, WarningKind};

/// The most steps that all local work together may take for one row of a table.
const FEW_STEPS: u64 = 1 << 18;
/// The most times that unions may repeat a table.
const FEW_COPIES: u64 = 32;
/// So many rows of constants, or of totals, count as one table.
const TABLE: u64 = 1 << 10;

/// Each operator's rows, if every table has [`TABLE`]. A join that multiplies counts as its larger side, since it is
/// listed for itself.
fn sizes(all: &[Rel]) -> HashMap<Rel, u64> {
    let mut sizes: HashMap<Rel, u64> = HashMap::new();
    for rel in all {
        let of_inputs = Vec::from_iter(rel.inputs().iter().map(|input| sizes[input]));
        let size = match (rel.operator(), rel.inputs(), &of_inputs[..]) {
            (Operator::Scan { .. }, ..) => TABLE,
            (Operator::Series { rows, .. }, ..) => *rows,
            (Operator::Union(_), ..) => of_inputs.iter().fold(0, |sum: u64, size| sum.saturating_add(*size)),
            (Operator::Aggregate { keys, .. }, ..) if keys.is_empty() => 1,
            (Operator::Join(join), [left, right], &[of_left, of_right]) => {
                match (join.kind, join.unique_sides(left, right)) {
                    (JoinKind::Mark(_), _) | (JoinKind::Inner | JoinKind::Left, (_, true)) => of_left,
                    (JoinKind::Inner, _) => of_left.max(of_right),
                    _ => of_left.saturating_add(of_right),
                }
            }
            _ => of_inputs.first().copied().unwrap_or(1),
        };
        sizes.insert(rel.clone(), size);
    }
    sizes
}

/// The operators below `root` whose work a value can steer. That leaves out the list of all groups that a release with
/// noise adds to its rows: it is made in full, whatever the data.
fn steerable(all: &[Rel]) -> Vec<Rel> {
    let totals = all.iter().filter(|rel| rel.noise().is_some()).map(|release| release.input().past_maps());
    let rows = totals.filter_map(|totals| Some(totals.inputs().first()?.past_maps()));
    let lists = rows.filter_map(|rows| match (rows.operator(), rows.inputs()) {
        (Operator::Union(_), [_, groups]) if groups.tables().is_empty() => Some([vec![rows.clone()], nodes([groups])]),
        _ => None,
    });
    let fixed = HashSet::<Rel>::from_iter(lists.flatten().flatten());
    all.iter().filter(|rel| !fixed.contains(rel)).cloned().collect()
}

/// Each operation below `root`, with its steps for one row of a table.
fn costs(root: &Rel) -> Vec<(u64, Expr)> {
    let (all, mut costs, mut made) = (nodes([root]), Vec::new(), Vec::new());
    let sizes = sizes(&all);
    for rel in &steerable(&all) {
        let copies = rel.inputs().iter().chain([rel]).map(|rel| sizes[rel].div_ceil(TABLE)).max().unwrap_or(1);
        let parts = rel.operator().expressions().into_iter().flat_map(Expr::parts);
        costs.extend(parts.map(|part| (steps(part).saturating_mul(copies), part.clone())));
        if let Operator::Map(definitions) = rel.operator() {
            made.extend(definitions.iter().map(|(_, text)| (to_hold(text), text.clone())));
        }
    }
    // Text that is made in one row can be carried by every row above. A row has only one branch of a union, so many
    // short texts, as in a list of constants, count for no more than the widest row.
    let widest = all.iter().map(|rel| rel.fields().iter().map(|field| to_carry(&field.expr())).sum()).max();
    if let Some((_, longest)) = made.iter().max_by_key(|(steps, _)| steps) {
        let copies = sizes.values().max().map_or(1, |size| size.div_ceil(TABLE));
        costs.push((total(&made).min(widest.unwrap_or(0)).saturating_mul(copies), longest.clone()));
    }
    costs
}

/// The same for what a recipient does with each row of a result that MPC opens: it spells out text that was held as
/// the number of a known string, and computes what was pushed up to it.
fn costs_of_delivery(output: &Output) -> Vec<(u64, Expr)> {
    let (table, columns) = output.opened();
    let coded = columns.iter().map(|id| table.field(*id).expr()).filter(|column| column.shape().values.is_some());
    let mut costs = Vec::from_iter(coded.map(|text| (to_carry(&text), text)));
    let pushed_up = std::iter::successors(Some(&output.rel), |rel| rel.inputs().first());
    for rel in pushed_up.take_while(|rel| **rel != table) {
        for expr in rel.operator().expressions() {
            costs.push((to_hold(expr), expr.clone()));
            costs.extend(expr.parts().map(|part| (steps(part), part.clone())));
        }
    }
    costs
}

fn total(costs: &[(u64, Expr)]) -> u64 {
    costs.iter().fold(0, |sum, (steps, _)| sum.saturating_add(*steps))
}

impl Checker<'_> {
    /// Lists what can be multiplied in the owners' work, which is each of these roots with the columns read below it.
    /// An engine may skip one side of a join for what it found on the other, so any of those can steer it.
    pub(super) fn work(&mut self, roots: &[(Rel, Sources)]) {
        let costs = Vec::from_iter(roots.iter().map(|(root, _)| costs(root)));
        let is_dear = costs.iter().fold(0, |sum: u64, costs| sum.saturating_add(total(costs))) > FEW_STEPS;
        for ((root, columns), costs) in roots.iter().zip(&costs) {
            let is_past_its_part = is_dear && total(costs) > FEW_STEPS / roots.len() as u64;
            let dearest = costs.iter().max_by_key(|(steps, _)| steps).filter(|_| is_past_its_part);
            self.multiplied(root, columns, dearest.map(|(_, part)| expression(self.ids, part)));
        }
    }

    fn multiplied(&mut self, root: &Rel, columns: &Sources, dear_operation: Option<String>) {
        let (all, mut places) = (nodes([root]), Vec::new());
        let (sizes, all) = (sizes(&all), steerable(&all));
        for rel in all.iter().rev() {
            let (Operator::Join(join), [left, right]) = (rel.operator(), rel.inputs()) else { continue };
            // Even one row that is picked by a key is one person's, and may not switch much work on.
            let repeats_a_person = |constants: &Rel, is_unique: bool, rows: &Rel| {
                let is_many = constants.tables().is_empty() && !is_unique && sizes[constants] > FEW_COPIES;
                is_many && rows.tables().iter().any(|table| table.protect.is_some())
            };
            let (left_unique, right_unique) = join.unique_sides(left, right);
            if join.multiplies(left, right) {
                places.push(format!("{}, where neither side is unique", join_name(self.ids, rel)));
            } else if !join.any_partner_will_do(left) && repeats_a_person(right, right_unique, left)
                || join.kind == JoinKind::Inner && join.keys.is_empty() && repeats_a_person(left, left_unique, right)
            {
                places.push(format!("{}, which repeats a protected row", join_name(self.ids, rel)));
            }
        }
        // An operator with one input gives no more rows than it is given.
        if all.iter().any(|rel| rel.inputs().len() != 1 && sizes[rel] > FEW_COPIES * TABLE) {
            places.insert(0, "a union that repeats its rows".into());
        } else {
            places.splice(..0, dear_operation);
        }
        let Some(first) = places.first() else { return };
        let place = if places.len() == 1 { first.clone() } else { format!("{first} (and {} more)", places.len() - 1) };
        self.steered(&joined(&root.owners(), " and "), &place, columns);
    }

    /// Lists dear work on the rows of results. A result's values and its number of rows are its recipients' alone.
    pub(super) fn deliveries(&mut self, outputs: &[Output]) {
        let opened = Vec::from_iter(outputs.iter().filter(|output| output.sender.is_none()));
        let costs = Vec::from_iter(opened.iter().map(|output| costs_of_delivery(output)));
        if costs.iter().fold(0, |sum: u64, costs| sum.saturating_add(total(costs))) <= FEW_STEPS {
            return;
        }
        for (output, costs) in opened.iter().zip(&costs) {
            let is_past_its_part = total(costs) > FEW_STEPS / opened.len() as u64;
            if let Some((_, dearest)) = costs.iter().max_by_key(|(steps, _)| steps).filter(|_| is_past_its_part) {
                let (table, columns) = output.opened();
                let columns = self.lineage.shown(&table, columns);
                self.steered(&output.to.join(" and "), &expression(self.ids, dearest), &columns);
            }
        }
    }

    fn steered(&mut self, parties: &str, place: &str, columns: &Sources) {
        let what = format!("whether the local work of {parties} runs out of time, memory or disk at {place}");
        self.add(self.failure(Cause::Work, columns.clone(), what, "a value can multiply that work"));
        let what = format!(
            "the query's author can steer how long the local work of {parties} takes, at {place}; every party sees that \
             time, which can tell it a value"
        );
        self.warn(WarningKind::Timing, columns.clone(), what);
    }
}
