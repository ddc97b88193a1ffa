//! How much memory a computing party will need, from the plan and the row counts alone. So every party has the same
//! figure, and it tells nothing of the data.
//!
//! It follows the interpreter: the tables that are still to be read, and what one operator holds while it works.

use std::collections::{HashMap, HashSet};

use conclave_compiler::plan::{
    Expr, Field, Fold, Function, Id, JoinKind, Method, Noised, Op, Operator, Rel, Shape, Sorting, most_rows,
};
use conclave_compiler::{Backend, Change, Plan};

use super::demand::{Demand, is_matched};
use super::schedule::Schedule;
use crate::engine::coding::Coding;

const MIB: f64 = (1 << 20) as f64;
/// The program and the plan.
const BASE: f64 = 48.0 * MIB;
/// The most that the links' windows, a garbled circuit and the allocator keep in hand.
const IN_HAND: f64 = 112.0 * MIB;
/// A run that is refused can be tried again at once, and one that is killed cannot.
const MARGIN: f64 = 1.15;
/// The most that the comparisons of one level of a sort hold at a time.
const COMPARISONS: f64 = 200.0 * MIB;
/// For each row, the permutations and the bookkeeping of an oblivious sort, and of one by a viewer.
const SORTING: f64 = 72.0;
const VIEWING: f64 = 56.0;
/// For each row of a list, the digests and the tables of a match by PSI, besides the columns that it carries. Between
/// two there is the OPRF's row too, and an entry for each of four bins.
const MATCHING: f64 = 130.0;
const MATCHING_BETWEEN_TWO: f64 = 160.0;
/// Of another party's list, a party holds only stores and shares: at most this part of what the owner does.
const OF_ANOTHERS_LIST: f64 = 1.0 / 3.0;
/// Operators run side by side if all of them at once would take no more than this. On more, bytes outweigh rounds.
const SIDE_BY_SIDE: f64 = 128.0 * MIB;
/// A table that moves is there as it was, packed into rows, as messages on their way, and as it will be.
const COPIES: f64 = 2.5;
/// The numbers of the widest ring that a power, a logarithm or a correlation has at a time, with its adders' carries.
const WIDE_NUMBERS: f64 = 16.0;
/// The bits at work when a value is compared with a batch of a table's steps, or characters with characters.
const COMPARED_BITS: usize = 6144;

fn width(shape: &Shape) -> usize {
    Coding::range(shape).width() + usize::from(shape.nullable)
}

/// The bytes of one row's two components, as bit-planes.
fn in_bits(width: usize) -> f64 {
    width as f64 / 4.0
}

fn in_words(width: usize) -> f64 {
    in_bits((width + 1).next_power_of_two().max(32))
}

fn is_arithmetic(expr: &Expr) -> bool {
    matches!(expr.op(), Op::Add | Op::Subtract | Op::Multiply | Op::Divide(_) | Op::MonthOf | Op::FirstDay)
}

/// For each row, what an operation that is a whole circuit of its own holds while it works.
fn inside(part: &Expr) -> f64 {
    let length = |text: &Expr| Coding::of(text.shape()).layout().length;
    match (part.op(), part.args()) {
        (Op::Call(Function::Exact(_), _) | Op::Proportion { .. }, _) => WIDE_NUMBERS * in_bits(512),
        (Op::Step(_), _) => in_bits(COMPARED_BITS),
        // A bit for each pair of characters, and a word for each bit of the last sum.
        (Op::Call(Function::Named("levenshtein"), _), [a, b]) => {
            in_bits(COMPARED_BITS + length(a) * length(b)) + (2 * length(a) + length(b)) as f64 * in_words(8)
        }
        _ => 0.0,
    }
}

struct Footprint<'a> {
    is_garbled: bool,
    computers: &'a [String],
    demand: Demand,
    /// The row counts of the shares, and of the expansions so far.
    counts: &'a HashMap<Rel, u64>,
    /// The columns that may be held as words too.
    in_words: HashSet<Id>,
    /// With those that are not valid.
    rows: HashMap<Rel, f64>,
}

/// The peak in bytes, and the schedule that it is for. An expansion that is not yet in `counts` is taken to be empty.
pub(super) fn estimate(plan: &Plan, counts: &HashMap<Rel, u64>) -> (u64, Schedule) {
    let (program, nodes) = (plan.program(), plan.program().secure_nodes());
    let is_garbled = plan.outline().backend == Backend::Garbled;
    let mut footprint = Footprint {
        is_garbled,
        computers: &plan.outline().compute,
        demand: Demand::of(program),
        counts,
        in_words: nodes.iter().flat_map(columns_in_words).collect(),
        rows: HashMap::new(),
    };
    let (mut live, operators): (Vec<&Rel>, Vec<&Rel>) = nodes.iter().partition(|rel| rel.is_share());
    footprint
        .rows
        .extend(live.iter().map(|share| ((*share).clone(), counts.get(*share).map_or(0.0, |rows| *rows as f64))));
    let outputs: Vec<Rel> =
        program.outputs.iter().filter(|output| output.sender.is_none()).map(|output| output.opened().0).collect();

    let checks = program.uniques.iter().filter(|unique| unique.rel.is_share());
    let checks = Vec::from_iter(checks.map(|unique| match footprint.rows[&unique.rel] {
        _ if is_matched(&unique.rel) => footprint.matching(&unique.rel),
        rows => footprint.sort(rows, unique.rel.fields().iter(), &[]),
    }));
    live.retain(|share| footprint.demand.has_table(share));
    let sharing = live.iter().map(|share| footprint.sharing(share));
    let mut peak = footprint.tables(&live) + sharing.chain(checks.iter().copied()).fold(0.0, f64::max);
    let mut all_at_once = peak + checks.iter().sum::<f64>();
    for (done, rel) in operators.iter().enumerate() {
        let work = footprint.work(rel);
        let work = if footprint.demand.has_table(rel) { work } else { 0.0 };
        peak = peak.max(footprint.tables(&live) + work);
        all_at_once += work + footprint.tables(&[rel]);
        live.retain(|table| {
            outputs.contains(table) || operators[done + 1..].iter().any(|later| later.inputs().contains(table))
        });
        live.push(rel);
    }
    let sealing = outputs.iter().map(|output| COPIES * footprint.tables(&[output])).sum::<f64>();
    peak = peak.max(footprint.tables(&live) + sealing);
    let can_overlap = plan.has(Change::FewerRounds) && !is_garbled && !nodes.iter().any(is_expansion);
    let schedule = if can_overlap && all_at_once <= SIDE_BY_SIDE { Schedule::Together } else { Schedule::InTurn };
    peak = if schedule == Schedule::Together { peak.max(all_at_once) } else { peak };
    // Small tables fill no buffer. A label is 64 times as large as a bit's two components.
    let in_hand = IN_HAND.min(peak * if is_garbled { 64.0 } else { 4.0 });
    ((BASE + in_hand + MARGIN * peak) as u64, schedule)
}

fn is_expansion(rel: &Rel) -> bool {
    matches!(rel.operator(), Operator::Join(join) if join.method == Method::Expand)
}

fn columns_in_words(rel: &Rel) -> Vec<Id> {
    let parts = rel.operator().expressions().into_iter().flat_map(Expr::parts).filter(|part| is_arithmetic(part));
    let mut ids: Vec<Id> = parts.flat_map(Expr::args).filter_map(Expr::as_column).collect();
    match rel.operator() {
        Operator::Map(definitions) => {
            ids.extend(definitions.iter().filter(|(_, expr)| expr.parts().any(is_arithmetic)).map(|(id, _)| id));
        }
        Operator::Aggregate { calls, .. } => {
            let totals = calls.iter().filter(|call| matches!(call.function, Fold::Sum | Fold::Count));
            ids.extend(totals.flat_map(|call| {
                call.argument.filter(|_| call.function == Fold::Sum).into_iter().chain([call.result.id])
            }));
        }
        _ => {}
    }
    ids
}

impl Footprint<'_> {
    fn row_bytes<'f>(&self, fields: impl IntoIterator<Item = &'f Field>) -> f64 {
        let field = |Field { id, shape }: &Field| {
            in_bits(width(shape)) + if self.in_words.contains(id) { in_words(width(shape)) } else { 0.0 }
        };
        in_bits(1) + fields.into_iter().map(field).sum::<f64>()
    }

    fn tables(&self, tables: &[&Rel]) -> f64 {
        let bytes = |table: &Rel| {
            let shared = table.fields().iter().filter(|field| self.demand.has_column(table, field.id));
            self.rows[table] * self.row_bytes(shared)
        };
        tables.iter().map(|table| bytes(table)).sum()
    }

    /// A match on the lists below an operator, at the party that needs the most. Any owner of a table is taken to have
    /// all its rows: in the clear, packed, in a store and as shares.
    fn matching(&self, rel: &Rel) -> f64 {
        let (tables, copies) = if self.is_garbled { (MATCHING_BETWEEN_TWO, 8.0) } else { (MATCHING, 4.0) };
        let row = |field: &Field| {
            let carried = in_words(width(&field.shape) + 32) / 2.0;
            16.0 + width(&field.shape) as f64 / 8.0 + copies * carried.min(16.0 + width(&field.shape) as f64 / 8.0)
        };
        let list = |table: &Rel| self.rows[table] * (tables + table.fields().iter().map(row).sum::<f64>());
        let sides = if rel.is_share() { std::slice::from_ref(rel) } else { rel.inputs() };
        let held_by = |party: &String| -> f64 {
            let owns = |side: &Rel| side.tables().iter().any(|table| table.owners.contains(party));
            let part = |side: &Rel| if owns(side) { 1.0 } else { OF_ANOTHERS_LIST };
            sides.iter().map(|side| part(side) * list(side)).sum()
        };
        self.computers.iter().map(held_by).fold(0.0, f64::max)
    }

    /// The owners' parts before they are stacked, an owner's rows in the clear, and one column on its way.
    fn sharing(&self, share: &Rel) -> f64 {
        let in_the_clear = share.fields().iter().map(|field| 8.0 + width(&field.shape) as f64 / 8.0);
        let widest = in_the_clear.clone().fold(0.0, f64::max);
        self.tables(&[share]) + self.rows[share] * (in_the_clear.sum::<f64>() + 2.0 * widest)
    }

    /// An oblivious sort by `keys`, which moves `moved` too.
    fn sort<'f>(&self, rows: f64, keys: impl Iterator<Item = &'f Field>, moved: &[&Field]) -> f64 {
        let key = keys.map(|key| width(&key.shape)).sum::<usize>() + rows.log2().ceil().max(1.0) as usize;
        // Three parties spell the keys in unary, at four times their size.
        let spelt = in_bits(key.next_multiple_of(32)) * if self.is_garbled { 1.0 } else { 4.0 };
        let comparing = rows * spelt + COMPARISONS.min(rows * key as f64 / 2.0);
        let moving = rows * COPIES * self.row_bytes(moved.iter().copied());
        rows * (SORTING + 2.0 * in_bits(key)) + comparing.max(moving)
    }

    /// For each row: every part of the expressions, which are kept until all are done, and the widest at work.
    fn expressions(rel: &Rel) -> f64 {
        let parts: HashSet<&Expr> = rel.operator().expressions().into_iter().flat_map(Expr::parts).collect();
        let bytes = |part: &Expr| match part.op() {
            Op::Constant | Op::Null => 0.0,
            _ if is_arithmetic(part) => in_bits(width(part.shape())) + in_words(width(part.shape())),
            _ => in_bits(width(part.shape())),
        };
        let kept = parts.iter().filter(|part| !matches!(part.op(), Op::Column(_) | Op::Same(_) | Op::Check(_)));
        let at_work = parts.iter().map(|part| 3.0 * bytes(part) + inside(part));
        kept.map(|part| bytes(part)).sum::<f64>() + at_work.fold(0.0, f64::max)
    }

    fn bound(&self, rel: &Rel) -> f64 {
        let unmatched = |rel: &Rel| {
            rel.inputs().iter().map(|input| self.rows.get(input).map_or(0, |rows| *rows as u64)).sum::<u64>()
        };
        let known = |rel: &Rel| match self.counts.get(rel) {
            pairs if is_expansion(rel) => Some(pairs.copied().unwrap_or(0) + unmatched(rel)),
            rows => rows.copied(),
        };
        most_rows(rel, &known) as f64
    }

    /// What an operator holds besides its inputs. It also notes how many rows it gives.
    fn work(&mut self, rel: &Rel) -> f64 {
        let (sides, bound) = (Vec::from_iter(rel.inputs().iter().map(|input| self.rows[input])), self.bound(rel));
        let read = sides.iter().sum::<f64>().max(1.0);
        let made = match rel.operator() {
            Operator::Join(join) if join.method == Method::Product => {
                rel.inputs().iter().zip(&sides).map(|(input, rows)| self.bound(input).min(*rows)).product::<f64>()
                    + read
            }
            Operator::Join(join) if matches!(join.method, Method::Expand | Method::Padded(_)) => bound.max(read),
            Operator::Series { .. } => bound,
            Operator::Join(join) if rel.tactic().stays_sorted || join.kind == JoinKind::Full => read,
            Operator::Join(join) if join.method == Method::LookUpRight => sides[0],
            Operator::Join(join) if join.kind == JoinKind::Inner => sides[1],
            Operator::Aggregate { .. } if is_matched(rel) => read,
            Operator::Aggregate { .. } | Operator::Sort { .. } => bound.min(read),
            _ => read,
        };
        let is_compacted = self.demand.has_table(rel) && self.demand.compacts(rel, bound as usize, made as usize);
        self.rows.insert(rel.clone(), if is_compacted { bound } else { made });

        let sorted_by: Vec<Id> = rel.operator().sorts_by().into_iter().next().unwrap_or_default();
        let keys = || sorted_by.iter().map(|id| rel.input().field(*id));
        let moved: Vec<&Field> = match rel.operator() {
            // A look-up leaves the asking side where it is.
            Operator::Join(join) if join.method == Method::LookUpRight && !rel.tactic().stays_sorted => {
                rel.inputs()[1].fields().iter().collect()
            }
            Operator::Aggregate { .. } => {
                let (before, after) = (rel.input().fields(), rel.fields());
                if self.row_bytes(before) > self.row_bytes(after) { before } else { after }.iter().collect()
            }
            _ => rel.fields().iter().collect(),
        };
        // A padded join finds each pair's rows by a look-up, which sorts them together with a side's.
        let is_padded = matches!(rel.operator(), Operator::Join(join) if matches!(join.method, Method::Padded(_)));
        let rows = if is_padded { read + made } else { read.max(made) };
        let own = match (rel.operator(), &rel.tactic().sorting) {
            (Operator::Filter(_) | Operator::Map(_) | Operator::Reuse(_), _) => 0.0,
            (Operator::Release(release), _) => {
                // A party's own draws, and two parties' as shares while an adder works on them.
                let noise = |total: &Noised| (8.0 + 4.0) * in_bits(width(&total.result.shape));
                let shuffled = release.noise().map_or(0.0, |_| COPIES * self.row_bytes(rel.input().fields()));
                rows * (shuffled + release.totals().iter().map(noise).sum::<f64>())
            }
            _ if sorted_by.is_empty() => rows * COPIES * self.row_bytes(moved),
            (_, Sorting::Matched) => {
                let in_shares = (0..sides.len()).any(|at| self.demand.matches_shares(rel, at));
                self.matching(rel) + if in_shares { rows * COPIES * self.row_bytes(moved) } else { 0.0 }
            }
            (_, Sorting::Viewed { .. }) => rows * (VIEWING + COPIES * self.row_bytes(moved)),
            _ => self.sort(rows, keys(), &moved),
        };
        let compacting = if is_compacted { made * (SORTING + COPIES * self.row_bytes(rel.fields())) } else { 0.0 };
        (own + made * Self::expressions(rel)).max(compacting)
    }
}
