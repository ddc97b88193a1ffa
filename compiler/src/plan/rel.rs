//! An operator with its inputs.

use std::collections::BTreeSet;
use std::sync::Arc;

use conclave_exact::Range;

use super::keys::{Key, keys};
use super::{
    Call, Expr, Field, Fold, Frame, Id, Ids, Join, JoinKind, Op, Operator, Shape, Size, SortKey, Tactic, Window,
};
use crate::Type;

/// A table that the plan computes. It is cheap to clone, and equal only to its own clones.
#[derive(Clone)]
pub struct Rel(Arc<Node>);

#[derive(Clone)]
struct Node {
    operator: Operator,
    tactic: Tactic,
    inputs: Vec<Rel>,
    free: BTreeSet<Id>,
    fields: Vec<Field>,
    /// The places in `fields`, in the order of their ids.
    by_id: Vec<u32>,
    keys: Vec<Key>,
    depth: usize,
}

impl PartialEq for Rel {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Rel {}

impl std::hash::Hash for Rel {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

fn fields(operator: &Operator, inputs: &[Rel]) -> Vec<Field> {
    let of = |input: usize| inputs[input].fields().iter().cloned();
    let nullable = |input: usize| of(input).map(|field| Field { shape: field.shape.or_null(), ..field });
    let field = |id: Id, shape: &Shape| Field { id, shape: shape.clone() };
    match operator {
        Operator::Unit => Vec::new(),
        Operator::Series { column, rows } => {
            vec![field(*column, &Shape::number(Type::BigInt, Range::new(0, rows.saturating_sub(1)), false))]
        }
        Operator::Scan { table, columns, owner } => {
            let place = Shape::number(Type::Integer, Range::new(0, table.owners.len() - 1), false);
            let declared = columns.iter().map(|&(at, id)| field(id, &Shape::declared(&table.columns[at])));
            declared.chain(owner.map(|id| field(id, &place))).collect()
        }
        Operator::Release(release) => {
            let given = release.columns.iter().map(|id| inputs[0].field(*id));
            given.chain(release.totals().iter().map(|total| &total.result)).cloned().collect()
        }
        Operator::Reuse(columns) => columns.iter().map(|&(old, new)| field(new, inputs[0].shape(old))).collect(),
        Operator::Share(_) | Operator::Slice { .. } | Operator::Open | Operator::Filter(_) | Operator::Sort { .. } => {
            of(0).collect()
        }
        Operator::Map(definitions) => {
            of(0).chain(definitions.iter().map(|(id, expr)| field(*id, expr.shape()))).collect()
        }
        Operator::Union(columns) => {
            let shape = |from: &[Id]| {
                let shapes = inputs.iter().zip(from).map(|(input, id)| input.shape(*id));
                shapes.fold(inputs[0].shape(from[0]).clone(), |hull, shape| hull.hull(shape))
            };
            columns.iter().map(|(id, from)| field(*id, &shape(from))).collect()
        }
        Operator::Join(join) => match join.kind {
            JoinKind::Inner => of(0).chain(of(1)).collect(),
            JoinKind::Left => of(0).chain(nullable(1)).collect(),
            JoinKind::Full => nullable(0).chain(nullable(1)).collect(),
            JoinKind::Mark(id) => of(0).chain([field(id, &Shape::of(Type::Boolean))]).collect(),
        },
        Operator::Aggregate { keys, calls } => keys
            .iter()
            .map(|&id| field(id, inputs[0].shape(id)))
            .chain(calls.iter().map(|call| call.result.clone()))
            .collect(),
        Operator::Window { calls, .. } => of(0).chain(calls.iter().map(|call| call.result.clone())).collect(),
    }
}

fn free_columns(operator: &Operator, inputs: &[Rel]) -> BTreeSet<Id> {
    let read = operator.expressions().into_iter().flat_map(Expr::columns);
    let own = read.filter(|id| !inputs.iter().any(|input| input.has(*id)));
    own.chain(inputs.iter().flat_map(Rel::free_columns).copied()).collect()
}

impl Rel {
    pub(crate) fn new(operator: Operator, inputs: Vec<Self>) -> Self {
        Self::keeping(operator, inputs, |_| true)
    }

    /// An operator that gives only some of its columns.
    pub(crate) fn keeping(operator: Operator, inputs: Vec<Self>, keep: impl Fn(Id) -> bool) -> Self {
        let (mut fields, keys) = (fields(&operator, &inputs), keys(&operator, &inputs));
        fields.retain(|field| keep(field.id));
        let depth = 1 + inputs.iter().map(Self::depth).max().unwrap_or(0);
        let free = free_columns(&operator, &inputs);
        let mut by_id = Vec::from_iter(0..fields.len() as u32);
        by_id.sort_by_key(|place| fields[*place as usize].id);
        Self(Arc::new(Node { operator, tactic: Tactic::default(), inputs, free, fields, by_id, keys, depth }))
    }

    /// The same operator, with the columns that nothing reads.
    pub fn with_all_columns(&self) -> Self {
        Self::new(self.operator().clone(), self.inputs().to_vec())
    }

    pub fn operator(&self) -> &Operator {
        &self.0.operator
    }

    pub fn inputs(&self) -> &[Self] {
        &self.0.inputs
    }

    /// The first input.
    pub fn input(&self) -> &Self {
        &self.0.inputs[0]
    }

    /// The columns of the result. In a finished plan, only those that something reads.
    pub fn fields(&self) -> &[Field] {
        &self.0.fields
    }

    pub(super) fn keys(&self) -> &[Key] {
        &self.0.keys
    }

    pub(crate) fn depth(&self) -> usize {
        self.0.depth
    }

    /// The columns of enclosing queries that it reads, if it is a correlated subquery.
    pub(crate) fn free_columns(&self) -> &BTreeSet<Id> {
        &self.0.free
    }

    fn find(&self, id: Id) -> Option<&Field> {
        let field = |place: &u32| &self.0.fields[*place as usize];
        let by_id = &self.0.by_id;
        by_id.get(by_id.partition_point(|place| field(place).id < id)).map(field).filter(|field| field.id == id)
    }

    pub fn has(&self, id: Id) -> bool {
        self.find(id).is_some()
    }

    /// Whether it has every column that the expression reads.
    pub(crate) fn covers(&self, expr: &Expr) -> bool {
        expr.columns().into_iter().all(|id| self.has(id))
    }

    /// One of its columns.
    pub fn field(&self, id: Id) -> &Field {
        self.find(id).expect("an operator reads only its inputs' columns")
    }

    pub fn shape(&self, id: Id) -> &Shape {
        &self.field(id).shape
    }

    /// The bits that MPC holds these columns of a row in.
    pub(crate) fn width_of(&self, columns: &[Id]) -> usize {
        columns.iter().map(|id| self.shape(*id).width()).sum()
    }

    /// The first operator from here down that does more than filter or extend its rows.
    pub(crate) fn past_filters_and_maps(&self) -> &Self {
        match self.operator() {
            Operator::Filter(_) | Operator::Map(_) => self.input().past_filters_and_maps(),
            _ => self,
        }
    }

    /// The same for one that does more than extend them.
    pub(crate) fn past_maps(&self) -> &Self {
        if let Operator::Map(_) = self.operator() { self.input().past_maps() } else { self }
    }

    /// Whether anything from here down to that can fail the run.
    pub(crate) fn has_maps_that_can_fail(&self) -> bool {
        matches!(self.operator(), Operator::Map(_))
            && (self.operator().can_fail() || self.input().has_maps_that_can_fail())
    }

    /// An expression in terms of [`Self::past_maps`], unless that makes it too large.
    pub(crate) fn spell_out(&self, expr: Expr) -> Option<Expr> {
        const MAX_SIZE: usize = 10_000;
        let Operator::Map(definitions) = self.operator() else { return Some(expr) };
        self.input().spell_out(Some(expr.substitute(definitions)).filter(|expr| expr.size() <= MAX_SIZE)?)
    }

    /// The keys of a sort of this table, in those terms.
    pub(crate) fn spell_out_order(&self, order: &[SortKey]) -> Option<Vec<SortKey<Expr>>> {
        order.iter().map(|key| Some(key.on(self.spell_out(self.field(key.column).expr())?))).collect()
    }

    /// The chain of operators from here down to `old`, on `new` in its place. It leaves out the definitions that read a
    /// column which `new` lacks.
    pub(crate) fn rebased(&self, old: &Self, new: &Self) -> Self {
        if self == old {
            return new.clone();
        }
        let input = self.input().rebased(old, new);
        match self.operator() {
            Operator::Map(all) => input.map(all.iter().filter(|(_, expr)| input.covers(expr)).cloned().collect()),
            _ => self.with_inputs(vec![input]),
        }
    }

    /// Numbers the rows of each partition from 1.
    pub(crate) fn number_rows(&mut self, ids: &mut Ids, partition: Vec<Id>, order: Vec<SortKey>) -> Expr {
        let result = Field { id: ids.fresh("row_number"), shape: Window::place_shape() };
        let calls = vec![Call { function: Window::ROW_NUMBER, argument: None, result: result.clone() }];
        *self = self.then(Operator::Window { partition, order, calls });
        result.expr()
    }

    /// The grouping or the limit that several owners have each put their own rows through, if these are its results.
    pub(crate) fn done_by_each_owner(&self) -> Option<&Operator> {
        let share = self.past_filters_and_maps();
        let is_pooled = matches!(share.operator(), Operator::Share(owners) if owners.len() > 1);
        let last = share.inputs().first().filter(|_| is_pooled)?.past_filters_and_maps().operator();
        matches!(last, Operator::Aggregate { .. } | Operator::Sort { limit: Some(_), .. }).then_some(last)
    }

    pub fn is_share(&self) -> bool {
        matches!(self.operator(), Operator::Share(_))
    }

    /// How many rows a party shares, if this is a share and the party one of its owners.
    pub fn size_of(&self, party: &str) -> Option<Size> {
        let Operator::Share(owners) = self.operator() else { return None };
        owners.iter().find(|(owner, _)| owner == party).map(|(_, size)| *size)
    }

    /// Puts an operator on top.
    pub(crate) fn then(&self, operator: Operator) -> Self {
        Self::new(operator, vec![self.clone()])
    }

    pub(crate) fn with_inputs(&self, inputs: Vec<Self>) -> Self {
        if inputs == self.inputs() {
            return self.clone();
        }
        // What is opened is only ever what was chosen to be.
        let keep = |id: Id| *self.operator() != Operator::Open || self.has(id);
        Self::keeping(self.operator().clone(), inputs, keep).with_tactic(self.tactic().clone())
    }

    pub fn tactic(&self) -> &Tactic {
        &self.0.tactic
    }

    pub(crate) fn with_tactic(&self, tactic: Tactic) -> Self {
        if tactic == self.0.tactic { self.clone() } else { Self(Arc::new(Node { tactic, ..(*self.0).clone() })) }
    }

    pub(crate) fn filter(&self, condition: Expr) -> Self {
        if condition.is(true) { self.clone() } else { self.then(Operator::Filter(condition)) }
    }

    pub(crate) fn map(&self, definitions: Vec<(Id, Expr)>) -> Self {
        let reads_none_of = |earlier: &[(Id, Expr)]| {
            let read = BTreeSet::from_iter(definitions.iter().flat_map(|(_, expr)| expr.columns()));
            earlier.iter().all(|(id, _)| !read.contains(id))
        };
        match self.operator() {
            _ if definitions.is_empty() => self.clone(),
            Operator::Map(earlier) if reads_none_of(earlier) => {
                self.input().then(Operator::Map([earlier.clone(), definitions].concat()))
            }
            _ => self.then(Operator::Map(definitions)),
        }
    }

    /// The column that holds an expression, which is added unless it is there.
    pub(crate) fn hold(&mut self, ids: &mut Ids, expr: &Expr) -> Field {
        let maps =
            std::iter::successors(Some(&*self), |rel| rel.inputs().first()).map_while(|rel| match rel.operator() {
                Operator::Map(definitions) => Some(definitions),
                _ => None,
            });
        let defined = maps.flatten().find(|(_, held)| held == expr).map(|(id, _)| *id);
        let id = expr.as_column().filter(|id| self.has(*id)).or(defined).unwrap_or_else(|| {
            let id = ids.fresh(&crate::explain::short_name(ids, expr));
            *self = self.map(vec![(id, expr.clone())]);
            id
        });
        self.field(id).clone()
    }

    /// A join whose keys are still part of its condition.
    pub(crate) fn join(&self, kind: JoinKind, right: &Self, condition: Expr) -> Self {
        Join::new(kind, Vec::new(), condition).of(self, right)
    }

    pub(crate) fn aggregate(&self, mut keys: Vec<Id>, calls: Vec<Call<Fold>>) -> Self {
        let mut seen = BTreeSet::new();
        keys.retain(|key| seen.insert(*key));
        self.then(Operator::Aggregate { keys, calls })
    }

    /// A use of this table in which each column has the id that `rename` gives it.
    pub(crate) fn reuse(&self, mut rename: impl FnMut(Id) -> Id) -> Self {
        self.then(Operator::Reuse(self.fields().iter().map(|field| (field.id, rename(field.id))).collect()))
    }

    /// Whether it is a join on time.
    pub fn is_nearest_join(&self) -> bool {
        matches!(self.operator(), Operator::Join(Join { nearest: Some(_), .. }))
    }

    /// Whether the order in which it takes rows that tie, which is random, can change its result.
    pub fn draws_lots(&self) -> bool {
        let takes_ties_together = |call: &Call<Window>| {
            matches!(call.function, Window::Rank | Window::DenseRank | Window::Fold(_, Frame::Peers | Frame::Partition))
        };
        match self.operator() {
            Operator::Window { calls, .. } => !calls.iter().all(takes_ties_together),
            operator => matches!(operator, Operator::Sort { .. }) || self.is_nearest_join(),
        }
    }

    /// The same rows with these columns too, NULL in every row.
    pub(crate) fn with_nulls<'a>(&self, fields: impl IntoIterator<Item = &'a Field>) -> Self {
        let null = |field: &Field| (field.id, Expr::raw(Op::Null, Vec::new(), field.shape.or_null()));
        self.map(fields.into_iter().map(null).collect())
    }

    /// `UNION ALL` of tables that all have these columns, under the same ids.
    pub(crate) fn stack(parts: Vec<Self>, columns: impl IntoIterator<Item = Id>) -> Self {
        Self::new(Operator::Union(columns.into_iter().map(|id| (id, vec![id; parts.len()])).collect()), parts)
    }
}
