//! What is past a limit is refused with a reason, and what is within it runs.

use conclave_compiler::plan::{Method, Operator};
use conclave_crds::{ConclaveQuery, QuerySpec};

use crate::query::{both_plans, lines, plan, spec, world};

const COLUMNS: &str = "{name: x, type: integer}, {name: s, type: varchar(8)}";

fn refusal(spec: &QuerySpec) -> String {
    plan(spec).err().unwrap_or_else(|| panic!("{:.80} compiles", spec.outputs[0].sql)).to_string()
}

/// `inner` inside `depth` copies of `around`, where `@` marks its place.
fn nest(around: &str, depth: usize, inner: &str) -> String {
    let (before, after) = around.split_once('@').unwrap();
    before.repeat(depth) + inner + &after.repeat(depth)
}

fn select(value: String) -> String {
    format!("SELECT {value} FROM t")
}

/// Named queries, each made from the one before it, which `@` stands for.
fn chain_of_names(each: &str, count: usize) -> String {
    let named = (1..=count).map(|at| format!(", w{at} AS ({})", each.replace('@', &format!("w{}", at - 1))));
    format!("WITH w0 AS (SELECT x FROM t){} SELECT x FROM w{count}", named.collect::<String>())
}

#[test]
fn sql_past_a_limit_is_refused_with_that_limit() {
    let too_deep = "nested too deeply";
    for (sql, reason) in [
        (select(nest("@ + 1", 30_000, "x")), "the limit is 100000"),
        (select(nest("(@)", 101, "x")), too_deep),
        (select(nest("(@", 90_000, "x")), too_deep),
        (select(nest("@+1", 45_000, "x")), too_deep),
        (select(nest("@+1", 300, "x")), too_deep),
        (select(nest("@::int", 19_000, "x")), too_deep),
        (select(nest("@ IS NULL", 12_000, "x")), too_deep),
        (select(nest("@ OR x=1", 12_000, "true")), too_deep),
        (select(nest("@[1]", 30_000, "x")), "not supported"),
        (select(nest("- @", 40_000, "x")), too_deep),
        (select(nest("NOT @", 20_000, "true")), "syntax error"),
        (select(nest("CASE WHEN x=1 THEN @ END", 4000, "x")), too_deep),
        (select(nest("nullif(@, 1)", 40, "x")), "operations"),
        (select(nest("@ || s", 150, "CAST(repeat(s, 400) AS text)")), "the limit is 4096"),
        (select(nest("@,x", 2000, "x")), "a select list must have"),
        (select(format!("1{}", "0".repeat(5000))), "38 digits"),
        (nest("@ CROSS JOIN t", 70, "SELECT 1 FROM t"), "more than 64 tables"),
        (nest("@ EXCEPT SELECT 1", 5000, "SELECT x FROM t"), "split it up"),
        (nest("@|>WHERE x>1", 8000, "FROM t"), "split it up"),
        (chain_of_names("SELECT x FROM @ GROUP BY x", 2000), "split it up"),
        (
            nest("SELECT x FROM t WHERE x NOT IN (@ AND x > o.x)", 40, "SELECT x FROM t WHERE true")
                .replacen("FROM t", "FROM t o", 1),
            "split it up",
        ),
    ] {
        let refusal = refusal(&spec(COLUMNS, &sql));
        assert!(refusal.contains(reason), "{sql:.80}: {refusal:.300}");
    }
}

#[test]
fn long_and_deep_sql_within_the_limits_runs() {
    let world = world("x,s", [&["1,a"], &["2,b"]]);
    let numbers = Vec::from_iter((2..1000).map(|number| number.to_string()));
    for (sql, expected) in [
        (select(format!("max({})", nest("(@ + 1)", 90, "x"))), "92"),
        (format!("SELECT x FROM t WHERE x IN ({})", numbers.join(", ")), "2"),
        (format!("SELECT x FROM t WHERE x = {}", numbers.join(" OR x = ")), "2"),
        (nest("SELECT max(x) + 1 AS x FROM (@) AS q", 40, "SELECT x FROM t"), "42"),
        // Each is used twice, so spelling them out would never end.
        (chain_of_names("SELECT max(a.x) AS x FROM @ a JOIN @ b USING (x)", 40), "2"),
    ] {
        for plan in both_plans(&spec(COLUMNS, &sql)) {
            assert_eq!(lines(&world.run(&plan).unwrap(), "c", "o"), [expected], "{sql:.80}");
        }
    }
}

/// Every way to cut a query short, or to leave one of its words out.
#[test]
fn broken_sql_never_stops_the_compiler() {
    let sql = "WITH w ( y ) AS ( SELECT DISTINCT x % 2 FROM t ) SELECT s , count ( * ) FILTER ( WHERE x IN ( 1 , NULL ) ) , \
               rank ( ) OVER ( ORDER BY s DESC ) , CASE WHEN s LIKE 'é%' THEN substring ( s FROM 2 ) END \
               FROM t LEFT JOIN w ON y = x WHERE ( x , x ) NOT IN ( SELECT y , x FROM w UNION VALUES ( 1 , 2 ) ) \
               AND DATE '2024-01-01' + INTERVAL '1' DAY > '2020-01-01' GROUP BY 1 ORDER BY 2 LIMIT 3";
    plan(&spec(COLUMNS, sql)).unwrap();
    let words: Vec<&str> = sql.split(' ').collect();
    for at in 0..words.len() {
        for broken in [words[..at].join(" "), [&words[..at], &words[at + 1..]].concat().join(" ")] {
            let refusal = plan(&spec(COLUMNS, &broken)).err().map(|error| error.to_string()).unwrap_or_default();
            assert!(!refusal.contains("a fault in Conclave"), "{broken}: {refusal}");
        }
    }
}

#[test]
fn too_many_parties_tables_or_columns_are_refused() {
    let changes: [(fn(&mut QuerySpec), _); 3] = [
        (|spec| spec.parties = (0..17).map(|party| format!("p{party}")).collect(), "from 2 to 16"),
        (|spec| spec.tables = vec![spec.tables[0].clone(); 65], "from 1 to 64"),
        (|spec| spec.tables[0].columns = vec![spec.tables[0].columns[0].clone(); 513], "from 1 to 512"),
    ];
    for (change, limit) in changes {
        let mut spec = spec(COLUMNS, "SELECT 1");
        change(&mut spec);
        assert!(refusal(&spec).contains(limit));
    }
}

#[test]
fn a_function_without_a_circuit_is_refused_on_several_owners_rows() {
    let refusal = refusal(&spec(COLUMNS, "SELECT 1 + sin(sum(x)) FROM t"));
    assert!(refusal.contains("line 1, column 12: `sin`") && refusal.contains("before they are joined"), "{refusal}");
}

#[test]
fn a_product_past_the_limit_is_refused_before_anything_is_shared_and_its_ways_out_work() {
    let rows = Vec::from_iter((0..4200).map(|x| format!("{x},a")));
    let world = world("x,s", [&rows[..2100], &rows[2100..]]);
    let spec = spec(COLUMNS, "SELECT a.s, b.s FROM t a JOIN t b ON a.x = b.x");
    for plan in both_plans(&spec) {
        let outcome = world.run(&plan).unwrap();
        assert!(outcome.faults.len() == 3 && outcome.bytes() < 1000);
        for message in outcome.faults.values().map(|fault| fault.public().message) {
            let parts =
                ["4200 by 4200", "16777216", "t.x = t.x", "`maxPairs`", "`maxRepeats` on t.x", "a, b in `revealSizes`"];
            assert!(parts.iter().all(|part| message.contains(part)), "{message}");
        }
    }
    let [mut unique, mut repeats, mut padded, mut revealed] = [(); 4].map(|()| spec.clone());
    repeats.tables[0].columns[0].max_repeats = Some(2);
    padded.max_pairs = Some(4200);
    unique.tables[0].columns[0].unique = true;
    revealed.reveal_sizes = vec!["a".into(), "b".into()];
    for spec in [unique, repeats, padded, revealed] {
        assert_eq!(lines(&world.run(&plan(&spec).unwrap()).unwrap(), "c", "o").len(), 4200);
    }
}

#[test]
fn no_tpch_query_needs_a_product_or_an_annotation() {
    let spec =
        conclave_crds::from_yaml::<ConclaveQuery>(include_str!("../../../examples/tpch/query.yaml")).unwrap().spec;
    assert_eq!(spec.outputs.len(), 22);
    for rel in both_plans(&spec).iter().flat_map(|plan| plan.program().secure_nodes()) {
        assert!(
            !matches!(rel.operator(), Operator::Join(join) if matches!(join.method, Method::Product | Method::Expand))
        );
    }
}
