//! The rewrites that move work out of MPC, one to a file. Each lifts the frontier, an [`Operator::Share`], past an
//! operator. The checker runs after each.

mod localize_owned;
mod push_down_expressions;
mod push_down_filters;
mod split_aggregates;
mod split_top_k;

use std::collections::BTreeSet;

use crate::error::{Result, refuse, suggestion};
use crate::plan::{Ids, JoinKind, Operator, Program, Rel, Size, most_rows};
use crate::spec::Spec;
use crate::{CompileError, check};

pub(crate) const PUSH_DOWN_FILTERS: &str = "push-down-filters";
pub(crate) const PUSH_DOWN_EXPRESSIONS: &str = "push-down-expressions";
pub(crate) const LOCALIZE_OWNED: &str = "localize-owned";
pub(crate) const SPLIT_AGGREGATES: &str = "split-aggregates";
pub(crate) const SPLIT_TOP_K: &str = "split-top-k";

type Rule = fn(&Program, &mut Context) -> Program;

/// All rules. The list is run again until nothing changes, as one rule's work opens the way for another's.
const RULES: &[(&str, Rule)] = &[
    // First, so that one owner's work is moved whole and not expression by expression.
    (LOCALIZE_OWNED, localize_owned::apply),
    (PUSH_DOWN_FILTERS, push_down_filters::apply),
    (PUSH_DOWN_EXPRESSIONS, push_down_expressions::apply),
    (SPLIT_AGGREGATES, split_aggregates::apply),
    (SPLIT_TOP_K, split_top_k::apply),
];

/// A bound that small is padded to even by an owner who would reveal the size: it costs next to nothing.
const SMALL: u64 = 256;

/// How to compile.
#[derive(Debug, Clone, Default)]
pub struct Options {
    disabled: BTreeSet<&'static str>,
}

impl Options {
    /// Turns off the rules with these names, or with `all` every one.
    pub fn disabling(names: &[String]) -> Result<Self> {
        if let Some(name) = names.iter().find(|name| *name != "all" && !Self::rules().any(|rule| rule == *name)) {
            refuse!(
                "there is no rule `{name}` among {} and `all`{}",
                Self::rules().collect::<Vec<_>>().join(", "),
                suggestion(name, Self::rules())
            );
        }
        Ok(Self {
            disabled: Self::rules().filter(|rule| names.iter().any(|name| name == "all" || name == rule)).collect(),
        })
    }

    /// The names of all rules.
    pub fn rules() -> impl Iterator<Item = &'static str> {
        RULES.iter().map(|(name, _)| *name)
    }

    pub(crate) fn is_on(&self, rule: &str) -> bool {
        !self.disabled.contains(rule)
    }
}

struct Context<'a> {
    spec: &'a Spec,
    ids: &'a mut Ids,
}

/// Whether a table is sure to have just as many rows as its bound says.
fn fills_its_bound(rel: &Rel) -> bool {
    match rel.operator() {
        Operator::Aggregate { keys, .. } => keys.is_empty(),
        Operator::Filter(_) | Operator::Reuse(_) => false,
        Operator::Join(join) => matches!(join.kind, JoinKind::Mark(_)) && fills_its_bound(rel.input()),
        _ => rel.inputs().iter().all(fills_its_bound),
    }
}

impl Context<'_> {
    /// Has the owners compute `local` and share it, at a size that tells no more than each has agreed to.
    fn share(&self, local: Rel) -> Rel {
        let (public, small) = (fills_its_bound(&local), most_rows(&local, &|_| None) <= SMALL);
        let size = |owner: &String| match () {
            () if public => Size::Public,
            () if !small && self.spec.reveal_sizes.contains(owner) => Size::Revealed,
            () => Size::Padded,
        };
        local.then(Operator::Share(local.owners().into_iter().map(|owner| (owner.clone(), size(&owner))).collect()))
    }

    /// Moves an operator below the share that is its input.
    fn lift_share(&self, rel: &Rel) -> Option<Rel> {
        rel.input().is_share().then(|| self.share(rel.with_inputs(vec![rel.input().input().clone()])))
    }
}

/// What several owners each compute row by row for this share, if it is one.
fn partitioned(rel: &Rel) -> Option<(&Rel, usize)> {
    let Operator::Share(owners) = rel.operator() else { return None };
    (owners.len() > 1 && rel.input().is_row_by_row()).then(|| (rel.input(), owners.len()))
}

pub(crate) fn apply(mut program: Program, spec: &Spec, options: &Options, ids: &mut Ids) -> Result<Program> {
    let mut context = Context { spec, ids };
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (name, rule) in RULES.iter().filter(|(name, _)| options.is_on(name)) {
            let rewritten = rule(&program, &mut context);
            if !rewritten.roots().eq(program.roots()) {
                check::disclosures(spec, &rewritten, context.ids)
                    .map_err(|fault| CompileError::internal(format!("after the rule {name}, {fault}")))?;
                (program, changed) = (rewritten, true);
            }
        }
    }
    Ok(program)
}
