//! Joins with duplicates on both sides: which need no pairs, and what bounds the pairs of the rest.

use std::collections::BTreeSet;

use conclave_compiler::plan::{Method, Operator, Rel, nodes};
use conclave_compiler::{Cause, DisclosureKind, Options, Plan, compile_as};
use conclave_conformance::{Neighbours, analyst};
use conclave_crds::QuerySpec;
use conclave_job::FailureKind;

use crate::query::{all_plans, both_plans, lines, plan, spec, world};

const COLUMNS: &str = "{name: id, type: integer, unique: true, nullable: false}, {name: k, type: integer}, \
                       {name: at, type: integer}, {name: v, type: integer}";
const SELF_JOIN: &str = "SELECT a.id, b.id FROM t a JOIN t b ON a.k = b.k";

fn methods(plan: &Plan) -> Vec<Method> {
    let method = |rel: &Rel| if let Operator::Join(join) = rel.operator() { Some(join.method) } else { None };
    plan.program().secure_nodes().iter().filter_map(method).collect()
}

fn only_looks_up(plan: &Plan) -> bool {
    methods(plan).iter().all(|method| matches!(method, Method::LookUpLeft | Method::LookUpRight))
}

/// The rows of `t` with these keys.
fn keyed(keys: impl IntoIterator<Item = u32>) -> Vec<String> {
    keys.into_iter().enumerate().map(|(id, key)| format!("{id},{key},{id},1")).collect()
}

fn with_max_pairs(sql: &str, most: u64) -> QuerySpec {
    QuerySpec { max_pairs: Some(most), ..spec(COLUMNS, sql) }
}

#[test]
fn an_everyday_query_lists_pairs_only_if_its_answer_needs_each() {
    let queries = analyst::queries();
    assert_eq!(queries.len(), 50);
    for query in queries {
        let plan = plan(&query.spec(Some(1000)).unwrap()).unwrap();
        assert_eq!(only_looks_up(&plan), !query.lists_pairs, "{}", query.name);
        assert!(!methods(&plan).contains(&Method::Product), "{}", query.name);
    }
}

#[test]
fn the_nearest_row_takes_one_join_in_each_spelling() {
    let before = "b.k = a.k AND b.at <= a.at";
    for sql in [
        format!("SELECT id, n.v FROM t a, LATERAL (SELECT v FROM t b WHERE {before} ORDER BY b.at DESC LIMIT 1) n"),
        format!(
            "SELECT id, (SELECT v FROM t b WHERE {before} AND a.at - b.at < 9 ORDER BY at DESC, v LIMIT 1) FROM t a"
        ),
        format!("SELECT id, (SELECT max(at) FROM t b WHERE {before}) FROM t a"),
        format!("SELECT DISTINCT ON (a.id) a.id, b.v FROM t a LEFT JOIN t b ON {before} ORDER BY a.id, a.at - b.at"),
        format!(
            "SELECT b.v FROM t b JOIN t a ON {before} QUALIFY row_number() OVER (PARTITION BY a.id ORDER BY b.at DESC) < 2"
        ),
        format!("SELECT id FROM t a WHERE EXISTS (SELECT 1 FROM t b WHERE {before} AND b.at + 5 > a.at)"),
    ] {
        for null_on_error in [false, true] {
            let plan = plan(&QuerySpec { null_on_error, ..spec(COLUMNS, &sql) }).unwrap();
            let sorts = |rel: &&Rel| {
                matches!(rel.operator(), Operator::Join(_) | Operator::Window { .. } | Operator::Aggregate { .. })
            };
            let secure = plan.program().secure_nodes();
            assert_eq!(Vec::from_iter(secure.iter().filter(sorts).map(Rel::is_nearest_join)), [true], "{sql}");
        }
    }
}

#[test]
fn uniqueness_is_inferred_through_filters_and_unions() {
    let yearly = "WITH y AS (SELECT a.id, a.v, b.at, count(*) AS n FROM t a JOIN t b ON b.k = a.id GROUP BY 1, 2, 3)";
    let tagged = "WITH u AS (SELECT k, 'lo' AS tag, min(v) AS v FROM t GROUP BY k UNION ALL SELECT k, 'hi', max(v) FROM t GROUP BY k)";
    for sql in [
        format!("{yearly} SELECT p.n, q.n FROM y p JOIN y q ON p.id = q.id WHERE p.at = 1 AND q.at = 2"),
        format!("{tagged} SELECT p.v, q.v FROM u p JOIN u q ON p.k = q.k WHERE p.tag = 'lo' AND q.tag = 'hi'"),
        "SELECT t.id, f.v FROM t JOIN (SELECT k, v FROM t QUALIFY row_number() OVER (PARTITION BY k) <= 1) f USING (k)"
            .into(),
        "SELECT id, name FROM t JOIN (VALUES (1, 'one'), (2, 'two')) AS names(k, name) USING (k)".into(),
    ] {
        assert!(both_plans(&spec(COLUMNS, &sql)).iter().all(only_looks_up), "{sql}");
    }
    let top_three =
        "SELECT t.id, f.v FROM t JOIN (SELECT k, v FROM t QUALIFY row_number() OVER (PARTITION BY k) <= 3) f USING (k)";
    assert_eq!(methods(&plan(&spec(COLUMNS, top_three)).unwrap()), [Method::Padded(None)]);
}

/// The window goes because `id` is unique, and then nothing reads `id`.
#[test]
fn a_key_that_only_the_compiler_used_is_still_checked() {
    let sql = "SELECT sum(v) FROM (SELECT DISTINCT ON (a.id) b.v FROM t a JOIN t b ON b.at <= a.at ORDER BY a.id, b.at DESC) n";
    let world = world("id,k,at,v", [&["1,1,1,1"], &["1,1,2,1"]]);
    for plan in both_plans(&spec(COLUMNS, sql)) {
        assert!(world.run(&plan).unwrap().failure().is_some_and(|failure| failure.contains("t.id occurs twice")));
    }
}

/// If the first or the last of the rows that tie were taken, the result would tell whose it is.
#[test]
fn the_nearest_of_rows_that_tie_is_any_owners() {
    let sql = "SELECT (SELECT v FROM t b WHERE b.at < a.at ORDER BY b.at DESC LIMIT 1) FROM t a WHERE id = 0";
    let world = world("id,k,at,v", [&["0,0,9,0", "1,0,5,1"], &["2,0,5,2"]]);
    for plan in all_plans(&spec(COLUMNS, sql)) {
        let mut found = BTreeSet::new();
        assert!((0..40).any(|_| {
            found.extend(lines(&world.run(&plan).unwrap(), "c", "o"));
            found.len() == 2
        }));
    }
}

#[test]
fn max_pairs_admits_just_that_many_and_lists_its_failure() {
    let rows = keyed([1, 1, 1, 2, 2, 3, 4, 5]);
    let world = world("id,k,at,v", [&rows[..4], &rows[4..]]);
    for plan in all_plans(&with_max_pairs(SELF_JOIN, 16)) {
        assert_eq!(lines(&world.run(&plan).unwrap(), "c", "o").len(), 16);
    }
    let revealing = QuerySpec { reveal_sizes: vec!["a".into(), "b".into()], ..with_max_pairs(SELF_JOIN, 15) };
    for plan in all_plans(&revealing) {
        let outcome = world.run(&plan).unwrap();
        assert!(outcome.results.is_empty() && outcome.failure().unwrap().contains("than the 15 of `maxPairs`"));
        let entries = &plan.outline().disclosures;
        assert!(entries.iter().all(|entry| entry.kind != DisclosureKind::RowCount));
        assert!(entries.iter().any(|entry| entry.cause == Some(Cause::Pairs) && entry.columns == ["t.k"]));
    }
}

#[test]
fn max_pairs_bounds_a_join_with_no_keys_only_past_the_limit_on_products() {
    let sql = "SELECT a.id, b.id FROM t a, t b WHERE a.id < 3 AND b.k = 7";
    let run = |rows: u32, most: u64| {
        let rows = keyed((0..rows).map(|row| row / 2));
        world("id,k,at,v", [&rows[..9], &rows[9..]]).run(&plan(&with_max_pairs(sql, most)).unwrap()).unwrap()
    };
    assert_eq!(lines(&run(20, 5), "c", "o").len(), 6);
    assert_eq!(lines(&run(4200, 6), "c", "o").len(), 6);
    assert!(run(4200, 5).failure().is_some_and(|failure| failure.contains("`maxPairs`")));
}

#[test]
fn max_repeats_holds_at_each_owner() {
    let mut spec = spec(COLUMNS, SELF_JOIN);
    spec.tables[0].columns[1].max_repeats = Some(2);
    let rows = keyed([1, 1, 2, 3, 4, 1, 1, 5, 6, 7]);
    let with_nulls = [&rows[..5], &["20,,0,0".into(), "21,,0,0".into(), "22,,0,0".into()]].concat();
    let (kept, broken) = (world("id,k,at,v", [&with_nulls, &rows[5..]]), world("id,k,at,v", [&rows[..6], &rows[6..]]));
    for plan in all_plans(&spec) {
        assert_eq!(methods(&plan), [Method::Padded(None)]);
        assert_eq!(lines(&kept.run(&plan).unwrap(), "c", "o").len(), 16 + 6);
        assert_eq!(kept.pooled(&plan).unwrap()["o"].len(), 1 + 16 + 6);
        let faults = broken.run(&plan).unwrap().faults;
        assert_eq!(Vec::from_iter(faults.keys()), ["a"]);
        assert!(
            faults["a"].kind() == FailureKind::InvalidData && faults["a"].public().message.contains("t.k occurs more")
        );
    }
}

#[test]
fn bounds_need_a_size_and_like_the_later_clauses_version_two() {
    let mut repeats = spec(COLUMNS, SELF_JOIN);
    repeats.tables[0].columns[1].max_repeats = Some(2);
    let clauses = [
        "SELECT k FROM t GROUP BY ROLLUP (k)",
        "SELECT sum(v) OVER (ORDER BY k RANGE 1 PRECEDING) FROM t",
        "SELECT lag(v IGNORE NULLS) OVER (ORDER BY k) FROM t",
        "SELECT * FROM generate_series(1, 2)",
    ];
    for spec in [with_max_pairs(SELF_JOIN, 9), repeats].into_iter().chain(clauses.map(|sql| spec(COLUMNS, sql))) {
        assert!(compile_as(&spec, &Options::default(), 1).err().unwrap().to_string().contains("needs plan version 2"));
    }
    for most in [0, 1 << 31] {
        assert!(plan(&with_max_pairs(SELF_JOIN, most)).err().unwrap().to_string().contains("from 1 to 2147483647"));
    }
}

#[test]
fn nobody_can_tell_many_partners_from_none() {
    let near = "b.k = a.k AND b.at BETWEEN a.at - 3 AND a.at - 1";
    let csv = |keys: [u32; 6]| format!("id,k,at,v\n{}\n", keyed(keys).join("\n"));
    for sql in [
        format!("SELECT a.id, b.id FROM t a JOIN t b ON {near}"),
        format!("SELECT id, (SELECT v FROM t b WHERE {near} ORDER BY b.at LIMIT 1) FROM t a"),
        format!("SELECT a.id, sum(b.v), max(b.id) FROM t a JOIN t b ON {near} GROUP BY a.id"),
    ] {
        let (spec, world) = (with_max_pairs(&sql, 30), conclave_conformance::World::new().unwrap());
        let data = [[1, 1, 1, 1, 1, 2], [1, 2, 3, 4, 5, 6]].map(|keys| vec![(&spec.tables[0], csv(keys))]);
        for plan in &all_plans(&spec) {
            let (disclosures, changed) = (&[][..], ["t.k".to_owned()].into());
            let neighbours = Neighbours { world: &world, plan, disclosures, data: data.clone(), changed };
            let runs = [0, 1].map(|which| neighbours.run(which).unwrap());
            assert!(runs[0].failure().is_none() && neighbours.compare(&runs[0], &runs[1]).unwrap(), "{sql}");
        }
    }
}

#[test]
fn a_refusal_advises_only_what_would_help() {
    let refusal = |sql: &str| {
        let plan = plan(&spec(COLUMNS, sql)).unwrap();
        let is_a_product = |rel: &Rel| matches!(rel.operator(), Operator::Join(join) if join.method == Method::Product);
        plan.product_refusal(&plan.program().secure_nodes().into_iter().find(is_a_product).unwrap(), 5000, 5000)
    };
    let computed = refusal("SELECT a.id, b.id FROM t a JOIN t b ON a.k % 7 = b.v");
    assert!(computed.contains("(from t.k) = t.v") && computed.contains("`maxRepeats` on t.v, or"), "{computed}");
    let keyless = refusal("SELECT a.id, b.id FROM t a JOIN t b ON a.k <> b.v");
    assert!(keyless.contains("add an equality") && !keyless.contains("unique") && !keyless.contains("revealSizes"));
}

/// With each query's unnamed columns passed on, there would be 2⁴⁰.
#[test]
fn a_chain_of_named_self_joins_grows_with_its_text() {
    let link = |at: usize| format!(", w{at} AS (SELECT x.k FROM w{0} x JOIN w{0} y ON x.k = y.k + {at})", at - 1);
    let sql =
        format!("WITH w0 AS (SELECT k FROM t){} SELECT count(*) FROM w40", (1..=40).map(link).collect::<String>());
    let plan = plan(&spec(COLUMNS, &sql)).unwrap();
    assert!(nodes(plan.program().roots()).len() < 40 * 8);
}

/// An owner must compute `upper`, and there are 2³⁰ ways down to its rows.
#[test]
fn a_function_goes_once_through_a_chain_of_named_unions() {
    let link = |at: usize| format!(", w{at} AS (SELECT s FROM w{0} UNION SELECT s FROM w{0} LIMIT 2)", at - 1);
    let sql =
        format!("WITH w0 AS (SELECT s FROM t){} SELECT upper(s) FROM w30", (1..=30).map(link).collect::<String>());
    let plan = plan(&spec("{name: s, type: varchar(3)}", &sql)).unwrap();
    assert_eq!(lines(&world("s", [&["é"], &["é"]]).run(&plan).unwrap(), "c", "o"), ["É"]);
}
