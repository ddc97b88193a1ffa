//! Expressions, close to how they were written: changes of scale and checks are left out.

use conclave_exact::{Rounding, power_of_ten};

use crate::plan::{Expr, Ids, Op, Wildcard};
use crate::{Type, literal};

/// Longer text is cut short.
const MAX_CHARACTERS: usize = 240;

pub(crate) fn expression(ids: &Ids, expr: &Expr) -> String {
    let mut text = spell(ids, expr, &mut 200, false);
    if let Some((cut, _)) = text.char_indices().nth(MAX_CHARACTERS) {
        text.replace_range(cut.., "…");
    }
    crate::error::printable(&text)
}

/// A name for the column that holds an expression, or nothing if it would be too long for one.
pub(crate) fn short_name(ids: &Ids, expr: &Expr) -> String {
    if expr.size() > 40 { String::new() } else { spell(ids, expr, &mut 200, false) }
}

/// Whether it is the 1.00 that changes a scale.
fn is_one(expr: &Expr) -> bool {
    expr.as_number() == Some(&power_of_ten(expr.ty().scale()))
}

fn spell(ids: &Ids, expr: &Expr, budget: &mut usize, inner: bool) -> String {
    let Some(left) = budget.checked_sub(1) else { return "…".into() };
    *budget = left;
    let quoted = |text: &str| format!("'{}'", text.replace('\'', "''"));
    let bracketed = |text: String| if inner { format!("({text})") } else { text };
    let mut list = |args: &[Expr], between: &str| {
        args.iter().take(50).map(|arg| spell(ids, arg, budget, between != ", ")).collect::<Vec<_>>().join(between)
    };
    let name = match (expr.op(), expr.args()) {
        (Op::Column(id), _) => {
            return if ids.name(*id).contains(' ') { bracketed(ids.name(*id).into()) } else { ids.name(*id).into() };
        }
        (Op::Null, _) => return "NULL".into(),
        (Op::Constant, _) => {
            let text = expr.as_text().map_or_else(|| literal::format(expr.range().low(), expr.ty()), str::to_owned);
            return if expr.ty().is_number() || expr.ty() == Type::Boolean { text } else { quoted(&text) };
        }
        (Op::Same(_) | Op::Check(_) | Op::NullOutside(_), [value]) | (Op::Unless(_), [_, value]) => {
            return spell(ids, value, budget, inner);
        }
        (Op::Multiply, [value, one]) if is_one(one) => return spell(ids, value, budget, inner),
        (Op::Divide(rounding), [value, one]) if is_one(one) => {
            let name = if *rounding == Rounding::Nearest { "round" } else { "trunc" };
            return format!(
                "{name}({}, {})",
                spell(ids, value, budget, false),
                value.ty().scale().saturating_sub(one.ty().scale())
            );
        }
        (Op::Less, [constant, value]) if *constant.op() == Op::Constant => {
            return bracketed(list(&[value.clone(), constant.clone()], " > "));
        }
        (Op::Not, [test]) => {
            return bracketed(match (test.op(), test.args()) {
                (Op::Less, [constant, value]) if *constant.op() == Op::Constant => {
                    list(&[value.clone(), constant.clone()], " <= ")
                }
                (Op::Less, args) => list(args, " >= "),
                (Op::Equal, args) => list(args, " <> "),
                (Op::IsNull, args) => list(args, "") + " IS NOT NULL",
                _ => format!("NOT {}", list(expr.args(), "")),
            });
        }
        (Op::IsNull, args) => return bracketed(list(args, "") + " IS NULL"),
        (Op::Like(pattern), args) => {
            return bracketed(format!("{} LIKE {}", list(args, ""), quoted(&Wildcard::spell(pattern))));
        }
        (Op::Step(staircase), args) => return format!("offset({}, {})", quoted(&staircase.name), list(args, ", ")),
        (Op::Proportion { root: true, .. }, _) => "sqrt_of_proportion",
        (Op::Proportion { root: false, .. }, _) => "proportion",
        (Op::Add, _) => " + ",
        (Op::Subtract, _) => " - ",
        (Op::Multiply, _) => " * ",
        (Op::Divide(_), _) => " / ",
        (Op::Equal, _) => " = ",
        (Op::Identical, _) => " IS NOT DISTINCT FROM ",
        (Op::Less, _) => " < ",
        (Op::And, _) => " AND ",
        (Op::Or, _) => " OR ",
        (Op::Concat, _) => " || ",
        (Op::RootOfRatio, _) => "sqrt_of_ratio",
        (Op::MonthOf, _) => "month_of",
        (Op::FirstDay, _) => "first_day",
        (Op::Substring, _) => "skip_and_take",
        (Op::ChangeCase { upper: true }, _) => "upper",
        (Op::ChangeCase { upper: false }, _) => "lower",
        (Op::Call(function, _), _) => function.name(),
        (op, args) => return format!("{}({})", format!("{op:?}").to_lowercase(), list(args, ", ")),
    };
    if name.starts_with(' ') {
        bracketed(list(expr.args(), name))
    } else {
        format!("{name}({})", list(expr.args(), ", "))
    }
}
