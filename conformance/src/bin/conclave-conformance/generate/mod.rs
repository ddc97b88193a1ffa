//! Random queries on random tables, each run on PostgreSQL and under MPC. A case follows from its number alone.
//!
//! - `tables`, `spec`: the data, and who owns and may see it.
//! - `query`, `subquery`, `aggregate`, `scalar`, `time`: the SQL. `value` keeps it from overflowing by accident.

mod aggregate;
mod query;
mod scalar;
mod spec;
mod subquery;
mod tables;
mod time;
mod value;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow, bail, ensure};
use conclave_compiler::{Options, StageKind, compile};
use conclave_conformance::{Postgres, Refusal, Rows, World, audit};
use conclave_crds::QuerySpec;

use self::query::{Query, Writer};
pub use self::spec::disabled_rules;
use self::tables::Table;
use crate::compare::difference;
use crate::dice::Dice;

/// This many cases in a row read the same tables.
const CASES_A_DATABASE: u64 = 10;
/// A result with no rows shows little, so such a case is drawn again, up to this many times.
const REDRAWS: usize = 2;

/// What PostgreSQL gives for each output.
type Expected = Vec<Result<Rows, Refusal>>;

#[derive(clap::Args)]
pub struct Args {
    /// The number of the first case.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many cases to run.
    #[arg(long, default_value_t = 500)]
    cases: u64,
    /// Has two parties compute in every case, and not three.
    #[arg(long)]
    garbled: bool,
    /// Prints each case's spec and data.
    #[arg(long)]
    show: bool,
}

struct Case {
    spec: QuerySpec,
    queries: Vec<Query>,
    disabled: Vec<String>,
    /// Whether to run it in the clear too.
    pooled: bool,
    /// Whether to find all that the parties were shown in the disclosures.
    audited: bool,
}

/// How a case ended, if not in a disagreement.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    SameRows,
    BothEmpty,
    BothFailed,
    /// PostgreSQL cannot plan every full join, and does not find a group's key inside a longer `OR`.
    PostgresRefused,
    PastTheProductLimit,
    PastTheExpressionLimit,
    PastMaxPairs,
}

pub fn run(args: &Args) -> Result<()> {
    let (world, mut postgres, mut tables) = (World::new()?, Postgres::start()?, Vec::new());
    let (mut endings, mut wrong) = (BTreeMap::<Ending, u64>::new(), Vec::new());
    let mut operators = BTreeMap::new();
    for number in (args.seed..=u64::MAX).take(args.cases as usize) {
        if tables.is_empty() || number.is_multiple_of(CASES_A_DATABASE) {
            let dice = Dice::new(!(number / CASES_A_DATABASE));
            tables = ["t0", "t1", "t2"].map(|name| tables::table(&dice, name)).into();
            tables.iter().try_for_each(|table| postgres.load(&table.spec, &table.csv))?;
        }
        let dice = Dice::new(number);
        let (mut case, mut expected) = Case::answered(&dice, &tables, &mut postgres)?;
        for _ in 0..REDRAWS {
            if are_all_empty(&expected) {
                (case, expected) = Case::answered(&dice, &tables, &mut postgres)?;
            }
        }
        if args.garbled {
            case.spec.compute = Some(dice.several(&case.spec.parties, 2));
        }
        if args.show {
            println!("{}", serde_json::json!({ "spec": case.spec, "disable": case.disabled }));
            tables.iter().for_each(|table| println!("{}:\n{}", table.spec.name, table.csv));
        }
        for (table, Table { csv, .. }) in case.spec.tables.iter().zip(&tables) {
            world.deal(&table.owners, &table.name, csv)?;
        }
        match catch_unwind(AssertUnwindSafe(|| case.check(&world, &tables, expected, &mut operators)))
            .unwrap_or(Err(anyhow!("a panic")))
        {
            Ok(ending) => *endings.entry(ending).or_default() += 1,
            Err(error) => {
                println!("case {number}, with {:?} off: {error}", case.disabled);
                case.queries.iter().for_each(|query| println!("{};\n", query.sql));
                wrong.push(number);
            }
        }
    }
    println!("{} cases: {endings:?}\nunder MPC: {operators:?}", args.cases);
    ensure!(wrong.is_empty(), "{wrong:?} disagree; see one with --seed NUMBER --cases 1 --show");
    Ok(())
}

/// Whether a failure is the one that PostgreSQL gave.
fn is_the_same(refusal: &Refusal, failure: &str) -> bool {
    match refusal.code.as_str() {
        "22003" => failure.contains("overflow"),
        "21000" => failure.contains("more than one row"),
        _ => false,
    }
}

fn are_all_empty(expected: &Expected) -> bool {
    expected.iter().all(|rows| rows.as_ref().is_ok_and(|rows| rows.len() == 1))
}

impl Case {
    fn answered(dice: &Dice, tables: &[Table], postgres: &mut Postgres) -> Result<(Self, Expected)> {
        let case = Self::draw(dice, tables);
        let expected = case.queries.iter().map(|query| postgres.query(&query.sql)).collect::<Result<_>>()?;
        Ok((case, expected))
    }

    fn draw(dice: &Dice, tables: &[Table]) -> Self {
        let outputs = if dice.percent(5) { 2 } else { 1 };
        let queries: Vec<Query> = (0..outputs).map(|_| Writer::new(dice, tables).output()).collect();
        let spec = spec::spec(dice, tables, &queries);
        Self {
            spec,
            queries,
            pooled: dice.percent(20),
            disabled: spec::disabled_rules(dice),
            audited: dice.percent(30),
        }
    }

    /// Runs the case, and adds the kinds of its operators under MPC to `operators`.
    fn check(
        &self,
        world: &World,
        tables: &[Table],
        expected: Expected,
        operators: &mut BTreeMap<String, u64>,
    ) -> Result<Ending> {
        let refusals: Vec<&Refusal> = expected.iter().filter_map(|rows| rows.as_ref().err()).collect();
        let is_its_limit = |refusal: &&Refusal| {
            ["FULL JOIN is only supported", "must appear in the GROUP BY"]
                .iter()
                .any(|words| refusal.message.contains(words))
        };
        if refusals.iter().any(is_its_limit) {
            return Ok(Ending::PostgresRefused);
        }
        let plan = match compile(&self.spec, &Options::disabling(&self.disabled)?) {
            Err(error) if error.to_string().contains("this expression has more than") => {
                return Ok(Ending::PastTheExpressionLimit);
            }
            plan => plan?,
        };
        let stages = plan.outline().stages.iter().filter(|stage| stage.kind == StageKind::Mpc);
        for operator in stages.flat_map(|stage| &stage.operators) {
            let kind: String = operator.chars().take_while(char::is_ascii_alphabetic).collect();
            let ways = [
                (", by PSI", " by PSI"),
                ("by padded", " padded"),
                ("the last ", " on time"),
                ("the first ", " on time"),
            ];
            let way = ways.iter().find(|(words, _)| operator.contains(words)).map_or("", |(_, way)| way);
            *operators.entry(kind + way).or_default() += 1;
        }
        let outcome = world.run(&plan)?;
        if self.audited {
            let tables: Vec<_> = self.spec.tables.iter().zip(tables.iter().map(|table| table.csv.as_str())).collect();
            audit(world, &plan, &tables, &outcome)?;
        }
        match (refusals.first(), outcome.failure()) {
            (_, Some(failure)) if failure.contains("Cartesian product") => return Ok(Ending::PastTheProductLimit),
            (_, Some(failure)) if failure.contains("`maxPairs`; raise") => return Ok(Ending::PastMaxPairs),
            (_, Some(failure)) if refusals.iter().any(|refusal| is_the_same(refusal, &failure)) => {
                return Ok(Ending::BothFailed);
            }
            (Some(refusal), failure) => bail!("PostgreSQL says {refusal}, and the run failed with {failure:?}"),
            (None, Some(failure)) => bail!("the run failed: {failure}"),
            (None, None) => {}
        }
        let pooled = self.pooled.then(|| world.pooled(&plan)).transpose().map_err(|fault| anyhow!(fault.private()))?;
        for ((output, query), expected) in self.spec.outputs.iter().zip(&self.queries).zip(expected.iter().flatten()) {
            let received = output.to.iter().map(|party| (party.as_str(), &outcome.results[party]));
            for (place, results) in received.chain(pooled.iter().map(|results| ("the pool", results))) {
                if let Some(difference) = difference(expected, &results[&output.name], query.ordered) {
                    bail!("{} at {place} differs {difference}", output.name);
                }
            }
        }
        Ok(if are_all_empty(&expected) { Ending::BothEmpty } else { Ending::SameRows })
    }
}
