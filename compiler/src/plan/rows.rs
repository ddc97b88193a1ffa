//! Public bounds on row counts. Local results are padded to them, and secret ones cut down to them.

use std::collections::{BTreeSet, HashMap};

use super::{Id, Join, JoinKind, Method, Operator, Rel};

/// The most rows in any table, which fixes the range of counts and sums.
pub const MAX_ROWS: u64 = 1 << 32;
/// The most pairs of rows in a join that MPC computes as a product.
pub const MAX_PAIRS: u64 = 1 << 24;

/// The most rows that a table can have. `known` gives the counts to start from, those of all scans or all shares.
pub fn most_rows(rel: &Rel, known: &dyn Fn(&Rel) -> Option<u64>) -> u64 {
    Bounds { known, rows: HashMap::new() }.rows(rel)
}

/// The most pairs of rows with equal keys in a join of these two tables.
pub fn most_pairs(join: &Join, sides: [&Rel; 2], known: &dyn Fn(&Rel) -> Option<u64>) -> u64 {
    Bounds { known, rows: HashMap::new() }.pairs(join, sides)
}

/// The most different values that these columns can have together.
pub(crate) fn most_groups(rel: &Rel, columns: &[Id], known: &dyn Fn(&Rel) -> Option<u64>) -> u64 {
    Bounds { known, rows: HashMap::new() }.groups(rel, &columns.iter().copied().collect())
}

struct Bounds<'a> {
    known: &'a dyn Fn(&Rel) -> Option<u64>,
    rows: HashMap<Rel, u64>,
}

impl Bounds<'_> {
    fn rows(&mut self, rel: &Rel) -> u64 {
        if let Some(rows) = (self.known)(rel).or_else(|| self.rows.get(rel).copied()) {
            return rows;
        }
        let rows = match rel.operator() {
            Operator::Unit => 1,
            Operator::Series { rows, .. } => *rows,
            Operator::Scan { .. } => MAX_ROWS,
            Operator::Share(owners) => self.rows(rel.input()).saturating_mul(owners.len() as u64),
            Operator::Reuse(_)
            | Operator::Slice { .. }
            | Operator::Open
            | Operator::Release(_)
            | Operator::Filter(_)
            | Operator::Map(_)
            | Operator::Window { .. } => self.rows(rel.input()),
            Operator::Union(_) => rel.inputs().iter().fold(0, |sum: u64, input| sum.saturating_add(self.rows(input))),
            Operator::Aggregate { keys, .. } if keys.is_empty() => 1,
            Operator::Aggregate { keys, .. } => self.groups(rel.input(), &keys.iter().copied().collect()),
            Operator::Sort { offset, limit, .. } => {
                self.rows(rel.input()).saturating_sub(*offset).min(limit.unwrap_or(u64::MAX))
            }
            Operator::Join(join) => {
                let (left, right) = (self.rows(&rel.inputs()[0]), self.rows(&rel.inputs()[1]));
                let (_, right_unique) = join.unique_sides(&rel.inputs()[0], &rel.inputs()[1]);
                let pairs = self.pairs(join, [&rel.inputs()[0], &rel.inputs()[1]]);
                let with_left = if right_unique { left } else { pairs.saturating_add(left) };
                match join.kind {
                    JoinKind::Inner => pairs,
                    JoinKind::Left => with_left,
                    JoinKind::Full => with_left.saturating_add(right),
                    JoinKind::Mark(_) => left,
                }
            }
        };
        self.rows.insert(rel.clone(), rows);
        rows
    }

    fn pairs(&mut self, join: &Join, [left, right]: [&Rel; 2]) -> u64 {
        let (left_repeats, right_repeats) = join.repeats(left, right);
        let (left, right) = (self.rows(left), self.rows(right));
        let (product, is_keyless) = (left.saturating_mul(right), join.keys.is_empty());
        let bounds = [
            right_repeats.map(|partners| left.saturating_mul(partners)),
            left_repeats.map(|partners| right.saturating_mul(partners)),
            match join.method {
                // With no keys every pair counts, so `maxPairs` holds only where all pairs could not be tried.
                Method::Padded(most) if !is_keyless || product > MAX_PAIRS => most,
                _ => None,
            },
        ];
        bounds.into_iter().flatten().fold(product, u64::min)
    }

    /// The least of the row count, the product of the columns' domains, and the same in the table they come from.
    fn groups(&mut self, rel: &Rel, columns: &BTreeSet<Id>) -> u64 {
        let domain = |id: &Id| if rel.has(*id) { rel.shape(*id).domain() } else { u64::MAX };
        let here = columns.iter().map(domain).fold(1, u64::saturating_mul).min(self.rows(rel));
        let mut within = |input: &Rel, columns: BTreeSet<Id>| {
            if columns.iter().all(|id| input.has(*id)) { self.groups(input, &columns) } else { u64::MAX }
        };
        here.min(match rel.operator() {
            Operator::Filter(_)
            | Operator::Release(_)
            | Operator::Sort { .. }
            | Operator::Window { .. }
            | Operator::Aggregate { .. }
                if !columns.is_empty() =>
            {
                within(rel.input(), columns.clone())
            }
            Operator::Map(definitions) => {
                let sources = |id: &Id| {
                    definitions
                        .iter()
                        .find(|(defined, _)| defined == id)
                        .map_or([*id].into(), |(_, expr)| expr.columns())
                };
                within(rel.input(), columns.iter().flat_map(sources).collect())
            }
            Operator::Join(join) if join.kind == JoinKind::Inner => {
                let twin = |id: &Id, side: usize| {
                    let mut pairs = join.keys.iter().map(|key| [key.left, key.right]);
                    pairs.find(|pair| pair[1 - side] == *id).map_or(*id, |pair| pair[side])
                };
                let side = |side: usize| within(&rel.inputs()[side], columns.iter().map(|id| twin(id, side)).collect());
                [0, 1].map(side).into_iter().fold(u64::MAX, u64::min)
            }
            Operator::Join(join) if join.kind != JoinKind::Full => within(rel.input(), columns.clone()),
            _ => u64::MAX,
        })
    }
}
