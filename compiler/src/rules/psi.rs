//! Keys that their owners have in the clear are matched by circuit PSI, and not sorted under MPC. That takes a match
//! for each pair of lists, each linear in its rows and a few rounds long. It opens nothing.

use super::Context;
use crate::Change;
use crate::plan::{Id, Join, JoinKind, Operator, Origin, Program, Rel, Rewrite, Sorting, Tactic};

/// With more matches than this in one operator, a sort is as cheap.
const MAX_MATCHES: usize = 9;
/// The same each way, for a join that also finds the rows with no partner. The engine's bound on errors allows 16 in
/// all.
const MAX_MATCHES_EACH_WAY: usize = 8;
/// A key of so few bits is sorted by counting, which is linear too.
const COUNTED_BITS: usize = 3;

fn matched(rel: &Rel) -> Rel {
    rel.with_tactic(Tactic { sorting: Sorting::Matched, ..Tactic::default() })
}

/// The parties that can take part in a match.
struct Computers(Vec<String>);

impl Computers {
    fn of(program: &Program, context: &Context) -> Self {
        let has_psi = context.spec.version.has(Change::Psi);
        Self(if has_psi { context.spec.computers(program.trusted()) } else { Vec::new() })
    }

    /// How many lists there are, if any, and if all their owners compute.
    fn lists(&self, origins: &[Origin]) -> Option<usize> {
        let owners = Vec::from_iter(origins.iter().flat_map(Origin::owners));
        (!owners.is_empty() && owners.iter().all(|owner| self.0.contains(owner))).then_some(owners.len())
    }

    /// Whether each of these lists can be matched with each other.
    fn can_cross(&self, origins: &[Origin]) -> bool {
        self.lists(origins).is_some_and(|lists| lists * (lists - 1) <= MAX_MATCHES)
    }

    /// Whether one side of a join can look up these columns of the other.
    fn can_look_up(&self, rel: &Rel, join: &Join, asking: usize, columns: &[Id]) -> bool {
        let asks = rel.inputs()[asking].traced(&join.keys_of(asking)).and_then(|traced| self.lists(&traced.origins));
        let (other, keys) = (&rel.inputs()[1 - asking], join.keys_of(1 - asking));
        let in_shares =
            || other.traced(&keys).filter(|traced| columns.is_empty() || traced.has_only_firsts(&join.nulls_match()));
        let answers =
            other.answers(&keys, columns).map(|answers| answers.origins).or_else(|| Some(in_shares()?.origins));
        let answers = answers.and_then(|origins| self.lists(&origins));
        let most = if join.adds_lonely_rows() { MAX_MATCHES_EACH_WAY } else { MAX_MATCHES };
        asks.zip(answers).is_some_and(|(asks, answers)| asks * answers <= most)
    }
}

/// Whether it sorts only to find equal keys, and no earlier rule has given it a viewer.
fn sorts_for_itself(rel: &Rel) -> bool {
    *rel.tactic() == Tactic::default() && rel.operator().has_sort_keys() && !rel.is_nearest_join()
}

pub(super) fn aggregates(program: &Program, context: &mut Context) -> Program {
    let computers = Computers::of(program, context);
    program.rewrite_secure(|rel| {
        let Operator::Aggregate { keys, calls } = rel.operator() else { return None };
        let folds = rel.folds(keys, &Vec::from_iter(calls.iter().map(|call| call.result.id)));
        let in_shares = || rel.input().traced(keys).filter(|_| rel.input().width_of(keys) > COUNTED_BITS);
        let origins = folds.map(|folds| folds.origins).or_else(|| Some(in_shares()?.origins))?;
        (sorts_for_itself(rel) && computers.can_cross(&origins)).then(|| matched(rel))
    })
}

pub(super) fn joins(program: &Program, context: &mut Context) -> Program {
    let (computers, mut finished) = (Computers::of(program, context), program.nodes().into_iter());
    let secure = program.secure_nodes();
    program.rewrite(|rel| {
        // The rewritten operator has all its columns again. The one in the finished plan has those that are read.
        let read = finished.next().filter(|old| secure.contains(old))?;
        let Operator::Join(join) = rel.operator() else { return None };
        let asking = join.asking_side().filter(|_| sorts_for_itself(rel))?;
        let is_read = |id: &Id| read.has(*id) || join.condition.columns().contains(id);
        let columns = Vec::from_iter(rel.inputs()[1 - asking].fields().iter().map(|field| field.id).filter(is_read));
        // Which rows have no partner is a match the other way round, unless a condition decides it too.
        let finds_lonely_rows = || {
            let is_outer = matches!(join.kind, JoinKind::Left | JoinKind::Full);
            is_outer && join.condition.is(true) && computers.can_look_up(rel, join, 1 - asking, &[])
        };
        let fits =
            computers.can_look_up(rel, join, asking, &columns) && (!join.adds_lonely_rows() || finds_lonely_rows());
        fits.then(|| matched(rel))
    })
}

pub(super) fn unique_keys(program: &Program, context: &mut Context) -> Program {
    let (computers, mut program) = (Computers::of(program, context), program.clone());
    for unique in program.uniques.iter_mut().filter(|unique| unique.rel.is_share()) {
        if computers.can_cross(&[Origin::new(&unique.rel, Vec::new())]) {
            unique.rel = matched(&unique.rel);
        }
    }
    program
}
