//! The conditions that the server is sent, and what it must still send back.
//!
//! A row may stay on the server only if it keeps the declaration and the filter would drop it. So a filter changes no
//! answer and hides no fault: a doubtful row comes to be checked like any other, and the stage filters again. A
//! number that must be rounded is doubtful too, so it is rounded here and not by the server.

use conclave_compiler::plan::{Expr, Id, Op, Shape};
use conclave_compiler::{Column, Type};
use conclave_exact::{BigInt, power_of_ten};

use super::values::Stored;

/// Well within the depth that the server parses.
const LONGEST: usize = 8 << 10;

/// A column as the plan has it: text as its UTF-8 bytes, a boolean as itself, and all else as a whole `numeric`.
pub(super) struct Reading {
    /// Exact in every row that is `sound`.
    value: String,
    /// True only if the value keeps the declaration.
    sound: String,
}

impl Reading {
    /// None for floats, whose decimal the server may round otherwise. The plan has the value times `widening`.
    pub fn of(name: &str, stored: Stored, column: &Column, widening: Option<BigInt>) -> Option<Self> {
        let (seconds, range) = (format!("extract(epoch FROM {name})"), Shape::declared(column).range);
        let number = |value: String, whole: String| {
            let sound = format!("{value} BETWEEN {} AND {} AND {whole}", range.low(), range.high());
            (value, sound)
        };
        let (value, sound) = match (stored, column.ty) {
            (Stored::Float4 | Stored::Float8, _) => return None,
            (_, Type::Boolean) => (name.to_owned(), "true".into()),
            (_, Type::Date) => number(format!("div({seconds}, 86400)"), format!("{seconds} % 86400 = 0")),
            (_, Type::Timestamp) => number(format!("({seconds} * 1000000)"), "true".into()),
            (_, Type::Varchar { length, ascii }) => {
                let value = format!("convert_to({name}::text, 'UTF8')");
                let characters = format!("length({value}, 'UTF8')");
                let mut facts = vec![format!("{characters} <= {length}")];
                facts.extend(ascii.then(|| format!("{characters} = length({value})")));
                let list = column.values.as_ref().map(|all| all.iter().map(|one| bytes(one)).collect::<Vec<_>>());
                facts.extend(list.map(|list| format!("{value} IN ({})", list.join(", "))));
                (value, facts.join(" AND "))
            }
            (_, ty) => {
                let value = format!("({name}::numeric * {})", power_of_ten(ty.scale()));
                number(value.clone(), format!("{value} = trunc({value})"))
            }
        };
        let value = widening.map_or(value.clone(), |factor| format!("({value} * {factor})"));
        Some(Self { value, sound: format!("CASE WHEN {name} IS NULL THEN {} ELSE {sound} END", column.nullable) })
    }
}

/// True of every row but those that keep the declaration and are not `wanted`.
pub(super) fn wanted_or_doubtful(readings: &[Reading], wanted: &str) -> String {
    let sound: String = readings.iter().map(|reading| format!(" AND {}", reading.sound)).collect();
    format!("CASE WHEN true{sound} THEN {wanted} ELSE true END")
}

/// The parts of `condition` that the server can test, if there are any. None if the condition can fail the run, since
/// it might do so on any row.
pub(super) fn testable<'a>(condition: &Expr, reading: &dyn Fn(Id) -> Option<&'a Reading>) -> Option<String> {
    if condition.can_fail() {
        return None;
    }
    if *condition.op() != Op::And {
        return sql(condition, reading);
    }
    condition.args().iter().filter_map(|part| testable(part, reading)).reduce(|all, part| all + " AND " + &part)
}

fn sql<'a>(expr: &Expr, reading: &dyn Fn(Id) -> Option<&'a Reading>) -> Option<String> {
    let (args, kind) = (expr.args(), |expr: &Expr| (expr.ty().is_text(), expr.ty() == Type::Boolean));
    // The plan may use a boolean as a number, and the server would not.
    let between = |operator: &str, like: &Expr| {
        let written = args.iter().map(|arg| sql(arg, reading).filter(|_| kind(arg) == kind(like)));
        Some(format!("({})", written.collect::<Option<Vec<_>>>()?.join(operator)))
    };
    let is_flag = expr.ty() == Type::Boolean;
    let written = match expr.op() {
        Op::Column(id) => reading(*id)?.value.clone(),
        Op::Constant if is_flag => format!("({} <> 0)", expr.range().low()),
        Op::Constant => expr.as_text().map_or_else(|| format!("({})::numeric", expr.range().low()), bytes),
        Op::Same(_) if kind(&args[0]) == kind(expr) => sql(&args[0], reading)?,
        Op::Add if !is_flag => between(" + ", expr)?,
        Op::Subtract if !is_flag => between(" - ", expr)?,
        Op::Multiply if !is_flag => between(" * ", expr)?,
        Op::Equal => between(" = ", &args[0])?,
        Op::Identical => between(" IS NOT DISTINCT FROM ", &args[0])?,
        Op::Less => between(" < ", &args[0])?,
        Op::IsNull => format!("({} IS NULL)", sql(&args[0], reading)?),
        Op::Not => format!("(NOT {})", between("", expr)?),
        Op::And if !args.is_empty() => between(" AND ", expr)?,
        Op::Or if !args.is_empty() => between(" OR ", expr)?,
        _ => return None,
    };
    (written.len() <= LONGEST).then_some(written)
}

/// A string, by its bytes, so that no character of it is SQL and no collation applies.
fn bytes(text: &str) -> String {
    format!("decode('{}', 'hex')", text.bytes().map(|byte| format!("{byte:02x}")).collect::<String>())
}
