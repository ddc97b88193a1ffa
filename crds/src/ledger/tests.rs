use serde_json::{Value, from_value, json};

use super::*;
use crate::BindingStatus;

/// A table in the file `path`, with `maxRuns` or a budget.
fn table(name: &str, path: &str, limit: impl Into<Value>) -> Value {
    let allow = match limit.into() {
        Value::String(budget) => json!({"protect": {"unit": "id", "noise": {"budget": budget}}}),
        runs => json!({"maxRuns": runs}),
    };
    json!({"name": name, "source": {"volume": {"claimName": "c", "path": path}}, "allow": allow})
}

/// With ε 1 and δ 1e-6 in each of `budgets`.
fn local(tables: &[Value], budgets: &[&str]) -> Local {
    let budgets = Vec::from_iter(budgets.iter().map(|name| json!({"name": name, "epsilon": "1", "delta": "1e-6"})));
    from_value(json!({"tables": tables, "budgets": budgets})).unwrap()
}

fn reading(tables: &[&str]) -> Cost {
    Cost { tables: tables.iter().map(|name| (*name).to_owned()).collect(), budgets: BTreeMap::new() }
}

fn spending(tables: &[&str], budget: &str, epsilon: &str, delta: &str) -> Cost {
    let spend = Spend { epsilon: epsilon.parse().unwrap(), delta: delta.parse().unwrap() };
    Cost { budgets: [(budget.to_owned(), spend)].into(), ..reading(tables) }
}

fn payer() -> Payer {
    Payer { query: "q".into(), uid: "u".into() }
}

fn status(ledger: &Ledger, local: &Local) -> BindingStatus {
    let mut status = BindingStatus::default();
    ledger.show(local, &mut status);
    status
}

fn spent(ledger: &Ledger, local: &Local) -> String {
    status(ledger, local).spent.unwrap()
}

#[test]
fn a_budget_pays_to_its_last_digit_and_no_further() {
    let (local, mut ledger) = (local(&[table("t", "t.csv", "b")], &["b"]), Ledger::default());
    for _ in 0..10 {
        ledger.pay(&spending(&["t"], "b", "0.1", "0"), &local).unwrap();
    }
    let before = ledger.clone();
    let refusal = ledger.pay(&spending(&["t"], "b", "1e-30", "0"), &local).unwrap_err().to_string();
    assert!(refusal.starts_with("the budget `b` has epsilon 0 left, and the query needs 0.000"), "{refusal}");
    assert_eq!(ledger, before);
    assert_eq!(
        json!(status(&ledger, &local).budgets),
        json!([{"name": "b", "epsilon": "1", "delta": "0", "epsilonLeft": "0", "deltaLeft": "0.000001"}])
    );
}

#[test]
fn delta_runs_out_by_itself_and_an_unknown_budget_has_nothing() {
    let (local, mut ledger) = (local(&[table("t", "t.csv", "b")], &["b"]), Ledger::default());
    ledger.pay(&spending(&["t"], "b", "0.1", "1e-6"), &local).unwrap();
    let again = ledger.pay(&spending(&["t"], "b", "0.1", "1e-9"), &local);
    assert!(matches!(again, Err(Shortfall::Budget { field: "delta", .. })));
    assert!(ledger.pay(&spending(&["t"], "other", "0.1", "0"), &local).is_err());
}

#[test]
fn runs_count_from_a_tables_first_limit_on() {
    let [free, limited] = [Value::Null, 2.into()].map(|runs| local(&[table("t", "t.csv", runs)], &[]));
    let mut ledger = Ledger::default();
    ledger.pay(&reading(&["t"]), &free).unwrap();
    assert_eq!(ledger, Ledger::default());
    ledger.pay(&reading(&["t"]), &limited).unwrap();
    ledger.pay(&reading(&["t"]), &free).unwrap();
    assert_eq!(ledger.pay(&reading(&["t"]), &limited), Err(Shortfall::Runs { table: "t".into(), runs: 2, most: 2 }));
}

#[test]
fn a_run_is_charged_once_and_refunded_only_if_it_never_started() {
    let (local, mut ledger) = (local(&[table("t", "t.csv", "b")], &["b"]), Ledger::default());
    let cost = spending(&["t"], "b", "0.6", "0");
    for _ in 0..3 {
        ledger.open("one", payer(), &cost, &local).unwrap();
    }
    assert!(ledger.open("two", payer(), &cost, &local).is_err());
    ledger.close("one");
    assert_eq!(ledger, Ledger::default());

    ledger.open("two", payer(), &cost, &local).unwrap();
    ledger.start("two");
    ledger.close("two");
    ledger.close("two");
    assert_eq!((spent(&ledger, &local).as_str(), ledger.open_runs().count()), ("b 0.6/1", 0));
}

#[test]
fn a_binding_that_changes_under_a_run_charges_only_what_is_new() {
    let (counted, mut ledger) = (local(&[table("t", "t.csv", 1)], &[]), Ledger::default());
    ledger.open("run", payer(), &reading(&["t"]), &counted).unwrap();
    ledger.start("run");
    for (budget, path) in [("b", "t.csv"), ("renamed", "moved.csv")] {
        let local = local(&[table("t", path, budget)], &[budget]);
        ledger.open("run", payer(), &spending(&["t"], budget, "0.6", "0"), &local).unwrap();
        assert_eq!(spent(&ledger, &local), format!("{budget} 0.6/1"));
    }
    ledger.close("run");
    assert_eq!(spent(&ledger, &counted), "t 1/1 runs");
}

#[test]
fn renaming_or_moving_a_table_keeps_its_runs() {
    let mut ledger = Ledger::default();
    for (name, path) in [("a", "one.csv"), ("b", "./one.csv"), ("b", "two.csv"), ("c", "two.csv")] {
        ledger.pay(&reading(&[name]), &local(&[table(name, path, 4)], &[])).unwrap();
    }
    let tables = [table("c", "three.csv", 4), table("other", "other.csv", 4)];
    assert_eq!(spent(&ledger, &local(&tables, &[])), "c 4/4 runs, other 0/4 runs");
}

#[test]
fn a_renamed_budget_keeps_what_was_spent_on_its_tables() {
    let (before, mut ledger) = (local(&[table("s", "s", "old"), table("t", "t", "old")], &["old"]), Ledger::default());
    ledger.pay(&spending(&["s", "t"], "old", "0.5", "0"), &before).unwrap();
    ledger.pay(&spending(&["s"], "old", "0.25", "0"), &before).unwrap();

    let renamed = local(&[table("x", "s", "new"), table("y", "t", "new")], &["new"]);
    assert_eq!(spent(&ledger, &renamed), "new 0.75/1");
    assert!(ledger.pay(&spending(&["y"], "new", "0.5", "0"), &renamed).is_err());
    let split = local(&[table("s", "s", "old"), table("t", "t", "new")], &["old", "new", "unused"]);
    assert_eq!(spent(&ledger, &split), "old 0.75/1, new 0.5/1, unused 0/1");
}

#[test]
fn two_tables_of_one_source_have_limits_of_their_own() {
    let (twins, mut ledger) = (local(&[table("s", "p", "x"), table("t", "p", "y")], &["x", "y"]), Ledger::default());
    ledger.pay(&spending(&["s"], "x", "1", "0"), &twins).unwrap();
    assert_eq!(spent(&ledger, &twins), "x 1/1, y 0/1");
}

#[test]
fn it_does_not_grow_with_the_runs() {
    let (local, mut ledger) = (local(&[table("t", "t.csv", "b")], &["b"]), Ledger::default());
    for run in (0..5000).map(|run| run.to_string()) {
        ledger.open(&run, payer(), &spending(&["t"], "b", "0.0001", "0"), &local).unwrap();
        ledger.start(&run);
        ledger.close(&run);
    }
    assert_eq!(spent(&ledger, &local), "b 0.5/1");
    assert!(ledger.to_json().len() < 400, "{}", ledger.to_json());
}

/// As a release has stored it.
const STORED: &str = r#"{
  "version": 1,
  "budgets": {"b": {"epsilon": "0.75", "delta": "0"}},
  "tables": [{"name": "old", "source": "volume:c/t.csv", "runs": 2, "budgets": {"b": {"epsilon": "0.75", "delta": "0"}}}],
  "open": {"run": {
    "payer": {"query": "q", "uid": "u"},
    "started": false,
    "charge": {
      "tables": {"old": {"source": "volume:c/t.csv", "budget": "b"}},
      "budgets": {"b": {"epsilon": "0.25", "delta": "0"}}
    }
  }}
}"#;

#[test]
fn format_version_1_stays_readable() {
    let mut ledger = Ledger::from_json(STORED.as_bytes()).unwrap();
    assert_eq!(Ledger::from_json(ledger.to_json().as_bytes()).as_ref(), Ok(&ledger));
    ledger.close("run");
    assert_eq!(spent(&ledger, &local(&[table("t", "t.csv", "new")], &["new"])), "new 0.5/1");
}

#[test]
fn a_damaged_or_newer_ledger_is_never_an_empty_one() {
    let edits = [("0.75", "-1"), ("\"runs\": 2", "\"runs\": -2"), ("\"open\"", "\"opened\""), (": 1,", ": 0,")];
    let cut = (0..STORED.len()).map(|end| STORED[..end].to_owned());
    let whole = ["{}", "null", r#"{"version": 1}"#].map(str::to_owned);
    for text in edits.map(|(from, to)| STORED.replace(from, to)).into_iter().chain(cut).chain(whole) {
        assert!(matches!(Ledger::from_json(text.as_bytes()), Err(Unreadable::Damaged(_))), "{text}");
    }
    assert_eq!(Ledger::from_json(br#"{"version": 2, "else": []}"#), Err(Unreadable::Newer(2)));
}
