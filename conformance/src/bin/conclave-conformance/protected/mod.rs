//! Random queries on protected tables. PostgreSQL runs each as it would be written by hand to keep the same rules: with
//! `count(DISTINCT …)` for a threshold, and with clamping for noise, whose ε is so large that every draw is zero.
//!
//! - `tables`: the data, and who owns it.
//! - `rows`: what is aggregated.
//! - `release`: the aggregates, and their rewrite. It shares no code with the compiler.

mod release;
mod rows;
mod tables;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow, bail, ensure};
use conclave_compiler::{Options, compile};
use conclave_conformance::{Postgres, World};
use conclave_crds::{OutputSpec, QuerySpec};

use self::release::{Mode, Release};
use self::tables::{Database, PARTIES};
use crate::compare::difference;
use crate::dice::Dice;
use crate::generate::disabled_rules;

/// This many cases in a row read the same tables.
const CASES_A_DATABASE: u64 = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The number of the first case.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many cases to run.
    #[arg(long, default_value_t = 500)]
    cases: u64,
    /// Prints each case's spec and its rewrite.
    #[arg(long)]
    show: bool,
}

/// How a case ended, if not in a disagreement.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    SameRows(Mode),
    BothEmpty,
    /// It was written to break a rule.
    RefusedAsDue,
    /// An owner's own join has duplicates on both sides, or a total of pairs could overflow.
    RefusedForAFailure,
}

pub fn run(args: &Args) -> Result<()> {
    let (world, mut postgres, mut database) = (World::new()?, Postgres::start()?, None);
    let (mut endings, mut wrong) = (BTreeMap::<Ending, u64>::new(), Vec::new());
    for number in (args.seed..=u64::MAX).take(args.cases as usize) {
        let tables = match database.take().filter(|_| !number.is_multiple_of(CASES_A_DATABASE)) {
            Some(tables) => tables,
            None => Database::load(&Dice::new(!(number / CASES_A_DATABASE)), &world, &mut postgres)?,
        };
        let case = || check(&Dice::new(number), &tables, &world, &mut postgres, args.show);
        match catch_unwind(AssertUnwindSafe(case)).unwrap_or(Err(anyhow!("a panic"))) {
            Ok(ending) => *endings.entry(ending).or_default() += 1,
            Err(error) => {
                println!("case {number}: {error}\n");
                wrong.push(number);
            }
        }
        database = Some(tables);
    }
    println!("{endings:?}");
    ensure!(wrong.is_empty(), "these cases went wrong; see one with --seed N --cases 1 --show: {wrong:?}");
    Ok(())
}

fn check(dice: &Dice, database: &Database, world: &World, postgres: &mut Postgres, show: bool) -> Result<Ending> {
    let (mode, count) =
        (dice.pick(&[Mode::Aggregates, Mode::Threshold, Mode::Threshold, Mode::Noise, Mode::Noise]), 1 + dice.below(2));
    let to = dice.several(&PARTIES.map(String::from), count);
    let tables = database.declared(dice, mode);
    let release = Release::draw(dice, mode, rows::draw(dice), &tables, &to);
    let spec = QuerySpec {
        parties: PARTIES.map(String::from).into(),
        compute: dice.percent(20).then(|| dice.several(&PARTIES.map(String::from), 2)),
        outputs: vec![OutputSpec { name: "o".into(), to, sql: release.sql.clone(), noise: release.noise.clone() }],
        null_on_error: true,
        tables,
        ..QuerySpec::default()
    };
    let (disabled, sql) = (disabled_rules(dice), &release.sql);
    if show {
        println!("{}\n{}", serde_json::json!({ "spec": spec, "disable": disabled }), release.rewrite);
    }
    let plan = match (compile(&spec, &Options::disabling(&disabled)?), release.refusal) {
        (Err(error), Some(words)) if error.to_string().contains(words) => return Ok(Ending::RefusedAsDue),
        (Err(error), _) if error.to_string().starts_with("every party would learn") => {
            return Ok(Ending::RefusedForAFailure);
        }
        (Err(error), _) => bail!("{sql}\nwas refused: {error}"),
        (Ok(_), Some(words)) => bail!("{sql}\nwas not refused with `{words}`"),
        (Ok(plan), None) => plan,
    };
    let expected = postgres.query(&release.rewrite)?.map_err(|refusal| anyhow!("{}\n{refusal}", release.rewrite))?;
    let outcome = world.run(&plan)?;
    let pooled = world.pooled(&plan).map_err(|fault| anyhow!("{sql}\n{}", fault.private()))?;
    let secure = outcome.rows(&spec.outputs[0]).map_err(|fault| anyhow!("{sql}\n{fault}"))?;
    for (way, found) in [("in the clear", &pooled["o"]), ("as planned", secure)] {
        if let Some(difference) = difference(&expected, found, false) {
            bail!("{sql}\n{way}, with {disabled:?} off, {difference}");
        }
    }
    Ok(if expected.len() == 1 { Ending::BothEmpty } else { Ending::SameRows(mode) })
}
