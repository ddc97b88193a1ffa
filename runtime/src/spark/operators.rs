//! The plan's operators in Spark's SQL. Each column is named after its id.

use conclave_compiler::plan::{
    Call, Field, Fold, Frame, Id, Join, JoinKind, Nearest, Operator, Rel, SortKey, Window, nodes,
};

use super::Table;
use super::expression::{Held, sql};

/// A table that several operators read is written out for each.
const LONGEST: usize = 1 << 20;
/// Spark sets memory aside for all rows of a top-k once the first comes, so with more, one row could decide whether it fails.
const MOST_KEPT: u64 = 1 << 20;
/// A random number for each row, which settles ties.
const TIES: &str = "ties";

/// A statement that gives the rows of an operator, in no order.
pub struct Query<'a> {
    pub sql: String,
    /// One of the tables that it reads. They are all in one session.
    pub table: &'a Table,
}

impl<'a> Query<'a> {
    /// The column at this position of a table, under the name `name`.
    pub fn of_column(table: &'a Table, position: usize, name: &str) -> Option<Self> {
        Some(Self { sql: format!("SELECT {} AS {name} FROM {}", table.value(position)?, table.view), table })
    }
}

pub struct Writer<'a, 'b> {
    /// The table of a name, if all its rows that count here are on Spark.
    pub table: &'b dyn Fn(&str) -> Option<&'a Table>,
    /// This party's place among the owners of the table of a name.
    pub owner: &'b dyn Fn(&str) -> Option<usize>,
    /// Whether an operator's rows have been computed already, and may not be computed again.
    pub is_kept: &'b dyn Fn(&Rel) -> bool,
}

impl<'a> Writer<'a, '_> {
    /// None unless Spark computes `rel` and all below it exactly.
    pub fn query(&self, rel: &Rel) -> Option<Query<'a>> {
        let scanned = |rel: &Rel| match rel.operator() {
            Operator::Scan { table, .. } => Some((self.table)(&table.name)),
            _ => None,
        };
        let tables = nodes([rel]).iter().filter_map(scanned).collect::<Option<Vec<_>>>()?;
        let table = *tables.first().filter(|first| tables.iter().all(|table| table.session == first.session))?;
        Some(Query { sql: self.select(rel)?, table })
    }

    fn select(&self, rel: &Rel) -> Option<String> {
        if (self.is_kept)(rel) {
            return None;
        }
        let from = |at: usize| Some(format!("({})", self.select(&rel.inputs()[at])?));
        let with_ties = || Some(format!("(SELECT *, rand() AS {TIES} FROM {})", from(0)?));
        let mut changed: Vec<(Id, Option<String>)> = Vec::new();
        let rows = match rel.operator() {
            Operator::Unit => "(SELECT 1)".to_owned(),
            Operator::Series { column, rows } => format!("(SELECT id AS {column} FROM range({rows}))"),
            Operator::Aggregate { keys, calls } if keys.is_empty() && calls.is_empty() => "(SELECT 1)".to_owned(),
            Operator::Scan { table, columns, owner } => {
                changed.extend(owner.map(|id| (id, (self.owner)(&table.name).map(|place| format!("{place}L")))));
                let table = (self.table)(&table.name)?;
                changed.extend(columns.iter().map(|(position, id)| (*id, table.value(*position))));
                table.view.clone()
            }
            Operator::Filter(condition) => format!("{} WHERE {}", from(0)?, sql(condition)?),
            Operator::Reuse(columns) => {
                changed.extend(columns.iter().map(|(old, new)| (*new, Some(old.to_string()))));
                from(0)?
            }
            Operator::Map(definitions) => {
                changed.extend(definitions.iter().map(|(id, expr)| (*id, sql(expr))));
                from(0)?
            }
            Operator::Union(columns) => {
                let part = |(at, input): (usize, &Rel)| {
                    let value = |field: &Field| {
                        let (_, ids) = columns.iter().find(|(id, _)| *id == field.id)?;
                        column_as(input, ids[at], Held::of(&field.shape)?)
                    };
                    Some(format!("SELECT {} FROM {}", list(rel.fields(), value)?, from(at)?))
                };
                format!(
                    "({})",
                    rel.inputs().iter().enumerate().map(part).collect::<Option<Vec<_>>>()?.join(" UNION ALL ")
                )
            }
            Operator::Join(join @ Join { nearest: Some(nearest), .. }) => {
                let sides = [&rel.inputs()[0], &rel.inputs()[1]];
                let pairs = nearest_pairs(join, nearest, sides, [from(0)?, from(1)?])?;
                let holds = format!("coalesce(found AND {}, false)", sql(&join.condition)?);
                match join.kind {
                    JoinKind::Inner => format!("{pairs} WHERE {holds}"),
                    JoinKind::Mark(mark) => {
                        changed.push((mark, Some(holds)));
                        pairs
                    }
                    JoinKind::Left | JoinKind::Full => {
                        let if_it_holds = |Field { id, .. }: &Field| (*id, Some(format!("IF({holds}, {id}, NULL)")));
                        changed.extend(sides[1].fields().iter().map(if_it_holds));
                        pairs
                    }
                }
            }
            Operator::Join(join) => {
                let (left, right, on) = (from(0)?, from(1)?, matches(join, &rel.inputs()[0], &rel.inputs()[1])?);
                match join.kind {
                    JoinKind::Inner => format!("{left} l JOIN {right} r ON {on}"),
                    JoinKind::Left => format!("{left} l LEFT JOIN {right} r ON {on}"),
                    JoinKind::Full => format!("{left} l FULL JOIN {right} r ON {on}"),
                    JoinKind::Mark(mark) => {
                        changed.push((mark, Some(format!("EXISTS (SELECT 1 FROM {right} r WHERE {on})"))));
                        format!("{left} l")
                    }
                }
            }
            Operator::Aggregate { keys, calls } => {
                let folded = |call: &Call<Fold>| {
                    Some(format!("{} AS {}", fold(rel.input(), call.function, call, "")?, call.result.id))
                };
                let keys: Vec<_> = keys.iter().map(Id::to_string).collect();
                let values = keys.iter().cloned().map(Some).chain(calls.iter().map(folded));
                let values = values.collect::<Option<Vec<_>>>()?.join(", ");
                format!("(SELECT {values} FROM {}{})", from(0)?, clause(" GROUP BY ", keys))
            }
            Operator::Window { partition, order, calls } => {
                changed.extend(calls.iter().map(|call| (call.result.id, window(rel.input(), partition, order, call))));
                with_ties()?
            }
            Operator::Sort { offset: 0, limit: None, .. } => from(0)?,
            Operator::Sort { order, offset, limit } => {
                offset.checked_add(limit.unwrap_or(0)).filter(|kept| *kept <= MOST_KEPT)?;
                let limit = limit.map_or("ALL".to_owned(), |limit| limit.to_string());
                format!("(SELECT * FROM {}{} LIMIT {limit} OFFSET {offset})", with_ties()?, order_by(order, true))
            }
            _ => return None,
        };
        let value = |field: &Field| match changed.iter().find(|(id, _)| *id == field.id) {
            Some((_, value)) => value.clone(),
            None => Some(field.id.to_string()),
        };
        Some(format!("SELECT {} FROM {rows}", list(rel.fields(), value)?)).filter(|sql| sql.len() <= LONGEST)
    }
}

/// What follows `SELECT`, which may not be nothing.
fn list(fields: &[Field], value: impl Fn(&Field) -> Option<String>) -> Option<String> {
    let named = |field: &Field| Held::of(&field.shape).and(value(field)).map(|sql| format!("{sql} AS {}", field.id));
    let values = fields.iter().map(named).collect::<Option<Vec<_>>>()?;
    Some(if values.is_empty() { "true AS nothing".to_owned() } else { values.join(", ") })
}

fn clause(words: &str, items: Vec<String>) -> String {
    if items.is_empty() { String::new() } else { format!("{words}{}", items.join(", ")) }
}

fn column_as(rel: &Rel, id: Id, to: Held) -> Option<String> {
    Some(Held::of(rel.shape(id))?.cast(id, to))
}

fn matches(join: &Join, left: &Rel, right: &Rel) -> Option<String> {
    let keys = join.keys.iter().map(|key| {
        let common = Held::common([left.shape(key.left), right.shape(key.right)])?;
        let equals = if key.nulls_match { "<=>" } else { "=" };
        Some(format!("{} {equals} {}", column_as(left, key.left, common)?, column_as(right, key.right, common)?))
    });
    Some(keys.chain([sql(&join.condition)]).collect::<Option<Vec<_>>>()?.join(" AND "))
}

/// Each left row with its nearest right row, and `found` for whether it has one: both sides are stacked and sorted, and
/// each right row is carried forward.
fn nearest_pairs(join: &Join, nearest: &Nearest, sides: [&Rel; 2], from: [String; 2]) -> Option<String> {
    let (time, ties) = nearest.scan_order();
    let times = [nearest.probe, time.column];
    let stackable = |side: usize| {
        let in_common = |ids: [Id; 2]| {
            column_as(sides[side], ids[side], Held::common([sides[0].shape(ids[0]), sides[1].shape(ids[1])])?)
        };
        let mut values = vec![format!("{} AS is_left, {} AS moment", side == 0, in_common(times)?)];
        for (at, key) in join.keys.iter().enumerate() {
            values.push(format!("{} AS key{at}", in_common([key.left, key.right])?));
        }
        for (at, rel) in sides.iter().enumerate() {
            let null = |field: &Field| Some(format!("CAST(NULL AS {})", Held::of(&field.shape)?));
            let value = |field: &Field| if at == side { Some(field.id.to_string()) } else { null(field) };
            values.push(list(rel.fields(), value)?);
        }
        let matchless = join.keys.iter().filter(|key| !key.nulls_match).map(|key| key.right).chain([times[1]]);
        let tests = Vec::from_iter(matchless.filter(|_| side == 1).map(|id| format!(" AND {id} IS NOT NULL")));
        Some(format!("SELECT {} FROM {} WHERE true{}", values.join(", "), from[side], tests.concat()))
    };
    let stacked = format!("SELECT *, rand() AS {TIES} FROM ({} UNION ALL {})", stackable(0)?, stackable(1)?);

    let partition = clause("PARTITION BY ", (0..join.keys.len()).map(|at| format!("key{at}")).collect());
    let direction = if time.descending { "DESC" } else { "ASC" };
    let rest = order_by(&ties, true).replacen(" ORDER BY", ",", 1);
    let over = format!("{partition} ORDER BY moment {direction} NULLS FIRST, is_left{rest} ROWS UNBOUNDED PRECEDING");
    let names = |side: usize| sides[side].fields().iter().map(|field| field.id.to_string());
    let row = Vec::from_iter(names(1)).join(", ");
    let carried = format!("SELECT *, last_value(IF(is_left, NULL, struct({row})), true) OVER ({over}) AS partner");
    let columns = Vec::from_iter(names(0).chain(names(1).map(|id| format!("partner.{id} AS {id}")))).join(", ");
    Some(format!("(SELECT {columns}, partner IS NOT NULL AS found FROM ({carried} FROM ({stacked})) WHERE is_left)"))
}

fn order_by(order: &[SortKey], ties: bool) -> String {
    let key = |key: &SortKey| {
        let direction = if key.descending { "DESC" } else { "ASC" };
        format!("{} {direction} NULLS {}", key.column, if key.nulls_first { "FIRST" } else { "LAST" })
    };
    clause(" ORDER BY ", order.iter().map(key).chain(ties.then(|| TIES.to_owned())).collect())
}

/// A sum is taken in its result's type, which holds that of any number of rows that a table may have.
fn fold<F>(input: &Rel, fold: Fold, call: &Call<F>, over: &str) -> Option<String> {
    let held = Held::of(&call.result.shape)?;
    let (name, argument) = match (fold, call.argument) {
        (Fold::Count, argument) => ("count", argument.map_or("1".to_owned(), |id| id.to_string())),
        (Fold::Sum, argument) => ("sum", column_as(input, argument?, held.max(Held::Long))?),
        (Fold::Min, argument) => ("min", argument?.to_string()),
        (Fold::Max, argument) => ("max", argument?.to_string()),
    };
    Some(format!("CAST({name}({argument}){over} AS {held})"))
}

fn window(input: &Rel, partition: &[Id], order: &[SortKey], call: &Call<Window>) -> Option<String> {
    let partition = clause("PARTITION BY ", partition.iter().map(Id::to_string).collect());
    let over = |ties: bool, frame: &str| format!(" OVER ({partition}{}{frame})", order_by(order, ties));
    let framed = |frame: Frame| match frame {
        Frame::Rows => over(true, " ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"),
        Frame::Peers if !order.is_empty() => over(false, " RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"),
        Frame::Peers | Frame::Partition => over(true, " ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING"),
    };
    let value = call.argument.map_or("true".to_owned(), |id| id.to_string());
    let written = match call.function {
        Window::Rank | Window::DenseRank if order.is_empty() => "1".to_owned(),
        Window::Rank => format!("rank(){}", over(false, "")),
        Window::DenseRank => format!("dense_rank(){}", over(false, "")),
        Window::Shift(offset) => {
            let name = if offset < 0 { "lag" } else { "lead" };
            format!("{name}({value}, {}){}", i32::try_from(offset.unsigned_abs()).ok()?, over(true, ""))
        }
        Window::First => format!("first_value({value}){}", framed(Frame::Rows)),
        Window::Last(frame) => format!("last_value({value}){}", framed(frame)),
        Window::LastPresent(frame) => format!("last_value({value}, true){}", framed(frame)),
        Window::Fold(function, frame) => return fold(input, function, call, &framed(frame)),
    };
    Some(format!("CAST({written} AS {})", Held::of(&call.result.shape)?))
}
