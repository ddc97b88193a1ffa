//! A call of a function, read from its syntax.

use sqlparser::ast::{self, DuplicateTreatment, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::parse::unsupported;
use super::scope::{name_of, simple};
use super::warehouse::{form_of, usual_name};
use crate::error::{Result, refuse};

/// A call as it is written.
pub(super) struct Written<'q> {
    pub name: String,
    /// Empty for `count(*)`.
    pub args: Vec<&'q ast::Expr>,
    pub distinct: bool,
    pub ignores_nulls: bool,
    /// The `ORDER BY` among its arguments.
    pub order: &'q [ast::OrderByExpr],
    /// The `n` of the `varchar(n)` that it is cast to.
    pub room: Option<u32>,
    pub syntax: &'q ast::Function,
}

impl<'q> Written<'q> {
    pub fn read(syntax: &'q ast::Function) -> Result<Self> {
        let name = usual_name(name_of(simple(&syntax.name)?));
        let ignores_nulls = syntax.null_treatment == Some(ast::NullTreatment::IgnoreNulls);
        let mut call = Self { name, args: Vec::new(), distinct: false, ignores_nulls, order: &[], room: None, syntax };
        if let Some(form) = form_of(&call.name) {
            refuse!("the function `{}` is not supported; write {form}", call.name);
        }
        match &syntax.args {
            FunctionArguments::None => {}
            FunctionArguments::List(list) if syntax.parameters == FunctionArguments::None => {
                for clause in &list.clauses {
                    match clause {
                        ast::FunctionArgumentClause::IgnoreOrRespectNulls(treatment) => {
                            call.ignores_nulls = *treatment == ast::NullTreatment::IgnoreNulls;
                        }
                        ast::FunctionArgumentClause::OrderBy(order) if call.name == "string_agg" => call.order = order,
                        _ => return Err(unsupported(syntax)),
                    }
                }
                call.distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
                for arg in &list.args {
                    match arg {
                        FunctionArg::Unnamed(FunctionArgExpr::Expr(arg)) => call.args.push(arg),
                        FunctionArg::Unnamed(FunctionArgExpr::Wildcard)
                            if call.name == "count" && list.args.len() == 1 && !call.distinct => {}
                        _ => return Err(unsupported(syntax)),
                    }
                }
            }
            _ => return Err(unsupported(syntax)),
        }
        Ok(call)
    }

    /// Whether it has nothing that only an aggregate or a window function takes.
    pub fn is_plain(&self) -> bool {
        let ast::Function { filter, within_group, over, .. } = self.syntax;
        !self.distinct && !self.ignores_nulls && filter.is_none() && within_group.is_empty() && over.is_none()
    }
}
