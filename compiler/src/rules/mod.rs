//! The rewrites that move work out of MPC, one to a file, in one ordered list. The checker runs after each.
//!
//! `sight` and `choose_trusted` work out who may be shown what, and `push_up` serves the three rules named after it.

mod choose_trusted;
mod delay_filters;
mod eliminate_sorts;
mod hash_keys;
mod hybrid_aggregate;
mod hybrid_join;
mod localize_owned;
mod merge_sorted_runs;
mod psi;
mod public_join;
mod push_down_expressions;
mod push_down_filters;
mod push_up;
mod push_up_count;
mod push_up_expressions;
mod push_up_sort;
mod sight;
mod slice_by_public_key;
mod sort_in_the_clear;
mod split_aggregates;
mod split_top_k;

use std::collections::BTreeSet;

pub(crate) use self::sight::rule_to_view;
use crate::error::{Result, refuse, suggestion};
use crate::plan::{Ids, JoinKind, Operator, Program, Rel, Size, most_rows};
use crate::spec::Spec;
use crate::{Change, CompileError, check, lower};

pub(crate) const SLICE_BY_PUBLIC_KEY: &str = "slice-by-public-key";
pub(crate) const LOCALIZE_OWNED: &str = "localize-owned";
pub(crate) const PUSH_DOWN_FILTERS: &str = "push-down-filters";
pub(crate) const PUSH_DOWN_EXPRESSIONS: &str = "push-down-expressions";
pub(crate) const SPLIT_AGGREGATES: &str = "split-aggregates";
pub(crate) const SPLIT_TOP_K: &str = "split-top-k";
pub(crate) const HASH_KEYS: &str = "hash-keys";
pub(crate) const PUSH_UP_SORT: &str = "push-up-sort";
pub(crate) const PUSH_UP_EXPRESSIONS: &str = "push-up-expressions";
pub(crate) const PUSH_UP_COUNT: &str = "push-up-count";
pub(crate) const PUBLIC_JOIN: &str = "public-join";
pub(crate) const HYBRID_JOIN: &str = "hybrid-join";
pub(crate) const HYBRID_AGGREGATE: &str = "hybrid-aggregate";
pub(crate) const SORT_IN_THE_CLEAR: &str = "sort-in-the-clear";
pub(crate) const ELIMINATE_SORTS: &str = "eliminate-sorts";
pub(crate) const PSI_AGGREGATE: &str = "psi-aggregate";
pub(crate) const PSI_JOIN: &str = "psi-join";
pub(crate) const PSI_UNIQUE: &str = "psi-unique";
pub(crate) const MERGE_SORTED_RUNS: &str = "merge-sorted-runs";

/// When a rule runs.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// Once, while all of the plan is under MPC and no row has been dropped.
    Reshape,
    /// Again and again, as one rule's work opens the way for another's. Each lifts a share past an operator.
    PushDown,
    /// Once, on the plan as the engines will run it.
    Refine,
}

type Rule = fn(&Program, &mut Context) -> Program;

const RULES: &[(Phase, &str, Rule)] = &[
    (Phase::Reshape, SLICE_BY_PUBLIC_KEY, slice_by_public_key::apply),
    (Phase::Reshape, "delay-filters", delay_filters::apply),
    // First, so that one owner's work is moved whole and not expression by expression.
    (Phase::PushDown, LOCALIZE_OWNED, localize_owned::apply),
    (Phase::PushDown, PUSH_DOWN_FILTERS, push_down_filters::apply),
    (Phase::PushDown, PUSH_DOWN_EXPRESSIONS, push_down_expressions::apply),
    (Phase::PushDown, SPLIT_AGGREGATES, split_aggregates::apply),
    (Phase::PushDown, SPLIT_TOP_K, split_top_k::apply),
    (Phase::Refine, HASH_KEYS, hash_keys::apply),
    // From the result down. What a recipient does needs no other tactic.
    (Phase::Refine, PUSH_UP_SORT, push_up_sort::apply),
    (Phase::Refine, PUSH_UP_EXPRESSIONS, push_up_expressions::apply),
    (Phase::Refine, PUSH_UP_COUNT, push_up_count::apply),
    // Each sort goes the first of these ways that is open to it.
    (Phase::Refine, PUBLIC_JOIN, public_join::apply),
    (Phase::Refine, HYBRID_JOIN, hybrid_join::apply),
    (Phase::Refine, HYBRID_AGGREGATE, hybrid_aggregate::apply),
    (Phase::Refine, SORT_IN_THE_CLEAR, sort_in_the_clear::apply),
    (Phase::Refine, PSI_AGGREGATE, psi::aggregates),
    (Phase::Refine, PSI_JOIN, psi::joins),
    (Phase::Refine, PSI_UNIQUE, psi::unique_keys),
    (Phase::Refine, ELIMINATE_SORTS, eliminate_sorts::apply),
    (Phase::Refine, MERGE_SORTED_RUNS, merge_sorted_runs::apply),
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
        RULES.iter().map(|(_, name, _)| *name)
    }

    pub(crate) fn is_on(&self, rule: &str) -> bool {
        !self.disabled.contains(rule)
    }
}

struct Context<'a> {
    spec: &'a Spec,
    options: &'a Options,
    ids: &'a mut Ids,
    /// The one party that may be shown other parties' values.
    trusted: Option<String>,
}

/// Whether a table is sure to have just as many rows as its bound says.
fn fills_its_bound(rel: &Rel) -> bool {
    match rel.operator() {
        Operator::Aggregate { keys, .. } => keys.is_empty(),
        Operator::Filter(_) | Operator::Reuse(_) => false,
        Operator::Scan { table, .. } => table.pad_rows_to.is_none(),
        Operator::Release(release) => release.keeps_every_row() && fills_its_bound(rel.input()),
        Operator::Join(join) => matches!(join.kind, JoinKind::Mark(_)) && fills_its_bound(rel.input()),
        _ => rel.inputs().iter().all(fills_its_bound),
    }
}

impl Context<'_> {
    /// The size at which `owner` hands over its rows of `local`: one that tells no more than it has agreed to.
    fn size(&self, local: &Rel, owner: &String) -> Size {
        if fills_its_bound(local) {
            Size::Public
        } else if self.spec.reveal_sizes.contains(owner) && most_rows(local, &|_| None) > SMALL {
            Size::Revealed
        } else {
            Size::Padded
        }
    }

    /// Has the owners compute `local` and share it.
    fn share(&self, local: Rel) -> Rel {
        let sizes = local.owners().into_iter().map(|owner| (owner.clone(), self.size(&local, &owner)));
        local.then(Operator::Share(sizes.collect()))
    }

    /// The bytes on a link are there for anyone to count, so a result that one owner sends is sized as a share is.
    fn size_results(&self, program: &mut Program) {
        for output in program.outputs.iter_mut().filter(|output| !output.rel.tables().is_empty()) {
            output.size = output.sent_by().map(|sender| self.size(&output.rel, sender));
        }
    }

    /// Whether an operator is one party's own, and so will not run under MPC at all.
    fn stays_local(&self, rel: &Rel) -> bool {
        rel.owners().len() == 1 && self.options.is_on(LOCALIZE_OWNED)
    }

    /// Runs each of a phase's rules once, and says whether any changed the plan.
    fn run(&mut self, phase: Phase, program: &mut Program) -> Result<bool> {
        let mut changed = false;
        for (_, name, rule) in RULES.iter().filter(|(own, name, _)| *own == phase && self.options.is_on(name)) {
            let rewritten = rule(program, self);
            if !rewritten.roots().eq(program.roots()) {
                let fault = |fault: String| CompileError::internal(format!("after the rule {name}, {fault}"));
                check::check(self.spec, &rewritten, self.ids).map_err(fault)?;
                (*program, changed) = (rewritten, true);
            }
        }
        Ok(changed)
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
    let mut context = Context { spec, options, ids, trusted: None };
    context.trusted = choose_trusted::choose(&program, &mut context);
    context.run(Phase::Reshape, &mut program)?;
    while context.run(Phase::PushDown, &mut program)? {}
    program = lower::finish(program, spec, context.ids);
    if spec.version.has(Change::PaddedResults) {
        context.size_results(&mut program);
    }
    context.run(Phase::Refine, &mut program)?;
    Ok(lower::prune(&program))
}
